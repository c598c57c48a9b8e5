"""The default solver: sweep, relax, unfold, refine, and try again where the mesh is locked."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import SolverError
from ..geometry import covers_once
from ..optimize.energy import Barrier, Elastic
from ..optimize.image import FLAT
from ..optimize.newton import Newton
from ..optimize.refine import GROWTH, TOO_THIN, Ramp, descend, make_safe
from ..optimize.source import Source
from ..progress import Progress
from .sem import Solution, stretch_energy
from .starts import projected_start, swept_start
from .unfold import unfold

LOW_SHEAR, BALANCED, EXACT = 4.0, 4e3, 4e7  # stiffness
TOLERANCE = 0.005
PATIENT_TOLERANCE = TOLERANCE / 4
QUICK_RELAX = Ramp(Elastic, 30, 300, 0.015)
SLOW_RELAX = Ramp(Elastic, 20, 1000, 0.001, hasty=False)
UNEVEN = 0.1  # sweeps that end above this area error have met a limb with few vertices around it
SETTLED = 0.01  # a first attempt below it needs no second
LOCKED = 0.05  # a refined map above it sits in one of many local minima
SMALL = 1000  # vertices: so few always have many minima, and more attempts cost little
RETRY_BUDGET = 30_000  # vertices that the retries may solve between them, if one is no more


class Attempt(NamedTuple):
    points: Floats
    error: float
    shear: float
    converged: bool


def solve(
    vertices: Floats, source: Source, quality: str, rounding: float, progress: Progress
) -> Solution:
    """A map that stays fold-free when each point moves by up to `rounding`."""
    stiffness = LOW_SHEAR if quality == "low_shear" else BALANCED
    refining = progress.span(0.15, 1 if quality == "balanced" else 0.5, "Evening out areas")
    swept, history = swept_start(source, progress.span(0, 0.15, "Spreading the surface"))
    sweeps = len(history)
    search = _Search(vertices, source, rounding, history)

    small, rough = source.size <= SMALL, swept is None or search.error_of(swept) > UNEVEN
    if (small or rough) and (projected := projected_start(vertices, source)) is not None:
        search.patient(projected, stiffness, refining.span(0, 0.3))
    if swept is not None and (small or search.error > SETTLED):
        search.quick(swept, stiffness, refining.span(0, 0.8), relax_first=rough)
    if not search.attempts or (small and search.error > SETTLED / 10):
        search.patient(None, stiffness, refining.span(0.8 if small else 0, 0.85))
    retries = 0 if quality == "low_shear" else min(max(RETRY_BUDGET // source.size, 1), 4)
    for done in range(retries):
        if search.error > LOCKED:
            span = refining.span(0.85, 1).span(done / retries, (done + 1) / retries)
            if done == 1 and swept is not None:  # once afresh, in case the first choice was poor
                start = search.relax(swept, SLOW_RELAX, span.span(0, 0.5))
            else:
                start = search.shake(span.span(0, 0.5))
            search.patient(start, stiffness, span.span(0.5, 1))
    best = search.best
    if quality == "exact":
        best = search.stiffen(progress.span(0.5, 1, "Matching areas exactly"))
    elif quality == "low_shear":
        best = search.round_off(progress.span(0.5, 1, "Rounding texture cells"))
    stopped = "converged" if best.converged else "limit"
    return Solution(best.points, stopped, history, sweeps, len(history) - sweeps)


class _Search:
    """Attempts at one map. They share an analysed matrix pattern and a history."""

    def __init__(
        self, vertices: Floats, source: Source, rounding: float, history: list[float]
    ) -> None:
        self.attempts: list[Attempt] = []
        self._vertices, self._source, self._rounding = vertices, source, rounding
        self._history = history
        self._newton = Newton(source, vertices)
        self._flaws = np.zeros(len(source.areas))

    @property
    def best(self) -> Attempt:
        """Of the most accurate attempts, the one of least shear.

        On a small mesh the last bit of accuracy costs much shear, so there more are in the running.
        """
        if not self.attempts:
            raise SolverError(TOO_THIN)
        slack = 1.2 if self._source.size <= SMALL else 1.0
        enough = slack * min(each.error for each in self.attempts) + 1e-6
        return min((each for each in self.attempts if each.error <= enough), key=lambda a: a.shear)

    @property
    def error(self) -> float:
        return self.best.error if self.attempts else math.inf

    def error_of(self, points: Floats) -> float:
        self._newton.restart(points)
        return self._newton.area_error()

    def quick(self, start: Floats, stiffness: float, progress: Progress, relax_first: bool) -> None:
        """The usual way: from a good start, straight up to the stiffness."""
        if relax_first:
            start = self.relax(start, QUICK_RELAX, progress.span(0, 0.3))
            progress = progress.span(0.3, 1)
        self._unfold(start, progress.span(0, 0.05))
        ramp = Ramp(Barrier, 100, stiffness, TOLERANCE)
        self.attempts.extend(self._refine(ramp, progress.span(0.05, 1)))

    def patient(self, start: Floats | None, stiffness: float, progress: Progress) -> None:
        """Converge at each stiffness from the softest up. Each stage is an attempt."""
        self._unfold(start, progress.span(0, 0.3))
        ramp = Ramp(Barrier, LOW_SHEAR, stiffness, PATIENT_TOLERANCE)
        self.attempts.extend(self._by_stage(ramp, progress.span(0.3, 1)))

    def relax(self, start: Floats, ramp: Ramp, progress: Progress) -> Floats:
        self._newton.restart(start)
        self._descend(ramp, progress.span(0, 1, "Relaxing limbs"))
        relaxed = self._newton.points
        return relaxed if covers_once(relaxed, self._source.triangles) else start

    def shake(self, progress: Progress) -> Floats:
        """Relax the best attempt with its worst triangles made dearer, so that its flaws move.

        They stay dear in later shakes, which would otherwise repeat this one.
        """
        newton, points = self._newton, self.best.points
        newton.restart(points)
        ratios = newton.measures[FLAT] / (newton.measures[FLAT].sum() * newton.shares)
        usual = newton.weights
        self._flaws += ((ratios - 1) ** 2).clip(0, 1)
        newton.weights = usual._replace(area=usual.area * (1 + 10 * self._flaws))
        shaken = self.relax(points, SLOW_RELAX, progress)
        newton.weights = usual
        return shaken

    def stiffen(self, progress: Progress) -> Attempt:
        """Go on from the best attempt while more stiffness still lowers the area error."""
        best = self.best
        self._newton.restart(best.points)
        for attempt in self._by_stage(Ramp(Barrier, 5 * BALANCED, EXACT, TOLERANCE), progress):
            before = best.error
            if attempt.error < 0.999 * before:
                best = attempt
            if attempt.error > 0.95 * before:
                break
        return best

    def round_off(self, progress: Progress) -> Attempt:
        """Stiffen while that lowers the shear too, as it does where slivers swell when soft."""
        best = self.best
        self._newton.restart(best.points)
        ramp = Ramp(Barrier, GROWTH * LOW_SHEAR, BALANCED, PATIENT_TOLERANCE)
        for attempt in self._by_stage(ramp, progress):
            if attempt.shear >= best.shear:
                break
            best = attempt
        return best

    def _unfold(self, start: Floats | None, progress: Progress) -> None:
        span = progress.span(0, 1, "Removing folds")
        self._newton.restart(unfold(self._vertices, self._source, start, span))

    def _by_stage(self, ramp: Ramp, progress: Progress) -> Iterator[Attempt]:
        stages = ramp.stages()
        for done, stiffness in enumerate(stages):
            span = progress.span(done / len(stages), (done + 1) / len(stages))
            yield from self._refine(ramp._replace(first=stiffness, last=stiffness), span)

    def _refine(self, ramp: Ramp, progress: Progress) -> Iterator[Attempt]:
        """One attempt, or none if its thinnest triangles cannot be made safe."""
        converged, newton = self._descend(ramp, progress), self._newton
        if make_safe(newton, ramp.last, self._rounding):
            yield Attempt(newton.points, newton.area_error(), newton.shear(), converged)

    def _descend(self, ramp: Ramp, progress: Progress) -> bool:
        def on_step(fraction: float) -> None:
            image_areas = self._newton.measures[FLAT] / 2
            self._history.append(stretch_energy(self._source.areas, image_areas))
            progress(fraction)

        self._newton.progress = progress
        return descend(self._newton, ramp, on_step)
