"""Projecting a registered source onto its target, and finding the triangles that invert."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...mesh.geometry import area_vectors, unit
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.queries.samples import blend
from ...mesh.topology import dilate
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from ..fit_mesh import FitMesh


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
        progress: Progress,
    ) -> None:
        self.source, self.target, self._shares = source, target, shares
        self._progress = progress
        progress()
        self.loose = shares > 0.99  # the vertices that lie on the target
        self._fitted = (source.data_weights > 0.5)[source.triangles.T].all(axis=0)
        self.nearest = ClosestPointQuery(
            target.points, target.triangles, progress=progress, edges=target.edges
        )

    def wrap(self, points: Floats, smoothings: Sequence[int]) -> tuple[Floats, Floats]:
        """Do as `project` does for all vertices (n, 3), after approaching the target in steps.

        Each step's moves are averaged over so many rings as `smoothings` says. Neighbours thus go
        the same way, where one leap would part them across the target's medial axis.
        """
        source, every = self.source, np.arange(len(points))
        goals, normals = self.project(points, every, source.normals_at(points))
        spacing = np.sqrt(source.mass)
        far = self.loose & (np.linalg.norm(goals - points, axis=1) > spacing / 2)
        own = np.flatnonzero(dilate(source.triangles, far, 2) & self.loose)
        if not len(own):
            return goals, normals
        points, mean = points.copy(), source.averaging[own]
        for rings in smoothings:
            moves = goals - points
            for _ in range(rings):
                moves[own] = mean @ moves
            points += moves * self.loose[:, None]
            facing = source.normals_at(points)[own]
            goals[own], normals[own] = self.project(points[own], own, facing)
        return goals, normals

    def project(self, points: Floats, vertices: Ints, normals: Floats) -> tuple[Floats, Floats]:
        """Move the `vertices` (k,), at `points` (k, 3) with `normals`, towards the target.

        Return their places, and the target's normals there.
        """
        target = self.target
        found = self.nearest.find(points, None, normals, exact=False)
        corners = target.triangles[found.triangles]
        on_edge = (found.weights == 0).any(axis=1)
        spanning = on_edge & (blend(target.boundary, corners, found.weights) > 1 - 1e-9)
        shares = self._shares[vertices] * ~spanning
        moved = points + shares[:, None] * (found.positions - points)
        return moved, target.normals[corners].sum(axis=1)

    def measure(
        self,
        points: Floats,
        normals: Floats,
        before: Projection | None = None,
        moved: Bools | None = None,
    ) -> Projection:
        """Measure all triangles, or those at the vertices (n,) that have `moved` since `before`."""
        triangles = self.source.triangles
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
