"""Tangential relaxation: sliding the new vertices until regular faces cover the source."""

from __future__ import annotations

import numpy as np

from ....mesh.geometry import dot, sum_rows, unit
from ....mesh.topology import representatives
from ....progress import Progress
from ....sampling.grids import fan_triangles
from ....support.arrays import Bools, Floats, Ints
from ....surface.nearest import Nearest
from ..feature_mesh import CORNER, FREE
from ..polygons import PolygonMesh
from ..reference import ReferenceSurface
from .shape_matching import ShapeMatching

STEPS = 4  # between two projections
MOMENTUM = {3: 0.3, 4: 0.8}  # by a face's sides
MISSED = 0.3  # of an edge: a part of the source that is farther off draws a vertex to itself


def relax_tangentially(
    faces: PolygonMesh, reference: ReferenceSurface, rounds: int, progress: Progress
) -> PolygonMesh:
    """Alternate steps of shape matching in the tangent planes with projection, `rounds` times.

    Curves keep all their edges. Tips that the faces miss draw a vertex to themselves. Where faces
    fold, they shrink and give up their tips.
    """
    matching, size, momentum = (
        ShapeMatching(faces),
        len(faces.vertices.features),
        MOMENTUM[faces.corners.shape[1]],
    )
    tails, heads = faces.curve_edges().T
    before, after = _curve_neighbours(np.r_[tails, heads], np.r_[heads, tails], size)
    free, bound = faces.vertices.features == FREE, np.flatnonzero(faces.vertices.features >= 0)
    held, released = faces.vertices.features == CORNER, np.zeros(size, bool)
    points, speed = np.ascontiguousarray(faces.vertices.points.T), np.zeros((3, size))
    for done in range(rounds):
        progress(done / rounds)
        normals, upward = matching.normals(points)
        for _ in range(STEPS * (done > 0)):
            moves = matching.moves(points, upward) * ~held
            speed = momentum * (dot(speed, moves) > 0) * speed + moves  # an overshoot would fold
            tangents = unit((points[:, after[bound]] - points[:, before[bound]]).T).T
            sliding = tangents * dot(tangents, speed[:, bound])
            speed -= normals.T * dot(normals.T, speed)
            speed[:, bound] = sliding
            points += speed
        vertices = faces.vertices._replace(points=points.T)
        faces = faces._replace(
            vertices=vertices._replace(points=reference.project(vertices, normals))
        )
        points = faces.vertices.points.T.copy()
        if 0 < done < rounds - 1:
            folds = np.bincount(faces.corners[find_folds(faces, reference)].ravel(), None, size)
            matching.shrink_targets(folds > 0)
            released |= (folds > 1) & free & (done > 2)
            held[released] = False
        if done % 2 == 0 and done < rounds - 1:
            drawn, places = _find_missed_tips(faces, reference, free & ~released)
            points[:, drawn], held[drawn], speed[:, drawn] = places.T, True, 0
    return faces


def find_folds(faces: PolygonMesh, reference: ReferenceSurface) -> Bools:
    """(k,) the faces that are crossed, or face against both their neighbours and the source."""
    ring, corners = faces.vertices.points[faces.corners], faces.corners
    turns = np.cross(np.roll(ring, -1, axis=1) - ring, np.roll(ring, 1, axis=1) - ring)
    own = unit(turns.sum(axis=1))
    around = sum_rows(corners.ravel(), own.repeat(corners.shape[1], axis=0), 0)[corners].sum(axis=1)
    crossed = (np.einsum("kjc,kc->kj", turns, own) < 0).sum(axis=1) > 1
    odd = np.flatnonzero(np.einsum("kc,kc->k", own, around) < 0)
    under = reference.nearest.find(
        ring[odd].mean(axis=1), faces.vertices.parts[corners[odd, 0]], own[odd]
    )
    crossed[odd] |= np.einsum("kc,kc->k", own[odd], reference.nearest.normals[under.triangles]) < 0
    return crossed


def measure_gaps(faces: PolygonMesh, reference: ReferenceSurface) -> tuple[Floats, Ints]:
    """The distance (p,) from each of the reference's probes to the new mesh, in target edge
    lengths, and the nearest new vertex (p,)."""
    (points, sizes, _, parts), corners = faces.vertices, faces.corners
    triangles, (probes, groups) = corners.ravel()[fan_triangles(corners)[0]], reference.probes
    found = Nearest(points, triangles, parts[triangles[:, 0]], 0).find(probes, groups)
    vertices = triangles[found.triangles, found.weights.argmax(axis=1)]
    return np.linalg.norm(found.positions - probes, axis=1) / sizes[vertices], vertices


def _find_missed_tips(
    faces: PolygonMesh, reference: ReferenceSurface, free: Bools
) -> tuple[Ints, Floats]:
    """Free vertices, and the missed points of the source that they should go to."""
    distances, vertices = measure_gaps(faces, reference)
    distances *= free[vertices]
    order = np.argsort(-distances)[: (distances > MISSED).sum()]
    order = order[representatives(vertices[order])]
    return vertices[order], reference.probes[0][order]


def _curve_neighbours(tails: Ints, heads: Ints, size: int) -> tuple[Ints, Ints]:
    """The two neighbours of each vertex that lies on one curve."""
    low, high = np.full(size, size - 1), np.zeros(size, np.int64)
    np.minimum.at(low, tails, heads)
    np.maximum.at(high, tails, heads)
    return low, high
