"""How much an opened hide must shrink or swell to lie flat, and a first layout from that.

The best flattening that keeps angles scales lengths by exp(-u), where the Laplacian of u is the
curvature and u = 0 on the outline (Springborn, Schroeder and Pinkall, 2008).
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ...mesh.geometry import AHEAD, BEHIND, cotangents, vertex_areas
from ...mesh.topology import graph, mask_of, representatives, sum_to_roots
from ...sparse.factor import SingularMatrix
from ...sparse.harmonic import Laplacian
from ...support.arrays import Bools, Complexes, Floats
from .opened import Opened, best_of

HELD = 1e9  # the weight that holds a vertex at zero
AROUND_HOLE = 1e4  # the weight that gives a hole's rim one value, so that it closes when flat
FLARED = 1.2 * np.pi  # a loop of more charge is no hole in the surface, but an end of it


class Conformal:
    def __init__(self, opened: Opened, sides: Complexes) -> None:
        self.opened, self._sides = opened, sides
        hide, (low, high, of_halfedge), size = opened.hide, opened.edges, opened.size
        corners = -sides[:, BEHIND] / sides  # their arguments are the angles
        self._halves = cotangents(abs(sides[:, AHEAD].T) ** 2)[BEHIND].T.ravel() / 2
        self._weights = np.bincount(of_halfedge, self._halves)
        self.mass = vertex_areas(opened.triangles, hide.areas + 1e-14, size)

        rim, lengths = opened.tails[opened.rim], np.bincount(opened.loops)
        defects = 2 * np.pi - np.bincount(opened.tails, np.angle(corners).ravel())
        defects[rim] += 2 * np.pi / lengths[opened.loops] - np.pi
        # The curvature that a cap over each loop would hold: none over a hole in a plane.
        self.charges = np.bincount(opened.loops, defects[rim])
        self._growth = hide.growth[opened.origins]
        flow = self._weights * (self._growth[low] - self._growth[high])
        self.curvature = defects + np.bincount(low, flow, size) - np.bincount(high, flow, size)

        self._laplacian = Laplacian(low, high, size)

    def ends(self) -> tuple[Bools, Bools]:
        """The loops that cannot stay holes, and each island's outline: the longest of those."""
        opened = self.opened
        loop_of = np.full(len(opened.twins) + 1, -1)
        loop_of[opened.rim] = opened.loops
        slits = opened.loops[loop_of[opened.hide.twins[opened.rim]] == opened.loops]
        needy = mask_of(slits, len(self.charges)) | (self.charges > FLARED)
        lengths = np.bincount(opened.loops, opened.hide.lengths[opened.rim])
        outlines = best_of(opened.loop_islands, lengths + needy * (1 + lengths.sum()))
        return needy, mask_of(outlines, len(needy))

    def solve(self, held: Bools, loads: Floats | None = None) -> Floats:
        """u, with the `held` vertices at zero. Each island needs one."""
        around = mask_of(self.opened.edges.of_halfedge[self.opened.rim], len(self._weights))
        self._update(self._weights + AROUND_HOLE * around, HELD * held)
        return self._laplacian.solve(self.curvature if loads is None else loads) * ~held

    def layout(self, shrink: float = 0.5) -> Complexes:
        """Each vertex's place, with the conformal map's turns and a part of its scale."""
        opened, sides = self.opened, self._sides.ravel()
        u = self.solve(opened.on_loops(self.ends()[1]))
        scale, count = self._growth - u, len(opened.triangles)

        # From triangle to triangle, the turn changes by the flow of the scale across their edge.
        inner, roots = np.flatnonzero(opened.twins >= 0), representatives(opened.islands)
        links = np.r_[inner // 3, 0 * roots + count], np.r_[opened.twins[inner] // 3, roots]
        parents = csgraph.breadth_first_order(graph(*links, count + 1), count)[1][:-1]
        tree = inner[parents[inner // 3] == opened.twins[inner] // 3]
        twins, steps = opened.twins[tree], np.zeros(count)
        flow = scale[opened.heads[tree]] - scale[opened.tails[tree]]
        flow *= self._halves[tree] + self._halves[twins]
        steps[tree // 3] = np.angle(-sides[twins] / sides[tree]) + flow
        parents[roots] = roots
        wanted = 1j * sum_to_roots(parents, steps)
        wanted += (self._growth - shrink * u.clip(-4, 4))[opened.triangles].mean(axis=1)

        pulls = (0.5j * self._sides[:, AHEAD] * np.exp(wanted)[:, None]).ravel()
        self._update(self._weights, 1.0 * mask_of(representatives(opened.island_of), opened.size))
        loads = [np.bincount(opened.tails, each) for each in (pulls.real, pulls.imag)]
        return self._laplacian.solve(np.column_stack(loads)) @ np.array([1, 1j])

    def _update(self, weights: Floats, extra: Floats) -> None:
        for shift in 0, 1e-12, 1e-9:  # slivers can cost the matrix its definiteness
            try:
                return self._laplacian.update(weights, extra, shift)
            except SingularMatrix:
                continue
        self._laplacian.update(weights, extra, 1e-5)
