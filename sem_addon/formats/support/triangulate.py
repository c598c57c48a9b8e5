"""Cutting polygons into triangles that stay inside them."""

from __future__ import annotations

import numpy as np

from ...core.support.arrays import Floats, Ints


def triangulate(points: Floats, sizes: Ints) -> Ints:
    """The corners (m, 3) of each face's triangles in turn. `points` are the corners' places."""
    starts, firsts = np.cumsum(sizes) - sizes, np.cumsum(sizes - 2) - (sizes - 2)
    loops = np.empty(((sizes - 2).sum(), 3), np.int64)
    for size in np.unique(sizes):
        faces = np.flatnonzero(sizes == size)
        inner = np.array([[[0, 1, 2]]])
        if size > 3:
            outlines = points[starts[faces, None] + np.arange(size)]
            outlines = outlines - outlines[:, :1]
            outlines /= abs(outlines).max(axis=(1, 2), keepdims=True) + 1e-300
            inner = _quads(outlines) if size == 4 else _ears(_flat(outlines))
        loops[firsts[faces, None] + np.arange(size - 2)] = starts[faces, None, None] + inner
    return loops


def _quads(outlines: Floats) -> Ints:
    """As Blender does: from the first corner, unless the two halves would face apart."""
    _, b, c, d = outlines.transpose(1, 0, 2)
    apart = (np.cross(b, c) * np.cross(c, d)).sum(axis=1) < 0
    return np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])[apart.astype(int)]


def _flat(outlines: Floats) -> Floats:
    """Complex numbers (f, k) that run anticlockwise, seen along each normal's largest axis."""
    normals = np.cross(outlines, np.roll(outlines, -1, axis=1)).sum(axis=1)
    faces, axis = np.arange(len(outlines)), abs(normals).argmax(axis=1)
    side = np.where(normals[faces, axis] < 0, -1j, 1j)[:, None]
    return outlines[faces, :, (axis + 1) % 3] + side * outlines[faces, :, (axis + 2) % 3]


def _turn(a: Floats, b: Floats, c: Floats) -> Floats:
    return ((b - a).conj() * (c - a)).imag


def _ears(outlines: Floats) -> Ints:
    """Clip the ear with the shortest base off all the polygons at once, again and again."""
    count, size = outlines.shape
    faces, triangles = np.arange(count), []
    left = np.tile(np.arange(size), (count, 1))
    for remaining in range(size, 3, -1):
        here = np.take_along_axis(outlines, left, axis=1)
        before, after = np.roll(here, 1, axis=1), np.roll(here, -1, axis=1)
        bases = abs(after - before)
        costs = np.where(_turn(before, here, after) > 1e-9 * bases**2, bases, np.inf)
        tips, open_ = costs.argmin(axis=1), faces
        while len(open_ := open_[np.isfinite(costs[open_, tips[open_]])]):
            a, b, c = (each[open_, tips[open_], None] for each in (before, here, after))
            other = here[open_]
            depth = np.minimum.reduce([_turn(*edge, other) for edge in ((a, b), (b, c), (c, a))])
            inside = (depth >= -1e-12) & (other != a) & (other != b) & (other != c)
            open_ = open_[inside.any(axis=1)]
            costs[open_, tips[open_]] = np.inf
            tips[open_] = costs[open_].argmin(axis=1)  # with no ear left, any corner goes
        triangles.append(left[faces[:, None], (tips[:, None] + [-1, 0, 1]) % remaining])
        left = left[np.arange(remaining) != tips[:, None]].reshape(count, -1)
    return np.stack([*triangles, left], axis=1)
