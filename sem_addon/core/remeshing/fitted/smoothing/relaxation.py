"""Tangential relaxation: sliding vertices over the source until the faces are regular."""

from __future__ import annotations

import numpy as np

from ....mesh.geometry import dot, unit
from ....progress import Progress
from ....support.arrays import Ints
from ..feature_mesh import CORNER
from ..polygons import PolygonMesh
from ..reference import ReferenceSurface
from .shape_matching import ShapeMatching

STEPS = 4  # between two projections
MOMENTUM = {3: 0.3, 4: 0.8}  # by a face's sides


def relax_tangentially(
    faces: PolygonMesh, reference: ReferenceSurface, rounds: int, progress: Progress
) -> PolygonMesh:
    """Alternate steps of shape matching in the tangent planes with projection, `rounds` times.

    Vertices on curves slide along them, and corners stay.
    """
    matching = ShapeMatching(faces)
    momentum = MOMENTUM[faces.corners.shape[1]]
    size = len(faces.vertices.points)
    tails, heads = faces.curve_edges().T
    before, after = _curve_neighbours(np.r_[tails, heads], np.r_[heads, tails], size)
    bound = np.flatnonzero(faces.vertices.features >= 0)
    held = faces.vertices.features == CORNER
    points = np.ascontiguousarray(faces.vertices.points.T)
    speed = np.zeros((3, size))
    for done in range(rounds):
        progress(done / rounds)
        normals, upward = matching.normals(points)
        for _ in range(STEPS * (done > 0)):
            progress()
            moves = matching.moves(points, upward) * ~held
            speed = momentum * (dot(speed, moves) > 0) * speed + moves  # an overshoot would fold
            tangents = unit((points[:, after[bound]] - points[:, before[bound]]).T).T
            sliding = tangents * dot(tangents, speed[:, bound])
            speed -= normals.T * dot(normals.T, speed)
            speed[:, bound] = sliding
            points += speed
        faces = faces.with_points(reference.project(faces.with_points(points.T).vertices, normals))
        points = faces.vertices.points.T.copy()
    return faces


def _curve_neighbours(tails: Ints, heads: Ints, size: int) -> tuple[Ints, Ints]:
    """The two neighbours of each vertex that lies on one curve."""
    low = np.full(size, size - 1)
    high = np.zeros(size, np.int64)
    np.minimum.at(low, tails, heads)
    np.maximum.at(high, tails, heads)
    return low, high
