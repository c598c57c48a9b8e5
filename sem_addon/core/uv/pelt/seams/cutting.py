"""Choosing seams: those that a flat layout must have, then those that are worth their length."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ....mesh.topology import components, edge_keys, graph, mask_of, representatives
from ....progress import Progress
from ....support.arrays import Bools, Complexes, Floats, Ints
from ..conformal import ConformalFlattening
from ..cut_mesh import CutMesh, argmax_by_group
from ..surface_mesh import SurfaceMesh
from .paths import EdgeGraph

SEAM_WEIGHT = 0.07  # a seam must lower the RMS of u by this times its cost, on an island of area 1
VISIBLE_STRAIN = 0.2  # an RMS of u beyond this counts double, since the shear then shows
MARKED_WEIGHT = 3.0  # how many times more that is where the artist has made seams
PATIENCE = 2  # rounds without a gain
MAX_ROUNDS = 60
SADDLES = 0.5  # a seam that ends in one opens into an overlap, so they count for less
RIVALS = 0.6  # of the best tip's score: others above it are cut in the same round


class SeamCutter:
    """Holds the seams of one surface as they grow."""

    def __init__(self, surface: SurfaceMesh, sides: Complexes, costs: Floats) -> None:
        self.surface, self.sides, self.costs = surface, sides, costs
        self.mesh = CutMesh(surface, np.zeros(len(costs), bool))

    def both_sides(self, halfedges: Ints) -> Ints:
        halfedges = halfedges[
            (self.surface.twins[halfedges] >= 0) & ~self.surface.diagonal[halfedges]
        ]
        if self.surface.images is not None:
            halfedges = np.r_[halfedges, self.surface.images[halfedges]]
        return np.r_[halfedges, self.surface.twins[halfedges]]

    def cut(self, halfedges: Ints) -> bool:
        """Whether anything was new."""
        halfedges = self.both_sides(halfedges)
        if self.mesh.cut[halfedges].all():
            return False
        self.mesh = CutMesh(self.surface, self.mesh.cut | mask_of(halfedges, len(self.costs)))
        return True

    def cut_to_discs(self, progress: Progress) -> ConformalFlattening:
        """Give each island one outline and no handle. Holes that can lie flat stay holes."""
        while True:
            progress()
            conformal = ConformalFlattening(self.mesh, self.sides)
            steps = self._slit_closed, self._join_ends, self._open_handles, self._widen_slits
            if not any(self.cut(step(conformal)) for step in steps):
                return conformal

    def cut_to_cones(
        self, conformal: ConformalFlattening, marked: Bools, progress: Progress
    ) -> None:
        """Cut from the outline to where the surface would stretch most, while that pays."""
        mesh, edge_graph = self.mesh, EdgeGraph(self.mesh, self.costs)
        island_of, count = mesh.island_of, mesh.count
        seamed = mesh.islands_with(marked)
        worth = SEAM_WEIGHT * np.where(seamed, MARKED_WEIGHT, 1) / np.sqrt(mesh.areas)
        pinned, boundary = (
            mesh.on_loops(conformal.classify_loops()[1]),
            mesh.boundary_tails,
        )
        rounds = np.full(len(self.costs), MAX_ROUNDS + 1)  # in which each half-edge was cut
        least, best = np.full(count, np.inf), np.zeros(count, np.int64)
        for done in range(MAX_ROUNDS):
            progress(1 - 0.85**done)
            u = conformal.solve(pinned)
            strain = np.sqrt(np.bincount(island_of, conformal.mass * u * u) / mesh.areas)
            strain += np.maximum(strain - VISIBLE_STRAIN, 0)
            new = np.flatnonzero(rounds <= done)
            spent = worth * np.bincount(mesh.islands[new // 3], self.costs[new] / 2, count)
            best[strain + spent < least] = done
            least = np.minimum(least, strain + spent)
            active = (done - best <= PATIENCE) & (spent < least) & (strain > 1e-4)
            costs, parents, _ = edge_graph.shortest_paths(pinned)
            scores = np.maximum(u, -SADDLES * u) * np.nan_to_num(costs, posinf=0) ** 0.25
            scores *= active[island_of]
            if not scores.any():
                break
            new = self.both_sides(
                edge_graph.trace_smooth(costs, parents, _peaks(mesh, scores, done))
            )
            rounds[new] = np.minimum(rounds[new], done + 1)
            pinned[mesh.tails[new]] = True
            pinned |= mesh.on_loops(np.bincount(mesh.loops, pinned[boundary]) > 0)
        self.cut(np.flatnonzero(rounds <= np.repeat(best[mesh.islands], 3)))

    def _slit_closed(self, conformal: ConformalFlattening) -> Ints:
        """On each island that has no end, the path between its two farthest extremities."""
        mesh, island_of = self.mesh, self.mesh.island_of
        closed = ~mask_of(mesh.loop_islands[conformal.classify_loops()[0]], mesh.count)
        if not closed.any():
            return np.zeros(0, np.int64)
        totals = [np.bincount(island_of, each) for each in (conformal.curvature, conformal.mass)]
        balanced = conformal.curvature - conformal.mass * (totals[0] / totals[1])[island_of]
        u = conformal.solve(mask_of(representatives(island_of), mesh.size), balanced)
        pinned = mask_of(argmax_by_group(island_of, u), mesh.size)
        edge_graph = EdgeGraph(mesh, self.costs)
        costs, parents, _ = edge_graph.shortest_paths(pinned)
        tips = argmax_by_group(
            island_of, abs(conformal.solve(pinned)) * np.nan_to_num(costs, posinf=0) ** 0.25
        )
        return edge_graph.trace_smooth(costs, parents, tips[closed])

    def _join_ends(self, conformal: ConformalFlattening) -> Ints:
        mesh, (needy, outlines) = self.mesh, conformal.classify_loops()
        if not (needy := needy & ~outlines).any():
            return np.zeros(0, np.int64)
        edge_graph = EdgeGraph(mesh, self.costs)
        costs, parents, _ = edge_graph.shortest_paths(mesh.on_loops(outlines))
        boundary = mesh.boundary_tails
        return edge_graph.trace_smooth(
            costs,
            parents,
            boundary[argmax_by_group(mesh.loops, -costs[boundary])][needy],
        )

    def _open_handles(self, conformal: ConformalFlattening) -> Ints:
        """The cheapest loops from the outline around each handle (Erickson and Whittlesey).

        An edge in neither the tree of cheapest paths nor a tree of the faces closes such a loop.
        """
        mesh, count = self.mesh, len(self.mesh.triangles)
        euler = mesh.size - (3 * count + len(mesh.boundary_halfedges)) // 2 + count
        if euler + len(mesh.loop_islands) == 2 * mesh.count:
            return np.zeros(0, np.int64)
        edge_graph = EdgeGraph(mesh, self.costs)
        costs, parents, _ = edge_graph.shortest_paths(mesh.on_loops(conformal.classify_loops()[1]))
        tree = mask_of(edge_graph.trace(parents, np.arange(mesh.size)), 3 * count)
        spare = np.flatnonzero((mesh.twins > np.arange(3 * count)) & ~tree & ~tree[mesh.twins])
        loops = costs[mesh.tails[spare]] + costs[mesh.heads[spare]] + self.costs[spare]
        spare = spare[np.lexsort((-loops, ~self.surface.diagonal[spare]))]
        sides = spare // 3, mesh.twins[spare] // 3
        single = np.sort(representatives(edge_keys(*sides, count)))
        faces = graph(sides[0][single], sides[1][single], count, single + 1.0)
        closing = np.delete(spare, csgraph.minimum_spanning_tree(faces).data.astype(np.int64) - 1)
        tips = np.r_[mesh.tails[closing], mesh.heads[closing]]
        return np.r_[closing, edge_graph.trace(parents, tips)]

    def _widen_slits(self, _: ConformalFlattening) -> Ints:
        """A slit of one edge cannot open, since both its sides have the same two vertices."""
        mesh = self.mesh
        short = mesh.on_loops(np.bincount(mesh.loops) == 2)
        halfedges = np.flatnonzero(short[mesh.tails] & (mesh.twins >= 0) & ~self.surface.diagonal)
        return halfedges[argmax_by_group(mesh.islands[halfedges // 3], -self.costs[halfedges])]


def _peaks(mesh: CutMesh, scores: Floats, done: int) -> Ints:
    """Each island's highest vertex, and in later rounds the tops of its other high regions."""
    tops = scores[argmax_by_group(mesh.island_of, scores)][mesh.island_of]
    high = (scores >= (RIVALS if done > 1 else 1) * tops) & (scores > 0)
    inner = high[mesh.tails] & high[mesh.heads]
    regions = components(mesh.tails[inner], mesh.heads[inner], mesh.size)
    chosen = np.flatnonzero(high)
    return chosen[
        argmax_by_group((regions if done > 1 else mesh.island_of)[chosen], scores[chosen])
    ]
