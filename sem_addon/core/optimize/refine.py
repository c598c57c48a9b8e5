"""Newton iterations to convergence, under a stiffness that rises as fast as the steps allow."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry import perimeters
from .energy import Barrier, Energy
from .image import FLAT, SIGNED
from .newton import Newton

GROWTH = 4.0
WINDOW = 4  # steps over which the gain is averaged, as one short step proves nothing
MAX_STEPS = 150  # per stiffness: a guard against endless creeping
# How far rounding to float32 can move a point of length 1, twice over for safety.
FLOAT32 = 2.0**-23
TOO_THIN = (
    "Some faces come out too thin to survive single precision. Move the mesh close to its "
    "origin (Object > Set Origin), or remove its slivers (Mesh > Clean Up)."
)


class Ramp(NamedTuple):
    energy: Callable[[float], Energy]
    first: float  # stiffness
    last: float
    tolerance: float  # converged when a step gains less than this share of the energy
    hasty: bool = True  # whether one full step is reason enough to stiffen

    def stages(self) -> list[float]:
        first = min(self.first, self.last)
        count = int(np.ceil(np.log(self.last / first) / np.log(GROWTH))) + 1
        return np.geomspace(self.last, first, count)[::-1].tolist()


def descend(newton: Newton, ramp: Ramp, on_step: Callable[[float], bool | None]) -> bool:
    """Step until converged at the last stiffness, and say whether that happened.

    `on_step` gets a guess at the fraction done, and may return True to stop there.
    """
    stages, converged = ramp.stages(), False
    for done, stiffness in enumerate(stages):
        final = done == len(stages) - 1
        tolerance = ramp.tolerance * (1 if final else 3)
        gains: list[float] = []
        error, converged = newton.area_error(), False
        while not converged and len(gains) < MAX_STEPS:
            step = newton.step(ramp.energy(stiffness))
            gains.append(step.gain)
            if on_step((done + 1 - 0.8 ** len(gains)) / len(stages)):
                return True
            if not final and ramp.hasty and step.length == 1:
                break
            before, error = error, newton.area_error()
            stalled = len(gains) >= WINDOW and sum(gains[-WINDOW:]) < WINDOW * tolerance
            # On a smooth mesh the area error is a small part of the energy, so watch it too.
            steady = error >= (1 - 10 * tolerance) * before or error < 1e-8
            converged = steady and (step.promise < tolerance or stalled)
    return converged


def make_safe(newton: Newton, stiffness: float, rounding: float) -> bool:
    """Widen every triangle that moving its corners by `rounding` could fold. False if in vain."""
    for _ in range(60):
        corners = newton.domain.corners(newton.points.T, newton.source.triangles.T, slice(None))
        needed = rounding * perimeters(corners)
        if (newton.measures[SIGNED] > needed).all():
            return True
        thin = newton.measures[SIGNED] < 2 * needed
        least = needed[thin] / (newton.shares[thin] * newton.measures[FLAT].sum())
        guard = newton.weights.guard
        guard[thin] = np.maximum(3 * guard[thin], least * newton.shares.mean())
        newton.step(Barrier(stiffness))
    return False
