"""What a sequence of iterates is doing, judged on the second half of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats

MIN_STEPS = 16
NOISE = 1e-12  # steps below this share of the iterates' size are rounding


class Verdict(NamedTuple):
    kind: str  # "r_linear", "quasi_periodic", "drifting" or "undecided"
    rate: float  # the fitted ratio of each step's length to the one before; NaN if too few

    def __str__(self) -> str:
        if self.kind == "r_linear":
            return f"R-linear with rate {self.rate:.4f}"
        return self.kind.replace("_", "-")


def classify(states: Floats) -> Verdict:
    """Judge iterates (k, d).

    R-linear: the steps shrink threefold at a steady rate. Quasi-periodic: they keep their length,
    and the iterates keep to one region. Drifting: they do not shrink, and lead one way.
    """
    steps = np.linalg.norm(np.diff(states, axis=0), axis=1)
    moving = np.flatnonzero(steps > NOISE * np.linalg.norm(states[-1]) + 1e-300)
    count = moving[-1] + 1 if len(moving) else 0
    arrived = count < len(steps)
    if count < MIN_STEPS and not arrived:
        return Verdict("undecided", float("nan"))
    if count < 4:
        return Verdict("r_linear", 0.0)
    steps, tail = steps[count // 2 : count], states[count // 2 : count + 1]
    hemisphere = len(steps) // 2
    slope = _slope(steps)
    change = np.exp(slope * len(steps))
    kind = "undecided"
    if change < 1 / 3 and (
        arrived or _slope(steps[hemisphere:]) < 0.8 * _slope(steps[:hemisphere])
    ):
        kind = "r_linear"
    elif 0.8 < change < 1.25 and _spread(tail) < min(
        1.2 * _spread(tail[:hemisphere]), steps.sum() / 6
    ):
        kind = "quasi_periodic"
    elif change > 0.98 and np.linalg.norm(tail[-1] - tail[0]) > steps.sum() / 2:
        kind = "drifting"
    return Verdict(kind, float(np.exp(slope)))


def _slope(steps: Floats) -> float:
    return float(np.polyfit(np.arange(len(steps)), np.log(steps + 1e-300), 1)[0])


def _spread(states: Floats) -> float:
    """The root mean square distance from the mean."""
    return float(np.sqrt(states.var(axis=0).sum()))
