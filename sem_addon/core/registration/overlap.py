"""Where two surfaces lie on each other, for fits that start in place or are partial."""

from __future__ import annotations

import numpy as np

from ..errors import MeshError
from ..mesh.topology import mask_of
from ..support.arrays import Floats
from .fit_mesh import FitMesh, PointCloud, oriented_points
from .rigid_alignment import Similarity

NEAR_DISTANCE = 0.06  # over the root of the smaller area, by position and normal
NEAR_SHARE_OF_PART = 0.75  # of the smaller must be that near
NEAR_SHARE_OF_WHOLE = 0.9  # if it is whole and closed
MATCHED_DISTANCE = 0.035  # as NEAR_DISTANCE, after a fit
MARGIN = 0.3  # of the target round the source, which a partial fit may reach
LIKE_AREAS = 1.3  # meshes in place whose areas differ by more are not the same thing
APART = (
    "The two meshes do not lie on each other anywhere. Move one onto the other, or add three "
    "landmarks and start from Auto."
)


def lie_on_each_other(source: FitMesh, target: FitMesh, placed: Similarity, partial: bool) -> bool:
    """Whether most of the smaller lies on the larger, with both at unit area until `placed`."""
    if placed.scale > 1:
        source, target, placed = target, source, placed.inverse()
    whole = target.reframe(placed.scale, placed.offset)
    whole = crop_to_reach(whole, source.points @ placed.rotation)
    if not whole.data_weights.any():
        return False
    keys = (PointCloud(source, 300).keys.reshape(-1, 3) @ placed.rotation).reshape(-1, 6)
    enough = NEAR_SHARE_OF_PART if partial or source.boundary.any() else NEAR_SHARE_OF_WHOLE
    return bool(
        (PointCloud(whole, 10_000).tree.query(keys, eps=0.2)[0] < NEAR_DISTANCE).mean() > enough
    )


def is_patch(source: FitMesh, target: FitMesh, placed: Similarity) -> bool:
    """Whether one is an open piece that lies on the other, as a mask does on a head."""
    smaller = source if placed.scale < 1 else target
    ratio = max(placed.scale, 1 / placed.scale) ** 2
    return (
        ratio > LIKE_AREAS
        and bool(smaller.boundary.any())
        and lie_on_each_other(source, target, placed, True)
    )


def crop_to_reach(target: FitMesh, points: Floats) -> FitMesh:
    """The target, with data weights only on triangles near the box round `points` (n, 3)."""
    low, high = points.min(axis=0) - MARGIN, points.max(axis=0) + MARGIN
    # A triangle is far if all its corners lie beyond one side of the box.
    beyond = np.packbits(np.hstack([target.points <= low, target.points >= high]), axis=1)[:, 0]
    near = np.bitwise_and.reduce(beyond[target.triangles.T]) == 0
    return target.reweigh(1.0 * mask_of(target.triangles[near], len(target.points)))


def find_overlap(source: FitMesh, points: Floats, target: FitMesh) -> tuple[Floats, Floats]:
    """Both meshes' data weights, kept only where the source at `points` (n, 3) meets the target."""
    moved = source.with_points(points)
    ours, theirs = _weigh_overlap(moved, target), _weigh_overlap(target, moved)
    if min(source.mass @ ours, target.mass @ theirs) < 1e-3 * min(1, target.mass.sum()):
        raise MeshError(APART)
    return ours, theirs


def _weigh_overlap(mesh: FitMesh, other: FitMesh) -> Floats:
    """(n,) the data weights, falling smoothly to 0 where the other is far, or has ended."""
    cloud = PointCloud(other, 20_000)
    found = cloud.tree.query(oriented_points(mesh.points, mesh.normals), eps=0.5)[1]
    near = np.linalg.norm(cloud.points[found] - mesh.points, axis=1) < MATCHED_DISTANCE
    weights = 1.0 * (
        near & ~cloud.boundary[found] & ((cloud.normals[found] * mesh.normals).sum(axis=1) > 0)
    )
    return mesh.data_weights * (2 * mesh.averaging @ (mesh.averaging @ weights) - 0.5).clip(0, 1)
