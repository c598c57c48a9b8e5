"""Refining one huge member on the sphere a patch at a time, with new borders in each pass.

No area can pass between patches, so the map must be even at their scale already.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..arrays import Bools, Floats, Ints
from ..helpers import Helpers
from ..progress import Progress, ProgressCallback
from ..runs import Runs
from ..topology import mask_of, stable_order
from .domain import Sphere
from .energy import Barrier, Weights
from .image import FLAT
from .newton import Newton
from .source import Source
from .step import State, Stepper

HUGE = 400_000  # vertices, from which a step of the whole takes gigabytes and many seconds
PATCH = 30_000  # vertices
# One step in each pass: its stiffness, and the factor by which its damping grows.
PASSES = ((32_000, 2), (64_000, 1), (64_000, 1), (64_000, 1))
CAUTION = 40.0


class _Patch(NamedTuple):
    source: Source
    free: Bools
    state: State
    energy: Barrier
    weights: Weights


def descend_by_patches(newton: Newton, on_pass: Callable[[float], object]) -> None:
    turns = Rotation.random(len(PASSES), 0).as_matrix()
    damping = np.ones(len(newton.shares))
    with Helpers(worthwhile=True) as helpers:
        for done, (stiffness, brake) in enumerate(PASSES):
            progress = newton.progress.span(done / len(PASSES), (done + 1) / len(PASSES))
            damping *= brake
            _pass(newton, damping, turns[done], Barrier(stiffness), helpers, progress)
            on_pass((done + 1) / len(PASSES))


def _pass(
    newton: Newton,
    damping: Floats,
    turn: Floats,
    energy: Barrier,
    helpers: Helpers,
    progress: Progress,
) -> None:
    points, total = newton.points.T.copy(), newton.measures[FLAT].sum()
    insides, places = _insides(newton.source, newton.points @ turn), {}

    def patches() -> Iterator[tuple[_Patch]]:
        for number, inside in enumerate(insides):
            source, vertices, own, free = newton.source.around(inside)
            places[number] = vertices[free], free, own
            area = total * newton.shares[own].sum(keepdims=True)
            state = State(points[:, vertices], newton.measures[:, own], damping[own], area)
            weights = Weights(*(each[own] for each in newton.weights))
            yield (_Patch(source, free, state, energy, weights),)

    for number, state in helpers.map(_refined, patches(), list(map(len, insides)), progress):
        vertices, free, triangles = places.pop(number)
        points[:, vertices], damping[triangles] = state.points[:, free], state.damping
    newton.restart(points.T)


def _refined(patch: _Patch, progress: ProgressCallback) -> State:
    stepper = Stepper(patch.source, Sphere(np.tile(patch.free, (2, 1))))
    stepping, moving = Progress(progress, stage="Evening out areas"), np.ones(1, bool)
    _, _, state, energy, weights = patch
    return stepper.step(state, energy, weights, moving, False, CAUTION, stepping)[0]


def _insides(source: Source, points: Floats) -> list[Ints]:
    """Sets of vertices of about one size: bands around z, in sectors. No triangle touches two,
    so their order does not matter. Mirror images stay together."""
    leaders = np.arange(source.size)
    if source.leaders is not None:
        leaders = np.where(source.leaders < 0, leaders, source.leaders)
    x, y, z = points[leaders].T
    bands = int(np.sqrt(source.size / PATCH / np.pi)) + 1
    sectors = int(source.size / PATCH / bands) + 1
    labels = np.empty(source.size, np.int64)
    for band, own in enumerate(_groups(_ranks(z, bands))):
        labels[own] = band * sectors + _ranks(np.arctan2(y[own], x[own]), sectors)
    at_corners = labels[source.corners]
    held = mask_of(leaders[source.corners[at_corners > at_corners.min(axis=0)]], source.size)
    free = np.flatnonzero(~held[leaders])
    return [free[own] for own in _groups(labels[free])]


def _ranks(values: Floats, count: int) -> Ints:
    """Which of `count` equal shares each value falls in."""
    return np.searchsorted(np.quantile(values, np.arange(1, count) / count), values)


def _groups(labels: Ints) -> list[Ints]:
    return [each for each in Runs(np.bincount(labels)).split(stable_order(labels)) if len(each)]
