"""A coarse stand-in for a large mesh, so that only a fit's last projection follows its size."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..mesh.coarsening import grow_cells, spread_sites
from ..mesh.geometry import dot
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.queries.samples import blend
from ..mesh.topology import graph
from ..mesh.triangle_mesh import TriangleMesh
from ..progress import Progress
from ..support.arrays import Floats, Ints
from .arap import Deformation
from .fit_mesh import FitMesh

LARGE, SITES = 80_000, 30_000  # the vertices from which a mesh has one, and about its own
UNWEIGHTED = 4  # how many times wider its spacing is where the mesh has no data weight


class StandIn:
    """`mesh` has the vertices `sites` (k,) of the `fine` one, among them the `kept` (j,), and
    `cells` (n,) is its vertex for each of those. A small mesh stands for itself."""

    def __init__(self, fine: FitMesh, kept: Ints, progress: Progress) -> None:
        self._fine, self._progress, size = fine, progress, len(fine.points)
        self.mesh, self.sites, self.cells = fine, np.arange(size), np.arange(size)
        if size < LARGE:
            return
        progress.tick()
        weighted, normals = fine.data_weights > 0, fine.normals
        spacing = np.sqrt(1.5 * dot(fine.mass, weighted) / SITES)
        progress.tick()
        sites = spread_sites(fine.points, normals, spacing * np.where(weighted, 1, UNWEIGHTED))
        sites[kept] = sites[fine.boundary] = True
        progress.tick()
        low, high, _ = fine.edges
        links = graph(np.r_[low, high], np.r_[high, low], size)
        progress.tick()
        coarse = grow_cells(TriangleMesh(fine.points, fine.triangles), sites, links, progress)
        self.sites, triangles, self.cells = coarse.sites, coarse.mesh.triangles, coarse.cells
        self.mesh = fine.cluster(self.cells, self.sites, triangles)

    def interpolate(self, values: Floats) -> Floats:
        """Values (k,) at the stand-in's vertices, at those of the fine mesh (n,)."""
        return values if self.mesh is self._fine else blend(values, *self._embedding)

    def prolong(self, deformation: Deformation) -> Floats:
        """Where the fine vertices (n, 3) go when the stand-in is deformed. Each blends the
        similarities at the corners of its closest triangle."""
        if self.mesh is self._fine:
            return deformation.points
        (corners, weights), rest = self._embedding, self._fine.points
        points = np.empty_like(rest)
        for some in self._progress.batches(len(rest)):
            images = [deformation.transform_points(each, rest[some]) for each in corners[some].T]
            points[some] = np.einsum("jkc,kj->kc", images, weights[some])
        return points

    @cached_property
    def _embedding(self) -> tuple[Ints, Floats]:
        """The corners (n, 3) and barycentric weights (n, 3) of each fine vertex's closest point."""
        nearest = ClosestPointQuery(self.mesh.points, self.mesh.triangles, progress=self._progress)
        found = nearest.find(self._fine.points, None, self._fine.normals, exact=False)
        return self.mesh.triangles[found.triangles], found.weights
