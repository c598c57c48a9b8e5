"""The rotation between two spheres under which their surfaces look most alike."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from ..arrays import Floats
from ..geometry import vertex_normals
from ..progress import Progress
from .grids import geodesic_grid
from .sampler import Sampler

CANDIDATES = 800
NORMALS = 0.5  # their weight beside positions, which have unit spread
HEAD_START = 1.15  # models often face the same way already, so that reading wins a near tie
LANDMARKS = 10.0


def align(
    source: Sampler, target: Sampler, starts: Floats, ends: Floats, progress: Progress
) -> Floats:
    """R such that `source.points @ R` matches the target, with `starts @ R` near `ends`.

    A candidate is scored by how well the points and normals that it pairs up fit after the best
    rigid turn, so the two objects need not face the same way.
    """
    probes = geodesic_grid(980)[0]
    wanted, offered = source.values(_features(source), probes), _features(target)

    def costs(rotations: Floats) -> Floats:
        found = target.values(offered, (probes @ rotations).reshape(-1, 3))
        found = found.reshape(len(rotations), -1, 3)
        covariances = wanted.reshape(-1, 3).T @ found
        singular = np.linalg.svd(covariances, compute_uv=False)
        singular[:, 2] *= np.sign(np.linalg.det(covariances))  # no mirroring
        misfit = (wanted**2).sum() + (found**2).sum(axis=(1, 2)) - 2 * singular.sum(axis=1)
        apart = ((starts @ rotations - ends) ** 2).sum(axis=(1, 2))
        return misfit / len(probes) + LANDMARKS * apart / max(len(starts), 1)

    def polish(rotation: Floats) -> tuple[float, Floats]:
        progress()
        for angle in 0.25 * 0.7 ** np.arange(14):
            nudges = Rotation.from_rotvec(angle * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]))
            tried = rotation @ nudges.as_matrix()
            scores = costs(tried)
            rotation = tried[scores.argmin()]
        return float(scores.min()), rotation

    rotations = Rotation.from_quat(
        np.random.default_rng(0).normal(size=(CANDIDATES, 4))
    ).as_matrix()
    hopeful = rotations[np.argsort(costs(rotations))[:8]]
    best, kept = min(map(polish, hopeful), key=lambda found: found[0]), polish(np.eye(3))
    return kept[1] if kept[0] <= HEAD_START * best[0] else best[1]


def _features(sampler: Sampler) -> Floats:
    part = sampler.part
    centred = part.vertices - part.centroid
    spread = np.sqrt(part.mass @ (centred**2).sum(axis=1))
    return np.hstack([centred / spread, NORMALS * vertex_normals(centred, part.triangles)])
