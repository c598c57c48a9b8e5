"""How much a cut mesh must shrink or swell to lie flat, and a first layout from that.

The best flattening that keeps angles scales lengths by exp(-u), where the Laplacian of u is the
curvature and u = 0 on the outline (Springborn, Schroeder and Pinkall, 2008).
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...mesh.geometry import AHEAD, BEHIND, cotangents, vertex_areas
from ...mesh.topology import (
    argmax_by_group,
    mask_of,
    representatives,
    sorted_graph,
    sum_to_roots,
)
from ...sparse.factor import SingularMatrix
from ...sparse.harmonic import Laplacian
from ...support.arrays import Bools, Complexes, Floats, Ints
from ...support.libraries import csgraph
from .cut_mesh import CutMesh

SHRINK = 0.5  # the share of the conformal log scale that a layout starts with
KEPT_SHEAR = 0.9  # the share of its shear that a sweep leaves a triangle. At 0 it would be rigid
MOMENTUM = 0.6
PIN_WEIGHT = 1e9  # the weight that holds a vertex at zero
HOLE_WEIGHT = 1e4  # the weight that gives a hole's boundary one value, so that it closes when flat
END_CURVATURE = 1.2 * np.pi  # a loop whose cap would hold more is no hole, but an end


class ConformalFlattening:
    """The linearized Yamabe problem of a cut mesh with edge vectors `sides` (t, 3).

    Each quantity is computed on first use, since most cut meshes are only asked for their `ends`.
    """

    def __init__(self, mesh: CutMesh, sides: Complexes) -> None:
        self.mesh, self._sides = mesh, sides
        self._pinned = np.zeros(0, bool)  # in the present factor
        self._painted = mesh.surface.log_scale[mesh.origins]

    @cached_property
    def _cotangents(self) -> Floats:
        """(3t,) half the cotangent of the angle that faces each half-edge."""
        x, y = np.ascontiguousarray([self._sides.real.T, self._sides.imag.T])
        return cotangents(x * x + y * y).T.ravel() / 2

    @cached_property
    def _weights(self) -> Floats:
        return np.bincount(self.mesh.edges.of_halfedge, self._cotangents)

    @cached_property
    def _laplacian(self) -> Laplacian:
        return Laplacian(self.mesh.edges.low, self.mesh.edges.high, self.mesh.size)

    @cached_property
    def mass(self) -> Floats:
        """(size,) each vertex's area."""
        mesh = self.mesh
        return vertex_areas(mesh.triangles, mesh.surface.wanted_areas + 1e-14, mesh.size)

    @cached_property
    def curvature(self) -> Floats:
        """(size,) each vertex's angle defect in radians, with the painted scale's Laplacian."""
        (low, high, _), size = self.mesh.edges, self.mesh.size
        flow = self._weights * (self._painted[low] - self._painted[high])
        defects = self._measure_defects(slice(None))
        return defects + np.bincount(low, flow, size) - np.bincount(high, flow, size)

    def _measure_defects(self, corners: Ints | slice) -> Floats:
        """Measure the angle defects (size,) of the vertices that have all their `corners` here.
        Each boundary loop's full turn is shared out among its vertices."""
        mesh, sides = self.mesh, self._sides
        arriving = sides.take(BEHIND, axis=1).ravel()[corners]
        angles = np.angle(-arriving * sides.ravel()[corners].conj())
        defects = 2 * np.pi - np.bincount(mesh.tails[corners], angles, mesh.size)
        defects[mesh.boundary_tails] += 2 * np.pi / np.bincount(mesh.loops)[mesh.loops] - np.pi
        return defects

    @cached_property
    def ends(self) -> Bools:
        """The boundary loops that cannot stay holes when flat: slits, and the mouths of tubes."""
        mesh = self.mesh
        corners = np.flatnonzero(mask_of(mesh.boundary_tails, mesh.size)[mesh.tails])
        # The curvature that a cap over each loop would hold: none over a hole in a plane.
        capped = np.bincount(mesh.loops, self._measure_defects(corners)[mesh.boundary_tails])
        loop_of = np.full(len(mesh.twins) + 1, -1)
        loop_of[mesh.boundary_halfedges] = mesh.loops
        slits = mesh.loops[loop_of[mesh.surface.twins[mesh.boundary_halfedges]] == mesh.loops]
        return mask_of(slits, len(capped)) | (capped > END_CURVATURE)

    @cached_property
    def outlines(self) -> Bools:
        """The boundary loops that are each island's longest end, or else its longest loop."""
        mesh = self.mesh
        lengths = np.bincount(mesh.loops, mesh.surface.lengths[mesh.boundary_halfedges])
        best = argmax_by_group(mesh.loop_islands, lengths + self.ends * (1 + lengths.sum()))
        return mask_of(best, len(lengths))

    @cached_property
    def log_scale(self) -> Floats:
        """(size,) the solution u that is zero on the `outlines`."""
        return self.solve(self.mesh.on_loops(self.outlines))

    def solve(self, pinned: Bools, loads: Floats | None = None) -> Floats:
        """Solve for the log scale u (size,), zero at the `pinned` vertices. Each island needs
        one."""
        if not np.array_equal(pinned, self._pinned):
            mesh = self.mesh
            around = mask_of(mesh.edges.of_halfedge[mesh.boundary_halfedges], len(self._weights))
            self._update(self._weights + HOLE_WEIGHT * around, PIN_WEIGHT * pinned)
            self._pinned = pinned.copy()
        return self._laplacian.solve(self.curvature if loads is None else loads) * ~pinned

    def strains(self, u: Floats) -> Floats:
        """Compute the root mean square of the log scale `u` (size,) on each island, as an array
        (count,)."""
        return np.sqrt(np.bincount(self.mesh.island_of, self.mass * u * u) / self.mesh.areas)

    def layout(self, sweeps: int = 0) -> Complexes:
        """Lay out positions (size,) whose edges best fit the conformal map's rotations and a share
        of its log scale, by a Poisson solve.

        Local-global `sweeps` with momentum then even out the areas (Liu et al., 2008). They reuse
        the solve's factor, so all of them cost less than one Gauss-Newton step.
        """
        mesh = self.mesh
        sides = self._sides.ravel()
        u = self.log_scale
        scale = self._painted - u
        count = len(mesh.triangles)

        # From triangle to triangle, the turn changes by the flow of the scale across their edge.
        inner = np.flatnonzero(mesh.twins >= 0)
        roots = representatives(mesh.islands)
        links = np.r_[inner // 3, 0 * roots + count], np.r_[mesh.twins[inner] // 3, roots]
        dual = sorted_graph(*links, count + 1, np.ones(len(links[0])))
        parents = csgraph.breadth_first_order(dual, count)[1][:-1]
        tree = inner[parents[inner // 3] == mesh.twins[inner] // 3]
        twins = mesh.twins[tree]
        steps = np.zeros(count)
        flow = scale[mesh.heads[tree]] - scale[mesh.tails[tree]]
        flow *= self._cotangents[tree] + self._cotangents[twins]
        steps[tree // 3] = np.angle(-sides[twins] / sides[tree]) + flow
        parents[roots] = roots
        wanted = 1j * sum_to_roots(parents, steps)
        wanted += (self._painted - SHRINK * u.clip(-4, 4))[mesh.triangles.T].mean(axis=0)

        corners = np.ascontiguousarray(mesh.triangles.T)
        normals = 0.5j * np.ascontiguousarray(self._sides.T[AHEAD])  # area times a hat's gradient
        mirrored = normals.conj()
        scaled_areas = 4 * (mirrored[0] * normals[1]).imag
        # Unlike `_weights`, these are exact on slivers, without which the sweeps would diverge.
        weights = -2 * (mirrored * normals[AHEAD]).real / scaled_areas
        anchors = 1.0 * mask_of(representatives(mesh.island_of), mesh.size)
        self._update(np.bincount(mesh.edges.of_halfedge, weights.T.ravel()), anchors)

        def fit(pulls: Complexes) -> Complexes:
            loads = [
                np.bincount(corners.ravel(), each.ravel()) for each in (pulls.real, pulls.imag)
            ]
            return self._laplacian.solve(np.column_stack(loads)) @ np.array([1, 1j])

        uv = before = fit(normals * np.exp(wanted))
        factors = mesh.surface.factors
        for _ in range(sweeps):
            # Each triangle's map z -> a z + b conj(z) goes to one of the right area.
            second, third = (ahead := (uv + MOMENTUM * (uv - before))[corners])[1:] - ahead[0]
            a = mirrored[1] * second + mirrored[2] * third
            b = (normals[1] * second + normals[2] * third) * (KEPT_SHEAR / scaled_areas)
            b *= 1 / np.maximum(abs(b) / np.sqrt(factors), 1)  # as at a cone's tip
            a *= np.sqrt(factors + abs(b) ** 2) / (abs(a) + 1e-300)
            before, uv = uv, fit(a * normals + b * mirrored)
        return uv

    def _update(self, weights: Floats, extra: Floats) -> None:
        self._pinned = np.zeros(0, bool)
        for shift in 0, 1e-12, 1e-9:  # slivers can cost the matrix its definiteness
            try:
                return self._laplacian.update(weights, extra, shift)
            except SingularMatrix:
                continue
        self._laplacian.update(weights, extra, 1e-5)
