"""Morph to Target, with the target's textures."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..mesh.input import validate_mesh
from ..morphing import morph_spheres
from ..progress import Progress, ProgressCallback
from ..registration.register import IN_PLACE, Morph, register_surfaces
from ..repair.half import complete_half
from ..repair.surface import Surface
from ..settings import (
    MapSettings,
    MorphSettings,
)
from ..sphere.parameterize import prepare_surface
from ..support.arrays import Floats, Ints
from ..textures.matching import project_target
from ..textures.transfer import transfer_textures
from .spheres import sphere_to_sample
from .subject import Subject, blame, split_progress


class Morphed(NamedTuple):
    morph: Morph
    images: list[Floats]  # the target's textures in the source's UVs
    beneath: Ints


def morph(
    source: Subject,
    target: Subject,
    landmarks: Ints,
    settings: MorphSettings = MorphSettings(),
    uvs: Floats | None = None,
    exempt: Floats | None = None,
    placement: Floats = IN_PLACE,
    progress: ProgressCallback | None = None,
) -> Morphed:
    """The target's textures, if it has any, are carried into the source's `uvs` (m, 3, 2).

    `placement` (4, 4) takes the source's mesh to where it stands beside the target's.
    """
    whole, painting = split_progress(progress, target)
    own = source.mesh
    if (axis := source.modifiers.mirror) >= 0:  # the half goes where it would as part of the whole
        both = complete_half(validate_mesh(*own), axis, source.modifiers.reach)
        source = source._replace(mesh=both.mesh, stored=None)
        exempt = None if exempt is None else np.r_[exempt, exempt[both.originals]]
    culprit = f'The target "{target.name}" cannot be a sphere.'
    if settings.fit:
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
    if (textured := target.textured) is None or uvs is None:
        return Morphed(result, [], np.zeros(0, np.int64))
    mesh = own._replace(vertices=result.positions @ np.linalg.inv(target.scale))
    below = result.samples.triangles[mesh.triangles[:, 0]]
    onto = project_target(
        textured, mesh, uvs, below, np.ones(len(uvs), bool), source.sharp, painting
    )
    beneath = onto.match(np.arange(len(uvs)), np.full((len(uvs), 3), 1 / 3))[0]
    return Morphed(result, transfer_textures(textured, onto, painting), beneath)


def _prepare(subject: Subject, handles: str, progress: Progress) -> Surface:
    """The repaired surface. Handles that a stored sphere has cut stay allowed."""
    if subject.stored is not None and subject.stored.settings.get("handles") == "cut":
        handles = "cut"
    settings = MapSettings(handles=handles, symmetry="none")
    surface = prepare_surface(validate_mesh(*subject.mesh), settings, progress)
    surface.require(strict=False, skip_failed=False)
    return surface
