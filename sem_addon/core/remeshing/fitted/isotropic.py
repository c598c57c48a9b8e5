"""Isotropic remeshing: split, collapse, flip and smooth (Botsch and Kobbelt, 2004)."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...mesh.geometry import area_vectors, cross, dot, sum_rows, unit
from ...mesh.topology import expand_ranges
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from .edge_operations import collapse, flip, is_collapsible, prioritize, split
from .feature_mesh import FREE, GHOST, FeatureMesh
from .reference import ReferenceSurface

# Of the wanted length. Between them, edges average about 1.
COLLAPSE_BELOW, SPLIT_ABOVE = 0.76, 1.36
STRIDE = 0.9  # of the way to the centre. Much more would overshoot
COUNT_ROUNDS = 8
MOST_PASSES = 100
SETTLED_SHARE = 0.025  # of the vertices: passes go on while they change more


def remesh_isotropic(
    mesh: FeatureMesh, reference: ReferenceSurface, scale: float, rounds: int, progress: Progress
) -> FeatureMesh:
    """Bring the edges towards `scale` times the sizing field, in this many `rounds`."""
    for done in range(rounds):
        progress(done / rounds)
        mesh = split_and_collapse(mesh, COLLAPSE_BELOW * scale, SPLIT_ABOVE * scale, progress)
        mesh = _equalize_and_smooth(mesh, reference)
    return mesh


def remesh_to_count(
    mesh: FeatureMesh, reference: ReferenceSurface, count: float, progress: Progress
) -> FeatureMesh:
    """Split the longest edges or collapse the shortest, to get about `count` real triangles."""
    for done in range(COUNT_ROUNDS):
        progress(done / COUNT_ROUNDS)
        mesh = (
            split_and_collapse(mesh, COLLAPSE_BELOW, SPLIT_ABOVE, progress)
            if done < COUNT_ROUNDS / 2
            else mesh
        )
        progress()
        lengths = mesh.relative_lengths(mesh.real_edges)
        excess = int(mesh.real.sum() - count) // 2
        if excess < 0:
            longest = np.argsort(-lengths)[:-excess]
            mesh = split(mesh, mesh.real_edges[longest])
        else:
            order = np.argsort(lengths)
            shortest = order[is_collapsible(mesh, mesh.real_edges[order], lengths[order])]
            shortest = shortest[: excess * 3 // 2]
            halfedges = prioritize(mesh.real_edges[shortest], -lengths[shortest], 0.1)
            mesh = _collapse_safely(mesh, halfedges, 1.25 * SPLIT_ABOVE)
        mesh = _equalize_and_smooth(mesh, reference)
    return mesh


def _equalize_and_smooth(mesh: FeatureMesh, reference: ReferenceSurface) -> FeatureMesh:
    for _ in range(2):
        reference.progress.tick()
        mesh = flip(mesh, _find_valence_flips(mesh))
    return smooth_tangentially(mesh, reference)


def split_and_collapse(
    mesh: FeatureMesh, short: float, long: float, progress: Progress
) -> FeatureMesh:
    """Split edges over `long` times their target length, and collapse those under `short`."""
    for _ in range(MOST_PASSES):
        progress()
        before = mesh.size
        lengths = mesh.relative_lengths(mesh.real_edges)
        longest = np.argsort(-lengths)[: (lengths > max(long, lengths.max() / 2.5)).sum()]
        if len(longest):
            mesh = split(mesh, mesh.real_edges[longest])
            before = mesh.size
            lengths = mesh.relative_lengths(mesh.real_edges)
        progress()
        halfedges, shortest = mesh.real_edges[lengths < short], lengths[lengths < short]
        chosen = is_collapsible(mesh, halfedges, shortest)
        halfedges = prioritize(halfedges[chosen], -np.log(shortest[chosen] + 1e-9), 0.4)
        if len(halfedges) > SETTLED_SHARE * mesh.size or lengths.max() < long:
            progress()
            mesh = _collapse_safely(mesh, halfedges, long)
        if before - mesh.size <= SETTLED_SHARE * mesh.size and lengths.max() < 1.3 * long:
            break
    return mesh


def _collapse_safely(mesh: FeatureMesh, halfedges: Ints, long: float) -> FeatureMesh:
    """Tips and rims, where the mean normal is short, stay where they are."""
    weights = (1.03 - np.linalg.norm(mesh.mean_normals, axis=1)) ** 2
    return collapse(mesh, halfedges, partial(_is_safe_collapse, mesh, long), weights)[0]


def smooth_tangentially(
    mesh: FeatureMesh, reference: ReferenceSurface, steps: int = 2
) -> FeatureMesh:
    """Move each vertex in its tangent plane towards the area-weighted centroid of its triangles, or
    along its curve, and project it onto the reference surface."""
    (points, sizes, features, _), normals = mesh.vertices, mesh.vertex_normals
    freedom = np.interp(np.linalg.norm(mesh.mean_normals, axis=1), [0.5, 0.85], [0, 1])  # of tips
    bound = np.flatnonzero((mesh.curves.ravel() >= 0) & (features[mesh.tails] >= 0))
    tails, heads, areas = mesh.tails[bound], mesh.heads[bound], mesh.areas
    for step in range(steps):
        reference.progress.tick()
        if step:
            areas = mesh.with_points(points).areas
        weights = areas / sizes[mesh.triangles.T].mean(axis=0) ** 2
        centres = points.take(mesh.triangles.T, axis=0).mean(axis=0) * weights[:, None]
        totals = np.bincount(mesh.tails, np.repeat(weights, 3), mesh.size)[:, None] + 1e-300
        moves = sum_rows(mesh.tails, np.repeat(centres, 3, axis=0), mesh.size) / totals - points
        moves -= normals * np.einsum("nc,nc->n", moves, normals)[:, None]
        moves *= (STRIDE * freedom * (features == FREE) * (totals[:, 0] > 1e-200))[:, None]
        points = points + moves + _slide_along_curves(points, sizes, tails, heads)
    return mesh.with_points(reference.project(mesh.vertices._replace(points=points), normals))


def _slide_along_curves(points: Floats, sizes: Floats, tails: Ints, heads: Ints) -> Floats:
    """Moves that even out the two edges (tails, heads) at each vertex of a curve."""
    sides = points[heads] - points[tails]
    lengths = np.linalg.norm(sides, axis=1) / (sizes[tails] + sizes[heads])
    excess = lengths - (np.bincount(tails, lengths, len(points)) / 2)[tails]
    return sum_rows(tails, unit(sides) * (sizes[tails] * excess.clip(0))[:, None], len(points))


def find_non_delaunay(mesh: FeatureMesh, flatness: float) -> Ints:
    """Half-edges (k,) whose opposite angles sum to over 180 degrees, the worst first. Left out are
    those whose flip would make a fold with a cosine under `flatness`."""
    halfedges, points = mesh.free_edges, mesh.points
    a = points[mesh.tails[halfedges]]
    b = points[mesh.heads[halfedges]]
    cosines = np.zeros(len(halfedges))
    for side in halfedges, mesh.twins[halfedges]:
        apex = points[mesh.opposites[side]]
        cosines += np.einsum("kc,kc->k", unit(a - apex), unit(b - apex))
    chosen = np.flatnonzero(cosines < -0.02)
    chosen = chosen[_is_smooth_flip(mesh, halfedges[chosen], flatness)]
    return prioritize(halfedges[chosen], -cosines[chosen], 0.3)


def _is_smooth_flip(mesh: FeatureMesh, halfedges: Ints, flatness: float) -> Bools:
    """Whether the two triangles of a flip agree that well, or better than before."""
    twins = mesh.twins[halfedges]
    a, b, c, d = (
        mesh.tails[halfedges],
        mesh.heads[halfedges],
        mesh.opposites[halfedges],
        mesh.opposites[twins],
    )
    new = [
        unit(area_vectors(mesh.points, np.column_stack(each))) for each in ((a, d, c), (b, c, d))
    ]
    before = np.einsum(
        "kc,kc->k", unit(mesh.area_vectors[halfedges // 3]), unit(mesh.area_vectors[twins // 3])
    )
    return np.einsum("kc,kc->k", *new) > np.minimum(flatness, before + 0.3)


def _find_valence_flips(mesh: FeatureMesh) -> Ints:
    """The edges whose flip brings valences nearer to 6, or on a curve to what its angle holds."""
    halfedges = mesh.free_edges
    points = mesh.points
    wanted = np.full(mesh.size, 6.0)
    rim = mesh.heads[np.flatnonzero(mesh.vertices.features[mesh.tails] == GHOST)]
    if len(rim):
        own = np.flatnonzero(np.isin(mesh.tails, rim) & np.repeat(mesh.real, 3))
        sides = [
            unit(points[each[own]] - points[mesh.tails[own]])
            for each in (mesh.heads, mesh.opposites)
        ]
        angles = np.arccos(np.einsum("kc,kc->k", *sides).clip(-1, 1))
        wanted[rim] = 2 + np.bincount(mesh.tails[own], angles, mesh.size)[rim] * 3 / np.pi
    excess = mesh.valences - wanted
    gains = excess[mesh.tails[halfedges]] + excess[mesh.heads[halfedges]] - 2
    gains -= excess[mesh.opposites[halfedges]] + excess[mesh.opposites[mesh.twins[halfedges]]]
    chosen = np.flatnonzero(gains > 0.1)
    chosen = chosen[_is_smooth_flip(mesh, halfedges[chosen], 0.7)]
    return prioritize(halfedges[chosen], gains[chosen], 0.9)


def _is_safe_collapse(mesh: FeatureMesh, long: float, a: Ints, b: Ints, places: Floats) -> Bools:
    """Whether a collapse leaves no long edge, and turns no triangle over."""
    ends = np.r_[a, b]
    points, sizes, _, _ = mesh.vertices
    owners, slots = expand_ranges(mesh.adjacency.indptr[ends], mesh.valences[ends])
    halfedges, others = mesh.adjacency.data[slots], np.r_[b, a][owners]
    kept = (
        mesh.real[halfedges // 3]
        & (mesh.heads[halfedges] != others)
        & (mesh.opposites[halfedges] != others)
    )
    halfedges = halfedges[kept]
    owners = owners[kept] % max(len(a), 1)
    u, v = (
        (points.take(each[halfedges], axis=0) - places.take(owners, axis=0)).T
        for each in (mesh.heads, mesh.opposites)
    )
    limits = long * (sizes[a][owners] + sizes[mesh.heads[halfedges]]) / 2
    new = cross(u, v)
    areas = np.sqrt(dot(new, new))
    small = np.linalg.norm(points[a] - points[b], axis=1) < 0.25 * long * sizes[a]
    old = unit(mesh.area_vectors.T.take(halfedges // 3, axis=1).T).T
    turned = dot(new, old) < np.where(small, -0.3, 0.3)[owners] * (areas + 1e-300)
    upward = unit(mesh.vertex_normals[a] + mesh.vertex_normals[b]).take(owners, axis=0)
    turned &= dot(new, upward.T) <= 0.3 * areas
    wrong = turned | (dot(u, u) > limits**2) & ~small[owners]
    return np.bincount(owners, wrong, len(a)) == 0
