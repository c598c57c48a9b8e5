"""Fitting one mesh onto another: the entry, its checks and its result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, explain_memory, format_count
from ..mesh.input import validate_mesh
from ..mesh.queries.samples import Samples
from ..progress import Progress, ProgressCallback
from ..repair.repair import repair
from ..repair.surface import Surface
from ..settings import MorphSettings
from ..support.arrays import Bools, Floats, Ints
from .fitting import FitSurface, fit_surface
from .report import FitReport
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
    poor: Bools  # (n,) where a fit is folded, sheared or far from the target


@explain_memory()
def register(
    source: tuple[ArrayLike, ArrayLike],
    target: tuple[ArrayLike, ArrayLike],
    landmarks: ArrayLike = (),
    *,
    stiffness: float = MorphSettings.stiffness,
    exempt: ArrayLike | None = None,
    symmetry: str = MorphSettings.symmetry,
    align: str = MorphSettings.align,
    partial: bool = MorphSettings.partial,
    progress: ProgressCallback | None = None,
) -> Morph:
    """Wrap the source onto the target's largest part, by non-rigid ICP. Neither needs a sphere.

    Each mesh is a pair of vertices (n, 3) and triangles (m, 3), and both are taken to be in one
    space. `landmarks` (k, 2) pairs source vertices with target vertices. Vertices with an `exempt`
    weight (n,) of 1 only ride along. `align` is how the fit starts. With `partial`, what has no
    counterpart is left alone.
    """
    settings = MorphSettings(stiffness=stiffness, symmetry=symmetry, align=align, partial=partial)
    whole = Progress(progress)
    ours = _repair(source, "source", whole.span(0, 0.05, "Checking the mesh"))
    theirs = _repair(target, "target", whole.span(0.05, 0.1, "Checking the mesh"))
    return register_surfaces(ours, theirs, landmarks, whole.span(0.1, 1), settings, exempt)


@explain_memory()
def register_surfaces(
    source: Surface,
    target: Surface,
    landmarks: ArrayLike,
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
    pairs = validate_landmarks(source, target, landmarks)
    weights = _validate_exempt(exempt, len(source.mesh.vertices))
    fitting = progress.span(0, 1, "Fitting")
    surfaces = FitSurface(source, weights, fitting), FitSurface(target, None, fitting)
    fit = fit_surface(*surfaces, pairs, placement, settings, tuning, fitting)
    misses, notes = check_target(fit.positions, target, pairs, fit.notes, not settings.partial)
    progress(1)
    return Morph(fit.positions, fit.samples, misses, notes, fit.report, fit.poor)


def _repair(arrays: tuple[ArrayLike, ArrayLike], role: str, progress: Progress) -> Surface:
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
    positions: Floats, target: Surface, pairs: Ints, notes: list[str], whole: bool
) -> tuple[Floats, tuple[str, ...]]:
    """Measure each landmark's miss, and add notes on what was not reached of the target."""
    part = target.parts[0]
    places = part.vertices[target.vertex_sources[pairs[:, 1]]]
    misses = np.linalg.norm(positions[pairs[:, 0]] - places, axis=1)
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


def validate_landmarks(source: Surface, target: Surface, landmarks: ArrayLike) -> Ints:
    """Return the pairs (k, 2) of input vertices, all of which must be on the largest parts."""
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
