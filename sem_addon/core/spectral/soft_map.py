"""A map onto the sphere that depends on the shape alone, and not on its triangles.

The default map holds areas stiffly and charges little for shear. So it has many minima, and the
triangulation picks one. Descriptors and correspondences need a map that does not move: the one
minimum of a soft, polyconvex energy. That is found on a regular grid of one size, laid on the shape
through any fold-free map, and a little smoothed so that noise and a segmentation's stairs take no
area.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ..errors import format_count
from ..mesh.geometry import best_rotation, unit
from ..mesh.input import Mesh
from ..mesh.queries.samples import Samples, blend
from ..mesh.triangle_mesh import TriangleMesh
from ..optimize.energy import Untangling
from ..optimize.newton import Newton
from ..optimize.rest_mesh import RestMesh
from ..progress import Progress
from ..settings import MapSettings
from ..sphere.parameterize import Spheres, prepare_surface
from ..sphere.sampling.grids import geodesic_grid
from ..sphere.sampling.locator import Locator
from ..sphere.sampling.sampler import Sampler, closing_notes
from ..sphere.solver import SphereSolver
from ..support.arrays import Floats
from ..support.libraries import cKDTree
from .smoothing import Smoother


@dataclass(frozen=True)
class SoftMapTuning:
    faces: int = 12_000  # of the grid
    smoothing: float = 0.015  # of the root of the area
    stiffness: float = 16.0
    tolerance: float = 1e-5  # the share of the energy that a further step may still gain
    steps: int = 25


@dataclass(frozen=True, eq=False)
class SoftMap:
    """The map of a mesh's largest part: a `first` sphere, followed by a warp of the sphere."""

    first: Spheres
    faces: int  # that were asked of the grid
    warped: Floats  # (g, 3) where the warp takes the grid's vertices
    notes: tuple[str, ...]  # on what was closed or left out

    def sample(self, directions: Floats) -> Samples:
        """Return the points of the input that unit directions (k, 3) map back to."""
        grid = sphere_grid(self.faces)
        found, weights = self._locator.find(directions)
        return self._sampler.sample(unit(blend(grid.points, grid.triangles[found], weights)))

    def place_vertices(self) -> Floats:
        """Return the directions (n, 3) of the input's vertices. Those of other parts go with the
        nearest vertex of the largest."""
        surface = self.first.surface
        sources = surface.vertex_sources.copy()
        if (others := sources < 0).any():
            tree = cKDTree(surface.parts[0].vertices)
            sources[others] = tree.query(surface.mesh.vertices[others])[1]
        return self.warp(self.first.points[0])[sources]

    def warp(self, directions: Floats) -> Floats:
        """Take unit directions (k, 3) from the first sphere to the soft one."""
        found, weights = sphere_locator(self.faces).find(directions)
        return unit(blend(self.warped, sphere_grid(self.faces).triangles[found], weights))

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.first)

    @cached_property
    def _locator(self) -> Locator:
        grid = sphere_grid(self.faces)
        return Locator(self.warped, grid.triangles, grid.twins)


def find_soft_map(
    mesh: Mesh, progress: Progress, tuning: SoftMapTuning = SoftMapTuning()
) -> SoftMap:
    """Map the mesh's largest part. Its holes and handles are closed, and other parts left out."""
    first, notes = _map_largest_part(mesh, progress.span(0, 0.6))
    grid, softening = sphere_grid(tuning.faces), progress.span(0.6, 1, "Softening the map")
    laid = grid.with_points(Sampler(first, 0, softening).sample(grid.points).positions)
    smooth = Smoother(laid, tuning.smoothing)(laid.points)
    rest, order = RestMesh.of(smooth, grid.triangles).reorder(smooth)
    newton = Newton(rest, grid.points[order], progress=softening)
    barrier = Untangling(tuning.stiffness, width=1e-9)
    for done in range(tuning.steps):
        softening(1 - 0.7**done)
        if newton.step(barrier).predicted_decrease[0] < tuning.tolerance:
            break
    warped = newton.points[np.argsort(order)]
    centred = smooth - np.average(smooth, axis=0, weights=laid.vertex_areas)
    warped = warped @ best_rotation(warped, centred, laid.vertex_areas)
    return SoftMap(first, tuning.faces, warped, notes)


def _map_largest_part(mesh: Mesh, progress: Progress) -> tuple[Spheres, tuple[str, ...]]:
    """Return a sphere of the largest part alone, and notes on the rest."""
    settings = MapSettings(quality="low_shear", symmetry="none")
    surface = prepare_surface(
        mesh._replace(density=None), settings, progress.span(0, 0.2, "Checking the mesh")
    )
    surface.require(strict=False, skip_failed=False)
    largest, *others = surface.parts
    notes = closing_notes([largest])
    if others:
        share = 1 - largest.areas.sum() / sum(part.areas.sum() for part in surface.parts)
        count = format_count(len(others), "smaller part")
        notes += (f"Left out {count}, such as specks and cavities, with {share:.1%} of the area.",)
        refused = np.concatenate([surface.refused, *(part.origins for part in others)])
        surface = replace(surface, parts=[largest], refused=refused)
    solver = SphereSolver(surface, settings, stored_in_place=False)
    solver.run(progress.span(0.2, 1, "Preparing"))
    return Spheres(surface, solver.points), notes


@cache
def sphere_grid(faces: int) -> TriangleMesh:
    """Return the geodesic grid of about so many faces on the unit sphere."""
    return TriangleMesh(*geodesic_grid(faces))


@cache
def sphere_locator(faces: int) -> Locator:
    grid = sphere_grid(faces)
    return Locator(grid.points, grid.triangles, grid.twins)
