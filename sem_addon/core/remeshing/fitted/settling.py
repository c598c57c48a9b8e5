"""Sliding the new vertices over the source, until the faces are regular and cover all of it."""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import dot, sum_rows, unit
from ...mesh.topology import representatives
from ...progress import Progress
from ...sampling.grids import fan_triangles
from ...support.arrays import Bools, Floats, Ints
from ...surface.nearest import Nearest
from .faces import Faces
from .ground import Ground
from .net import CORNER, FREE
from .regular import Regular

STEPS = 4  # between two projections
MOMENTUM = {3: 0.3, 4: 0.8}  # by a face's sides
MISSED = 0.3  # of an edge: a part of the source that is farther off draws a vertex to itself


def settled(faces: Faces, ground: Ground, rounds: int, progress: Progress) -> Faces:
    """Curves keep all their edges. Where faces fold, they shrink and give up their tips."""
    regular, size, momentum = Regular(faces), len(faces.nodes.on), MOMENTUM[faces.corners.shape[1]]
    tails, heads = faces.curve_edges().T
    before, after = _neighbours(np.r_[tails, heads], np.r_[heads, tails], size)
    free, bound = faces.nodes.on == FREE, np.flatnonzero(faces.nodes.on >= 0)
    held, released = faces.nodes.on == CORNER, np.zeros(size, bool)
    points, speed = np.ascontiguousarray(faces.nodes.points.T), np.zeros((3, size))
    for done in range(rounds):
        progress(done / rounds)
        normals, upward = regular.normals(points)
        for _ in range(STEPS * (done > 0)):
            moves = regular.moves(points, upward) * ~held
            speed = momentum * (dot(speed, moves) > 0) * speed + moves  # an overshoot would fold
            tangents = unit((points[:, after[bound]] - points[:, before[bound]]).T).T
            sliding = tangents * dot(tangents, speed[:, bound])
            speed -= normals.T * dot(normals.T, speed)
            speed[:, bound] = sliding
            points += speed
        nodes = faces.nodes._replace(points=points.T)
        faces = faces._replace(nodes=nodes._replace(points=ground.project(nodes, normals)))
        points = faces.nodes.points.T.copy()
        if 0 < done < rounds - 1:
            folds = np.bincount(faces.corners[folded(faces, ground)].ravel(), None, size)
            regular.relieve(folds > 0)
            released |= (folds > 1) & free & (done > 2)
            held[released] = False
        if done % 2 == 0 and done < rounds - 1:
            drawn, places = _drawn(faces, ground, free & ~released)
            points[:, drawn], held[drawn], speed[:, drawn] = places.T, True, 0
    return faces


def folded(faces: Faces, ground: Ground) -> Bools:
    """The faces that are crossed, or that face against both their surroundings and the source."""
    ring, corners = faces.nodes.points[faces.corners], faces.corners
    turns = np.cross(np.roll(ring, -1, axis=1) - ring, np.roll(ring, 1, axis=1) - ring)
    own = unit(turns.sum(axis=1))
    around = sum_rows(corners.ravel(), own.repeat(corners.shape[1], axis=0), 0)[corners].sum(axis=1)
    crossed = (np.einsum("kjc,kc->kj", turns, own) < 0).sum(axis=1) > 1
    odd = np.flatnonzero(np.einsum("kc,kc->k", own, around) < 0)
    under = ground.faces.find(ring[odd].mean(axis=1), faces.nodes.parts[corners[odd, 0]], own[odd])
    crossed[odd] |= np.einsum("kc,kc->k", own[odd], ground.faces.normals[under.triangles]) < 0
    return crossed


def gaps(faces: Faces, ground: Ground) -> tuple[Floats, Ints]:
    """How many edges from the new mesh each of the ground's probes is, and the vertex there."""
    (points, sizes, _, parts), corners = faces.nodes, faces.corners
    triangles, (probes, groups) = corners.ravel()[fan_triangles(corners)[0]], ground.probes
    found = Nearest(points, triangles, parts[triangles[:, 0]], 0).find(probes, groups)
    vertices = triangles[found.triangles, found.weights.argmax(axis=1)]
    return np.linalg.norm(found.positions - probes, axis=1) / sizes[vertices], vertices


def _drawn(faces: Faces, ground: Ground, free: Bools) -> tuple[Ints, Floats]:
    """Free vertices, and the missed points of the source that they should go to."""
    distances, vertices = gaps(faces, ground)
    distances *= free[vertices]
    order = np.argsort(-distances)[: (distances > MISSED).sum()]
    order = order[representatives(vertices[order])]
    return vertices[order], ground.probes[0][order]


def _neighbours(tails: Ints, heads: Ints, size: int) -> tuple[Ints, Ints]:
    """The two neighbours of each vertex that lies on one curve."""
    low, high = np.full(size, size - 1), np.zeros(size, np.int64)
    np.minimum.at(low, tails, heads)
    np.maximum.at(high, tails, heads)
    return low, high
