"""A piece of one component, which takes steps while the rest is held."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..progress import Progress
from ..support.arrays import Bools, Ints
from .domain import Domain
from .energy import Energy, Weights
from .rest_mesh import RestMesh
from .step import State, Step, Stepper

SHORTFALL = 0.03  # a share of the energy


@dataclass(frozen=True)
class PatchTuning:
    """How a component that is too large to factorize is refined a patch at a time."""

    huge: int = 200_000  # vertices, above which a step of the whole takes a gigabyte and seconds
    first_size: int = 20_000  # a patch's vertices in the first pass
    later_size: int = 40_000  # and in the others. Larger ones gain less than they cost
    steps: int = 3  # the most for each patch in a pass
    passes: int = 16  # at most
    # A pass's stiffness is at most this over the squared area error, or its steps would be short.
    most_penalty: float = 20.0
    even_error: float = 0.002  # the area error at which it ends
    stalled_ratio: float = 0.96  # it also ends once a pass leaves this share of the error
    caution: float = 40.0


PATCH_TUNING = PatchTuning()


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
        state = self.state
        moving = np.ones(1, bool)
        stepper = Stepper(self.source, self.domain, state.points)
        for _ in range(most):
            state, step = stepper.step(
                state, energy, self.weights, moving, False, caution, progress
            )
            if not step.gain[0] > 0 or step.predicted_decrease[0] - step.gain[0] < SHORTFALL:
                break
        return state._replace(points=np.where(self.free, state.points, self.state.points)), step
