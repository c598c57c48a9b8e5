"""Cheap steps of the spots that are worst, or at fault, while the rest is held."""

from __future__ import annotations

import numpy as np

from ..mesh.topology import dilate, mask_of
from ..support.arrays import Bools, Floats
from .energy import Energy
from .newton import Newton
from .rest_mesh import RestMesh
from .step import CAUTION, Step

MOVING_SHARE = 0.1  # of the vertices, that move
LEAST_ERROR_SHARE = 0.6  # the share of the squared error that their triangles must hold
SPREAD_RINGS = 2  # over which the error is spread, so that a bad triangle has room around it
LOCAL_FROM = 2000  # vertices. With a mirror, folds need the whole map to give way
FAULT_RINGS = 8  # rings that move around a fault


def local_newton_step(newton: Newton, energy: Energy, caution: float) -> None:
    """Step the worst spots of a single component, unless its error lies everywhere."""
    squared_errors = newton.squared_errors()
    worst = _worst(newton.source, squared_errors)
    if (
        squared_errors[worst[newton.source.corners].any(axis=0)].sum()
        > LEAST_ERROR_SHARE * squared_errors.sum()
    ):
        _step_patch(newton, worst, energy, caution)


def step_around(newton: Newton, energy: Energy, moving: Bools, faulty: Bools) -> Step:
    """Step the `moving` components (c,), or in a large one only around the `faulty` triangles."""
    source = newton.source
    most = newton.patches.huge if source.tied.any() else LOCAL_FROM
    if len(source.faces) > 1 or source.size <= most:
        return newton.step(energy, moving)
    near = dilate(source.triangles, mask_of(source.triangles[faulty], source.size), FAULT_RINGS)
    leaders = source.leaders
    return _step_patch(newton, mask_of(leaders[near], source.size)[leaders], energy, CAUTION)


def _step_patch(newton: Newton, free: Bools, energy: Energy, caution: float) -> Step:
    patch, place = newton.cut_patch(np.flatnonzero(free), newton.total())
    state, step = patch.take_steps(energy, caution, newton.progress)
    newton.paste_patches([(state, place)])
    return step


def _worst(source: RestMesh, squared_errors: Floats) -> Bools:
    def at_vertices(values: Floats) -> Floats:
        return np.sum([np.bincount(each, values, source.size) for each in source.corners], axis=0)

    scores = at_vertices(squared_errors)
    for _ in range(SPREAD_RINGS):
        scores = at_vertices(scores[source.corners].sum(axis=0))
    leaders = source.leaders
    scores = np.bincount(leaders, scores)[leaders] / np.bincount(leaders)[leaders]
    return scores >= np.quantile(scores, 1 - MOVING_SHARE)
