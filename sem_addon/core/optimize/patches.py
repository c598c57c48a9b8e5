"""Refining one huge component on the sphere a patch at a time, with new borders in each pass.

No area can pass between patches, so the map must be even at their scale already.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from ..mesh.topology import mask_of, stable_order
from ..progress import Progress, ProgressCallback
from ..support.arrays import Floats, Ints
from ..support.pool import ProcessPool
from ..support.segments import Segments
from .energy import Barrier
from .newton import Newton
from .patch import Patch, Place
from .source import Source
from .step import State

HUGE = 400_000  # vertices, from which a step of the whole takes gigabytes and many seconds
PATCH = 30_000  # vertices
# One step in each pass: its stiffness, and the factor by which its damping grows.
PASSES = ((32_000, 2), (64_000, 1), (64_000, 1), (64_000, 1))
CAUTION = 40.0


def minimize_by_patches(newton: Newton, on_pass: Callable[[float], object]) -> None:
    """Refine `newton`'s map in place by block coordinate descent, a step for each of `PASSES`.
    `on_pass` gets the fraction done."""
    turns = Rotation.random(len(PASSES), 0).as_matrix()
    with ProcessPool(worthwhile=True) as pool:
        for done, (stiffness, damping) in enumerate(PASSES):
            progress = newton.progress.span(done / len(PASSES), (done + 1) / len(PASSES))
            newton.damp(np.array([damping]))
            _pass(newton, turns[done], Barrier(stiffness), pool, progress)
            on_pass((done + 1) / len(PASSES))
    newton.restart(newton.points)


def _pass(
    newton: Newton, turn: Floats, energy: Barrier, pool: ProcessPool, progress: Progress
) -> None:
    insides, total = _insides(newton.source, newton.points @ turn), newton.total()
    places: dict[int, Place] = {}

    def patches() -> Iterator[tuple[Patch, Barrier]]:
        for number, inside in enumerate(insides):
            patch, places[number] = newton.cut_patch(inside, total)
            yield patch, energy

    stepped = pool.map(_refine_patch, patches(), list(map(len, insides)), progress)
    newton.paste_patches((state, places.pop(number)) for number, state in stepped)


def _refine_patch(patch: Patch, energy: Barrier, progress: ProgressCallback) -> State:
    return patch.take_step(energy, CAUTION, Progress(progress, stage="Evening out areas"))


def _insides(source: Source, points: Floats) -> list[Ints]:
    """Sets of vertices of about one size: bands around z, in sectors. No triangle touches two,
    so their order does not matter. Mirror images stay together."""
    leaders = source.pairs()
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
    return [each for each in Segments(np.bincount(labels)).split(stable_order(labels)) if len(each)]
