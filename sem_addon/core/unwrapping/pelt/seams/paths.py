"""Cheap and smooth paths along the edges of a cut mesh."""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np

from ....mesh.geometry import dot, unit
from ....mesh.halfedge import HalfedgeMesh
from ....mesh.topology import (
    argmax_by_group,
    expand_ranges,
    mask_of,
    pair_keys,
    rank_keys,
    sorted_graph,
    sum_to_roots,
)
from ....support.arrays import Bools, Floats, Ints
from ....support.libraries import csgraph, sparse
from ..cut_mesh import CutMesh

DETOUR = 1.12  # how much dearer than the cheapest a path may be, to be smoother
TURNING = 1.5  # a right angle costs as much as this many edges
BEND = 0.6  # the power of 1 - cos on an organic surface, so that slight bends count too
BUSY = 40  # edges at a vertex, from which the pairs of them are too many to weigh


class EdgeGraph:
    """The edges that a seam can take, as a directed graph with `costs` (3t,) for weights.

    No path runs inside a polygon. Along a boundary it is free.
    """

    def __init__(self, mesh: CutMesh, costs: Floats, organic: Bools) -> None:
        self.mesh, self._organic = mesh, organic
        usable = np.flatnonzero(~mesh.surface.diagonal)
        boundary = np.flatnonzero(mesh.twins < 0)
        tails = np.r_[mesh.tails[usable], mesh.heads[boundary]]
        heads = np.r_[mesh.heads[usable], mesh.tails[boundary]]
        order = rank_keys(pair_keys(tails, heads, mesh.size))[0]
        self.tails = tails[order]
        self.heads = heads[order]
        self.halfedges = np.r_[usable, boundary][order]
        self.costs = np.where(mesh.twins[self.halfedges] < 0, 1e-12, costs[self.halfedges])
        self._link()

    def _link(self) -> None:
        self._graph = sorted_graph(self.tails, self.heads, self.mesh.size, self.costs)
        vars(self).pop("_reversed", None)

    @cached_property
    def _reversed(self) -> sparse.csr_matrix:
        return self._graph.T.tocsr()

    def subgraph(self, allowed: Bools) -> EdgeGraph:
        """Return this graph with the `allowed` ones of its directed edges alone."""
        fewer = copy(self)
        own = np.flatnonzero(allowed)
        fewer.tails, fewer.heads = self.tails[own], self.heads[own]
        fewer.halfedges, fewer.costs = self.halfedges[own], self.costs[own]
        fewer._link()
        return fewer

    def scaled(self, factors: Floats) -> EdgeGraph:
        """Return this graph with its costs times the half-edges' `factors` (3t,)."""
        other = copy(self)
        other.costs = self.costs * factors[self.halfedges]
        other._link()
        return other

    def shortest_paths(self, sources: Bools, limit: float = np.inf) -> tuple[Floats, Ints, Ints]:
        """Run Dijkstra's search from the `sources` (size,). Return each vertex's distance from the
        nearest, its parent, and that source."""
        indices = np.flatnonzero(sources)
        return csgraph.dijkstra(self._graph, True, indices, True, limit=limit, min_only=True)

    def trace(self, parents: Ints, tips: Ints) -> Ints:
        """Trace the half-edges on the shortest paths from the vertices `tips` back to their
        sources."""
        in_tree = parents[self.heads] == self.tails
        return self.halfedges[in_tree & ancestors(parents, tips)[self.heads]]

    def trace_smooth(self, costs: Floats, parents: Ints, tips: Ints) -> Ints:
        """Trace the result of `shortest_paths` as `trace` does, but let turning cost too.

        On a grid of quads every staircase is as short as the path with one corner. So the search is
        repeated on the line graph, from edge to edge, among the vertices of all nearly shortest
        paths.
        """
        size = self.mesh.size
        reach, _, nearest = csgraph.dijkstra(
            self._reversed, True, tips, True, limit=DETOUR * costs[tips].max(), min_only=True
        )
        near = costs + reach <= DETOUR * costs[np.maximum(nearest, 0)]
        near = near & (nearest >= 0) | ancestors(parents, tips)
        arcs = np.flatnonzero(near[self.tails] & near[self.heads] & (costs[self.heads] > 0))
        degrees = np.bincount(self.tails[arcs], minlength=size)
        busy = (degrees[self.tails[arcs]] > BUSY) & (costs[self.tails[arcs]] > 0)
        arcs = arcs[~busy | (parents[self.heads[arcs]] == self.tails[arcs])]
        tails, heads, own = self.tails[arcs], self.heads[arcs], self.costs[arcs]

        degrees = np.bincount(tails, minlength=size)
        before, after = expand_ranges((np.cumsum(degrees) - degrees)[heads], degrees[heads])
        origins = self.mesh.origins[np.array([tails, heads])]
        starts, ends = self.mesh.surface.points.take(origins, axis=0)
        along = np.ascontiguousarray(unit(ends - starts).T)
        turns = np.maximum(1 - dot(along.take(before, axis=1), along.take(after, axis=1)), 0)
        turns = np.where(self._organic[self.halfedges[arcs]][after], turns**BEND, turns)
        steps = own[after] + TURNING * turns * np.minimum(own[before], own[after])
        firsts = np.flatnonzero(costs[tails] == 0)
        start = len(arcs)
        links = np.r_[before, np.full(len(firsts), start)], np.r_[after, firsts]
        totals, previous = csgraph.dijkstra(
            sorted_graph(*links, start + 1, np.r_[steps, own[firsts]]), True, start, True
        )
        lasts = np.flatnonzero(mask_of(tips, size)[heads])
        lasts = lasts[argmax_by_group(heads[lasts], -totals[lasts])]
        return self.halfedges[arcs[ancestors(previous, lasts)[:-1]]]


def ancestors(parents: Ints, nodes: Ints) -> Bools:
    """Find the nodes and all above them, in a SciPy predecessor array."""
    marked = mask_of(nodes, len(parents))
    parents = np.where(parents < 0, np.arange(len(parents)), parents)
    while not marked[above := parents[marked]].all():
        marked[above] = True
        parents = parents[parents]
    return marked


def descendants(parents: Ints, marked: Bools) -> Bools:
    """Find the nodes whose path to their root passes a `marked` one. The root itself does not
    count."""
    roots = parents < 0
    if not (marked := marked & ~roots).any():
        return marked
    return sum_to_roots(np.where(roots, np.arange(len(parents)), parents), 1.0 * marked) > 0


def find_free_ends(mesh: HalfedgeMesh, halfedges: Ints, attached: Bools) -> Bools:
    """Find the vertices at which just one of the edges ends, and that are not `attached`, as an
    array (size,)."""
    ends = np.r_[mesh.tails[halfedges], mesh.heads[halfedges]]
    return (np.bincount(ends, minlength=mesh.size) == 1) & ~attached


def prune_spurs(mesh: HalfedgeMesh, halfedges: Ints, kept: Bools) -> Ints:
    """Remove the dead ends that two paths leave at a junction, unless they are `kept` (size,)."""
    halfedges = halfedges[mesh.twins[halfedges] >= 0]
    halfedges = np.unique(np.minimum(halfedges, mesh.twins[halfedges]))
    while (free := find_free_ends(mesh, halfedges, kept)).any():
        halfedges = halfedges[~free[mesh.tails[halfedges]] & ~free[mesh.heads[halfedges]]]
    return halfedges
