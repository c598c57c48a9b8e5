"""Remesh, with the source's textures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import triangle_areas
from ..mesh.input import Mesh, validate_mesh
from ..progress import ProgressCallback
from ..remeshing.fitted.fields.sizing import MIN_FACES
from ..remeshing.fitted.source import Lines
from ..remeshing.grid import remesh_skin, remesh_spheres
from ..remeshing.result import NewMesh, Remesh
from ..remeshing.retopology import fit_new_mesh
from ..settings import (
    RemeshSettings,
)
from ..simplification.decimation import decimate_mesh
from ..sphere.sampling.grids import fan_mesh
from ..support.arrays import Floats
from ..textures.baking.look import Baked
from ..textures.matching import project_target
from ..textures.transfer import transfer_textures
from ..unwrapping.figures import UVReport, measure_layout
from ..unwrapping.pelt.hints import PeltHints
from .baking import bake_faces
from .spheres import sphere_to_sample
from .subject import Subject, split_progress


class Remeshed(NamedTuple):
    remesh: Remesh
    uv_report: UVReport
    images: list[Floats]
    baked: Baked | None


def remesh(
    subject: Subject, settings: RemeshSettings, progress: ProgressCallback | None = None
) -> Remeshed:
    """The subject's remesh, with its textures transferred or its look baked."""
    whole, painting = split_progress(progress, subject)
    if settings.topology != "grid":
        hints = subject.hints(settings.upright, settings.follow_seams)
        lines = Lines(subject.sharp, hints.seams, subject.materials, subject.strokes)
        given = validate_mesh(*subject.mesh), settings, whole.span(0, 0.7), lines
        if settings.topology == "fitted":
            made = fit_new_mesh(*given)
        else:
            made = decimate_mesh(*given, subject.motions)
        result = made.with_uvs(carry_hints(subject, settings, made), whole.span(0.7, 1))
    elif settings.fuse:
        result = remesh_skin(validate_mesh(*subject.mesh), settings, whole)
    else:
        spheres = sphere_to_sample(subject, settings.handles, settings.symmetry, whole.span(0, 0.4))
        result = remesh_spheres(spheres, settings, whole.span(0.4, 1))
    mesh, corners = fan_mesh(result.vertices, result.faces)
    name = "atlas" if settings.topology == "grid" else "pelt"
    uvs, report = measure_layout(
        mesh, result.uvs.reshape(-1, 2)[corners], name, is_stacked=settings.stack
    )
    baked, mark = None, 0.5 if subject.look and subject.textured else float(bool(subject.look))
    if subject.look:
        new = result.vertices, result.faces, result.uvs, result.sharp
        baked = bake_faces(subject.look, *new, subject.scale, painting.span(0, mark))
    if (textured := subject.textured) is None:
        return Remeshed(result, report, [], baked)
    local = mesh._replace(vertices=mesh.vertices @ np.linalg.inv(subject.scale))
    below = result.centres.triangles[mesh.polygons]
    onto = project_target(
        textured, local, uvs, below, textured.smooth[below], result.sharp, painting
    )
    return Remeshed(
        result, report, transfer_textures(textured, onto, painting.span(mark, 1)), baked
    )


def carry_hints(subject: Subject, settings: RemeshSettings, new: NewMesh) -> PeltHints:
    """Return the hints for a pelt of the subject's remesh, whose edges follow its seams."""
    hints = subject.hints(settings.upright, settings.follow_seams)
    hard = new.sharp if subject.has_normal_map else hints.hard
    seams = new.followed[new.match_edges(hints.seams) >= 0]
    return hints._replace(seams=seams, protect=None, stack=settings.stack, hard=hard)


def share_faces(meshes: Sequence[Mesh], settings: RemeshSettings) -> list[RemeshSettings]:
    """The settings for each mesh. With `together`, they share the faces by painted area."""
    if not settings.together or not meshes:
        return [settings] * len(meshes)
    painted = [triangle_areas(mesh.vertices, mesh.triangles) @ mesh.factors for mesh in meshes]
    areas = np.nan_to_num(painted, posinf=0) + 1e-300  # a broken mesh is refused in its own turn
    counts, fewest = (
        areas / areas.sum() * settings.faces,
        min(MIN_FACES, settings.faces / len(meshes)),
    )
    most = np.full(len(meshes), np.inf)
    if settings.topology == "decimated":  # what one mesh cannot use goes to the others
        most[:] = [len(mesh.triangles) + 1 for mesh in meshes]
    for _ in range(20):
        counts *= settings.faces / counts.clip(fewest, most).sum()
    counts = np.minimum(counts, most)
    return [replace(settings, faces=max(round(count), round(fewest), 6)) for count in counts]
