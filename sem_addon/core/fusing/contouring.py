"""Laying the voxels' boundary on the surface, with its creases: dual contouring (Ju et al., 2002).

Lengths are in voxels.
"""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import sum_rows, triangle_areas, unit
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.topology import graph
from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import sparse

STAND_OFF = 0.3  # from which the surface is looked at, so that the outermost face is the nearest
SNAP_DISTANCE = 2.2  # farther from the surface, the skin spans an opening or is a bridge
FIT_ROUNDS = 3
FAIRING_WEIGHT = 0.05  # the pull of a vertex's neighbours, beside that of each plane
LIFT_DISTANCE = 0.02  # off the surface, which keeps the two sides of a sheet apart
DIAGONALS = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])


def place_vertices(
    lattice: Ints, quads: Ints, surface: ClosestPointQuery, progress: Progress
) -> Floats:
    """Positions (n, 3) on the surface for the lattice points (n, 3) of the quads (k, 4).

    Each quad takes the tangent plane of the nearest face. A vertex goes to where its quads' planes
    meet, and along what they leave free, to the middle of its neighbours.
    """
    size, corners = len(lattice), quads.ravel()
    links = graph(corners, np.roll(quads, -1, axis=1).ravel(), size)
    means = sparse.diags(1 / np.bincount(corners)) @ links
    smooth = lattice.astype(float)
    for share in (0.5, -0.53) * 6:  # Taubin's (1995) filter, which does not shrink
        smooth += share * (means @ smooth - smooth)
    diagonals = smooth[quads[:, 2:]] - smooth[quads[:, :2]]
    outward = unit(
        sum_rows(corners, np.cross(*diagonals.transpose(1, 0, 2)).repeat(4, axis=0), size)
    )

    # The closing has filled hollow creases. From the first fit, the second one sees into them.
    points = smooth
    for done in range(FIT_ROUNDS):
        progress(done / FIT_ROUNDS)
        eyes = (points + STAND_OFF * outward)[quads].mean(axis=1)
        points, held = _fit_planes(points, quads, eyes, means, surface)
    points[held] = surface.find(points[held]).positions + LIFT_DISTANCE * outward[held]
    return points


def _fit_planes(
    points: Floats, quads: Ints, eyes: Floats, means: sparse.csr_matrix, surface: ClosestPointQuery
) -> tuple[Floats, Bools]:
    """The points that minimize their quadric errors, and those of them that have any plane."""

    def at_vertices(values: Floats) -> Floats:
        return sum_rows(quads.ravel(), values.repeat(4, axis=0), len(points))

    found = surface.find(eyes)
    normals, ways = surface.normals[found.triangles], unit(eyes - found.positions)
    beyond = abs((normals * ways).sum(axis=1, keepdims=True)) < 0.5  # a sheet's border, or a spike
    near = np.linalg.norm(eyes - found.positions, axis=1, keepdims=True) < SNAP_DISTANCE
    normals = np.where(beyond, ways, normals) * near
    outer = normals[:, :, None] * normals[:, None]
    inverses = np.linalg.inv(
        at_vertices(outer.reshape(-1, 9)).reshape(-1, 3, 3) + FAIRING_WEIGHT * np.eye(3)
    )
    loads, counts = (
        at_vertices(np.einsum("kab,kb->ka", outer, found.positions)),
        at_vertices(1.0 * near),
    )
    points = anchors = np.where(
        counts > 0, at_vertices(found.positions * near) / counts.clip(1), points
    )
    for _ in range(4):
        pulls = loads + FAIRING_WEIGHT * (means @ points + points) / 2
        moves = np.einsum("nab,nb->na", inverses, pulls) - anchors
        moves /= np.linalg.norm(moves, axis=1, keepdims=True).clip(1)  # planes may meet far away
        points = anchors + moves * (counts > 0)
    return points, counts[:, 0] > 0


def triangulate(points: Floats, quads: Ints, surface: ClosestPointQuery) -> Ints:
    """Two triangles (2k, 3) for each quad, by the diagonal that keeps to the surface. Where both
    do, by the one that leaves no sliver along a crease."""
    costs = []
    for pair in DIAGONALS:
        middles = points[quads[:, pair[0, [0, 2]]]].mean(axis=1)
        gaps = np.linalg.norm(surface.find(middles, exact=False).positions - middles, axis=1)
        a, b = (triangle_areas(points, quads[:, each]) for each in pair)
        costs.append(gaps + 0.3 * (a + b) - 0.3 * np.minimum(a, b))
    chosen = DIAGONALS[np.argmin(costs, axis=0)].reshape(-1, 6)
    return np.take_along_axis(quads, chosen, axis=1).reshape(-1, 3)
