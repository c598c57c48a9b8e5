"""The default solver, as the list of its stages. Each improves the members that still need it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..optimize.energy import Barrier, Elastic
from ..optimize.refine import GROWTH, Ramp
from ..progress import Progress
from ..support.arrays import Bools, Floats
from .search import Search
from .starts import disc_start, halved_start, projected_start, smoothed_start

LOW_SHEAR, BALANCED, EXACT = 4.0, 4e3, 4e7  # stiffness
TOLERANCE = 0.005
SMALL = 1000  # vertices: so few always have many minima, and more attempts cost little

# Area errors.
SETTLED = 0.004  # a map below it needs no other start
LOCKED = 0.05  # a refined map above it sits in one of many local minima
UNEVEN = 0.1  # a soft map above it is plainly locked
# The roughness of the sweeps.
SMOOTH = 0.05  # below it, Newton's steps are nearly linear
CRUSHED = 0.075  # above it, they have met a limb with few vertices around it

PATIENT = Ramp(Barrier, 16, BALANCED, TOLERANCE, hasty=np.inf, steps=40)
QUICK = Ramp(Barrier, 100, BALANCED, TOLERANCE, brake=2)
SHEET = Ramp(Barrier, 30, BALANCED, 0.02, brake=2)
# A few damped steps that aim past the stiffness reach the same evenness sooner than converging.
LEAP = Ramp(
    Barrier,
    1000,
    8 * BALANCED,
    0.3,
    hasty=0,
    growth=33,
    brake=3,
    caution=40,
    by_patches=True,
    by_spots=True,
)
ONWARD = Ramp(Barrier, 4 * BALANCED, 4 * BALANCED, TOLERANCE / 2, steps=50)
RELAX = Ramp(Elastic, 30, 300, 0.015, steps=8)
# Which minimum a locked map is in shows while it is still soft, so only the best is finished.
SHAKE = Ramp(Elastic, 30, 100, 0.004, hasty=np.inf, steps=4)
TRIAL = Ramp(Barrier, 8, 200, 0.01, growth=5, steps=4)
RESUME = QUICK._replace(first=500)
FINISH = Ramp(Barrier, 250, 2 * BALANCED, 0.004, growth=6, brake=2, steps=10)
SMALL_SHAKES, LARGE_SHAKES = 3, 2

Stage = Callable[[Search, Progress], None]


def solve(search: Search, quality: str, progress: Progress) -> None:
    """Leave in `search` the best map that was found for each member."""
    search.firmness = stiffness(quality, bool(search.source.tied.any())) / BALANCED
    stages: list[tuple[Stage, float, str]] = [  # each with its usual share of the time
        (from_round_shapes if _is_small(search) else from_disc, 1, "Evening out areas"),
        (from_sweeps, 8, "Evening out areas"),
        (from_halves, 0.2, "Trying another start"),
        (from_tetrahedron, 0.2, "Trying another start"),
    ]
    if quality == "low_shear":
        stages += [(round_off, 5, "Rounding texture cells")]
    else:
        stages += [(unlock, 1, "Freeing thin necks"), (persist, 0.2, "Evening out areas")]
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
    vertices, source, twice = search.vertices, search.source, search.without_specks()
    smoothed = smoothed_start(vertices, source)[source.points.select(twice)[1]]
    starts = np.vstack([projected_start(vertices, source), smoothed])
    search.attempt(np.r_[search.everyone, twice], starts, PATIENT, progress)


def from_disc(search: Search, progress: Progress) -> None:
    """A large member that is an open sheet: span it within its rim."""
    if (start := disc_start(search.source)) is not None:
        _hurry(search, start, SHEET, 2 * SETTLED, progress)


def from_sweeps(search: Search, progress: Progress) -> None:
    """Any other large member: sweep, then refine as boldly as the sweeps' evenness allows."""
    if _is_small(search) or search.errors[0] < (LOCKED if search.firmness >= 1 else np.inf):
        return
    swept, error, roughness = search.sweep(progress.span(0, 0.2, "Spreading the surface"))
    if roughness > CRUSHED or error > 2 * CRUSHED:
        from_crushed_sweeps(search, swept, progress.span(0.2, 1))
    elif roughness < SMOOTH and search.firmness >= 1:
        _hurry(search, swept, LEAP, SETTLED, progress.span(0.2, 1))
    elif search.source.tied[0]:  # with less freedom, it stalls sooner
        _hurry(search, swept, QUICK, SETTLED, progress.span(0.2, 1))
    else:
        search.attempt(search.everyone, swept, QUICK, progress.span(0.2, 1))


def from_crushed_sweeps(search: Search, swept: Floats | None, progress: Progress) -> None:
    """Project a shape that is nearly star-shaped. Else relax its limbs, and leave the map soft
    if it is plainly locked."""
    if search.is_nearly_sound(start := projected_start(search.vertices, search.source)):
        search.attempt(search.everyone, start, PATIENT, progress.span(0, 0.2))
    if swept is None or search.errors[0] < 2 * SETTLED:
        return
    ramp = TRIAL if search.firmness >= 1 else QUICK
    search.attempt(search.everyone, swept, ramp, progress.span(0.2, 0.7), RELAX)
    if search.errors[0] < UNEVEN and ramp is TRIAL:
        search.attempt(search.everyone, search.points, RESUME, progress.span(0.7, 1))


def from_halves(search: Search, progress: Progress) -> None:
    """Symmetric members: span each side within the loop on the mirror."""
    members = np.flatnonzero(_want_another_start(search) & search.source.tied)
    if starts := [halved_start(search.source.select(each[None])[0]) for each in members]:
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
    shakes = SMALL_SHAKES if _is_small(search) else LARGE_SHAKES
    for done in range(shakes):
        span = progress.span(done / (shakes + 1), (done + 1) / (shakes + 1))
        trials.attempt(trials.everyone, best, TRIAL, span, SHAKE, shake=True)
        best = np.where(trials.points.any(axis=1, keepdims=True), trials.points, best)
    search.absorb(trials, locked)
    search.attempt(locked, best, FINISH, progress.span(shakes / (shakes + 1), 1))


def persist(search: Search, progress: Progress) -> None:
    """Small members that are uneven but not locked have often only stalled. Go on, from softer."""
    stalled = _is_small(search) & search.stand_out(2 * SETTLED) & (search.errors < LOCKED)
    members = np.flatnonzero(stalled)
    search.attempt(members, search.best_of(members), FINISH, progress)


def stiffen(search: Search, progress: Progress) -> None:
    """Go on while more stiffness still lowers the area error."""
    search.climb(Ramp(Barrier, 5 * BALANCED, EXACT, 0.002), "errors", 0.95, progress)


def round_off(search: Search, progress: Progress) -> None:
    """Stiffen while that lowers the shear too, as it does where slivers swell when soft."""
    ramp = Ramp(Barrier, GROWTH * LOW_SHEAR, BALANCED, TOLERANCE / 4)
    search.climb(ramp, "shears", 1, progress)


def _hurry(
    search: Search, start: Floats | None, ramp: Ramp, goal: float, progress: Progress
) -> None:
    """Take a ramp that stops early, and converge after it only if the error is above the goal."""
    search.attempt(search.everyone, start, ramp, progress.span(0, 0.9))
    if goal < search.errors[0] < np.inf and search.firmness >= 1:
        search.attempt(search.everyone, search.points, ONWARD, progress.span(0.9, 1))


def _is_small(search: Search) -> bool:
    """A batch holds small members, or one large one."""
    return bool(search.source.points.lengths[0] <= SMALL)


def _want_another_start(search: Search) -> Bools:
    return np.isinf(search.errors) | (_is_small(search) & search.stand_out(SETTLED))
