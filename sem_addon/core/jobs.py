"""The whole computation behind each operator, as one call that a worker process can make."""

from __future__ import annotations

from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from . import stretch_colors
from .arrays import Floats, Ints
from .errors import MeshError, Problem, SolverError
from .geometry import unit
from .morphing.morphing import Morph, morph_spheres
from .progress import Progress, ProgressCallback
from .remeshing.remeshing import Remesh, remesh_spheres
from .report import measure_faces
from .sampling.images import GeometryImage, sample_image
from .settings import ImageSettings, LayoutSettings, MapSettings, RemeshSettings
from .sphere_map import Spheres, map_mesh
from .stored import StoredMap, pack, unpack
from .surface.mesh import Mesh, validated
from .surface.repair import repair
from .uv.layout import lay_out


class Subject(NamedTuple):
    """An object's mesh, at its local vertices times `scale`, since areas count in the world."""

    mesh: Mesh
    scale: Floats  # (3, 3) symmetric
    stored: StoredMap | None  # a map of this very geometry
    name: str


class Mapping(NamedTuple):
    stored: StoredMap
    shape: Floats  # (n, 3) local
    stretch: Floats  # for each polygon
    colors: Floats  # (n, 4)
    histogram: list[float]
    uvs: Floats | None  # (m, 3, 2)


def check(subject: Subject, progress: ProgressCallback | None) -> list[Problem]:
    try:
        surface = repair(validated(*subject.mesh), Progress(progress, stage="Checking the mesh"))
    except MeshError as error:
        return list(error.problems)
    return surface.refusals + surface.repairs


def map_subject(
    subject: Subject,
    settings: MapSettings,
    layout: LayoutSettings,
    progress: ProgressCallback | None,
) -> Mapping:
    whole, has_uvs = Progress(progress), layout.uv_layout != "none"
    solving = whole.span(0, 0.7 if has_uvs else 1)
    stored, spheres = subject.stored, None
    if stored is not None and MapSettings(**stored.settings) == settings:
        spheres = _restore(subject, solving)
    if spheres is None or stored is None:
        result = map_mesh(validated(*subject.mesh), settings, solving, stored_in_place=True)
        stored = StoredMap(*pack(result._spheres), asdict(settings), result.report.as_dict())
        # Go on from the rounded values, so that a later run that reuses them gives the same.
        spheres = unpack(result._spheres.surface, stored) or result._spheres

    surface, uvs = spheres.surface, None
    if has_uvs and spheres.is_fold_free():
        uvs = lay_out(spheres, layout, whole.span(0.7, 1))
    elif has_uvs:  # another method's map with folds still gets UVs, from a sphere without any
        sound = map_mesh(surface.mesh, MapSettings(skip_failed=True), whole.span(0.7, 0.9))
        uvs = lay_out(sound._spheres, layout, whole.span(0.9, 1))
        note = "The UVs come from the Automatic method, since a folded sphere has no layout."
        stored.report["notes"] = list(dict.fromkeys([*stored.report["notes"], note]))

    triangles, polygons = surface.mesh[1:3]
    faces = [measure_faces(part, points) for part, points in spheres.pairs()]
    areas = surface.per_triangle([each.areas * each.counts for each in faces], 0.0)
    stretch = surface.per_triangle([each.stretch for each in faces], 1.0)
    logs = surface.per_triangle([-np.log(each.ratio) for each in faces], 0.0)
    at_vertices = _mean(triangles.ravel(), logs.repeat(3), areas.repeat(3), len(stored.directions))
    return Mapping(
        stored,
        _shape(spheres, subject.scale, verify=settings.method == "auto"),
        1 / (1 + _mean(polygons, 1 / stretch - 1, areas, polygons.max() + 1)),
        stretch_colors.linear_rgba(at_vertices),
        stretch_colors.histogram(logs, areas),
        uvs,
    )


def remesh(subject: Subject, settings: RemeshSettings, progress: ProgressCallback | None) -> Remesh:
    whole = Progress(progress)
    return remesh_spheres(_sound(subject, whole.span(0, 0.4)), settings, whole.span(0.4, 1))


def morph(
    source: Subject, target: Subject, landmarks: Ints, progress: ProgressCallback | None
) -> Morph:
    whole = Progress(progress)
    start = _sound(source, whole.span(0, 0.35))
    try:
        end = _sound(target, whole.span(0.35, 0.7))
    except MeshError as error:
        raise MeshError(f'The target "{target.name}" cannot be a sphere. {error}') from error
    return morph_spheres(start, end, landmarks, whole.span(0.7, 1))


def geometry_image(
    subject: Subject, settings: ImageSettings, progress: ProgressCallback | None
) -> GeometryImage:
    whole = Progress(progress)
    return sample_image(_sound(subject, whole.span(0, 0.7)), settings, whole.span(0.7, 1))


def _restore(subject: Subject, progress: Progress) -> Spheres | None:
    if subject.stored is None:
        return None
    surface = repair(validated(*subject.mesh), progress.span(0, 0.05, "Reading the sphere"))
    spheres = unpack(surface, subject.stored) if surface.parts else None
    intact = spheres is not None and (subject.stored.report["folds"] or spheres.is_fold_free())
    return spheres if intact else None


def _sound(subject: Subject, progress: Progress) -> Spheres:
    """The stored spheres if they are equal-area and fold-free, or else new ones."""
    spheres = None
    if subject.stored is not None and subject.stored.settings["method"] != "conformal":
        spheres = _restore(subject, progress)
    if spheres is None or not spheres.is_fold_free():
        spheres = map_mesh(validated(*subject.mesh), MapSettings(), progress)._spheres
    return spheres


def _shape(spheres: Spheres, scale: Floats, verify: bool) -> Floats:
    """The shape key's local coordinates. Skipped parts stay where they are."""
    to_local = np.linalg.inv(scale)
    local = [(points @ to_local).astype(np.float32) for points in spheres.in_place()]
    pairs = zip(local, spheres.surface.parts, strict=True)
    read_back = spheres._replace(
        points=[unit(each @ scale - part.centroid) for each, part in pairs]
    )
    if verify and not read_back.is_fold_free():
        raise SolverError(
            "The sphere would fold when stored. Move the mesh close to its origin "
            "(Object > Set Origin), and map it again."
        )
    shape = spheres.surface.per_vertex(local)
    return np.where(np.isnan(shape), spheres.surface.mesh.vertices @ to_local, shape)


def _mean(groups: Ints, values: Floats, weights: Floats, size: int) -> Floats:
    """The weighted mean of each group, or 0."""
    return np.bincount(groups, values * weights, size) / (
        np.bincount(groups, weights, size) + 1e-300
    )
