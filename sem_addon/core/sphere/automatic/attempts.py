"""One attempt at the maps of some components, which keeps the best of each so far."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...mesh.geometry import covers_once
from ...optimize.image import FLAT
from ...optimize.newton import Newton
from ...optimize.patches import minimize_by_patches
from ...optimize.refine import (
    PenaltySchedule,
    guard_triangles,
    minimize,
    untangle,
    widen_thin_triangles,
)
from ...optimize.rest_mesh import RestMesh
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from ..mirroring import symmetrize_start
from ..sem import stretch_energy
from ..unfolding.unfold import unfold
from .tuning import SphereTuning


@dataclass(frozen=True, eq=False)
class SphereProblem:
    """The c components that are to be mapped, and what is asked of their maps."""

    vertices: Floats  # (n, 3)
    rest: RestMesh
    shares: Floats  # (c,) how much of the mesh each component stands for
    rounding: Floats  # (c,) a map must stay fold-free when each point moves by up to this
    stiffness_scale: float  # a factor on the stiffness at which each attempt ends
    solid: float  # as in `Newton`
    tuning: SphereTuning

    @property
    def components(self) -> Ints:
        return np.arange(len(self.shares))

    @property
    def small(self) -> bool:
        """Whether the components are small. If not, there is only one."""
        return bool(self.rest.points.lengths[0] <= self.tuning.small)

    def select(self, components: Ints) -> SphereProblem:
        """Make a problem of their own for some components (k,)."""
        rest, vertices, _ = self.rest.select(components)
        shares, rounding = self.shares[components], self.rounding[components]
        return replace(
            self, vertices=self.vertices[vertices], rest=rest, shares=shares, rounding=rounding
        )

    def start_newton(self, points: Floats, floating: bool) -> Newton:
        """Start an iteration from the maps `points` (n, 3)."""
        patches = self.tuning.patches
        return Newton(self.rest, points, floating=floating, solid=self.solid, patches=patches)


@dataclass(frozen=True, eq=False)
class BestMaps:
    """The best map so far of each of a problem's c components, and the work that it took."""

    points: Floats  # (n, 3) zero where there is no map yet
    errors: Floats  # (c,) infinite there
    shears: Floats  # (c,) likewise
    converged: Bools  # (c,)
    floating: bool = True  # as in `Newton`, until a stage finds that the total area is known
    history: tuple[float, ...] = ()  # the first component's stretch energies
    sweeps: int = 0
    steps: int = 0

    @classmethod
    def none(cls, problem: SphereProblem, floating: bool = True) -> BestMaps:
        """Make the state before any attempt."""
        unknown = np.full(len(problem.shares), np.inf)
        converged = np.zeros(len(unknown), bool)
        return cls(np.zeros_like(problem.vertices), unknown, unknown, converged, floating)

    def add_steps(self, energies: tuple[float, ...], components: Ints) -> BestMaps:
        """Count a step for each of the `energies` that the first of the `components` had."""
        history = self.history + energies if components[0] == 0 else self.history
        return replace(self, history=history, steps=self.steps + len(energies))


def find_uneven(problem: SphereProblem, best: BestMaps, error: float) -> Bools:
    """Mark the components (c,) with a map worse than this, unless they are too small to show."""
    errors = np.where(np.isinf(best.errors), 0, best.errors)
    squares = problem.shares * errors**2
    noticed = min(problem.tuning.noticed_share, 0.5 / len(squares))
    return (errors > error) & (squares > noticed * max(squares.sum(), error**2))


def attempt(
    problem: SphereProblem,
    best: BestMaps,
    components: Ints,
    starts: Floats | None,
    schedule: PenaltySchedule,
    progress: Progress,
    relax: PenaltySchedule | None = None,
    emphasis: Floats | float = 1.0,
) -> BestMaps:
    """Relax, remove the folds, refine, and keep what is better than the `best` so far.

    `starts` (n, 3) holds the maps of the `components` (k,) one after another. With none, or where
    one does not cover the sphere, the start is a tetrahedron. While relaxing, each triangle's area
    term is multiplied by its `emphasis` (m,).
    """
    if not len(components):
        return best
    chosen = problem.select(components)
    rest = chosen.rest
    if starts is None:
        starts = unfold(chosen.vertices, rest, None, progress.span(0, 0.3))
    newton = chosen.start_newton(symmetrize_start(rest, starts), best.floating)
    if relax is not None:
        energies = _relax(newton, relax, emphasis, progress.span(0, 0.3, "Relaxing limbs"))
        best = best.add_steps(energies, components)
        progress = progress.span(0.3, 1)
    sound = _remove_folds(newton, chosen, progress.span(0, 0.05, "Removing folds"))
    schedule = schedule._replace(last=schedule.last * problem.stiffness_scale)
    if schedule.guarded:
        guard_triangles(newton, schedule.last)
    converged, energies = _minimize(newton, schedule, progress.span(0.05, 1), sound)
    sound = widen_thin_triangles(newton, schedule.last, chosen.rounding, sound)

    def cost(errors: Floats, shears: Floats) -> Floats:
        return (errors + 1e-4) * shears**problem.tuning.shear_power

    costs = np.where(sound, cost(newton.area_error(), newton.shear()), np.inf)
    better = costs < cost(best.errors, best.shears)[components]
    return _keep(
        problem, best.add_steps(energies, components), newton, components, better, converged
    )


def continue_penalty(
    problem: SphereProblem, best: BestMaps, schedule: PenaltySchedule, progress: Progress
) -> BestMaps:
    """From the best maps, converge at each stiffness, and keep it if it lowers the area error.
    A component goes on while that falls by a twentieth."""
    newton = problem.start_newton(best.points, best.floating)
    moving = np.isfinite(best.errors)
    stages = schedule.stages()
    for done, stiffness in enumerate(stages):
        span = progress.span(done / len(stages), (done + 1) / len(stages))
        stage = schedule._replace(first=stiffness, last=stiffness)
        converged, energies = _minimize(newton, stage, span, moving)
        best = best.add_steps(energies, problem.components)
        moving = widen_thin_triangles(newton, stiffness, problem.rounding, moving)
        before = best.errors
        after = newton.area_error()
        better = moving & (after < 0.999 * before)
        best = _keep(problem, best, newton, problem.components, better, converged)
        moving &= after < 0.95 * before
    return best


def _relax(
    newton: Newton, schedule: PenaltySchedule, emphasis: Floats | float, progress: Progress
) -> tuple[float, ...]:
    """Take steps that may fold, and undo those after which the sphere is not covered once."""
    rest, start, weights = newton.source, newton.points, newton.weights
    newton.weights = weights._replace(area=weights.area * emphasis)
    _, energies = _minimize(newton, schedule, progress)
    newton.weights = weights
    whole = covers_once(newton.points, rest.triangles, rest.faces)
    newton.restart(np.where(rest.points.spread(whole)[:, None], newton.points, start))
    return energies


def _remove_folds(newton: Newton, problem: SphereProblem, progress: Progress) -> Bools:
    """Say for which components that worked. Only for symmetric ones can it fail."""
    rest, tuning = problem.rest, problem.tuning
    newton.progress = progress
    points = newton.points
    whole = covers_once(points, rest.triangles, rest.faces)
    if len(free := np.flatnonzero(~rest.tied)):
        some, vertices, _ = rest.select(free)
        guess = points[vertices] * some.points.spread(whole[free])[:, None]
        points[vertices] = unfold(problem.vertices[vertices], some, guess, progress)
        newton.restart(points)
    if not rest.tied.any():
        return ~rest.tied
    flat = untangle(newton, rest.tied & whole, tuning.untangling_stiffness, tuning.untangling_steps)
    newton.restart(newton.points)
    return flat & covers_once(newton.points, rest.triangles, rest.faces)


def _minimize(
    newton: Newton, schedule: PenaltySchedule, progress: Progress, moving: Bools | None = None
) -> tuple[Bools, tuple[float, ...]]:
    """Return which components converged, and the first one's stretch energy after each step."""
    first = slice(newton.source.faces.lengths[0])
    energies = []

    def on_step(fraction: float) -> None:
        image_areas = newton.measures[FLAT, first] / 2
        energies.append(stretch_energy(newton.source.areas[first], image_areas))
        progress(fraction)

    newton.progress = progress
    if schedule.by_patches and (moving is None or moving.all()):
        converged = minimize_by_patches(newton, schedule.last, on_step)
    else:
        converged = minimize(newton, schedule, on_step, moving)
    return converged, tuple(energies)


def _keep(
    problem: SphereProblem,
    best: BestMaps,
    newton: Newton,
    components: Ints,
    better: Bools,
    converged: Bools,
) -> BestMaps:
    """Take over the maps of those of `newton`'s `components` (k,) that are `better` (k,)."""

    def merge(old: Floats, new: Floats) -> Floats:
        merged = old.copy()
        merged[components[better]] = new[better]
        return merged

    points = best.points.copy()
    places = problem.rest.points.select(components[better])[1]
    points[places] = newton.points[better[newton.source.points.owners]]
    return replace(
        best,
        points=points,
        errors=merge(best.errors, newton.area_error()),
        shears=merge(best.shears, newton.shear()),
        converged=merge(best.converged, converged),
    )
