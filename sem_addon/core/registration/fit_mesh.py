"""The mesh that a fit works on, its coarser levels, and point samples of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..mesh.coarsening import CoarseLevel, relax_cells
from ..mesh.geometry import (
    area_vectors,
    cotangents,
    squared_lengths,
    unit,
)
from ..mesh.queries.samples import blend
from ..mesh.topology import Edges, graph
from ..mesh.triangle_mesh import TriangleMesh
from ..sparse.harmonic import edge_weights
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import cKDTree, sparse

NORMAL_WEIGHT = 0.08  # beside positions, in the search for nearest points
EXEMPT_STIFFNESS = 10.0  # how many times stiffer an exempt part is
WEIGHT_RANGE = 0.02, 10.0  # of the cotangent weights
DENSE_FROM = 200_000  # triangles, so small that a closest point may be off by one of them


@dataclass(frozen=True, eq=False)
class FitMesh:
    """A triangle mesh with the fit's weights and operators. Coarse levels need not be manifold."""

    geometry: TriangleMesh  # in units of the root of the source's area
    mass: Floats  # (n,) lumped: a third of the area around each vertex
    boundary: Bools  # (n,)
    data_weights: Floats  # (n,) 1, or less where the vertex is exempt from the fit
    traits: Floats | None = None  # (n,) a length that partners should share, beside their places

    @property
    def points(self) -> Floats:
        return self.geometry.points

    @property
    def triangles(self) -> Ints:
        return self.geometry.triangles

    @property
    def edges(self) -> Edges:
        return self.geometry.edges

    @property
    def normals(self) -> Floats:
        return self.geometry.vertex_normals

    @cached_property
    def weights(self) -> Floats:
        """(e,) cotangent weights, clamped to be positive, and raised where vertices are exempt."""
        half_cotangents = cotangents(squared_lengths(self.points, self.triangles) + 1e-30) / 2
        exempt = 1 - np.maximum(
            self.data_weights[self.edges.low], self.data_weights[self.edges.high]
        )
        return (
            edge_weights(self.edges, half_cotangents).clip(*WEIGHT_RANGE) * EXEMPT_STIFFNESS**exempt
        )

    @cached_property
    def d0(self) -> sparse.csr_matrix:
        """(e, n) the exterior derivative: the difference along each edge."""
        low, high, _ = self.edges
        ends = np.column_stack([low, high]).ravel(), np.arange(0, 2 * len(low) + 1, 2)
        return sparse.csr_matrix((np.tile([1.0, -1], len(low)), *ends), (len(low), len(self.mass)))

    @cached_property
    def laplacian(self) -> sparse.csr_matrix:
        exact = self.d0.T @ sparse.diags(self.weights) @ self.d0
        return (exact + 1e-12 * sparse.eye(len(self.mass))).tocsr()

    @cached_property
    def averaging(self) -> sparse.csr_matrix:
        """(n, n) takes the mean over each vertex and its neighbours."""
        low, high, _ = self.edges
        own = np.arange(len(self.points))
        rows = np.r_[low, high, own]
        return graph(rows, np.r_[high, low, own], len(own), 1 / np.bincount(rows)[rows])

    @cached_property
    def corners(self) -> sparse.csr_matrix:
        """(n, m) sums over each vertex's triangles."""
        places = self.triangles.ravel(), np.arange(self.triangles.size) // 3
        shape = len(self.points), len(self.triangles)
        return sparse.csr_matrix((np.ones(self.triangles.size), places), shape)

    @cached_property
    def spatial_order(self) -> Ints:
        """The triangles in an order in which those near each other come together. Samples
        of a dense mesh lie too far apart to gain by it."""
        if len(self.triangles) > DENSE_FROM:
            return np.arange(len(self.triangles))
        return cKDTree(self.points[self.triangles[:, 0]], 2, balanced_tree=False).indices

    def normals_at(self, points: Floats) -> Floats:
        """(n, 3) unit vertex normals, were the vertices at `points` (n, 3)."""
        return unit(self.corners @ area_vectors(points, self.triangles))

    def with_points(self, points: Floats) -> FitMesh:
        """Move the vertices to `points` (n, 3), and keep their masses."""
        return replace(self, geometry=self.geometry.with_points(points))

    def reframe(self, scale: float, origin: Floats) -> FitMesh:
        """Put `origin` (3,) at zero, and make `scale` the unit of length."""
        moved = self.with_points((self.points - origin) / scale)
        return replace(moved, mass=self.mass / scale**2)

    def reweigh(self, data_weights: Floats) -> FitMesh:
        return replace(self, data_weights=data_weights)

    def crop(self, chosen: Bools) -> FitMesh:
        """Keep the triangles at the `chosen` vertices (n,). All vertices keep their numbers."""
        triangles = self.triangles[chosen[self.triangles.T].any(axis=0)]
        return replace(self, geometry=TriangleMesh(self.points, triangles))

    def cluster(self, count: int) -> tuple[FitMesh, CoarseLevel]:
        """Make a mesh of about `count` vertices, and the level that it stands on.

        Its cells are geodesic, so none joins two limbs or the two sides of an ear. Unlike those of
        `coarsen`, they may change the topology, which lets them be very few.
        """
        every = np.arange(len(self.points))
        if len(every) < 1.3 * count:
            return self, CoarseLevel(self.geometry, every, every)
        boxes = np.floor(self.points * np.sqrt(count / self.mass.sum() / 1.6)) + 500
        sides = self.normals[every, abs(self.normals).argmax(axis=1)] > 0
        labels = np.unique(boxes @ [2, 2e3, 2e6] + sides, return_inverse=True)[1]
        level = relax_cells(self.geometry, labels, self.mass, 3)
        if len(np.unique(level.mesh.triangles)) < 0.8 * level.mesh.size:  # a wire, or a ribbon
            return self.cluster(4 * count)
        return self.restrict(level), level

    def restrict(self, level: CoarseLevel) -> FitMesh:
        """Sum up each cell of the `level` in its coarse vertex."""
        return FitMesh(
            level.mesh,
            np.bincount(level.cells, self.mass),
            np.bincount(level.cells, self.boundary) > 0,
            level.restrict(self.data_weights, self.mass),
            None if self.traits is None else level.restrict(self.traits, self.mass),
        )


class PointCloud:
    """`count` stratified samples of a mesh, by area times data weight, with their normals."""

    def __init__(self, mesh: FitMesh, count: int) -> None:
        areas = mesh.geometry.areas * mesh.data_weights[mesh.triangles].mean(axis=1)
        totals = np.cumsum(areas[mesh.spatial_order])
        ranks = np.arange(count) + 0.5
        own = mesh.spatial_order[np.searchsorted(totals, ranks * totals[-1] / count)]
        a = np.sqrt(ranks * 0.7548777 % 1)
        b = ranks * 0.5698403 % 1
        self._weights = np.column_stack([1 - a, a * (1 - b), a * b])
        self._corners = mesh.triangles[own]
        self.points = self.interpolate(mesh.points)
        self.normals = unit(
            self.interpolate(mesh.normals) + unit(mesh.geometry.area_vectors[own]) / 2
        )
        self.mass = totals[-1] / count
        self.boundary = np.zeros(count, bool)
        if mesh.boundary.any():  # a point stands for its surroundings, and so for a border near it
            low, high = mesh.points[np.array(mesh.edges[:2])[:, mesh.edges.uses == 1]]
            border = np.linspace(low, high, 9).reshape(-1, 3)
            self.boundary = cKDTree(border).query(self.points)[0] < self.mass**0.5
        traits = None if mesh.traits is None else self.interpolate(mesh.traits)
        self.keys = oriented_points(self.points, self.normals, traits)

    def interpolate(self, values: Floats) -> Floats:
        """Interpolate values (n, ...) from the mesh's vertices to the samples."""
        return blend(values, self._corners, self._weights)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.keys)


def oriented_points(points: Floats, normals: Floats, traits: Floats | None = None) -> Floats:
    """Make keys (k, 6) whose distance compares position and normal, or (k, 7) with `traits`."""
    return np.column_stack([points, NORMAL_WEIGHT * normals, *([] if traits is None else [traits])])
