"""The coarse level of a large mesh: the dual of a discrete Voronoi diagram on its edges."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..progress import SILENT, Progress
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import csgraph, sparse
from .geometry import sum_rows, vertex_normals
from .queries.closest_point import ClosestPointQuery
from .symmetry import Symmetry
from .topology import graph, halfedge_ends, mask_of, pair_keys, rank_keys, representatives
from .triangle_mesh import TriangleMesh

SITES_PER_SQUARE = 1.5  # that `spread_sites` finds, in a square whose side is their spacing


@dataclass(frozen=True, eq=False)
class CoarseLevel:
    """A partition of the `fine` mesh's n vertices into k cells, each around one of them.

    The coarse mesh has a vertex for each cell, and a triangle wherever three cells meet.
    """

    fine: TriangleMesh
    sites: Ints  # (k,) the fine vertex that stands for each cell
    cells: Ints  # (n,) the cell of each fine vertex

    @classmethod
    def from_labels(cls, fine: TriangleMesh, labels: Ints) -> CoarseLevel:
        """Make the level in which each fine vertex belongs to the site in `labels` (n,)."""
        is_site = labels == np.arange(fine.size)
        return cls(fine, np.flatnonzero(is_site), (np.cumsum(is_site) - 1)[labels])

    @cached_property
    def duals(self) -> Ints:
        """(j,) the fine triangle behind each coarse one: its corners lie in three cells."""
        a, b, c = self.cells[self.fine.triangles.T]
        return np.flatnonzero((a != b) & (b != c) & (c != a))

    @cached_property
    def mesh(self) -> TriangleMesh:
        """The coarse mesh, with k vertices at the sites, and j triangles."""
        triangles = self.cells[self.fine.triangles[self.duals]]
        return TriangleMesh(self.fine.points[self.sites], triangles)

    def renumber(self, order: Ints) -> CoarseLevel:
        """Return the same level with its cells in this `order` (k,)."""
        return CoarseLevel(self.fine, self.sites[order], np.argsort(order)[self.cells])

    def restrict(self, values: Floats, weights: Floats) -> Floats:
        """Average fine `values` (n,) or (n, d) over each cell, by `weights` (n,)."""
        means = _average(self.cells, values.reshape(len(values), -1), weights)
        return means.reshape(-1, *values.shape[1:])

    def prolong(self, values: Floats, trusted: Bools | None = None) -> Floats:
        """Carry `values` (k, d) from the sites to all fine vertices, linearly in each cell.

        Each site's gradient is fitted by least squares to its edges in the `trusted` triangles
        (j,), or in all. The result (n, d) jumps a little from cell to cell, so smooth it.
        """
        sites, count = self.mesh.points, len(values)
        triangles = self.mesh.triangles if trusted is None else self.mesh.triangles[trusted]
        tails, heads = halfedge_ends(np.vstack([triangles, triangles[:, ::-1]]))
        normals = vertex_normals(sites, triangles)[tails]
        sides = sites[heads] - sites[tails]
        sides -= normals * np.einsum("hc,hc->h", sides, normals)[:, None]
        spreads, rises = (
            sum_rows(tails, (sides[:, :, None] * each[:, None]).reshape(len(tails), -1), count)
            for each in (sides, values[heads] - values[tails])
        )
        spreads[:, ::4] += 1e-3 * spreads[:, ::4].sum(axis=1, keepdims=True) + 1e-100
        gradients = np.linalg.solve(spreads.reshape(count, 3, 3), rises.reshape(count, 3, -1))
        offsets = self.fine.points - sites.take(self.cells, axis=0)
        changes = np.einsum("nc,ncd->nd", offsets, gradients.take(self.cells, axis=0))
        return values.take(self.cells, axis=0) + changes

    def embed(self, progress: Progress = SILENT) -> tuple[Ints, Floats]:
        """Find each fine vertex's closest point on the coarse mesh, on the side that faces as it
        does. Return the coarse vertices (n, 3) around it, and their barycentric weights (n, 3)."""
        query = ClosestPointQuery(self.mesh.points, self.mesh.triangles, progress=progress)
        found = query.find(self.fine.points, None, self.fine.vertex_normals, exact=False)
        return self.mesh.triangles[found.triangles], found.weights


def coarsen(
    mesh: TriangleMesh,
    spacings: Floats | float,
    kept: Bools | None = None,
    *,
    symmetry: Symmetry | None = None,
    links: sparse.csr_matrix | None = None,
    progress: Progress = SILENT,
) -> CoarseLevel:
    """Make a level of the mesh's topology, whose sites lie about `spacings` (n,) apart.

    The vertices `kept` (n,) are sites, and an edge between two of them stays an edge. They must
    include any boundary. With a `symmetry`, a site's partner starts as one too. `links` are those
    of `grow_cells`.
    """
    progress.tick()
    sites = spread_sites(mesh.points, mesh.vertex_normals, np.broadcast_to(spacings, mesh.size))
    if symmetry is not None:
        sites = sites[symmetry.leaders]
    progress.tick()
    return grow_cells(mesh, sites if kept is None else sites | kept, links, progress)


def spacing_for(area: float, count: float) -> float:
    """Return the spacing at which about `count` sites cover this area."""
    return np.sqrt(SITES_PER_SQUARE * area / count)


def spread_sites(points: Floats, normals: Floats, spacings: Floats) -> Bools:
    """Mark (n,) some of the `points` (n, 3), which lie about their `spacings` (n,) apart.

    In each box of a grid it takes the most central of the points that face each way, by their
    `normals` (n, 3). So a part that is thinner than a box still has some all round.
    """
    usual = np.median(spacings)
    levels = np.rint(np.log2(spacings / usual)).astype(np.int64)
    boxes, offsets = np.divmod((points - points.min(axis=0)) / (usual * 2.0**levels)[:, None], 1)
    ways = np.hstack([normals, -normals]).argmax(axis=1)
    keys = boxes.astype(np.int64) @ [73856093, 19349663, 83492791] + 6 * levels + ways  # a hash
    ranks = rank_keys(keys - keys.min())[1]
    distances = ((offsets - 0.5) ** 2).sum(axis=1)
    least = np.ones(ranks.max() + 1)
    np.minimum.at(least, ranks, distances)
    return distances == least[ranks]


def grow_cells(
    mesh: TriangleMesh,
    sites: Bools,
    links: sparse.csr_matrix | None = None,
    progress: Progress = SILENT,
) -> CoarseLevel:
    """Grow the Voronoi cells of the `sites` (n,), and add sites until their dual is homeomorphic
    to the mesh.

    Cells grow along the mesh's edges, or along the entries of `links` (n, n), which holds each
    usable edge both ways.
    """
    if links is None:
        links = graph(mesh.tails, mesh.heads, mesh.size)
        links += links.T
    progress.tick()
    sides = np.repeat(mesh.points, np.diff(links.indptr), axis=0) - mesh.points[links.indices]
    lengths = np.sqrt(np.einsum("kc,kc->k", sides, sides))
    lengths += 1e-9 * lengths.mean()
    links = sparse.csr_matrix((lengths, links.indices, links.indptr), (mesh.size, mesh.size))
    random = np.random.default_rng(0)
    labels = np.arange(mesh.size)
    unsettled = np.ones(mesh.size, bool)
    while unsettled.any():
        progress.tick()
        own = np.flatnonzero(unsettled)
        within = links if unsettled.all() else links[own][:, own]
        nearest = csgraph.dijkstra(within, True, np.flatnonzero(sites[own]), True, min_only=True)[2]
        labels[own] = np.where(nearest >= 0, own[nearest.clip(0)], own)
        progress.tick()
        sizes = np.bincount(labels, minlength=mesh.size)
        unsettled = (_find_faulty_cells(mesh.triangles, labels) & (sizes > 1))[labels]
        sites = sites | unsettled & (random.random(mesh.size) * sizes[labels] < 3)
    return CoarseLevel.from_labels(mesh, labels)


def relax_cells(mesh: TriangleMesh, labels: Ints, weights: Floats, steps: int) -> CoarseLevel:
    """Turn any partition `labels` (n,) into even Voronoi cells, by one or more `steps` of Lloyd's
    relaxation with these `weights` (n,). Their dual need not be a manifold."""
    for _ in range(steps):
        centroids = _average(labels, mesh.points, weights)
        order = np.argsort(np.linalg.norm(mesh.points - centroids[labels], axis=1))
        sites = order[representatives(labels[order])]
        nearest = csgraph.dijkstra(mesh.edge_graph, True, sites, True, min_only=True)[2]
        labels = np.unique(nearest, return_inverse=True)[1]
    return CoarseLevel(mesh, np.sort(sites), labels)


def _average(labels: Ints, rows: Floats, weights: Floats) -> Floats:
    weights = weights + 1e-30
    return sum_rows(labels, rows * weights[:, None], 0) / np.bincount(labels, weights)[:, None]


def _find_faulty_cells(triangles: Ints, labels: Ints) -> Bools:
    """Mark the sites (n,) at which the dual of the cells is not homeomorphic to the mesh.

    Each cell must be a disc that meets three or more others, each along one arc: the closed ball
    property (Edelsbrunner and Shah, 1997).
    """
    size = len(labels)
    a, b, c = labels[triangles.T]
    same = (a == b).astype(np.int8) + (b == c) + (c == a)
    # A triangle inside a cell adds 1 - 3/2 to its Euler characteristic, and one with an edge -1/2.
    doubled = 2 * np.bincount(labels, minlength=size)
    doubled -= np.bincount(np.where(a == b, a, c)[same > 0], minlength=size)
    dual = np.column_stack([a[same == 0], b[same == 0], c[same == 0]])
    keys = np.sort(pair_keys(dual, np.roll(dual, -1, axis=1), size), axis=None)
    twice = mask_of(np.array(np.divmod(keys[1:][np.diff(keys) == 0], size)), size)
    few = np.bincount(dual.ravel(), minlength=size) < 3
    return (twice | few | (doubled != 2)) & (labels == np.arange(size))
