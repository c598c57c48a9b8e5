"""The default solver, as a list of stages.

Each takes the best maps so far, and returns them improved for the components that still need it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...mesh.geometry import determinants
from ...progress import Progress
from ...support.arrays import Bools, Floats
from ..mirroring import symmetrize_start
from .attempts import BestMaps, SphereProblem, attempt, continue_penalty, find_uneven
from .multilevel import Hierarchy
from .starts import disc_start, halved_start, projected_start
from .sweeping import swept_start

Stage = Callable[[SphereProblem, BestMaps, Progress], BestMaps]
Stages = list[tuple[Stage, float, str]]  # each with its share of the time, and its name


def solve(
    problem: SphereProblem, quality: str, progress: Progress, start: Floats | None = None
) -> BestMaps:
    """Find the best map that the stages can for each component.

    A fold-free `start` (n, 3), such as a coarser mesh's map, takes the place of the stages.
    """
    is_huge = problem.rest.size > problem.tuning.patches.huge
    if start is not None:
        span = progress.span(0, 1, "Evening out areas")
        schedule = problem.tuning.patched if is_huge else problem.tuning.refined
        return attempt(problem, BestMaps.none(problem), problem.components, start, schedule, span)
    if is_huge:
        stages: Stages = [(from_coarse_level, 10, "Evening out areas")]
    else:
        stages = _list_starts(problem)
        if quality != "low_shear":
            stages += [(reweighted_restart, 1, "Freeing thin necks")]
    if quality == "exact":
        stages += [(stiffen, 10, "Matching areas exactly")]
    return _run(problem, stages, progress)


def _list_starts(problem: SphereProblem) -> Stages:
    return [
        (from_projection if problem.small else from_disc, 1, "Evening out areas"),
        (from_sweeps, 8, "Evening out areas"),
        (from_halves, 0.2, "Trying another start"),
        (from_tetrahedron, 0.2, "Trying another start"),
    ]


def _run(problem: SphereProblem, stages: Stages, progress: Progress) -> BestMaps:
    best = BestMaps.none(problem)
    marks = np.cumsum([0] + [share for _, share, _ in stages])
    for (stage, _, name), begin, end in zip(stages, marks, marks[1:], strict=False):
        best = stage(problem, best, progress.span(begin / marks[-1], end / marks[-1], name))
    return best


def from_projection(problem: SphereProblem, best: BestMaps, progress: Progress) -> BestMaps:
    """Project each small component from its centre."""
    start = projected_start(problem.vertices, problem.rest)
    return attempt(problem, best, problem.components, start, problem.tuning.gradual, progress)


def from_disc(problem: SphereProblem, best: BestMaps, progress: Progress) -> BestMaps:
    """Span a large component within its rim, if it is an open sheet."""
    if (start := disc_start(problem.rest)) is None:
        return best
    return attempt(problem, best, problem.components, start, problem.tuning.warm, progress)


def from_sweeps(problem: SphereProblem, best: BestMaps, progress: Progress) -> BestMaps:
    """Sweep any other large component, then refine as boldly as the sweeps' evenness allows."""
    rest, tuning = problem.rest, problem.tuning
    balanced = problem.stiffness_scale >= 1
    if problem.small or best.errors[0] < (tuning.locked_error if balanced else np.inf):
        return best
    swept, energies = swept_start(rest, progress.span(0, 0.2, "Spreading the surface"))
    # Where the sweeps work, only caps keep the total area from being the sphere's.
    capped = rest.areas[rest.importance != 1].sum() > 0.01 * rest.areas.sum()
    best = replace(
        best,
        floating=swept.points is None or capped,
        history=(*best.history, *energies),
        sweeps=best.sweeps + len(energies),
    )
    crushed = max(swept.roughness, swept.error / 2) > tuning.crushed_roughness
    if crushed:  # long fans defeat the sweeps too, as on a finely divided cone or cylinder
        start = projected_start(problem.vertices, rest)
        if (determinants(start, rest.triangles) > 0).mean() > tuning.star_shaped:
            span = progress.span(0.2, 0.3)
            best = attempt(problem, best, problem.components, start, tuning.gradual, span)
    if swept.points is None or best.errors[0] < 2 * tuning.settled_error:
        return best
    if not balanced:
        schedule = tuning.gradual
    elif crushed:
        schedule = tuning.limbed
    else:
        schedule = tuning.fast if swept.roughness < tuning.smooth_roughness else tuning.staged
    relax = tuning.relax if crushed else None
    span = progress.span(0.3, 1)
    return attempt(problem, best, problem.components, swept.points, schedule, span, relax)


def from_coarse_level(problem: SphereProblem, best: BestMaps, progress: Progress) -> BestMaps:
    """Map a huge component's coarse level, carry that up, and refine it patch by patch."""
    tuning = problem.tuning
    balanced = problem.stiffness_scale >= 1
    levels = Hierarchy(problem.vertices, problem.rest, tuning, progress.span(0, 0.1, "Preparing"))
    rest, order = levels.coarse.reorder(levels.coarse_vertices)
    scale = tuning.coarse_stiffness / tuning.balanced if balanced else problem.stiffness_scale
    vertices = levels.coarse_vertices[order]
    coarse = SphereProblem(vertices, rest, np.ones(1), np.zeros(1), scale, problem.solid, tuning)
    found = _run(coarse, _list_starts(coarse), progress.span(0.1, 0.15))
    if np.isinf(found.errors[0]):  # only a symmetric one can fail
        return best
    progress = progress.span(0.15, 1, "Spreading the surface")
    start = levels.carry_up(found.points[np.argsort(order)], progress.span(0, 0.1))
    if balanced:
        start = levels.sweep(start, progress.span(0.1, 0.3))
        best = replace(best, sweeps=best.sweeps + tuning.fine_sweeps)
    del levels
    schedule = tuning.patched if balanced else tuning.patched._replace(last=tuning.balanced)
    span = progress.span(0.3, 1, "Evening out areas")
    return attempt(
        problem, replace(best, floating=False), problem.components, start, schedule, span
    )


def from_halves(problem: SphereProblem, best: BestMaps, progress: Progress) -> BestMaps:
    """Span each side of a symmetric component within its loop on the mirror."""
    components = np.flatnonzero(_want_another_start(problem, best) & problem.rest.tied)
    if not len(components):
        return best
    starts = np.vstack([halved_start(problem.rest.select(each[None])[0]) for each in components])
    return attempt(problem, best, components, starts, problem.tuning.gradual, progress)


def from_tetrahedron(problem: SphereProblem, best: BestMaps, progress: Progress) -> BestMaps:
    """Go from coarse to fine. That cannot fail, but on a large component it twists limbs."""
    wanted = _want_another_start(problem, best) & (~problem.rest.tied | np.isinf(best.errors))
    return attempt(problem, best, np.flatnonzero(wanted), None, problem.tuning.gradual, progress)


def reweighted_restart(problem: SphereProblem, best: BestMaps, progress: Progress) -> BestMaps:
    """Relax the best map with more weight on its worst triangles, so that its flaws move."""
    tuning = problem.tuning
    thresholds = tuning.small_restarts if problem.small else tuning.large_restarts
    if not len(locked := np.flatnonzero(find_uneven(problem, best, thresholds[0]))):
        return best
    restarts = int(np.searchsorted(thresholds, best.errors[locked].max()))
    soft = replace(problem.select(locked), stiffness_scale=1.0)
    trials = BestMaps.none(soft, best.floating)
    points = best.points[problem.rest.points.select(locked)[1]]
    flaws = np.zeros(len(soft.rest.areas))  # they add up, or each restart would repeat the last
    for done in range(restarts):
        span = progress.span(done / (restarts + 1), (done + 1) / (restarts + 1))
        current = soft.start_newton(symmetrize_start(soft.rest, points), best.floating)
        flaws += current.deviations().clip(0, 1) ** 2
        emphasis = 1 + tuning.reweighting * flaws
        trials = attempt(
            soft, trials, soft.components, points, tuning.trial, span, tuning.reweighted, emphasis
        )
        points = np.where(trials.points.any(axis=1, keepdims=True), trials.points, points)
    best = best.add_steps(trials.history, locked)
    span = progress.span(restarts / (restarts + 1), 1)
    return attempt(problem, best, locked, points, tuning.finish, span)


def stiffen(problem: SphereProblem, best: BestMaps, progress: Progress) -> BestMaps:
    """Go on while more stiffness still lowers the area error."""
    return continue_penalty(problem, best, problem.tuning.stiffening, progress)


def _want_another_start(problem: SphereProblem, best: BestMaps) -> Bools:
    uneven = find_uneven(problem, best, problem.tuning.settled_error)
    return np.isinf(best.errors) | (problem.small & uneven)
