"""Connectivity of triangle meshes.

Half-edge 3t + k of triangle t runs from its corner k to its corner k + 1. Corners are numbered
the same way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import csgraph, sparse
from .geometry import AHEAD

TURNS = np.array([[0, 1, 2], [1, 2, 0], [2, 0, 1]])  # a triangle's corners, from each one on


class Edges(NamedTuple):
    """Undirected edges, sorted by (low, high) vertex."""

    low: Ints
    high: Ints
    of_halfedge: Ints  # (3m,) the edge that each half-edge lies on

    @property
    def uses(self) -> Ints:
        """How many triangles meet at each edge."""
        return np.bincount(self.of_halfedge, minlength=len(self.low))


def halfedge_ends(triangles: Ints) -> tuple[Ints, Ints]:
    """The tail (3m,) and the head vertex (3m,) of each half-edge of the triangles (m, 3)."""
    return triangles.ravel(), triangles.take(AHEAD, axis=1).ravel()


def next_halfedge(halfedges: Ints) -> Ints:
    """The half-edge that follows each of these (k,) around its triangle."""
    return halfedges + np.where(halfedges // 3 * 3 + 2 == halfedges, -2, 1)


def pair_keys(a: Ints, b: Ints, size: int) -> Ints:
    """One number for each ordered pair, with `b` below `size`.

    Always in 64 bits: on Windows, NumPy 1's integers overflow from 46,341 vertices up.
    """
    return a.astype(np.int64, copy=False) * size + b


def edge_keys(a: Ints, b: Ints, size: int) -> Ints:
    """One number for each unordered pair of indices below `size`."""
    return pair_keys(np.minimum(a, b), np.maximum(a, b), size)


def find_edges(triangles: Ints) -> Edges:
    """The undirected edges of the triangles (m, 3), by one sort of the half-edges."""
    size = int(triangles.max(initial=0)) + 1
    keys = edge_keys(*halfedge_ends(triangles), size)
    firsts, of_halfedge = rank_keys(keys)
    return Edges(*np.divmod(keys[firsts], size), of_halfedge)


def stable_order(keys: Ints) -> Ints:
    """A stable argsort of keys (k,) that are not negative.

    Many small keys take a counting sort, as the transpose of a sparse matrix. Others are sorted
    with the index in their low bits, where they leave room, since NumPy sorts values far faster.
    """
    count = len(keys)
    bits = len(keys).bit_length()
    most = int(keys.max(initial=0))
    if count > 4000 and most < 16 * count:
        rows = np.ones(count, bool), keys, np.arange(count + 1)
        return sparse.csr_matrix(rows, (count, most + 1)).tocsc().indices.astype(np.int64)
    if most.bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64) << bits | np.arange(count)
    packed.sort()
    return packed & ((1 << bits) - 1)


def rank_keys(keys: Ints) -> tuple[Ints, Ints]:
    """The first index of each distinct key (k,), from the lowest up, and each key's rank (k,) among
    them: a faster `np.unique` for keys that are not negative."""
    order = stable_order(keys)
    rising = keys[order]
    new = np.ones(len(keys), bool)
    np.not_equal(rising[1:], rising[:-1], out=new[1:])
    ranks = np.empty(len(keys), np.int64)
    ranks[order] = np.cumsum(new) - 1
    return order[new], ranks


def find_twins(edges: Edges) -> Ints:
    """The other half-edge (3m,) on each half-edge's edge, or -1 unless exactly two meet there."""
    halfedges = np.arange(len(edges.of_halfedge))
    sums = np.bincount(edges.of_halfedge, halfedges).astype(np.int64)
    return np.where(edges.uses[edges.of_halfedge] == 2, sums[edges.of_halfedge] - halfedges, -1)


def one_per_edge(twins: Ints) -> Ints:
    """Choose the half-edges that have `twins` (3m,), but only one of two that name each other."""
    halfedges = np.arange(len(twins))
    return np.flatnonzero((twins > halfedges) | (twins >= 0) & (twins[twins] != halfedges))


def graph(a: Ints, b: Ints, size: int, weights: Floats | None = None) -> sparse.csr_matrix:
    """The (size, size) adjacency matrix of the arcs a -> b (k,), with their weights or 1."""
    values = np.ones(len(a)) if weights is None else weights
    return sparse.csr_matrix((values, (a, b)), shape=(size, size))


def components(a: Ints, b: Ints, size: int) -> Ints:
    """Label the nodes (size,) 0, 1, ... by the connected component that the links a - b (k,) put
    them in."""
    return csgraph.connected_components(graph(a, b, size), directed=False)[1].astype(np.int64)


def sorted_graph(a: Ints, b: Ints, size: int, weights: Floats) -> sparse.csr_matrix:
    """Build `graph` sooner, from arcs whose tails `a` (k,) rise. Like arcs are not summed."""
    starts = np.zeros(size + 1, np.intc)
    np.cumsum(np.bincount(a, minlength=size), out=starts[1:])
    return sparse.csr_matrix((weights, b.astype(np.intc), starts), shape=(size, size))


def table_components(neighbours: Ints) -> Ints:
    """Label the nodes (n,) as `components` does, from a table (n, d) of each one's neighbours, in
    which a negative entry is none."""
    count, degree = neighbours.shape
    heads = np.where(neighbours < 0, np.arange(count)[:, None], neighbours).astype(np.intc)
    starts = np.arange(0, heads.size + 1, degree, np.intc)
    links = sparse.csr_matrix((np.ones(heads.size), heads.ravel(), starts), (count, count))
    return csgraph.connected_components(links, directed=False)[1].astype(np.int64)


def sample_distances(links: sparse.csr_matrix, count: int) -> Floats:
    """The distances (count, n) along the weighted `links` (n, n) from nodes that lie far apart,
    chosen by farthest-point sampling (Gonzalez, 1985)."""
    rows = []
    nearest = csgraph.dijkstra(links, indices=0)
    for _ in range(count):
        rows.append(csgraph.dijkstra(links, indices=nearest.argmax()))
        nearest = np.min(rows, axis=0)
    return np.array(rows)


def corner_fans(triangles: Ints, twins: Ints) -> Ints:
    """Label corners (m, 3) alike where they share a vertex and `twins` (3m,) connect them around
    it.

    Unlike in `HalfedgeMesh.cut_open`, twins may run the same way, as in a mesh that is not yet
    oriented.
    """
    halfedges = one_per_edge(twins)
    others = twins[halfedges]
    tails = triangles.ravel()
    others = np.where(tails[others] == tails[halfedges], others, next_halfedge(others))
    ends = next_halfedge(halfedges)
    other_ends = np.where(others == twins[halfedges], next_halfedge(others), twins[halfedges])
    labels = components(np.r_[halfedges, ends], np.r_[others, other_ends], triangles.size)
    return labels.reshape(-1, 3)


def representatives(labels: Ints) -> Ints:
    """The first index at which each distinct label (k,) occurs, from the lowest label up."""
    return np.unique(labels, return_index=True)[1]


def argmax_by_group(groups: Ints, scores: Floats) -> Ints:
    """Find the index of the highest score (k,) in each group (k,) that occurs, in the groups'
    order."""
    tops = np.full(groups.max(initial=0) + 1, -np.inf)
    np.maximum.at(tops, groups, scores)
    best = np.flatnonzero(scores == tops[groups])
    return best[representatives(groups[best])]


def compact(triangles: Ints) -> tuple[Ints, Ints]:
    """The vertices in use (k,), and the triangles (m, 3) renumbered to index that list."""
    used = np.bincount(triangles.ravel()) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[triangles]


def mask_of(indices: Ints, size: int) -> Bools:
    """A mask (size,) that is true at the indices, which may have any shape."""
    mask = np.zeros(size, bool)
    mask[indices] = True
    return mask


def dilate(triangles: Ints, chosen: Bools, rings: int = 1) -> Bools:
    """Dilate a mask of vertices (n,) by this many rings of the triangles (m, 3)."""
    for _ in range(rings):
        touched = chosen.take(triangles.T).any(axis=0)
        chosen = chosen | mask_of(triangles[touched], len(chosen))
    return chosen


def expand_ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Concatenate the ranges [start, start + count): the range that each element belongs to, and
    the elements. Both have the length `counts.sum()`."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(counts) + counts)[owners]


def sum_to_roots(parents: Ints, values: Floats) -> Floats:
    """Sum `values` (n,) from each node of a forest up to its root, by pointer jumping.

    A root is its own parent, and has the value 0.
    """
    while ((grandparents := parents[parents]) != parents).any():
        values = values + values[parents]
        parents = grandparents
    return values


def path_to_root(parents: Ints, node: int) -> Ints:
    """The nodes from `node` up a SciPy predecessor array, in which a root's parent is negative."""
    path = [node]
    while parents[path[-1]] >= 0:
        path.append(parents[path[-1]])
    return np.array(path)


def lookup(keys: Ints, wanted: Ints) -> Ints:
    """The first index in `keys` (k,) of each `wanted` value (j,), or -1."""
    distinct, firsts = np.unique(keys, return_index=True)
    places = np.searchsorted(distinct, wanted) % len(distinct)
    return np.where(distinct[places] == wanted, firsts[places], -1)


def cap_fans(tails: Ints, heads: Ints, size: int) -> tuple[Ints, Ints]:
    """For half-edges without a twin: the hole that each borders, and a triangle (k, 3) that joins
    it to that hole's centre. The centres are new vertices, from `size` up."""
    holes = compact(components(tails, heads, size)[tails])[1]
    return holes, np.column_stack([heads, tails, size + holes])
