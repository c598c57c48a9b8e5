"""Finding fingers, toes, ears, horns and tails, whether round or flat.

A tip is a peak of smoothed Gaussian curvature. The geodesic disc round it has a slenderness: its
area over its girth squared. That is 0.08 on a plane, 0.16 on a hemisphere, and length over girth on
a tube. A protrusion ends where the slenderness peaks, before the disc spreads onto the body.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...mesh.geometry import corner_dots, squared_lengths
from ...progress import Progress
from ...sparse.factor import factorize
from ...support.arrays import Floats, Ints
from ...support.libraries import csgraph, sparse
from ..fit_mesh import FitMesh


@dataclass(frozen=True)
class ProtrusionTuning:
    """What counts as a protrusion. Lengths are over the root of the area."""

    most_vertices: int = 15_000  # a finer mesh is coarsened first
    smoothing: float = 0.006  # the distance over which curvature is averaged
    most_tips: int = 48  # that are tried, the sharpest first
    least_length: float = 0.015
    limits: tuple[float, ...] = (0.08, 0.2, 0.55)  # of the length, from look to look
    step: float = 1.15  # the factor from one disc's radius to the next
    least_slenderness: float = 0.13
    most_area: float = 0.1  # a larger part is a limb, or a body
    promising_slenderness: float = 0.115  # in one look, for another
    flare: float = 0.8  # a peak of slenderness counts once that has fallen to this share of it


class Protrusions(NamedTuple):
    """The k protrusions of a mesh with n vertices."""

    labels: Ints  # (n,) the one that each vertex is on, or -1
    along: Floats  # (n,) from 0 at its base to 1 at its tip
    tips: Ints  # (k,) vertices
    lengths: Floats  # (k,)
    slenderness: Floats  # (k,)


def find_protrusions(
    mesh: FitMesh, progress: Progress, tuning: ProtrusionTuning = ProtrusionTuning()
) -> Protrusions:
    """Find the protrusions, which do not overlap."""
    coarse, level = mesh.cluster(tuning.most_vertices)
    labels = np.full(len(coarse.points), -1)
    along = np.zeros(len(coarse.points))
    spent = np.zeros(len(coarse.points), bool)  # near a tip that was tried
    rows: list[tuple[int, float, float]] = []
    for tip in _find_tips(coarse, tuning):
        if labels[tip] >= 0 or spent[tip]:
            continue
        progress()
        distances, length, slenderness = _measure_protrusion(coarse, tip, tuning)
        inside = distances < length
        area = coarse.mass @ inside
        spent |= distances < max(length, tuning.least_length) / 2
        swallows = coarse.mass @ (inside & (labels >= 0)) > area / 5
        if not 0 < area < tuning.most_area or swallows or coarse.boundary[inside].any():
            continue
        inside &= labels < 0
        labels[inside] = len(rows)
        along[inside] = 1 - distances[inside] / length
        rows.append((level.sites[tip], length, slenderness))
    tips, lengths, slendernesses = np.reshape(rows, (-1, 3)).T
    cells = level.cells
    return Protrusions(labels[cells], along[cells], tips.astype(np.int64), lengths, slendernesses)


def _find_tips(mesh: FitMesh, tuning: ProtrusionTuning) -> Ints:
    """Find the peaks of the smoothed angle defect, the highest first."""
    size = len(mesh.points)
    dots = corner_dots(squared_lengths(mesh.points, mesh.triangles))
    angles = np.arctan2(2 * mesh.geometry.areas, dots)
    defects = 2 * np.pi - np.bincount(mesh.triangles.T.ravel(), angles.ravel(), size)
    defects[mesh.boundary] = 0
    system = sparse.diags(mesh.mass) + tuning.smoothing**2 * mesh.laplacian
    curvature = factorize(system)(defects)
    low, high, _ = mesh.edges
    peak = curvature > 0
    peak[np.where(curvature[low] < curvature[high], low, high)] = False
    peaks = np.flatnonzero(peak)
    return peaks[np.argsort(-curvature[peaks])][: tuning.most_tips]


def _measure_protrusion(
    mesh: FitMesh, tip: int, tuning: ProtrusionTuning
) -> tuple[Floats, float, float]:
    """Return the distances (n,) from a tip, and the length and slenderness of what it ends."""
    for limit in tuning.limits:
        distances = csgraph.dijkstra(mesh.geometry.edge_graph, indices=tip, limit=1.25 * limit)
        count = int(np.log(limit / tuning.least_length) / np.log(tuning.step))
        radii = tuning.least_length * tuning.step ** np.arange(count + 1)
        slenderness = _profile(mesh, distances.clip(max=1.25 * limit), radii)
        most = np.maximum.accumulate(slenderness)
        ended = (slenderness < tuning.flare * most) & (most >= tuning.least_slenderness)
        if ended.any() or slenderness[-1] < tuning.promising_slenderness:
            break
    if not ended.any():
        return distances, 0, 0
    peak = slenderness[: ended.argmax()].argmax()
    return distances, radii[peak] * tuning.step**0.5, slenderness[peak]


def _profile(mesh: FitMesh, distances: Floats, radii: Floats) -> Floats:
    """Find the slenderness (r,) of the discs of these `radii` (r,), by marching triangles."""
    near = np.flatnonzero(mesh.corners.T @ (distances < radii[-1]))
    corners = mesh.triangles[near]
    corners = np.take_along_axis(corners, np.argsort(distances[corners], axis=1), axis=1).T
    low, middle, high = distances[corners]
    a, b, c = mesh.points[corners]
    split = (middle - low) / (high - low + 1e-12)
    widest = np.linalg.norm(a + split[:, None] * (c - a) - b, axis=1)
    risen = ((radii[:, None] - low) / (middle - low + 1e-12)).clip(0, 1)
    left = ((high - radii[:, None]) / (high - middle + 1e-12)).clip(0, 1)
    areas = (split * risen**2 + (1 - split) * (1 - left**2)) @ mesh.geometry.areas[near]
    return areas / ((risen * left @ widest) ** 2 + 1e-30)
