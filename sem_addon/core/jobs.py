"""The whole computation behind each operator, as one call that a worker process can make."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from . import stretch_colors
from .arrays import Floats, Ints
from .errors import MeshError, Problem, SolverError
from .geometry import unit
from .morphing.morphing import Morph, morph_spheres
from .progress import Progress, ProgressCallback
from .remeshing.remeshing import Remesh, remesh_spheres
from .remeshing.retopology import retopologize_mesh
from .report import measure_faces
from .sampling.grids import fan_triangles
from .sampling.images import GeometryImage, sample_image
from .sampling.sampler import closing_notes
from .settings import (
    ImageSettings,
    LayoutSettings,
    MapSettings,
    MorphSettings,
    RemeshSettings,
    UnwrapSettings,
)
from .sphere_map import Spheres, map_mesh, surface_of
from .stored import StoredMap, pack, unpack
from .surface.mesh import Mesh, validated
from .surface.symmetry import find_mirror
from .textures.matching import canvas_near
from .textures.transfer import Canvas, Skin, transfer
from .uv.figures import Layout, UVReport
from .uv.layout import make_layout
from .uv.pelt.pelting import pelt_meshes

NO_EDGES = np.zeros((0, 2), np.int64)


class Subject(NamedTuple):
    """An object's mesh, at its local vertices times `scale`, since areas count in the world."""

    mesh: Mesh
    scale: Floats  # (3, 3) symmetric
    stored: StoredMap | None  # a map of this very geometry
    name: str
    seams: Ints = NO_EDGES  # (k, 2) the artist's
    skin: Skin | None = None  # the textures to transfer
    sharp: Ints = NO_EDGES  # (k, 2) the edges that are marked so


class Cuts(NamedTuple):
    """The triangle corners on the far sides of the handles' cuts, and their own places."""

    corners: Ints  # (k,) into `triangles.ravel()`
    directions: Floats  # (k, 3)
    shape: Floats  # (k, 3) local


class Mapping(NamedTuple):
    stored: StoredMap
    shape: Floats  # (n, 3) local
    stretch: Floats  # for each polygon
    colors: Floats  # (n, 4)
    histogram: list[float]
    uvs: Floats | None  # (m, 3, 2)
    uv_report: UVReport | None
    cuts: Cuts
    images: list[Floats]  # the skin's pictures in the new UVs

    def corner_positions(self, triangles: Ints) -> Floats:
        """(m, 3, 3) on the unit sphere, where each side of a cut has its own place."""
        places = self.stored.directions[triangles.ravel()].astype(float)
        places[self.cuts.corners] = self.cuts.directions
        return places.reshape(-1, 3, 3)


class Unwrapped(NamedTuple):
    uvs: Floats  # (m, 3, 2)
    report: UVReport
    images: list[Floats]


class Remeshed(NamedTuple):
    remesh: Remesh
    images: list[Floats]  # the skin's pictures in the remesh's UVs


class Morphed(NamedTuple):
    morph: Morph
    images: list[Floats]  # the target's pictures in the source's UVs
    beneath: Ints  # with those, the target's triangle under each of the source's


def check(
    subject: Subject, handles: str = "refuse", progress: ProgressCallback | None = None
) -> list[Problem]:
    try:
        checking = Progress(progress, stage="Checking the mesh")
        surface = surface_of(validated(*subject.mesh), MapSettings(handles=handles), checking)
    except MeshError as error:
        return list(error.problems)
    return surface.refusals + surface.repairs


def map_subject(
    subject: Subject,
    settings: MapSettings,
    layout: LayoutSettings,
    progress: ProgressCallback | None = None,
) -> Mapping:
    (whole, painting), has_uvs = _stages(progress, subject), layout.uv_layout != "none"
    solving = whole.span(0, 0.6 if has_uvs else 1)
    stored, spheres = subject.stored, None
    if stored is not None and MapSettings(**stored.settings) == settings:
        spheres = _restore(subject, solving)
    if spheres is None or stored is None:
        result = map_mesh(validated(*subject.mesh), settings, solving, stored_in_place=True)
        stored = StoredMap(*pack(result._spheres), asdict(settings), result.report.as_dict())
        # Go on from the rounded values, so that a later run that reuses them gives the same.
        spheres = unpack(result._spheres.surface, stored) or result._spheres

    surface, uvs, uv_report = spheres.surface, None, None
    if has_uvs:
        uvs, uv_report = _layout(subject, spheres, settings, layout, whole.span(0.6, 1))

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
        uv_report,
        _cuts(spheres, subject.scale),
        [] if uvs is None else _repaint(subject, uvs, painting),
    )


def unwrap(
    subjects: Sequence[Subject], settings: UnwrapSettings, progress: ProgressCallback | None = None
) -> list[Unwrapped]:
    """Pelts that share one square."""
    whole, painting = _stages(progress, *subjects)
    meshes: list[Mesh] = []
    for subject in subjects:
        with _blaming(f'"{subject.name}" cannot be unwrapped.' * bool(meshes)):
            meshes.append(mesh := validated(*subject.mesh))
            if settings.symmetry != "auto":
                find_mirror(mesh.vertices, mesh.triangles, settings.symmetry, mesh.density)
    seams = [each.seams if settings.use_seams else NO_EDGES for each in subjects]
    layouts = pelt_meshes(meshes, seams, settings.margin, settings.symmetry, whole)
    marks = np.linspace(0, 1, len(subjects) + 1)
    return [
        Unwrapped(uvs, report, _repaint(subject, uvs, painting.span(start, end)))
        for subject, (uvs, report), start, end in zip(
            subjects, layouts, marks, marks[1:], strict=False
        )
    ]


def retexture(
    subject: Subject, uvs: Floats, progress: ProgressCallback | None = None
) -> list[Floats]:
    return _repaint(subject, uvs, Progress(progress))


def remesh(
    subject: Subject, settings: RemeshSettings, progress: ProgressCallback | None = None
) -> Remeshed:
    whole, painting = _stages(progress, subject)
    if settings.topology == "fitted":
        result = retopologize_mesh(validated(*subject.mesh), settings, whole, subject.sharp)
    else:
        spheres = _sound(subject, settings.handles, settings.symmetry, whole.span(0, 0.4))
        result = remesh_spheres(spheres, settings, whole.span(0.4, 1))
    if (skin := subject.skin) is None:
        return Remeshed(result, [])
    corners, polygons = fan_triangles(result.faces)
    mesh = Mesh(
        result.vertices @ np.linalg.inv(subject.scale), result.faces.ravel()[corners], polygons
    )
    below = result.centres.triangles[polygons]
    canvas = canvas_near(
        skin, mesh, result.uvs.reshape(-1, 2)[corners], below, skin.smooth[below], result.sharp
    )
    return Remeshed(result, transfer(skin, canvas, painting))


def morph(
    source: Subject,
    target: Subject,
    landmarks: Ints,
    settings: MorphSettings = MorphSettings(),
    uvs: Floats | None = None,
    progress: ProgressCallback | None = None,
) -> Morphed:
    """The target's skin, if it has one, is carried into the source's `uvs` (m, 3, 2)."""
    whole, painting = _stages(progress, target)
    start = _sound(source, settings.handles, settings.symmetry, whole.span(0, 0.35))
    with _blaming(f'The target "{target.name}" cannot be a sphere.'):
        end = _sound(target, settings.handles, "none", whole.span(0.35, 0.7))
    result = morph_spheres(start, end, landmarks, whole.span(0.7, 1))
    if (skin := target.skin) is None or uvs is None:
        return Morphed(result, [], np.zeros(0, np.int64))
    mesh = source.mesh._replace(vertices=result.positions @ np.linalg.inv(target.scale))
    below = result.samples.triangles[mesh.triangles[:, 0]]
    canvas = canvas_near(skin, mesh, uvs, below, np.ones(len(uvs), bool), source.sharp)
    beneath = canvas.match(np.arange(len(uvs)), np.full((len(uvs), 3), 1 / 3))[0]
    return Morphed(result, transfer(skin, canvas, painting), beneath)


def geometry_image(
    subject: Subject, settings: ImageSettings, progress: ProgressCallback | None = None
) -> tuple[GeometryImage, list[str]]:
    """The image, and notes on it."""
    whole = Progress(progress)
    spheres = _sound(subject, settings.handles, "none", whole.span(0, 0.7))
    image = sample_image(spheres, settings, whole.span(0.7, 1))
    return image, list(closing_notes(spheres.surface.parts))


def _stages(progress: ProgressCallback | None, *subjects: Subject) -> tuple[Progress, Progress]:
    """The spans of the geometry and of the textures."""
    whole, mark = Progress(progress), 0.6 if any(each.skin for each in subjects) else 1
    return whole.span(0, mark), whole.span(mark, 1)


@contextmanager
def _blaming(culprit: str) -> Iterator[None]:
    """For a further mesh: the elements of its problems would be looked for on the first."""
    try:
        yield
    except MeshError as error:
        if not culprit:
            raise
        raise MeshError(f"{culprit} {error}") from error


def _layout(
    subject: Subject,
    spheres: Spheres,
    settings: MapSettings,
    layout: LayoutSettings,
    progress: Progress,
) -> Layout:
    notes = []
    if layout.uv_layout != "pelt" and not spheres.is_fold_free():
        automatic = MapSettings(
            skip_failed=True, handles=settings.handles, symmetry=settings.symmetry
        )
        spheres = map_mesh(spheres.surface.mesh, automatic, progress.span(0, 0.6))._spheres
        notes = ["The UVs come from the Automatic method, since a folded sphere has no layout."]
        progress = progress.span(0.6, 1)
    uvs, report = make_layout(spheres, layout, progress, subject.seams, settings.symmetry)
    return Layout(uvs, replace(report, notes=(*notes, *report.notes)))


def _repaint(subject: Subject, uvs: Floats, progress: Progress) -> list[Floats]:
    skin = subject.skin
    return transfer(skin, Canvas(skin.mesh, skin.normals, uvs), progress) if skin else []


def _cuts(spheres: Spheres, scale: Floats) -> Cuts:
    surface = spheres.surface
    if not len(surface.spanning):
        return Cuts(np.zeros(0, np.int64), np.zeros((0, 3)), np.zeros((0, 3)))
    origins, triangles = surface.cut_copy()
    far = np.flatnonzero(origins[triangles] != triangles)
    directions, places = (
        surface.per_corner(
            [each[part.real] for each, part in zip(points, surface.parts, strict=True)]
        )
        for points in (spheres.points, spheres.in_place())
    )
    return Cuts(
        far, directions.reshape(-1, 3)[far], places.reshape(-1, 3)[far] @ np.linalg.inv(scale)
    )


def _restore(subject: Subject, progress: Progress) -> Spheres | None:
    if subject.stored is None:
        return None
    settings, reading = (
        MapSettings(**subject.stored.settings),
        progress.span(0, 0.05, "Reading the sphere"),
    )
    surface = surface_of(validated(*subject.mesh), settings, reading)
    spheres = unpack(surface, subject.stored) if surface.parts else None
    intact = spheres is not None and (subject.stored.report["folds"] or spheres.is_fold_free())
    return spheres if intact else None


def _sound(subject: Subject, handles: str, symmetry: str, progress: Progress) -> Spheres:
    """The stored spheres if they are equal-area, fold-free and as symmetric, or else new ones."""
    spheres, stored = None, subject.stored
    if stored is not None and stored.settings["method"] != "conformal":
        had = "none", stored.settings.get("symmetry"), stored.report.get("symmetry")
        spheres = _restore(subject, progress) if symmetry in had else None
    if spheres is None or not spheres.is_fold_free():
        settings = MapSettings(handles=handles, symmetry=symmetry)
        spheres = map_mesh(validated(*subject.mesh), settings, progress)._spheres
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
