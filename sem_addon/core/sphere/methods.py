"""The spheres of one batch, by the method that the settings name."""

from __future__ import annotations

import numpy as np

from ..errors import SolverError
from ..optimize.patches import HUGE
from ..progress import Progress, ProgressCallback
from ..settings import MapSettings
from ..sparse.factor import SingularMatrix
from ..support.arrays import Floats
from .automatic import stages as auto
from .automatic.attempts import MultiStart
from .batch import Batch, align_to_source, find_congruent
from .conformal import conformal_map
from .mirroring import symmetrize_start
from .sem import Solution, minimize_stretch


def solve_batch(
    batch: Batch,
    shares: Floats,
    rounding: Floats,
    settings: MapSettings,
    start: Floats | None,
    progress: ProgressCallback,
) -> tuple[Solution, list[Floats], Floats]:
    """How it went, and each component's sphere and area error, which is infinite if it has none.

    `shares` and `rounding` are those of a `MultiStart`, and `start` that of `auto.solve`.
    """
    (own := Progress(progress, stage="Preparing"))()
    if settings.method == "auto":
        solution, errors = _by_default(batch, shares, rounding, settings.quality, start, own)
    else:
        solution, errors = _by_the_paper(batch, settings, own), np.zeros(1)
    return solution, batch.source.points.split(align_to_source(batch, solution.points)), errors


def _by_default(
    batch: Batch,
    shares: Floats,
    rounding: Floats,
    quality: str,
    start: Floats | None,
    progress: Progress,
) -> tuple[Solution, Floats]:
    """Congruent components are solved once."""
    firsts, copies = find_congruent(batch.source)
    source, vertices, _ = batch.source.select(firsts)
    if source.size > HUGE:  # it is never factorized whole, as a rule
        source, order = source.localize(batch.vertices[vertices])
    else:
        source, order = source.reorder(batch.vertices[vertices], progress)
    coarsest = np.zeros(len(firsts))
    np.maximum.at(coarsest, copies, rounding)
    search = MultiStart(
        batch.vertices[vertices[order]], source, np.bincount(copies, shares), coarsest
    )
    auto.solve(search, quality, progress, None if start is None else start[vertices[order]])
    points = search.points[np.argsort(order)[source.points.select(copies)[1]]]
    stopped = "converged" if search.converged[np.isfinite(search.errors)].all() else "limit"
    solution = Solution(points, stopped, search.history, search.sweeps, search.steps)
    return solution, search.errors[copies]


def _by_the_paper(batch: Batch, settings: MapSettings, progress: Progress) -> Solution:
    source, order = batch.source.reorder(batch.vertices)
    try:
        start = conformal_map(source, settings.radius, progress.span(0, 0.1, "Conformal map"))
    except SingularMatrix as error:
        raise SolverError("No conformal map was found. Use the Automatic method.") from error
    solution = Solution(symmetrize_start(source, start), "converged", [])
    if settings.method == "sem":
        limits = settings.radius, settings.tolerance, settings.max_sweeps
        span = progress.span(0.1, 1, "Sweeping")
        solution = minimize_stretch(source, solution.points, *limits, span)
    return solution._replace(points=solution.points[np.argsort(order)])
