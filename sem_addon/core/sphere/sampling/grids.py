"""Regular meshes of the unit sphere, with outward faces."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...mesh.geometry import determinants, unit
from ...mesh.input import Mesh
from ...mesh.topology import components, representatives
from ...support.arrays import Floats, Ints
from ...support.libraries import ConvexHull, cKDTree


def cube_grid(faces: float) -> tuple[Floats, Ints]:
    """6 k^2 quads of equal area, by the map of Rosca and Plonka (2011)."""
    k = max(round(np.sqrt(faces / 6)), 1)
    i, j = np.indices((k + 1, k + 1)).reshape(2, -1)
    a, b = 2 * i / k - 1, 2 * j / k - 1
    wide = abs(a) >= abs(b)
    major, minor = np.where(wide, [a, b], [b, a])
    angle = np.pi / 12 * minor / np.where(major == 0, 1, major)
    disc = np.array([np.sqrt(2) * np.cos(angle) - 1, np.sqrt(2) * np.sin(angle)])
    disc *= 2**0.25 * major / np.sqrt(np.sqrt(2) - np.cos(angle))
    square = (disc**2).sum(axis=0)
    top = np.vstack([np.where(wide, disc, disc[::-1]) * np.sqrt(1 - square / 4), 1 - square / 2]).T

    first = np.flatnonzero((i < k) & (j < k))
    quads = first[:, None] + [0, k + 1, k + 2, 1]
    sides = [np.roll(top * [1, sign, sign], turn, axis=1) for sign in (1, -1) for turn in range(3)]
    points, merged = _merge(np.vstack(sides))
    return points, merged[np.vstack([quads + side * len(top) for side in range(6)])]


def geodesic_grid(faces: float) -> tuple[Floats, Ints]:
    """20 (a^2 + ab + b^2) triangles on an icosahedron. b > 0 only where the count needs it."""
    a = max(round(np.sqrt(faces / 20)), 1)
    b = 0
    if abs(20 * a * a - faces) > 0.05 * faces:
        pairs = product(range(1, a + 2), range(a + 1))
        a, b = min(pairs, key=lambda p: abs(20 * (p[0] ** 2 + p[0] * p[1] + p[1] ** 2) - faces))
    count = a * a + a * b + b * b
    i, j = np.mgrid[-b : a + 1, 0 : a + b + 1].reshape(2, -1)
    second, third = (a + b) * i + b * j, a * j - b * i
    lattice = np.column_stack([count - second - third, second, third])
    # The sine spaces points evenly along the icosahedron's edges, which span atan(2).
    weights = np.sin(lattice[(lattice >= 0).all(axis=1)] / count * np.arctan(2))

    golden = (1 + np.sqrt(5)) / 2
    rectangle = np.array([[0, y, z * golden] for y in (1, -1) for z in (1, -1)])
    corners = np.vstack([np.roll(rectangle, turn, axis=1) for turn in range(3)])
    points = _merge(unit(weights @ corners[_hull(corners)]).reshape(-1, 3))[0]
    return points, _hull(points)


def fan_mesh(vertices: Floats, faces: Ints) -> tuple[Mesh, Ints]:
    """The mesh of `fan_triangles`, and its corners as indices into `faces.ravel()`."""
    corners, polygons = fan_triangles(faces)
    return Mesh(vertices, faces.ravel()[corners], polygons), corners


def fan_triangles(faces: Ints) -> tuple[Ints, Ints]:
    """Triangles for faces (k, 3) or (k, 4), as indices into `faces.ravel()`, and their faces."""
    count, sides = faces.shape
    fans = np.array([[0, corner, corner + 1] for corner in range(1, sides - 1)])
    corners = (sides * np.arange(count)[:, None, None] + fans).reshape(-1, 3)
    return corners, corners[:, 0] // sides


def _hull(points: Floats) -> Ints:
    """The hull's outward triangles, in an order that depends on the connectivity alone."""
    triangles = np.sort(ConvexHull(points).simplices, axis=1).astype(np.int64)
    triangles = triangles[np.lexsort(triangles.T[::-1])]
    return np.where(determinants(points, triangles)[:, None] > 0, triangles, triangles[:, ::-1])


def _merge(points: Floats) -> tuple[Floats, Ints]:
    pairs = cKDTree(points).query_pairs(1e-9, output_type="ndarray")
    labels = components(pairs[:, 0], pairs[:, 1], len(points))
    return points[representatives(labels)], labels
