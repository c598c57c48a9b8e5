"""One damped Newton step for every component of a source.

Two things keep a few slivers from limiting the step of a whole component. The search follows a
parabola that cancels the second-order change of the areas. And each triangle has its own damping,
which grows where that change is large and decays elsewhere.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..progress import Progress
from ..sparse.factor import SingularMatrix, elimination_order
from ..support.arrays import Bools, Floats
from .domain import Domain
from .energy import Energy, Weights
from .hessian import Hessian
from .image import FLAT, SIGNED, measure
from .model import Linearization, add_area_curvature
from .rest_mesh import RestMesh

TRUST_RATIO = 0.7  # how large a step's second-order effect on a triangle may be, against its energy
# The weight in that effect of a triangle's failing to reach its area. More makes the first steps
# longer, but later ones creep.
CAUTION = 10.0
# The least and the most by which one step multiplies a damping.
LEAST_DAMPING_FACTOR, MOST_DAMPING_FACTOR = 0.4, 15
# The share of the second-order change that is cancelled: all of it overshoots.
CORRECTION_SHARE = 0.55
ARMIJO_SHARE = 0.01  # the share of the slope's predicted decrease that a step must keep
STEP_LENGTHS = np.r_[0.5 ** np.arange(4), 0.125 * 0.25 ** np.arange(1, 13)]


class State(NamedTuple):
    points: Floats  # (3, n)
    measures: Floats  # (3, m)
    damping: Floats  # (m,)
    totals: Floats  # for each component, the area that its targets share out


class Step(NamedTuple):
    """For each component."""

    length: Floats  # 1 for a full step, 0 if none lowered the energy
    gain: Floats  # the share of the energy that it removed
    predicted_decrease: Floats  # the share that the quadratic model expected of a full step


class Stepper:
    """Takes Levenberg-Marquardt steps with a geodesic acceleration term and an Armijo search."""

    def __init__(self, source: RestMesh, domain: Domain, points: Floats) -> None:
        """The `points` (3, n) serve to order a source that is not in order."""
        self.source, self.domain = source, domain
        self._shares = source.faces.shares(source.areas)
        order = None if source.ordered else elimination_order(source.edges, points.T)
        edges = source.edges if source.symmetry is None and order is None else None
        self._hessian = Hessian(
            source.corners, source.size, domain.free, order, source.symmetry, edges
        )

    def step(
        self,
        state: State,
        energy: Energy,
        weights: Weights,
        moving: Bools,
        floating: bool,
        caution: float,
        progress: Progress,
    ) -> tuple[State, Step]:
        """With `floating`, each component's total area is one more unknown."""
        source, domain, faces = self.source, self.domain, self.source.faces
        totals = state.totals
        targets = self._shares * faces.spread(totals)
        ratios = state.measures / targets
        values = energy.values(ratios, weights)
        model = add_area_curvature(energy.derivatives(ratios, weights), ratios)
        linear = Linearization(source, domain, state.points, state.measures)
        progress()
        try:
            self._hessian.update(linear.entries(model, targets, state.damping))
        except SingularMatrix:
            return state, Step(*np.zeros((3, len(faces))))
        progress()

        def inner(a: Floats, b: Floats) -> Floats:
            return source.points.sum(np.einsum("dn,dn->n", a, b))

        if floating:  # eliminate the totals from the matrix, which they would make dense
            pull = model.jj * ratios[FLAT]
            coupling = linear.gather((pull / targets)[None])
            response = self._hessian.solve(coupling)
            direct = faces.sum(pull * ratios[FLAT])
            resistance = np.maximum(direct - inner(coupling, response), 0) + 1e-12 * direct

        def solve(loads: Floats) -> tuple[Floats, Floats, Floats]:
            """The moves, the totals' relative growth, and the energy's slope along both."""
            gradient = linear.gather(loads / targets)
            moves = -self._hessian.solve(gradient)
            growth = np.zeros(len(faces))
            if not floating:
                return moves, growth, inner(gradient, moves)
            urge = faces.sum(loads[FLAT] * ratios[FLAT])
            growth = np.clip((urge + inner(coupling, moves)) / resistance, -0.4, 0.4)
            moves = moves + response * source.points.spread(growth)
            return moves, growth, inner(gradient, moves) - urge * growth

        def move(moves: Floats) -> tuple[Floats, Floats]:
            points = domain.settle(state.points + np.einsum("dcn,dn->cn", linear.frames, moves))
            return points, measure(source, domain, points)

        direction, growth, slope = solve(model.first)
        # The coefficient of t^2 in J and d along the step, from a probe at t = 1/4.
        probe = move(direction / 4)[1][:2] - state.measures[:2]
        bend = (16 * probe - 4 * linear.rates(direction)) / targets
        loads = np.array([model.jj * bend[FLAT], model.dd * bend[SIGNED], model.dD * bend[SIGNED]])
        correction, more_growth, _ = solve(CORRECTION_SHARE * loads)
        unforeseen = loads[FLAT] * bend[FLAT] + loads[SIGNED] * bend[SIGNED]
        # Where a triangle cannot reach its area, the model also lacks that miss times the bend.
        unforeseen += caution * np.maximum(model.first[FLAT] * bend[FLAT], 0)
        excess = np.sqrt(unforeseen / (values + weights.shape)) / TRUST_RATIO
        damping = (
            state.damping * np.sqrt(excess).clip(LEAST_DAMPING_FACTOR, MOST_DAMPING_FACTOR)
        ).clip(1, 1e8)

        before, cover = faces.sum(values), faces.sum(state.measures[SIGNED])
        lengths = np.zeros(len(faces))
        searching = moving & (slope < -1e-9 * before)
        for length in [*STEP_LENGTHS, 0.0]:
            lengths[searching] = length
            along = source.points.spread(lengths)
            points, measures = move(along * (direction + along * correction))
            scales = 1 + lengths * (growth + lengths * more_growth)
            ratios = measures / targets
            ratios[FLAT] /= faces.spread(scales)
            after = faces.sum(energy.values(ratios, weights))
            # Shrinking the whole map towards one point must never pass for progress.
            covers = faces.sum(measures[SIGNED]) > (0.5 if floating else 0.8) * cover
            searching &= ~(covers & (after < before + ARMIJO_SHARE * lengths * slope))
            if not searching.any():
                break
        gains = np.where(lengths > 0, 1 - after / before, 0)
        step = Step(lengths, gains, np.where(lengths > 0, -slope / (2 * before), 0))
        return State(points, measures, damping, totals * scales), step
