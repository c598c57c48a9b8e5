"""Measures of triangles in space and on the unit sphere.

Points are (n, 3) and triangles (m, 3), counter-clockwise seen from outside. `gather`, `cross`,
`dot` and `opposite_edges` work by component (the coordinate is the first axis), which keeps
NumPy's inner loops long.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..support.arrays import Bools, Complexes, Floats, Ints
from ..support.segments import Segments

AHEAD = [1, 2, 0]
BEHIND = [2, 0, 1]
SPHERE_AREA = 4 * np.pi
# A triangle below this share of the mean area has no meaningful area ratio or shape.
NEGLIGIBLE = 1e-4
# Added to each squared edge length, as a share of the triangle's mean one. It leaves sound
# triangles alone and keeps the cotangents of slivers finite.
SLIVER = 1e-6
BLOCK = 4096  # triangles handled at once, so that the temporaries stay in the cache


def gather(points: Floats, triangles: Ints) -> Floats:
    """The corners of each triangle, indexed [coordinate, corner, triangle]."""
    return np.ascontiguousarray(points.T).take(triangles.T, axis=1)


def blocks(count: int) -> Iterator[slice]:
    """Slices that cover `count` triangles, a cache's worth at a time."""
    return (slice(start, start + BLOCK) for start in range(0, count, BLOCK))


def _by_blocks(function: Callable[[Floats], Floats], points: Floats, triangles: Ints) -> Floats:
    """`function` (..., m) of the `gather`ed corners."""
    if len(triangles) <= 2 * BLOCK:
        return function(gather(points, triangles))
    rows = np.ascontiguousarray(points.T)
    results = [function(rows.take(triangles[own].T, axis=1)) for own in blocks(len(triangles))]
    return np.concatenate(results, axis=-1)


def _normals(corners: Floats) -> Floats:
    return cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _squares(vectors: Floats) -> Floats:
    return dot(vectors, vectors)


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product of vectors (3, ...), along the first axis."""
    product = np.empty(np.broadcast_shapes(a.shape, b.shape), np.result_type(a, b))
    for own, ahead, behind in zip(product, AHEAD, BEHIND, strict=True):
        np.subtract(a[ahead] * b[behind], a[behind] * b[ahead], out=own)
    return product


def dot(a: Floats, b: Floats) -> Floats:
    """Along the first axis. Unlike `@`, its rounding does not depend on BLAS's threads."""
    return np.einsum("c...,c...->...", a, b)


def opposite_edges(corners: Floats) -> Floats:
    """The edge (3, 3, m) that faces each of the `gather`ed corners, running counter-clockwise."""
    edges = np.empty_like(corners)
    for corner in range(3):
        np.subtract(corners[:, BEHIND[corner]], corners[:, AHEAD[corner]], out=edges[:, corner])
    return edges


def perimeters(corners: Floats) -> Floats:
    """The perimeter (m,) of each triangle, from its `gather`ed corners."""
    edges = opposite_edges(corners)
    return np.sqrt(dot(edges, edges)).sum(axis=0)


def unit(vectors: Floats) -> Floats:
    """Vectors along the last axis at length 1. Zero stays zero."""
    lengths = np.sqrt(np.einsum("...c,...c->...", vectors, vectors))
    return vectors / np.maximum(lengths, np.finfo(lengths.dtype).tiny)[..., None]


def area_vectors(points: Floats, triangles: Ints) -> Floats:
    """Each triangle's normal at the length of its area, (m, 3)."""
    return _by_blocks(lambda corners: _normals(corners) / 2, points, triangles).T


def triangle_areas(points: Floats, triangles: Ints) -> Floats:
    """The area (m,) of each triangle."""
    return _by_blocks(lambda corners: np.sqrt(_squares(_normals(corners))) / 2, points, triangles)


def squared_lengths(points: Floats, triangles: Ints) -> Floats:
    """The squared length of the edge that faces each corner, (3, m)."""
    return _by_blocks(lambda corners: _squares(opposite_edges(corners)), points, triangles)


def corner_dots(squares: Floats) -> Floats:
    """The dot product of the two edges at each corner, from squared edge lengths (3, m)."""
    return squares.sum(axis=0) / 2 - squares


def cotangents(squares: Floats) -> Floats:
    """The cotangent (3, m) of the angle at each corner, from squared edge lengths (3, m).

    Half of it is the corner's term in the cotangent weight of the opposite edge (Pinkall and
    Polthier, 1993).
    """
    a, b, c = dots = corner_dots(squares + SLIVER * squares.mean(axis=0))
    return dots / np.sqrt(a * b + b * c + c * a)


def fold_angles(normals: Floats, twins: Ints, along: Floats) -> Floats:
    """The signed dihedral angle (3m,) at each half-edge, in radians and positive on a ridge, from
    the unit normals (m, 3) and the half-edges' unit directions (3m, 3)."""
    own = np.repeat(normals, 3, axis=0)
    other = normals[twins // 3]
    sines = np.einsum("hc,hc->h", np.cross(own, other), along)
    return np.arctan2(sines, np.einsum("hc,hc->h", own, other) + 1e-9)  # none beside a null face


def plane_areas(corners: Complexes) -> Floats:
    """The signed areas of triangles (m, 3) in the complex plane."""
    a, b, c = corners.T
    return ((b - a).conj() * (c - a)).imag / 2


def determinants(points: Floats, triangles: Ints) -> Floats:
    """det(a, b, c) of each triangle (m,): positive where it faces away from the origin."""
    return _by_blocks(lambda corners: dot(_normals(corners), corners[:, 0]), points, triangles)


def solid_angles(points: Floats, triangles: Ints) -> Floats:
    """The signed area (m,) of each spherical triangle, for points on the unit sphere (Van Oosterom
    and Strackee, 1983)."""

    def angles(corners: Floats) -> Floats:
        a, b, c = corners.transpose(1, 0, 2)
        return 2 * np.arctan2(dot(_normals(corners), a), 1 + dot(a, b) + dot(b, c) + dot(c, a))

    return _by_blocks(angles, points, triangles)


def covers_once(points: Floats, triangles: Ints, components: Segments | None = None) -> Bools:
    """Whether a map onto the unit sphere has degree 1: in all, or for each component (c,)."""
    angles = solid_angles(points, triangles)
    return abs((angles.sum() if components is None else components.sum(angles)) - SPHERE_AREA) < 1


def sum_rows(indices: Ints, rows: Floats, size: int) -> Floats:
    """Add rows (k, d) into a (size, d) array at `indices` (k,)."""
    return np.column_stack([np.bincount(indices, column, size) for column in rows.T])


def sum_complex(indices: Ints, values: Complexes, size: int = 0) -> Complexes:
    """Add complex values (k,) into a (size,) array at `indices` (k,)."""
    return np.bincount(indices, values.real, size) + 1j * np.bincount(indices, values.imag, size)


def vertex_areas(triangles: Ints, areas: Floats, size: int) -> Floats:
    """The lumped mass (size,): a third of each triangle's area (m,), summed at its vertices."""
    return np.bincount(triangles.ravel(), np.repeat(areas / 3, 3), size)


def vertex_normals(points: Floats, triangles: Ints) -> Floats:
    """Unit normals (n, 3), weighted by the triangles' areas."""
    corners, size = triangles.ravel(), len(points)
    sums = [
        np.bincount(corners, each.repeat(3), size) for each in area_vectors(points, triangles).T
    ]
    return unit(np.column_stack(sums))


def best_rotation(moving: Floats, fixed: Floats, weights: Floats) -> Floats:
    """The rotation R (3, 3) that brings `moving @ R` nearest to `fixed` (k, 3) by weighted least
    squares: the orthogonal Procrustes problem (Kabsch, 1976)."""
    return nearest_rotations((moving * weights[:, None]).T @ fixed)


def nearest_rotations(matrices: Floats) -> Floats:
    """The rotation nearest to each matrix (..., 3, 3). None is a reflection."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def tangent_frames(points: Floats) -> Floats:
    """Unit tangents (u, v) with u x v = p, indexed [u or v, coordinate, point]."""
    x, y, z = points.T
    side = np.where(z < 0, -1.0, 1.0)
    scale = -1 / (side + z)
    mixed = x * y * scale
    return np.array(
        [[1 + side * x * x * scale, side * mixed, -side * x], [mixed, side + y * y * scale, -y]]
    )
