"""Simplification by rounds of edge collapses that do not touch each other."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...mesh.geometry import AHEAD, BEHIND, triangle_areas
from ...mesh.topology import (
    dilate,
    edge_keys,
    expand_ranges,
    halfedge_ends,
    mask_of,
    pair_keys,
    representatives,
)
from ...support.arrays import Bools, Floats, Ints

MAX_DEGREE = 12  # the mean is below 6, so most vertices qualify, and the link test stays cheap


class Level(NamedTuple):
    """A mesh on a subset of the vertices, and the collapses that lead to the next coarser one."""

    triangles: Ints
    areas: Floats  # of the fine surface that each triangle stands for
    removed: Ints
    parents: Ints  # the neighbour that each removed vertex merges into


class Fans(NamedTuple):
    """Candidate collapses, and the triangles that would replace each removed vertex's star."""

    removed: Ints
    parents: Ints
    owners: Ints  # the candidate that each triangle belongs to
    triangles: Ints


def choose_collapses(
    triangles: Ints, eligible: Bools, cost: Callable[[Fans], Floats], components: Ints, spare: Ints
) -> tuple[Ints, Ints]:
    """Choose half-edge collapses: `eligible` (n,) vertices to remove (k,), no two of them
    neighbours, and the parent (k,) of each.

    `cost` prices those that meet the link condition, and cheap ones go first. `components` (n,)
    says which sphere each vertex is on, and `spare` (c,) how many each sphere can lose.
    """
    size = len(eligible)
    near = triangles[dilate(triangles, eligible)[triangles].any(axis=1)]
    tails, heads = halfedge_ends(near)
    order = np.argsort(pair_keys(tails, heads, size))
    tails, heads, thirds = tails[order], heads[order], near[:, BEHIND].ravel()[order]
    keys = pair_keys(tails, heads, size)
    degrees = np.bincount(tails, minlength=size)
    starts = np.cumsum(degrees) - degrees

    halfedges = np.flatnonzero(eligible[tails] & (degrees[tails] <= MAX_DEGREE))
    owners, spokes = expand_ranges(starts[tails[halfedges]], degrees[tails[halfedges]])
    fans = np.column_stack([heads[halfedges][owners], heads[spokes], thirds[spokes]])
    kept = (fans[:, 0] != fans[:, 1]) & (fans[:, 0] != fans[:, 2])
    owners, fans = owners[kept], fans[kept]
    # The link condition: of the fan's edges from the parent, only the first exists already.
    wanted = pair_keys(fans[:, 0], fans[:, 1], size)
    new = keys[np.searchsorted(keys, wanted) % len(keys)] != wanted
    valid = np.bincount(owners, ~new, len(halfedges)) == 1
    costs = cost(Fans(tails[halfedges], heads[halfedges], owners, fans))

    offers = np.flatnonzero(valid)
    offers = offers[np.argsort(costs[offers], kind="stable")]
    offers = offers[np.sort(representatives(tails[halfedges[offers]]))]
    ranks = np.full(size, np.inf)
    ranks[tails[halfedges[offers]]] = np.arange(len(offers))
    chosen = offers[_independent(tails, heads, ranks)[tails[halfedges[offers]]]]
    chosen = chosen[np.argsort(components[tails[halfedges[chosen]]], kind="stable")]
    homes = components[tails[halfedges[chosen]]]
    chosen = chosen[np.arange(len(homes)) - np.searchsorted(homes, homes) < spare[homes]]

    new &= mask_of(chosen, len(halfedges))[owners]  # of two that create one edge, keep the first
    created = edge_keys(fans[new, 0], fans[new, 1], size)
    chosen = np.setdiff1d(chosen, np.delete(owners[new], representatives(created)))
    return tails[halfedges[chosen]], heads[halfedges[chosen]]


def _independent(tails: Ints, heads: Ints, rank: Floats) -> Bools:
    """Vertices of low finite rank, no two of them neighbours."""
    size = len(rank)
    chosen = np.zeros(size, bool)
    undecided = np.isfinite(rank)
    for _ in range(4):
        beaten = mask_of(tails[undecided[heads] & (rank[heads] < rank[tails])], size)
        chosen |= undecided & ~beaten
        undecided &= ~chosen & ~mask_of(tails[chosen[heads]], size)
    return chosen


def collapse(vertices: Floats, level: Level) -> tuple[Ints, Floats]:
    """The triangles (k, 3) after a level's collapses, and their areas (k,). Each star's area is
    shared out over the fan that replaces it."""
    triangles, areas, removed, parents = level
    star_of = np.zeros(len(vertices), np.int64)  # 0 for none
    star_of[removed] = np.arange(1, len(removed) + 1)
    stars = star_of[triangles].max(axis=1)
    totals = np.bincount(stars, areas)
    renamed = np.arange(len(vertices))
    renamed[removed] = parents
    triangles = renamed[triangles]
    kept = (triangles[:, AHEAD] != triangles[:, BEHIND]).all(axis=1)
    triangles, stars, areas = triangles[kept], stars[kept], areas[kept]
    fans = np.flatnonzero(stars)
    shares = triangle_areas(vertices, triangles[fans]) + 0.05 * totals[stars[fans]]
    areas[fans] = totals[stars[fans]] * shares / np.bincount(stars[fans], shares)[stars[fans]]
    return triangles, areas
