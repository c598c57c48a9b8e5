"""Mending the worst faces by direct search: those that fold, pinch, or cut a detail short.

Smoothing cannot, since at a thin rim or a tip the closest point jumps, and the cost has no useful
gradient. So each vertex of a poor face tries several places on the surface, and keeps the best.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ....mesh.geometry import cross, dot, sum_rows
from ....mesh.queries.closest_point import closest_on_triangles
from ....mesh.topology import dilate, expand_ranges, mask_of, stable_order
from ....progress import Progress
from ....support.arrays import Bools, Floats, Ints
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
        for _ in range(STEPS):
            progress()
            chosen = _choose_apart(corners, (waits + 1 + random.random(size)) * active)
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
    corners = corners[ranks[corners].any(axis=1)]
    for _ in range(2):
        own = ranks[corners]
        chosen |= (ranks > 0) & ~mask_of(corners[own < own.max(axis=1)[:, None]], len(ranks))
        ranks = ranks * ~dilate(corners, chosen)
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
        self._gaps[stale], self._under[stale] = faces.measure_distances(
            probes[stale], parts[stale], self._reference.progress
        )
        changed = self._changed | mask_of(self._under[stale], len(self._changed))
        self._changed[:] = False
        order = np.lexsort((-self._gaps, self._under))
        counts = np.bincount(self._under, minlength=len(faces.corners))
        ranks = np.minimum(np.arange(WATCHED_PROBES), counts[:, None] - 1)
        self._watched = probes[order[(np.cumsum(counts) - counts)[:, None] + ranks]]
        self._probed = counts > 0
        for some in self._reference.progress.batches(len(own := np.flatnonzero(changed)), BATCH):
            self._flaws[own[some]] = self.measure(own[some])[1]
        return self._flaws

    def measure(
        self, faces: Ints, trial: tuple[Ints, Floats, Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """The costs (k,) of `faces` (k,), and the part of those that is for flaws. A `trial` gives
        one corner (k,) of each another position and normal (k, 3)."""
        corners = self._faces.corners[faces]
        ring, normals = self.vertices.points[corners], self._normals[corners]
        if trial is not None:
            places = np.arange(len(faces)), trial[0]
            ring[places], normals[places] = trial[1:]
        ring = np.ascontiguousarray(ring.T)
        lengths, jacobians = scaled_jacobians(ring, normals.sum(axis=1).T)
        poor = 4 * ((LEAST_JACOBIAN - jacobians).clip(0)).sum(axis=0)
        second = np.sort(jacobians, axis=0)[1]
        poor += FOLD_COST * (second < 0.05) * (1.05 - second)
        poor += 2 * (np.log(lengths / (LEAST_EDGE * self._sizes[faces])).clip(None, 0) ** 2).sum(
            axis=0
        )
        probes = self._watched[faces].reshape(-1, 3).T
        a, *others = ring.repeat(WATCHED_PROBES, axis=2).transpose(1, 0, 2)
        offsets = [closest_on_triangles(probes, a, b, c)[1] for b, c in pairwise(others)]
        squares = np.min([dot(each, each) for each in offsets], axis=0).reshape(-1, WATCHED_PROBES)
        gaps = np.sqrt(squares.max(axis=1)) / self._tolerances[faces] * self._probed[faces]
        poor += GAP_COST * np.log1p((gaps - 1).clip(0) ** 2)
        return poor + (1 - jacobians).sum(axis=0), poor

    def move(self, chosen: Ints, random: np.random.Generator) -> None:
        """Of these vertices, which share no face, move each to the best of its trials."""
        corners = self._faces.corners
        points = self.vertices.points
        count = len(chosen)
        owners, slots = expand_ranges(self._starts[chosen], self._valences[chosen])
        faces, places = np.divmod(self._slots[slots], corners.shape[1])
        here, normals = points[chosen], self._normals[chosen]
        spokes = points[corners[faces, places - 1]] - here[owners]
        valences = self._valences[chosen, None]
        mixes = random.normal(size=(len(STRIDES), len(owners), 1)) * STRIDES[:, None, None]
        trials = [here + sum_rows(owners, spokes * mix, count) / np.sqrt(valences) for mix in mixes]
        trials.append(here + sum_rows(owners, spokes, count) / valences)
        some = np.cumsum(valences) - 1 - random.integers(valences[:, 0])
        trials.append(self._watched[faces[some], 0])
        tried = self.vertices.take(np.tile(chosen, len(trials)))._replace(points=np.vstack(trials))
        found = self._reference.locate(tried, np.tile(normals, (len(trials), 1)))
        positions, normals = np.vstack([here, found[0]]), np.vstack([normals, found[1]])
        total = len(trials) + 1
        rows = (count * np.arange(total)[:, None] + owners).ravel()
        costs = self.measure(
            np.tile(faces, total), (np.tile(places, total), positions[rows], normals[rows])
        )[0]
        costs = np.bincount(rows, costs).reshape(total, count)
        ways = np.linalg.norm(positions.reshape(total, count, 3) - self._origins[chosen], axis=2)
        costs[1:][ways[1:] > MOST_MOVE * self.vertices.sizes[chosen]] = np.inf
        best = costs.argmin(axis=0)
        rows = best * count + np.arange(count)
        points[chosen], self._normals[chosen] = positions[rows], normals[rows]
        self._changed[faces[best[owners] > 0]] = True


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
