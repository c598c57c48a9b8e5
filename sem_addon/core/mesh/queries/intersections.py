"""The faces of a mesh that cut through others."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...progress import SILENT, Progress
from ...support.arrays import Bools, Floats, Ints
from ..geometry import AHEAD, cross, dot, gather
from ..topology import mask_of
from .bvh import BVH

CELLS = 32  # along each axis of the grid that sorts out far triangles
TOUCHING = 1e-6  # of a triangle's size: a corner this near to its plane has not passed through


def find_intersecting_faces(
    points: Floats, faces: Ints, among: Bools | None = None, progress: Progress = SILENT
) -> Bools:
    """Mark the faces (m,) that are in any of the `find_intersections`."""
    return mask_of(find_intersections(points, faces, among, progress), len(faces))


def find_intersections(
    points: Floats, faces: Ints, among: Bools | None = None, progress: Progress = SILENT
) -> Ints:
    """Find the pairs (k, 2) of faces that share no vertex and cut through each other.

    The `faces` are triangles (m, 3) or quads (m, 4), which count as fans from their first corner.
    Faces that only touch, or lie in one plane, do not cut. With `among` (m,), only the pairs that
    hold one of those faces are sought.
    """
    chosen = np.ones(len(faces), bool) if among is None else among
    if not chosen.any():
        return np.zeros((0, 2), np.int64)
    fans = range(1, faces.shape[1] - 1)
    triangles = np.vstack([faces[:, [0, k, k + 1]] for k in fans])
    corners = gather(points, triangles)
    chosen = np.tile(chosen, len(fans))
    near = np.flatnonzero(chosen if among is None else _find_near(corners, chosen))
    columns = np.ascontiguousarray(faces.T)
    found = []
    for pairs in BVH(points, triangles[near], progress).overlaps(chosen[near]):
        a, b = (near[each] for each in pairs)
        ours, theirs = (columns.take(each % len(faces), axis=1) for each in (a, b))
        apart = (ours[:, None] != theirs).all(axis=(0, 1))
        a, b = a[apart], b[apart]
        cut = triangles_intersect(corners.take(a, axis=2), corners.take(b, axis=2))
        found.append(np.column_stack([a[cut], b[cut]]))
    return np.unique(np.sort(np.vstack(found) % len(faces), axis=1), axis=0)


def _find_near(corners: Floats, chosen: Bools) -> Bools:
    """Mark the triangles (m,) whose boxes share a cell of a grid with a `chosen` one's, by a
    summed-area table. That spares the search a tree over the whole mesh."""
    low, high = corners.min(axis=1), corners.max(axis=1)
    origin = low.min(axis=1, keepdims=True)
    scales = (CELLS - 1.5) / (high.max(axis=1, keepdims=True) - origin + 1e-300)
    bounds = ((np.array([low, high]) - origin) * scales).astype(np.int64)
    bounds[1] += 1
    bounds *= CELLS ** np.arange(3)[:, None]
    ends = list(product((0, 1), repeat=3))
    cells = np.array([bounds[x, 0] + bounds[y, 1] + bounds[z, 2] for x, y, z in ends])
    signs = (-1) ** np.sum(ends, axis=1)
    steps = np.bincount(cells[:, chosen].ravel(), signs.repeat(chosen.sum()), CELLS**3)
    covers = steps.reshape(3 * [CELLS]).cumsum(0).cumsum(1).cumsum(2)
    table = np.pad(covers.cumsum(0).cumsum(1).cumsum(2), (1, 0))[:-1, :-1, :-1]
    return signs @ table.ravel()[cells] != 0


def triangles_intersect(a: Floats, b: Floats) -> Bools:
    """Test pairs of triangles, given their `gather`ed corners (3, 3, k), by Möller's (1997) method.

    Each must straddle the other's plane, and their two intervals on the planes' common line must
    overlap.
    """
    a, b = a - b[:, :1], b - b[:, :1]
    normals = [cross(each[:, 1] - each[:, 0], each[:, 2] - each[:, 0]) for each in (a, b)]
    heights = [dot(a, normals[1][:, None]), dot(b - a[:, :1], normals[0][:, None])]
    cut = np.ones(a.shape[2], bool)
    for own, normal in zip(heights, normals[::-1], strict=True):
        margin = TOUCHING * dot(normal, normal) ** 0.75
        cut &= (own.min(axis=0) < -margin) & (own.max(axis=0) > margin)
    line = cross(normals[0][:, cut], normals[1][:, cut])[:, None]
    ours = _find_interval(dot(a[..., cut], line), heights[0][:, cut])
    theirs = _find_interval(dot(b[..., cut], line), heights[1][:, cut])
    cut[cut] = np.maximum(ours[0], theirs[0]) < np.minimum(ours[1], theirs[1])
    return cut


def _find_interval(places: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Find where triangles enter and leave a plane (k,), from their corners' `places` (3, k) along
    a line in it and their `heights` (3, k) above it."""
    passes = (heights > 0) != (heights[AHEAD] > 0)
    shares = heights / np.where(passes, heights - heights[AHEAD], 1)
    ends = places + shares * (places[AHEAD] - places)
    return np.where(passes, ends, np.inf).min(axis=0), np.where(passes, ends, -np.inf).max(axis=0)
