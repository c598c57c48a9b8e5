"""A piece of one component, which takes steps while the rest is held."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..progress import Progress
from ..support.arrays import Bools, Ints
from .domain import Domain
from .energy import Energy, Weights
from .rest_mesh import RestMesh
from .step import State, Step, Stepper

SHORTFALL = 0.03  # a share of the energy


class Place(NamedTuple):
    """Where a patch lies in the whole."""

    vertices: Ints
    triangles: Ints


class Patch(NamedTuple):
    source: RestMesh
    domain: Domain
    free: Bools
    state: State
    weights: Weights

    def take_steps(
        self, energy: Energy, caution: float, progress: Progress, most: int = 1
    ) -> tuple[State, Step]:
        """The state after Newton steps of the free vertices, and the last step. It takes another
        while one falls short of its promise."""
        state, moving = self.state, np.ones(1, bool)
        stepper = Stepper(self.source, self.domain, state.points)
        for _ in range(most):
            state, step = stepper.step(
                state, energy, self.weights, moving, False, caution, progress
            )
            if not step.gain[0] > 0 or step.predicted_decrease[0] - step.gain[0] < SHORTFALL:
                break
        return state._replace(points=np.where(self.free, state.points, self.state.points)), step
