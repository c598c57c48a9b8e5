"""Parts laid end to end for the solver, and their spheres turned to face as they do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.geometry import (
    NEGLIGIBLE,
    SLIVER,
    cotangents,
    nearest_rotations,
    squared_lengths,
    unit,
    vertex_areas,
)
from ..mesh.symmetry import Symmetry
from ..optimize.rest_mesh import RestMesh
from ..repair.part import CAP_IMPORTANCE, Part
from ..repair.union import DisjointUnion
from ..support.arrays import Floats, Ints

LEAST_SLIVER_AREA = 0.01  # a sliver's least area, as a share of its longest edge squared
SHUT_SHARE = 0.0004  # the share of its sphere that the holes of a part keep, if they are to be shut
SHUT_IMPORTANCE = 400.0  # of such a cap's shape: with less, a long rim closes as a slit
CONGRUENCE_TOLERANCE = 1e-3  # the relative difference between triangles that count as congruent


class Batch(NamedTuple):
    """Each part is a component, about its centroid and at area 1."""

    vertices: Floats
    source: RestMesh
    mass: Floats  # each vertex's share of its part's real area
    centroids: Floats  # (k, 3)
    areas: Floats  # (k,)


def make_batch(
    parts: list[Part], partners: Ints | None = None, turn: Floats | None = None
) -> Batch:
    """Lay parts end to end as the components of one source.

    `partners` (n,) are the images of the vertices of symmetric parts, or -1. The rotation `turn`
    (3, 3) takes that mirror to y.
    """
    union = DisjointUnion(parts)
    faces, points, real = union.faces, union.points, union.real
    vertices, triangles, areas = union.vertices, union.triangles, union.areas
    totals = faces.sum(areas * real)
    areas /= faces.spread(totals)
    mass = vertex_areas(triangles, areas * real, len(vertices))
    centroids = points.sum(vertices.T * mass)
    vertices = ((vertices.T - points.spread(centroids)) / points.spread(np.sqrt(totals))).T
    if turn is not None:
        vertices = vertices @ turn

    squares = squared_lengths(vertices, triangles)
    if not real.all():
        squares[:, ~real], areas[~real] = _round_caps(
            triangles[~real], squares[2, ~real], areas[~real]
        )
        if parts[0].shut:
            areas[~real] *= np.minimum(SHUT_SHARE / (faces.sum(areas * ~real) + 1e-300), 1)[
                faces.owners[~real]
            ]
    floor = NEGLIGIBLE * faces.spread(faces.sum(areas) / faces.lengths)
    # Three points in a line span a standing triangle on the sphere, with an area that no map can
    # take away. So a sliver that counts for nothing is plumped up, and gives way like a cap.
    plump = np.minimum(
        LEAST_SLIVER_AREA * squares.max(axis=0), LEAST_SLIVER_AREA * floor / NEGLIGIBLE
    )
    slivers = real & (areas <= floor) & (areas < plump / 10)
    squares += SLIVER * floor + slivers * 8 * plump**2 / (squares.sum(axis=0) + 1e-300)
    shapes = cotangents(squares)
    areas = np.maximum(np.where(slivers, plump, areas), floor)
    if parts[0].factors is not None:
        areas *= np.concatenate([part.density for part in parts])
    symmetry = None
    if partners is not None and (partners >= 0).any():
        symmetry = Symmetry(partners, heights=_blur_heights(vertices[:, 1], triangles))
    importance = np.where(real & ~slivers, 1, CAP_IMPORTANCE)
    if parts[0].shut:
        importance[~real] = SHUT_IMPORTANCE
    source = RestMesh(
        triangles, len(vertices), areas, shapes, importance, None, (faces, points), symmetry
    )
    return Batch(vertices, source, mass, centroids.T, totals)


def _round_caps(caps: Ints, rims: Floats, areas: Floats) -> tuple[Floats, Floats]:
    """Squared edge lengths and areas that make each cap a regular disc. The fan to the centre of
    a winding rim has slivers, which would be as hard to lay out as they are pointless."""
    holes = np.unique(caps[:, 2], return_inverse=True)[1]
    rims = np.sqrt(rims)
    rims += 0.01 * (np.bincount(holes, rims) / np.bincount(holes))[holes] + 1e-30
    around = np.bincount(holes, rims)[holes]
    spokes = (around / (2 * np.pi)) ** 2 + rims**2 / 4
    return np.array([spokes, spokes, rims**2]), np.bincount(holes, areas)[holes] * rims / around


def _blur_heights(heights: Floats, triangles: Ints) -> Floats:
    """Add a little of its neighbours' to each vertex's height (n,) above the mirror."""
    for _ in range(2):  # the two sides of a cut along the mirror differ only in their neighbours
        around = vertex_areas(triangles, heights[triangles].sum(axis=1), len(heights))
        heights = heights + 0.01 * around
    return heights


def find_congruent(source: RestMesh) -> tuple[Ints, Ints]:
    """The first component (k,) of each shape, and which of those each component (c,) copies."""
    faces, points = source.faces, source.points
    if len(faces) == 1:
        return np.zeros(1, np.int64), np.zeros(1, np.int64)
    corners = source.corners - faces.spread(points.starts)
    shapes = np.vstack([np.log(source.areas), np.arcsinh(source.cotangents), source.importance])
    rows = np.vstack([corners, np.rint(shapes / CONGRUENCE_TOLERANCE).astype(np.int64)]).T
    keys = [each.tobytes() for each in faces.split(np.ascontiguousarray(rows))]
    if (symmetry := source.symmetry) is not None:
        led = symmetry.follows | symmetry.on_plane
        ties = np.where(led, symmetry.partners - points.spread(points.starts), -1)
        keys = [key + each.tobytes() for key, each in zip(keys, points.split(ties), strict=True)]
    seen: dict[bytes, int] = {}
    firsts = [seen.setdefault(key, index) for index, key in enumerate(keys)]
    return np.unique(firsts, return_inverse=True)


def align_to_source(batch: Batch, points: Floats) -> Floats:
    """Rotate each sphere's points (n, 3) to face as its part does, by orthogonal Procrustes, so
    that the shape key does not twist."""
    source = batch.source
    moments = source.points.sum(
        np.einsum("na,nb->abn", points * batch.mass[:, None], unit(batch.vertices))
    )
    moments = moments.transpose(2, 0, 1)
    moments[source.tied] *= [[1, 0, 1], [0, 0, 0], [1, 0, 1]]
    moments[source.tied, 1, 1] = 10  # more than the rest can be, so that y stays y
    turns = source.points.spread(nearest_rotations(moments).transpose(1, 2, 0))
    points = unit(np.einsum("an,abn->nb", points.T, turns))
    return points if source.symmetry is None else source.symmetry.symmetrize(points)
