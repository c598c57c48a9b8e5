"""Sliding the new vertices over the source, until the faces are regular and cover all of it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints
from ...geometry import cross, dot, unit
from ...progress import Progress
from ...surface.nearest import Nearest
from ...topology import representatives
from .faces import Faces
from .ground import Ground
from .net import CORNER, FREE

EVEN, SQUARE = 0.8, 0.03  # the shares of a face's errors in area and aspect that a step mends
STEPS = 4  # between two projections
MOMENTUM = {3: 0.3, 4: 0.8}  # by a face's sides
MISSED = 0.3  # of an edge: a part of the source that is farther off draws a vertex to itself


def settled(faces: Faces, ground: Ground, rounds: int, progress: Progress) -> Faces:
    (nodes, corners, curves), size = faces, len(faces.nodes.on)
    columns, sides = np.ascontiguousarray(corners.T), corners.shape[1]
    scatter = sparse.csr_matrix((np.ones(corners.size), (columns.ravel(), np.arange(corners.size))))
    around = sparse.csr_matrix(
        (np.ones(corners.size), (columns.ravel(), np.arange(corners.size) % len(corners)))
    )
    shares = 1 / np.bincount(corners.ravel())
    wanted = nodes.sizes[columns].mean(axis=0) ** 2
    tails, heads = corners[curves >= 0], np.roll(corners, -1, axis=1)[curves >= 0]
    before, after = _neighbours(np.r_[tails, heads], np.r_[heads, tails], size)
    free, bound = nodes.on == FREE, np.flatnonzero(nodes.on >= 0)
    points, speed = np.ascontiguousarray(nodes.points.T), np.zeros((3, size))
    held = nodes.on == CORNER
    # A face is its centre, plus two axes times these.
    turns = np.exp(2j * np.pi * (np.arange(sides) + 0.5) / sides)
    shape = np.array([turns.real, turns.imag])

    def measure() -> tuple[Floats, Floats, Floats, Floats]:
        ring = points.take(columns, axis=1)
        u, v = np.einsum("aj,cjk->ack", shape * 2 / sides, ring)
        vectors = cross(u, v)
        return ring, u, v, vectors

    for done in range(rounds):
        progress(done / rounds)
        normals = unit(around @ measure()[3].T)
        upward = (around.T @ normals).T
        for _ in range(STEPS * (done > 0)):
            ring, u, v, vectors = measure()
            areas = np.sqrt(dot(vectors, vectors)) + 1e-300
            vectors *= np.where(dot(vectors, upward) < 0, -1, 1) / areas
            long, wide = np.sqrt(dot(u, u)) + 1e-300, np.sqrt(dot(v, v)) + 1e-300
            u = u / long + cross(v / wide, vectors) if sides == 4 else u + cross(v, vectors)
            u /= np.sqrt(dot(u, u)) + 1e-300
            goals = wanted * (areas.sum() / wanted.sum())
            scale = np.sqrt(np.maximum(areas, 0.1 * goals) ** (1 - EVEN) * goals**EVEN)
            aspect = (long / wide).clip(0.3, 3) ** ((1 - SQUARE) / 2 * (sides == 4))
            axes = np.array([u * (scale * aspect), cross(vectors, u) * (scale / aspect)])
            pulls = np.einsum("aj,ack->cjk", shape, axes) + ring.mean(axis=1, keepdims=True) - ring
            moves = np.array([scatter @ each.ravel() for each in pulls]) * shares
            speed = MOMENTUM[sides] * speed + moves * ~held
            tangents = unit((points[:, after[bound]] - points[:, before[bound]]).T).T
            sliding = tangents * dot(tangents, speed[:, bound])
            speed -= normals.T * dot(normals.T, speed)
            speed[:, bound] = sliding
            points += speed
        points = np.ascontiguousarray(ground.project(nodes._replace(points=points.T), normals).T)
        if done % 2 == 0 and done < rounds - 1:
            drawn, places = _drawn(faces._replace(nodes=nodes._replace(points=points.T)), ground)
            points[:, drawn[free[drawn]]] = places[free[drawn]].T
            held[drawn], speed[:, drawn] = True, 0
    return faces._replace(nodes=nodes._replace(points=points.T.copy()))


def gaps(faces: Faces, ground: Ground) -> tuple[Floats, Floats, Ints]:
    """Points spread over the source, how many edges away the new mesh is, and its vertex there."""
    (points, sizes, _, parts), corners = faces.nodes, faces.corners
    triangles = np.vstack([corners[:, [0, k, k + 1]] for k in range(1, corners.shape[1] - 1)])
    probes, groups = ground.probes
    found = Nearest(points, triangles, parts[triangles[:, 0]], 0).find(probes, groups)
    vertices = triangles[found.triangles, found.weights.argmax(axis=1)]
    return probes, np.linalg.norm(found.positions - probes, axis=1) / sizes[vertices], vertices


def _drawn(faces: Faces, ground: Ground) -> tuple[Ints, Floats]:
    """Vertices, and the missed points of the source that they should go to."""
    probes, distances, vertices = gaps(faces, ground)
    order = np.argsort(-distances)[: (distances > MISSED).sum()]
    order = order[representatives(vertices[order])]
    return vertices[order], probes[order]


def _neighbours(tails: Ints, heads: Ints, size: int) -> tuple[Ints, Ints]:
    """The two neighbours of each vertex that lies on one curve."""
    low, high = np.full(size, size - 1), np.zeros(size, np.int64)
    np.minimum.at(low, tails, heads)
    np.maximum.at(high, tails, heads)
    return low, high
