"""Splitting flat islands at their necks, where they overlap themselves or would pack badly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...mesh.geometry import AHEAD
from ...mesh.topology import mask_of, pair_keys
from ...support.arrays import Bools, Complexes, Floats, Ints
from ..overlaps import crossings
from .opened import Opened, best_of
from .routes import Routes

ISLAND = 0.12  # one more island is as bad as a seam of this price
ROOM = 0.28  # the waste in the square, as a share of the whole area, that pays for a price of 1
SQUARE = 1.45  # about the square that the whole area, taken as 1, will need
SMALL = 0.03  # an island below this share of the whole packs well enough in any shape
DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)
STRETCHES = 48  # of the outline. Between each two, only the cheapest chord is weighed


class Chords(NamedTuple):
    """Paths from outline to outline, each through an edge where the nearest outline changes."""

    halves: Ints
    ends: Ints  # (2, k) places in `rim`, the lower first
    prices: Floats


def outlines_of(opened: Opened, places: Complexes) -> Bools:
    """Of each island's loops, the one that encloses most."""
    areas = _enclosed(opened, places)
    return mask_of(best_of(opened.loop_islands, areas), len(areas))


def _enclosed(opened: Opened, places: Complexes) -> Floats:
    swept = (places[opened.tails[opened.rim]].conj() * places[opened.heads[opened.rim]]).imag
    return np.bincount(opened.loops, swept) / 2


def self_crossings(opened: Opened, places: Complexes, reach: float) -> Ints:
    """Pairs (2, k) of places in `rim`. A hole that is turned inside out counts too."""
    tails, heads = opened.tails[opened.rim], opened.heads[opened.rim]
    lengths = np.bincount(opened.loops, abs(places[heads] - places[tails]))
    shut = (_enclosed(opened, places) > -reach * lengths / 4) & ~outlines_of(opened, places)
    firsts = np.searchsorted(opened.loops, np.flatnonzero(shut))
    found = crossings(places, tails, heads, opened.island_of[tails], reach)
    return np.hstack([found, [firsts, firsts + 1]])


def _covers(opened: Opened, places: Complexes, deep: Bools) -> Ints:
    """Pairs (2, k) of vertices: one at a `deep` place in `rim`, and one of a triangle over it."""
    covered = opened.tails[opened.rim[deep]]
    if not len(covered):
        return np.zeros((2, 0), np.int64)
    own = np.flatnonzero(mask_of(opened.island_of[covered], opened.count)[opened.islands])
    apart = places + 4j * abs(places).max() * opened.island_of
    centres, probes = apart[opened.triangles[own]].mean(axis=1), apart[covered]
    tree = cKDTree(centres[:, None].view(float), balanced_tree=False)
    near = opened.triangles[own[tree.query(probes[:, None].view(float), 16)[1] % len(own)]]
    corners = apart[near] - probes[:, None, None]
    which, rank = np.nonzero(((corners.conj() * corners[..., AHEAD]).imag > 0).all(axis=2))
    return np.array([covered[which], near[which, rank, abs(corners[which, rank]).argmin(axis=1)]])


def next_splits(
    opened: Opened,
    prices: Floats,
    places: Complexes,
    crossed: Ints,
    deep: Bools,
    roomy: Bools,
    share: float,
) -> Ints:
    """Half-edges to cut: one path for each island that has `crossed` edges, and for each `roomy`
    one that wastes more than the path costs. `share` is this hide's part of the whole area."""
    outlines, rim = outlines_of(opened, places), opened.tails[opened.rim]
    routes, outer = Routes(opened, prices), outlines[opened.loops]
    distances, parents, sources = routes.spread(opened.on_loops(outlines))
    if len(at_holes := crossed[~outer[crossed]]):  # joined to the outline, a hole can be split
        tips = rim[best_of(opened.loops, -distances[rim])[np.unique(opened.loops[at_holes])]]
        return routes.smooth(distances, parents, tips)

    chords, place = _chords(opened, prices, distances, sources), np.zeros(opened.size, np.int64)
    place[rim] = np.arange(len(rim))
    covers = _covers(
        opened, places, deep & outer & mask_of(opened.loops[crossed], len(outlines))[opened.loops]
    )
    crossed = np.hstack([crossed, place[sources[covers].clip(0)]])
    owners, sufferers = opened.islands[chords.halves // 3], opened.island_of[rim[crossed[0]]]
    firsts = np.searchsorted(opened.loops, np.arange(len(outlines) + 1))
    loop_of = np.empty(opened.count, np.int64)
    loop_of[opened.loop_islands[outlines]] = np.flatnonzero(outlines)
    chosen = []
    for island in np.union1d(sufferers, np.flatnonzero(roomy & (share * opened.areas > SMALL))):
        if not len(own := np.flatnonzero(owners == island)):
            continue
        first, last = firsts[loop_of[island] : loop_of[island] + 2]
        outline, ends = places[rim[first:last]] * np.sqrt(share), chords.ends[:, own]
        price = (chords.prices[own] * np.sqrt(share) + ISLAND) * ROOM
        merits = _room_gained(outline, ends - first, price) / price - 1
        if (pairs := crossed[:, sufferers == island]).size:
            merits = _parted(ends, pairs) ** 1.5 * (2 + merits.clip(-1)) / price
        if merits.max() > 0:
            chosen.append(own[merits.argmax()])
    if not chosen:
        return np.zeros(0, np.int64)
    return _across(opened, routes, rim[chords.ends[:, chosen]], opened.on_loops(outlines))


def _chords(opened: Opened, prices: Floats, distances: Floats, sources: Ints) -> Chords:
    place = np.zeros(opened.size, np.int64)
    place[opened.tails[opened.rim]] = np.arange(len(opened.rim))
    halves = np.flatnonzero((opened.twins >= 0) & ~opened.hide.diagonal)
    tails, heads = opened.tails[halves], opened.heads[halves]
    low, high = place[sources[tails].clip(0)], place[sources[heads].clip(0)]
    totals = distances[tails] + prices[halves] + distances[heads]
    kept = np.flatnonzero((low < high) & np.isfinite(totals))
    return Chords(halves[kept], np.array([low[kept], high[kept]]), totals[kept])


def _parted(ends: Ints, pairs: Ints) -> Floats:
    """The share of the crossing pairs whose two edges each chord would put in different islands."""
    pairs = pairs[:, :: pairs.shape[1] // 64 + 1, None]
    within = (ends[0] <= pairs) & (pairs < ends[1])
    return (within[0] != within[1]).mean(axis=0)


def _room_gained(outline: Complexes, ends: Ints, prices: Floats) -> Floats:
    """How much less room the two pieces would take than the whole."""
    outline, count = outline - outline.mean(), len(outline)
    width = count // STRETCHES + 1
    tried = best_of(pair_keys(ends[0] // width, ends[1] // width, STRETCHES + 1), -prices)
    heights = (outline[:, None] * DIRECTIONS.conj()).real
    stretches = np.maximum.reduceat(heights, np.arange(0, count, width))
    low, high = ends[:, tried, None] // width
    at_chord, places = heights[ends[:, tried]].max(axis=0), np.arange(len(stretches))
    gains = np.zeros(len(prices))
    gains[tried] = _room(heights.max(axis=0))
    for side in (low <= places) & (places <= high), (places <= low) | (high <= places):
        own = np.where(side[..., None], stretches, -np.inf).max(axis=1)
        gains[tried] -= _room(np.maximum(own, at_chord))
    return gains


def _room(heights: Floats) -> Floats:
    """The area of the hull with these heights in `DIRECTIONS`, and more if it is too long."""
    step, around = DIRECTIONS[1], np.roll(heights, 1, axis=-1) + np.roll(heights, -1, axis=-1)
    hull = (heights * (around - 2 * step.real * heights)).sum(axis=-1) / (2 * step.imag)
    widths = heights[..., :8] + heights[..., 8:]
    side = np.maximum(widths[..., :4], widths[..., 4:]).min(axis=-1)
    return hull + np.maximum(side**2 - SQUARE, 0)


def _across(opened: Opened, routes: Routes, ends: Ints, outline: Bools) -> Ints:
    """A smooth path between each pair of outline vertices (2, k) that keeps off the outline."""
    starts, tips = (mask_of(each, opened.size) for each in ends)
    tails, heads = routes.tails, routes.heads
    along = (opened.twins[routes.halves] < 0) & outline[tails]
    inner = routes.only((~outline | starts)[tails] & (~outline | tips)[heads] & ~along)
    distances, parents, _ = inner.spread(starts)
    reached = ends[1][np.isfinite(distances[ends[1]])]
    return inner.smooth(distances, parents, reached) if len(reached) else reached
