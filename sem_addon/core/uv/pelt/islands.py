"""One hide as flat islands that neither flip nor overlap themselves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import SolverError
from ...mesh.geometry import AHEAD, NEGLIGIBLE, plane_areas
from ...mesh.topology import mask_of
from ...progress import Progress
from ...support.arrays import Bools, Complexes, Ints
from .conformal import Conformal
from .contacts import NO_CONTACTS, find_contacts
from .cutting import Cutter
from .flatten import FIRST_WALL, STIFFNESS, Flattening
from .hide import THINNEST, Hide
from .mirroring import symmetrized
from .opened import Opened
from .prices import seam_prices
from .splitting import next_splits, self_crossings

SAFE = 4e-7  # at a total area of 1: what rounding to single precision can close, and more
ROUGH_SPLITS = 8  # rounds on the conformal layout, before the areas are evened out
PUSHES = 3  # rounds of pushing an island's overlaps apart, before it is split
GENTLE_ROUNDS, MAX_ROUNDS = 14, 100  # after the first, cuts alone go on


class Flat(NamedTuple):
    opened: Opened
    places: Complexes  # of each vertex. Each island has its wanted area


def lay_flat(hide: Hide, theirs: Bools, share: float, progress: Progress) -> Flat:
    """`theirs` are the artist's seams, and `share` this hide's part of the whole area."""
    cutter = Cutter(hide, hide.flat_shapes(THINNEST / np.sqrt(share)), seam_prices(hide))
    cutter.cut(np.flatnonzero(theirs))
    cutting = progress.span(0, 0.3, "Choosing seams")
    cutter.relieve(cutter.make_flattenable(cutting), theirs, cutting)
    spread = _Spread(cutter, theirs, share, cutter.make_flattenable(cutting).layout())
    spread.split_roughly(progress.span(0.3, 0.45, "Splitting islands"))
    spread.flatten(np.ones(cutter.opened.count, bool), progress.span(0.45, 0.75, "Flattening"))
    spread.untangle(progress.span(0.75, 1, "Removing overlaps"))
    return Flat(spread.opened, spread.places)


class _Spread:
    """The islands as they lie so far. A cut leaves every corner in its place."""

    def __init__(self, cutter: Cutter, theirs: Bools, share: float, places: Complexes) -> None:
        self._cutter, self._theirs, self._share = cutter, theirs, share
        self._safe, self._contacts = SAFE / np.sqrt(share), NO_CONTACTS
        self.opened = cutter.opened
        self._tension = np.tile([[STIFFNESS[0]], [FIRST_WALL]], len(self.opened.triangles))
        self._settle(places)

    def split_roughly(self, progress: Progress) -> None:
        """Where islands overlap deeply or would pack badly. The artist's own may pack badly."""
        count = self.opened.count
        for done in range(ROUGH_SPLITS):
            progress(done / ROUGH_SPLITS)
            opened, crossed = self.opened, self_crossings(self.opened, self.places, self._safe)
            deep = find_contacts(opened, self.places, self._islands_at(crossed))[1]
            roomy = mask_of(opened.islands[np.flatnonzero(opened.cut) // 3], opened.count)
            roomy[opened.islands[np.flatnonzero(self._theirs) // 3]] = False
            if not self._split(crossed[:, deep[crossed].any(axis=0)], deep, roomy):
                break
        if self.opened.count > count:
            conformal = self._cutter.make_flattenable(progress)
            self.opened = conformal.opened
            self._settle(conformal.layout())

    def flatten(self, chosen: Bools, progress: Progress) -> None:
        flattening = Flattening(
            self.opened, self._cutter.sides, chosen, self._tension, self._contacts
        )
        self._settle(flattening.run(self.places, progress))

    def untangle(self, progress: Progress) -> None:
        pushes = np.zeros(len(self.opened.triangles))
        for done in range(MAX_ROUNDS):
            progress(1 - 0.7**done)
            opened, crossed = self.opened, self_crossings(self.opened, self.places, self._safe)
            if (flipped := self._flipped()).any():
                self._isolate(flipped)
                continue
            if not crossed.size:
                return
            tangled = self._islands_at(crossed)
            contacts, deep = find_contacts(opened, self.places, tangled)
            pushed = mask_of(opened.island_of[contacts.corners[0]], opened.count)
            pushed[opened.islands[pushes >= PUSHES]] = False
            too_deep = self._islands_at(crossed[:, deep[crossed].any(axis=0)])
            pushed &= (done < GENTLE_ROUNDS) & ~too_deep
            if pushed.any():
                self._contacts = self._contacts.joined(contacts)
                self.flatten(pushed, progress.span(0, 0))
                pushes += pushed[opened.islands]
                if (tangled & ~pushed).any():
                    crossed = self_crossings(opened, self.places, self._safe)
            owners = opened.islands[opened.rim[crossed[0]] // 3]
            worst = deep[crossed].any(axis=0)
            worst |= ~mask_of(owners[worst], opened.count)[owners]
            if (crossed := crossed[:, worst & ~pushed[owners]]).size:
                before = opened.count
                if done < MAX_ROUNDS // 2 and self._split(crossed, deep, np.zeros(before, bool)):
                    pushes = np.minimum(pushes, PUSHES - 1)
                else:
                    self._isolate(mask_of(opened.rim[crossed] // 3, len(pushes)))
        raise SolverError("No UVs without overlaps were found. Remove slivers (Mesh > Clean Up).")

    def _islands_at(self, crossed: Ints) -> Bools:
        return mask_of(self.opened.islands[self.opened.rim[crossed] // 3], self.opened.count)

    def _split(self, crossed: Ints, deep: Bools, roomy: Bools) -> bool:
        lying = self.opened, self._cutter.prices, self.places
        return self._cut(next_splits(*lying, crossed, deep, roomy, self._share))

    def _cut(self, halves: Ints) -> bool:
        if not self._cutter.cut(halves):
            return False
        before, self.opened = self.opened, self._cutter.opened
        old, new = np.empty(self.opened.size, np.int64), np.empty(before.size, np.int64)
        old[self.opened.triangles], new[before.triangles] = before.triangles, self.opened.triangles
        contacts = self._contacts._replace(corners=new[self._contacts.corners])
        kept = np.ptp(self.opened.island_of[contacts.corners], axis=0) == 0
        self._contacts = type(contacts)(*(each[..., kept] for each in contacts))
        self._settle(self.places[old])
        return True

    def _settle(self, places: Complexes) -> None:
        """Each island about the origin, at its wanted area."""
        opened, sides = self.opened, self._cutter.sides
        places, turns = symmetrized(opened, places)
        corners, pulls, _ = self._contacts
        self._contacts = self._contacts._replace(pulls=pulls * turns[corners])
        areas = np.bincount(opened.islands, 2 * abs(plane_areas(places[opened.triangles])))
        wanted = (sides[:, 0].conj() * sides[:, 1]).imag * opened.hide.factors
        scales = np.sqrt(np.bincount(opened.islands, wanted) / areas.clip(1e-300))
        self.places = (places - opened.means(places)[opened.island_of]) * scales[opened.island_of]

    def _flipped(self) -> Bools:
        """The triangles with an area of their own that rounding could turn over."""
        corners, hide = self.places[self.opened.triangles], self.opened.hide
        longest = abs(corners - corners[:, AHEAD]).max(axis=1)
        areas = hide.areas / hide.factors
        real = areas > NEGLIGIBLE / 2 * areas.sum() / hide.count
        return real & ~(plane_areas(corners) > self._safe / 4 * longest)

    def _isolate(self, wrong: Bools) -> None:
        """Make islands of these triangles' polygons. One that was alone already becomes regular."""
        hide, before = self.opened.hide, self.opened
        chosen = mask_of(hide.polygons[wrong], len(wrong))[hide.polygons]
        joined = np.flatnonzero((before.twins >= 0) & ~hide.diagonal) // 3
        alone = ~mask_of(before.islands[joined], before.count)[before.islands]
        self._cut(np.flatnonzero(np.repeat(chosen, 3)))
        opened, places = self.opened, self.places.copy()
        own, rim, sizes = opened.triangles[chosen], opened.rim, np.bincount(opened.loops)
        places[own] = Conformal(opened, self._cutter.sides).layout()[own]
        ranks = np.arange(len(rim)) - (np.cumsum(sizes) - sizes)[opened.loops]
        around = ranks / sizes[opened.loops]
        hopeless = (chosen & alone)[rim // 3]
        places[opened.tails[rim[hopeless]]] = np.exp(2j * np.pi * around[hopeless])
        self._settle(places)
