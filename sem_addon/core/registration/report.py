"""The figures that describe a fit."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..mesh.distortion import log_aspects, mean_shear
from ..mesh.geometry import squared_lengths, triangle_areas
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.topology import mask_of
from ..progress import Progress
from ..support.arrays import Bools
from .doubts import Review
from .finishing.projection import Projection
from .fit_mesh import DENSE_FROM, FitMesh, PointCloud

POOR_SHEAR, POOR_GAP = 4.0, 0.015  # beyond these a landmark would help


@dataclass(frozen=True)
class FitReport:
    """Of the source's largest part, without what is exempt or has no counterpart."""

    backward: float  # the share of its area that faces against the target
    shear: float  # the mean aspect of the ellipses that its circles become
    area: float  # the morph's, over the target's
    missed: float  # 99% of the target is nearer to the morph than this share of its diagonal
    intersections: int  # its faces that cut through others, and did not before the fit
    align: str  # how it started: "place", "facing" or "search"
    turn: float  # degrees by which it turned the source from the way that it stood
    doubts: int  # limbs that landed on no limb's end, a turn that may be wrong, missed features

    def as_dict(self) -> dict[str, Any]:
        """Plain values that `json.dumps` takes."""
        return asdict(self)


def measure_fit(
    source: FitMesh,
    target: FitMesh,
    projection: Projection,
    cutting: Bools,
    review: Review,
    progress: Progress,
) -> tuple[FitReport, Bools]:
    """Make the report, and mark the vertices (n,) at which the fit is inverted, sheared, far
    from the target, or on the faces (m,) that are `cutting` through others."""
    triangles, points = source.triangles, projection.points
    before, after, shear = np.empty((3, len(triangles)))
    for some in progress.batches(len(triangles)):
        shapes = [(each, triangles[some]) for each in (source.points, points)]
        before[some], after[some] = (triangle_areas(*each) + 1e-30 for each in shapes)
        squares = [squared_lengths(*each) for each in shapes]
        shear[some] = log_aspects(squares[0], squares[1], before[some] * after[some])
    shear = shear.clip(0, 14.5)  # lest one null face rule the mean
    data_weights = source.data_weights[triangles.T].mean(axis=0)
    progress.tick()
    probes = PointCloud(target, 20_000).points
    nearest = ClosestPointQuery(points, triangles, progress=progress, edges=source.edges)
    found = nearest.find(probes, exact=len(triangles) <= DENSE_FROM)
    gaps = np.linalg.norm(found.positions - probes, axis=1) / target.geometry.extent
    report = FitReport(
        float(np.average(projection.backward, weights=before * data_weights)),
        float(mean_shear(shear, before * data_weights)),
        float(after @ data_weights / (target.mass @ target.data_weights)),
        float(np.quantile(gaps, 0.99)),
        int(cutting.sum()),
        review.align,
        review.turn,
        review.doubts,
    )
    poor = projection.backward | (shear > np.log(POOR_SHEAR)) & (before > 1e-3 * before.mean())
    poor[found.triangles[gaps > POOR_GAP]] = True
    return report, mask_of(
        triangles[poor & (data_weights > 0) | cutting], len(points)
    ) | review.doubtful
