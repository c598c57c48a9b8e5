"""Projecting a registered source onto its target, and untangling the triangles that invert."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...mesh.geometry import AHEAD, BEHIND, area_vectors, sum_rows, unit
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.queries.samples import blend
from ...mesh.topology import components, dilate, mask_of
from ...progress import Progress
from ...sparse.factor import factorize
from ...support.arrays import Bools, Floats, Ints
from ..fit_mesh import FitMesh
from ..tuning import FitTuning


class Projection(NamedTuple):
    points: Floats  # (n, 3)
    normals: Floats  # (n, 3) the target's, under each point
    signed_areas: Floats  # (m,) each triangle's area, as seen along those normals
    backward: Bools  # (m,) the triangles that face against the target


class SurfaceProjector:
    """Moves each vertex of the source by its one of `shares` (n,) of the way to the target."""

    def __init__(
        self,
        source: FitMesh,
        target: FitMesh,
        shares: Floats,
        tuning: FitTuning,
        progress: Progress,
    ) -> None:
        self._source, self._target, self._shares = source, target, shares
        self._tuning, self._progress = tuning, progress
        progress()
        self._areas = source.geometry.areas
        self._fitted = (source.data_weights > 0.5)[source.triangles.T].all(axis=0)
        self.nearest = ClosestPointQuery(
            target.points, target.triangles, progress=progress, edges=target.edges
        )

    def project_and_untangle(self, points: Floats, pinned: Ints) -> Projection:
        """Move `points` (n, 3) to their nearest on the target, then remove inverted triangles by
        harmonic smoothing and by gradient steps on their areas. Untangling leaves `pinned` (k,)
        alone."""
        loose = ~mask_of(pinned, len(points)) & (self._shares > 0.99)
        every = np.arange(len(points))
        normals = self._source.normals_at(points)
        projection = self._measure(*self._project(points, every, normals))
        for done, rings in enumerate(self._tuning.smoothing_rings):
            self._progress(done / len(self._tuning.smoothing_rings))
            projection = self._smooth_folds(projection, loose, rings)
        return self._push_inverted(projection, loose)

    def _smooth_folds(self, projection: Projection, loose: Bools, rings: int) -> Projection:
        """Fill in each patch round a fold harmonically, and keep it if it unfolds more area than
        it uncovers."""
        source, size = self._source, len(loose)
        folded = mask_of(source.triangles[projection.backward], size)
        chosen = dilate(source.triangles, folded, rings - 1) & loose
        if not chosen.any() or chosen.all():
            return projection
        own = np.flatnonzero(chosen)
        points, normals = projection.points.copy(), projection.normals.copy()
        self._progress()
        around = source.crop(chosen)
        rows = around.laplacian[own]
        self._progress()
        points[own] -= factorize(rows[:, own])(rows @ points)
        points[own], normals[own] = self._project(points[own], own, around.normals_at(points)[own])
        tried = self._measure(points, normals, projection, chosen)

        low, high, _ = around.edges
        inner = chosen[low] & chosen[high]
        patches = components(low[inner], high[inner], size)
        owners = np.where(chosen, patches, size)[source.triangles.T].min(axis=0)
        gains = self._areas * (1.0 * projection.backward - tried.backward)
        gains -= self._tuning.uncovered_cost * (projection.signed_areas - tried.signed_areas)
        undone = chosen & (np.bincount(owners, gains, size)[patches] <= 0)
        points[undone], normals[undone] = projection.points[undone], projection.normals[undone]
        return self._measure(points, normals, tried, undone)

    def _push_inverted(self, projection: Projection, loose: Bools) -> Projection:
        """Move the corners of each inverted triangle up the gradient of its signed area."""
        best = projection
        least_areas = self._tuning.thin_share * self._areas
        for _ in range(self._tuning.pushes):
            thin = projection.signed_areas < least_areas
            near = mask_of(self._source.triangles[projection.backward], len(loose))
            thin &= near[self._source.triangles.T].any(axis=0)
            triangles = self._source.triangles[thin]
            if not len(own := np.flatnonzero(moved := mask_of(triangles, len(loose)) & loose)):
                break
            points, normals = projection.points.copy(), projection.normals.copy()
            up = unit(normals[triangles].sum(axis=1))[:, None]
            slopes = np.cross(up, points[triangles[:, BEHIND]] - points[triangles[:, AHEAD]]) / 2
            short = 2 * least_areas[thin] - projection.signed_areas[thin]
            steepness = (slopes**2).sum(axis=(1, 2)) + least_areas[thin] + 1e-30
            slopes *= (short / steepness)[:, None, None]
            moves = sum_rows(triangles.ravel(), slopes.reshape(-1, 3), len(loose))[own]
            moves /= np.sqrt(np.bincount(triangles.ravel())[own, None])
            points[own], normals[own] = self._project(points[own] + moves, own, normals[own])
            projection = self._measure(points, normals, projection, moved)
            best = min(best, projection, key=lambda each: self._areas @ each.backward)
        return best

    def _project(self, points: Floats, vertices: Ints, normals: Floats) -> tuple[Floats, Floats]:
        target = self._target
        found = self.nearest.find(points, None, normals, exact=False)
        corners = target.triangles[found.triangles]
        on_edge = (found.weights == 0).any(axis=1)
        spanning = on_edge & (blend(target.boundary, corners, found.weights) > 1 - 1e-9)
        shares = self._shares[vertices] * ~spanning
        moved = points + shares[:, None] * (found.positions - points)
        return moved, target.normals[corners].sum(axis=1)

    def _measure(
        self,
        points: Floats,
        normals: Floats,
        before: Projection | None = None,
        moved: Bools | None = None,
    ) -> Projection:
        """Of all triangles, or of those at the vertices (n,) that have `moved` since `before`."""
        triangles = self._source.triangles
        stale = np.arange(len(triangles))
        signed_areas = np.empty(len(triangles))
        if before is not None and moved is not None:
            stale = stale[moved[triangles.T].any(axis=0)]
            signed_areas = before.signed_areas.copy()
        for some in self._progress.batches(len(stale)):
            own = triangles[stale[some]]
            up = unit(normals[own.T].sum(axis=0))
            signed_areas[stale[some]] = np.einsum("mc,mc->m", area_vectors(points, own), up)
        return Projection(points, normals, signed_areas, (signed_areas < 0) & self._fitted)
