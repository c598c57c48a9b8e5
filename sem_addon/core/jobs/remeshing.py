"""Remesh, with the source's textures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..mesh.geometry import triangle_areas
from ..mesh.input import Mesh, validate_mesh
from ..progress import Progress, ProgressCallback
from ..remeshing.borders import Border, find_border, find_neighbours, lock_borders
from ..remeshing.fitted.fields.sizing import MIN_FACES
from ..remeshing.fitted.source import Lines
from ..remeshing.grid import remesh_skin, remesh_spheres
from ..remeshing.result import NewMesh, Remesh
from ..remeshing.retopology import Retopology, fit_new_mesh
from ..settings import (
    Option,
    RemeshSettings,
)
from ..simplification.decimation import decimate_mesh
from ..sphere.sampling.grids import fan_mesh
from ..support.arrays import Floats, Ints
from ..textures.baking.look import Baked
from ..textures.matching import project_target
from ..textures.transfer import transfer_textures
from ..unwrapping.figures import UVReport, measure_layout
from ..unwrapping.pelt.hints import PeltHints
from .baking import bake_faces
from .spheres import sphere_to_sample
from .subject import Subject, split_progress

FINE_CAGE = 10_000  # faces, from which one level of subdivision shows the limit surface well


class Remeshed(NamedTuple):
    remesh: Remesh
    uv_report: UVReport
    images: list[Floats]
    baked: Baked | None


@dataclass(frozen=True)
class TileSettings(RemeshSettings):
    """The settings for one of several meshes, with its own border and those that it may share."""

    borders: tuple[Border, list[Border], list[Border]] = field(kw_only=True, compare=False)

    @classmethod
    def declared(cls) -> Iterator[tuple[str, Any, Option]]:
        return RemeshSettings.declared()


def remesh(
    subject: Subject, settings: RemeshSettings, progress: ProgressCallback | None = None
) -> Remeshed:
    """The subject's remesh, with its textures transferred or its look baked."""
    whole, painting = split_progress(progress, subject)
    if settings.topology != "grid":
        lines = _gather_lines(subject, settings)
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
        new = as_shown(result, settings)
        baked = bake_faces(subject.look, *new, subject.scale, painting.span(0, mark))
    if (textured := subject.textured) is None:
        return Remeshed(result, report, [], baked)
    points = result.samples.positions if settings.is_cage else mesh.vertices
    local = mesh._replace(vertices=points @ np.linalg.inv(subject.scale))
    below = result.centres.triangles[mesh.polygons]
    onto = project_target(
        textured, local, uvs, below, textured.smooth[below], result.sharp, painting
    )
    return Remeshed(
        result, report, transfer_textures(textured, onto, painting.span(mark, 1)), baked
    )


def as_shown(new: Remesh, settings: RemeshSettings) -> tuple[Floats, Ints, Floats, Ints]:
    """Return the vertices, faces, UVs and sharp edges on which baked maps will be seen."""
    if settings.is_cage:
        return new.subdivide(new.uvs, 2 if len(new.faces) < FINE_CAGE else 1)
    return new.vertices, new.faces, new.uvs, new.sharp


def carry_hints(subject: Subject, settings: RemeshSettings, new: NewMesh) -> PeltHints:
    """Return the hints for a pelt of the subject's remesh, whose edges follow its seams."""
    hints = subject.hints(settings.upright, settings.follow_seams)
    hard = new.sharp if subject.has_normal_map else hints.hard
    seams = new.followed[new.match_edges(hints.seams) >= 0]
    return hints._replace(seams=seams, protect=None, stack=settings.stack, hard=hard)


def share_faces(meshes: Sequence[Mesh], settings: RemeshSettings) -> list[RemeshSettings]:
    """Give the settings for each of the meshes, which lie in one space. They keep the borders that
    they share, and with `together` they share the faces by painted area."""
    if not settings.together or not meshes:
        return _share_borders(meshes, [settings] * len(meshes))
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
    shares = [replace(settings, faces=max(round(count), round(fewest), 6)) for count in counts]
    return _share_borders(meshes, shares)


def _share_borders(meshes: Sequence[Mesh], shares: list[RemeshSettings]) -> list[RemeshSettings]:
    """Add to the settings of meshes that lie in one space the borders on which they must agree."""
    if len(meshes) < 2 or shares[0].topology != "fitted":
        return shares
    borders = []
    for mesh, share in zip(meshes, shares, strict=True):
        face = triangle_areas(mesh.vertices, mesh.triangles).sum() / share.faces
        borders.append(find_border(mesh, np.sqrt(face * (1 if share.pattern == "quads" else 2.3))))
    joined = list(shares)
    for index, row in enumerate(find_neighbours(borders)):
        if len(others := np.flatnonzero(row)):
            earlier = [borders[each] for each in others[others < index]]
            later = [borders[each] for each in others[others > index]]
            options = asdict(shares[index])
            joined[index] = TileSettings(**options, borders=(borders[index], earlier, later))
    return joined


def rework(
    subject: Subject,
    settings: RemeshSettings,
    locked: Ints,
    progress: ProgressCallback | None = None,
) -> Retopology:
    """Remesh a part of a mesh, which meets the rest along the `locked` edges (k, 2)."""
    lines = _gather_lines(subject, settings)._replace(locked=locked)
    return fit_new_mesh(validate_mesh(*subject.mesh), settings, Progress(progress), lines)


def _gather_lines(subject: Subject, settings: RemeshSettings) -> Lines:
    seams = subject.hints(settings.upright, settings.follow_seams).seams
    lines = Lines(subject.sharp, seams, subject.materials, subject.strokes)
    if not isinstance(settings, TileSettings):
        return lines
    locked, stations = lock_borders(subject.mesh.vertices, *settings.borders)
    return lines._replace(locked=locked, stations=stations)
