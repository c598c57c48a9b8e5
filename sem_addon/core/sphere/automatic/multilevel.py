"""The start for a huge component: a coarse level's map, carried up and swept by multigrid."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...mesh.coarsening import CoarseLevel, coarsen, spacing_for
from ...mesh.geometry import (
    SPHERE_AREA,
    cotangents,
    squared_lengths,
    triangle_areas,
    unit,
    vertex_areas,
)
from ...mesh.topology import mask_of
from ...mesh.triangle_mesh import TriangleMesh
from ...optimize.rest_mesh import RestMesh
from ...progress import Progress
from ...sparse.iterative import conjugate_gradients, laplacian_matrix, make_jacobi, make_two_grid
from ...support.arrays import Floats
from ...support.libraries import sparse
from ..sem import stretch_weights
from .tuning import SphereTuning


class Hierarchy:
    """The `fine` rest mesh of one component at `vertices` (n, 3), and the `coarse` one at
    `coarse_vertices` (k, 3). Large caps and a mirror carry over."""

    def __init__(
        self, vertices: Floats, fine: RestMesh, tuning: SphereTuning, progress: Progress
    ) -> None:
        self.fine = fine
        self._tuning = tuning
        size, triangles = fine.size, fine.triangles
        self._count = max(size / tuning.cell_vertices, tuning.least_coarse_vertices)
        self._mass = vertex_areas(triangles, fine.areas / fine.areas.sum(), size)
        virtual = fine.importance != 1
        large = np.bincount(triangles[virtual, 2], fine.areas[virtual], size)
        self._centres = large > 4 * fine.areas.sum() / self._count
        self._caps = self._centres[triangles[:, 2]]
        self._held = mask_of(triangles[self._caps], size)
        progress(0.1)
        mesh = TriangleMesh(vertices, triangles)
        spacing = spacing_for(mesh.areas[~self._caps].sum(), self._count)
        progress(0.2)
        self._level = coarsen(mesh, spacing, self._held, symmetry=fine.symmetry, progress=progress)
        self.coarse_vertices = self._level.mesh.points
        self.coarse = self._make_rest_mesh(self._level)

    def _make_rest_mesh(self, level: CoarseLevel) -> RestMesh:
        """Give each coarse triangle the area of the fine surface around it."""
        fine = self.fine
        sites, cells = level.sites, level.cells
        triangles, size = level.mesh.triangles, level.mesh.size
        areas = triangle_areas(self.coarse_vertices, triangles)
        areas += 0.01 * np.median(areas)
        shapes = cotangents(squared_lengths(self.coarse_vertices, triangles) + 0.02 * areas)
        caps = self._centres[sites[triangles[:, 2]]]
        importance = np.ones(len(areas))
        due = vertex_areas(fine.triangles, fine.areas * ~self._caps, fine.size)
        masses = np.bincount(cells, due), vertex_areas(triangles, areas * ~caps, size)
        means = [each[triangles].sum(axis=1) for each in masses]
        for _ in range(2):  # a cell and its site's share of the triangles differ at random
            means = [vertex_areas(triangles, each * ~caps, size) for each in means]
            means = [each[triangles].sum(axis=1) for each in means]
        areas *= means[0] / means[1]
        areas[caps], shapes[:, caps] = fine.areas[self._caps], fine.cotangents[:, self._caps]
        importance[caps] = fine.importance[self._caps]
        symmetry = fine.symmetry and fine.symmetry.take(sites)
        return RestMesh(triangles, size, areas, shapes, importance, symmetry=symmetry)

    def carry_up(self, points: Floats, progress: Progress) -> Floats:
        """Prolong the coarse map `points` (k, 3) to a fine one (n, 3), and smooth that by
        one implicit step of diffusion."""
        points = self._level.prolong(points, self.coarse.importance == 1)
        progress()
        laplacian = laplacian_matrix(self.fine.edges, self.fine.laplacian, self.fine.size)
        matrix = self._screen(laplacian, self._count / self._tuning.smoothing_time)
        loads = -(laplacian @ points)
        steps = self._tuning.smoothing_iterations
        return unit(points + _solve(matrix, loads, steps, make_jacobi(matrix), progress))

    def sweep(self, points: Floats, progress: Progress) -> Floats:
        """Improve the map (n, 3) by SEM's iteration on the whole sphere at once, in space."""
        tuning = self._tuning
        for done in range(tuning.fine_sweeps):
            weights = stretch_weights(self.fine, points)
            progress()
            laplacian = laplacian_matrix(self.fine.edges, weights, self.fine.size)
            loads = -(laplacian @ points)
            loads -= points * np.einsum("nc,nc->n", loads, points)[:, None]
            progress()
            # The sphere's own eigenvalue. With less, the lowest modes overshoot.
            matrix = self._screen(laplacian, 2 * SPHERE_AREA)
            cycle = make_two_grid(matrix, self._level.cells)
            points = unit(points + _solve(matrix, loads, tuning.sweep_iterations, cycle, progress))
            progress((done + 1) / tuning.fine_sweeps)
        return points

    def _screen(self, laplacian: sparse.csr_matrix, factor: float) -> sparse.csr_matrix:
        """Add the mass matrix times `factor`, and hold the large caps."""
        held = 1e6 * laplacian.diagonal() * self._held
        return laplacian + sparse.diags(factor * self._mass + held, format="csr")


def _solve(
    matrix: sparse.csr_matrix,
    loads: Floats,
    steps: int,
    precondition: Callable[[Floats], Floats],
    progress: Progress,
) -> Floats:
    zero = np.zeros(len(loads))
    return np.column_stack(
        [conjugate_gradients(matrix, each, zero, steps, progress, precondition) for each in loads.T]
    )
