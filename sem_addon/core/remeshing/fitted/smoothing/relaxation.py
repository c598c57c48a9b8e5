"""Tangential relaxation: sliding vertices over the source until the faces are regular."""

from __future__ import annotations

import numpy as np

from ....mesh.geometry import dot, unit
from ....mesh.topology import mask_of
from ....progress import Progress
from ....support.arrays import Floats, Ints
from ..feature_mesh import CORNER
from ..polygons import PolygonMesh
from ..reference import ReferenceSurface
from .shape_matching import ShapeMatching
from .untangling import scaled_jacobians

STEPS = 4  # between two projections
MOST_STEP = 0.1  # of the size. Large faces would drag their small neighbours much farther
MOMENTUM = {3: 0.3, 4: 0.8}  # by a face's sides


def relax_tangentially(
    faces: PolygonMesh,
    reference: ReferenceSurface,
    rounds: int,
    progress: Progress,
    cautious: bool = False,
) -> PolygonMesh:
    """Alternate steps of shape matching in the tangent planes with projection, `rounds` times.

    Vertices on curves slide along them, and corners stay. If `cautious`, steps are short and turn
    no corner over. The faces are then less regular, but cramped places do not tangle.
    """
    matching = ShapeMatching(faces)
    momentum = MOMENTUM[faces.corners.shape[1]]
    size = len(faces.vertices.points)
    tails, heads = faces.curve_edges().T
    before, after = _curve_neighbours(np.r_[tails, heads], np.r_[heads, tails], size)
    bound = np.flatnonzero(faces.vertices.features >= 0)
    held = faces.vertices.features == CORNER
    points = np.ascontiguousarray(faces.vertices.points.T)
    limits = MOST_STEP * faces.vertices.sizes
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
            if cautious:
                speed /= np.maximum(np.sqrt(dot(speed, speed)) / limits, 1)
            points += speed
        moved = faces.with_points(reference.project(faces.with_points(points.T).vertices, normals))
        faces = _keep_unfolded(faces, moved, upward) if done and cautious else moved
        points = faces.vertices.points.T.copy()
    return faces


def _keep_unfolded(before: PolygonMesh, after: PolygonMesh, upward: Floats) -> PolygonMesh:
    """Undo the moves that turned corners over, as seen along the faces' `upward` (3, k)."""
    corners = before.corners
    points = after.vertices.points.copy()
    turned = (scaled_jacobians(before.vertices.points[corners].T, upward)[1] < 0).sum(axis=0)
    own = np.arange(len(corners))
    while len(own):
        now = (scaled_jacobians(points[corners[own]].T, upward[:, own])[1] < 0).sum(axis=0)
        back = mask_of(corners[own[now > turned[own]]], len(points))
        back &= (points != before.vertices.points).any(axis=1)
        points[back] = before.vertices.points[back]
        own = np.flatnonzero(back[corners].any(axis=1))
    return before.with_points(points)


def _curve_neighbours(tails: Ints, heads: Ints, size: int) -> tuple[Ints, Ints]:
    """The two neighbours of each vertex that lies on one curve."""
    low = np.full(size, size - 1)
    high = np.zeros(size, np.int64)
    np.minimum.at(low, tails, heads)
    np.maximum.at(high, tails, heads)
    return low, high
