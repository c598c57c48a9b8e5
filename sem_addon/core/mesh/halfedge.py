"""The half-edge structure of a triangle mesh, held in arrays.

Half-edge 3t + k of triangle t runs from its corner k to its corner k + 1, so `next` and `face` are
arithmetic, and only the twins are stored.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..support.arrays import Bools, Ints
from ..support.libraries import sparse
from .geometry import AHEAD, BEHIND
from .topology import (
    Edges,
    components,
    find_edges,
    find_twins,
    mask_of,
    next_halfedge,
    one_per_edge,
    pair_keys,
    representatives,
    stable_order,
    sum_to_roots,
    table_components,
)


class HalfedgeMesh:
    """An oriented mesh of `size` vertices, with triangles (m, 3) and 3m half-edges.

    `twins` (3m,) run in opposite directions, and are -1 on a boundary. If they are not given, two
    half-edges are twins where they alone share an edge.
    """

    def __init__(self, triangles: Ints, size: int, twins: Ints | None = None) -> None:
        self.triangles, self.size = triangles, size
        if twins is not None:
            self.twins = twins

    @cached_property
    def tails(self) -> Ints:
        """(3m,) the vertex that each half-edge leaves."""
        return self.triangles.ravel()

    @cached_property
    def heads(self) -> Ints:
        """(3m,) the vertex that each half-edge reaches."""
        return self.triangles.take(AHEAD, axis=1).ravel()

    @cached_property
    def opposites(self) -> Ints:
        """(3m,) the third vertex of each half-edge's triangle."""
        return self.triangles.take(BEHIND, axis=1).ravel()

    @cached_property
    def edges(self) -> Edges:
        return find_edges(self.triangles)

    @cached_property
    def twins(self) -> Ints:
        return find_twins(self.edges)

    @cached_property
    def adjacency(self) -> sparse.csr_matrix:
        """(size, size) the number of the half-edge from each row to each column."""
        halfedges = np.arange(self.triangles.size)
        return sparse.csr_matrix((halfedges, (self.tails, self.heads)), (self.size, self.size))

    @property
    def valences(self) -> Ints:
        """(size,) how many half-edges leave each vertex."""
        return np.diff(self.adjacency.indptr)

    def has_halfedges(self, tails: Ints, heads: Ints) -> Bools:
        """Whether a half-edge runs from each of `tails` (k,) to its head."""
        wanted = pair_keys(tails, heads, self.size)
        return self._keys[np.searchsorted(self._keys, wanted) % len(self._keys)] == wanted

    @cached_property
    def _keys(self) -> Ints:
        return pair_keys(self.tails, self.heads, self.size)[self.adjacency.data]

    @cached_property
    def boundary(self) -> tuple[Ints, Ints]:
        """The half-edges without a twin (b,), loop after loop and each loop in order, and the
        number of the loop (b,) that each is in. No vertex may lie on the boundary twice."""
        halfedges = np.flatnonzero(self.twins < 0)
        if not len(halfedges):
            return halfedges, halfedges
        places = np.arange(len(halfedges))
        arriving = np.empty(self.size, np.int64)
        arriving[self.heads[halfedges]] = places
        before = arriving[self.tails[halfedges]]
        loops = table_components(before[:, None])
        firsts = representatives(loops)
        before[firsts] = firsts
        order = np.lexsort((sum_to_roots(before, 1.0 * (before != places)), loops))
        return halfedges[order], loops[order]

    def cut_open(self, cut: Bools, pinched: Bools | None = None) -> tuple[HalfedgeMesh, Ints]:
        """Cut along the half-edges `cut` (3m,), which must be marked together with their twins.

        Returns the mesh with a vertex for each side of a cut, and the old vertex behind each new
        one. Triangles and half-edges keep their numbers, and vertices their order, so an order
        that suits factorization still does. It is quicker if `pinched` (size,) tells which
        vertices may have several fans already.
        """
        twins = np.where(cut, -1, self.twins)
        loose = mask_of(self.tails[slice(None) if pinched is None else cut], self.size)
        loose |= pinched is not None and pinched
        corners = np.flatnonzero(loose[self.tails])
        places = np.empty(len(twins), np.int64)
        places[corners] = np.arange(len(corners))
        across = twins[corners]
        fans = table_components(np.where(across < 0, -1, places[next_halfedge(across)])[:, None])
        split = np.empty(fans.max(initial=-1) + 1, np.int64)
        split[fans] = self.tails[corners]
        whole = np.flatnonzero(mask_of(self.tails, self.size) & ~loose)
        origins = np.r_[split, whole]
        order = stable_order(origins)
        numbers = np.empty(len(origins), np.int64)
        numbers[order] = np.arange(len(order))
        renamed = np.empty(self.size, np.int64)
        renamed[whole] = numbers[len(split) :]
        tails = renamed[self.tails]
        tails[corners] = numbers[fans]
        return HalfedgeMesh(tails.reshape(-1, 3), len(order), twins), origins[order]


def orient(triangles: Ints, twins: Ints) -> tuple[Bools, Bools]:
    """Find a consistent orientation, as the components of the orientable double cover.

    Here `twins` (3m,) may run either way. Returns the triangles (m,) to reverse so that all
    neighbours agree, and those (m,) in components that are not orientable.
    """
    count, tails = len(triangles), triangles.ravel()
    halfedges = one_per_edge(twins)
    others = twins[halfedges]
    # Node t is a triangle as it is, and node count + t the same one reversed.
    a, b = halfedges // 3, others // 3 + count * (tails[halfedges] == tails[others])
    labels = components(np.r_[a, a + count], np.r_[b, (b + count) % (2 * count)], 2 * count)
    return labels[:count] > labels[count:], labels[:count] == labels[count:]


def label_components(twins: Ints) -> Ints:
    """Number the triangles (m,) by the connected component that `twins` (3m,) put them in."""
    return table_components(twins.reshape(-1, 3) // 3)
