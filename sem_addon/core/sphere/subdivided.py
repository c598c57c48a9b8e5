"""Spheres for a cage that a Subdivision modifier will smooth."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..mesh.symmetry import Symmetry
from ..optimize.cage import MOST_FOLDS_LEFT, untangle_cage
from ..optimize.domain import SPHERE
from ..progress import Progress
from ..support.arrays import Floats
from .report import measure_union, summarize
from .solver import SphereSolver

FEW_FOLDS = 4  # as at a vertex with two edges, which no map helps
MOST_ERROR = 0.75  # with more area error, folds and a note serve better


class CageSpheres(NamedTuple):
    points: list[Floats]
    folds: int = 0  # of the faces, subdivided twice
    moved: bool = False


def untangle_subdivided(solver: SphereSolver, progress: Progress) -> CageSpheres:
    """Move the solver's spheres so that they fold less under subdivision.

    Even spheres twist the rings of thin limbs, which no small move undoes. Soft ones do not.
    """
    settings = solver.settings
    found = _untangle(solver, progress.span(0, 0.4))
    if found.folds <= FEW_FOLDS or settings.quality == "low_shear":
        return found
    softer = replace(settings, quality="low_shear")
    soft = SphereSolver(solver.surface, softer, solver.in_place, tuning=solver.tuning)
    soft.run(progress.span(0.4, 0.6))
    other = _untangle(soft, progress.span(0.6, 1))._replace(moved=True)
    faces = measure_union(solver.surface.union, np.vstack(other.points))
    fair = (
        summarize([faces])["weighted_sd"] < MOST_ERROR
        and soft.asymmetric_parts <= solver.asymmetric_parts
    )
    return other if fair and other.folds < MOST_FOLDS_LEFT * found.folds else found


def _untangle(solver: SphereSolver, progress: Progress) -> CageSpheres:
    union = solver.surface.union
    before = np.vstack(solver.points) @ solver.turn
    points, folds = untangle_cage(
        before,
        np.vstack([union.triangles[union.real], union.triangles[~union.real]]),
        np.concatenate([part.polygons for part in union.parts]),
        SPHERE,
        progress,
        Symmetry(solver.symmetry.partners).symmetrize,
    )
    return CageSpheres(union.points.split(points @ solver.turn.T), folds, points is not before)
