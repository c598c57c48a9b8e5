"""The spheres of one batch, by the method that the settings name."""

from __future__ import annotations

import numpy as np

from ..errors import SolverError
from ..progress import Progress, ProgressCallback
from ..settings import MapSettings
from ..sparse.factor import SingularMatrix
from ..support.arrays import Floats
from .automatic.attempts import SphereProblem
from .automatic.stages import solve
from .automatic.tuning import SphereTuning
from .batch import Batch, align_to_source, find_congruent
from .conformal import conformal_map
from .mirroring import symmetrize_start
from .sem import Solution, minimize_stretch


def solve_batch(
    batch: Batch,
    shares: Floats,
    rounding: Floats,
    settings: MapSettings,
    tuning: SphereTuning,
    start: Floats | None,
    progress: ProgressCallback,
) -> tuple[Solution, list[Floats], Floats]:
    """Return how it went, and each component's sphere and area error, infinite if it has none.

    `shares` and `rounding` are those of a `SphereProblem`, and `start` that of `stages.solve`.
    """
    own = Progress(progress, stage="Preparing")
    own()
    if settings.method == "auto":
        solution, errors = _by_default(
            batch, shares, rounding, settings.quality, tuning, start, own
        )
    else:
        solution = _by_the_paper(batch, settings, own)
        errors = np.zeros(1)
    return solution, batch.source.points.split(align_to_source(batch, solution.points)), errors


def _by_default(
    batch: Batch,
    shares: Floats,
    rounding: Floats,
    quality: str,
    tuning: SphereTuning,
    start: Floats | None,
    progress: Progress,
) -> tuple[Solution, Floats]:
    """Solve by the Automatic method, once for each set of congruent components."""
    firsts, copies = find_congruent(batch.source)
    source, vertices, _ = batch.source.select(firsts)
    if source.size > tuning.patches.huge:  # it is never factorized whole, as a rule
        source, order = source.localize(batch.vertices[vertices])
    else:
        source, order = source.reorder(batch.vertices[vertices], progress)
    coarsest = np.zeros(len(firsts))
    np.maximum.at(coarsest, copies, rounding)
    vertices = vertices[order]
    problem = SphereProblem(
        batch.vertices[vertices],
        source,
        np.bincount(copies, shares),
        coarsest,
        tuning.stiffness(quality, bool(source.tied.any())) / tuning.balanced,
        tuning.solid(quality),
        tuning,
    )
    best = solve(problem, quality, progress, None if start is None else start[vertices])
    points = best.points[np.argsort(order)[source.points.select(copies)[1]]]
    stopped = "converged" if best.converged[np.isfinite(best.errors)].all() else "limit"
    solution = Solution(points, stopped, list(best.history), best.sweeps, best.steps)
    return solution, best.errors[copies]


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
