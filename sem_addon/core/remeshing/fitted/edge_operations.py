"""Splitting, collapsing and flipping many edges at once. None changes the surface's topology.

Each takes half-edges, the most urgent first. Of collapses and flips, an independent set is done.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...mesh.geometry import sum_rows, unit
from ...mesh.topology import expand_ranges, mask_of, next_halfedge, pair_keys
from ...support.arrays import Bools, Floats, Ints
from .feature_mesh import CORNER, FREE, GHOST, FeatureMesh, Vertices

NONE = 2**31 - 1  # in place of the vertex that splits an edge
TINY, LOOSE = 0.2, 0.6
TRIES = 3  # at choosing more edges among those that are still free


def prioritize(halfedges: Ints, scores: Floats, grain: float) -> Ints:
    """Sort `halfedges` (k,) by falling `scores` (k,). They are shuffled within `grain`, or long
    rows of edges would each wait for the one before."""
    noise = np.modf(np.modf(halfedges * 0.6180339887)[0] * 97)[0]
    return halfedges[np.argsort(grain * noise - scores)]


def select_independent(claims: Ints, size: int, tries: int = TRIES) -> Ints:
    """A greedy independent set: rows of `claims` (k, j) that share no number below `size`. Earlier
    rows go first."""
    left = np.arange(len(claims))
    chosen = []
    taken = np.zeros(size, bool)
    for _ in range(tries):
        firsts = np.full(size, len(claims))
        own = claims[left].T
        np.minimum.at(firsts, own.ravel(), np.tile(left, len(own)))
        chosen.append(left[(firsts[own] == left).all(axis=0)])
        taken[claims[chosen[-1]]] = True
        if not len(left := left[~taken[own].any(axis=0)]):
            break
    return np.concatenate(chosen)


def split(mesh: FeatureMesh, halfedges: Ints) -> FeatureMesh:
    """Split all of `halfedges` (k,) at their midpoints. The new vertices come last, in order."""
    sides = np.stack([mesh.triangles, mesh.curves, np.full(mesh.curves.shape, NONE)])
    sides[2].flat[halfedges] = sides[2].flat[mesh.twins[halfedges]] = mesh.size + np.arange(
        len(halfedges)
    )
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
    ends = np.column_stack([mesh.tails[halfedges], mesh.heads[halfedges]])
    triangles, curves = np.ascontiguousarray(np.hstack(done))
    return FeatureMesh(
        mesh.vertices.with_means(ends, mesh.curves.ravel()[halfedges]), triangles, curves
    )


def flip(mesh: FeatureMesh, halfedges: Ints) -> FeatureMesh:
    """Flip an independent set of `halfedges` (k,), of which none may lie on a curve. Returns `mesh`
    itself if no edge can be flipped."""
    halfedges = halfedges[
        ~mesh.has_halfedges(mesh.opposites[halfedges], mesh.opposites[mesh.twins[halfedges]])
    ]
    twins = mesh.twins[halfedges]
    claims = np.column_stack(
        [
            mesh.tails[halfedges],
            mesh.heads[halfedges],
            mesh.opposites[halfedges],
            mesh.opposites[twins],
        ]
    )
    chosen = select_independent(claims, mesh.size)
    if not len(chosen := chosen[claims[chosen, 2] != claims[chosen, 3]]):
        return mesh
    both, others = np.r_[halfedges[chosen], twins[chosen]], np.r_[twins[chosen], halfedges[chosen]]
    corners, curves = mesh.tails.copy(), mesh.curves.ravel().copy()
    corners[next_halfedge(both)] = mesh.opposites[others]
    curves[both] = curves[next_halfedge(others)]
    curves[next_halfedge(both)] = FREE
    return FeatureMesh(mesh.vertices, corners.reshape(-1, 3), curves.reshape(-1, 3))


def is_collapsible(mesh: FeatureMesh, halfedges: Ints, lengths: Floats) -> Bools:
    """Which `halfedges` (k,) can collapse and leave the curves where they are.

    A corner or a second curve may go only if `lengths` (k,), over their targets, are TINY. The
    loose ends of curves join from farther, as they must at the corner of a bevelled box.
    Where two curves run together, the corners at which they touch may merge along them.
    """
    ends = np.array([mesh.tails[halfedges], mesh.heads[halfedges]])
    curves = mesh.curves.ravel()
    a, b = mesh.vertices.features[ends]
    tails, heads, points = mesh.tails[curves >= 0], mesh.heads[curves >= 0], mesh.points
    degrees = np.bincount(tails, minlength=mesh.size)
    ways = unit(points[heads] - points[tails])
    spreads = sum_rows(tails, (ways[:, None] * ways[..., None]).reshape(-1, 9), mesh.size)
    straight = (degrees > 1) & (np.einsum("nc,nc->n", spreads, spreads) > 0.9 * degrees**2)
    loose = (degrees[ends] == 1).any(axis=0)
    along = (curves[halfedges] >= 0) & ((a != CORNER) | (b != CORNER) | straight[ends].all(axis=0))
    return (a == FREE) | (b == FREE) | along | (lengths < np.where(loose, LOOSE, TINY))


def collapse(
    mesh: FeatureMesh,
    halfedges: Ints,
    allows: Callable[[Ints, Ints, Floats], Bools] | None = None,
    weights: Floats | None = None,
) -> tuple[FeatureMesh, Ints]:
    """Collapse an independent set of `halfedges` (k,). Returns the new mesh, and the old vertex
    behind each of its own.

    Two vertices meet at their mean by `weights` (n,), or else at the one that is on more curves.
    `allows(tails, heads, places)` may object.
    """
    (points, sizes, features, parts), links = mesh.vertices, mesh.adjacency
    ranks = 1 * (features != FREE) + (features == CORNER)
    locked = np.zeros(mesh.size, bool)
    points = points.copy()
    sizes = sizes.copy()
    features = features.copy()
    into = np.arange(mesh.size)
    weights = np.ones(mesh.size) if weights is None else weights
    for _ in range(TRIES):
        a = mesh.tails[halfedges]
        b = mesh.heads[halfedges]
        order = np.arange(len(halfedges))
        firsts = np.full(mesh.size, len(halfedges), np.int32)
        np.minimum.at(firsts, np.r_[a, b], np.tile(order, 2).astype(np.int32))
        firsts = np.minimum.reduceat(firsts[links.indices], links.indptr[:-1])
        won = np.minimum(firsts[a], firsts[b]) == order
        along = mesh.curves.ravel()[halfedges[won]] >= 0
        a, b = np.where(ranks[a[won]] >= ranks[b[won]], [a[won], b[won]], [b[won], a[won]])
        shares = weights[b] / (weights[a] + weights[b]) * (ranks[a] == ranks[b])
        places = points[a] + shares[:, None] * (points[b] - points[a])
        sound = _meets_link_condition(mesh, a, b)
        if allows is not None:
            sound &= allows(a, b, places)
        a, b, along = a[sound], b[sound], along[sound]
        points[a], sizes[a], into[b] = places[sound], (sizes[a] + sizes[b]) / 2, a
        features[a[~along & (features[b] != FREE)]] = CORNER
        locked[_one_rings(mesh, a, b)[1]] = True
        halfedges = halfedges[
            ~won & ~locked[mesh.tails[halfedges]] & ~locked[mesh.heads[halfedges]]
        ]
        if not len(halfedges):
            break
    kept = into == np.arange(mesh.size)
    if kept.all():
        return mesh, into

    # The two other edges of a vanishing triangle become one.
    gone = np.flatnonzero(into[mesh.tails] == into[mesh.heads])
    curves = mesh.curves.ravel().copy()
    sides = np.array([next_halfedge(gone), next_halfedge(next_halfedge(gone))])
    curves[mesh.twins[sides]] = curves[sides].max(axis=0)
    features[mesh.opposites[gone][curves[sides].min(axis=0) >= 0]] = CORNER
    left = ~mask_of(gone // 3, len(mesh.triangles))
    triangles = (np.cumsum(kept) - 1)[into][mesh.triangles[left]]
    vertices = Vertices(points, sizes, features, parts).take(kept)
    return FeatureMesh(vertices, triangles, curves.reshape(-1, 3)[left]), np.flatnonzero(kept)


def _one_rings(mesh: FeatureMesh, a: Ints, b: Ints) -> tuple[Ints, Ints]:
    """The neighbours of these edges' ends, each after the edge that it belongs to."""
    ends = np.column_stack([a, b]).ravel()
    owners, slots = expand_ranges(mesh.adjacency.indptr[ends], mesh.valences[ends])
    return owners // 2, mesh.adjacency.indices[slots]


def _meets_link_condition(mesh: FeatureMesh, a: Ints, b: Ints) -> Bools:
    """The link condition: just two neighbours in common, and more left than a tetrahedron.
    Nor may two holes come to touch."""
    keys = np.sort(pair_keys(*_one_rings(mesh, a, b), mesh.size))
    again = np.diff(keys, prepend=-1) == 0
    owners, neighbours = np.divmod(keys, mesh.size)
    shared = np.bincount(owners[again], minlength=len(a))
    holes = np.bincount(
        owners[~again & (mesh.vertices.features[neighbours] == GHOST)], minlength=len(a)
    )
    return (shared == 2) & (mesh.valences[a] + mesh.valences[b] > 6) & (holes < 2)
