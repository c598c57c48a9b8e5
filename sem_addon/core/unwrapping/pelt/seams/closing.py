"""Seams that are better closed again: darts that make overlaps, and those round fragments."""

from __future__ import annotations

from itertools import product

import numpy as np

from ....mesh.geometry import sum_rows
from ....mesh.topology import argmax_by_group, components, mask_of, pair_keys, rank_keys
from ....support.arrays import Bools, Complexes, Ints
from ..cut_mesh import CutMesh
from .paths import prune_spurs

LONGEST = 0.07  # at an area of 1: closing a longer dart would show as shear
BEYOND = 3, 1, 0  # edges past the crossing that are closed too, if the dart goes on
NARROW = 2.0  # edges
MOST_PAIRS = 200
HOLD = 0.15  # of a fragment's outline. On less, it would hang as a flap
CRUMB, FRAGMENT = 0.004, 0.015  # of the area: too small for an island, and for one that is no part


def find_crossed_darts(mesh: CutMesh, crossed: Ints, closable: Bools) -> Ints:
    """Find the half-edges of short darts, from their tips back to the `crossed` edges (2, k).

    A dart is a stretch of an outline that holds the twin of each of its own edges. Of the two that
    a crossing may lie on, the shorter is taken. All of it must be `closable` (3t,).
    """
    boundary, surface = mesh.boundary_halfedges, mesh.surface
    places = np.full(len(mesh.twins) + 1, -1)
    places[boundary] = np.arange(len(boundary))
    twins = np.where(closable[boundary], places[surface.twins[boundary]], -1)
    firsts = np.searchsorted(mesh.loops, np.arange(mesh.loops.max() + 2))

    def find_dart(edge: int) -> tuple[float, Ints]:
        first, last = firsts[mesh.loops[edge] : mesh.loops[edge] + 2]
        if first <= twins[edge] < last:
            low, high = sorted([edge, twins[edge]])
            stretches = np.r_[low : high + 1], np.r_[high:last, first : low + 1]
            for more, stretch in product(BEYOND, stretches):
                stretch = (stretch[0] - first + np.arange(-more, len(stretch) + more)) % (
                    last - first
                ) + first
                length = surface.lengths[boundary[stretch]].sum() / 2
                if length < LONGEST and np.array_equal(np.sort(twins[stretch]), np.sort(stretch)):
                    return length, stretch
        return np.inf, np.zeros(0, np.int64)

    found = [np.zeros(0, np.int64)]
    for pair in crossed.T[:: crossed.shape[1] // MOST_PAIRS + 1]:
        found.append(min(map(find_dart, pair), key=lambda dart: dart[0])[1])
    return boundary[np.concatenate(found)]


def find_narrow_tips(mesh: CutMesh, uv: Complexes, closable: Bools) -> Ints:
    """Find the half-edges of each dart from its tip on, as far as they are `closable` (3t,) and
    their two sides lie within a few edges of each other in `uv` (size,)."""
    surface, own = mesh.surface, mesh.boundary_halfedges
    across = surface.twins[own]
    gaps = abs(uv[mesh.tails[own]] - uv[mesh.heads[across]])
    wide = own[(gaps > NARROW * surface.lengths[own].mean()) | ~closable[own] | (across < 0)]
    left = prune_spurs(surface, own, mask_of(surface.tails[wide], surface.size))
    return own[(across > own) & ~np.isin(own, left)]


def find_fragment_seams(mesh: CutMesh, closable: Bools, joints: Bools, organic: Bools) -> Ints:
    """Find, for each fragment, its half-edges on the longest stretch that it shares with a larger
    island.

    Closing one unbroken stretch between two discs leaves a disc. It must be `closable` (3t,), and
    only a crumb is joined across `joints` (3t,). Where a surface is not `organic` (3t,), only
    a crumb is, and only along a straight hinge, which adds no shear.
    """
    surface = mesh.surface
    own = np.flatnonzero(mesh.cut & closable)
    ours, theirs = mesh.areas[mesh.islands[[own // 3, surface.twins[own] // 3]]]
    own = own[
        np.where(
            ours < CRUMB,
            ours < theirs,
            (ours < np.minimum(FRAGMENT, theirs / 4)) & ~joints[own] & organic[own],
        )
    ]
    own = own[~mesh.islands_with(own)[mesh.islands[surface.twins[own] // 3]]]
    if not len(own):
        return own
    across = surface.twins[own]
    ends = np.r_[mesh.tails[own], mesh.heads[own]], np.r_[mesh.heads[across], mesh.tails[across]]
    nodes = rank_keys(pair_keys(*ends, mesh.size))[1].reshape(2, -1)
    stretches = components(nodes[0], nodes[1], nodes.max() + 1)[nodes[0]]
    lengths = np.bincount(stretches, surface.lengths[own])
    vectors = surface.points[surface.heads[own]] - surface.points[surface.tails[own]]
    straight = np.linalg.norm(sum_rows(stretches, vectors, len(lengths)), axis=1) > 0.99 * lengths
    perimeters = np.bincount(
        mesh.island_of[mesh.boundary_tails], surface.lengths[mesh.boundary_halfedges]
    )
    kept = (organic[own] | straight[stretches]) & (
        lengths[stretches] > HOLD * perimeters[mesh.islands[own // 3]]
    )
    own, stretches, lengths = own[kept], stretches[kept], lengths[stretches[kept]]
    return own[np.isin(stretches, stretches[argmax_by_group(mesh.islands[own // 3], lengths)])]
