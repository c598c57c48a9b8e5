"""Splitting flat islands at their necks, where they overlap themselves or would pack badly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ....mesh.geometry import AHEAD
from ....mesh.topology import mask_of, pair_keys
from ....support.arrays import Bools, Complexes, Floats, Ints
from ...overlaps import find_crossings
from ..cut_mesh import CutMesh, argmax_by_group
from .paths import EdgeGraph

ISLAND = 0.12  # one more island is as bad as a seam of this cost
ROOM = 0.28  # the waste in the square, as a share of the whole area, that pays for a price of 1
SQUARE = 1.45  # about the square that the whole area, taken as 1, will need
SMALL = 0.03  # an island below this share of the whole packs well enough in any shape
DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)
STRETCHES = 48  # of the outline. Between each two, only the cheapest chord is weighed


class Chords(NamedTuple):
    """Paths from outline to outline, each through an edge where the nearest outline changes."""

    halfedges: Ints
    ends: Ints  # (2, k) indices into `boundary_halfedges`, the lower first
    costs: Floats


def outer_loops(mesh: CutMesh, uv: Complexes) -> Bools:
    """Of each island's loops, the one that encloses most."""
    areas = _loop_areas(mesh, uv)
    return mask_of(argmax_by_group(mesh.loop_islands, areas), len(areas))


def _loop_areas(mesh: CutMesh, uv: Complexes) -> Floats:
    swept = (uv[mesh.boundary_tails].conj() * uv[mesh.boundary_heads]).imag
    return np.bincount(mesh.loops, swept) / 2


def find_self_crossings(mesh: CutMesh, uv: Complexes, reach: float) -> Ints:
    """Pairs (2, k) of indices into `boundary_halfedges` that cross or come within `reach`, in one
    island. A hole that is turned inside out counts too."""
    tails, heads = mesh.boundary_tails, mesh.boundary_heads
    lengths = np.bincount(mesh.loops, abs(uv[heads] - uv[tails]))
    shut = (_loop_areas(mesh, uv) > -reach * lengths / 4) & ~outer_loops(mesh, uv)
    firsts = np.searchsorted(mesh.loops, np.flatnonzero(shut))
    found = find_crossings(uv, tails, heads, mesh.island_of[tails], reach)
    return np.hstack([found, [firsts, firsts + 1]])


def _covering_pairs(mesh: CutMesh, uv: Complexes, deep: Bools) -> Ints:
    """Pairs (2, k) of vertices: one on a `deep` boundary edge, and one of a triangle over it."""
    covered = mesh.boundary_tails[deep]
    if not len(covered):
        return np.zeros((2, 0), np.int64)
    own = np.flatnonzero(mask_of(mesh.island_of[covered], mesh.count)[mesh.islands])
    apart = uv + 4j * abs(uv).max() * mesh.island_of
    centres, probes = apart[mesh.triangles[own]].mean(axis=1), apart[covered]
    tree = cKDTree(centres[:, None].view(float), balanced_tree=False)
    near = mesh.triangles[own[tree.query(probes[:, None].view(float), 16)[1] % len(own)]]
    corners = apart[near] - probes[:, None, None]
    which, rank = np.nonzero(((corners.conj() * corners[..., AHEAD]).imag > 0).all(axis=2))
    return np.array([covered[which], near[which, rank, abs(corners[which, rank]).argmin(axis=1)]])


def choose_splits(
    mesh: CutMesh,
    costs: Floats,
    uv: Complexes,
    crossed: Ints,
    deep: Bools,
    splittable: Bools,
    share: float,
) -> Ints:
    """The half-edges of at most one chord for each island, a path from its outline to its outline.

    An island with `crossed` boundary edges (2, k) gets the chord that separates most of them for
    its cost. One that is `splittable` (count,) gets the chord that saves most room in the square,
    if that pays. `deep` (b,) marks the boundary edges in deep overlaps, and `share` is this
    surface's part of the whole area.
    """
    outlines, boundary = outer_loops(mesh, uv), mesh.boundary_tails
    edge_graph, outer = EdgeGraph(mesh, costs), outlines[mesh.loops]
    distances, parents, sources = edge_graph.shortest_paths(mesh.on_loops(outlines))
    if len(at_holes := crossed[~outer[crossed]]):  # joined to the outline, a hole can be split
        tips = boundary[
            argmax_by_group(mesh.loops, -distances[boundary])[np.unique(mesh.loops[at_holes])]
        ]
        return edge_graph.trace_smooth(distances, parents, tips)

    chords, place = _chords(mesh, costs, distances, sources), np.zeros(mesh.size, np.int64)
    place[boundary] = np.arange(len(boundary))
    covers = _covering_pairs(
        mesh, uv, deep & outer & mask_of(mesh.loops[crossed], len(outlines))[mesh.loops]
    )
    crossed = np.hstack([crossed, place[sources[covers].clip(0)]])
    owners, sufferers = (
        mesh.islands[chords.halfedges // 3],
        mesh.island_of[boundary[crossed[0]]],
    )
    firsts = np.searchsorted(mesh.loops, np.arange(len(outlines) + 1))
    loop_of = np.empty(mesh.count, np.int64)
    loop_of[mesh.loop_islands[outlines]] = np.flatnonzero(outlines)
    chosen = []
    for island in np.union1d(sufferers, np.flatnonzero(splittable & (share * mesh.areas > SMALL))):
        if not len(own := np.flatnonzero(owners == island)):
            continue
        first, last = firsts[loop_of[island] : loop_of[island] + 2]
        outline, ends = uv[boundary[first:last]] * np.sqrt(share), chords.ends[:, own]
        cost = (chords.costs[own] * np.sqrt(share) + ISLAND) * ROOM
        merits = _packing_gain(outline, ends - first, cost) / cost - 1
        if (pairs := crossed[:, sufferers == island]).size:
            merits = _separated_share(ends, pairs) ** 1.5 * (2 + merits.clip(-1)) / cost
        if merits.max() > 0:
            chosen.append(own[merits.argmax()])
    if not chosen:
        return np.zeros(0, np.int64)
    return _trace_chords(
        mesh, edge_graph, boundary[chords.ends[:, chosen]], mesh.on_loops(outlines)
    )


def _chords(mesh: CutMesh, costs: Floats, distances: Floats, sources: Ints) -> Chords:
    place = np.zeros(mesh.size, np.int64)
    place[mesh.boundary_tails] = np.arange(len(mesh.boundary_halfedges))
    halfedges = np.flatnonzero((mesh.twins >= 0) & ~mesh.surface.diagonal)
    tails, heads = mesh.tails[halfedges], mesh.heads[halfedges]
    low, high = place[sources[tails].clip(0)], place[sources[heads].clip(0)]
    totals = distances[tails] + costs[halfedges] + distances[heads]
    kept = np.flatnonzero((low < high) & np.isfinite(totals))
    return Chords(halfedges[kept], np.array([low[kept], high[kept]]), totals[kept])


def _separated_share(ends: Ints, pairs: Ints) -> Floats:
    """The share of the crossing pairs whose two edges each chord would put in different islands."""
    pairs = pairs[:, :: pairs.shape[1] // 64 + 1, None]
    within = (ends[0] <= pairs) & (pairs < ends[1])
    return (within[0] != within[1]).mean(axis=0)


def _packing_gain(outline: Complexes, ends: Ints, costs: Floats) -> Floats:
    """How much less room the two pieces would take than the whole."""
    outline, count = outline - outline.mean(), len(outline)
    width = count // STRETCHES + 1
    tried = argmax_by_group(pair_keys(ends[0] // width, ends[1] // width, STRETCHES + 1), -costs)
    heights = (outline[:, None] * DIRECTIONS.conj()).real
    stretches = np.maximum.reduceat(heights, np.arange(0, count, width))
    low, high = ends[:, tried, None] // width
    at_chord, ranks = heights[ends[:, tried]].max(axis=0), np.arange(len(stretches))
    gains = np.zeros(len(costs))
    gains[tried] = _packing_area(heights.max(axis=0))
    for side in (low <= ranks) & (ranks <= high), (ranks <= low) | (high <= ranks):
        own = np.where(side[..., None], stretches, -np.inf).max(axis=1)
        gains[tried] -= _packing_area(np.maximum(own, at_chord))
    return gains


def _packing_area(heights: Floats) -> Floats:
    """The area of the hull with these heights in `DIRECTIONS`, and more if it is too long."""
    step, around = DIRECTIONS[1], np.roll(heights, 1, axis=-1) + np.roll(heights, -1, axis=-1)
    hull = (heights * (around - 2 * step.real * heights)).sum(axis=-1) / (2 * step.imag)
    widths = heights[..., :8] + heights[..., 8:]
    side = np.maximum(widths[..., :4], widths[..., 4:]).min(axis=-1)
    return hull + np.maximum(side**2 - SQUARE, 0)


def _trace_chords(mesh: CutMesh, edge_graph: EdgeGraph, ends: Ints, outline: Bools) -> Ints:
    """A smooth path between each pair of outline vertices (2, k) that keeps off the outline."""
    starts, tips = (mask_of(each, mesh.size) for each in ends)
    tails, heads = edge_graph.tails, edge_graph.heads
    along = (mesh.twins[edge_graph.halfedges] < 0) & outline[tails]
    inner = edge_graph.subgraph((~outline | starts)[tails] & (~outline | tips)[heads] & ~along)
    distances, parents, _ = inner.shortest_paths(starts)
    reached = ends[1][np.isfinite(distances[ends[1]])]
    return inner.trace_smooth(distances, parents, reached) if len(reached) else reached
