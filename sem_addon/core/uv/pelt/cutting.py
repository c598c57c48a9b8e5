"""Choosing seams: those that a flat layout must have, then those that are worth their length."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ...mesh.topology import components, edge_keys, graph, mask_of, representatives
from ...progress import Progress
from ...support.arrays import Bools, Complexes, Floats, Ints
from .conformal import Conformal
from .hide import Hide
from .opened import Opened, best_of
from .routes import Routes

WORTH = 0.07  # a seam must lower the RMS of u by this times its price, on an island of area 1
UGLY = 0.2  # an RMS of u beyond this counts double, since the shear then shows
RESPECT = 3.0  # how many times more that is where the artist has made seams
PATIENCE = 2  # rounds without a gain
MAX_ROUNDS = 60
SADDLES = 0.5  # a seam that ends in one opens into an overlap, so they count for less
RIVALS = 0.6  # of the best tip's score: others above it are cut in the same round


class Cutter:
    """Holds the seams of one hide as they grow."""

    def __init__(self, hide: Hide, sides: Complexes, prices: Floats) -> None:
        self.hide, self.sides, self.prices = hide, sides, prices
        self.opened = Opened(hide, np.zeros(len(prices), bool))

    def both_sides(self, halves: Ints) -> Ints:
        halves = halves[(self.hide.twins[halves] >= 0) & ~self.hide.diagonal[halves]]
        if self.hide.images is not None:
            halves = np.r_[halves, self.hide.images[halves]]
        return np.r_[halves, self.hide.twins[halves]]

    def cut(self, halves: Ints) -> bool:
        """Whether anything was new."""
        halves = self.both_sides(halves)
        if self.opened.cut[halves].all():
            return False
        self.opened = Opened(self.hide, self.opened.cut | mask_of(halves, len(self.prices)))
        return True

    def make_flattenable(self, progress: Progress) -> Conformal:
        """Give each island one outline and no handle. Holes that can lie flat stay holes."""
        while True:
            progress()
            conformal = Conformal(self.opened, self.sides)
            steps = self._slit_closed, self._join_ends, self._open_handles, self._widen_slits
            if not any(self.cut(step(conformal)) for step in steps):
                return conformal

    def relieve(self, conformal: Conformal, theirs: Bools, progress: Progress) -> None:
        """Cut from the outline to where the surface would stretch most, while that pays."""
        opened, routes = self.opened, Routes(self.opened, self.prices)
        island_of, count = opened.island_of, opened.count
        seamed = mask_of(opened.islands[np.flatnonzero(theirs) // 3], count)
        worth = WORTH * np.where(seamed, RESPECT, 1) / np.sqrt(opened.areas)
        held, rim = opened.on_loops(conformal.ends()[1]), opened.tails[opened.rim]
        rounds = np.full(len(self.prices), MAX_ROUNDS + 1)  # in which each half-edge was cut
        least, best = np.full(count, np.inf), np.zeros(count, np.int64)
        for done in range(MAX_ROUNDS):
            progress(1 - 0.85**done)
            u = conformal.solve(held)
            strain = np.sqrt(np.bincount(island_of, conformal.mass * u * u) / opened.areas)
            strain += np.maximum(strain - UGLY, 0)
            new = np.flatnonzero(rounds <= done)
            spent = worth * np.bincount(opened.islands[new // 3], self.prices[new] / 2, count)
            best[strain + spent < least] = done
            least = np.minimum(least, strain + spent)
            active = (done - best <= PATIENCE) & (spent < least) & (strain > 1e-4)
            prices, parents, _ = routes.spread(held)
            scores = np.maximum(u, -SADDLES * u) * np.nan_to_num(prices, posinf=0) ** 0.25
            scores *= active[island_of]
            if not scores.any():
                break
            new = self.both_sides(routes.smooth(prices, parents, _peaks(opened, scores, done)))
            rounds[new] = np.minimum(rounds[new], done + 1)
            held[opened.tails[new]] = True
            held |= opened.on_loops(np.bincount(opened.loops, held[rim]) > 0)
        self.cut(np.flatnonzero(rounds <= np.repeat(best[opened.islands], 3)))

    def _slit_closed(self, conformal: Conformal) -> Ints:
        """On each island that has no end, the path between its two farthest extremities."""
        opened, island_of = self.opened, self.opened.island_of
        closed = ~mask_of(opened.loop_islands[conformal.ends()[0]], opened.count)
        if not closed.any():
            return np.zeros(0, np.int64)
        totals = [np.bincount(island_of, each) for each in (conformal.curvature, conformal.mass)]
        balanced = conformal.curvature - conformal.mass * (totals[0] / totals[1])[island_of]
        u = conformal.solve(mask_of(representatives(island_of), opened.size), balanced)
        held = mask_of(best_of(island_of, u), opened.size)
        routes = Routes(opened, self.prices)
        prices, parents, _ = routes.spread(held)
        tips = best_of(
            island_of, abs(conformal.solve(held)) * np.nan_to_num(prices, posinf=0) ** 0.25
        )
        return routes.smooth(prices, parents, tips[closed])

    def _join_ends(self, conformal: Conformal) -> Ints:
        opened, (needy, outlines) = self.opened, conformal.ends()
        if not (needy := needy & ~outlines).any():
            return np.zeros(0, np.int64)
        routes = Routes(opened, self.prices)
        prices, parents, _ = routes.spread(opened.on_loops(outlines))
        rim = opened.tails[opened.rim]
        return routes.smooth(prices, parents, rim[best_of(opened.loops, -prices[rim])][needy])

    def _open_handles(self, conformal: Conformal) -> Ints:
        """The cheapest loops from the outline around each handle (Erickson and Whittlesey).

        An edge in neither the tree of cheapest paths nor a tree of the faces closes such a loop.
        """
        opened, count = self.opened, len(self.opened.triangles)
        euler = opened.size - (3 * count + len(opened.rim)) // 2 + count
        if euler + len(opened.loop_islands) == 2 * opened.count:
            return np.zeros(0, np.int64)
        routes = Routes(opened, self.prices)
        prices, parents, _ = routes.spread(opened.on_loops(conformal.ends()[1]))
        tree = mask_of(routes.back(parents, np.arange(opened.size)), 3 * count)
        spare = np.flatnonzero((opened.twins > np.arange(3 * count)) & ~tree & ~tree[opened.twins])
        loops = prices[opened.tails[spare]] + prices[opened.heads[spare]] + self.prices[spare]
        spare = spare[np.lexsort((-loops, ~self.hide.diagonal[spare]))]
        sides = spare // 3, opened.twins[spare] // 3
        single = np.sort(representatives(edge_keys(*sides, count)))
        faces = graph(sides[0][single], sides[1][single], count, single + 1.0)
        closing = np.delete(spare, csgraph.minimum_spanning_tree(faces).data.astype(np.int64) - 1)
        tips = np.r_[opened.tails[closing], opened.heads[closing]]
        return np.r_[closing, routes.back(parents, tips)]

    def _widen_slits(self, _: Conformal) -> Ints:
        """A slit of one edge cannot open, since both its sides have the same two vertices."""
        opened = self.opened
        short = opened.on_loops(np.bincount(opened.loops) == 2)
        halves = np.flatnonzero(short[opened.tails] & (opened.twins >= 0) & ~self.hide.diagonal)
        return halves[best_of(opened.islands[halves // 3], -self.prices[halves])]


def _peaks(opened: Opened, scores: Floats, done: int) -> Ints:
    """Each island's highest vertex, and in later rounds the tops of its other high regions."""
    tops = scores[best_of(opened.island_of, scores)][opened.island_of]
    high = (scores >= (RIVALS if done > 1 else 1) * tops) & (scores > 0)
    inner = high[opened.tails] & high[opened.heads]
    regions = components(opened.tails[inner], opened.heads[inner], opened.size)
    chosen = np.flatnonzero(high)
    return chosen[best_of((regions if done > 1 else opened.island_of)[chosen], scores[chosen])]
