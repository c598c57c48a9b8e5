"""Refining one huge component on the sphere a patch at a time, with new borders in each pass.

No area can pass between patches, so the map should be even at their scale already.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..mesh.topology import mask_of, stable_order
from ..pool import ProcessPool
from ..progress import Progress, ProgressCallback
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import Rotation
from ..support.segments import Segments
from .energy import Barrier
from .newton import Newton
from .patch import Patch, PatchTuning, Place
from .rest_mesh import RestMesh
from .step import State


def minimize_by_patches(newton: Newton, last: float, on_pass: Callable[[float], object]) -> Bools:
    """Refine `newton`'s map in place by block coordinate descent, up to the stiffness `last`, and
    say (1,) whether it converged. `on_pass` gets a guess at the fraction done."""
    tuning = newton.patches
    error = float(newton.area_error()[0])
    converged = False
    with ProcessPool(worthwhile=True) as pool:
        for done, turn in enumerate(Rotation.random(tuning.passes, 0).as_matrix()):
            progress = newton.progress.span(1 - 0.6**done, 1 - 0.6 ** (done + 1))
            newton.damp(np.array([2]))
            size = tuning.later_size if done else tuning.first_size
            insides = _insides(newton.source, newton.points @ turn, size)
            stiffness = min(tuning.most_penalty / (error**2 + 1e-12), last)
            _pass(newton, insides, Barrier(stiffness), pool, progress)
            on_pass(1 - 0.6 ** (done + 1))
            before = error
            error = float(newton.area_error()[0])
            # The first pass's borders have not moved yet.
            if (
                converged := done > 0
                and not tuning.even_error < error < tuning.stalled_ratio * before
            ):
                break
    return np.array([converged])


def _pass(
    newton: Newton, insides: list[Ints], energy: Barrier, pool: ProcessPool, progress: Progress
) -> None:
    total = newton.total()
    places: dict[int, Place] = {}

    def patches() -> Iterator[tuple[Patch, Barrier, PatchTuning]]:
        for number, inside in enumerate(insides):
            patch, places[number] = newton.cut_patch(inside, total)
            yield patch, energy, newton.patches

    stepped = pool.map(_refine_patch, patches(), list(map(len, insides)), progress)
    newton.paste_patches((state, places.pop(number)) for number, state in stepped)


def _refine_patch(
    patch: Patch, energy: Barrier, tuning: PatchTuning, progress: ProgressCallback
) -> State:
    evening = Progress(progress, stage="Evening out areas")
    return patch.take_steps(energy, tuning.caution, evening, tuning.steps)[0]


def _insides(source: RestMesh, points: Floats, size: int) -> list[Ints]:
    """Sets of vertices of about this `size`: bands around z, in sectors. No triangle touches two,
    so their order does not matter. Mirror images stay together."""
    leaders = source.leaders
    x, y, z = points[leaders].T
    bands = int(np.sqrt(source.size / size / np.pi)) + 1
    sectors = int(source.size / size / bands) + 1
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
