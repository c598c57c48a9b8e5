"""One surface as flat islands that neither flip nor overlap themselves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ....errors import SolverError
from ....mesh.geometry import AHEAD, NEGLIGIBLE, plane_areas, sum_complex
from ....mesh.topology import mask_of
from ....progress import Progress
from ....support.arrays import Bools, Complexes, Floats, Ints
from ..conformal import ConformalFlattening
from ..cut_mesh import CutMesh
from ..hints import PeltHints
from ..lifting import cover_with_patches, lift_cutter, lift_layout
from ..orientation import find_box_turns, symmetrize_islands
from ..seams.closing import find_crossed_darts, find_fragment_seams, find_narrow_tips
from ..seams.cutting import SeamCutter
from ..seams.planning import plan_seams
from ..seams.splitting import find_self_crossings, outer_loops, split_overlaps, split_wasteful
from ..stand_in import StandIn, find_stand_in
from ..surface_mesh import THINNEST, SurfaceMesh
from .contacts import NO_CONTACTS, Contacts, find_contacts
from .distortion import FIRST_FLIP_WEIGHT, STIFFNESS, DistortionMinimizer
from .straightening import Guides, straighten_outlines

SAFE = 4e-7  # at a total area of 1: what rounding to single precision can close, and more
SPLITS = 8  # rounds of splitting before the areas are evened out, and again for the packer
PUSHES = 3  # rounds of pushing an island's overlaps apart, before it is split
LARGE, PATCH = 20_000, 0.06  # triangles, and the reach of a repair on so large an island
BLOB = 0.25  # how much of a part's straightening an organic shape without joints gets
MOST_SHEAR = 0.02  # that a repair may add to the mean log shear. Beyond, a split is better
PATCH_EDGES = 16  # that reach on a very fine surface
HOPELESS = 0.002  # the share of the triangles that a lifted layout may leave flipped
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
    islands = _flatten_by_stand_in(surface, marked, hints, share, progress)
    islands = islands or _flatten_directly(surface, marked, hints, share, progress)
    islands.untangle(progress.span(0.8, 1, "Removing overlaps"))
    return FlatMesh(islands.mesh, islands.uv)


def _flatten_by_stand_in(
    surface: SurfaceMesh, marked: Bools, hints: PeltHints, share: float, progress: Progress
) -> _Islands | None:
    """None if the surface has no stand-in, or if that does not stand for it."""
    if (stand_in := find_stand_in(surface, marked, progress.span(0, 0, "Simplifying"))) is None:
        return None
    coarse = _flatten_directly(
        stand_in.surface, stand_in.marked, hints, share, progress.span(0.1, 0.3)
    )
    coarse.untangle(progress.span(0.26, 0.3, "Removing overlaps"))
    islands, patches = coarse.lift(stand_in, marked, progress.span(0.3, 0.3, "Refining"))
    del stand_in  # it holds a fine mesh
    return islands if islands.polish(patches, progress.span(0.4, 0.8, "Refining")) else None


def _flatten_directly(
    surface: SurfaceMesh, marked: Bools, hints: PeltHints, share: float, progress: Progress
) -> _Islands:
    cutter = plan_seams(surface, marked, hints, share, progress.span(0, 0.3, "Choosing seams"))
    islands = _Islands(cutter, marked, share)
    islands.lay_out(progress.span(0.3, 0.3))
    islands.split_roughly(hints, progress.span(0.3, 0.4, "Splitting islands"))
    islands.flatten(np.ones(islands.mesh.count, bool), progress.span(0.4, 0.65, "Flattening"))
    split = islands.split_parts(hints, progress.span(0.65, 0.7, "Splitting islands"))
    islands.straighten(hints, split, progress.span(0.7, 0.8, "Straightening"))
    return islands


class _Islands:
    """The islands as they lie so far. A cut leaves every corner in its place."""

    def __init__(self, cutter: SeamCutter, marked: Bools, share: float) -> None:
        self._cutter, self._organic, self._marked, self._share = (
            cutter,
            cutter.organic,
            marked,
            share,
        )
        self._closable = ~marked
        self._contacts, self._guides = NO_CONTACTS, Guides.none(len(marked))
        self._penalties = np.tile([[STIFFNESS[0]], [FIRST_FLIP_WEIGHT]], len(marked) // 3)
        self.mesh = cutter.mesh
        self.uv: Complexes

    @property
    def _safe(self) -> float:
        """A length that survives rounding. An overlong island makes the grid coarser."""
        return SAFE * max(1 / np.sqrt(self._share), abs(self.uv).max())

    def lift(
        self, stand_in: StandIn, marked: Bools, progress: Progress
    ) -> tuple[_Islands, list[Ints]]:
        """These islands of a `stand_in` on its fine surface, and patches that cover them."""
        sides = stand_in.fine.surface.edge_vectors(THINNEST / np.sqrt(self._share), progress)
        cutter = lift_cutter(stand_in, self._cutter, sides, progress)
        fine = _Islands(cutter, marked, self._share)
        fine.uv, owners = lift_layout(stand_in, self.mesh, self.uv, fine.mesh, progress)
        fine._penalties[0] = self._penalties[0, owners]
        cutter.close(find_narrow_tips(fine.mesh, fine.uv, ~marked & cutter.organic))
        progress()
        fine._follow_cutter()
        return fine, list(cover_with_patches(self.mesh, self.uv, owners))

    def polish(self, patches: list[Ints], progress: Progress) -> bool:
        """A lifted layout, patch by patch as in Schwarz's alternating method. Whether it worked."""
        for done, own in enumerate(patches):
            span = progress.span(done / len(patches), (done + 1) / len(patches))
            self._minimizer(own, polishing=True).run(self.uv, span)
        self._normalize(self.uv)
        if (flipped := self._find_flips()).mean() > HOPELESS:
            return False
        if flipped.any():
            near = self.mesh.triangles[flipped].ravel()
            self.flatten(
                mask_of(self.mesh.island_of[near], self.mesh.count), progress.span(1, 1), near
            )
        return True

    def _minimizer(self, own: Ints, polishing: bool = False) -> DistortionMinimizer:
        return DistortionMinimizer(
            self.mesh,
            self._cutter.sides,
            own,
            self._penalties,
            self._contacts,
            self._guides,
            polishing,
        )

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
            self.lay_out(progress)

    def flatten(self, chosen: Bools, progress: Progress, near: Ints | None = None) -> None:
        """Lower the distortion of the `chosen` islands (count,).

        If some vertices are all that changed, a large island moves only `near` them.
        """
        progress()
        mesh, moving = self.mesh, chosen[self.mesh.island_of]
        if near is not None and (large := chosen & (np.bincount(mesh.islands) > LARGE)).any():
            some, points = (
                np.flatnonzero(large[mesh.island_of]),
                mesh.surface.vertices[mesh.origins],
            )
            reach = min(PATCH, PATCH_EDGES / np.sqrt(mesh.size))
            moving[some] = (
                cKDTree(points[near]).query(points[some], distance_upper_bound=reach)[0] < reach
            )
        own = np.flatnonzero(np.any([moving[corners] for corners in mesh.triangles.T], axis=0))
        progress()
        self._minimizer(own).run(uv := self.uv.copy(), progress)
        progress()
        self._normalize(uv)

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
                failed = self._push(pushed, contacts, quietly)
                pushes += (pushed + PUSHES * failed)[mesh.islands]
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

    def lay_out(self, progress: Progress) -> None:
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

    def _push(self, chosen: Bools, contacts: Contacts, progress: Progress) -> Bools:
        """Part the `contacts`. Returns the islands (count,) that this would spoil, unchanged."""
        mesh, uv, penalties = self.mesh, self.uv, self._penalties.copy()
        self._contacts, shears = self._contacts.merge(contacts), self._measure_shears(chosen)
        self.flatten(chosen, progress, contacts.corners.ravel())
        if (failed := self._find_spoiled(chosen, shears)).any():
            kept = ~failed[mesh.island_of[self._contacts.corners[0]]]
            self._contacts = Contacts(*(each[..., kept] for each in self._contacts))
            self._penalties = np.where(failed[mesh.islands], penalties, self._penalties)
            self.uv = np.where(failed[mesh.island_of], uv, self.uv)
        return failed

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
        """Close seams, from `uv`. Undone if it spoils an island or leaves a branch point."""
        before = self.mesh, self.uv, self._contacts, self._guides, self._penalties.copy()
        halfedges, self.uv = self._cutter.both_sides(halfedges), uv
        self._closable[halfedges] = False
        shears = self._measure_shears(self.mesh.islands_with(halfedges))
        self._cutter.close(halfedges)
        self._follow_cutter()
        self.flatten(
            chosen := self.mesh.islands_with(halfedges), progress, self.mesh.tails[halfedges]
        )
        branched = (
            self.mesh.angle_sums(self.uv, mask_of(self.mesh.tails[halfedges], self.mesh.size))
            > 3 * np.pi
        )
        if branched.any() or self._find_spoiled(chosen, shears).any():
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

    def _measure_shears(self, chosen: Bools) -> Floats:
        """(t,) the log aspect of each triangle of the `chosen` islands, times its area."""
        own, shears = np.flatnonzero(chosen[self.mesh.islands]), np.zeros(len(self.mesh.islands))
        (first, second), sides = (
            np.diff(self.uv[self.mesh.triangles[own].T], axis=0),
            self._cutter.sides[own].T,
        )
        a, b = (abs(first * each[1] - second * each[0]) for each in (sides.conj(), sides))
        shears[own] = (
            2 * np.arctanh((b / (a + 1e-300)).clip(max=0.99)) * self.mesh.surface.areas[own]
        )
        return shears

    def _find_spoiled(self, chosen: Bools, shears: Floats) -> Bools:
        """The `chosen` islands (count,) that fold, or have gained much on their former `shears`."""
        gains = np.bincount(self.mesh.islands, self._measure_shears(chosen) - shears)
        folded = mask_of(self.mesh.islands[self._find_flips()], self.mesh.count)
        return chosen & (folded | (gains > MOST_SHEAR))

    def _find_flips(self) -> Bools:
        """The triangles that rounding could turn over. One that has no area of its own counts only
        if its whole island could turn."""
        surface, areas = self.mesh.surface, plane_areas(self.uv[self.mesh.triangles])
        longest = 2 * abs(self.uv).max()  # a bound, which clears most at once
        own = np.flatnonzero(~(areas > self._safe / 4 * longest))
        corners, sizes = self.uv[self.mesh.triangles[own]], surface.areas / surface.factors
        least = self._safe / 4 * abs(corners - corners[:, AHEAD]).max(axis=1)
        real = sizes[own] > NEGLIGIBLE / 2 * sizes.sum() / surface.input_triangles
        real |= ~(np.bincount(self.mesh.islands, areas)[self.mesh.islands[own]] > least)
        return mask_of(own[real & ~(areas[own] > least)], len(areas))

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
        loose = CutMesh(surface.take_polygons(chosen), np.zeros(own.size, bool))
        uv[own] = ConformalFlattening(loose, self._cutter.sides[chosen]).layout()[loose.triangles]
        ranks = np.arange(len(mesh.loops)) - (np.cumsum(sizes) - sizes)[mesh.loops]
        hopeless = (chosen & alone)[mesh.boundary_halfedges // 3]
        uv[mesh.boundary_tails[hopeless]] = np.exp(2j * np.pi * ranks / sizes[mesh.loops])[hopeless]
        self._normalize(uv)
