"""One surface as flat islands that neither flip nor overlap themselves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...errors import SolverError
from ...mesh.geometry import AHEAD, NEGLIGIBLE, plane_areas, sum_complex
from ...mesh.topology import mask_of
from ...progress import Progress
from ...support.arrays import Bools, Complexes, Ints
from .conformal import ConformalFlattening
from .contacts import NO_CONTACTS, Contacts, find_contacts
from .cut_mesh import CutMesh
from .flatten import FIRST_FLIP_WEIGHT, STIFFNESS, DistortionMinimizer
from .hints import PeltHints
from .orientation import find_box_turns, symmetrize_islands
from .seams.closing import find_crossed_darts, find_fragment_seams
from .seams.cutting import SeamCutter
from .seams.planning import plan_seams
from .seams.splitting import find_self_crossings, outer_loops, split_overlaps, split_wasteful
from .straightening import Guides, straighten_outlines
from .surface_mesh import SurfaceMesh

SAFE = 4e-7  # at a total area of 1: what rounding to single precision can close, and more
SPLITS = 8  # rounds of splitting before the areas are evened out, and again for the packer
PUSHES = 3  # rounds of pushing an island's overlaps apart, before it is split
LARGE, PATCH = 20_000, 0.06  # triangles, and the reach of a repair on so large an island
BLOB = 0.25  # how much of a part's straightening an organic shape without joints gets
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
    cutter = plan_seams(surface, marked, hints, share, progress.span(0, 0.3, "Choosing seams"))
    islands = _Islands(cutter, marked, share, progress.span(0.3, 0.3))
    islands.split_roughly(hints, progress.span(0.3, 0.4, "Splitting islands"))
    islands.flatten(np.ones(islands.mesh.count, bool), progress.span(0.4, 0.65, "Flattening"))
    split = islands.split_parts(hints, progress.span(0.65, 0.7, "Splitting islands"))
    islands.straighten(hints, split, progress.span(0.7, 0.8, "Straightening"))
    islands.untangle(progress.span(0.8, 1, "Removing overlaps"))
    return FlatMesh(islands.mesh, islands.uv)


class _Islands:
    """The islands as they lie so far. A cut leaves every corner in its place."""

    def __init__(self, cutter: SeamCutter, marked: Bools, share: float, progress: Progress) -> None:
        self._cutter, self._organic, self._marked, self._share = (
            cutter,
            cutter.organic,
            marked,
            share,
        )
        self._closable, self._safe = ~marked, SAFE / np.sqrt(share)
        self._contacts, self._guides = NO_CONTACTS, Guides.none(len(marked))
        self._penalties = np.tile([[STIFFNESS[0]], [FIRST_FLIP_WEIGHT]], len(marked) // 3)
        self.uv: Complexes
        self._lay_out(progress)

    def split_roughly(self, hints: PeltHints, progress: Progress) -> None:
        """Where the conformal layout overlaps deeply or would pack badly.

        A creature's parts wait until their areas are even, which changes their outlines too much.
        """
        before, parts = self.mesh.cut, self.mesh.islands_with(self._cutter.joints > 0)
        chosen = np.repeat(~parts[self.mesh.islands], 3)
        for done in range(SPLITS * chosen.any()):
            progress(done / SPLITS)
            mesh, crossed = self.mesh, find_self_crossings(self.mesh, self.uv, self._safe)
            crossed = crossed[:, chosen[mesh.boundary_halfedges[crossed[0]]]]
            deep = find_contacts(mesh, self.uv, self._islands_at(crossed), self._organic)[1]
            crossed = crossed[:, deep[crossed].any(axis=0)]
            free = mesh.islands_with(chosen) & ~self._islands_at(crossed)
            chords = split_overlaps(self._cutter, self.uv, crossed, deep, self._share)
            if not self._cutter.cut(np.r_[chords, self._find_wasteful(hints, free)]):
                break
            self._follow_cutter()
        if (new := self.mesh.cut & ~before).any():
            self._closable &= ~new
            self._cutter.close(
                find_fragment_seams(
                    self.mesh, self._closable, self._cutter.joints > 0, self._organic
                )
            )
            self._lay_out(progress)

    def flatten(self, chosen: Bools, progress: Progress, near: Ints | None = None) -> None:
        """Lower the distortion of the `chosen` islands (count,).

        If some vertices are all that changed, a large island moves only `near` them.
        """
        mesh, own = self.mesh, chosen[self.mesh.islands]
        if near is not None and (large := chosen & (np.bincount(mesh.islands) > LARGE)).any():
            tree = cKDTree(mesh.surface.vertices[mesh.origins[near]])
            some = np.flatnonzero(large[mesh.islands])
            own[some] = np.isfinite(
                tree.query(mesh.surface.centres[some], distance_upper_bound=PATCH)[0]
            )
            own |= mask_of(near, mesh.size)[mesh.triangles].any(axis=1) & chosen[mesh.islands]
        minimizer = DistortionMinimizer(
            mesh, self._cutter.sides, own, self._penalties, self._contacts, self._guides
        )
        self._normalize(minimizer.run(self.uv, progress))

    def split_parts(self, hints: PeltHints, progress: Progress) -> Bools:
        """A creature's, where that saves room. Returns the islands (count,) with a new seam."""
        before = self.mesh.cut
        for done in range(SPLITS * self._cutter.joints.any()):
            progress(done / SPLITS)
            parts = self.mesh.islands_with(self._cutter.joints > 0)
            if not self._cutter.cut_alike(self._find_wasteful(hints, parts)):
                break
            self._follow_cutter()
        return self.mesh.islands_with(self.mesh.cut & ~before)

    def straighten(self, hints: PeltHints, split: Bools, progress: Progress) -> None:
        """All islands but the artist's own. Those that were `split` (count,) relax meanwhile."""
        mesh, turns = self.mesh, find_box_turns(self.mesh, self.uv, hints)
        chosen, parts = ~mesh.islands_with(self._marked), mesh.islands_with(self._cutter.joints > 0)
        softness = np.where(parts, 1, BLOB * mesh.islands_with(self._organic))
        self._guides, self.uv = straighten_outlines(
            mesh, self.uv, outer_loops(mesh, self.uv), turns, chosen, softness
        )
        if (guided := split | mesh.islands_with(self._guides.weights > 0)).any():
            self.flatten(guided, progress)

    def untangle(self, progress: Progress) -> None:
        """Push overlaps apart, or else close their darts, or else split their islands."""
        pushes, quietly = np.zeros(len(self.mesh.triangles)), progress.span(0, 0)
        for done in range(MAX_ROUNDS):
            progress(1 - 0.7**done)
            mesh, crossed = self.mesh, find_self_crossings(self.mesh, self.uv, self._safe)
            if (flipped := self._find_flips()).any():
                self._isolate(flipped)
                continue
            if not crossed.size:
                return
            gently = done < GENTLE_ROUNDS
            if (
                gently
                and done
                and len(darts := find_crossed_darts(mesh, crossed, self._closable & self._organic))
            ):
                self._close(darts, self.uv, quietly)
                continue
            tangled = self._islands_at(crossed)
            contacts, deep = find_contacts(mesh, self.uv, tangled, self._organic)
            pushed = gently & mask_of(mesh.island_of[contacts.corners[0]], mesh.count)
            pushed[mesh.islands[pushes >= PUSHES]] = False
            pushed &= ~self._islands_at(crossed[:, deep[crossed].any(axis=0)])
            if pushed.any():
                self._contacts = self._contacts.merge(contacts)
                self.flatten(pushed, quietly, contacts.corners.ravel())
                pushes += pushed[mesh.islands]
                if (tangled & ~pushed).any():
                    crossed = find_self_crossings(mesh, self.uv, self._safe)
            owners = mesh.island_of[mesh.boundary_tails[crossed[0]]]
            worst = deep[crossed].any(axis=0)
            worst |= ~mask_of(owners[worst], mesh.count)[owners]
            if not (crossed := crossed[:, worst & ~pushed[owners]]).size:
                continue
            if done < MAX_ROUNDS // 2 and self._split(crossed, deep):
                pushes = np.minimum(pushes, PUSHES - 1)
                self._closable &= mesh.cut | ~self.mesh.cut
                if gently:
                    self._join_fragments(quietly)
            else:
                self._isolate(mask_of(mesh.boundary_halfedges[crossed] // 3, len(pushes)))
        raise SolverError("No UVs without overlaps were found. Remove slivers (Mesh > Clean Up).")

    def _lay_out(self, progress: Progress) -> None:
        conformal = self._cutter.cut_to_discs(progress)
        self.mesh = conformal.mesh
        self._normalize(conformal.layout())

    def _islands_at(self, crossed: Ints) -> Bools:
        return self.mesh.islands_with(self.mesh.boundary_halfedges[crossed])

    def _find_wasteful(self, hints: PeltHints, chosen: Bools) -> Ints:
        mesh = self.mesh
        ours = mesh.islands_with(mesh.cut) & ~mesh.islands_with(self._marked)
        uv = self.uv * find_box_turns(mesh, self.uv, hints)[mesh.island_of]
        return split_wasteful(self._cutter, uv, chosen, ours, self._share)

    def _split(self, crossed: Ints, deep: Bools) -> bool:
        chords = split_overlaps(self._cutter, self.uv, crossed, deep, self._share)
        if new := self._cutter.cut(chords):
            self._follow_cutter()
        return new

    def _join_fragments(self, progress: Progress) -> None:
        """Move each fragment rigidly to a neighbour's side of a seam, and close that."""
        mesh = self.mesh
        if not len(
            own := find_fragment_seams(mesh, self._closable, self._cutter.joints > 0, self._organic)
        ):
            return
        across, owners = mesh.surface.twins[own], np.tile(mesh.islands[own // 3], 2)
        ours = self.uv[np.r_[mesh.tails[own], mesh.heads[own]]]
        theirs = self.uv[np.r_[mesh.heads[across], mesh.tails[across]]]
        counts = np.bincount(owners, minlength=mesh.count).clip(1)
        start, end = (sum_complex(owners, each, mesh.count) / counts for each in (ours, theirs))
        fits = sum_complex(
            owners, (theirs - end[owners]) * (ours - start[owners]).conj(), mesh.count
        )
        turns = np.exp(1j * np.angle(fits))
        uv = (self.uv - start[mesh.island_of]) * turns[mesh.island_of] + end[mesh.island_of]
        self._guides.weights[np.repeat(counts[mesh.islands] > 1, 3)] = 0
        self._close(own, uv, progress)

    def _close(self, halfedges: Ints, uv: Complexes, progress: Progress) -> None:
        """Close seams, from `uv`. That is taken back if it leaves a fold or a branch point."""
        before = self.mesh, self.uv, self._contacts, self._guides, self._penalties.copy()
        halfedges, self.uv = self._cutter.both_sides(halfedges), uv
        self._closable[halfedges] = False
        self._cutter.close(halfedges)
        self._follow_cutter()
        self.flatten(
            chosen := self.mesh.islands_with(halfedges), progress, self.mesh.tails[halfedges]
        )
        branched = (self.mesh.angle_sums(self.uv) > 3 * np.pi)[self.mesh.triangles].any(axis=1)
        if (branched | self._find_flips())[chosen[self.mesh.islands]].any():
            self.mesh, self.uv, self._contacts, self._guides, self._penalties = before
            self._cutter.mesh = self.mesh

    def _follow_cutter(self) -> None:
        """Each corner keeps its place. Those that are joined again meet halfway."""
        before, mesh = self.mesh, self._cutter.mesh
        new = np.empty(before.size, np.int64)
        new[before.tails] = mesh.tails
        corners, pulls, gaps = self._contacts
        corners = new[corners]
        kept = (np.ptp(mesh.island_of[corners], axis=0) == 0) & (corners != corners[AHEAD]).all(
            axis=0
        )
        self.mesh, self._contacts = mesh, Contacts(corners[:, kept], pulls[:, kept], gaps[kept])
        self._guides.weights[mesh.twins >= 0] = 0
        self._normalize(sum_complex(mesh.tails, self.uv[before.tails]) / np.bincount(mesh.tails))

    def _normalize(self, uv: Complexes) -> None:
        """Each island about the origin, at its wanted area."""
        mesh, sides = self.mesh, self._cutter.sides
        if mesh.partners is not None:
            uv, turns = symmetrize_islands(mesh, uv)
            corners, pulls, _ = self._contacts
            self._contacts = self._contacts._replace(pulls=pulls * turns[corners])
            self._guides = self._guides._replace(normals=self._guides.normals * turns[mesh.tails])
        areas = np.bincount(mesh.islands, 2 * abs(plane_areas(uv[mesh.triangles])))
        wanted = (sides[:, 0].conj() * sides[:, 1]).imag * mesh.surface.factors
        scales = np.sqrt(np.bincount(mesh.islands, wanted) / areas.clip(1e-300))
        self.uv = (uv - mesh.means(uv)[mesh.island_of]) * scales[mesh.island_of]

    def _find_flips(self) -> Bools:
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
        alone = ~before.islands_with((before.twins >= 0) & ~surface.diagonal)[before.islands]
        self._closable &= ~np.repeat(chosen, 3)
        if self._cutter.cut(np.flatnonzero(np.repeat(chosen, 3))):
            self._follow_cutter()
        mesh, uv, sizes = self.mesh, self.uv.copy(), np.bincount(self.mesh.loops)
        own = mesh.triangles[chosen]
        uv[own] = ConformalFlattening(mesh, self._cutter.sides).layout()[own]
        ranks = np.arange(len(mesh.loops)) - (np.cumsum(sizes) - sizes)[mesh.loops]
        hopeless = (chosen & alone)[mesh.boundary_halfedges // 3]
        uv[mesh.boundary_tails[hopeless]] = np.exp(2j * np.pi * ranks / sizes[mesh.loops])[hopeless]
        self._normalize(uv)
