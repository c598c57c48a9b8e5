"""Placing a mesh's vertices so that its faces, or its subdivided surface, lie on a source.

With its vertices on a curved surface, every face is a chord, and the mesh loses volume. Here the
vertices move, mostly along their normals, by point-to-plane least squares (Chen and Medioni, 1992).
With the subdivision matrix in front, the same solve fits a cage (Hoppe et al., 1994).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import (
    area_vectors,
    cross,
    dot,
    gather,
    sum_rows,
    triangle_areas,
    unit,
    vertex_normals,
)
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.queries.intersections import find_intersecting_faces
from ..mesh.subdivision import catmull_clark
from ..mesh.symmetry import Mirror
from ..mesh.topology import compact, graph, mask_of
from ..progress import SILENT, Progress
from ..sparse.iterative import conjugate_gradients
from ..sphere.sampling.grids import fan_triangles
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import cKDTree, csgraph, linalg, sparse

# Barycentric weights of three points whose mean integrates a quadratic exactly.
QUADRATURE = (1 + 3 * np.eye(3)) / 6


@dataclass(frozen=True)
class PlacementTuning:
    """How closely and how smoothly the surface is fitted."""

    rounds: int = 2  # of closest points and a solve
    cage_rounds: int = 3
    steps: int = 25  # of conjugate gradients in a round
    source_samples: float = 3  # for each face
    damping: float = 0.003  # the cost of a move in one round, over that of a distance
    fairness: float = 0.002  # the cost of a difference between neighbours' heights, likewise
    sliding: float = 0.014  # the same for the moves' parts along the surface
    cage_sliding: float = 0.006  # subdivision evens the faces out again
    anchoring: float = 0.5  # the cost of such a part itself, over that of a difference
    most_move: float = 0.6  # of the edges at a vertex
    most_growth: float = 1.5  # of a face's area
    least_cosine: float = 0.1  # between the normals of a pair of points
    retreats: int = 5  # times that the moves round a spoilt face are halved, before they are undone


PLACEMENT_TUNING = PlacementTuning()


class Constraints(NamedTuple):
    """What a placement must keep, on a mesh of n vertices."""

    held: Bools  # (n,) the vertices at which the surface stays where it is
    parts: Ints | None = None  # (n,) the group of the source's triangles that each lies on
    mirror: Mirror | None = None  # the vertices on this plane stay on it
    symmetric: bool = True  # whether the mesh mirrors across it exactly, and must go on doing so
    creases: Ints | None = None  # (j, 2) a cage's edges that stay sharp, as its borders do
    corners: Bools | None = None  # (n,) a cage's vertices that subdivision leaves in place


def place_vertices(
    points: Floats,
    faces: Ints,
    source: ClosestPointQuery,
    constraints: Constraints,
    cage: bool = False,
    tuning: PlacementTuning = PLACEMENT_TUNING,
    progress: Progress = SILENT,
) -> Floats:
    """Move `points` (n, 3) on or near the `source` so that the `faces` (k, 3 or 4) fit it best, or
    with `cage` their Catmull-Clark limit surface. Return the new points (n, 3).

    The faces must be wound as the source is, and a quad is cut from its first corner to its third.
    No face comes to fold, and but for a cage none comes to cut through another.
    """
    fit = _Fit(points, faces, source, constraints, cage, tuning)
    rounds = tuning.cage_rounds if cage else tuning.rounds
    moves = np.zeros(points.shape)
    for done in range(rounds):
        progress(done / (rounds + 1))
        moves = fit.improve(moves, progress)
    progress(rounds / (rounds + 1))
    return fit.retreat(moves, progress)


def choose_diagonals(
    points: Floats, quads: Ints, source: ClosestPointQuery, constraints: Constraints
) -> Ints:
    """Start each of the `quads` (k, 4) at the corner whose diagonal lies nearer to the `source`.

    Blender and the exporters cut a quad from its first corner, which matters where it is twisted.
    """
    ring = points[quads]
    middles = (ring[:, :2] + ring[:, 2:]).reshape(-1, 3) / 2
    normals = np.cross(ring[:, 2] - ring[:, 0], ring[:, 3] - ring[:, 1])
    parts = None if constraints.parts is None else constraints.parts[quads[:, :2].ravel()]
    found = source.find(middles, parts, normals.repeat(2, axis=0), exact=False)
    gaps = np.linalg.norm(found.positions - middles, axis=1).reshape(-1, 2)
    gains = gaps[:, 0] - gaps[:, 1]
    if constraints.mirror is not None and constraints.symmetric:
        gains += gains[_find_images(ring.mean(axis=1), normals, constraints.mirror)]
    convex = _corner_sines(points, quads, normals) > 0
    turned = np.where(convex.all(axis=1), gains > 0, ~convex[:, 1::2].all(axis=1))
    return np.where(turned[:, None], np.roll(quads, 1, axis=1), quads)


def smooth_normals(source: ClosestPointQuery) -> Floats:
    """Average the vertex normals over each of the source's triangles (m, 3)."""
    return vertex_normals(source.vertices, source.triangles).take(source.triangles.T, 0).mean(0)


def find_folded(
    points: Floats, faces: Ints, source: ClosestPointQuery, normals: Floats, parts: Ints
) -> Bools:
    """Mark the faces (k,) with two or more corners that face against the `source` beneath them,
    whose `smooth_normals` are given. `parts` (n,) are those of `Constraints`."""
    if not len(faces):
        return np.zeros(0, bool)
    used, corners = compact(faces)
    beneath = normals[source.find(points[used], parts[used], exact=False).triangles][corners].sum(
        axis=1
    )
    return (_corner_sines(points, faces, beneath) < 0).sum(axis=1) > 1


class _Pairs(NamedTuple):
    """Points of the new surface, each with a plane of the source that it should lie in."""

    blend: sparse.csr_matrix  # (s, n) takes the vertices to the points
    goals: Floats  # (s, 3)
    normals: Floats  # (s, 3)
    weights: Floats  # (s,) the area that each stands for

    def linearize(self, points: Floats) -> tuple[sparse.csr_matrix, Floats]:
        """Give the weighted distances to the planes from the vertices at `points` (n, 3): their
        derivatives (j, 3n) by the vertices' moves, and the values (j,) that those should reach."""
        own = np.flatnonzero(self.weights)
        blend = self.blend[own]
        normals = self.normals.take(own, axis=0) * np.sqrt(self.weights[own, None])
        gaps = np.einsum("sc,sc->s", self.goals.take(own, axis=0) - blend @ points, normals)
        blocks = blend.data[:, None] * normals.repeat(np.diff(blend.indptr), 0)
        entries = blocks[:, None], blend.indices, blend.indptr
        return sparse.bsr_matrix(entries, (len(own), points.size)).tocsr(), gaps


class _Fit:
    """The least-squares problem for the vertices' moves (n, 3)."""

    def __init__(
        self,
        points: Floats,
        faces: Ints,
        source: ClosestPointQuery,
        constraints: Constraints,
        cage: bool,
        tuning: PlacementTuning,
    ) -> None:
        self._faces, self._source, self._tuning = faces, source, tuning
        self._given = points
        self._smooth_normals = smooth_normals(source)
        size = len(points)
        corners, polygons = fan_triangles(faces)
        triangles = faces.ravel()[corners]
        vectors = sum_rows(polygons, area_vectors(points, triangles), len(faces))
        sides = faces.shape[1]
        self._normals = unit(sum_rows(faces.ravel(), unit(vectors).repeat(sides, axis=0), size))
        areas = np.linalg.norm(vectors, axis=1)
        self._mass = np.bincount(faces.ravel(), areas.repeat(sides) / sides, size) + 1e-300
        tails, heads = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
        lengths = np.linalg.norm(points[tails] - points[heads], axis=1)
        self._reach = np.bincount(tails, lengths, size) / np.bincount(tails, None, size).clip(1)
        links = graph(tails, heads, size, np.minimum(self._mass[tails], self._mass[heads]))
        laplacian = csgraph.laplacian(links + links.T).tocsr() / 2
        along = self._normals[:, :, None] * self._normals[:, None]
        across = _block_diagonal(np.eye(3) - along)
        sliding = (tuning.cage_sliding if cage else tuning.sliding) * (
            laplacian + sparse.diags(tuning.anchoring * self._mass)
        )
        rising = sparse.csr_matrix(
            (self._normals.ravel(), np.arange(3 * size), np.arange(0, 3 * size + 1, 3))
        )
        self._stiffness = across @ sparse.kron(sliding, np.eye(3), "csr") @ across
        self._stiffness += tuning.fairness * rising.T @ laplacian @ rising
        self._damped = self._stiffness + sparse.diags(tuning.damping * self._mass.repeat(3))

        self._start = points
        self._free = np.repeat(~constraints.held, 3).reshape(-1, 3)
        parts = np.zeros(size, np.int64) if constraints.parts is None else constraints.parts
        if cage:
            self._surface, [self._shown] = catmull_clark(
                triangles, polygons, size, 1, True, constraints.creases, constraints.corners
            )
            self._triangles = self._shown.ravel()[fan_triangles(self._shown)[0]]
            self._parts = parts[self._surface.indices[self._surface.indptr[:-1]]]
        else:
            self._surface = sparse.identity(size, format="csr")
            self._shown, self._triangles, self._parts = faces, triangles, parts
        self._cage = cage
        self._flip = np.ones(3)
        self._images = np.arange(size)
        if (mirror := constraints.mirror) is not None:
            on_plane = abs(points[:, mirror.axis] - mirror.centre) < 1e-9 * self._reach
            self._free[on_plane, mirror.axis] = False
            if constraints.symmetric:
                self._images = _find_images(points, self._normals, mirror)
                self._flip[mirror.axis] = -1
        if cage:
            self._start = self._interpolate(constraints.held, constraints.creases)
        self._details = _sample_by_area(source, int(tuning.source_samples * len(faces)))
        self._under: Ints | None = None  # the source's triangles that `_pair_new` last found

    def _interpolate(self, held: Bools, creases: Ints | None) -> Floats:
        """Move the `held` vertices of a cage so that their limit positions lie where they were.

        This is progressive iterative approximation (Lin et al., 2004). Along the `creases`
        a position may drift, since a uniform spline through uneven points would swing wide.
        """
        points = self._given.copy()
        tangents = _find_tangents(points, creases)[held]
        limits = self._surface[np.flatnonzero(held)]
        for _ in range(self._tuning.steps):
            gaps = self._given[held] - limits @ points
            points[held] += gaps - tangents * np.einsum("nc,nc->n", gaps, tangents)[:, None]
        return points

    def improve(self, moves: Floats, progress: Progress) -> Floats:
        """Pair the two surfaces both ways, and take one Gauss-Newton step from `moves` (n, 3)."""
        points = self._start + moves
        shown = self._surface @ points
        details = progress.beside(lambda: self._pair_details(shown).linearize(points))
        rows, gaps = zip(self._pair_new(shown).linearize(points), details(), strict=True)
        progress()
        slopes = sparse.vstack(rows, "csr")
        loads = slopes.T @ np.concatenate(gaps) - self._stiffness @ moves.ravel()
        diagonal = self._damped.diagonal() + np.bincount(slopes.indices, slopes.data**2, moves.size)
        # The product of the slopes is cheaper to apply in two steps than to form.
        matrix = linalg.LinearOperator(
            self._damped.shape, lambda x: self._damped @ x + slopes.T @ (slopes @ x), dtype=float
        )
        scales = self._free.ravel() / diagonal  # Jacobi's, which also holds the rest
        step = conjugate_gradients(
            matrix, loads, np.zeros(len(loads)), self._tuning.steps, progress, scales.__mul__
        )
        moves = moves + step.reshape(-1, 3)
        most = self._tuning.most_move * self._reach * (1 + self._cage) + 1e-300
        moves /= np.maximum(np.linalg.norm(moves, axis=1) / most, 1)[:, None]
        return (moves + self._flip * moves[self._images]) / 2

    def _pair_new(self, shown: Floats) -> _Pairs:
        """Pair fixed points of the new surface, whose vertices are `shown`, with the source."""
        triangles = self._triangles
        vectors = area_vectors(shown, triangles)
        areas = np.linalg.norm(vectors, axis=1) / 3
        if self._cage:  # only these lie on the limit surface
            blend, parts = self._surface, self._parts
            places = shown
            normals = vertex_normals(shown, triangles)
            weights = np.bincount(triangles.ravel(), areas.repeat(3), len(shown))
        else:
            corners = triangles.repeat(3, axis=0)
            blend = _blend_matrix(corners, np.tile(QUADRATURE, (len(triangles), 1)), len(shown))
            parts = self._parts[corners[:, 0]]
            places = blend @ shown
            normals = unit(vectors).repeat(3, axis=0)
            weights = areas.repeat(3)
        found = self._source.find(places, parts, normals, exact=False, starts=self._under)
        self._under = found.triangles
        theirs = self._source.normals.take(found.triangles, axis=0)
        alike = np.einsum("sc,sc->s", normals, theirs) > self._tuning.least_cosine
        ways = _towards(found.positions - places, theirs, found.weights)
        return _Pairs(blend, found.positions, ways, weights * alike)

    def _pair_details(self, shown: Floats) -> _Pairs:
        """Pair points of the source with the new surface, where that passes a detail by.

        Elsewhere they would only repeat the other pairs, with the noise of their scatter. So a
        point counts by how much the two normals differ.
        """
        places, under, area = self._details
        triangles = self._triangles
        parts = None if self._source.groups is None else self._source.groups[under]
        theirs = self._source.normals[under]
        nearest = ClosestPointQuery(shown, triangles, self._parts[triangles[:, 0]], 0)
        found = nearest.find(places, parts, exact=False)
        normals = nearest.normals[found.triangles]
        cosines = np.einsum("sc,sc->s", normals, theirs)
        kept = cosines < 0.99  # the others will not come to count
        self._details = places[kept], under[kept], area
        corners = triangles[found.triangles]
        blend = _blend_matrix(corners, found.weights, len(shown)) @ self._surface
        offsets = places - found.positions
        near = np.linalg.norm(offsets, axis=1) < 2 * (blend @ self._reach)
        weights = area * near * np.interp(cosines, [-0.7, -0.3, 0.9, 0.98], [0, 1, 1, 0])
        return _Pairs(blend, places, _towards(offsets, normals, found.weights), weights)

    def retreat(self, moves: Floats, progress: Progress) -> Floats:
        """Return the points (n, 3) after the `moves` (n, 3), less those that would spoil a face."""
        faces, given = self._faces, self._given
        beneath = self._source, self._smooth_normals, self._parts[: len(given)]
        upward = self._normals[faces].sum(axis=1)
        concave = (_corner_sines(given, faces, upward) < 0.05).sum(axis=1).clip(min=1)
        # A face that reached for a spike, for which the count leaves no room, would be a sail.
        largest = np.inf if self._cage else self._tuning.most_growth * _measure_areas(given, faces)
        largest = np.maximum(largest, np.median(self._mass))
        moves = self._start + moves - given
        watched = np.ones(len(faces), bool)
        crossed = np.zeros(len(faces), bool)  # known to have cut through others before
        for done in range(4 * self._tuning.retreats):
            progress()
            points = given + moves
            among = watched & (not self._cage)
            find_crossing = progress.beside(find_intersecting_faces, points, faces, among)
            spoilt = (_corner_sines(points, faces, upward) < 0.05).sum(axis=1) > concave
            spoilt |= _measure_areas(points, faces) > largest
            own = np.flatnonzero(watched)
            own = own[find_folded(points, faces[own], *beneath)]
            spoilt[own] |= ~find_folded(given, faces[own], *beneath)
            crossing = find_crossing() & ~crossed
            crossed |= crossing & find_intersecting_faces(given, faces, crossing)
            spoilt |= crossing & ~crossed
            back = mask_of(faces[spoilt], len(points))
            back = (back | back[self._images]) & moves.any(axis=1)
            if not back.any():
                break
            moves[back] *= 0.5 if done < self._tuning.retreats else 0
            watched = back[faces].any(axis=1)
        return given + moves


def _find_tangents(points: Floats, edges: Ints | None) -> Floats:
    """Find the unit tangents (n, 3) where a curve of these `edges` (j, 2) passes through. They are
    zero elsewhere."""
    tangents = np.zeros(points.shape)
    if edges is not None and len(edges):
        ends, others = edges.ravel(), edges[:, ::-1].ravel()
        order = np.argsort(ends, kind="stable")
        pairs = order[np.bincount(ends)[ends[order]] == 2].reshape(-1, 2)
        ways = unit(points[others[pairs]] - points[ends[pairs]])
        tangents[ends[pairs[:, 0]]] = unit(ways[:, 0] - ways[:, 1])
    return tangents


def _towards(offsets: Floats, normals: Floats, weights: Floats) -> Floats:
    """Give the distance's gradient (s, 3) at closest points with barycentric `weights` (s, 3): the
    triangle's normal, or on its rim the direction of the offset."""
    on_rim = (weights.min(axis=1) <= 0) & (np.einsum("sc,sc->s", offsets, normals) != 0)
    return np.where(on_rim[:, None], unit(offsets), normals)


def _blend_matrix(corners: Ints, weights: Floats, size: int) -> sparse.csr_matrix:
    """Make the (s, size) matrix that interpolates at `corners` (s, 3) by `weights` (s, 3)."""
    rows = np.arange(0, corners.size + 1, 3)
    return sparse.csr_matrix((weights.ravel(), corners.ravel(), rows), (len(corners), size))


def _block_diagonal(blocks: Floats) -> sparse.csr_matrix:
    """Make the (3n, 3n) matrix with these `blocks` (n, 3, 3) on its diagonal."""
    return sparse.bsr_matrix((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()


def _sample_by_area(source: ClosestPointQuery, count: int) -> tuple[Floats, Ints, float]:
    """Spread points (count, 3) by systematic sampling. Also return their triangles (count,), and
    the area for each."""
    totals = np.cumsum(triangle_areas(source.vertices, source.triangles))
    share = totals[-1] / count
    under = np.searchsorted(totals, (np.arange(count) + 0.5) * share)
    s, t = np.arange(count) * np.array([[0.7548776662], [0.5698402910]]) % 1  # Roberts's sequence
    weights = np.column_stack([1 - np.sqrt(s), np.sqrt(s) * (1 - t), np.sqrt(s) * t])
    corners = source.vertices[source.triangles[under]]
    return np.einsum("sj,sjc->sc", weights, corners), under, share


def _measure_areas(points: Floats, faces: Ints) -> Floats:
    """Measure the area (k,) of each face, as a fan of triangles."""
    corners, polygons = fan_triangles(faces)
    return np.bincount(polygons, triangle_areas(points, faces.ravel()[corners]))


def _corner_sines(points: Floats, faces: Ints, upward: Floats) -> Floats:
    """Measure the sine (k, j) of each corner, as seen along its face's `upward` (k, 3)."""
    ring = gather(points, faces)
    sides = np.roll(ring, -1, axis=1) - ring
    sides /= np.sqrt(dot(sides, sides)) + 1e-300
    return dot(cross(np.roll(sides, 1, axis=1), sides), unit(upward).T[:, None]).T


def _find_images(points: Floats, normals: Floats, mirror: Mirror) -> Ints:
    """Find the mirror image (n,) of each of the `points`. `normals` tell touching sides apart."""
    lifted = points + 1e-6 * np.ptp(points, axis=0).max() * unit(normals)
    return cKDTree(lifted).query(mirror.reflect(lifted))[1]
