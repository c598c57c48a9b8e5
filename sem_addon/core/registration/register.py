"""Fitting one mesh onto another: the entry, its checks and its result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, explain_memory, format_count
from ..mesh.input import validate_mesh
from ..mesh.queries.samples import Samples
from ..progress import Progress, ProgressCallback
from ..repair.repair import repair
from ..repair.surface import Surface
from ..settings import MorphSettings
from ..support.arrays import Bools, Floats
from .clouds.reconstruction import reconstruct_surface, sample_cloud, validate_cloud
from .fitting import Fit, FitSurface, fit_surface
from .landmarks.anchors import Anchors, find_anchors, rotation_by_landmarks
from .landmarks.given import CurvePairs, LandmarkSet
from .report import FitReport
from .rigid_alignment import fit_similarity
from .tuning import FIT_TUNING, FitTuning

IN_PLACE = np.eye(4)
LANDMARK_TOLERANCE = 0.005  # of the target's diagonal: a landmark this near counts as met


@dataclass(frozen=True, eq=False)
class Morph:
    """The source's vertices on the target's surface."""

    positions: Floats  # (n, 3) for the source's vertices, in the target's coordinates
    samples: Samples  # where they lie on the target, for carrying its data over
    misses: Floats  # the distance by which each landmark pair is missed
    notes: tuple[str, ...]
    report: FitReport | None  # of a fit
    poor: Bools  # (n,) where a fit is folded, tangled, sheared or far from the target


@explain_memory()
def register(
    source: tuple[ArrayLike, ArrayLike],
    target: tuple[ArrayLike, ArrayLike | None] | ArrayLike,
    landmarks: ArrayLike = (),
    *,
    curves: CurvePairs = (),
    stiffness: float = MorphSettings.stiffness,
    exempt: ArrayLike | None = None,
    symmetry: str = MorphSettings.symmetry,
    align: str = MorphSettings.align,
    partial: bool = MorphSettings.partial,
    progress: ProgressCallback | None = None,
) -> Morph:
    """Wrap the source onto the target's largest part, by non-rigid ICP. Neither needs a sphere.

    Each mesh is a pair of vertices (n, 3) and triangles (m, 3), and both are taken to be in one
    space. The target may also be a point cloud: points (n, 3) alone, or a pair of points and
    floating-point normals (n, 3). `landmarks` pairs vertices (k, 2) or points (k, 2, 3), and
    `curves` pairs polylines, with the source's first. Vertices with an `exempt` weight (n,) of 1
    only ride along. `align` is how the fit starts. With `partial`, what has no counterpart is left
    alone.
    """
    settings = MorphSettings(stiffness=stiffness, symmetry=symmetry, align=align, partial=partial)
    whole = Progress(progress)
    ours = _repair(source, "source", whole.span(0, 0.05, "Checking the mesh"))
    given = LandmarkSet.of(landmarks, curves)
    if cloud := _as_cloud(target):
        return register_cloud(ours, *cloud, given, whole.span(0.05, 1), settings, exempt)
    theirs = _repair(target, "target", whole.span(0.05, 0.1, "Checking the mesh"))
    return register_surfaces(ours, theirs, given, whole.span(0.1, 1), settings, exempt)


@explain_memory()
def register_cloud(
    source: Surface,
    points: ArrayLike,
    normals: ArrayLike | None,
    given: LandmarkSet,
    progress: Progress,
    settings: MorphSettings,
    exempt: ArrayLike | None = None,
    placement: Floats = IN_PLACE,
) -> Morph:
    """Do as `register_surfaces` does, onto a surface through `points` (n, 3).

    The target's vertices in the landmarks, and in the result's samples, are those points.
    """
    cloud, directions = validate_cloud(points, normals)
    if ((given.pairs < 0) | (given.pairs >= [len(source.mesh.vertices), len(cloud)])).any():
        raise MeshError("A landmark pair uses a vertex that does not exist. Remove that pair.")
    places = np.stack([source.mesh.vertices[given.pairs[:, 0]], cloud[given.pairs[:, 1]]], axis=1)
    given = LandmarkSet(points=np.vstack([places, given.points]), curves=given.curves)
    mesh = reconstruct_surface(cloud, directions, progress.span(0, 0.25, "Finding the surface"))
    target = _repair(mesh[:2], "target", progress.span(0.25, 0.3, "Finding the surface"))
    fitting = progress.span(0.3, 1)
    result = register_surfaces(source, target, given, fitting, settings, exempt, placement)
    return replace(result, samples=sample_cloud(cloud, result.positions))


@explain_memory()
def register_surfaces(
    source: Surface,
    target: Surface,
    landmarks: ArrayLike | LandmarkSet,
    progress: Progress,
    settings: MorphSettings,
    exempt: ArrayLike | None = None,
    placement: Floats = IN_PLACE,
    tuning: FitTuning = FIT_TUNING,
) -> Morph:
    """Do the work of `register`, for meshes that are already repaired.

    The rigid `placement` (4, 4) takes the source's points, as rows, to where they stand in the
    target's coordinates.
    """
    given = LandmarkSet.of(landmarks)
    weights = _validate_exempt(exempt, len(source.mesh.vertices))

    def fit_with(anchors: Anchors, span: Progress) -> Fit:
        surfaces = FitSurface(source, weights, span), FitSurface(target, None, span)
        return fit_surface(*surfaces, anchors, placement, settings, tuning, span)

    rotation = rotation_by_landmarks(source, target, given) if given.curves else np.eye(3)
    start = 0.5 if rotation is None else 0
    if rotation is None:  # a fit without the curves tells which way round they run
        anchors = find_anchors(source, target, given._replace(curves=()), np.eye(3))
        moved = fit_with(anchors, progress.span(0, start, "Fitting")).positions
        rotation = fit_similarity(source.mesh.vertices, moved, np.ones(len(moved))).rotation
    anchors = find_anchors(source, target, given, rotation)
    fit = fit_with(anchors, progress.span(start, 1, "Fitting"))
    misses, notes = check_target(fit.positions, target, anchors, fit.notes, not settings.partial)
    progress(1)
    return Morph(fit.positions, fit.samples, misses, notes, fit.report, fit.poor)


def _as_cloud(target: Any) -> tuple[ArrayLike, ArrayLike | None] | None:
    """Return the target's points and normals, unless it is meant as a mesh."""
    if not isinstance(target, tuple | list) or len(target) > 3:
        return target, None
    if len(target) == 1 or (len(target) == 2 and (target[1] is None or not len(target[1]))):
        return target[0], None
    if len(target) == 2 and len(target[0]) == len(target[1]):
        are_normals = np.asarray(target[1]).dtype.kind == "f"
        return (target[0], target[1]) if are_normals else None
    return None


def _repair(arrays: Any, role: str, progress: Progress) -> Surface:
    """Repair a working copy with its handles whole. An error says which mesh is at fault."""
    if not isinstance(arrays, tuple | list) or len(arrays) != 2:
        raise ValueError(f"The {role} must be a pair of arrays: (vertices, triangles).")
    try:
        surface = repair(validate_mesh(*arrays), progress, keep_handles=True)
        if surface.refusals:
            raise MeshError.of(*surface.refusals)
    except MeshError as error:
        raise MeshError(f"The {role} cannot be used. {error}", error.problems) from None
    return surface


def check_target(
    positions: Floats, target: Surface, anchors: Anchors, notes: list[str], whole: bool
) -> tuple[Floats, tuple[str, ...]]:
    """Measure each landmark's miss, and add notes on what was not reached of the target."""
    part = target.parts[0]
    places = anchors.target.interpolate(target.mesh.vertices)
    misses = np.linalg.norm(anchors.source.interpolate(positions) - places, axis=1)
    diagonal = np.linalg.norm(np.ptp(part.vertices, axis=0))
    if missed := int((misses > LANDMARK_TOLERANCE * diagonal).sum()):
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


def _validate_exempt(exempt: ArrayLike | None, size: int) -> Floats | None:
    if exempt is None:
        return None
    weights = np.asarray(exempt)
    numbers = weights.shape == (size,) and weights.dtype.kind in "biuf"
    if not numbers or not ((weights >= 0) & (weights <= 1)).all():
        raise ValueError(f"exempt must be a weight from 0 to 1 for each of the {size:,} vertices.")
    return weights.astype(float)
