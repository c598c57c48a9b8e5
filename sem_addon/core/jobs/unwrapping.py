"""Unwrap Pelt and Transfer Textures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..mesh.input import Mesh, validate_mesh
from ..progress import Progress, ProgressCallback
from ..repair.symmetry import find_mirror
from ..settings import (
    UnwrapSettings,
)
from ..support.arrays import Floats
from ..textures.baking.look import Baked
from ..unwrapping.figures import UVReport
from ..unwrapping.pelt.pelting import pelt_meshes
from .modifiers import adapt_to_modifiers
from .subject import NO_EDGES, Subject, blame, resample_textures, split_progress


class Unwrapped(NamedTuple):
    uvs: Floats  # (m, 3, 2)
    report: UVReport
    images: list[Floats]
    baked: Baked | None = None  # the one atlas of all that share the square


def unwrap(
    subjects: Sequence[Subject], settings: UnwrapSettings, progress: ProgressCallback | None = None
) -> list[Unwrapped]:
    """Pelts that share one square."""
    whole, painting = split_progress(progress, *subjects)
    # A Mirror modifier makes its own symmetry, which the half does not have.
    mirrored = any(
        settings.symmetry == dict(enumerate("xyz")).get(each.modifiers.mirror) for each in subjects
    )
    symmetry, meshes = "auto" if mirrored else settings.symmetry, list[Mesh]()
    for subject in subjects:
        with blame(f'"{subject.name}" cannot be unwrapped.' * bool(meshes)):
            meshes.append(mesh := validate_mesh(*subject.mesh))
            if symmetry != "auto":
                find_mirror(mesh.vertices, mesh.triangles, symmetry, mesh.density)
    hints = [
        each.hints(settings.upright, settings.use_seams)._replace(
            stack=settings.stack, hard=each.sharp if each.has_normal_map else NO_EDGES
        )
        for each in subjects
    ]
    layouts = pelt_meshes(meshes, hints, settings.margin, symmetry, whole)
    flips = tuple({axis for each in subjects for axis in each.modifiers.flips})
    results = []
    for index, (subject, mesh, laid) in enumerate(zip(subjects, meshes, layouts, strict=True)):
        span = painting.span(index / len(meshes), (index + 1) / len(meshes))
        uvs, report = adapt_to_modifiers(
            mesh, laid, subject.modifiers._replace(flips=flips), span.span(0, 0)
        )
        results.append(Unwrapped(uvs, report, resample_textures(subject, uvs, span)))
    return results


def retexture(
    subject: Subject, uvs: Floats, progress: ProgressCallback | None = None
) -> list[Floats]:
    """The subject's textures, resampled into its existing corner UVs (m, 3, 2)."""
    return resample_textures(subject, uvs, Progress(progress))
