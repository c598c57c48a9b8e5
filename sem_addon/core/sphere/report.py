"""The figures that describe a map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from ..errors import Problem
from ..mesh.distortion import area_error, log_aspects, mean_shear
from ..mesh.geometry import SPHERE_AREA, determinants, solid_angles, squared_lengths, triangle_areas
from ..repair.part import Part
from ..repair.union import DisjointUnion
from ..support.arrays import Floats


@dataclass(frozen=True)
class Report:
    """Figures count the user's own triangles, and of their shapes only those with an area."""

    method: str
    quality: str
    backend: str  # the sparse factorization that ran: "CHOLMOD" or "SuperLU"
    mean: float  # of the stretch factor
    sd: float  # of the stretch factor
    weighted_sd: float  # SD of flat image share over source share, weighted by area
    worst: float  # the largest such ratio or inverse ratio
    shear: float  # mean aspect of the ellipses that circles become; 1 is conformal
    folds: int
    energy: float  # the paper's stretch energy, which tends to 4 pi
    sweeps: int
    steps: int  # of Newton's method
    stopped: str  # "converged", "limit" or "breakdown"
    parts: int
    repairs: tuple[Problem, ...]
    notes: tuple[str, ...]
    history: tuple[float, ...] = field(repr=False)  # the largest part's energy, step by step
    handles: int = 0  # how many were cut
    spanning: int = 0  # faces that span a cut in `positions`, and count only as folds
    symmetry: str = "none"  # the axis across which the map is symmetric
    cage_folds: int = 0  # faces that fold under subdivision, where that was asked
    spherical_sd: float = 0.0  # as `weighted_sd`, but of the solid angles that the faces cover
    roundness: float = 1.0  # the volume under the faces over the sphere's, for the parts by area

    def as_dict(self) -> dict[str, Any]:
        """Plain values that `json.dumps` takes."""
        plain = {each.name: getattr(self, each.name) for each in fields(self)}
        repairs = [each.as_dict() for each in self.repairs]
        return plain | {
            "repairs": repairs,
            "notes": list(self.notes),
            "history": list(self.history),
        }


class Faces(NamedTuple):
    """Measures of each real triangle of a part."""

    areas: Floats  # with the density
    stretch: Floats  # source area over image area, the source scaled to the sphere that it covers
    ratio: Floats  # image share over source share
    solid_ratio: Floats  # share of the solid angle over source share
    roundness: Floats  # that of the triangle's part
    shear: Floats  # the logarithm of the aspect
    energy: Floats
    folded: Floats
    counts: Floats  # whether it has area enough for these to mean anything


def measure_faces(part: Part, points: Floats) -> Faces:
    """Measure each real triangle of a part whose vertices map to `points` (k, 3) on the unit
    sphere."""
    return measure_union(DisjointUnion([part]), points)


def measure_union(union: DisjointUnion, points: Floats) -> Faces:
    """The same for several parts and their points, laid end to end."""
    segments = union.reals
    real = np.asfortranarray(union.triangles[union.real])
    images = np.maximum(triangle_areas(points, union.triangles), 1e-100)
    image, plain = images[union.real], union.areas[union.real]
    factors: Floats | float = 1.0
    if union.parts[0].factors is not None:
        factors = np.concatenate([np.asarray(part.factors) for part in union.parts])
    areas = plain * factors
    plain = np.maximum(plain, union.floors)
    # A ring can be so coarse that every face touches the cut.
    left_out = union.negligible | union.spanning
    counts = ~np.where(segments.spread(segments.all(left_out)), union.negligible, left_out)
    covered = SPHERE_AREA * segments.sum(image) / union.faces.sum(images)
    scales = segments.spread(covered / segments.sum(areas))
    source = plain * factors * scales
    before, after = (squared_lengths(each, real) for each in (union.vertices, points))
    angles = solid_angles(points, real)
    volumes = determinants(points, real) / 6

    def ratios(given: Floats) -> Floats:
        return (
            given
            / source
            * segments.spread(segments.sum(source * counts) / segments.sum(given * counts))
        )

    return Faces(
        areas,
        np.where(counts, source / image, 1.0),
        ratios(image),
        ratios(angles + 1e-100),
        (segments.sum(volumes) / (SPHERE_AREA / 3))[segments.owners],
        log_aspects(before, after, plain * image),
        image**2 / source * SPHERE_AREA / scales,
        volumes <= 0,
        counts,
    )


def summarize(parts: Sequence[Faces]) -> dict[str, Any]:
    """The report's measured figures, over all parts."""
    every = Faces(*map(np.concatenate, zip(*parts, strict=True)))
    faces = Faces(*(values[every.counts] for values in every))
    return {
        "mean": float(faces.stretch.mean()),
        "sd": float(faces.stretch.std()),
        "weighted_sd": float(area_error(faces.ratio, faces.areas)),
        "worst": float(max(faces.ratio.max(), 1 / faces.ratio.min())),
        "shear": float(mean_shear(faces.shear, faces.areas)),
        "folds": int(every.folded.sum()),
        "energy": float(faces.energy.sum() / every.areas.sum()),
        "spherical_sd": float(area_error(faces.solid_ratio, faces.areas)),
        "roundness": float(np.average(every.roundness, weights=every.areas)),
    }
