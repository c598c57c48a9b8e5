"""A coarse stand-in for a large mesh: the dual of a discrete Voronoi diagram on its edges.

Its vertices are some of the mesh's own, and it has the same topology.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from .geometry import sum_rows, vertex_normals
from .topology import halfedge_ends, mask_of, pair_keys, rank_keys


class Coarse(NamedTuple):
    sites: Ints  # (k,) the fine vertex that each coarse one is
    triangles: Ints  # (j, 3) of coarse vertices
    cells: Ints  # (n,) the coarse vertex whose Voronoi cell holds each fine one


def spread_sites(points: Floats, normals: Floats, spacings: Floats) -> Bools:
    """A mask (n,) of points (n, 3) that lie about their `spacings` (n,) apart: 1.5 for each square
    of that side.

    In each box of a grid it takes the most central of the points that face each way, by their
    `normals` (n, 3). So a part that is thinner than a box still has some all round.
    """
    usual = np.median(spacings)
    levels = np.rint(np.log2(spacings / usual)).astype(np.int64)
    boxes, offsets = np.divmod((points - points.min(axis=0)) / (usual * 2.0**levels)[:, None], 1)
    ways = np.hstack([normals, -normals]).argmax(axis=1)
    keys = boxes.astype(np.int64) @ [73856093, 19349663, 83492791] + 6 * levels + ways  # a hash
    ranks = rank_keys(keys - keys.min())[1]
    distances, least = ((offsets - 0.5) ** 2).sum(axis=1), np.ones(ranks.max() + 1)
    np.minimum.at(least, ranks, distances)
    return distances == least[ranks]


def find_voronoi_dual(
    points: Floats, triangles: Ints, adjacency: sparse.csr_matrix, sites: Bools, progress: Progress
) -> Coarse:
    """The Delaunay triangulation of the `sites` (n,) along the edges of a closed mesh, whose
    `adjacency` (n, n) holds each edge both ways.

    Sites are added until it is homeomorphic to the mesh. An edge between two sites stays an edge.
    """
    size, random, sites = len(points), np.random.default_rng(0), sites.copy()
    sides = np.repeat(points, np.diff(adjacency.indptr), axis=0) - points[adjacency.indices]
    lengths = np.sqrt(np.einsum("kc,kc->k", sides, sides))
    links = sparse.csr_matrix(
        (lengths + 1e-9 * lengths.mean(), adjacency.indices, adjacency.indptr), (size, size)
    )
    labels, open_ = np.arange(size), np.ones(size, bool)
    while open_.any():
        progress()
        own = np.flatnonzero(open_)
        within = links if open_.all() else links[own][:, own]
        nearest = csgraph.dijkstra(within, True, np.flatnonzero(sites[own]), True, min_only=True)[2]
        labels[own] = np.where(nearest >= 0, own[nearest.clip(0)], own)
        progress()
        dual, faulty = _join_cells(triangles, labels)
        sizes = np.bincount(labels, minlength=size)
        open_ = (faulty & (sizes > 1))[labels]
        sites |= open_ & (random.random(size) * sizes[labels] < 3)
    kept = labels == np.arange(size)
    numbers = np.cumsum(kept) - 1
    return Coarse(np.flatnonzero(kept), numbers[dual], numbers[labels])


def prolong(coarse: Coarse, points: Floats, values: Floats, trusted: Bools) -> Floats:
    """Carry `values` (k, d) from the sites to all the `points` (n, 3), linearly in each cell.

    Each site's gradient is fitted by least squares to its edges in the `trusted` triangles (j,).
    The result jumps a little from cell to cell, so smooth it.
    """
    sites, triangles, count = points[coarse.sites], coarse.triangles[trusted], len(values)
    tails, heads = halfedge_ends(np.vstack([triangles, triangles[:, ::-1]]))
    sides, normals = sites[heads] - sites[tails], vertex_normals(sites, triangles)[tails]
    sides -= normals * np.einsum("hc,hc->h", sides, normals)[:, None]
    spreads, rises = (
        sum_rows(tails, (sides[:, :, None] * each[:, None]).reshape(len(tails), -1), count)
        for each in (sides, values[heads] - values[tails])
    )
    spreads[:, ::4] += 1e-3 * spreads[:, ::4].sum(axis=1, keepdims=True) + 1e-100
    gradients = np.linalg.solve(spreads.reshape(count, 3, 3), rises.reshape(count, 3, -1))
    offsets = points - sites.take(coarse.cells, axis=0)
    changes = np.einsum("nc,ncd->nd", offsets, gradients.take(coarse.cells, axis=0))
    return values.take(coarse.cells, axis=0) + changes


def _join_cells(triangles: Ints, labels: Ints) -> tuple[Ints, Bools]:
    """The triangles (k, 3) of sites whose cells meet, and the sites (n,) at which those are not
    homeomorphic to the mesh. Each cell must be a disc that meets three or more others, each along
    one arc: the closed ball property (Edelsbrunner and Shah, 1997)."""
    a, b, c = labels[triangles.T]
    size, same = len(labels), (a == b).astype(np.int8) + (b == c) + (c == a)
    # A triangle inside a cell adds 1 - 3/2 to its Euler characteristic, and one with an edge -1/2.
    doubled = 2 * np.bincount(labels, minlength=size)
    doubled -= np.bincount(np.where(a == b, a, c)[same > 0], minlength=size)
    dual = np.column_stack([a[same == 0], b[same == 0], c[same == 0]])
    keys = np.sort(pair_keys(dual, np.roll(dual, -1, axis=1), size), axis=None)
    twice = mask_of(np.array(np.divmod(keys[1:][np.diff(keys) == 0], size)), size)
    few = np.bincount(dual.ravel(), minlength=size) < 3
    return dual, (twice | few | (doubled != 2)) & (labels == np.arange(size))
