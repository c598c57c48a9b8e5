"""Fitting few triangles to a source, by moving their vertices and flipping their edges.

This is mesh optimization (Hoppe et al., 1993) with point-to-plane distances, measured both ways.
Unlike in a remesh's placement, whose faces must stay regular, the vertices may also slide.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import dot, sum_rows, unit
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.topology import edge_keys, find_edges, find_twins, mask_of, next_halfedge
from ..progress import Progress
from ..remeshing.fitted.edge_operations import select_independent
from ..remeshing.fitted.feature_mesh import BOUNDARY, FREE, GUIDE
from ..sparse.iterative import conjugate_gradients
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import linalg, sparse
from .lined_mesh import LinedMesh, is_spoilt, measure_triangles
from .tuning import SimplificationTuning

QUADRATURE = (1 + 3 * np.eye(3)) / 6
FINE = 10  # triangles of the goal for each of the mesh's
LEVELLED = 0.8  # the share of a mean height over two triangles that a solve takes away


class Freedom(IntEnum):
    """What a fit may change. Each allows all before it."""

    LIFT = 0  # vertices move along their normals, which leaves UVs and joints as they are
    SLIDE = 1  # they move along the surface too
    FLIP = 2  # edges flip, so that the triangles no longer stem from the source's


class Goal(NamedTuple):
    """The surface to fit, and s points on it."""

    query: ClosestPointQuery
    points: Floats  # (s, 3)
    normals: Floats  # (s, 3)
    areas: Floats  # (s,) that each point stands for
    importance: Floats  # (s,)


class _Pairs(NamedTuple):
    """Points of the mesh, each with the way to its partner on the source."""

    triangles: Ints  # (k,)
    shares: Floats  # (3, k) barycentric
    offsets: Floats  # (3, k)
    weights: Floats  # (k,)

    @property
    def error(self) -> float:
        return float(dot(self.weights, dot(self.offsets, self.offsets)))


def sample_goal(
    mesh: LinedMesh,
    importance: Floats,
    clusters: Ints,
    source: ClosestPointQuery,
    tuning: SimplificationTuning,
) -> Goal:
    """Spread points over the `mesh` before its collapses, which merge its vertices into `clusters`.

    Half go by area, and half evenly to the clusters, so that small triangles get some too.
    """
    cells = np.bincount(clusters, mesh.vertex_areas) + 1e-9 * mesh.areas.mean()
    count = int(np.clip(tuning.samples_per_vertex * len(cells), *tuning.sample_limits))
    crowding = (1 / cells)[clusters[mesh.triangles]].mean(axis=1)
    densities = 1 / mesh.areas.sum() + crowding / len(cells)
    order = np.argsort(clusters[mesh.triangles[:, 0]], kind="stable")
    totals = np.cumsum((mesh.areas * densities)[order])
    step = totals[-1] / count
    under = order[np.searchsorted(totals, (np.arange(count) + 0.5) * step)]
    s, t = np.arange(count) * np.array([[0.7548776662], [0.5698402910]]) % 1  # Roberts's sequence
    shares = np.column_stack([1 - np.sqrt(s), np.sqrt(s) * (1 - t), np.sqrt(s) * t])
    points = np.einsum("sj,sjc->sc", shares, mesh.points[mesh.triangles[under]])
    return Goal(
        source, points, mesh.face_normals[under], step / densities[under], importance[under]
    )


def fit_mesh(
    mesh: LinedMesh, goal: Goal, freedom: Freedom, tuning: SimplificationTuning, progress: Progress
) -> LinedMesh:
    """Bring the mesh nearer to the goal, and return the nearest that it came."""
    slide = freedom >= Freedom.SLIDE
    query = ClosestPointQuery(mesh.points, mesh.triangles, seeds=8000, progress=progress)
    under = query.find(goal.points, None, goal.normals, exact=False).triangles
    best, least = mesh, np.inf
    rounds = tuning.rounds if slide else 2
    # Points on small triangles cross few of the goal's in a round, so a walk finds them again.
    is_fine = freedom < Freedom.FLIP and len(goal.query.triangles) < FINE * len(mesh.triangles)
    beneath = None
    for done in range(rounds + 1):
        progress(done / (rounds + 1))
        inward = _pair_goal(mesh, goal, under, progress)
        if freedom == Freedom.FLIP and 0 < done < rounds:
            mesh = _flip_edges(mesh, inward, tuning)
            inward = _pair_goal(mesh, goal, inward.triangles, progress)
        under = inward.triangles
        outward, beneath = _pair_mesh(mesh, goal, under, beneath if is_fine else None)
        pairs = _Pairs(*(np.concatenate(each, -1) for each in zip(inward, outward, strict=True)))
        if (error := pairs.error / pairs.weights.sum()) < least:
            best, least = mesh, error
        if done < rounds:
            moves = _solve_moves(mesh, pairs, _find_directions(mesh, slide), tuning, progress)
            mesh = _move_safely(mesh, moves, tuning, progress)
    return best


def measure_distance(
    start: LinedMesh,
    mesh: LinedMesh,
    source: ClosestPointQuery,
    tuning: SimplificationTuning,
    progress: Progress,
) -> float:
    """Measure the RMS distance from `start` to the `mesh`, and from that to the `source`.

    The points are not those of a fit, at which the distance is smaller than elsewhere.
    """
    squares = []
    query = ClosestPointQuery(mesh.points, mesh.triangles, progress=progress)
    for one, other in (start, query), (mesh, source):
        whole = np.zeros(one.size, np.int64)
        points = sample_goal(one, np.ones(len(one.triangles)), whole, other, tuning).points
        squares.append(((other.find(points).positions - points) ** 2).sum(axis=1))
    return float(np.sqrt(np.mean(squares)))


def _move_safely(
    mesh: LinedMesh, moves: Floats, tuning: SimplificationTuning, progress: Progress
) -> LinedMesh:
    """Move the vertices by `moves` (n, 3), or less far where a triangle would spoil or fold."""
    before = measure_triangles(mesh.points, mesh.triangles)
    limits = np.minimum(_fold_cosines(mesh, before[0]) - 1e-9, tuning.fold_cosine)
    shares = np.ones(mesh.size)
    while True:
        progress.tick()
        points = mesh.points + shares[:, None] * moves
        after = measure_triangles(points, mesh.triangles)
        folded = (_fold_cosines(mesh, after[0]) < limits).reshape(-1, 3).any(axis=1)
        back = mask_of(mesh.triangles[is_spoilt(before, after, tuning) | folded], mesh.size)
        if (mirror := mesh.mirror) is not None:
            back |= ~mesh.on_plane & (points[:, mirror.axis] <= mirror.centre)
        if not shares[back].any():
            return mesh.with_points(points)
        shares[back] = np.where(shares[back] > 0.3, shares[back] / 2, 0)


def _fold_cosines(mesh: LinedMesh, normals: Floats) -> Floats:
    cosines = dot(normals.repeat(3, axis=1), normals.take(mesh.twins // 3, axis=1))
    return np.where(mesh.twins < 0, 1, cosines)


def _pair_goal(mesh: LinedMesh, goal: Goal, under: Ints, progress: Progress) -> _Pairs:
    """Pair the goal's points with the mesh, by walking downhill from the triangles `under` (s,)."""
    query = ClosestPointQuery(mesh.points, mesh.triangles, None, 0, progress, mesh.edges)
    under, shares, offsets = _find_closest(query, goal.points, under)
    return _Pairs(under, shares, offsets, goal.areas * goal.importance)


def _pair_mesh(
    mesh: LinedMesh, goal: Goal, under: Ints, starts: Ints | None
) -> tuple[_Pairs, Ints]:
    """Pair fixed points of the mesh with the goal, whose own points lie over `under` (s,).

    Also return the goal's triangles (3m,) that were found, from which the next search `starts`.
    """
    count = len(mesh.triangles)
    triangles = np.arange(count).repeat(3)
    points = np.einsum("qj,mjc->mqc", QUADRATURE, mesh.points.take(mesh.triangles, axis=0))
    beneath, _, offsets = _find_closest(goal.query, points.reshape(-1, 3), starts)
    importance = np.full(count, goal.importance.min())
    importance[under] = goal.importance
    weights = (importance * mesh.areas / 3)[triangles]
    return _Pairs(triangles, np.tile(QUADRATURE, count), -offsets, weights), beneath


def _find_closest(
    query: ClosestPointQuery, points: Floats, starts: Ints | None
) -> tuple[Ints, Floats, Floats]:
    """Find the closest triangles (k,) to `points` (k, 3), the weights (3, k) there, and the offsets
    (3, k) from there. Where a walk ends far off, it may have stuck, and the search is exact."""
    found = query.find(points, exact=False, starts=starts)
    offsets = (points - found.positions).T
    squares = dot(offsets, offsets)
    if len(lost := np.flatnonzero(squares > 16 * np.median(squares) + 1e-20)):
        for rows, better in zip(found, query.find(points[lost]), strict=True):
            rows[lost] = better
    return found.triangles, found.weights.T.copy(), (points - found.positions).T.copy()


def _find_directions(mesh: LinedMesh, slide: bool) -> Floats:
    """Return the projections (n, 3, 3) onto the directions in which each vertex may move."""
    normals = unit(sum_rows(mesh.tails, mesh.face_normals.repeat(3, axis=0), mesh.size))
    axes = np.ones((mesh.size, 3))
    if mesh.mirror is not None:
        axes[mesh.on_plane, mesh.mirror.axis] = 0
    normals = unit(normals * axes)
    directions = normals[:, :, None] * normals[:, None]
    if slide:
        loose = ~mesh.ends_of(mesh.lines == GUIDE)
        directions[loose] = axes[loose, None] * np.eye(3)
    directions[mesh.ends_of(mesh.lines == BOUNDARY)] = 0
    return directions


def _solve_moves(
    mesh: LinedMesh,
    pairs: _Pairs,
    directions: Floats,
    tuning: SimplificationTuning,
    progress: Progress,
) -> Floats:
    """Take a damped Gauss-Newton step (n, 3) on the pairs' distances."""
    size = mesh.size
    distances = np.sqrt(dot(pairs.offsets, pairs.offsets))
    normals = mesh.face_normals.T.take(pairs.triangles, axis=1)
    ways = np.where(distances > 1e-12, pairs.offsets / (distances + 1e-300), normals)
    roots = np.sqrt(pairs.weights)
    ways = np.ascontiguousarray((roots * ways).T)
    progress.tick()
    corners = mesh.triangles.take(pairs.triangles, axis=0).ravel()
    entries = pairs.shares.T.ravel(), corners, 3 * np.arange(len(roots) + 1)
    blend = sparse.csr_matrix(entries, (len(roots), size))
    masses = np.bincount(corners, pairs.weights.repeat(3) / 3, size)
    damping = tuning.damping * masses + 1e-30
    progress.tick()
    blocks = blend.power(2).T @ np.einsum("ki,kj->kij", ways, ways).reshape(-1, 9)
    progress.tick()
    blocks = directions @ blocks.reshape(-1, 3, 3) @ directions
    inverses = np.linalg.inv(blocks + damping[:, None, None] * np.eye(3))

    def transform(matrices: Floats, vectors: Floats) -> Floats:
        return np.einsum("nij,nj->ni", matrices, vectors.reshape(-1, 3))

    def pull_back(gaps: Floats) -> Floats:
        return transform(directions, blend.T @ np.einsum("kc,k->kc", ways, gaps)).ravel()

    def multiply(moves: Floats) -> Floats:
        gaps = np.einsum("kc,kc->k", ways, blend @ transform(directions, moves))
        return pull_back(gaps) + damping.repeat(3) * moves

    moves = conjugate_gradients(
        linalg.LinearOperator((3 * size, 3 * size), multiply, dtype=float),
        pull_back(roots * distances),
        np.zeros(3 * size),
        tuning.steps,
        progress,
        lambda residual: transform(inverses, residual).ravel(),
    )
    moves = transform(directions, moves)
    reaches = tuning.most_move * np.bincount(mesh.tails, mesh.lengths) / np.bincount(mesh.tails)
    return moves * np.minimum(1, reaches / (np.linalg.norm(moves, axis=1) + 1e-300))[:, None]


def _flip_edges(mesh: LinedMesh, pairs: _Pairs, tuning: SimplificationTuning) -> LinedMesh:
    """Flip an independent set of the edges whose other diagonal lies nearer to the goal."""
    edges = np.flatnonzero((mesh.lines == FREE) & (mesh.tails < mesh.heads))
    twins = mesh.twins[edges]
    quads = np.array([mesh.tails[edges], mesh.heads[edges], *mesh.opposites[[edges, twins]]])
    gains = _measure_gains(mesh, pairs, edges, quads)
    order = np.argsort(-gains)[: (gains > tuning.least_gain * pairs.error / len(edges)).sum()]
    order = order[_may_flip(mesh, edges[order], quads[:, order], tuning)]
    if not len(order):
        return mesh
    order = order[select_independent(quads[:, order].T, mesh.size)]
    both, others = np.r_[edges[order], twins[order]], np.r_[twins[order], edges[order]]
    corners, lines = mesh.tails.copy(), mesh.lines.copy()
    corners[next_halfedge(both)] = mesh.opposites[others]
    lines[both] = lines[next_halfedge(others)]
    lines[next_halfedge(both)] = FREE
    triangles = corners.reshape(-1, 3)
    twins = find_twins(find_edges(triangles))
    return LinedMesh(mesh.points, triangles, twins, lines, mesh.origins, mesh.mirror)


def _measure_gains(mesh: LinedMesh, pairs: _Pairs, edges: Ints, quads: Ints) -> Floats:
    """Estimate by how much (k,) flipping each edge would lessen the error.

    A flip adds a pyramid to the surface, whose apex is where the two diagonals cross. The mean
    height counts little, since the next solve takes most of it away.
    """
    a, b, c, d = mesh.points[quads]
    normals = np.cross(b - a, c - d)
    squares = np.einsum("kc,kc->k", normals, normals) + 1e-300
    crossings = np.einsum("kc,kc->k", np.cross(d - a, c - d), normals) / squares
    heights = np.einsum("kc,kc->k", d - a, normals) / np.sqrt(squares)
    convex = (crossings > 0.01) & (crossings < 0.99)
    crossings = crossings.clip(0.01, 0.99)
    both = np.r_[edges, mesh.twins[edges]]
    slots = np.full(mesh.triangles.size, len(edges))
    slots[both] = np.tile(np.arange(len(edges)), 2)
    along = np.full(mesh.triangles.size, 0.5)
    along[both] = np.r_[crossings, 1 - crossings]

    halfedges = 3 * pairs.triangles + np.arange(3)[:, None]
    along = along[halfedges]
    tents = np.minimum(pairs.shares / (1 - along), np.roll(pairs.shares, -1, axis=0) / along)
    gaps = dot(pairs.offsets, mesh.face_normals.T.take(pairs.triangles, axis=1))
    slots = slots[halfedges].ravel()

    def total(values: Floats | float) -> Floats:
        weighted = np.broadcast_to(values * pairs.weights, tents.shape)
        return np.bincount(slots, weighted.ravel(), len(edges) + 1)[:-1]

    means = LEVELLED * total(tents) / (total(1.0) + 1e-300)
    covariances: Floats = total(tents * gaps) - means * total(gaps)
    variances: Floats = total(tents**2) - means * total(tents)
    return convex * heights * (2 * covariances - heights * variances)


def _may_flip(mesh: LinedMesh, edges: Ints, quads: Ints, tuning: SimplificationTuning) -> Bools:
    """Mark the flips (k,) that make a new edge, and spoil or fold no triangle."""
    a, b, c, d = quads
    known = edge_keys(mesh.tails, mesh.heads, mesh.size)
    allowed = ~np.isin(edge_keys(c, d, mesh.size), known) & (c != d)
    allowed &= ~(mesh.on_plane[c] & mesh.on_plane[d])
    twins = mesh.twins[edges]
    normals, shapes = measure_triangles(mesh.points, mesh.triangles)
    for corners, ours, theirs in ((a, d, c), edges, twins), ((b, c, d), twins, edges):
        after = measure_triangles(mesh.points, np.column_stack(corners))
        for old in ours // 3, theirs // 3:
            allowed &= ~is_spoilt((normals[:, old], shapes[old]), after, tuning)
        for side in mesh.twins[[next_halfedge(next_halfedge(ours)), next_halfedge(theirs)]]:
            allowed &= (side < 0) | (dot(after[0], normals[:, side // 3]) > tuning.fold_cosine)
    return allowed
