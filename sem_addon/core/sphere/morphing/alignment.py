"""Aligning two spheres: the rotation under which their surfaces look most alike, and a smooth flow
that carries landmarks to their partners."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...mesh.geometry import dot, unit, vertex_normals
from ...progress import Progress
from ...support.arrays import Floats, Ints
from ...support.libraries import Rotation, distance
from ..sampling.grids import geodesic_grid
from ..sampling.sampler import Sampler

CANDIDATES = 800
NORMAL_WEIGHT = 0.5  # beside positions, which have unit spread
LANDMARK_WEIGHT = 10.0
# Models often face the same way, and are mostly built along the axes. Those readings win even at
# this multiple of the best cost: by shape alone, one animal's head may fit another's rump.
UNTURNED_BIAS = 1.15
QUARTER_TURN_BIAS = 1.4

WIDTH = 0.4  # radians over which a landmark drags its surroundings
STRIDE = 0.03  # the farthest that any point moves in one step
MAX_STEPS = 400
RIDGE = 1e-5  # lets landmarks that contradict each other settle for a compromise


class _Candidate(NamedTuple):
    cost: float
    rotation: Floats


def align_spheres(
    source: Sampler, target: Sampler, starts: Floats, ends: Floats, progress: Progress
) -> Floats:
    """Find R (3, 3) such that `source.points @ R` matches the target, with `starts @ R` near
    `ends`, which are unit vectors (k, 3).

    Random rotations are polished by pattern search. Each is scored by the Procrustes residual of
    the points and normals that it pairs up, so the two objects need not face the same way.
    """
    progress()
    probes = geodesic_grid(980)[0]
    wanted = source.values(_features(source, progress), probes)
    offered = _features(target, progress)

    def costs(rotations: Floats, pose: Floats | None = None) -> Floats:
        found = target.values(offered, (probes @ rotations).reshape(-1, 3))
        found = found.reshape(len(rotations), -1, 3)
        covariances = wanted.reshape(-1, 3).T @ found
        if pose is None:
            singular = np.linalg.svd(covariances, compute_uv=False)
            singular[:, 2] *= np.sign(np.linalg.det(covariances))  # no mirroring
            agreement = singular.sum(axis=1)
        else:
            agreement = (covariances * pose).sum(axis=(1, 2))
        misfit = (wanted**2).sum() + (found**2).sum(axis=(1, 2)) - 2 * agreement
        apart = ((starts @ rotations - ends) ** 2).sum(axis=(1, 2))
        return misfit / len(probes) + LANDMARK_WEIGHT * apart / max(len(starts), 1)

    def polish(rotation: Floats, pose: Floats | None = None, bias: float = 1) -> _Candidate:
        progress()
        for angle in 0.25 * 0.7 ** np.arange(14):
            nudges = Rotation.from_rotvec(angle * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]))
            tried = rotation @ nudges.as_matrix()
            scores = costs(tried, pose)
            rotation = tried[scores.argmin()]
        return _Candidate(float(scores.min()) / bias, rotation)

    random = Rotation.from_quat(np.random.default_rng(0).normal(size=(CANDIDATES, 4))).as_matrix()
    free = [polish(each) for each in random[np.argsort(costs(random))[:8]]]
    kept = polish(np.eye(3), bias=UNTURNED_BIAS)
    if all(kept.cost <= each.cost for each in free):
        return kept.rotation
    quarters = sorted(Rotation.create_group("O").as_matrix(), key=lambda q: costs(q[None], q)[0])
    square = [polish(each, each, QUARTER_TURN_BIAS) for each in quarters[:4]]
    return min(free + square, key=lambda each: each.cost).rotation


def _features(sampler: Sampler, progress: Progress) -> Floats:
    part = sampler.part
    centred = part.vertices - part.centroid
    spread = np.sqrt(dot(part.mass, (centred**2).sum(axis=1)))
    progress()
    return np.hstack([centred / spread, NORMAL_WEIGHT * vertex_normals(centred, part.triangles)])


def flow_to_landmarks(points: Floats, landmarks: Ints, goals: Floats, progress: Progress) -> Floats:
    """Move unit `points` (n, 3) so that `points[landmarks]` reach `goals` (k, 3), or come near.

    Short steps of a velocity field, interpolated with a Matérn kernel, keep the flow one-to-one,
    as in diffeomorphic landmark matching. Long thin triangles between the moved points can still
    fold.
    """
    for step in range(MAX_STEPS):
        progress(1 - 0.97**step)
        here = points[landmarks]
        kernel = _kernel(points, here)
        gram = kernel[landmarks] + RIDGE * np.eye(len(here))
        velocities: Floats = kernel @ np.linalg.solve(gram, goals - here)
        velocities -= points * np.einsum("nc,nc->n", velocities, points)[:, None]
        fastest = np.linalg.norm(velocities, axis=1).max()
        if fastest < 1e-9:
            break
        points = unit(points + velocities * min(1, STRIDE / fastest))
    return points


def _kernel(a: Floats, b: Floats) -> Floats:
    scaled = distance.cdist(a, b) / WIDTH
    return (1 + scaled) * np.exp(-scaled)
