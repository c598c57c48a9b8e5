"""Deciding which triangles are neighbours, so that they form manifold, oriented sheets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.halfedge import label_components, orient
from ..mesh.topology import (
    components,
    corner_fans,
    edge_keys,
    find_edges,
    find_twins,
    graph,
    lookup,
    mask_of,
    next_halfedge,
    pair_keys,
    representatives,
    sum_to_roots,
)
from ..progress import Progress
from ..support.arrays import Floats, Ints
from ..support.libraries import csgraph

# A flap on a non-manifold edge is set aside below this share of its neighbour's area.
STRAY_SHARE = 0.01


class Sheets(NamedTuple):
    kept: Ints  # (k,) the triangles that take part
    triangles: Ints  # (k, 3) on new vertices: one for each fan around an old one
    twins: Ints  # (3k,)


def stitch(
    triangles: Ints, indexed: Ints, areas: Floats, rejoin: bool, progress: Progress
) -> Sheets:
    """Make sheets of welded `triangles`. Neighbours before welding (`indexed`) stay neighbours.

    Edges with more than two faces are cut. With `rejoin`, the likeliest pairs are joined again,
    but never so that a sheet becomes one-sided.
    """
    kept, doubtful = np.arange(len(triangles)), np.zeros(triangles.shape, bool)
    while True:
        twins, crowded = _pair(triangles[kept], indexed[kept], areas[kept], rejoin)
        progress()
        doubtful[kept[crowded // 3], crowded % 3] = True  # also once the other faces have gone
        own, suspects = triangles[kept], np.flatnonzero(doubtful[kept])
        _untwist(own, twins, suspects)
        split, unwanted = _split_fans(own, twins, crowded, areas[kept])
        progress()
        if rejoin and len(unwanted):  # before a face is given up, try the less likely pairs too
            more = _pair_opposed(own, twins, crowded)
            _untwist(own, more, suspects)
            other, lost = _split_fans(own, more, crowded, areas[kept])
            if len(lost) < len(unwanted):
                twins, split, unwanted = more, other, lost
        if not len(unwanted):
            return Sheets(kept, split, twins)
        kept = np.delete(kept, unwanted)


def _split_fans(triangles: Ints, twins: Ints, crowded: Ints, areas: Floats) -> tuple[Ints, Ints]:
    """Give each fan its own vertex. Return the triangles (m, 3), and those (k,) that must go."""
    split = corner_fans(triangles, twins)
    # Where a cut did not part its two ends, the faces still share an edge. Let the least go.
    edges = find_edges(split)
    uses = edges.uses[edges.of_halfedge]
    clash = np.flatnonzero((uses > 2) | ((uses == 2) & (twins < 0)))
    clash = clash[np.argsort(areas[clash // 3], kind="stable")]
    least = clash[representatives(edges.of_halfedge[clash])] // 3
    return split, np.r_[least, _strays(triangles, twins, crowded, areas)]


def _pair(triangles: Ints, indexed: Ints, areas: Floats, rejoin: bool) -> tuple[Ints, Ints]:
    """Each half-edge's twin or -1, and the half-edges on edges with more than two faces."""
    edges = find_edges(triangles)
    twins = find_twins(edges)
    crowded = np.flatnonzero(edges.uses[edges.of_halfedge] > 2)
    if not len(crowded):
        return twins, crowded
    twins[crowded] = find_twins(find_edges(indexed))[crowded]
    if rejoin:
        sheets = label_components(twins)
        sizes = np.bincount(sheets, areas)
        # First close each sheet on itself, then join the two largest that are left at an edge.
        for within_sheet in True, False:
            halfedges = crowded[twins[crowded] < 0]
            sheet = sheets[halfedges // 3]
            groups = pair_keys(edges.of_halfedge[halfedges], sheet * within_sheet, len(sizes))
            order = np.lexsort((-sizes[sheet], groups))
            _, starts, counts = np.unique(groups[order], return_index=True, return_counts=True)
            starts = starts[counts == 2 if within_sheet else (counts == 2) | (counts == 3)]
            a, b = halfedges[order[starts]], halfedges[order[starts + 1]]
            twins[a], twins[b] = b, a
            if within_sheet:
                _close_fans(triangles, twins, edges.of_halfedge, crowded)
    return twins, crowded


def _close_fans(triangles: Ints, twins: Ints, edge_of: Ints, crowded: Ints) -> None:
    """Where a sheet touches itself along an edge, join the two sides of one fan at either end.

    That parts the vertex there, and makes the next edge of a longer line the same case.
    """
    tails, idle, at_low = triangles.ravel(), 0, True
    while idle < 2 and len(halfedges := crowded[twins[crowded] < 0]):
        ends = np.where(
            (tails[halfedges] < tails[next_halfedge(halfedges)]) == at_low,
            halfedges,
            next_halfedge(halfedges),
        )
        near = np.flatnonzero(mask_of(tails[ends], tails.max() + 1)[triangles].any(axis=1))
        own = (3 * near[:, None] + np.arange(3)).ravel()
        fans = corner_fans(triangles[near], lookup(own, twins[own])).ravel()
        groups = pair_keys(edge_of[halfedges], fans[np.searchsorted(own, ends)], len(own))
        order = np.argsort(groups, kind="stable")
        _, starts, counts = np.unique(groups[order], return_index=True, return_counts=True)
        a, b = halfedges[order[starts[counts == 2]]], halfedges[order[starts[counts == 2] + 1]]
        twins[a], twins[b] = b, a
        idle, at_low = 0 if len(a) else idle + 1, not at_low


def _untwist(triangles: Ints, twins: Ints, doubtful: Ints) -> None:
    """Undo those of the doubtful joins that contradict the others about which side is out."""
    a = doubtful[twins[doubtful] >= 0]
    if not len(a):
        return
    b, certain = twins[a], np.where(mask_of(a, len(twins)), -1, twins)
    sheets = label_components(certain)
    turn = orient(triangles, certain)[0]
    tails, size = triangles.ravel(), sheets.max() + 2
    opposed = (tails[a] == tails[b]) ^ turn[a // 3] ^ turn[b // 3]
    # Turn the sheets to agree along a spanning forest, whose roots hang on one more node.
    here, there = sheets[a // 3], sheets[b // 3]
    roots = representatives(components(here, there, size - 1))
    links = graph(np.r_[here, np.full(len(roots), size - 1)], np.r_[there, roots], size)
    parents = csgraph.breadth_first_order(links, size - 1)[1].astype(np.int64)
    parents[-1] = size - 1
    joins = lookup(pair_keys(here, there, size), pair_keys(parents, np.arange(size), size))
    turned = sum_to_roots(parents, np.where(joins < 0, 0, opposed[joins])) % 2 == 1
    twins[a[opposed ^ turned[here] ^ turned[there]]] = -1


def _pair_opposed(triangles: Ints, twins: Ints, crowded: Ints) -> Ints:
    """Return the twins (3m,) with each open one of the `crowded` half-edges joined to one that
    runs against it, as where two solids touch along an edge."""
    twins = twins.copy()
    tails, heads = triangles.ravel()[np.array([crowded, next_halfedge(crowded)])]
    forward = tails < heads
    keys = edge_keys(tails, heads, triangles.max() + 1)
    order = np.lexsort((forward, keys))
    for _ in range(2):
        order = order[twins[crowded[order]] < 0]
        meeting = np.flatnonzero((np.diff(keys[order]) == 0) & np.diff(forward[order]))
        a, b = crowded[order[meeting]], crowded[order[meeting + 1]]
        twins[a], twins[b] = b, a
    return twins


def _strays(triangles: Ints, twins: Ints, crowded: Ints, areas: Floats) -> Ints:
    """The triangles of small open flaps that hang on the crowded edges of a larger sheet."""
    if not len(crowded):
        return crowded
    sheets = label_components(twins)
    sizes = np.bincount(sheets, areas)
    edge = find_edges(triangles).of_halfedge[crowded]
    largest = np.zeros(edge.max() + 1)
    np.maximum.at(largest, edge, sizes[sheets[crowded // 3]])
    flaps = (twins[crowded] < 0) & (sizes[sheets[crowded // 3]] < STRAY_SHARE * largest[edge])
    return np.flatnonzero(np.isin(sheets, sheets[crowded[flaps] // 3]))
