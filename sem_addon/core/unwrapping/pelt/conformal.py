"""How much a cut mesh must shrink or swell to lie flat, and a first layout from that.

The best flattening that keeps angles scales lengths by exp(-u), where the Laplacian of u is the
curvature and u = 0 on the outline (Springborn, Schroeder and Pinkall, 2008).
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...mesh.geometry import AHEAD, BEHIND, cotangents, vertex_areas
from ...mesh.topology import graph, mask_of, representatives, sum_to_roots
from ...sparse.factor import SingularMatrix
from ...sparse.harmonic import Laplacian
from ...support.arrays import Bools, Complexes, Floats
from ...support.libraries import csgraph
from .cut_mesh import CutMesh, argmax_by_group

PIN_WEIGHT = 1e9  # the weight that holds a vertex at zero
HOLE_WEIGHT = 1e4  # the weight that gives a hole's boundary one value, so that it closes when flat
END_CURVATURE = 1.2 * np.pi  # a loop whose cap would hold more is no hole, but an end


class ConformalFlattening:
    """The linearized Yamabe problem of a cut mesh with edge vectors `sides` (t, 3).

    `curvature` (size,) is each vertex's angle defect in radians, with the Laplacian of the painted
    scale, and `mass` (size,) its area.
    """

    def __init__(self, mesh: CutMesh, sides: Complexes) -> None:
        self.mesh, self._sides = mesh, sides
        surface, (low, high, of_halfedge), size = mesh.surface, mesh.edges, mesh.size
        corners = -sides[:, BEHIND] / sides  # their arguments are the angles
        self._cotangents = cotangents(abs(sides[:, AHEAD].T) ** 2)[BEHIND].T.ravel() / 2
        self._weights = np.bincount(of_halfedge, self._cotangents)
        self.mass = vertex_areas(mesh.triangles, surface.wanted_areas + 1e-14, size)

        boundary = mesh.boundary_tails
        lengths = np.bincount(mesh.loops)
        defects = 2 * np.pi - np.bincount(mesh.tails, np.angle(corners).ravel())
        defects[boundary] += 2 * np.pi / lengths[mesh.loops] - np.pi
        # The curvature that a cap over each loop would hold: none over a hole in a plane.
        self.loop_curvatures = np.bincount(mesh.loops, defects[boundary])
        self._log_scale = surface.log_scale[mesh.origins]
        flow = self._weights * (self._log_scale[low] - self._log_scale[high])
        self.curvature = defects + np.bincount(low, flow, size) - np.bincount(high, flow, size)

    @cached_property
    def _laplacian(self) -> Laplacian:
        return Laplacian(self.mesh.edges.low, self.mesh.edges.high, self.mesh.size)

    def classify_loops(self) -> tuple[Bools, Bools]:
        """Find two masks over the boundary loops: the ends, and the outlines.

        An end cannot stay a hole when flat: it is a slit, or the mouth of a tube. Each island's
        outline is its longest end, or else its longest loop.
        """
        mesh = self.mesh
        loop_of = np.full(len(mesh.twins) + 1, -1)
        loop_of[mesh.boundary_halfedges] = mesh.loops
        slits = mesh.loops[loop_of[mesh.surface.twins[mesh.boundary_halfedges]] == mesh.loops]
        needy = mask_of(slits, len(self.loop_curvatures)) | (self.loop_curvatures > END_CURVATURE)
        lengths = np.bincount(mesh.loops, mesh.surface.lengths[mesh.boundary_halfedges])
        outlines = argmax_by_group(mesh.loop_islands, lengths + needy * (1 + lengths.sum()))
        return needy, mask_of(outlines, len(needy))

    def solve(self, pinned: Bools, loads: Floats | None = None) -> Floats:
        """Solve for the log scale u (size,), zero at the `pinned` vertices. Each island needs
        one."""
        around = mask_of(
            self.mesh.edges.of_halfedge[self.mesh.boundary_halfedges], len(self._weights)
        )
        self._update(self._weights + HOLE_WEIGHT * around, PIN_WEIGHT * pinned)
        return self._laplacian.solve(self.curvature if loads is None else loads) * ~pinned

    def strains(self, u: Floats) -> Floats:
        """Compute the root mean square of the log scale `u` (size,) on each island, as an array
        (count,)."""
        return np.sqrt(np.bincount(self.mesh.island_of, self.mass * u * u) / self.mesh.areas)

    def layout(self, shrink: float = 0.5) -> Complexes:
        """Lay out positions (size,) whose edges best fit the conformal map's rotations and the
        share `shrink` of its log scale, by a Poisson solve."""
        mesh = self.mesh
        sides = self._sides.ravel()
        u = self.solve(mesh.on_loops(self.classify_loops()[1]))
        scale = self._log_scale - u
        count = len(mesh.triangles)

        # From triangle to triangle, the turn changes by the flow of the scale across their edge.
        inner = np.flatnonzero(mesh.twins >= 0)
        roots = representatives(mesh.islands)
        links = np.r_[inner // 3, 0 * roots + count], np.r_[mesh.twins[inner] // 3, roots]
        parents = csgraph.breadth_first_order(graph(*links, count + 1), count)[1][:-1]
        tree = inner[parents[inner // 3] == mesh.twins[inner] // 3]
        twins = mesh.twins[tree]
        steps = np.zeros(count)
        flow = scale[mesh.heads[tree]] - scale[mesh.tails[tree]]
        flow *= self._cotangents[tree] + self._cotangents[twins]
        steps[tree // 3] = np.angle(-sides[twins] / sides[tree]) + flow
        parents[roots] = roots
        wanted = 1j * sum_to_roots(parents, steps)
        wanted += (self._log_scale - shrink * u.clip(-4, 4))[mesh.triangles].mean(axis=1)

        pulls = (0.5j * self._sides[:, AHEAD] * np.exp(wanted)[:, None]).ravel()
        self._update(self._weights, 1.0 * mask_of(representatives(mesh.island_of), mesh.size))
        loads = [np.bincount(mesh.tails, each) for each in (pulls.real, pulls.imag)]
        return self._laplacian.solve(np.column_stack(loads)) @ np.array([1, 1j])

    def _update(self, weights: Floats, extra: Floats) -> None:
        for shift in 0, 1e-12, 1e-9:  # slivers can cost the matrix its definiteness
            try:
                return self._laplacian.update(weights, extra, shift)
            except SingularMatrix:
                continue
        self._laplacian.update(weights, extra, 1e-5)
