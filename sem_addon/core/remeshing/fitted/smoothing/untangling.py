"""Mending the worst faces by direct search: those that fold, pinch, or cut a detail short.

Smoothing cannot, since at a thin rim or a tip the closest point jumps, and the cost has no useful
gradient. So each vertex of a poor face tries several places on the surface, and keeps the best.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ....mesh.geometry import cross, dot
from ....mesh.queries.closest_point import closest_on_triangles
from ....mesh.topology import dilate, expand_ranges, mask_of, stable_order
from ....progress import Progress
from ....support.arrays import Bools, Floats, Ints
from ....support.threads import map_in_threads
from ..feature_mesh import CORNER, FREE
from ..polygons import PolygonMesh
from ..reference import ReferenceSurface

# The cost of a face's flaws from which each round mends it. The last rounds are for folds alone.
THRESHOLDS = np.r_[np.geomspace(0.15, 15, 12), np.full(8, 25)]
GRAVE_COST = 1.5  # the neighbours of a face with such flaws move too, to make room
STEPS = 6  # in a round
STRIDES = np.array([0.06, 0.12, 0.2, 0.3, 0.5, 0.8])  # of the random trials, in edges
MOST_MOVE = 1.2  # of an edge: the farthest that a vertex goes
TOLERANCE = 0.18  # of an edge: the distance from the source that costs nothing
LEAST_JACOBIAN = 0.3  # the scaled Jacobian under which a corner is poor
LEAST_EDGE = 0.25  # of the size: a shorter edge is poor
FOLD_COST = 30.0
GAP_COST = 6.0  # times a logarithm, so that no fold is made to reach a far tip
WATCHED_PROBES = 5  # probes for each face: its farthest
BATCH = 20_000  # faces that are measured at a time
MOVERS = 600  # vertices that try their places at a time, which keeps the work in the cache


def untangle(
    faces: PolygonMesh,
    reference: ReferenceSurface,
    progress: Progress,
    held: Bools | None = None,
) -> PolygonMesh:
    """Move the vertices of poor faces over the surface, or along their curves, to lower a cost of
    scaled Jacobians and distances. From round to round, only worse faces count as poor.

    Corners stay. With `held` (n,), this is a second pass for grave flaws alone, and those vertices
    stay too unless a fold outlasts its first rounds.
    """
    search = _Search(faces, reference)
    random = np.random.default_rng(0)
    if held is not None:
        search.vertices.points[held] = faces.vertices.points[held]
    corners, size = faces.corners, len(faces.vertices.points)
    thresholds = THRESHOLDS if held is None else THRESHOLDS[THRESHOLDS > GRAVE_COST / 2]
    for done, threshold in enumerate(thresholds):
        progress(done / len(thresholds))
        flaws = search.find_flaws()
        active = mask_of(corners[flaws > threshold], size)
        active |= dilate(corners, mask_of(corners[flaws > max(threshold, GRAVE_COST)], size))
        active &= faces.vertices.features != CORNER
        if held is not None:
            late = threshold > 4 * GRAVE_COST
            active &= ~held | late & mask_of(corners[flaws > FOLD_COST], size)
        if not active.any():
            break
        waits = np.zeros(size)
        around = corners[active[corners.T].any(axis=0)]
        for _ in range(STEPS):
            progress()
            chosen = _choose_apart(around, (waits + 1 + random.random(size)) * active)
            search.move(np.flatnonzero(chosen), random)
            waits = (waits + 1) * ~chosen
    return faces._replace(vertices=search.vertices)


def release_folds(
    faces: PolygonMesh, yielding: Bools, reference: ReferenceSurface, progress: Progress
) -> PolygonMesh:
    """Let the vertices of faces that are still folded leave those curves that are `yielding` (c,).

    Where two creases run closer than a face can be wide, no places on them would do.
    """
    size, given = len(faces.vertices.points), faces.vertices
    free = mask_of(faces.corners[find_folds(faces, reference)], size)
    free &= ~mask_of(faces.curve_edges(~yielding), size)
    if not (given.features[free] != FREE).any():
        return faces
    released = faces._replace(
        vertices=given._replace(features=np.where(free, FREE, given.features))
    )
    return untangle(released, reference, progress, np.zeros(size, bool))


def _choose_apart(corners: Ints, ranks: Floats) -> Bools:
    """(n,) vertices of positive rank, the highest first, of which no two share a face."""
    chosen = np.zeros(len(ranks), bool)
    corners = corners.T.copy()
    for _ in range(2):
        own = ranks[corners]
        chosen |= (ranks > 0) & ~mask_of(corners[own < own.max(axis=0)], len(ranks))
        ranks = ranks * ~mask_of(corners[:, chosen[corners].any(axis=0)], len(ranks))
    return chosen


class _Search:
    """The moving vertices, with the surface's normals at them and the probes near each face."""

    def __init__(self, faces: PolygonMesh, reference: ReferenceSurface) -> None:
        self._faces, self._reference, corners = faces, reference, faces.corners
        points, self._normals = reference.locate(faces.vertices, faces.normals)
        self.vertices = faces.vertices._replace(points=points)
        self._origins = points.copy()
        self._slots = stable_order(corners.ravel())
        self._valences = np.bincount(corners.ravel())
        self._starts = np.cumsum(self._valences) - self._valences
        self._sizes = faces.vertices.sizes[corners].mean(axis=1)
        self._tolerances = TOLERANCE * np.sqrt(self._sizes * np.median(self._sizes))
        probes = len(reference.probes[0])
        self._gaps, self._under = np.zeros(probes), np.zeros(probes, np.int64)
        self._changed = np.ones(len(corners), bool)
        self._flaws = np.zeros(len(corners))

    def find_flaws(self) -> Floats:
        """(k,) the cost of each face's flaws. Each face first takes over the farthest of the probes
        that it is now nearest to."""
        if not self._changed.any():
            return self._flaws
        faces = self._faces._replace(vertices=self.vertices)
        probes, parts = self._reference.probes
        stale = self._changed[self._under]
        size = len(self.vertices.points)
        around = dilate(faces.corners, mask_of(faces.corners[self._changed], size), 2)
        near = np.flatnonzero(around[faces.corners.T].any(axis=0))
        self._gaps[stale], under = faces._replace(corners=faces.corners[near]).measure_distances(
            probes[stale], parts[stale], self._reference.progress
        )
        self._under[stale] = near[under]
        changed = self._changed | mask_of(self._under[stale], len(self._changed))
        self._changed[:] = False
        self._watched = probes[np.lexsort((-self._gaps, self._under))]
        counts = np.bincount(self._under, minlength=len(faces.corners))
        self._first_watched = np.cumsum(counts) - counts
        self._watched_counts = counts.clip(max=WATCHED_PROBES)
        for some in self._reference.progress.batches(len(own := np.flatnonzero(changed)), BATCH):
            corners = faces.corners[own[some]].T
            ring, normals = self.vertices.points[corners], self._normals[corners].sum(axis=0)
            flaws = self._measure_corners(own[some], ring.transpose(2, 0, 1), normals.T)[0]
            self._flaws[own[some]] = flaws + self._measure_gaps(own[some], ring.transpose(2, 0, 1))
        return self._flaws

    def _measure_corners(self, faces: Ints, ring: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """Measure the cost (k,) of flaws in the shape of `faces` (k,), and their skew (k,), given
        their corners (3, j, k) and the surface's normals (3, k)."""
        lengths, jacobians = scaled_jacobians(ring, normals)
        poor = 4 * np.maximum(LEAST_JACOBIAN - jacobians, 0).sum(axis=0)
        folded = np.flatnonzero((jacobians < 0.05).sum(axis=0) > 1)
        poor[folded] += FOLD_COST * (1.05 - np.sort(jacobians[:, folded], axis=0)[1])
        shares = np.minimum(lengths / (LEAST_EDGE * self._sizes[faces]), 1)
        return poor + 2 * (np.log(shares) ** 2).sum(axis=0), (1 - jacobians).sum(axis=0)

    def _measure_gaps(self, faces: Ints, ring: Floats) -> Floats:
        """Measure the cost (k,) of the distance from `faces` (k,) to their probes."""
        owners, rows = expand_ranges(self._first_watched[faces], self._watched_counts[faces])
        probes = self._watched.take(rows, axis=0).T.copy()
        a, *others = ring.take(owners, axis=2).transpose(1, 0, 2)
        offsets = [closest_on_triangles(probes, a, b, c)[1] for b, c in pairwise(others)]
        squares = np.zeros(len(faces))
        np.maximum.at(squares, owners, np.min([dot(each, each) for each in offsets], axis=0))
        gaps = np.sqrt(squares) / self._tolerances[faces]
        return GAP_COST * np.log1p(np.maximum(gaps - 1, 0) ** 2)

    def move(self, chosen: Ints, random: np.random.Generator) -> None:
        """Of these vertices, which share no face, move each to the best of its trials."""
        if not len(chosen):
            return
        batches = self._reference.progress.batches(len(chosen), MOVERS)
        calls = ((chosen[some], random.integers(2**32)) for some in batches)
        for moved, points, normals in map_in_threads(lambda call: self._try(*call), calls):
            self.vertices.points[moved], self._normals[moved] = points, normals
            slots = expand_ranges(self._starts[moved], self._valences[moved])[1]
            self._changed[self._slots[slots] // self._faces.corners.shape[1]] = True

    def _try(self, chosen: Ints, seed: int) -> tuple[Ints, Floats, Floats]:
        """Find those (j,) of the vertices that have a better place, with it (j, 3) and the normal
        (j, 3) there."""
        count = len(chosen)
        owners, slots = expand_ranges(self._starts[chosen], self._valences[chosen])
        faces, places = np.divmod(self._slots[slots], self._faces.corners.shape[1])
        corners = self._faces.corners[faces].T
        ring = self.vertices.points.take(corners, axis=0)
        spokes = ring[places - 1, np.arange(len(faces))] - self.vertices.points[chosen[owners]]
        trials = self._propose(chosen, owners, faces, spokes, seed)
        tried = self.vertices.take(np.tile(chosen, len(trials)))._replace(points=np.vstack(trials))
        found = self._reference.locate(tried, np.tile(self._normals[chosen], (len(trials), 1)))
        positions = np.vstack([self.vertices.points[chosen], found[0]])
        normals = np.vstack([self._normals[chosen], found[1]])

        total = len(trials) + 1
        rows = (count * np.arange(total)[:, None] + owners).ravel()
        ring, faces = np.tile(ring.transpose(2, 0, 1), total), np.tile(faces, total)
        ring[:, np.tile(places, total), np.arange(len(rows))] = positions.take(rows, axis=0).T
        others = self._normals.take(corners, axis=0).sum(axis=0) - normals.take(owners, axis=0)
        upward = np.tile(others.T, total) + normals.take(rows, axis=0).T
        poor, skew = self._measure_corners(faces, ring, upward)
        costs = np.bincount(rows, poor + skew + self._measure_gaps(faces, ring)).reshape(
            total, count
        )
        ways = np.linalg.norm(positions.reshape(total, count, 3) - self._origins[chosen], axis=2)
        costs[1:][ways[1:] > MOST_MOVE * self.vertices.sizes[chosen]] = np.inf
        best = costs.argmin(axis=0)
        rows = (best * count + np.arange(count))[best > 0]
        return chosen[best > 0], positions[rows], normals[rows]

    def _propose(
        self, chosen: Ints, owners: Ints, faces: Ints, spokes: Floats, seed: int
    ) -> list[Floats]:
        """List places (k, 3) for the vertices: at random, amid their neighbours, and at a probe.

        `owners`, `faces` and `spokes` (s, 3) have a row for each corner at one of them.
        """
        random = np.random.default_rng(seed)
        here, valences = self.vertices.points[chosen], self._valences[chosen]
        mixes = random.normal(size=(len(STRIDES), len(owners))) * STRIDES[:, None]
        mixes = np.vstack([mixes / np.sqrt(valences[owners]), 1 / valences[owners]])
        starts = np.cumsum(valences) - valences
        trials = here + np.add.reduceat(mixes[..., None] * spokes, starts, axis=1)
        some = faces[starts + random.integers(valences)]
        probes = self._watched.take(self._first_watched[some], axis=0, mode="clip")
        near = np.linalg.norm(probes - here, axis=1) < 3 * MOST_MOVE * self.vertices.sizes[chosen]
        return [*trials, np.where(near[:, None], probes, here)]


def scaled_jacobians(ring: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """For corners (3, j, k), the edges' lengths (j, k), and the sine (j, k) of each corner as seen
    along its face's normal (3, k): 1 for a right angle, and negative where it is folded."""
    edges = np.roll(ring, -1, axis=1) - ring
    lengths = np.sqrt(dot(edges, edges)) + 1e-100
    edges /= lengths
    normals = normals / (np.sqrt(dot(normals, normals)) + 1e-100)
    return lengths, dot(cross(np.roll(edges, 1, axis=1), edges), normals[:, None])


def find_folds(faces: PolygonMesh, reference: ReferenceSurface) -> Bools:
    """(k,) the faces with two or more corners that face against the surface under them."""
    normals = reference.locate(faces.vertices, exact=True)[1][faces.corners].sum(axis=1)
    return (scaled_jacobians(faces.vertices.points[faces.corners].T, normals.T)[1] < 0).sum(0) > 1
