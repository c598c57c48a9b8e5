"""The figures that describe a fit, and the doubts about it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import format_count
from ..mesh.distortion import log_aspects, mean_shear
from ..mesh.geometry import best_rotation, squared_lengths, triangle_areas
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.topology import mask_of
from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from .features.limb_matching import find_strays
from .finishing.projection import Projection
from .fit_mesh import DENSE_FROM, FitMesh, PointCloud
from .nonrigid_icp import Registration, RegistrationProblem, Start
from .rigid_alignment import degrees_between

POOR_SHEAR, POOR_GAP = 4.0, 0.015  # beyond these a landmark would help
DOUBTFUL_DEGREES = 40
STOOD_ALIKE = 1.5  # models did, if the fit as they stood cost less than so many times the best
STARTED = {
    "place": "The fit started in place, since the two lie on each other.",
    "facing": "The fit started with both facing as they do.",
    "search": "The fit searched for a start, since the two fit badly as they stand.",
}


@dataclass(frozen=True)
class FitReport:
    """Of the source's largest part, without what is exempt or has no counterpart."""

    backward: float  # the share of its area that faces against the target
    shear: float  # the mean aspect of the ellipses that its circles become
    area: float  # the morph's, over the target's
    missed: float  # 99% of the target is nearer to the morph than this share of its diagonal
    align: str  # how it started: "place", "facing" or "search"
    turn: float  # degrees by which it turned the source from the way that it stood
    doubts: int  # limbs that landed on no limb's end, and a turn that may be wrong

    def as_dict(self) -> dict[str, Any]:
        """Plain values that `json.dumps` takes."""
        return asdict(self)


class Review(NamedTuple):
    align: str
    turn: float
    doubts: int
    doubtful: Bools  # (n,) the places in doubt
    notes: list[str]


def review_fit(
    problem: RegistrationProblem,
    starts: Sequence[Start],
    registration: Registration,
    facing: Floats,
    align: str,
    numbers: Ints,
) -> Review:
    """Judge what the figures cannot: whether a smooth fit took the wrong part for the right one.

    The source stood at the rotation `facing`, `align` is the setting, and `numbers` (n,) are what
    the user calls the source's vertices.
    """
    mesh, points = problem.source, registration.deformation.points
    rotation = best_rotation(mesh.points, points, mesh.mass * mesh.data_weights)
    turn = degrees_between(rotation, facing)
    doubtful = np.zeros(len(points), bool)
    notes = []
    standing = registration.costs[[start.align != "search" for start in starts]].min(initial=np.inf)
    unaided = len(problem.landmarks.vertices) < 3
    if unaided and turn > DOUBTFUL_DEGREES and standing < STOOD_ALIKE * registration.costs.min():
        moved = np.linalg.norm(mesh.points @ (rotation - facing), axis=1)
        doubtful |= np.linalg.norm(mesh.points - mesh.points[moved.argmax()], axis=1) < 0.05
        notes.append(
            f"Doubtful: the fit turned this mesh by {turn:.0f} degrees, though it fits nearly as "
            "well unturned. If both face the same way, start from Facing, or add a landmark near "
            f"vertex {numbers[moved.argmax()]}."
        )
    doubts = len(notes)
    if problem.ends:
        ends = problem.ends[0]
        strays = find_strays(ends.patches @ points, *problem.ends)
        strays &= ends.patches[:, problem.landmarks.vertices].getnnz(axis=1) == 0
        if strays.any():
            doubtful[ends.patches[strays].indices] = True
            doubts += int(strays.sum())
            notes.append(
                f"Doubtful: the tip of {format_count(int(strays.sum()), 'limb')} landed on no "
                "tip of the target. If the target has such a limb, add a landmark at vertex "
                f"{', '.join(map(str, numbers[ends.tips[strays]]))}."
            )
    taken = "search" if align == "search" else starts[registration.winner].align
    if align == "auto":
        notes.append(STARTED[taken])
    return Review(taken, turn, doubts, doubtful, notes)


def measure_fit(
    source: FitMesh, target: FitMesh, projection: Projection, review: Review, progress: Progress
) -> tuple[FitReport, Bools]:
    """Make the report, and mark the vertices (n,) at which the fit is inverted, sheared or far
    from the target."""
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
        review.align,
        review.turn,
        review.doubts,
    )
    poor = projection.backward | (shear > np.log(POOR_SHEAR)) & (before > 1e-3 * before.mean())
    poor[found.triangles[gaps > POOR_GAP]] = True
    return report, mask_of(triangles[poor & (data_weights > 0)], len(points)) | review.doubtful
