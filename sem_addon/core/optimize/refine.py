"""Newton iterations to convergence, under a stiffness that rises as fast as the steps allow."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import blocks, perimeters
from ..support.arrays import Bools, Floats
from .energy import Barrier, Energy, Untangling
from .image import FLAT, SIGNED
from .local import local_newton_step, step_around
from .newton import Newton
from .step import CAUTION

GROWTH = 4.0
CLOSE = 0.005  # a tolerance at which further steps would gain next to nothing
GAIN_WINDOW = 4  # steps over which the gain is averaged, as one short step proves nothing
FIRST_WIDTH, UNTANGLED_AREA = 0.3, 1e-6  # as shares of a triangle's target area
JAMMED_STEPS = 45  # steps of widening, after which the stiffness falls
MOST_GUARD = 10.0  # more would crush the neighbours
NEEDLE_AREA = 0.002  # of the mean area
# How far rounding to float32 can move a point of length 1, twice over for safety.
FLOAT32 = 2.0**-23
TOO_THIN = (
    "Some faces come out too thin to survive single precision. Move the mesh close to its "
    "origin (Object > Set Origin), or remove its slivers (Mesh > Clean Up)."
)


class PenaltySchedule(NamedTuple):
    """A penalty method's continuation: the stiffnesses to pass through, and when to leave each."""

    energy: Callable[[Floats], Energy]
    first: float  # stiffness
    last: float
    tolerance: float | Floats  # converged when a step gains less than this share of the energy
    advance_at: float = 1  # the length of a step that is reason enough to stiffen
    growth: float = GROWTH  # of the stiffness, from stage to stage
    damping: float = 1.0  # the damping grows by this at each rise, so a steep one is taken in steps
    caution: float = CAUTION
    by_patches: bool = False  # whether a single component is refined a patch at a time
    local_steps: bool = False  # whether one component's worst spots get a step after each last one
    guarded: bool = False  # whether it starts with `guard_triangles`
    steps: int = 150  # at the last stiffness: a guard against endless creeping
    stage_steps: int = 150  # the most at each one before
    enough: float = 0.0  # an area error below which a stage is the last
    goal: float = np.inf  # while the area error is above it, the tolerance is `CLOSE`

    def stages(self) -> list[float]:
        """The stiffnesses, in a geometric series from the first to the last."""
        first = min(self.first, self.last)
        count = int(np.ceil(np.log(self.last / first) / np.log(self.growth))) + 1
        return np.geomspace(self.last, first, count)[::-1].tolist()


def minimize(
    newton: Newton,
    schedule: PenaltySchedule,
    on_step: Callable[[float], bool | None],
    moving: Bools | None = None,
) -> Bools:
    """Step the `moving` components (c,) until converged at the last stiffness, and say which (c,)
    did.

    Each climbs the schedule at its own pace. `on_step` gets a guess at the fraction done, and may
    return True to stop there.
    """
    stages, count = np.array(schedule.stages()), len(newton.source.faces)
    moving = np.ones(count, bool) if moving is None else moving.copy()
    stage, taken = np.zeros((2, count), np.int64)
    gains, converged = np.zeros((GAIN_WINDOW, count)), np.zeros(count, bool)
    error = newton.area_error()
    while moving.any():
        step = newton.step(schedule.energy(stages[stage]), moving, schedule.caution)
        taken += moving
        final = stage == len(stages) - 1
        if schedule.local_steps and final.all():
            local_newton_step(newton, schedule.energy(stages[-1]), schedule.caution)
        if on_step(float((stage + 1 - 0.8**taken)[moving].mean()) / len(stages)):
            return converged | moving
        gains = np.vstack([gains[1:], step.gain])
        # On a smooth mesh the area error is a small part of the energy, so watch it too.
        before = error
        error = newton.area_error()
        tolerance = np.where(error > schedule.goal, CLOSE, schedule.tolerance) * np.where(
            final, 1, 3
        )
        stalled = (taken >= GAIN_WINDOW) & (gains.sum(axis=0) < GAIN_WINDOW * tolerance)
        steady = (error >= (1 - 10 * tolerance) * before) | (error < 1e-8)
        settled = steady & ((step.predicted_decrease < tolerance) | stalled)
        done = moving & (settled | (taken >= np.where(final, schedule.steps, schedule.stage_steps)))
        final |= (error < schedule.enough) & (done | (step.length >= schedule.advance_at))
        done |= final & (stage < len(stages) - 1)
        converged |= done & final & (settled | (error < schedule.enough))
        rising = ~final & (done | (step.length >= schedule.advance_at))
        moving &= ~(done & final)
        stage += rising
        if rising.any():
            newton.damp(np.where(rising, schedule.damping, 1))
        taken[rising] = 0
    return converged


def guard_triangles(newton: Newton, stiffness: float) -> None:
    """Give each triangle a barrier that holds out against this stiffness at the height where
    single precision would fold it. Elsewhere it is too weak to matter.

    Without it, stiff neighbours press small triangles flat, and widening those takes many steps.
    """
    guard = stiffness * _guard_for(newton, _least_safe_areas(newton, FLOAT32))
    newton.weights.guard[:] = guard.clip(max=MOST_GUARD)


def widen_thin_triangles(
    newton: Newton, stiffness: float, rounding: float | Floats, moving: Bools | bool = True
) -> Bools:
    """Widen every triangle that moving its corners by `rounding`, a length or one for each
    component, could fold. Returns the `moving` components (c,) in which none is left.

    Needles jam each other. So the thin ones beside them join in, and at last the areas give way.
    """
    faces = newton.source.faces
    for done in range(2 * JAMMED_STEPS):
        needed = _least_safe_areas(newton, rounding)
        safe = faces.all(newton.measures[SIGNED] > needed)
        if not (moving & ~safe).any():
            break
        beside = np.minimum(
            1.5 ** np.clip(done - 3, 0, 16) * needed,
            NEEDLE_AREA * faces.spread(faces.sum(newton.measures[FLAT]) / faces.lengths),
        )
        thin = newton.measures[SIGNED] < 2 * np.maximum(needed, beside)
        guard = newton.weights.guard
        guard[thin] = np.maximum(3 * guard, _guard_for(newton, needed))[thin]
        guard.clip(max=MOST_GUARD, out=guard)
        energy = Barrier(max(stiffness * 0.3 ** max(done - JAMMED_STEPS, 0), 0.1))
        step_around(newton, energy, moving & ~safe, thin)
    return moving & safe


def _least_safe_areas(newton: Newton, rounding: float | Floats) -> Floats:
    """Bound what each triangle's `SIGNED` measure (m,) loses if its corners move by `rounding`."""
    source = newton.source
    lengths = [
        perimeters(newton.domain.corners(newton.points.T, source.corners, block))
        for block in blocks(len(source.areas))
    ]
    moves = source.faces.spread(np.broadcast_to(rounding, len(source.faces)))
    return np.concatenate(lengths) * moves


def _guard_for(newton: Newton, areas: Floats) -> Floats:
    """Weigh the guard (m,) so that at these `areas` it costs as much as a mean triangle's shape."""
    faces = newton.source.faces
    return areas / (newton.shares * faces.spread(faces.sum(newton.measures[FLAT]) * faces.lengths))


def untangle(newton: Newton, moving: Bools, stiffness: float, steps: int) -> Bools:
    """Drive the folds out of the `moving` components (c,) by a narrowing regularized barrier
    (Garanzha et al., 2021), and say which components have none.

    Unlike collapsing them away, this keeps a symmetric map symmetric. It may fail.
    """
    faces = newton.source.faces

    def ratios() -> Floats:
        signed = newton.measures[SIGNED]
        return signed / newton.shares / faces.spread(abs(faces.sum(signed)) + 1e-100)

    least = -faces.max(-ratios())
    widths = np.full(len(faces), FIRST_WIDTH)
    for _ in range(steps):
        if not (moving := moving & (least <= UNTANGLED_AREA)).any():
            break
        energy = Untangling(stiffness, widths)
        step = step_around(newton, energy, moving, ratios() <= UNTANGLED_AREA)
        least = -faces.max(-ratios())
        # Narrow the width until the worst triangle counts as this much smaller.
        goal = (
            (least + np.hypot(least, widths))
            / 2
            * np.where(step.predicted_decrease < 0.15, 0.5, 0.85)
        )
        widths = 2 * np.sqrt(goal * np.maximum(goal - least, 0) + 1e-24)
    return least > 0
