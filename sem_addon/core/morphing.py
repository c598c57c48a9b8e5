"""Moving one mesh's vertices onto another's surface."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from .errors import MeshError, SolverError, explain_memory, format_count
from .mesh.queries.samples import Samples
from .optimize.rest_mesh import RestMesh
from .progress import Progress, ProgressCallback
from .registration.fitting import FitSurface, fit_surface
from .registration.report import FitReport
from .repair.surface import Surface
from .settings import MorphSettings
from .sphere.morphing.alignment import align_spheres, flow_to_landmarks
from .sphere.parameterize import SphereMap, Spheres
from .sphere.sampling.sampler import Sampler
from .sphere.unfolding.unfold import unfold
from .support.arrays import Bools, Floats, Ints

IN_PLACE = np.eye(4)
MET = 0.005  # of the target's diagonal: a landmark this near counts as met


@dataclass(frozen=True, eq=False)
class Morph:
    """The source's vertices on the target's surface."""

    positions: Floats  # (n, 3) for the source's vertices, in the target's coordinates
    samples: Samples  # where they lie on the target, for carrying its data over
    misses: Floats  # the distance by which each landmark pair is missed
    notes: tuple[str, ...]
    report: FitReport | None  # of a fit
    poor: Bools  # (n,) where a fit is folded, sheared or far from the target


def morph(
    source: SphereMap,
    target: SphereMap,
    landmarks: ArrayLike = (),
    *,
    fit: bool = MorphSettings.fit,
    stiffness: float = MorphSettings.stiffness,
    exempt: ArrayLike | None = None,
    symmetry: str = MorphSettings.symmetry,
    align: str = MorphSettings.align,
    partial: bool = MorphSettings.partial,
    progress: ProgressCallback | None = None,
) -> Morph:
    """Match the largest parts of two meshes. `landmarks` pairs (source vertex, target vertex).

    With `fit`, the source is then wrapped onto the target. Vertices with an `exempt` weight (n,)
    of 1 only ride along. `align` is how the fit starts, with both meshes taken to be in one space.
    With `partial`, what has no counterpart is left alone.
    """
    settings = MorphSettings(
        fit=fit, stiffness=stiffness, symmetry=symmetry, align=align, partial=partial
    )
    ours, theirs = source.spheres, target.spheres
    if not fit:
        return morph_spheres(ours, theirs, landmarks, Progress(progress))
    return morph_by_fit(
        ours.surface, theirs.surface, landmarks, Progress(progress), settings, exempt
    )


@explain_memory()
def morph_by_fit(
    source: Surface,
    target: Surface,
    landmarks: ArrayLike,
    progress: Progress,
    settings: MorphSettings,
    exempt: ArrayLike | None = None,
    placement: Floats = IN_PLACE,
) -> Morph:
    """`morph` with `fit`, which needs no spheres.

    The rigid `placement` (4, 4) takes the source's points, as rows, to where they stand in the
    target's coordinates.
    """
    pairs = _validate_landmarks(source, target, landmarks)
    weights = _validate_exempt(exempt, len(source.mesh.vertices))
    fitting = progress.span(0, 1, "Fitting")
    surfaces = FitSurface(source, weights, fitting), FitSurface(target, None, fitting)
    fit = fit_surface(*surfaces, pairs, placement, settings, fitting)
    misses, notes = _check_target(fit.positions, target, pairs, fit.notes, not settings.partial)
    progress(1)
    return Morph(fit.positions, fit.samples, misses, notes, fit.report, fit.poor)


@explain_memory()
def morph_spheres(
    source: Spheres, target: Spheres, landmarks: ArrayLike, progress: Progress
) -> Morph:
    """`morph` without `fit`, for spheres that may have been stored."""
    pairs = _validate_landmarks(source.surface, target.surface, landmarks)
    for spheres in source, target:
        progress.span(0, 0, "Aligning the spheres")()
        spheres.require_fold_free()
    starts = source.surface.vertex_sources[pairs[:, 0]]
    ends = target.surface.vertex_sources[pairs[:, 1]]
    samples, remarks = _map_through_spheres(
        source, Sampler(target, 0, progress), starts, ends, progress
    )
    misses, notes = _check_target(samples.positions, target.surface, pairs, remarks, True)
    progress(1)
    poor = np.zeros(len(samples.positions), bool)
    return Morph(samples.positions, samples, misses, notes, None, poor)


def _check_target(
    positions: Floats, target: Surface, pairs: Ints, notes: list[str], whole: bool
) -> tuple[Floats, tuple[str, ...]]:
    """Each landmark's miss, and the notes with those on what was not reached of the target."""
    part = target.parts[0]
    places = part.vertices[target.vertex_sources[pairs[:, 1]]]
    misses = np.linalg.norm(positions[pairs[:, 0]] - places, axis=1)
    diagonal = np.linalg.norm(np.ptp(part.vertices, axis=0))
    if missed := int((misses > MET * diagonal).sum()):
        notes.insert(
            0,
            f"{format_count(missed, 'landmark pair')} could not be met. Pair {misses.argmax() + 1} "
            f"misses most, by {misses.max() / diagonal:.1%} of the target's size.",
        )
    if len(target.parts) > 1 or len(target.refused):
        notes.append("Only the target's largest part is used.")
    if whole and (holes := part.holes - 2 * part.handles) > 0:
        notes.append(f"The morph spans the target's {format_count(holes, 'hole')}.")
    return misses, tuple(notes)


def _map_through_spheres(
    source: Spheres, goal: Sampler, starts: Ints, ends: Ints, progress: Progress
) -> tuple[Samples, list[str]]:
    """Compose one map with the other's inverse, after a rotation and a flow to the landmarks."""
    origin, aligning = Sampler(source, 0, progress), progress.span(0, 0.5, "Aligning the spheres")
    points = origin.points @ align_spheres(
        origin, goal, origin.points[starts], goal.points[ends], aligning
    )
    if len(starts):
        warping = progress.span(0.5, 1, "Matching landmarks")
        points = flow_to_landmarks(points, starts, goal.points[ends], warping)
        points = unfold(
            origin.points, RestMesh.of(origin.points, origin.part.triangles), points, warping
        )
        if not source._replace(points=[points, *source.points[1:]]).is_fold_free():
            raise SolverError("The landmarks twist the surface too far. Remove pairs that cross.")

    # Vertices of other parts have no place of their own, and go with the nearest of the largest.
    places, vertices, notes = source.surface.vertex_sources.copy(), source.surface.mesh.vertices, []
    others = (places < 0) | (places >= len(points))
    if others.any():
        real = origin.part.vertices[: len(origin.part.vertex_origins)]
        places[others] = cKDTree(real).query(vertices[others])[1]
        notes.append("The source's smaller parts are flattened onto the target with the largest.")
    if handles := origin.part.handles:
        faces = format_count(len(np.unique(origin.part.polygons[origin.part.spanning])), "face")
        notes.append(f"Cut the source's {format_count(handles, 'handle')}: {faces} span the cuts.")
    if handles := goal.part.handles:
        notes.append(
            f"Cut the target's {format_count(handles, 'handle')}: the morph closes both sides."
        )
    return goal.sample(points[places]), notes


def _validate_exempt(exempt: ArrayLike | None, size: int) -> Floats | None:
    if exempt is None:
        return None
    weights = np.asarray(exempt)
    numbers = weights.shape == (size,) and weights.dtype.kind in "biuf"
    if not numbers or not ((weights >= 0) & (weights <= 1)).all():
        raise ValueError(f"exempt must be a weight from 0 to 1 for each of the {size:,} vertices.")
    return weights.astype(float)


def _validate_landmarks(source: Surface, target: Surface, landmarks: ArrayLike) -> Ints:
    """The pairs (k, 2) of input vertices, all of which must be on the largest parts."""
    pairs = np.asarray(landmarks)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu"):
        raise ValueError("Landmarks must be pairs of vertex indices: (source, target).")
    pairs = pairs.reshape(-1, 2).astype(np.int64)
    for role, surface, vertices in ("source", source, pairs[:, 0]), ("target", target, pairs[:, 1]):
        sources, size = surface.vertex_sources, len(surface.parts[0].vertices)
        for pair, vertex in enumerate(vertices, 1):
            if not 0 <= vertex < len(sources) or not 0 <= sources[vertex] < size:
                raise MeshError(
                    f"Landmark pair {pair} uses vertex {vertex}, which is not on the {role}'s "
                    "largest part. Remove that pair."
                )
    return pairs
