"""Moving one mapped mesh's vertices onto another's surface, by the fit or through the spheres."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .errors import explain_memory
from .progress import Progress, ProgressCallback
from .registration.landmarks.anchors import find_anchors, rotation_by_landmarks
from .registration.landmarks.given import CurvePairs, LandmarkSet
from .registration.register import Morph, check_target, register_surfaces
from .settings import MorphSettings
from .sphere.morphing.composition import map_through_spheres
from .sphere.parameterize import SphereMap, Spheres


def morph(
    source: SphereMap,
    target: SphereMap,
    landmarks: ArrayLike = (),
    *,
    curves: CurvePairs = (),
    fit: bool = MorphSettings.fit,
    stiffness: float = MorphSettings.stiffness,
    exempt: ArrayLike | None = None,
    symmetry: str = MorphSettings.symmetry,
    align: str = MorphSettings.align,
    partial: bool = MorphSettings.partial,
    progress: ProgressCallback | None = None,
) -> Morph:
    """Match the largest parts of two meshes. `landmarks` and `curves` are as in `register`.

    With `fit`, this is `register` on the meshes as their maps repaired them, and takes its
    options. Without it, one sphere is laid on the other, which is one to one.
    """
    settings = MorphSettings(
        fit=fit, stiffness=stiffness, symmetry=symmetry, align=align, partial=partial
    )
    given = LandmarkSet.of(landmarks, curves)
    if not fit:
        return morph_spheres(source.spheres, target.spheres, given, Progress(progress))
    surfaces = source.spheres.surface, target.spheres.surface
    return register_surfaces(*surfaces, given, Progress(progress), settings, exempt)


@explain_memory()
def morph_spheres(
    source: Spheres, target: Spheres, given: LandmarkSet, progress: Progress
) -> Morph:
    """Do the work of `morph` without `fit`, for spheres that may have been stored."""
    surfaces = source.surface, target.surface
    rotation = rotation_by_landmarks(*surfaces, given) if given.curves else None
    anchors = find_anchors(*surfaces, given, np.eye(3) if rotation is None else rotation)
    pairs = np.column_stack([each.vertices for each in anchors])
    samples, remarks = map_through_spheres(source, target, pairs, progress)
    misses, notes = check_target(samples.positions, target.surface, anchors, remarks, True)
    progress(1)
    poor = np.zeros(len(samples.positions), bool)
    return Morph(samples.positions, samples, misses, notes, None, poor)
