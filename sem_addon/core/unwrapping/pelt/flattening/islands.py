"""The islands of one surface as they lie flat so far, and the steps that give the next such state.

No step changes the state that it starts from. To take a step back, keep the former state.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ....mesh.geometry import AHEAD, NEGLIGIBLE, plane_areas, sum_complex
from ....mesh.topology import mask_of
from ....progress import Progress
from ....support.arrays import Bools, Complexes, Floats, Ints
from ....support.libraries import cKDTree
from ..cut_mesh import CutMesh
from ..orientation import symmetrize_islands
from ..seams.cutting import SeamCutter
from ..seams.splitting import find_self_crossings
from .contacts import NO_CONTACTS
from .distortion import DistortionMinimizer, DistortionTuning, Forces
from .straightening import Guides

SAFE = 4e-7  # at a total area of 1: what rounding to single precision can close, and more


class FlatMesh(NamedTuple):
    mesh: CutMesh
    uv: Complexes  # (size,) of each vertex. Each island has its wanted area


@dataclass(frozen=True, eq=False)
class Islands:
    """A cut surface with a place for each vertex, and the forces that keep it there."""

    cutter: SeamCutter  # only copies of it are cut further
    uv: Complexes  # (size,)
    forces: Forces
    closable: Bools  # (3t,) the half-edges whose seams may yet be taken back
    share: float  # this surface's part of the whole area
    tuning: DistortionTuning

    @classmethod
    def start(
        cls,
        cutter: SeamCutter,
        uv: Complexes,
        closable: Bools,
        share: float,
        tuning: DistortionTuning,
    ) -> Islands:
        """Begin at `uv` (size,), with the least penalties and no contacts or guides."""
        penalties = np.tile([[tuning.first_stiffness], [tuning.flip_weight]], len(closable) // 3)
        forces = Forces(penalties, NO_CONTACTS, Guides.none(len(closable)))
        return cls(cutter, uv, forces, closable, share, tuning)

    @property
    def mesh(self) -> CutMesh:
        return self.cutter.mesh

    @cached_property
    def clearance(self) -> float:
        """A length that survives rounding. An overlong island makes the grid coarser."""
        return SAFE * max(1 / np.sqrt(self.share), abs(self.uv).max())

    @cached_property
    def crossings(self) -> Ints:
        """Pairs (2, k) of one island's `boundary_halfedges` that cross or all but touch."""
        return find_self_crossings(self.mesh, self.uv, self.clearance)

    @cached_property
    def flips(self) -> Bools:
        """The triangles (t,) that rounding could turn over.

        One that has no area of its own counts only if its whole island could turn.
        """
        mesh = self.mesh
        surface = self.mesh.surface
        areas = plane_areas(self.uv[mesh.triangles])
        longest = 2 * abs(self.uv).max()  # a bound, which clears most at once
        own = np.flatnonzero(~(areas > self.clearance / 4 * longest))
        corners = self.uv[mesh.triangles[own]]
        least = self.clearance / 4 * abs(corners - corners[:, AHEAD]).max(axis=1)
        sizes = surface.areas
        real = sizes[own] > NEGLIGIBLE / 2 * sizes.sum() / surface.input_triangles
        real |= ~(np.bincount(mesh.islands, areas)[mesh.islands[own]] > least)
        return mask_of(own[real & ~(areas[own] > least)], len(areas))

    def islands_at(self, places: Ints) -> Bools:
        """Find the islands (count,) that hold these indices into `boundary_halfedges`."""
        return self.mesh.islands_with(self.mesh.boundary_halfedges[places])

    def measure_distortions(self, chosen: Bools) -> Floats:
        """Measure the log aspect and the squared area error (2, k) of the `chosen` triangles (t,),
        each times its area."""
        own = np.flatnonzero(chosen)
        first, second = np.diff(self.uv[self.mesh.triangles.take(own, axis=0).T], axis=0)
        sides = self.cutter.sides.take(own, axis=0).T
        a, b = (abs(first * each[1] - second * each[0]) for each in (sides.conj(), sides))
        shears = 2 * np.arctanh((b / (a + 1e-300)).clip(max=0.99))
        ratios = (first.conj() * second).imag / (2 * self.cutter.wanted_areas[own])
        return np.array([shears, (ratios - 1) ** 2]) * self.mesh.surface.wanted_areas[own]

    def with_forces(self, **changes: Any) -> Islands:
        return replace(self, forces=replace(self.forces, **changes))

    def move(self, uv: Complexes) -> Islands:
        """Take the places `uv` (size,), with each island about the origin at its wanted area."""
        mesh = self.mesh
        forces = self.forces
        if mesh.partners is not None:
            uv, turns = symmetrize_islands(mesh, uv)
            contacts, guides = forces.contacts, forces.guides
            forces = replace(
                forces,
                contacts=contacts._replace(pulls=contacts.pulls * turns[contacts.corners]),
                guides=guides._replace(normals=guides.normals * turns[mesh.tails]),
            )
        areas = np.bincount(mesh.islands, abs(plane_areas(uv[mesh.triangles])))
        scales = np.sqrt(np.bincount(mesh.islands, self.cutter.wanted_areas) / areas.clip(1e-300))
        uv = (uv - mesh.means(uv)[mesh.island_of]) * scales[mesh.island_of]
        return replace(self, uv=uv, forces=forces)

    def cut(self, halfedges: Ints, alike: bool = False) -> Islands:
        """Open seams, as `SeamCutter.cut` or `cut_alike` does. Return `self` if none is new."""
        cutter = copy(self.cutter)
        cut = cutter.cut_alike if alike else cutter.cut
        return self._follow(cutter) if cut(halfedges) else self

    def close(self, halfedges: Ints) -> Islands:
        """Take back the seams along these half-edges. Their two sides meet halfway."""
        cutter = copy(self.cutter)
        cutter.close(halfedges)
        return self._follow(cutter)

    def relax(self, chosen: Bools, progress: Progress, near: Ints | None = None) -> Islands:
        """Lower the distortion of the `chosen` islands (count,).

        If some vertices are all that changed, a large island moves only `near` them.
        """
        progress()
        mesh, tuning = self.mesh, self.tuning
        moving = chosen[mesh.island_of]
        large = chosen & (np.bincount(mesh.islands) > tuning.large)
        if near is not None and large.any():
            some = np.flatnonzero(large[mesh.island_of])
            points = mesh.surface.points
            reach = min(tuning.reach, tuning.reach_in_edges / np.sqrt(mesh.size))
            tree = cKDTree(points[mesh.origins[near]])
            places = points.take(mesh.origins[some], axis=0)
            moving[some] = tree.query(places, distance_upper_bound=reach)[0] < reach
        own = np.flatnonzero(np.any([moving[corners] for corners in mesh.triangles.T], axis=0))
        return self.relax_patches([own], progress, repairing=near is not None)

    def relax_patches(
        self,
        patches: list[Ints],
        progress: Progress,
        polishing: bool = False,
        repairing: bool = False,
    ) -> Islands:
        """Lower the distortion of sets of triangles in turn, by Schwarz's alternating method.

        Each set shrinks to the triangles that need further steps.
        """
        uv = self.uv.copy()
        forces = replace(self.forces, penalties=self.forces.penalties.copy())
        stalled = self.tuning.stalled_repair if repairing else self.tuning.stalled
        for done, own in enumerate(patches):
            span = progress.span(done / len(patches), (done + 1) / len(patches))
            left = range(self.tuning.polish_steps if polishing else self.tuning.steps)
            while len(own) and left:
                span(1 - 0.8**left.start)
                minimizer = DistortionMinimizer(
                    self.mesh, self.cutter.sides, own, forces, self.tuning, polishing
                )
                outcome = minimizer.run(uv, left, stalled, span)
                uv[minimizer.vertices] = outcome.uv
                forces.penalties[:, own] = outcome.penalties
                own = own[outcome.unfinished]
                left = outcome.steps
        return replace(self, forces=forces).move(uv)

    def _follow(self, cutter: SeamCutter) -> Islands:
        """Go over to the seams of the `cutter`, with each corner in its place."""
        before, mesh = self.mesh, cutter.mesh
        renamed = np.empty(before.size, np.int64)
        renamed[before.tails] = mesh.tails
        corners = renamed[self.forces.contacts.corners]
        kept = np.ptp(mesh.island_of[corners], axis=0) == 0
        kept &= (corners != corners[AHEAD]).all(axis=0)
        contacts = self.forces.contacts._replace(corners=corners).select(kept)
        forces = Forces(self.forces.penalties, contacts, self.forces.guides.drop(mesh.twins >= 0))
        uv = sum_complex(mesh.tails, self.uv[before.tails]) / np.bincount(mesh.tails)
        return replace(self, cutter=cutter, forces=forces).move(uv)
