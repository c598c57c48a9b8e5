"""Rigid ICP from many starts, on points with normals (Besl and McKay, 1992)."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import best_rotation, dot, nearest_rotations
from ..support.arrays import Floats
from ..support.libraries import Rotation, cKDTree
from .fit_mesh import PointCloud

MOST_ROTATIONS = 4  # rotations, at most
MOST_COST_RATIO = 1.8  # a rotation that fits so many times worse than the best is not tried
DISTINCT_DEGREES = 35  # degrees
LANDMARK_WEIGHT = 1.0  # their weight together, beside the whole surface
TRIED_PLACES = 12  # on the whole, at which a part is tried for each rotation and scale


class Similarity(NamedTuple):
    """Takes points to `scale * points @ rotation + offset`."""

    scale: float
    rotation: Floats
    offset: Floats

    def apply(self, points: Floats) -> Floats:
        return self.scale * points @ self.rotation + self.offset

    def inverse(self) -> Similarity:
        back = self.rotation.T
        return Similarity(1 / self.scale, back, -self.offset @ back / self.scale)


@cache
def quarter_turns() -> Floats:
    """Return the 24 rotations (24, 3, 3) of a cube."""
    return Rotation.create_group("O").as_matrix()


def fit_similarity(moving: Floats, fixed: Floats, weights: Floats) -> Similarity:
    """What takes points (k, 3) nearest to `fixed` (Horn, 1987, with its symmetric scale)."""
    start, end = np.average(moving, 0, weights), np.average(fixed, 0, weights)
    ours, theirs = moving - start, fixed - end
    rotation = best_rotation(ours, theirs, weights)
    scale = float(np.sqrt(dot(weights, theirs**2).sum() / dot(weights, ours**2).sum()))
    return Similarity(scale, rotation, end - scale * start @ rotation)


def degrees_between(a: Floats, b: Floats) -> float:
    """The angle of the rotation that takes one rotation (3, 3) to another."""
    return float(np.degrees(np.arccos(np.clip(((a * b).sum() - 1) / 2, -1, 1))))


def match_rigidly(source: cKDTree, target: cKDTree, rotations: Floats) -> tuple[Floats, Floats]:
    """Closest points both ways between two sets of oriented points, for `rotations` (r, 3, 3).

    Returns the mean squared distances (r,), and the covariances (r, 3, 3) whose nearest rotations
    are ICP's next.
    """

    def match(moving: cKDTree, fixed: cKDTree, turns: Floats) -> tuple[Floats, Floats]:
        vectors = moving.data.reshape(-1, 3)
        distances, found = fixed.query((vectors @ turns).reshape(len(turns), -1, 6), eps=0.5)
        partners = fixed.data[found].reshape(len(turns), -1, 3)
        return (distances**2).mean(axis=1), vectors.T @ partners / moving.n

    there, back = (
        match(source, target, rotations),
        match(target, source, rotations.transpose(0, 2, 1)),
    )
    return there[0] + back[0], there[1] + back[1].transpose(0, 2, 1)


def find_rotations(
    source: PointCloud, target: PointCloud, tails: Floats, heads: Floats, facing: Floats
) -> tuple[list[Floats], float]:
    """The distinct rotations about the origin that fit best, and `facing`'s cost over the best's.

    ICP starts from each pairing of the objects' axes, and of their principal axes. The landmarks
    `tails` (k, 3) should come to `heads`.
    """
    own, other = (_principal_axes(each.points) for each in (source, target))
    rotations = np.vstack(
        [
            [facing],
            quarter_turns(),
            own @ quarter_turns() @ other.T,
        ]
    )
    pinned = LANDMARK_WEIGHT * tails.T @ heads / max(len(tails), 1)
    history = []
    for _ in range(6):
        costs, moments = match_rigidly(source.tree, target.tree, rotations)
        misses = ((tails @ rotations - heads) ** 2).sum(axis=(1, 2))
        history.append(costs := costs + LANDMARK_WEIGHT * misses / max(len(tails), 1))
        kept = np.argsort(costs)[: max(len(rotations) * 2 // 3, 16)]
        rotations, costs = nearest_rotations(moments + pinned)[kept], costs[kept]
    distinct: list[Floats] = []
    for rotation in rotations[costs <= MOST_COST_RATIO * costs[0]]:
        if all(degrees_between(rotation, each) > DISTINCT_DEGREES for each in distinct):
            distinct.append(rotation)
    return distinct[:MOST_ROTATIONS], float(history[0][0] / (costs[0] + 1e-12))


def locate_part(
    part: PointCloud, whole: PointCloud, rotations: Floats, scales: Floats, turning: bool
) -> tuple[float, Similarity]:
    """The least mean squared miss of a part on a whole, at the part's size, and its similarity.

    Each of `rotations` (r, 3, 3) and `scales` (s,) starts from the places where the whole faces as
    the part's middle does. Rotations change only if `turning`. Each round drops half of the starts.
    """
    middle = np.linalg.norm(part.points, axis=1).argmin()
    sites = np.arange(0, len(whole.points), len(whole.points) // (20 * TRIED_PLACES) + 1)
    agreement = part.normals[middle] @ rotations @ whole.normals[sites].T
    sites = sites[np.argsort(-agreement, axis=1)[:, :TRIED_PLACES]]
    turn, size, site = np.indices((len(rotations), len(scales), TRIED_PLACES)).reshape(3, -1)
    rotations, scales = rotations[turn], scales[size, None, None]
    offsets = whole.points[sites[turn, site], None] - scales * (part.points[[middle]] @ rotations)
    for _ in range(12):
        turned, normals = scales * (part.points @ rotations), part.normals @ rotations
        keys = np.concatenate([turned + offsets, part.keys[:, 3:] @ rotations], axis=2)
        found = whole.tree.query(keys, eps=1)[1]
        goals, goal_normals = whole.points[found], whole.normals[found]
        misses = ((goals - keys[..., :3]) ** 2).sum(axis=2) / scales[..., 0] ** 2
        costs = (misses + 0.01 * ((goal_normals - normals) ** 2).sum(axis=2)).mean(axis=1)
        if turning:
            moments = part.points.T @ (goals - goals.mean(axis=1, keepdims=True)) / scales
            rotations = nearest_rotations(moments + 0.1 * part.normals.T @ goal_normals)
        offsets = (goals - scales * (part.points @ rotations)).mean(axis=1, keepdims=True)
        kept = np.argsort(costs, kind="stable")[: max(len(costs) // 2, 32)]
        rotations, scales, offsets = rotations[kept], scales[kept], offsets[kept]
    return float(costs.min()), Similarity(float(scales[0, 0, 0]), rotations[0], offsets[0, 0])


def _principal_axes(points: Floats) -> Floats:
    axes = np.linalg.eigh(points.T @ points)[1]
    return axes * np.sign(np.linalg.det(axes))
