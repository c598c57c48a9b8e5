"""The default solver, as the list of its stages. Each improves the members that still need it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Bools
from ..optimize.energy import Barrier, Elastic
from ..optimize.refine import GROWTH, Ramp
from ..progress import Progress
from .search import Search
from .starts import disc_start, halved_start, projected_start, smoothed_start, swept_start

LOW_SHEAR, BALANCED, EXACT = 4.0, 4e3, 4e7  # stiffness
TOLERANCE = 0.005
QUICK = Ramp(Barrier, 100, BALANCED, TOLERANCE, brake=2)
# From even sweeps, a few damped steps past the stiffness reach the same evenness sooner.
LEAP = Ramp(Barrier, 130, 3.5 * BALANCED, 0.03, growth=300, brake=10)
EVEN = 0.05
SHEET = Ramp(Barrier, 30, BALANCED, 0.02, brake=2)
PATIENT = Ramp(Barrier, 16, BALANCED, TOLERANCE, steps=40)
QUICK_RELAX = Ramp(Elastic, 30, 300, 0.015, steps=8)
SHAKE = Ramp(Elastic, 20, 80, 0.004, hasty=False, steps=5)
TRIAL = Ramp(Barrier, 16, 250, 0.01, steps=4)
FINISH = Ramp(Barrier, 1000, BALANCED, 0.003, steps=12)
UNEVEN = 0.1  # sweeps that end above this area error have met a limb with few vertices around it
SETTLED = 0.004  # a map below it needs no other start
LOCKED = 0.05  # a refined map above it sits in one of many local minima
SMALL = 1000  # vertices: so few always have many minima, and more attempts cost little
RETRIES = 3

Stage = Callable[[Search, Progress], None]


def solve(search: Search, quality: str, progress: Progress) -> None:
    """Leave in `search` the best map that was found for each member."""
    small = search.source.points.lengths.max() <= SMALL
    search.firmness = stiffness(quality, bool(search.source.tied.any())) / BALANCED
    stages: list[tuple[Stage, float, str]] = [
        (from_disc, 1, "Evening out areas"),
        (from_round_shapes if small else from_sweeps, 8, "Evening out areas"),
        (from_halves, 1, "Trying another start"),
        (from_tetrahedron, 1, "Trying another start"),
    ]
    if quality == "low_shear":
        stages += [(round_off, 5, "Rounding texture cells")]
    else:
        stages += [(unlock, 1, "Freeing thin necks")]
    if quality == "exact":
        stages += [(stiffen, 10, "Matching areas exactly")]
    marks = np.cumsum([0] + [share for _, share, _ in stages])
    for (stage, _, name), start, end in zip(stages, marks, marks[1:], strict=False):
        stage(search, progress.span(start / marks[-1], end / marks[-1], name))


def stiffness(quality: str, tied: bool) -> float:
    """A symmetric map has less freedom, and needs more stiffness to be as even."""
    return LOW_SHEAR if quality == "low_shear" else BALANCED * (2 if tied else 1)


def from_round_shapes(search: Search, progress: Progress) -> None:
    """Small members: project the shape from its centre, as it is and after smoothing."""
    starts = [start(search.vertices, search.source) for start in (projected_start, smoothed_start)]
    search.attempt(search.everyone, np.vstack(starts), PATIENT, progress)


def from_disc(search: Search, progress: Progress) -> None:
    """One large member that is an open sheet: span it within its rim."""
    if search.source.points.lengths[0] > SMALL and (start := disc_start(search.source)) is not None:
        search.attempt(search.everyone, start, SHEET, progress)


def from_sweeps(search: Search, progress: Progress) -> None:
    """One large member: sweep, and relax where that leaves limbs crushed."""
    if search.errors[0] < LOCKED:
        return
    swept, search.history = swept_start(
        search.source, progress.span(0, 0.2, "Spreading the surface")
    )
    search.sweeps = len(search.history)
    error = np.inf if swept is None else search.error_of(swept)
    rough = error > UNEVEN
    areas = search.source.areas
    search.floating = rough or areas[search.source.importance < 1].sum() > 0.01 * areas.sum()
    if rough and search.is_nearly_sound(start := projected_start(search.vertices, search.source)):
        search.attempt(search.everyone, start, PATIENT, progress.span(0.2, 0.4))
    if swept is not None and search.errors[0] > 2 * SETTLED:
        relax = QUICK_RELAX if rough else None
        search.attempt(
            search.everyone,
            swept,
            LEAP if error < EVEN and search.firmness >= 1 else QUICK,
            progress.span(0.2, 1),
            relax,
        )


def from_halves(search: Search, progress: Progress) -> None:
    """Symmetric members: span each side within the loop on the mirror."""
    members = np.flatnonzero(_want_another_start(search) & search.source.tied)
    if starts := [halved_start(search.source.picked(each[None])[0]) for each in members]:
        search.attempt(members, np.vstack(starts), PATIENT, progress)


def from_tetrahedron(search: Search, progress: Progress) -> None:
    """Coarse to fine. That cannot fail, but on a large member it twists limbs."""
    wanted = _want_another_start(search) & (~search.source.tied | np.isinf(search.errors))
    search.attempt(np.flatnonzero(wanted), None, PATIENT, progress)


def unlock(search: Search, progress: Progress) -> None:
    """Relax the best map with its worst triangles made dearer, so that its flaws move."""
    if not len(locked := np.flatnonzero(search.stand_out(LOCKED))):
        return
    trials, best = search.apart(locked), search.best_of(locked)
    for done in range(RETRIES):
        span = progress.span(done / (RETRIES + 1), (done + 1) / (RETRIES + 1))
        trials.attempt(trials.everyone, best, TRIAL, span, SHAKE, shake=True)
        best = np.where(trials.points.any(axis=1, keepdims=True), trials.points, best)
    search.absorb(trials, locked)
    search.attempt(locked, best, FINISH, progress.span(RETRIES / (RETRIES + 1), 1))


def stiffen(search: Search, progress: Progress) -> None:
    """Go on while more stiffness still lowers the area error."""
    search.climb(Ramp(Barrier, 5 * BALANCED, EXACT, TOLERANCE), "errors", 0.95, progress)


def round_off(search: Search, progress: Progress) -> None:
    """Stiffen while that lowers the shear too, as it does where slivers swell when soft."""
    ramp = Ramp(Barrier, GROWTH * LOW_SHEAR, BALANCED, TOLERANCE / 4)
    search.climb(ramp, "shears", 1, progress)


def _want_another_start(search: Search) -> Bools:
    small = search.source.points.lengths <= SMALL
    return np.isinf(search.errors) | (small & search.stand_out(SETTLED))
