"""The figures that describe a fit."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..mesh.distortion import log_aspects, mean_shear
from ..mesh.geometry import squared_lengths, triangle_areas
from ..mesh.topology import mask_of
from ..support.arrays import Bools
from ..surface.nearest import Nearest
from .fit_mesh import FitMesh, PointCloud
from .projection import Projection

POOR_SHEAR, POOR_GAP = 4.0, 0.015  # beyond these a landmark would help


@dataclass(frozen=True)
class FitReport:
    """Of the source's largest part, without what is exempt."""

    backward: float  # the share of its area that faces against the target
    shear: float  # the mean aspect of the ellipses that its circles become
    area: float  # the morph's, over the target's
    missed: float  # 99% of the target is nearer to the morph than this share of its diagonal

    def as_dict(self) -> dict[str, Any]:
        """Plain values that `json.dumps` takes."""
        return asdict(self)


def measure_fit(
    source: FitMesh, target: FitMesh, projection: Projection
) -> tuple[FitReport, Bools]:
    """The report, and the vertices (n,) at which the fit is inverted, sheared or far from the
    target."""
    triangles, points = source.triangles, projection.points
    before, after = (triangle_areas(each, triangles) + 1e-30 for each in (source.points, points))
    data_weights = source.data_weights[triangles].mean(axis=1)
    squares = squared_lengths(source.points, triangles), squared_lengths(points, triangles)
    shear = log_aspects(*squares, before * after).clip(0, 14.5)  # lest one null face rule the mean
    probes = PointCloud(target, 20_000).points
    found = Nearest(points, triangles).find(probes)
    gaps = np.linalg.norm(found.positions - probes, axis=1) / target.diagonal
    report = FitReport(
        float(np.average(projection.backward, weights=before * data_weights)),
        float(mean_shear(shear, before * data_weights)),
        float(after @ data_weights),
        float(np.quantile(gaps, 0.99)),
    )
    poor = projection.backward | (shear > np.log(POOR_SHEAR)) & (before > 1e-3 * before.mean())
    poor[found.triangles[gaps > POOR_GAP]] = True
    return report, mask_of(triangles[poor & (data_weights > 0)], len(points))
