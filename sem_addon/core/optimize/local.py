"""A cheap step for the spots where a long step of the whole has left most of the area error."""

from __future__ import annotations

import numpy as np

from ..support.arrays import Bools, Floats
from .energy import Energy
from .newton import Newton
from .source import Source

SHARE = 0.1  # of the vertices, that move
WORTH = 0.6  # the share of the squared error that their triangles must hold
RINGS = 2  # over which the error is spread, so that a bad triangle has room around it


def local_newton_step(newton: Newton, energy: Energy, caution: float) -> None:
    """Step the worst spots of a single component, unless its error lies everywhere."""
    squared_errors = newton.squared_errors()
    worst = _worst(newton.source, squared_errors)
    if (
        squared_errors[worst[newton.source.corners].any(axis=0)].sum()
        > WORTH * squared_errors.sum()
    ):
        patch, place = newton.cut_patch(np.flatnonzero(worst), newton.total())
        newton.paste_patches([(patch.take_step(energy, caution, newton.progress), place)])


def _worst(source: Source, squared_errors: Floats) -> Bools:
    def at_vertices(values: Floats) -> Floats:
        return np.sum([np.bincount(each, values, source.size) for each in source.corners], axis=0)

    scores = at_vertices(squared_errors)
    for _ in range(RINGS):
        scores = at_vertices(scores[source.corners].sum(axis=0))
    pairs = source.pairs()
    scores = np.bincount(pairs, scores)[pairs] / np.bincount(pairs)[pairs]
    return scores >= np.quantile(scores, 1 - SHARE)
