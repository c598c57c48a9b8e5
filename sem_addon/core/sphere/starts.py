"""First guesses for the default solver. They may have folds."""

from __future__ import annotations

from contextlib import suppress
from itertools import islice

import numpy as np

from ..arrays import Floats
from ..geometry import SPHERE_AREA, covers_once, triangle_areas, unit, vertex_areas
from ..optimize.source import Source
from ..progress import Progress
from ..sparse.factor import SingularMatrix, analyze
from .conformal import conformal_map
from .mirroring import made_symmetric
from .sem import stretch_energy, sweeps

RADIUS = 1.1
MAX_SWEEPS = 14
SMOOTHING = 0.02  # the time step of the flow, at area 1


def swept_start(source: Source, progress: Progress) -> tuple[Floats | None, list[float]]:
    """The best of the SEM sweeps while they pay, if any covers the sphere, and their energies."""
    best, least, history = None, np.inf, []
    with suppress(SingularMatrix):
        start = conformal_map(source, RADIUS, progress.span(0, 0.2), rounds=0)
        for points, _, _ in islice(
            sweeps(source, made_symmetric(source, start), RADIUS), MAX_SWEEPS
        ):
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


def projected_start(vertices: Floats, source: Source) -> Floats:
    """Each member made round and projected from its centre.

    This suits boxes, cylinders and cones, whose few long triangles defeat the sweeps.
    """
    runs, mass = source.points, _mass(source)
    centred = vertices.T - runs.spread(runs.sum(vertices.T * mass))
    spreads, axes = np.linalg.eigh(runs.sum(centred[:, None] * centred * mass).transpose(2, 0, 1))
    scales = np.sqrt(abs(spreads) + 1e-12 * spreads[:, 2:] + 1e-300)
    rounding = (axes / scales[:, None]) @ axes.transpose(0, 2, 1)
    points = unit(np.einsum("an,abn->nb", centred, runs.spread(rounding.transpose(1, 2, 0))))
    points[~points.any(axis=1)] = [1, 0, 0]
    return points


def smoothed_start(vertices: Floats, source: Source) -> Floats:
    """The same after a few steps of curvature flow, which draw limbs and hollows in."""
    (low, high, _), mass, own = source.edges, _mass(source), np.arange(source.size)
    weights = SMOOTHING * source.laplacian
    diagonal = mass + np.bincount(np.r_[low, high], np.tile(weights, 2))
    order = np.argsort(np.r_[own, low], kind="stable")
    factor = analyze(np.r_[own, high][order], np.r_[own, low][order], source.size)
    with suppress(SingularMatrix):
        factor.update(np.r_[diagonal, -weights][order])
        for _ in range(3):
            vertices = projected_start(factor.solve(mass[:, None] * vertices), source)
    return unit(vertices)


def _mass(source: Source) -> Floats:
    return vertex_areas(source.triangles, source.faces.shares(source.areas), source.size)
