"""A piece of one component on the sphere, which takes a step while the rest is held."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..progress import Progress
from ..support.arrays import Bools, Ints
from .domain import Sphere
from .energy import Energy, Weights
from .source import Source
from .step import State, Stepper


class Place(NamedTuple):
    """Where a patch lies in the whole."""

    vertices: Ints
    triangles: Ints


class Patch(NamedTuple):
    source: Source
    free: Bools
    state: State
    weights: Weights

    def take_step(self, energy: Energy, caution: float, progress: Progress) -> State:
        """The state after one Newton step of the free vertices."""
        stepper = Stepper(self.source, Sphere(np.tile(self.free, (2, 1))))
        moving = np.ones(1, bool)
        state, _ = stepper.step(self.state, energy, self.weights, moving, False, caution, progress)
        return state._replace(points=np.where(self.free, state.points, self.state.points))
