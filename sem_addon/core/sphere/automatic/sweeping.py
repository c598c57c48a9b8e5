"""The default solver's start for a large component: SEM sweeps, for as long as they pay."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...mesh.geometry import covers_once, dot, triangle_areas, unit
from ...optimize.rest_mesh import RestMesh
from ...progress import Progress
from ...sparse.factor import SingularMatrix
from ...support.arrays import Bools, Floats
from ..conformal import conformal_map
from ..hemisphere import SIDES, Hemisphere
from ..mirroring import symmetrize_start
from ..sem import stretch_energy, stretch_weights

RADIUS = 1.1
MAX_SWEEPS = 14
REFACTOR_ABOVE = 0.2  # an area error. Below it the weights hardly change, and old factors serve
ENOUGH_ERROR = 0.1  # an area error at large from which Newton's steps gain more than sweeps


class SweptMap(NamedTuple):
    points: Floats | None  # if any sweep covered the sphere
    error: float
    # The part of that error which lies between neighbours. Sweeps do not lower it, and the larger
    # it is, the less linear Newton's steps are.
    roughness: float


def swept_start(source: RestMesh, progress: Progress) -> tuple[SweptMap, list[float]]:
    """Sweep from the conformal map. Returns the most even sweep, and the stretch energy of each."""
    best = SweptMap(None, np.inf, np.inf)
    least = np.inf
    history = []
    with suppress(SingularMatrix):
        points = symmetrize_start(source, conformal_map(source, RADIUS, progress.span(0, 0.2), 0))
        hemispheres: list[Hemisphere] = []
        factorized_at = np.inf
        for _ in range(MAX_SWEEPS):
            fresh = factorized_at > REFACTOR_ABOVE
            factorized_at = least if fresh else factorized_at
            points = _sweep(source, points, hemispheres, fresh, progress)
            areas = triangle_areas(points, source.triangles)
            history.append(stretch_energy(source.areas, areas))
            progress(1 - 0.8 ** len(history))
            if not covers_once(points, source.triangles):
                break
            error, roughness = _errors(source, areas, np.ones(len(areas), bool))
            # Limbs open slowly at first, so only a fairly even map is expected to gain much.
            pays = error < least * (0.84 if least < 0.3 else 1)
            if error < least:
                real = source.importance == 1
                own = (error, roughness) if real.all() else _errors(source, areas, real)
                best = SweptMap(points, *own)
                least = error
            if not pays or error**2 - roughness**2 < ENOUGH_ERROR**2:
                break
    return best, history


def _sweep(
    source: RestMesh,
    points: Floats,
    hemispheres: list[Hemisphere],
    fresh: bool,
    progress: Progress,
) -> Floats:
    """As the paper's, but the first sweep's `hemispheres` stay. Only a `fresh` one factorizes."""
    for index, side in enumerate(SIDES):
        progress()
        if index == len(hemispheres):
            hemispheres.append(Hemisphere(source.edges, points, side, RADIUS))
        hemisphere = hemispheres[index]
        weights = stretch_weights(source, points)
        if fresh:
            hemisphere.problem.set_weights(weights)
        points = hemisphere.solve(points) if fresh else hemisphere.correct(points, weights)
    return points if source.symmetry is None else unit(source.symmetry.symmetrize(points))


def _errors(source: RestMesh, areas: Floats, counted: Bools) -> tuple[float, float]:
    """The area error and the roughness of the counted triangles."""
    due, given = (each * counted / dot(each, counted) for each in (source.areas, areas))
    corners = source.corners
    around = [np.bincount(corners.ravel(), np.tile(each, 3)) for each in (given, due)]
    blurred = (around[0] / (around[1] + 1e-300))[corners].mean(axis=0)
    ratios = given / (due + 1e-300)
    error, roughness = (float(np.sqrt(dot(due, (ratios - aim) ** 2))) for aim in (1, blurred))
    return error, roughness
