"""A triangle mesh with its geometry."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import sparse
from . import geometry
from .halfedge import HalfedgeMesh
from .topology import graph, mask_of


class TriangleMesh(HalfedgeMesh):
    """A half-edge mesh whose n vertices lie at `points` (n, 3).

    Each quantity is computed on first use and then kept, so move the vertices by `with_points`.
    A feature with data of its own, such as curves or weights, adds them in a subclass.
    """

    def __init__(self, points: Floats, triangles: Ints, twins: Ints | None = None) -> None:
        super().__init__(triangles, len(points), twins)
        self.points = points

    def with_points(self, points: Floats) -> Self:
        """Return a copy at other `points` (n, 3), which keeps of all that was computed only the
        connectivity."""
        moved = copy(self)
        moved.points = points
        for name in vars(self):
            computed = isinstance(getattr(type(self), name, None), cached_property)
            if computed and not hasattr(HalfedgeMesh, name):
                delattr(moved, name)
        return moved

    @property
    def extent(self) -> float:
        """The length of the bounding box's diagonal."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    @cached_property
    def area_vectors(self) -> Floats:
        """(m, 3) each triangle's normal at the length of its area."""
        return geometry.area_vectors(self.points, self.triangles)

    @cached_property
    def areas(self) -> Floats:
        """(m,) the area of each triangle."""
        return np.sqrt(np.einsum("mc,mc->m", self.area_vectors, self.area_vectors))

    @cached_property
    def face_normals(self) -> Floats:
        """(m, 3) each triangle's unit normal, or zero if it has no area."""
        return geometry.unit(self.area_vectors)

    @cached_property
    def centres(self) -> Floats:
        """(m, 3) the centroid of each triangle."""
        return self.points[self.triangles.T].mean(axis=0)

    @cached_property
    def vertex_areas(self) -> Floats:
        """(n,) the lumped mass: a third of each triangle around the vertex."""
        return geometry.vertex_areas(self.triangles, self.areas, self.size)

    @cached_property
    def mean_normals(self) -> Floats:
        """(n, 3) the area-weighted mean of the face normals around each vertex. Its length is 1
        where the surface is flat, and less at ridges and tips."""
        sums = [
            geometry.vertex_areas(self.triangles, each, self.size) for each in self.area_vectors.T
        ]
        return np.column_stack(sums) / (self.vertex_areas + 1e-300)[:, None]

    @cached_property
    def vertex_normals(self) -> Floats:
        """(n, 3) the `mean_normals` at unit length."""
        return geometry.unit(self.mean_normals)

    @cached_property
    def lengths(self) -> Floats:
        """(3m,) the length of each half-edge."""
        coordinates = np.ascontiguousarray(self.points.T)
        return np.sqrt(sum((each[self.heads] - each[self.tails]) ** 2 for each in coordinates))

    @cached_property
    def dihedral_angles(self) -> Floats:
        """(3m,) the signed angle between the normals at each half-edge, in radians. It is
        positive on a ridge, and means nothing on a boundary."""
        along = geometry.unit(self.points[self.heads] - self.points[self.tails])
        return geometry.fold_angles(self.face_normals, self.twins, along)

    @cached_property
    def edge_graph(self) -> sparse.csr_matrix:
        """(n, n) the length of each edge, both ways, for shortest paths. None is quite zero."""
        low, high, _ = self.edges
        lengths = np.linalg.norm(self.points[low] - self.points[high], axis=1) + 1e-12
        return graph(np.r_[low, high], np.r_[high, low], self.size, np.tile(lengths, 2))

    @cached_property
    def on_boundary(self) -> Bools:
        """(n,) whether each vertex is on an edge that has only one triangle."""
        lone = self.edges.uses == 1
        return mask_of(np.r_[self.edges.low[lone], self.edges.high[lone]], self.size)
