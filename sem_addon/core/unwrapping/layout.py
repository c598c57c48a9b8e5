"""The UVs of a mapped surface, and the choice between its atlas and a pelt."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, SolverError
from ..mesh.distortion import mean_shear
from ..mesh.geometry import area_vectors
from ..progress import Progress, ProgressCallback
from ..settings import LayoutSettings
from ..sphere.parameterize import SphereMap, Spheres
from ..sphere.report import measure_faces
from ..support.arrays import Floats
from .atlas import AtlasTuning
from .figures import Layout, measure_layout
from .pelt.hints import NO_HINTS, UP, PeltHints, validate_hints
from .pelt.pelting import pelt_meshes
from .sphere_layouts import lay_out, require_places

GOOD_SHEAR, GOOD_ERROR = 1.6, 0.03  # up to these, "auto" keeps the atlas
MOST_SPHERE_SHEAR = 1.6  # the atlas of a sphere with more shear is not tried
LEAST_SHADOW = 0.6  # nor of a surface whose shadow has less of its area. A hemisphere has 0.5


def unwrap(
    sphere: SphereMap,
    uv_layout: str = LayoutSettings.uv_layout,
    *,
    pole: str | int = LayoutSettings.pole,
    seam: str | int = LayoutSettings.seam,
    margin: float = LayoutSettings.margin,
    protect: ArrayLike | None = None,
    upright: bool = LayoutSettings.upright,
    up: ArrayLike = UP,
    front: ArrayLike | None = None,
    progress: ProgressCallback | None = None,
) -> Floats:
    """Lay out UVs (m, 3, 2) for the corners of the input's triangles; (0, 0) on a skipped part.

    `uv_layout` is "atlas", "cylindrical", "equirectangular", "pelt" or "auto". `pole` and `seam`
    are an axis ("x", "neg_x", ...) or a vertex index. Corners of one polygon at one vertex get
    one UV. `protect`, `upright`, `up` and `front` are those of `pelt`, and apply to it alone.
    """
    kinds = [place if isinstance(place, str) else "vertex" for place in (pole, seam)]
    vertices = [-1 if isinstance(place, str) else place for place in (pole, seam)]
    settings = LayoutSettings(
        uv_layout, kinds[0], kinds[1], vertices[0], vertices[1], margin, upright=upright
    )
    if settings.uv_layout == "none":
        raise ValueError("uv_layout must name a layout, such as atlas or pelt, not 'none'.")
    sphere.spheres.require_fold_free()
    if settings.uv_layout not in ("pelt", "auto"):
        return lay_out(sphere.spheres, settings, Progress(progress))
    hints = validate_hints(sphere.spheres.surface.mesh, settings.upright, up, front, protect)
    return make_layout(
        sphere.spheres, settings, Progress(progress), hints, sphere.report.symmetry
    ).uvs


def make_layout(
    spheres: Spheres,
    settings: LayoutSettings,
    progress: Progress,
    hints: PeltHints = NO_HINTS,
    symmetry: str = "none",
    pelt: Callable[[Progress], Layout] | None = None,
) -> Layout:
    """Make any layout, with its figures. Only a pelt heeds seams and `protect`, so "auto" takes
    it. A caller that has begun the `pelt` passes the function that finishes it."""
    mesh = spheres.surface.mesh
    name = settings.uv_layout
    guided = len(hints.seams) or (hints.protect is not None and hints.protect.any())
    if name not in ("pelt", "auto"):
        return measure_layout(mesh, lay_out(spheres, settings, progress), name)
    if name == "auto":
        require_places(mesh, settings)
    if name == "auto" and not guided and _suits_an_atlas(spheres):
        with suppress(SolverError, MeshError):
            uvs = lay_out(spheres, replace(settings, uv_layout="atlas"), progress.span(0, 0.5))
            found = measure_layout(mesh, uvs, "atlas")
            if found.report.shear <= GOOD_SHEAR and found.report.weighted_sd <= GOOD_ERROR:
                return found
        progress = progress.span(0.5, 1)
    if pelt is not None:
        return pelt(progress)
    return pelt_meshes([mesh], [hints], settings.margin, symmetry, progress)[0]


def _suits_an_atlas(spheres: Spheres) -> bool:
    """Tell whether the surface is a gently curved sheet, every face has a place on a sphere of
    little shear, and none is too vast to keep that shear in its atlas."""
    mesh = spheres.surface.mesh
    vectors = area_vectors(mesh.vertices, mesh.triangles)
    if np.linalg.norm(vectors.sum(axis=0)) < LEAST_SHADOW * np.linalg.norm(vectors, axis=1).sum():
        return False
    vast = max(map(len, spheres.points)) > AtlasTuning.vast
    if vast or spheres.surface.refusals or not spheres.is_fold_free():
        return False
    faces = [measure_faces(part, points) for part, points in spheres.pairs()]
    weights = np.concatenate([each.areas * each.counts for each in faces])
    logs = np.concatenate([each.shear for each in faces])
    return bool(mean_shear(logs, weights) < MOST_SPHERE_SHEAR)
