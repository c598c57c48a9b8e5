"""One surface as flat islands that neither flip nor overlap themselves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import SolverError
from ...mesh.geometry import AHEAD, NEGLIGIBLE, plane_areas
from ...mesh.topology import mask_of
from ...progress import Progress
from ...support.arrays import Bools, Complexes, Ints
from .conformal import ConformalFlattening
from .contacts import NO_CONTACTS, find_contacts
from .cut_mesh import CutMesh
from .flatten import FIRST_FLIP_WEIGHT, STIFFNESS, DistortionMinimizer
from .hints import PeltHints
from .mirroring import symmetrize_islands
from .seams.costs import seam_costs
from .seams.cutting import SeamCutter
from .seams.splitting import choose_splits, find_self_crossings
from .surface_mesh import THINNEST, SurfaceMesh

SAFE = 4e-7  # at a total area of 1: what rounding to single precision can close, and more
ROUGH_SPLITS = 8  # rounds on the conformal layout, before the areas are evened out
PUSHES = 3  # rounds of pushing an island's overlaps apart, before it is split
GENTLE_ROUNDS, MAX_ROUNDS = 14, 100  # after the first, cuts alone go on


class FlatMesh(NamedTuple):
    mesh: CutMesh
    uv: Complexes  # (size,) of each vertex. Each island has its wanted area


def flatten_surface(
    surface: SurfaceMesh, marked: Bools, hints: PeltHints, share: float, progress: Progress
) -> FlatMesh:
    """Cut a surface into islands, and lay each flat at its wanted area.

    `marked` (3t,) are the artist's seams, and `share` is this surface's part of the whole area.
    """
    cutter = SeamCutter(
        surface, surface.edge_vectors(THINNEST / np.sqrt(share)), seam_costs(surface, hints)
    )
    cutter.cut(np.flatnonzero(marked))
    cutting = progress.span(0, 0.3, "Choosing seams")
    cutter.cut_to_cones(cutter.cut_to_discs(cutting), marked, cutting)
    islands = _Islands(cutter, marked, share, cutter.cut_to_discs(cutting).layout())
    islands.split_roughly(progress.span(0.3, 0.45, "Splitting islands"))
    islands.flatten(np.ones(cutter.mesh.count, bool), progress.span(0.45, 0.75, "Flattening"))
    islands.untangle(progress.span(0.75, 1, "Removing overlaps"))
    return FlatMesh(islands.mesh, islands.uv)


class _Islands:
    """The islands as they lie so far. A cut leaves every corner in its place."""

    def __init__(self, cutter: SeamCutter, marked: Bools, share: float, uv: Complexes) -> None:
        self._cutter, self._marked, self._share = cutter, marked, share
        self._safe, self._contacts = SAFE / np.sqrt(share), NO_CONTACTS
        self.mesh = cutter.mesh
        self._penalties = np.tile([[STIFFNESS[0]], [FIRST_FLIP_WEIGHT]], len(self.mesh.triangles))
        self._normalize(uv)

    def split_roughly(self, progress: Progress) -> None:
        """Where islands overlap deeply or would pack badly. The artist's own may pack badly."""
        count = self.mesh.count
        for done in range(ROUGH_SPLITS):
            progress(done / ROUGH_SPLITS)
            mesh, crossed = self.mesh, find_self_crossings(self.mesh, self.uv, self._safe)
            deep = find_contacts(mesh, self.uv, self._islands_at(crossed))[1]
            splittable = mesh.islands_with(mesh.cut)
            splittable &= ~mesh.islands_with(self._marked)
            if not self._split(crossed[:, deep[crossed].any(axis=0)], deep, splittable):
                break
        if self.mesh.count > count:
            conformal = self._cutter.cut_to_discs(progress)
            self.mesh = conformal.mesh
            self._normalize(conformal.layout())

    def flatten(self, chosen: Bools, progress: Progress) -> None:
        flattening = DistortionMinimizer(
            self.mesh, self._cutter.sides, chosen, self._penalties, self._contacts
        )
        self._normalize(flattening.run(self.uv, progress))

    def untangle(self, progress: Progress) -> None:
        pushes = np.zeros(len(self.mesh.triangles))
        for done in range(MAX_ROUNDS):
            progress(1 - 0.7**done)
            mesh, crossed = self.mesh, find_self_crossings(self.mesh, self.uv, self._safe)
            if (flipped := self._flipped()).any():
                self._isolate(flipped)
                continue
            if not crossed.size:
                return
            tangled = self._islands_at(crossed)
            contacts, deep = find_contacts(mesh, self.uv, tangled)
            pushed = mask_of(mesh.island_of[contacts.corners[0]], mesh.count)
            pushed[mesh.islands[pushes >= PUSHES]] = False
            too_deep = self._islands_at(crossed[:, deep[crossed].any(axis=0)])
            pushed &= (done < GENTLE_ROUNDS) & ~too_deep
            if pushed.any():
                self._contacts = self._contacts.merge(contacts)
                self.flatten(pushed, progress.span(0, 0))
                pushes += pushed[mesh.islands]
                if (tangled & ~pushed).any():
                    crossed = find_self_crossings(mesh, self.uv, self._safe)
            owners = mesh.islands[mesh.boundary_halfedges[crossed[0]] // 3]
            worst = deep[crossed].any(axis=0)
            worst |= ~mask_of(owners[worst], mesh.count)[owners]
            if (crossed := crossed[:, worst & ~pushed[owners]]).size:
                before = mesh.count
                if done < MAX_ROUNDS // 2 and self._split(crossed, deep, np.zeros(before, bool)):
                    pushes = np.minimum(pushes, PUSHES - 1)
                else:
                    self._isolate(mask_of(mesh.boundary_halfedges[crossed] // 3, len(pushes)))
        raise SolverError("No UVs without overlaps were found. Remove slivers (Mesh > Clean Up).")

    def _islands_at(self, crossed: Ints) -> Bools:
        return self.mesh.islands_with(self.mesh.boundary_halfedges[crossed])

    def _split(self, crossed: Ints, deep: Bools, splittable: Bools) -> bool:
        layout = self.mesh, self._cutter.costs, self.uv
        return self._cut(choose_splits(*layout, crossed, deep, splittable, self._share))

    def _cut(self, halfedges: Ints) -> bool:
        if not self._cutter.cut(halfedges):
            return False
        before, self.mesh = self.mesh, self._cutter.mesh
        old, new = np.empty(self.mesh.size, np.int64), np.empty(before.size, np.int64)
        old[self.mesh.triangles], new[before.triangles] = before.triangles, self.mesh.triangles
        contacts = self._contacts._replace(corners=new[self._contacts.corners])
        kept = np.ptp(self.mesh.island_of[contacts.corners], axis=0) == 0
        self._contacts = type(contacts)(*(each[..., kept] for each in contacts))
        self._normalize(self.uv[old])
        return True

    def _normalize(self, uv: Complexes) -> None:
        """Each island about the origin, at its wanted area."""
        mesh, sides = self.mesh, self._cutter.sides
        uv, turns = symmetrize_islands(mesh, uv)
        corners, pulls, _ = self._contacts
        self._contacts = self._contacts._replace(pulls=pulls * turns[corners])
        areas = np.bincount(mesh.islands, 2 * abs(plane_areas(uv[mesh.triangles])))
        wanted = (sides[:, 0].conj() * sides[:, 1]).imag * mesh.surface.factors
        scales = np.sqrt(np.bincount(mesh.islands, wanted) / areas.clip(1e-300))
        self.uv = (uv - mesh.means(uv)[mesh.island_of]) * scales[mesh.island_of]

    def _flipped(self) -> Bools:
        """The triangles with an area of their own that rounding could turn over."""
        corners, surface = self.uv[self.mesh.triangles], self.mesh.surface
        longest = abs(corners - corners[:, AHEAD]).max(axis=1)
        areas = surface.areas / surface.factors
        real = areas > NEGLIGIBLE / 2 * areas.sum() / surface.input_triangles
        return real & ~(plane_areas(corners) > self._safe / 4 * longest)

    def _isolate(self, wrong: Bools) -> None:
        """Make islands of these triangles' polygons. One that was alone already becomes regular."""
        surface, before = self.mesh.surface, self.mesh
        chosen = mask_of(surface.polygons[wrong], len(wrong))[surface.polygons]
        joined = np.flatnonzero((before.twins >= 0) & ~surface.diagonal) // 3
        alone = ~mask_of(before.islands[joined], before.count)[before.islands]
        self._cut(np.flatnonzero(np.repeat(chosen, 3)))
        mesh, uv = self.mesh, self.uv.copy()
        own, boundary, sizes = (
            mesh.triangles[chosen],
            mesh.boundary_halfedges,
            np.bincount(mesh.loops),
        )
        uv[own] = ConformalFlattening(mesh, self._cutter.sides).layout()[own]
        ranks = np.arange(len(boundary)) - (np.cumsum(sizes) - sizes)[mesh.loops]
        around = ranks / sizes[mesh.loops]
        hopeless = (chosen & alone)[boundary // 3]
        uv[mesh.tails[boundary[hopeless]]] = np.exp(2j * np.pi * around[hopeless])
        self._normalize(uv)
