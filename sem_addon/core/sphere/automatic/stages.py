"""The default solver, as a list of stages. Each improves the components that still need it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...mesh.geometry import determinants
from ...optimize.energy import Barrier, Elastic
from ...optimize.refine import CLOSE, PenaltySchedule
from ...progress import Progress
from ...support.arrays import Bools, Floats
from .attempts import MultiStart
from .multilevel import SWEEPS, Hierarchy
from .starts import disc_start, halved_start, projected_start

LOW_SHEAR, BALANCED, EXACT = 4.0, 4e3, 4e7  # stiffness
SMALL = 1000  # vertices: so few always have many minima, and more attempts cost little

# Area errors.
SETTLED = 0.004  # a map below it needs no other start
LOCKED = 0.06  # a refined map above it sits in one of many local minima
# The roughness of the sweeps.
SMOOTH = 0.05  # below it, Newton's steps are nearly linear
CRUSHED = 0.075  # above it, they have met a limb with few vertices around it
STAR_SHAPED = 0.97  # the share of triangles that must face away from the centre

GRADUAL = PenaltySchedule(Barrier, 16, BALANCED, CLOSE, advance_at=np.inf, steps=40, stage_steps=40)
# For a map that is nearly even already, as an open sheet's start is.
WARM = PenaltySchedule(
    Barrier, 60, BALANCED, 0.02, growth=8, damping=2, steps=12, stage_steps=6, goal=2 * SETTLED
)
# From a coarser mesh's map. More stiffness than is needed would put ripples in a texture.
REFINED = WARM._replace(first=20, last=6 * BALANCED, growth=6, stage_steps=4, enough=0.007)
# A few damped steps that aim past the stiffness reach the same evenness sooner than converging.
FAST = PenaltySchedule(
    Barrier,
    1000,
    8 * BALANCED,
    0.3,
    advance_at=0,
    growth=33,
    damping=3,
    caution=40,
    local_steps=True,
    steps=40,
    goal=SETTLED,
)
# Limbs do likewise, but must pass through every stiffness, or their rings lock.
STAGED = PenaltySchedule(
    Barrier,
    250,
    1.5 * BALANCED,
    0.015,
    advance_at=np.inf,
    damping=1.5,
    caution=40,
    steps=10,
    stage_steps=2,
)
LIMBED = STAGED._replace(
    first=16, last=2.5 * BALANCED, growth=5.1, tolerance=0.03, caution=35, steps=30, goal=LOCKED
)
RELAX = PenaltySchedule(Elastic, 30, 100, 0.015, caution=40, steps=1, stage_steps=2)
# Which minimum a locked map is in shows while it is still soft, so only the best is finished.
REWEIGHTED = PenaltySchedule(Elastic, 30, 100, 0.004, advance_at=np.inf, steps=4, stage_steps=4)
TRIAL = PenaltySchedule(Barrier, 8, 200, 0.01, growth=5, steps=4, stage_steps=4)
FINISH = PenaltySchedule(
    Barrier, 250, 2 * BALANCED, 0.004, growth=6, damping=2, steps=10, stage_steps=10
)
# A huge component's stand-in stays soft, since a stiff map has ripples that would be carried up.
STAND_IN = 1000.0
PATCHED = PenaltySchedule(Barrier, BALANCED, 25 * BALANCED, CLOSE, by_patches=True)
# The area errors from which one more restart pays for its time.
SMALL_RESTARTS, LARGE_RESTARTS = (LOCKED,) * 3, (1.5 * LOCKED, 2 * LOCKED)

Stages = list[tuple[Callable[[MultiStart, Progress], None], float, str]]  # with shares of the time


def solve(
    search: MultiStart, quality: str, progress: Progress, start: Floats | None = None
) -> None:
    """Leave in `search` the best map that was found for each component.

    A fold-free `start` (n, 3), such as a coarser mesh's map, takes the place of the stages.
    """
    search.stiffness_scale = stiffness(quality, bool(search.source.tied.any())) / BALANCED
    search.solid = solid_share(quality)
    if start is not None:
        search.attempt(
            search.all_components, start, REFINED, progress.span(0, 1, "Evening out areas")
        )
        return
    if not search.source.in_order:
        stages: Stages = [(from_stand_in, 10, "Evening out areas")]
    else:
        stages = _starts(search)
        if quality != "low_shear":
            stages += [(reweighted_restart, 1, "Freeing thin necks")]
    if quality == "exact":
        stages += [(stiffen, 10, "Matching areas exactly")]
    _run(search, stages, progress)


def _starts(search: MultiStart) -> Stages:
    return [
        (from_projection if _is_small(search) else from_disc, 1, "Evening out areas"),
        (from_sweeps, 8, "Evening out areas"),
        (from_halves, 0.2, "Trying another start"),
        (from_tetrahedron, 0.2, "Trying another start"),
    ]


def _run(search: MultiStart, stages: Stages, progress: Progress) -> None:
    marks = np.cumsum([0] + [share for _, share, _ in stages])
    for (stage, _, name), begin, end in zip(stages, marks, marks[1:], strict=False):
        stage(search, progress.span(begin / marks[-1], end / marks[-1], name))


def stiffness(quality: str, tied: bool) -> float:
    """A symmetric map has less freedom, and needs more stiffness to be as even."""
    return LOW_SHEAR if quality == "low_shear" else BALANCED * (2 if tied else 1)


def solid_share(quality: str) -> float:
    """How much of the area term holds the solid angle. `exact` keeps to the paper's measure."""
    return 0.0 if quality == "exact" else 0.42


def from_projection(search: MultiStart, progress: Progress) -> None:
    """Small components: project the shape from its centre."""
    search.attempt(
        search.all_components, projected_start(search.vertices, search.source), GRADUAL, progress
    )


def from_disc(search: MultiStart, progress: Progress) -> None:
    """A large component that is an open sheet: span it within its rim."""
    if (start := disc_start(search.source)) is not None:
        search.attempt(search.all_components, start, WARM, progress)


def from_sweeps(search: MultiStart, progress: Progress) -> None:
    """Any other large component: sweep, then refine as boldly as the sweeps' evenness allows."""
    balanced = search.stiffness_scale >= 1
    if _is_small(search) or search.errors[0] < (LOCKED if balanced else np.inf):
        return
    swept, error, roughness = search.sweep(progress.span(0, 0.2, "Spreading the surface"))
    crushed = roughness > CRUSHED or error > 2 * CRUSHED
    schedule = LIMBED if crushed else FAST if roughness < SMOOTH else STAGED
    if crushed:  # long fans defeat the sweeps too, as on a finely divided cone or cylinder
        start = projected_start(search.vertices, search.source)
        if (determinants(start, search.source.triangles) > 0).mean() > STAR_SHAPED:
            search.attempt(search.all_components, start, GRADUAL, progress.span(0.2, 0.3))
    if swept is not None and search.errors[0] >= 2 * SETTLED:
        schedule, relax = schedule if balanced else GRADUAL, RELAX if crushed else None
        search.attempt(search.all_components, swept, schedule, progress.span(0.3, 1), relax)


def from_stand_in(search: MultiStart, progress: Progress) -> None:
    """A huge component: map a coarse stand-in, carry that up, and refine it patch by patch."""
    levels = Hierarchy(search.vertices, search.source, progress.span(0, 0.1, "Preparing"))
    source, order = levels.coarse.reorder(levels.coarse_vertices)
    coarse = MultiStart(levels.coarse_vertices[order], source, np.ones(1), np.zeros(1))
    balanced = search.stiffness_scale >= 1
    coarse.stiffness_scale = STAND_IN / BALANCED if balanced else search.stiffness_scale
    coarse.solid = search.solid
    _run(coarse, _starts(coarse), progress.span(0.1, 0.15))
    if np.isinf(coarse.errors[0]):  # only a symmetric one can fail
        return
    progress = progress.span(0.15, 1, "Spreading the surface")
    start = levels.carry_up(coarse.points[np.argsort(order)], progress.span(0, 0.1))
    if balanced:
        start = levels.sweep(start, progress.span(0.1, 0.3))
        search.sweeps += SWEEPS
    del levels
    schedule = PATCHED if balanced else PATCHED._replace(last=BALANCED)
    search.floating = False
    search.attempt(
        search.all_components, start, schedule, progress.span(0.3, 1, "Evening out areas")
    )


def from_halves(search: MultiStart, progress: Progress) -> None:
    """Symmetric components: span each side within the loop on the mirror."""
    components = np.flatnonzero(_want_another_start(search) & search.source.tied)
    if starts := [halved_start(search.source.select(each[None])[0]) for each in components]:
        search.attempt(components, np.vstack(starts), GRADUAL, progress)


def from_tetrahedron(search: MultiStart, progress: Progress) -> None:
    """Coarse to fine. That cannot fail, but on a large component it twists limbs."""
    wanted = _want_another_start(search) & (~search.source.tied | np.isinf(search.errors))
    search.attempt(np.flatnonzero(wanted), None, GRADUAL, progress)


def reweighted_restart(search: MultiStart, progress: Progress) -> None:
    """Relax the best map with its worst triangles made dearer, so that its flaws move."""
    thresholds = SMALL_RESTARTS if _is_small(search) else LARGE_RESTARTS
    if not len(locked := np.flatnonzero(search.find_uneven(thresholds[0]))):
        return
    restarts = int(np.searchsorted(thresholds, search.errors[locked].max()))
    trials, best = search.split_off(locked), search.best_of(locked)
    for done in range(restarts):
        span = progress.span(done / (restarts + 1), (done + 1) / (restarts + 1))
        trials.attempt(trials.all_components, best, TRIAL, span, REWEIGHTED, reweight=True)
        best = np.where(trials.points.any(axis=1, keepdims=True), trials.points, best)
    search.count_steps(trials, locked)
    search.attempt(locked, best, FINISH, progress.span(restarts / (restarts + 1), 1))


def stiffen(search: MultiStart, progress: Progress) -> None:
    """Go on while more stiffness still lowers the area error."""
    search.continue_penalty(PenaltySchedule(Barrier, 5 * BALANCED, EXACT, 0.002), progress)


def _is_small(search: MultiStart) -> bool:
    """A batch holds small components, or one large one."""
    return bool(search.source.points.lengths[0] <= SMALL)


def _want_another_start(search: MultiStart) -> Bools:
    return np.isinf(search.errors) | (_is_small(search) & search.find_uneven(SETTLED))
