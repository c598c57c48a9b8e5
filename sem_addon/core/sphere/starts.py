"""First guesses for the default solver. They may have folds."""

from __future__ import annotations

from contextlib import suppress
from itertools import islice

import numpy as np

from ..arrays import Floats
from ..geometry import SPHERE_AREA, covers_once, determinants, triangle_areas, unit, vertex_areas
from ..optimize.source import Source
from ..progress import Progress
from ..sparse.factor import SingularMatrix
from .conformal import conformal_map
from .sem import stretch_energy, sweeps

RADIUS = 1.1
MAX_SWEEPS = 14


def swept_start(source: Source, progress: Progress) -> tuple[Floats | None, list[float]]:
    """The best of the SEM sweeps while they pay, if any covers the sphere, and their energies."""
    best, least, history = None, np.inf, []
    with suppress(SingularMatrix):
        start = conformal_map(source, RADIUS, progress.span(0, 0.2), rounds=0)
        for points, _, _ in islice(sweeps(source, start, RADIUS), MAX_SWEEPS):
            areas = triangle_areas(points, source.triangles)
            history.append(stretch_energy(source.areas, areas))
            progress(1 - 0.8 ** len(history))
            if not covers_once(points, source.triangles):
                break
            variance = history[-1] * SPHERE_AREA / areas.sum() ** 2 - 1
            # Limbs open slowly at first, so only a fairly even map is expected to gain much.
            pays = variance < least * (0.7 if least < 0.1 else 1)
            if variance < least:
                best, least = points, variance
            if not pays:
                break
    return best, history


def projected_start(vertices: Floats, source: Source) -> Floats | None:
    """The mesh made round and projected from its centre, if it is nearly star-shaped.

    This suits cylinders and cones, whose few long triangles defeat the sweeps.
    """
    mass = vertex_areas(source.triangles, source.areas / source.areas.sum(), source.size)
    centred: Floats = vertices - mass @ vertices
    spreads, axes = np.linalg.eigh((centred.T * mass) @ centred)
    points = unit(centred @ (axes / np.sqrt(spreads + 1e-12 * spreads.max())) @ axes.T)
    star_shaped = (determinants(points, source.triangles) > 0).mean() > 0.97
    valid = points.any(axis=1).all() and covers_once(points, source.triangles)
    return points if star_shaped and valid else None
