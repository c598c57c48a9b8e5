"""Attempts at the maps of a source's components, and the best of each so far."""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import covers_once
from ...optimize.image import FLAT
from ...optimize.newton import Newton
from ...optimize.patches import minimize_by_patches
from ...optimize.refine import PenaltySchedule, minimize, untangle, widen_thin_triangles
from ...optimize.rest_mesh import RestMesh
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from ..mirroring import symmetrize_start
from ..sem import stretch_energy
from ..unfolding.unfold import unfold
from .sweeping import SweptMap, swept_start

SHEAR_POWER = 1.5  # between two maps, 10% less shear is worth 15% more area error
NOTICED = 0.01  # the share of the whole mesh's squared error from which a component stands out
REWEIGHTING = 20  # how much more weight a restart gives to a triangle that is far from its area
UNTANGLING = (10.0, 60)  # stiffness, and the most steps


class MultiStart:
    """Multi-start local optimization of the maps of `source`, whose `vertices` are (n, 3).

    `shares` (c,) says how much of the mesh each component stands for. Its map must stay fold-free
    when each point moves by up to its `rounding` (c,).
    """

    def __init__(
        self, vertices: Floats, source: RestMesh, shares: Floats, rounding: Floats
    ) -> None:
        self.vertices, self.source = vertices, source
        self._shares, self._rounding = shares, rounding
        self.all_components = np.arange(len(shares))
        self.points = np.zeros_like(vertices)
        self.errors, self.shears = np.full((2, len(shares)), np.inf)  # infinite with no map yet
        self.converged = np.zeros(len(shares), bool)
        self.stiffness_scale = 1.0  # a factor on the stiffness at which each attempt ends
        self.floating, self.solid = True, 0.0  # as in `Newton`
        self.history: list[float] = []  # of the first component
        self.sweeps = self.steps = 0
        self._residuals = np.zeros(len(source.areas))

    def find_uneven(self, error: float) -> Bools:
        """The components with a map worse than this, unless they are too small to show."""
        errors = np.where(np.isinf(self.errors), 0, self.errors)
        parts = self._shares * errors**2
        noticed = min(NOTICED, 0.5 / len(parts))
        return (errors > error) & (parts > noticed * max(parts.sum(), error**2))

    def best_of(self, components: Ints) -> Floats:
        return self.points[self.source.points.select(components)[1]]

    def split_off(self, components: Ints) -> MultiStart:
        """A search of its own for some components, with no map yet."""
        source, vertices, _ = self.source.select(components)
        shares, rounding = self._shares[components], self._rounding[components]
        other = MultiStart(self.vertices[vertices], source, shares, rounding)
        other.floating, other.solid = self.floating, self.solid
        return other

    def count_steps(self, other: MultiStart, components: Ints) -> None:
        """Count the steps that were taken `split_off`."""
        self.steps += other.steps
        self.history += other.history if components[0] == 0 else []

    def sweep(self, progress: Progress) -> SweptMap:
        swept, energies = swept_start(self.source, progress)
        self.history += energies
        self.sweeps += len(energies)
        real, areas = self.source.importance == 1, self.source.areas
        # Where the sweeps work, only caps keep the total area from being the sphere's.
        self.floating = swept.points is None or areas[~real].sum() > 0.01 * areas.sum()
        return swept

    def attempt(
        self,
        components: Ints,
        starts: Floats | None,
        schedule: PenaltySchedule,
        progress: Progress,
        relax: PenaltySchedule | None = None,
        reweight: bool = False,
    ) -> None:
        """Relax, remove the folds, refine, and keep what is better than before.

        `starts` (n, 3) holds the maps of the `components` (k,) one after another. With none, or
        where one does not cover the sphere, the start is a tetrahedron.
        """
        if not len(components):
            return
        source, vertices, triangles = self.source.select(components)
        shape = self.vertices[vertices]
        if starts is None:
            starts = unfold(shape, source, None, progress.span(0, 0.3))
        newton = Newton(
            source, symmetrize_start(source, starts), floating=self.floating, solid=self.solid
        )
        if relax is not None:
            usual = newton.weights
            if reweight:  # flaws stay dear in later restarts, which would otherwise repeat this one
                self._residuals[triangles] += newton.deviations().clip(0, 1) ** 2
                factors = 1 + REWEIGHTING * self._residuals[triangles]
                newton.weights = usual._replace(area=usual.area * factors)
            self._relax(newton, components, relax, progress.span(0, 0.3, "Relaxing limbs"))
            newton.weights, progress = usual, progress.span(0.3, 1)
        sound = self._remove_folds(newton, shape, progress.span(0, 0.05, "Removing folds"))
        schedule = schedule._replace(last=schedule.last * self.stiffness_scale)
        converged = self._minimize(newton, components, schedule, progress.span(0.05, 1), sound)
        sound = widen_thin_triangles(newton, schedule.last, self._rounding[components], sound)

        errors, shears = newton.area_error(), newton.shear()
        costs = np.where(sound, _cost(errors, shears), np.inf)
        winners = np.flatnonzero(costs < _cost(self.errors, self.shears)[components])
        self._keep(newton, components, winners, converged)

    def continue_penalty(self, schedule: PenaltySchedule, progress: Progress) -> None:
        """From the best maps, converge at each stiffness, and keep it if it lowers the area error.
        A component goes on while that falls by a twentieth."""
        newton = Newton(self.source, self.points, floating=self.floating, solid=self.solid)
        moving, stages = np.isfinite(self.errors), schedule.stages()
        for done, stiffness in enumerate(stages):
            span = progress.span(done / len(stages), (done + 1) / len(stages))
            stage = schedule._replace(first=stiffness, last=stiffness)
            converged = self._minimize(newton, self.all_components, stage, span, moving)
            moving = widen_thin_triangles(newton, stiffness, self._rounding, moving)
            before, after = self.errors.copy(), newton.area_error()
            better = np.flatnonzero(moving & (after < 0.999 * before))
            self._keep(newton, self.all_components, better, converged)
            moving &= after < 0.95 * before

    def _relax(
        self, newton: Newton, components: Ints, schedule: PenaltySchedule, progress: Progress
    ) -> None:
        source, start = newton.source, newton.points
        self._minimize(newton, components, schedule, progress)
        whole = covers_once(newton.points, source.triangles, source.faces)
        newton.restart(np.where(source.points.spread(whole)[:, None], newton.points, start))

    def _remove_folds(self, newton: Newton, shape: Floats, progress: Progress) -> Bools:
        """Say for which components that worked. Only for symmetric ones can it fail."""
        source, newton.progress = newton.source, progress
        whole, points = covers_once(newton.points, source.triangles, source.faces), newton.points
        if len(free := np.flatnonzero(~source.tied)):
            some, vertices, _ = source.select(free)
            guess = points[vertices] * some.points.spread(whole[free])[:, None]
            points[vertices] = unfold(shape[vertices], some, guess, progress)
            newton.restart(points)
        if not source.tied.any():
            return ~source.tied
        flat = untangle(newton, source.tied & whole, *UNTANGLING)
        newton.restart(newton.points)
        return flat & covers_once(newton.points, source.triangles, source.faces)

    def _minimize(
        self,
        newton: Newton,
        components: Ints,
        schedule: PenaltySchedule,
        progress: Progress,
        moving: Bools | None = None,
    ) -> Bools:
        first = slice(self.source.faces.lengths[0])

        def on_step(fraction: float) -> None:
            self.steps += 1
            if components[0] == 0:
                image_areas = newton.measures[FLAT, first] / 2
                self.history.append(stretch_energy(self.source.areas[first], image_areas))
            progress(fraction)

        newton.progress = progress
        if schedule.by_patches and (moving is None or moving.all()):
            return minimize_by_patches(newton, schedule.last, on_step)
        return minimize(newton, schedule, on_step, moving)

    def _keep(self, newton: Newton, components: Ints, winners: Ints, converged: Bools) -> None:
        own = components[winners]
        places = self.source.points.select(own)[1]
        self.points[places] = newton.points[newton.source.points.select(winners)[1]]
        self.errors[own], self.shears[own] = newton.area_error()[winners], newton.shear()[winners]
        self.converged[own] = converged[winners]


def _cost(errors: Floats, shears: Floats) -> Floats:
    return (errors + 1e-4) * shears**SHEAR_POWER
