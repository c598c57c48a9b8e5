"""Choosing seams: those that a flat layout must have, then those that are worth their length."""

from __future__ import annotations

import numpy as np

from ....mesh.topology import (
    argmax_by_group,
    components,
    edge_keys,
    graph,
    mask_of,
    representatives,
)
from ....progress import Progress
from ....support.arrays import Bools, Complexes, Floats, Ints
from ....support.libraries import csgraph
from ..conformal import ConformalFlattening
from ..cut_mesh import CutMesh
from .paths import EdgeGraph, descendants
from .reflection import Reflection

SEAM_WEIGHT = 0.07  # a seam must lower the RMS of u by this times its cost, on an island of area 1
VISIBLE_STRAIN = 0.2  # an RMS of u beyond this counts double, since the shear then shows
MARKED_WEIGHT = 3.0  # how many times more that is where the artist has made seams
PART_WEIGHT = 1.25  # and on a creature's parts, whose outlines should stay plain
# Rounds without a gain, on an organic island and on a hard one. At a box's corners only several
# darts together pay.
PATIENCE = 1, 2
MAX_ROUNDS = 60
SMALLNESS = 0.25  # the power of its area by which a creature's small parts get fewer darts
JOINT, NECK = 1, 2  # the ranks of seams in `SeamCutter.joints`
SINGLE_JOINS = 2  # of an island's ends. The rest are joined at once
OPENING = 0.4  # the most girth squared of an eye or a mouth, over the area of its island
SADDLES = 0.5  # a seam that ends in one opens into an overlap, so they count for less
SINGLE_PEAKS = 2  # rounds in which an island gets one dart
RIVALS = 0.6  # of the best tip's score: others above it are cut in the same round


class SeamCutter:
    """Holds the seams of one surface as they grow, as the cut `mesh`.

    `sides` (t, 3) are the triangles' edge vectors and `costs` (3t,) the seams'. No seam ends at
    or passes a `protected` vertex (k,) just to lower the distortion. `organic` (3t,) marks what
    is no hard surface.
    """

    def __init__(
        self,
        mesh: CutMesh,
        sides: Complexes,
        costs: Floats,
        protected: Bools,
        organic: Bools,
        reflection: Reflection | None,
    ) -> None:
        self.mesh = mesh
        self.surface = mesh.surface
        self.sides = sides
        self.wanted_areas = (sides[:, 0].conj() * sides[:, 1]).imag / 2 * mesh.surface.factors
        self.costs = costs
        self.protected = protected
        self.organic = organic
        self.reflection = reflection
        self.hiding: Floats | None = None  # (3t,) a further factor for a part's main seam
        self._discs: ConformalFlattening | None = None
        self._graph: EdgeGraph | None = None
        self.joints = np.zeros(len(costs), np.int8)  # JOINT or NECK on those seams
        self.throats = np.zeros(len(costs), bool)  # the seams round pockets, which never close

    def set_costs(self, costs: Floats, protected: Bools, reflection: Reflection | None) -> None:
        """Set the costs of the seams that follow."""
        self.costs = costs
        self.protected = protected
        self.reflection = reflection
        self._graph = None

    @property
    def graph(self) -> EdgeGraph:
        """Of the mesh as it is now."""
        if self._graph is None or self._graph.mesh is not self.mesh:
            self._graph = EdgeGraph(self.mesh, self.costs, self.organic)
        return self._graph

    def both_sides(self, halfedges: Ints) -> Ints:
        """Return those of the half-edges that can be cut, with their twins and exact mirror
        images."""
        halfedges = halfedges[
            (self.surface.twins[halfedges] >= 0) & ~self.surface.diagonal[halfedges]
        ]
        if self.surface.images is not None:
            halfedges = np.r_[halfedges, self.surface.images[halfedges]]
        return np.r_[halfedges, self.surface.twins[halfedges]]

    def cut(self, halfedges: Ints) -> bool:
        """Cut along the half-edges, and their exact mirror images. Whether anything was new."""
        halfedges = self.both_sides(halfedges)
        if self.mesh.cut[halfedges].all():
            return False
        self.mesh = CutMesh(self.surface, self.mesh.cut | mask_of(halfedges, len(self.costs)))
        return True

    def cut_alike(self, halfedges: Ints) -> bool:
        """Cut as `cut` does, but with a `reflection` let one side take the place of the other."""
        if self.reflection is None:
            return self.cut(halfedges)
        halfedges = halfedges[(self.mesh.twins[halfedges] >= 0) & ~self.surface.diagonal[halfedges]]
        halfedges = self.reflection.keep_one_side(halfedges)
        return self.cut(np.r_[halfedges, self.reflection.trace_images(halfedges, self.mesh.cut)])

    def cut_to_discs(self, progress: Progress) -> ConformalFlattening:
        """Give each island one outline and no handle. Holes that can lie flat stay holes."""
        steps = self._slit_closed, self._join_ends, self._open_handles, self._widen_slits
        while self._discs is None or self._discs.mesh is not self.mesh:
            progress()
            conformal = ConformalFlattening(self.mesh, self.sides)
            cuts = self.cut, self.cut_alike, self.cut, self.cut
            if not any(cut(step(conformal)) for cut, step in zip(cuts, steps, strict=True)):
                self._discs = conformal
        return self._discs

    def cut_to_cones(
        self, conformal: ConformalFlattening, marked: Bools, chosen: Bools, progress: Progress
    ) -> None:
        """Cut from the outline to the peaks of the log scale u, while that lowers its RMS enough.

        This is the greedy placement of cones (Springborn, Schroeder and Pinkall, 2008), with each
        cone's path to the outline counted against it. `marked` (3t,) are the artist's seams.
        Only the `chosen` islands (count,) are cut.
        """
        mesh, edge_graph = self.mesh, self.graph
        island_of = mesh.island_of
        count = mesh.count
        protected = self.protected[mesh.origins]
        worth = np.where(mesh.islands_with(self.joints > 0), PART_WEIGHT, 1.0)
        worth = SEAM_WEIGHT * np.where(mesh.islands_with(marked), MARKED_WEIGHT, worth)
        worth /= np.sqrt(mesh.areas) * np.minimum(mesh.areas / mesh.areas.max(), 1) ** (
            SMALLNESS * self.joints.any()
        )
        sides = (
            np.ones(mesh.size) if self.reflection is None else self.reflection.sides[mesh.origins]
        )
        if self.reflection is not None:
            edge_graph = edge_graph.subgraph(sides[edge_graph.heads] >= 0)
        straddles = mask_of(island_of[sides < 0], count)[island_of]
        pinned = mesh.on_loops(conformal.outlines)
        patience = np.where(mesh.islands_with(self.organic), *PATIENCE)
        patience[mesh.islands_with(self.joints > 0)] = 0
        rounds = np.full(len(self.costs), MAX_ROUNDS + 1)  # in which each half-edge was cut
        least = np.full(count, np.inf)
        best = np.zeros(count, np.int64)
        spent = np.zeros(count)
        for done in range(MAX_ROUNDS):
            progress(1 - 0.85**done)
            u = conformal.solve(pinned) if done else conformal.log_scale
            strain = conformal.strains(u)
            strain += np.maximum(strain - VISIBLE_STRAIN, 0)
            best[strain + spent < least] = done
            least = np.minimum(least, strain + spent)
            active = chosen & (done - best <= patience) & (spent < least) & (strain > 1e-4)
            if not active.any():
                break
            distances, parents, _ = edge_graph.shortest_paths(pinned & active[island_of])
            scores = np.maximum(u, -SADDLES * u) * np.nan_to_num(distances, posinf=0) ** 0.25
            scores *= active[island_of] & (sides >= 0) & ~descendants(parents, protected)
            if not scores.any():
                break
            new = edge_graph.trace_smooth(distances, parents, _peaks(mesh, scores, done))
            new = np.unique(
                self.both_sides(new) if self.reflection is None else np.r_[new, mesh.twins[new]]
            )
            new = new[(new >= 0) & (mesh.twins[new] >= 0) & (rounds[new] > MAX_ROUNDS)]
            rounds[new], passed = done + 1, mesh.tails[new]
            twice = 1 + (straddles[passed] & (sides[passed] > 0))
            spent += worth * np.bincount(island_of[passed], twice * self.costs[new] / 2, count)
            pinned |= self._with_images(passed)
            pinned |= mesh.on_loops(np.bincount(mesh.loops, pinned[mesh.boundary_tails]) > 0)
        self.cut_alike(np.flatnonzero(rounds <= np.repeat(best[mesh.islands], 3)))

    def close(self, halfedges: Ints) -> None:
        """Take back the seams along these half-edges, and their exact mirror images."""
        if not len(halfedges):
            return
        closed = mask_of(self.both_sides(halfedges), len(self.costs))
        self.mesh = CutMesh(self.surface, self.mesh.cut & ~closed)

    def _with_images(self, vertices: Ints) -> Bools:
        """Find these vertices of the cut mesh, and those at their reflections, as an array
        (size,)."""
        chosen = mask_of(vertices, self.mesh.size)
        origins = self.mesh.origins
        if self.reflection is None:
            return chosen
        return (
            chosen | mask_of(self.reflection.images[origins[vertices]], self.surface.size)[origins]
        )

    def _slit_closed(self, conformal: ConformalFlattening) -> Ints:
        """Find, on each island that has no end, the path between its two farthest extremities."""
        mesh = self.mesh
        island_of = self.mesh.island_of
        closed = ~mask_of(mesh.loop_islands[conformal.ends], mesh.count)
        if not closed.any():
            return np.zeros(0, np.int64)
        totals = [np.bincount(island_of, each) for each in (conformal.curvature, conformal.mass)]
        balanced = conformal.curvature - conformal.mass * (totals[0] / totals[1])[island_of]
        anchors = mask_of(representatives(island_of), mesh.size)
        u = conformal.solve(anchors, balanced)
        free = ~self.protected[mesh.origins]
        starts = argmax_by_group(island_of, u + np.ptp(u) * free)
        pinned = mask_of(starts, mesh.size)
        # A pin takes up all of its island's curvature, so moving it needs no new factor.
        u = conformal.solve(anchors, conformal.curvature - pinned * totals[0][island_of])
        edge_graph = self.graph
        costs, parents, _ = edge_graph.shortest_paths(pinned)
        tips = argmax_by_group(
            island_of,
            abs(u - u[starts][island_of])
            * np.nan_to_num(costs, posinf=0) ** 0.25
            * np.where(descendants(parents, ~free), 1e-6, 1),
        )
        return edge_graph.trace_smooth(costs, parents, tips[closed])

    def _join_ends(self, conformal: ConformalFlattening) -> Ints:
        """Join each island's ends, and the joints around it, into one outline.

        The farthest is joined first, to the neck if there is one. That gives a trunk one long seam
        down its back or belly, with short branches to the limbs.
        """
        mesh = self.mesh
        outlines = conformal.outlines
        ranks = np.zeros(len(outlines))
        np.maximum.at(ranks, mesh.loops, self.joints[mesh.boundary_halfedges])
        ends = conformal.ends & ~self._find_openings()
        ends |= ranks > 0
        roots = mask_of(
            argmax_by_group(mesh.loop_islands, outlines + 2 * (ranks == NECK)), len(ends)
        )
        ends |= outlines
        joined = mesh.on_loops(roots)
        paths = [np.zeros(0, np.int64)]
        while (ends := ends & (np.bincount(mesh.loops, joined[mesh.boundary_tails]) == 0)).any():
            edge_graph = self.graph
            if self.hiding is not None and len(paths) == 1:
                edge_graph = edge_graph.scaled(self.hiding)
            open_ended = mask_of(mesh.loop_islands[ends], mesh.count)[mesh.island_of]
            distances, parents, _ = edge_graph.shortest_paths(joined & open_ended)
            tips = mesh.boundary_tails[argmax_by_group(mesh.loops, -distances[mesh.boundary_tails])]
            chosen = np.flatnonzero(ends)
            if self.hiding is not None and len(paths) <= SINGLE_JOINS:
                chosen = chosen[argmax_by_group(mesh.loop_islands[chosen], distances[tips[chosen]])]
            paths.append(edge_graph.trace_smooth(distances, parents, tips[chosen]))
            joined |= mesh.on_loops(mask_of(chosen, len(ends)))
            joined[mesh.tails[paths[-1]]] = True
        return np.concatenate(paths)

    def _find_openings(self) -> Bools:
        """Find the small boundary loops that a protected area surrounds, as a face does its eyes.

        They stay holes, however curved. A slit is none, since it could not open.
        """
        mesh = self.mesh
        own = self.mesh.boundary_halfedges
        across = self.surface.twins[own]
        slit = (across >= 0) & (mesh.islands[across // 3] == mesh.islands[own // 3])
        exposed = np.bincount(
            mesh.loops, slit | ~(self.protected[self.surface.tails[own]] | self.throats[own])
        )
        girths = np.bincount(mesh.loops, self.surface.lengths[own])
        return (exposed == 0) & (girths**2 < OPENING * mesh.areas[mesh.loop_islands])

    def _open_handles(self, conformal: ConformalFlattening) -> Ints:
        """Find the cheapest loops from the outline around each handle (Erickson and Whittlesey).

        An edge in neither the tree of cheapest paths nor a tree of the faces closes such a loop.
        """
        mesh = self.mesh
        count = len(self.mesh.triangles)
        if not mesh.genera.any():
            return np.zeros(0, np.int64)
        edge_graph = self.graph
        costs, parents, _ = edge_graph.shortest_paths(mesh.on_loops(conformal.outlines))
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
        """Lengthen each slit of one edge, which cannot open, since its sides share both
        vertices."""
        mesh = self.mesh
        short = mesh.on_loops(np.bincount(mesh.loops) == 2)
        halfedges = np.flatnonzero(short[mesh.tails] & (mesh.twins >= 0) & ~self.surface.diagonal)
        return halfedges[argmax_by_group(mesh.islands[halfedges // 3], -self.costs[halfedges])]


def _peaks(mesh: CutMesh, scores: Floats, done: int) -> Ints:
    """Find each island's highest vertex, and in later rounds the tops of its other high regions."""
    best = argmax_by_group(mesh.island_of, scores)
    if done < SINGLE_PEAKS:
        return best[scores[best] > 0]
    high = (scores >= RIVALS * scores[best][mesh.island_of]) & (scores > 0)
    chosen = np.flatnonzero(high)
    inner = high[mesh.tails] & high[mesh.heads]
    regions = components(mesh.tails[inner], mesh.heads[inner], mesh.size)
    return chosen[argmax_by_group(regions[chosen], scores[chosen])]
