"""Splitting flat islands at their necks, where they overlap themselves or would pack badly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....mesh.geometry import AHEAD
from ....mesh.topology import argmax_by_group, components, mask_of, pair_keys
from ....support.arrays import Bools, Complexes, Floats, Ints
from ....support.libraries import cKDTree
from ...overlaps import find_crossings
from ..cut_mesh import CutMesh
from .closing import CRUMB
from .cutting import SeamCutter

ISLAND = 0.12  # one more island is as bad as a seam of this cost
ROOM = 0.28  # the waste in the square, as a share of the whole area, that pays for a price of 1
OVERLONG = 4  # the waste for each unit by which an island's length squared exceeds the square
FAR_TOO_LONG = 1.5  # squares
SQUARE = 1.4  # about the square that the whole area, taken as 1, will need
PART_ROOM = 0.04  # the same for a creature's parts, which have few seams and ragged outlines
SMALL = 0.03  # of the area: no smaller piece is split off a creature's part just to save room
CRUMB_COST = 5  # the factor on the cost of a chord that cuts a crumb off an organic island
MOST = 0.6  # how much of an overlap a chord must part, against the one that parts most
PAIRS_PER_CHORD, MOST_CHORDS = 60, 40  # in one island, in one round
DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)
STRETCHES = 48  # of the outline, all as long. Between each two, only the cheapest chord is weighed


class _Weighed(NamedTuple):
    chords: Ints  # (k,)
    merits: Floats  # the share by which the room that each saves exceeds its cost
    costs: Floats
    pieces: Floats  # the area of the smaller piece


class _Chords:
    """Paths from outline to outline, one through each edge where the nearest outline changes.

    Only the `chosen` islands (count,) have any.
    Their `ends` (2, k) index the mesh's `boundary_halfedges`, the lower first.
    """

    def __init__(self, cutter: SeamCutter, uv: Complexes, share: float, chosen: Bools) -> None:
        self._mesh, self._uv, self._share = (mesh := cutter.mesh), uv, share
        self.outlines = outer_loops(mesh, uv)
        self.graph = cutter.graph
        self._on_outline = mesh.on_loops(self.outlines & chosen[mesh.loop_islands])
        self.distances, self.parents, sources = self.graph.shortest_paths(self._on_outline)
        places = np.zeros(mesh.size, np.int64)
        places[mesh.boundary_tails] = np.arange(len(mesh.loops))
        self.places = places[sources.clip(0)]  # (size,) of each vertex's nearest on the outline
        own = np.flatnonzero(self.places[mesh.tails] < self.places[mesh.heads])
        own = own[(mesh.twins[own] >= 0) & ~mesh.surface.diagonal[own]]
        own = own[np.isfinite(self.distances[mesh.tails[own]] + self.distances[mesh.heads[own]])]
        tails, heads = mesh.tails[own], mesh.heads[own]
        costs = self.distances[tails] + cutter.costs[own] + self.distances[heads]
        self.ends = self.places[np.array([tails, heads])]
        self._islands = mesh.island_of[tails]
        self._costs = (costs * np.sqrt(share) + ISLAND) * _room_per_cost(cutter)[self._islands]

    def weigh(self, island: int, least: float) -> _Weighed:
        """Weigh an island's chords. None has merit that leaves a piece below the area `least`."""
        mesh = self._mesh
        own = np.flatnonzero(self._islands == island)
        loop = np.flatnonzero(self.outlines & (mesh.loop_islands == island))[0]
        first, last = np.searchsorted(mesh.loops, [loop, loop + 1])
        outline = self._uv[mesh.boundary_tails[first:last]]
        ends = self.ends[:, own] - first
        costs = self._costs[own]
        pieces = _smaller_piece(outline, ends)
        allowed = pieces >= (least or -np.inf)
        merits = np.full(len(own), -np.inf)
        gains = _packing_gain(outline * np.sqrt(self._share), ends[:, allowed], costs[allowed])
        merits[allowed] = gains / costs[allowed] - 1
        return _Weighed(own, merits, costs, pieces)

    def trace(self, chosen: list[int]) -> Ints:
        """Trace the half-edges of a smooth path between the ends of each, that keeps off the
        outline."""
        mesh, graph, outline = self._mesh, self.graph, self._on_outline
        ends = mesh.boundary_tails[self.ends[:, chosen]]
        if not chosen:
            return ends[0]
        starts, tips = (mask_of(each, mesh.size) for each in ends)
        along = (mesh.twins[graph.halfedges] < 0) & outline[graph.tails]
        inner = graph.subgraph(
            (~outline | starts)[graph.tails] & (~outline | tips)[graph.heads] & ~along
        )
        distances, parents, _ = inner.shortest_paths(starts)
        reached = ends[1][np.isfinite(distances[ends[1]])]
        return inner.trace_smooth(distances, parents, reached) if len(reached) else reached


def outer_loops(mesh: CutMesh, uv: Complexes) -> Bools:
    """Find, of each island's loops, the one that encloses most."""
    areas = _loop_areas(mesh, uv)
    return mask_of(argmax_by_group(mesh.loop_islands, areas), len(areas))


def _loop_areas(mesh: CutMesh, uv: Complexes) -> Floats:
    swept = (uv[mesh.boundary_tails].conj() * uv[mesh.boundary_heads]).imag
    return np.bincount(mesh.loops, swept) / 2


def find_self_crossings(mesh: CutMesh, uv: Complexes, reach: float) -> Ints:
    """Find pairs (2, k) of indices into `boundary_halfedges` that cross or come within `reach`, in
    one island. A hole that is turned inside out counts too."""
    tails, heads = mesh.boundary_tails, mesh.boundary_heads
    lengths = np.bincount(mesh.loops, abs(uv[heads] - uv[tails]))
    shut = (_loop_areas(mesh, uv) > -reach * lengths / 4) & ~outer_loops(mesh, uv)
    firsts = np.searchsorted(mesh.loops, np.flatnonzero(shut))
    found = find_crossings(uv, tails, heads, mesh.island_of[tails], reach)
    return np.hstack([found, [firsts, firsts + 1]])


def _covering_pairs(mesh: CutMesh, uv: Complexes, covered: Bools) -> Ints:
    """Find pairs (2, k) of vertices: one on a `covered` boundary edge, and one of a triangle over
    it."""
    under = mesh.boundary_tails[covered]
    if not len(under):
        return np.zeros((2, 0), np.int64)
    own = np.flatnonzero(mask_of(mesh.island_of[under], mesh.count)[mesh.islands])
    apart = uv + 4j * abs(uv).max() * mesh.island_of
    centres = apart[mesh.triangles[own]].mean(axis=1)
    probes = apart[under]
    tree = cKDTree(centres[:, None].view(float), balanced_tree=False)
    near = mesh.triangles[own[tree.query(probes[:, None].view(float), 16)[1] % len(own)]]
    corners = apart[near] - probes[:, None, None]
    which, rank = np.nonzero(((corners.conj() * corners[..., AHEAD]).imag > 0).all(axis=2))
    return np.array([under[which], near[which, rank, abs(corners[which, rank]).argmin(axis=1)]])


def split_overlaps(
    cutter: SeamCutter, uv: Complexes, crossed: Ints, covered: Bools, share: float
) -> Ints:
    """Find, for each island with `crossed` boundary edges (2, k), the half-edges of the chords that
    separate most of them for their cost.

    `covered` (b,) marks the boundary edges in those overlaps. `share` is this surface's part of the
    whole area.
    """
    mesh = cutter.mesh
    if not crossed.size:
        return np.zeros(0, np.int64)
    chords = _Chords(cutter, uv, share, mesh.islands_with(mesh.boundary_halfedges[crossed]))
    outer = chords.outlines[mesh.loops]
    boundary = mesh.boundary_tails
    if len(at_holes := crossed[~outer[crossed]]):  # joined to the outline, a hole can be split
        nearest = argmax_by_group(mesh.loops, -chords.distances[boundary])
        tips = boundary[nearest[np.unique(mesh.loops[at_holes])]]
        return chords.graph.trace_smooth(chords.distances, chords.parents, tips)
    loops = mask_of(mesh.loops[crossed], len(chords.outlines))
    covers = _covering_pairs(mesh, uv, covered & outer & loops[mesh.loops])
    involved = covered | mask_of(crossed, len(covered))
    runs = np.flatnonzero(involved[1:] & involved[:-1] & (np.diff(mesh.loops) == 0))
    overlaps = components(np.r_[runs, crossed[0]], np.r_[runs + 1, crossed[1]], len(covered))
    # Places count half steps along the outline: even at its vertices, and odd on its edges.
    crossed = np.hstack([2 * crossed + 1, 2 * chords.places[covers]])
    sufferers = mesh.island_of[boundary[crossed[0] // 2]]
    chosen = []
    organic = mesh.islands_with(cutter.organic)
    for island in np.unique(sufferers):
        own, merits, costs, pieces = chords.weigh(island, 0)
        # Beyond the cost of a seam across the whole, growth is logarithmic: one dear chord is
        # better than any number of crumbs.
        costs = np.minimum(costs, ROOM * (1 + np.log((costs / ROOM).clip(1))))
        costs *= np.where(organic[island] & (pieces < CRUMB), CRUMB_COST, 1)
        merits = (2 + merits.clip(-1)) / costs
        pairs = crossed[:, sufferers == island]
        best = _choose_separating(2 * chords.ends[:, own], pairs, overlaps[pairs[0] // 2], merits)
        chosen += own[best].tolist()
    return chords.trace(chosen)


def split_wasteful(
    cutter: SeamCutter, uv: Complexes, chosen: Bools, ours: Bools, share: float
) -> Ints:
    """Find, for each `chosen` island, the half-edges of the chord that saves most room, if that
    pays.

    The islands lie along the axes in `uv` (size,). Those that are not `ours` (count,) are split
    only if they are far longer than the square.
    """
    mesh = cutter.mesh
    points = uv[mesh.boundary_tails]
    owners = mesh.island_of[mesh.boundary_tails]
    heights = np.full((4, mesh.count), -np.inf)
    for own, direction in zip(heights, DIRECTIONS[::4], strict=True):
        np.maximum.at(own, owners, (points * direction.conj()).real)
    lengths = (heights[:2] + heights[2:]).max(axis=0) * np.sqrt(share / SQUARE)
    # No cut can save more than the box wastes, and none costs less than an island.
    waste = share * ((heights[:2] + heights[2:]).prod(axis=0) - mesh.areas)
    wasteful = np.where(
        ours,
        (lengths > 1) | (waste > _room_per_cost(cutter) * ISLAND) & (share * mesh.areas > SMALL),
        lengths > FAR_TOO_LONG,
    )
    if not (wasteful := wasteful & chosen).any():
        return np.zeros(0, np.int64)
    chords = _Chords(cutter, uv, share, wasteful)
    best = []
    least = np.where(mesh.islands_with(cutter.joints > 0), SMALL, CRUMB) * (lengths <= 1)
    for island in np.flatnonzero(wasteful):
        own, merits, _, _ = chords.weigh(island, least[island])
        if merits.max(initial=0) > 0:
            best.append(own[merits.argmax()])
    return chords.trace(best)


def _room_per_cost(cutter: SeamCutter) -> Floats:
    return np.where(cutter.mesh.islands_with(cutter.joints > 0), PART_ROOM, ROOM)


def _choose_separating(ends: Ints, pairs: Ints, overlaps: Ints, merits: Floats) -> list[int]:
    """Choose the chords with `ends` (2, k) that best part the `pairs` (2, p) of places.

    Each pair belongs to one of the `overlaps` (p,), and counts only for a chord that parts most of
    that. To cut off just the edges that cross would move the crossing on to the next ones.

    One is chosen, unless there are very many crossings, as when a block with tunnels is unfolded.
    Then more follow by greedy set cover, so that the rounds of splitting stay few.
    """
    most = min(1 + pairs.shape[1] // PAIRS_PER_CHORD, MOST_CHORDS)
    stride = pairs.shape[1] // (64 + 8 * most) + 1
    pairs = pairs[:, ::stride, None]
    overlaps = np.unique(overlaps[::stride], return_inverse=True)[1]
    between = (ends[0] < pairs) & (pairs < ends[1])
    beside = (pairs < ends[0]) | (ends[1] < pairs)
    parted = (between & beside[::-1]).any(axis=0)
    members = overlaps == np.arange(overlaps.max() + 1)[:, None]
    shares = members.astype(np.float32) @ parted.astype(np.float32)
    parted &= (shares > MOST * shares.max(axis=1, keepdims=True, initial=0))[overlaps]
    chosen: list[int] = []
    counts = parted.sum(axis=0)
    while len(chosen) < most and (scores := merits * counts**1.5).max(initial=0) > 0:
        chosen.append(best := int(scores.argmax()))
        counts = counts - parted[parted[:, best]].sum(axis=0)
        parted = parted[~parted[:, best]]
        inside = (ends[0, best] < ends) & (ends < ends[1, best])
        merits = merits * (inside[0] == inside[1]) * ~np.isin(ends, ends[:, best]).any(axis=0)
    return chosen


def _smaller_piece(outline: Complexes, ends: Ints) -> Floats:
    """Compute the lesser of the areas on the two sides of each straight chord (2, k), as an array
    (k,)."""
    swept = np.r_[0, np.cumsum((outline.conj() * np.roll(outline, -1)).imag)] / 2
    areas = swept[ends[1]] - swept[ends[0]] + (outline[ends[1]].conj() * outline[ends[0]]).imag / 2
    return np.minimum(areas, swept[-1] - areas)


def _packing_gain(outline: Complexes, ends: Ints, costs: Floats) -> Floats:
    """Estimate how much less room the two pieces would take than the whole."""
    outline = outline - outline.mean()
    stations = np.cumsum(abs(outline - np.roll(outline, 1)))
    firsts, owners = np.unique(stations * STRETCHES // stations[-1], True, True)[1:]
    tried = argmax_by_group(pair_keys(owners[ends[0]], owners[ends[1]], len(firsts)), -costs)
    heights = (outline[:, None] * DIRECTIONS.conj()).real
    stretches = np.maximum.reduceat(heights, firsts).astype(np.float32)
    low, high = owners[ends[:, tried]]
    at_chord = heights[ends[:, tried]].max(axis=0)
    ranks = np.arange(len(firsts) + 1)
    # Entry [k, i] holds the heights of the stretches from i to i + k, round the outline.
    runs = np.maximum.accumulate(stretches.take(ranks[:, None] + ranks, axis=0, mode="wrap"))
    pieces = np.maximum([runs[high - low, low], runs[len(firsts) - high + low, high]], at_chord)
    gains = np.zeros(len(costs))
    gains[tried] = _packing_area(heights.max(axis=0)) - _packing_area(pieces).sum(axis=0)
    return gains


def _packing_area(heights: Floats) -> Floats:
    """Compute the area of the hull with these heights in `DIRECTIONS`, and more if it is too
    long."""
    step = DIRECTIONS[1]
    around = np.roll(heights, 1, axis=-1) + np.roll(heights, -1, axis=-1)
    hull = (heights * (around - 2 * step.real * heights)).sum(axis=-1) / (2 * step.imag)
    widths = heights[..., :8] + heights[..., 8:]
    side = np.maximum(widths[..., 0], widths[..., 4])
    # The count of lengths draws each cut to a multiple of the square, and the excess to the middle.
    lengths = np.ceil(side / np.sqrt(SQUARE)).clip(1)
    excess = np.maximum(side**2 - SQUARE, 0)
    return hull + (OVERLONG * excess).clip(0, 1) * (lengths - 1) + excess / 4
