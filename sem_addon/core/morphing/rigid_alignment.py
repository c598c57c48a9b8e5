"""The ways in which a source might be turned to face as its target does."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..mesh.geometry import nearest_rotations
from ..support.arrays import Floats, Ints
from .fit_mesh import PointCloud

TRIED = 4  # rigid starts
RIVAL = 1.8  # a start that fits so many times worse than the best is not tried
DISTINCT = np.cos(np.radians(35))
SAME_WAY = 1.1  # models often face the same way, so that reading wins at this multiple of the cost
LANDMARKS = 1.0  # their weight together, beside the whole surface


class Start(NamedTuple):
    rotation: Floats  # `points @ turn` faces as the target does
    guide: Callable[[Ints], Floats] | None = None  # where these vertices should head at first

    @property
    def bias(self) -> float:
        return SAME_WAY if (np.trace(self.rotation) - 1) / 2 > DISTINCT else 1.0


def find_rigid_starts(
    source: PointCloud, target: PointCloud, tails: Floats, heads: Floats
) -> list[Start]:
    """From each pairing of the objects' axes, and of their principal axes, by nearest points.
    The landmarks `tails` should come to `heads`."""
    quarters = Rotation.create_group("O").as_matrix()
    own, other = (_principal_axes(each.points) for each in (source, target))
    rotations = np.vstack([quarters, own @ quarters @ other.T])
    ours, theirs = (each.keys.reshape(-1, 2, 3) for each in (source, target))
    pinned = LANDMARKS * tails.T @ heads / max(len(tails), 1)
    for _ in range(6):
        there, found = _nearest(target, source, rotations)
        back, drawn = _nearest(source, target, rotations.transpose(0, 2, 1))
        moments = ours.reshape(-1, 3).T @ theirs[found].reshape(len(rotations), -1, 3) / len(ours)
        others = ours[drawn].reshape(len(rotations), -1, 3).transpose(0, 2, 1)
        moments += others @ theirs.reshape(-1, 3) / len(theirs)
        misses = ((tails @ rotations - heads) ** 2).sum(axis=(1, 2))
        costs = there + back + LANDMARKS * misses / max(len(tails), 1)
        kept = np.argsort(costs)[: max(len(rotations) * 2 // 3, 16)]
        rotations, costs = nearest_rotations(moments + pinned)[kept], costs[kept]
    starts: list[Start] = []
    for rotation in rotations[costs <= RIVAL * costs[0]]:
        if all(((rotation * each.rotation).sum() - 1) / 2 < DISTINCT for each in starts):
            starts.append(Start(rotation))
    return starts[:TRIED]


def _principal_axes(points: Floats) -> Floats:
    axes = np.linalg.eigh(points.T @ points)[1]
    return axes * np.sign(np.linalg.det(axes))


def _nearest(fixed: PointCloud, turning: PointCloud, rotations: Floats) -> tuple[Floats, Ints]:
    keys = (turning.keys.reshape(-1, 3) @ rotations).reshape(len(rotations), -1, 6)
    distances, found = fixed.tree.query(keys, eps=0.5)
    return (distances**2).mean(axis=1), found
