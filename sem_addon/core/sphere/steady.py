"""Spheres for a cage that a Subdivision modifier will smooth."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..optimize.cage import WORTHWHILE, steadied
from ..optimize.domain import SPHERE, symmetrized
from ..progress import Progress
from ..support.arrays import Floats
from .parts import Spherer
from .report import measure_joined, summarize

FEW_FOLDS = 4  # as at a vertex with two edges, which no map helps
UNEVEN = 0.75  # with more area error, folds and a note serve better


class Steady(NamedTuple):
    points: list[Floats]
    folds: int = 0  # of the faces, subdivided twice
    moved: bool = False


def steady(spherer: Spherer, progress: Progress) -> Steady:
    """The spherer's spheres, moved so as to fold less under subdivision.

    Even spheres twist the rings of thin limbs, which no small move undoes. Soft ones do not.
    """
    found, settings = _moved(spherer, progress.span(0, 0.4)), spherer.settings
    if found.folds <= FEW_FOLDS or settings.quality == "low_shear":
        return found
    soft = Spherer(spherer.surface, replace(settings, quality="low_shear"), spherer.in_place)
    soft.run(progress.span(0.4, 0.6))
    other = _moved(soft, progress.span(0.6, 1))._replace(moved=True)
    faces = measure_joined(spherer.surface.joined, np.vstack(other.points))
    fair = summarize([faces])["weighted_sd"] < UNEVEN and soft.lopsided <= spherer.lopsided
    return other if fair and other.folds < WORTHWHILE * found.folds else found


def _moved(spherer: Spherer, progress: Progress) -> Steady:
    joined = spherer.surface.joined
    starts, images = joined.points.starts, np.full(len(joined.vertices), -1)
    for own, pairing in zip(joined.points.split(images), spherer.pairings, strict=True):
        if pairing is not None:
            own[:] = starts[pairing.part] + pairing.partners
    leaders = np.where(images <= np.arange(len(images)), images, -1)
    before = np.vstack(spherer.points) @ spherer.turn
    points, folds = steadied(
        before,
        np.vstack([joined.triangles[joined.real], joined.triangles[~joined.real]]),
        np.concatenate([part.polygons for part in joined.parts]),
        SPHERE,
        progress,
        lambda points: symmetrized(points, leaders),
    )
    return Steady(joined.points.split(points @ spherer.turn.T), folds, points is not before)
