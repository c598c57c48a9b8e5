"""Algorithm 1 of Huang, Liao and Lin (arXiv:2207.13943): stretch energy minimization."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import SPHERE_AREA, corner_dots, squared_lengths, triangle_areas, unit
from ..optimize.rest_mesh import RestMesh
from ..progress import SILENT, Progress
from ..sparse.factor import SingularMatrix
from ..sparse.harmonic import edge_weights
from ..support.arrays import Floats
from .hemisphere import SIDES, Hemisphere

SETTLING_SWEEPS = 3  # the index sets are chosen anew in these, then fixed
# A trace of the source's own weights. Where a limb has shrunk to rounding noise, the stretch
# weights are noise too, and would tangle it for good.
TRACE = 1e-12


class Sweep(NamedTuple):
    points: Floats
    midway: Floats  # after the southern half
    hemispheres: tuple[Hemisphere, ...]


class Solution(NamedTuple):
    points: Floats  # (n, 3) on the unit sphere
    stopped: str
    history: list[float]  # the stretch energy after each sweep and each Newton step
    sweeps: int = 0
    steps: int = 0


def stretch_weights(source: RestMesh, points: Floats) -> Floats:
    """The paper's -w_ij for each edge (e,), from the image's points (n, 3): dot products of image
    edges over four times the source area."""
    squares = squared_lengths(points, source.triangles)
    return weights_from_squares(source, squares) + TRACE * source.laplacian


def weights_from_squares(source: RestMesh, squares: Floats) -> Floats:
    """The weights are linear in the image's squared edge lengths (3, m)."""
    scale = source.areas.sum() / SPHERE_AREA
    return edge_weights(source.edges, corner_dots(squares) * scale / (4 * source.areas))


def stretch_energy(source_areas: Floats, image_areas: Floats) -> float:
    """The paper's E_S: the sum of image area^2 / source area, the source scaled to area 4 pi."""
    return float((image_areas**2 / source_areas).sum() * source_areas.sum() / SPHERE_AREA)


def has_collapsed(image_areas: Floats) -> bool:
    """Whether most of the mesh has shrunk to a point, from which the sweeps do not recover."""
    return bool(np.quantile(image_areas, 0.75) < 1e-8 * SPHERE_AREA / len(image_areas))


def sweeps(
    source: RestMesh, points: Floats, radius: float, progress: Progress = SILENT
) -> Iterator[Sweep]:
    """Sweep south then north without end, or until a linear system turns singular.

    The weights are refreshed before each half. Lagging them, as the paper prints, drifts sooner.
    """
    hemispheres: dict[int, Hemisphere] = {}
    done = 0
    try:
        while True:
            for side in SIDES:
                progress()
                if done < SETTLING_SWEEPS:
                    hemispheres.pop(side, None)  # free its factor first
                    hemispheres[side] = Hemisphere(source.edges, points, side, radius)
                hemispheres[side].problem.set_weights(stretch_weights(source, points))
                midway = points
                points = hemispheres[side].solve(points)
            done += 1
            if source.symmetry is not None:
                points = unit(source.symmetry.symmetrize(points))
            yield Sweep(points, midway, tuple(hemispheres.values()))
    except SingularMatrix:
        return


def minimize_stretch(
    source: RestMesh,
    points: Floats,
    radius: float,
    tolerance: float,
    max_sweeps: int,
    progress: Progress = SILENT,
) -> Solution:
    """Sweep until the energy changes by at most `tolerance`. The iteration drifts, so the most
    nearly equal-area sweep is returned, not the last."""
    history: list[float] = []
    best, least, stopped = points, np.inf, "breakdown"
    for sweep in sweeps(source, points, radius):
        image_areas = triangle_areas(sweep.points, source.triangles)
        history.append(stretch_energy(source.areas, image_areas))
        progress(len(history) / max_sweeps)
        if has_collapsed(image_areas):
            break
        if (unevenness := history[-1] / image_areas.sum() ** 2) < least:
            best, least = sweep.points, unevenness
        if len(history) > SETTLING_SWEEPS and abs(history[-1] - history[-2]) <= tolerance:
            stopped = "converged"
            break
        if len(history) == max_sweeps:
            stopped = "limit"
            break
    return Solution(best, stopped, history, sweeps=len(history))
