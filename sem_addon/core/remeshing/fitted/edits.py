"""Splitting, collapsing and flipping many edges at once. None changes the net's topology.

Each takes half-edges, the most urgent first. Of collapses and flips, only those are done that keep
out of each other's way.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...mesh.topology import expand_ranges, mask_of, next_halfedge, pair_keys
from ...support.arrays import Bools, Floats, Ints
from .net import CORNER, FREE, GHOST, Net, Nodes

NONE = 2**31 - 1  # in place of the vertex that splits an edge
TRIES = 3  # at choosing more edges among those that are still free


def urgent(halves: Ints, scores: Floats, grain: float) -> Ints:
    """The highest scores first. They are shuffled within `grain`, or long rows of edges would each
    wait for the one before."""
    return halves[np.argsort(grain * (halves * 0.6180339887 % 1 * 97 % 1) - scores)]


def apart(claims: Ints, size: int, tries: int = TRIES) -> Ints:
    """Rows of `claims` (k, j) that share no number, by the order of the rows."""
    left, chosen, taken = np.arange(len(claims)), [], np.zeros(size, bool)
    for _ in range(tries):
        firsts, own = np.full(size, len(claims)), claims[left].T
        np.minimum.at(firsts, own.ravel(), np.tile(left, len(own)))
        chosen.append(left[(firsts[own] == left).all(axis=0)])
        taken[claims[chosen[-1]]] = True
        if not len(left := left[~taken[own].any(axis=0)]):
            break
    return np.concatenate(chosen)


def split(net: Net, halves: Ints) -> Net:
    """All of them. The new vertices come last, in this order."""
    sides = np.stack([net.triangles, net.curves, np.full(net.curves.shape, NONE)])
    sides[2].flat[halves] = sides[2].flat[net.twins[halves]] = net.size + np.arange(len(halves))
    done = []
    while sides.size:
        waiting = sides[2].min(axis=1) < NONE
        done.append(sides[:2, ~waiting])
        sides = sides[:, waiting]
        turned = (sides[2].argmin(axis=1)[:, None] + np.arange(3)) % 3
        first = np.take_along_axis(sides, turned[None], axis=2)
        middles, second = first[2, :, 0].copy(), first.copy()
        first[0, :, 1] = second[0, :, 0] = middles
        first[1, :, 1] = second[1, :, 2] = FREE
        first[2, :, :2] = second[2, :, ::2] = NONE
        sides = np.hstack([first, second])
    ends = np.column_stack([net.tails[halves], net.heads[halves]])
    triangles, curves = np.ascontiguousarray(np.hstack(done))
    return Net(net.nodes.extended(ends, net.curves.ravel()[halves]), triangles, curves)


def flip(net: Net, halves: Ints) -> Net:
    """Returns `net` itself if no edge can be flipped. None may lie on a curve."""
    halves = halves[~net.has_edges(net.facing[halves], net.facing[net.twins[halves]])]
    twins = net.twins[halves]
    claims = np.column_stack(
        [net.tails[halves], net.heads[halves], net.facing[halves], net.facing[twins]]
    )
    chosen = apart(claims, net.size)
    if not len(chosen := chosen[claims[chosen, 2] != claims[chosen, 3]]):
        return net
    both, others = np.r_[halves[chosen], twins[chosen]], np.r_[twins[chosen], halves[chosen]]
    corners, curves = net.tails.copy(), net.curves.ravel().copy()
    corners[next_halfedge(both)] = net.facing[others]
    curves[both] = curves[next_halfedge(others)]
    curves[next_halfedge(both)] = FREE
    return Net(net.nodes, corners.reshape(-1, 3), curves.reshape(-1, 3))


def collapsible(net: Net, halves: Ints, tiny: Bools) -> Bools:
    """Curves stay where they are. Only over a `tiny` edge may a corner or a second curve go."""
    a, b = net.nodes.on[net.tails[halves]], net.nodes.on[net.heads[halves]]
    along = net.curves.ravel()[halves] >= 0
    return (a == FREE) | (b == FREE) | along & ((a != CORNER) | (b != CORNER)) | tiny


def collapse(
    net: Net,
    halves: Ints,
    weights: Floats,
    allows: Callable[[Ints, Ints, Floats], Bools] | None = None,
) -> tuple[Net, Ints]:
    """The new net, and the old vertex behind each of its own.

    Two vertices meet at their mean by `weights`, or else at the one that is on more curves.
    `allows(tails, heads, places)` may object.
    """
    (points, sizes, on, parts), links = net.nodes, net.links
    ranks, locked = 1 * (on != FREE) + (on == CORNER), np.zeros(net.size, bool)
    points, sizes, on, into = points.copy(), sizes.copy(), on.copy(), np.arange(net.size)
    for _ in range(TRIES):
        a, b, order = net.tails[halves], net.heads[halves], np.arange(len(halves))
        firsts = np.full(net.size, len(halves), np.int32)
        np.minimum.at(firsts, np.r_[a, b], np.tile(order, 2).astype(np.int32))
        firsts = np.minimum.reduceat(firsts[links.indices], links.indptr[:-1])
        won = np.minimum(firsts[a], firsts[b]) == order
        along = net.curves.ravel()[halves[won]] >= 0
        a, b = np.where(ranks[a[won]] >= ranks[b[won]], [a[won], b[won]], [b[won], a[won]])
        shares = weights[b] / (weights[a] + weights[b]) * (ranks[a] == ranks[b])
        places = points[a] + shares[:, None] * (points[b] - points[a])
        sound = _keeps_topology(net, a, b)
        if allows is not None:
            sound &= allows(a, b, places)
        a, b, along = a[sound], b[sound], along[sound]
        points[a], sizes[a], into[b] = places[sound], (sizes[a] + sizes[b]) / 2, a
        on[a[~along & (on[b] != FREE)]] = CORNER
        locked[_around(net, a, b)[1]] = True
        halves = halves[~won & ~locked[net.tails[halves]] & ~locked[net.heads[halves]]]
        if not len(halves):
            break
    kept = into == np.arange(net.size)
    if kept.all():
        return net, into

    # The two other edges of a vanishing triangle become one.
    gone, curves = np.flatnonzero(into[net.tails] == into[net.heads]), net.curves.ravel().copy()
    sides = np.array([next_halfedge(gone), next_halfedge(next_halfedge(gone))])
    curves[net.twins[sides]] = curves[sides].max(axis=0)
    on[net.facing[gone][curves[sides].min(axis=0) >= 0]] = CORNER
    left = ~mask_of(gone // 3, len(net.triangles))
    triangles = (np.cumsum(kept) - 1)[into][net.triangles[left]]
    nodes = Nodes(points, sizes, on, parts).take(kept)
    return Net(nodes, triangles, curves.reshape(-1, 3)[left]), np.flatnonzero(kept)


def _around(net: Net, a: Ints, b: Ints) -> tuple[Ints, Ints]:
    """The neighbours of these edges' ends, each after the edge that it belongs to."""
    ends = np.column_stack([a, b]).ravel()
    owners, slots = expand_ranges(net.links.indptr[ends], net.valences[ends])
    return owners // 2, net.links.indices[slots]


def _keeps_topology(net: Net, a: Ints, b: Ints) -> Bools:
    """The link condition: just two neighbours in common, and more left than a tetrahedron.
    Nor may two holes come to touch."""
    keys = np.sort(pair_keys(*_around(net, a, b), net.size))
    again = np.diff(keys, prepend=-1) == 0
    owners, neighbours = np.divmod(keys, net.size)
    shared = np.bincount(owners[again], minlength=len(a))
    holes = np.bincount(owners[~again & (net.nodes.on[neighbours] == GHOST)], minlength=len(a))
    return (shared == 2) & (net.valences[a] + net.valences[b] > 6) & (holes < 2)
