"""Cheap and smooth paths along the edges of an opened hide."""

from __future__ import annotations

from copy import copy

import numpy as np
from scipy.sparse import csgraph

from ...mesh.geometry import unit
from ...mesh.topology import expand_ranges, graph, mask_of, pair_keys
from ...support.arrays import Bools, Floats, Ints
from .opened import Opened, best_of

DETOUR = 1.12  # how much dearer than the cheapest a path may be, to be smoother
TURNING = 1.5  # a right angle costs as much as this many edges
BUSY = 40  # edges at a vertex, from which the pairs of them are too many to price


class Routes:
    """No route runs inside a polygon. Along a border it is free."""

    def __init__(self, opened: Opened, prices: Floats) -> None:
        self.opened = opened
        usable = np.flatnonzero(~opened.hide.diagonal)
        rim = np.flatnonzero(opened.twins < 0)
        tails = np.r_[opened.tails[usable], opened.heads[rim]]
        heads = np.r_[opened.heads[usable], opened.tails[rim]]
        order = np.unique(pair_keys(tails, heads, opened.size), return_index=True)[1]
        self.tails, self.heads, self.halves = tails[order], heads[order], np.r_[usable, rim][order]
        self.prices = np.where(opened.twins[self.halves] < 0, 1e-12, prices[self.halves])
        self._graph = graph(self.tails, self.heads, opened.size, self.prices)

    def only(self, allowed: Bools) -> Routes:
        """These routes with some of their directed edges alone."""
        fewer = copy(self)
        fewer.tails, fewer.heads = self.tails[allowed], self.heads[allowed]
        fewer.halves, fewer.prices = self.halves[allowed], self.prices[allowed]
        fewer._graph = graph(fewer.tails, fewer.heads, self.opened.size, fewer.prices)
        return fewer

    def spread(self, sources: Bools, limit: float = np.inf) -> tuple[Floats, Ints, Ints]:
        """For each vertex: its price from the nearest source, its parent, and that source."""
        indices = np.flatnonzero(sources)
        return csgraph.dijkstra(self._graph, True, indices, True, limit=limit, min_only=True)

    def back(self, parents: Ints, tips: Ints) -> Ints:
        """The half-edges from the tips back to their sources."""
        in_tree = parents[self.heads] == self.tails
        return self.halves[in_tree & ancestors(parents, tips)[self.heads]]

    def smooth(self, prices: Floats, parents: Ints, tips: Ints) -> Ints:
        """As `back`, for the result of `spread`, but turning costs too.

        On a grid of quads every staircase is as short as the path with one corner. So the search
        is repeated from edge to edge, among the vertices of all nearly cheapest paths.
        """
        size = self.opened.size
        reach, _, nearest = csgraph.dijkstra(
            self._graph.T, True, tips, True, limit=DETOUR * prices[tips].max(), min_only=True
        )
        near = prices + reach <= DETOUR * prices[np.maximum(nearest, 0)]
        near = near & (nearest >= 0) | ancestors(parents, tips)
        arcs = np.flatnonzero(near[self.tails] & near[self.heads] & (prices[self.heads] > 0))
        degrees = np.bincount(self.tails[arcs], minlength=size)
        busy = (degrees[self.tails[arcs]] > BUSY) & (prices[self.tails[arcs]] > 0)
        arcs = arcs[~busy | (parents[self.heads[arcs]] == self.tails[arcs])]
        tails, heads, own = self.tails[arcs], self.heads[arcs], self.prices[arcs]

        degrees = np.bincount(tails, minlength=size)
        before, after = expand_ranges((np.cumsum(degrees) - degrees)[heads], degrees[heads])
        points = self.opened.hide.vertices
        along = unit(points[self.opened.origins[heads]] - points[self.opened.origins[tails]])
        turns = np.maximum(1 - np.einsum("kc,kc->k", along[before], along[after]), 0)
        steps = own[after] + TURNING * turns * np.minimum(own[before], own[after])
        firsts, start = np.flatnonzero(prices[tails] == 0), len(arcs)
        links = np.r_[before, np.full(len(firsts), start)], np.r_[after, firsts]
        totals, previous = csgraph.dijkstra(
            graph(*links, start + 1, np.r_[steps, own[firsts]]), True, start, True
        )
        lasts = np.flatnonzero(mask_of(tips, size)[heads])
        lasts = lasts[best_of(heads[lasts], -totals[lasts])]
        return self.halves[arcs[ancestors(previous, lasts)[:-1]]]


def ancestors(parents: Ints, nodes: Ints) -> Bools:
    """The nodes and all above them, in a SciPy predecessor array."""
    marked = mask_of(nodes, len(parents))
    parents = np.where(parents < 0, np.arange(len(parents)), parents)
    while not marked[above := parents[marked]].all():
        marked[above] = True
        parents = parents[parents]
    return marked
