"""Morph to Target, with the target's textures or its baked look."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import MeshError
from ..mesh.geometry import area_vectors
from ..mesh.input import validate_mesh
from ..mesh.queries.closest_point import ClosestPointQuery
from ..morphing import morph_spheres
from ..progress import Progress, ProgressCallback
from ..registration.landmarks.given import LandmarkSet
from ..registration.register import IN_PLACE, Morph, register_cloud, register_surfaces
from ..repair.half import complete_half
from ..repair.surface import Surface
from ..settings import (
    MapSettings,
    MorphSettings,
)
from ..sphere.parameterize import prepare_surface
from ..support.arrays import Floats, Ints
from ..textures.frames import shading_normals
from ..textures.matching import project_target
from ..textures.transfer import transfer_textures
from .baking import BakedOnto, bake_onto
from .spheres import sphere_to_sample
from .subject import Subject, blame, split_progress


class Morphed(NamedTuple):
    morph: Morph
    images: list[Floats]  # the target's textures in the source's UVs
    beneath: Ints  # (m,) the target's triangle under each of the source's, or -1 on a point cloud
    baked: BakedOnto | None = None


def morph(
    source: Subject,
    target: Subject,
    landmarks: LandmarkSet,
    settings: MorphSettings = MorphSettings(),
    uvs: Floats | None = None,
    exempt: Floats | None = None,
    placement: Floats = IN_PLACE,
    normals: Floats | None = None,
    progress: ProgressCallback | None = None,
) -> Morphed:
    """Morph, and carry the target's textures or its look into the source's `uvs` (m, 3, 2).

    `placement` (4, 4) takes the source's mesh to where it stands beside the target's. A target
    without faces is a point cloud, which may have `normals` (n, 3).
    """
    whole, painting = split_progress(progress, target)
    subject, own = source, source.mesh
    is_cloud = not len(target.mesh.triangles)
    if is_cloud and not settings.fit:
        raise MeshError(f'The target "{target.name}" has no faces, and so no sphere. Turn on Fit.')
    if (axis := source.modifiers.mirror) >= 0:  # the half goes where it would as part of the whole
        both = complete_half(validate_mesh(*own), axis, source.modifiers.reach)
        source = source._replace(mesh=both.mesh, stored=None)
        exempt = None if exempt is None else np.r_[exempt, exempt[both.originals]]
    culprit = f'The target "{target.name}" cannot be a sphere.'
    if is_cloud:
        ours = _prepare(source, settings.handles, whole.span(0, 0.05, "Checking the mesh"))
        cloud, fitting = (target.mesh.vertices, normals), whole.span(0.05, 1)
        result = register_cloud(ours, *cloud, landmarks, fitting, settings, exempt, placement)
    elif settings.fit:
        ours = _prepare(source, settings.handles, whole.span(0, 0.05, "Checking the mesh"))
        with blame(culprit):
            theirs = _prepare(target, settings.handles, whole.span(0.05, 0.1, "Checking the mesh"))
        fitting = whole.span(0.1, 1)
        result = register_surfaces(ours, theirs, landmarks, fitting, settings, exempt, placement)
    else:
        start = sphere_to_sample(source, settings.handles, settings.symmetry, whole.span(0, 0.35))
        with blame(culprit):
            end = sphere_to_sample(target, settings.handles, "none", whole.span(0.35, 0.7))
        result = morph_spheres(start, end, landmarks, whole.span(0.7, 1))
    half = slice(len(own.vertices))
    samples = type(result.samples)(*(each[half] for each in result.samples))
    result = replace(
        result, positions=result.positions[half], samples=samples, poor=result.poor[half]
    )
    if is_cloud:
        return Morphed(result, [], np.full(len(own.triangles), -1))
    if (textured := target.textured) is None or uvs is None:
        beneath = _find_beneath(result.positions, own.triangles, target, painting)
        return Morphed(result, [], beneath, _bake(subject, result.positions, uvs, target, painting))
    mesh = own._replace(vertices=result.positions @ np.linalg.inv(target.scale))
    below = result.samples.triangles[mesh.triangles[:, 0]]
    onto = project_target(
        textured, mesh, uvs, below, np.ones(len(uvs), bool), source.sharp, painting
    )
    beneath = onto.match(np.arange(len(uvs)), np.full((len(uvs), 3), 1 / 3))[0]
    return Morphed(result, transfer_textures(textured, onto, painting), beneath)


def _find_beneath(points: Floats, triangles: Ints, target: Subject, progress: Progress) -> Ints:
    query = ClosestPointQuery(*target.mesh[:2], progress=progress)
    centres, normals = points[triangles].mean(axis=1), area_vectors(points, triangles)
    return query.find(centres, None, normals, exact=False).triangles


def _bake(
    source: Subject, points: Floats, uvs: Floats | None, target: Subject, progress: Progress
) -> BakedOnto | None:
    """Bake the target's look, if it has one, onto the source at `points` (n, 3)."""
    if target.look is None:
        return None
    mesh = source.mesh._replace(vertices=points @ np.linalg.inv(source.scale))
    normals = shading_normals(mesh, np.ones(len(mesh.triangles), bool), source.sharp, progress)
    return bake_onto(source, target.look, (mesh, normals, uvs), progress.forward)


def _prepare(subject: Subject, handles: str, progress: Progress) -> Surface:
    """The repaired surface. Handles that a stored sphere has cut stay allowed."""
    if subject.stored is not None and subject.stored.settings.get("handles") == "cut":
        handles = "cut"
    settings = MapSettings(handles=handles, symmetry="none")
    surface = prepare_surface(validate_mesh(*subject.mesh), settings, progress)
    surface.require(strict=False, skip_failed=False)
    return surface
