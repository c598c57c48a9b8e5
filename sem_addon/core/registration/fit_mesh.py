"""The mesh that a fit works on, its coarser levels, and point samples of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from ..mesh.geometry import (
    AHEAD,
    area_vectors,
    cotangents,
    squared_lengths,
    sum_rows,
    unit,
)
from ..mesh.queries.samples import blend
from ..mesh.topology import Edges, find_edges, graph, representatives
from ..sparse.harmonic import edge_weights
from ..support.arrays import Bools, Floats, Ints

NORMALS = 0.08  # their weight beside positions, in the search for nearest points
EXEMPT_STIFFNESS = 10.0  # how many times stiffer an exempt part is
WEIGHTS = 0.02, 10.0  # the range of the cotangent weights
DENSE = 200_000  # triangles, so small that a closest point may be off by one of them


@dataclass(frozen=True, eq=False)
class FitMesh:
    """A triangle mesh with its discrete operators. Coarse levels need not be manifold."""

    points: Floats  # (n, 3) over the root of the source's area
    triangles: Ints
    edges: Edges
    mass: Floats  # (n,) lumped: a third of the area around each vertex
    boundary: Bools  # (n,)
    data_weights: Floats  # (n,) 1, or less where the vertex is exempt from the fit
    traits: Floats | None = None  # (n,) a length that partners should share, beside their places

    @property
    def diagonal(self) -> float:
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    @cached_property
    def weights(self) -> Floats:
        """(e,) cotangent weights, clamped to be positive, and raised where vertices are exempt."""
        half_cotangents = cotangents(squared_lengths(self.points, self.triangles) + 1e-30) / 2
        exempt = 1 - np.maximum(
            self.data_weights[self.edges.low], self.data_weights[self.edges.high]
        )
        return edge_weights(self.edges, half_cotangents).clip(*WEIGHTS) * EXEMPT_STIFFNESS**exempt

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
        (low, high, _), own = self.edges, np.arange(len(self.points))
        rows = np.r_[low, high, own]
        return graph(rows, np.r_[high, low, own], len(own), 1 / np.bincount(rows)[rows])

    @cached_property
    def edge_lengths(self) -> sparse.csr_matrix:
        """(n, n) the length of each edge, both ways."""
        low, high, _ = self.edges
        lengths = np.linalg.norm(self.points[low] - self.points[high], axis=1) + 1e-12
        return graph(np.r_[low, high], np.r_[high, low], len(self.points), np.tile(lengths, 2))

    @cached_property
    def corners(self) -> sparse.csr_matrix:
        """(n, m) sums over each vertex's triangles."""
        places = self.triangles.ravel(), np.arange(self.triangles.size) // 3
        shape = len(self.points), len(self.triangles)
        return sparse.csr_matrix((np.ones(self.triangles.size), places), shape)

    @cached_property
    def vectors(self) -> Floats:
        return area_vectors(self.points, self.triangles)

    @cached_property
    def spatial_order(self) -> Ints:
        """The triangles in an order in which those near each other come together. Samples
        of a dense mesh lie too far apart to gain by it."""
        if len(self.triangles) > DENSE:
            return np.arange(len(self.triangles))
        return cKDTree(self.points[self.triangles[:, 0]], 2, balanced_tree=False).indices

    @cached_property
    def normals(self) -> Floats:
        return unit(self.corners @ self.vectors)

    def normals_at(self, points: Floats) -> Floats:
        """(n, 3) unit vertex normals, were the vertices at `points` (n, 3)."""
        return unit(self.corners @ area_vectors(points, self.triangles))

    def reframe(self, scale: float, origin: Floats) -> FitMesh:
        """The mesh with `origin` (3,) at zero, and `scale` as its unit of length."""
        other = replace(self, points=(self.points - origin) / scale, mass=self.mass / scale**2)
        return self._share(other, "corners", "normals", "spatial_order")

    def reweigh(self, data_weights: Floats) -> FitMesh:
        other = replace(self, data_weights=data_weights)
        return self._share(other, "corners", "normals", "spatial_order", "vectors")

    def crop(self, chosen: Bools) -> FitMesh:
        """The triangles at the `chosen` vertices (n,). All vertices keep their numbers."""
        triangles = self.triangles[chosen[self.triangles.T].any(axis=0)]
        return replace(self, triangles=triangles, edges=find_edges(triangles))

    def _share(self, other: FitMesh, *caches: str) -> FitMesh:
        other.__dict__.update(
            {name: self.__dict__[name] for name in caches if name in self.__dict__}
        )
        return other

    def coarsen(self, count: int) -> tuple[FitMesh, Ints, Ints]:
        """A mesh of about `count` vertices, the cluster (n,) of each vertex, and each cluster's
        seed.

        Clusters are geodesic Voronoi cells after three steps of Lloyd's relaxation, so none
        joins two limbs or the two sides of an ear. The coarse mesh is their dual.
        """
        if (size := len(self.points)) < 1.3 * count:
            return self, np.arange(size), np.arange(size)
        boxes = np.floor(self.points * np.sqrt(count / self.mass.sum() / 1.6)) + 500
        facing = abs(self.normals).argmax(axis=1)
        sides = self.normals[np.arange(size), facing] > 0
        labels = np.unique(boxes @ [2, 2e3, 2e6] + sides, return_inverse=True)[1]
        for _ in range(3):
            middles = _means(labels, self.points, self.mass)
            order = np.argsort(np.linalg.norm(self.points - middles[labels], axis=1))
            seeds = order[representatives(labels[order])]
            sources = csgraph.dijkstra(self.edge_lengths, True, seeds, True, min_only=True)[2]
            labels = np.unique(sources, return_inverse=True)[1]
        triangles = labels[self.triangles]
        triangles = triangles[(triangles != triangles[:, AHEAD]).all(axis=1)]
        if len(np.unique(triangles)) < 0.8 * (labels.max() + 1):  # a wire, or a ribbon
            return self.coarsen(4 * count)
        seeds = np.sort(seeds)
        return self.cluster(labels, seeds, triangles), labels, seeds

    def cluster(self, labels: Ints, seeds: Ints, triangles: Ints) -> FitMesh:
        """The mesh of `triangles` between clusters, each of which lies at one of the `seeds` (k,)
        and sums up the vertices with its number in `labels` (n,)."""
        mass, boundary = np.bincount(labels, self.mass), np.bincount(labels, self.boundary) > 0
        weights = _means(labels, self.data_weights[:, None], self.mass)[:, 0]
        traits = (
            None if self.traits is None else _means(labels, self.traits[:, None], self.mass)[:, 0]
        )
        edges = find_edges(triangles)
        return FitMesh(self.points[seeds], triangles, edges, mass, boundary, weights, traits)


class PointCloud:
    """`count` stratified samples of a mesh, by area times data weight, with their normals."""

    def __init__(self, mesh: FitMesh, count: int) -> None:
        areas = np.linalg.norm(mesh.vectors, axis=1) * mesh.data_weights[mesh.triangles].mean(
            axis=1
        )
        totals = np.cumsum(areas[mesh.spatial_order])
        ranks = np.arange(count) + 0.5
        own = mesh.spatial_order[np.searchsorted(totals, ranks * totals[-1] / count)]
        a, b = np.sqrt(ranks * 0.7548777 % 1), ranks * 0.5698403 % 1
        self._weights = np.column_stack([1 - a, a * (1 - b), a * b])
        self._corners = mesh.triangles[own]
        self.points = self.interpolate(mesh.points)
        self.normals = unit(self.interpolate(mesh.normals) + unit(mesh.vectors[own]) / 2)
        self.mass, self.boundary = totals[-1] / count, np.zeros(count, bool)
        if mesh.boundary.any():  # a point stands for its surroundings, and so for a border near it
            low, high = mesh.points[np.array(mesh.edges[:2])[:, mesh.edges.uses == 1]]
            border = np.linspace(low, high, 9).reshape(-1, 3)
            self.boundary = cKDTree(border).query(self.points)[0] < self.mass**0.5
        traits = None if mesh.traits is None else self.interpolate(mesh.traits)
        self.keys = oriented_points(self.points, self.normals, traits)

    def interpolate(self, values: Floats) -> Floats:
        """Values (n, ...) on the mesh's vertices, at the samples."""
        return blend(values, self._corners, self._weights)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.keys)


def oriented_points(points: Floats, normals: Floats, traits: Floats | None = None) -> Floats:
    """Keys (k, 6) whose distance compares both position and normal, or (k, 7) with `traits`."""
    return np.column_stack([points, NORMALS * normals, *([] if traits is None else [traits])])


def _means(labels: Ints, rows: Floats, weights: Floats) -> Floats:
    weights = weights + 1e-30
    return sum_rows(labels, rows * weights[:, None], 0) / np.bincount(labels, weights)[:, None]
