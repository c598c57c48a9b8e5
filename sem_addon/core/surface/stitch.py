"""Deciding which triangles are neighbours, so that they form manifold, oriented sheets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..topology import components, corner_fans, find_edges, find_twins, pair_keys, representatives

STRAY = 0.01  # a flap on a non-manifold edge is set aside below this share of its neighbour's area


class Sheets(NamedTuple):
    kept: Ints  # (k,) the triangles that take part
    triangles: Ints  # (k, 3) on new vertices: one for each fan around an old one
    twins: Ints  # (3k,)


def stitch(triangles: Ints, indexed: Ints, areas: Floats, rejoin: bool) -> Sheets:
    """Make sheets of welded `triangles`. Neighbours before welding (`indexed`) stay neighbours.

    Edges with more than two faces are cut. With `rejoin`, the likeliest pairs are joined again.
    """
    kept = np.arange(len(triangles))
    while True:
        twins, crowded = _pair(triangles[kept], indexed[kept], areas[kept], rejoin)
        split = corner_fans(triangles[kept], twins)
        # Where a cut did not part its two ends, the faces still share an edge. Let the least go.
        edges = find_edges(split)
        uses = edges.uses[edges.of_half]
        clash = np.flatnonzero((uses > 2) | ((uses == 2) & (twins < 0)))
        clash = clash[np.argsort(areas[kept[clash // 3]], kind="stable")]
        unwanted = np.r_[
            clash[representatives(edges.of_half[clash])] // 3,
            _strays(triangles[kept], twins, crowded, areas[kept]),
        ]
        if not len(unwanted):
            return Sheets(kept, split, twins)
        kept = np.delete(kept, unwanted)


def sheet_labels(twins: Ints) -> Ints:
    halves = np.flatnonzero(twins >= 0)
    return components(halves // 3, twins[halves] // 3, len(twins) // 3)


def orient(sheets: Sheets) -> tuple[Bools, Bools]:
    """The triangles to turn so that all neighbours agree, and those where that is impossible."""
    count, tails = len(sheets.kept), sheets.triangles.ravel()
    halves = np.flatnonzero(sheets.twins >= 0)
    others = sheets.twins[halves]
    # Node t is a triangle as it is, and node count + t the same one turned over.
    a, b = halves // 3, others // 3 + count * (tails[halves] == tails[others])
    labels = components(np.r_[a, a + count], np.r_[b, (b + count) % (2 * count)], 2 * count)
    return labels[:count] > labels[count:], labels[:count] == labels[count:]


def _pair(triangles: Ints, indexed: Ints, areas: Floats, rejoin: bool) -> tuple[Ints, Ints]:
    """Each half-edge's twin or -1, and the half-edges on edges with more than two faces."""
    edges = find_edges(triangles)
    twins = find_twins(edges)
    crowded = np.flatnonzero(edges.uses[edges.of_half] > 2)
    if not len(crowded):
        return twins, crowded
    twins[crowded] = find_twins(find_edges(indexed))[crowded]
    if rejoin:
        sheets = sheet_labels(twins)
        sizes = np.bincount(sheets, areas)
        # First close each sheet on itself, then join the two largest that are left at an edge.
        for within_sheet in True, False:
            halves = crowded[twins[crowded] < 0]
            sheet = sheets[halves // 3]
            groups = pair_keys(edges.of_half[halves], sheet * within_sheet, len(sizes))
            order = np.lexsort((-sizes[sheet], groups))
            _, starts, counts = np.unique(groups[order], return_index=True, return_counts=True)
            starts = starts[counts == 2 if within_sheet else (counts == 2) | (counts == 3)]
            a, b = halves[order[starts]], halves[order[starts + 1]]
            twins[a], twins[b] = b, a
    return twins, crowded


def _strays(triangles: Ints, twins: Ints, crowded: Ints, areas: Floats) -> Ints:
    """The triangles of small open flaps that hang on the crowded edges of a larger sheet."""
    if not len(crowded):
        return crowded
    sheets = sheet_labels(twins)
    sizes = np.bincount(sheets, areas)
    edge = find_edges(triangles).of_half[crowded]
    largest = np.zeros(edge.max() + 1)
    np.maximum.at(largest, edge, sizes[sheets[crowded // 3]])
    flaps = (twins[crowded] < 0) & (sizes[sheets[crowded // 3]] < STRAY * largest[edge])
    return np.flatnonzero(np.isin(sheets, sheets[crowded[flaps] // 3]))
