"""Shape matching: the pull of each face towards the nearest rectangle, or equilateral triangle."""

from __future__ import annotations

import numpy as np

from ....mesh.geometry import cross, dot, unit
from ....support.arrays import Floats
from ....support.libraries import sparse
from ..polygons import PolygonMesh

# The shares of a face's errors in area and aspect that a step mends.
AREA_RATE, ASPECT_RATE = 0.8, 0.03


class ShapeMatching:
    """The local step of a local-global relaxation. Points are (3, n) here.

    A face is fitted by its centre plus two axes times `_shape`. Its target has orthogonal axes, and
    an area in proportion to the square of the sizing field.
    """

    def __init__(self, faces: PolygonMesh) -> None:
        corners, slots = faces.corners, np.arange(faces.corners.size)
        self._columns = np.ascontiguousarray(corners.T)
        self._sides = corners.shape[1]
        ones = np.ones(corners.size)
        vertices = self._columns.ravel()
        self._mean = sparse.csr_matrix((1 / np.bincount(vertices)[vertices], (vertices, slots)))
        self._one_rings = sparse.csr_matrix((ones, (vertices, slots % len(corners))))
        self._due = faces.vertices.sizes[self._columns].mean(axis=0) ** 2
        self._due /= self._due.sum()
        turns = np.exp(2j * np.pi * (np.arange(self._sides) + 0.5) / self._sides)
        self._shape = np.array([turns.real, turns.imag])

    def normals(self, points: Floats) -> tuple[Floats, Floats]:
        """At the vertices (n, 3), and their sums over each face (3, k)."""
        normals = unit(self._one_rings @ cross(*self._axes(points.take(self._columns, axis=1))).T)
        return normals, (self._one_rings.T @ normals).T

    def moves(self, points: Floats, upward: Floats) -> Floats:
        """(3, n) from each vertex to the mean of its corners in the faces' targets. `upward` (3, k)
        says which way each face should face."""
        ring = points.take(self._columns, axis=1)
        quads = self._sides == 4
        u, v = self._axes(ring)
        normals = cross(u, v)
        areas, long, wide = (np.sqrt(dot(each, each)) + 1e-300 for each in (normals, u, v))
        normals *= np.where(dot(normals, upward) < 0, -1, 1) / areas
        u += cross(v, normals)  # the longer axis counts for more, so a crushed face reopens
        u /= np.sqrt(dot(u, u)) + 1e-300
        goals = self._due * areas.sum()
        scale = np.sqrt(np.maximum(areas, 0.1 * goals) ** (1 - AREA_RATE) * goals**AREA_RATE)
        aspect = (long / wide).clip(0.3, 3) ** ((1 - ASPECT_RATE) / 2 * quads)
        axes = np.array([u * (scale * aspect), cross(normals, u) * (scale / aspect)])
        pulls = np.einsum("aj,ack->cjk", self._shape, axes)
        pulls = pulls + ring.mean(axis=1, keepdims=True) - ring
        return np.array([self._mean @ each.ravel() for each in pulls])

    def _axes(self, ring: Floats) -> tuple[Floats, Floats]:
        u, v = np.einsum("aj,cjk->ack", self._shape * 2 / self._sides, ring)
        return u, v
