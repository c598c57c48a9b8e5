"""The whole computation behind each operator, as one call that a worker process can make."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .errors import MeshError, Problem
from .mapping import Mapping, mapping_of
from .modifiers import Modifiers, suited
from .morphing.morphing import Morph, morph_spheres
from .progress import Progress, ProgressCallback
from .remeshing.remeshing import Remesh, remesh_spheres
from .remeshing.retopology import retopologize_mesh
from .sampling.grids import fan_mesh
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
from .surface.half import completed
from .surface.mesh import Mesh, validated
from .surface.symmetry import find_mirror
from .textures.matching import canvas_near
from .textures.transfer import Canvas, Skin, transfer
from .uv.figures import Layout, UVReport, described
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
    modifiers: Modifiers = Modifiers()


class Unwrapped(NamedTuple):
    uvs: Floats  # (m, 3, 2)
    report: UVReport
    images: list[Floats]


class Remeshed(NamedTuple):
    remesh: Remesh
    uv_report: UVReport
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
    own, solved = validated(*subject.mesh), subject
    if (axis := subject.modifiers.mirror) >= 0:
        both, stored = completed(own, axis, subject.modifiers.reach), subject.stored
        stored = stored and stored._replace(directions=both.mirrored(stored.directions))
        solved = subject._replace(mesh=both.mesh, stored=stored)
        settings = replace(settings, symmetry="xyz"[axis])
    spheres, stored = _solve(solved, settings, whole.span(0, 0.6 if has_uvs else 1))
    mapping = mapping_of(spheres, stored, subject.scale, own)
    if not has_uvs:
        return mapping
    laid = _layout(subject, own, spheres, settings, layout, whole.span(0.6, 0.95))
    uvs, report = suited(own, laid, subject.modifiers, whole.span(0.95, 1))
    return mapping._replace(uvs=uvs, uv_report=report, images=_repaint(subject, uvs, painting))


def unwrap(
    subjects: Sequence[Subject], settings: UnwrapSettings, progress: ProgressCallback | None = None
) -> list[Unwrapped]:
    """Pelts that share one square."""
    whole, painting = _stages(progress, *subjects)
    # A Mirror modifier makes its own symmetry, which the half does not have.
    mirrored = any(
        settings.symmetry == dict(enumerate("xyz")).get(each.modifiers.mirror) for each in subjects
    )
    symmetry, meshes = "auto" if mirrored else settings.symmetry, list[Mesh]()
    for subject in subjects:
        with _blaming(f'"{subject.name}" cannot be unwrapped.' * bool(meshes)):
            meshes.append(mesh := validated(*subject.mesh))
            if symmetry != "auto":
                find_mirror(mesh.vertices, mesh.triangles, symmetry, mesh.density)
    seams = [each.seams if settings.use_seams else NO_EDGES for each in subjects]
    layouts = pelt_meshes(meshes, seams, settings.margin, symmetry, whole)
    flips = tuple({axis for each in subjects for axis in each.modifiers.flips})
    results = []
    for index, (subject, mesh, laid) in enumerate(zip(subjects, meshes, layouts, strict=True)):
        span = painting.span(index / len(meshes), (index + 1) / len(meshes))
        uvs, report = suited(mesh, laid, subject.modifiers._replace(flips=flips), span.span(0, 0))
        results.append(Unwrapped(uvs, report, _repaint(subject, uvs, span)))
    return results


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
    mesh, corners = fan_mesh(result.vertices, result.faces)
    name = "pelt" if settings.topology == "fitted" else "atlas"
    uvs, report = described(mesh, result.uvs.reshape(-1, 2)[corners], name)
    if (skin := subject.skin) is None:
        return Remeshed(result, report, [])
    local = mesh._replace(vertices=mesh.vertices @ np.linalg.inv(subject.scale))
    below = result.centres.triangles[mesh.polygons]
    canvas = canvas_near(skin, local, uvs, below, skin.smooth[below], result.sharp)
    return Remeshed(result, report, transfer(skin, canvas, painting))


def morph(
    source: Subject,
    target: Subject,
    landmarks: Ints,
    settings: MorphSettings = MorphSettings(),
    uvs: Floats | None = None,
    exempt: Floats | None = None,
    progress: ProgressCallback | None = None,
) -> Morphed:
    """The target's skin, if it has one, is carried into the source's `uvs` (m, 3, 2)."""
    whole, painting = _stages(progress, target)
    solved = 0.4 if settings.fit else 0.7
    start = _sound(source, settings.handles, settings.symmetry, whole.span(0, solved / 2))
    with _blaming(f'The target "{target.name}" cannot be a sphere.'):
        end = _sound(target, settings.handles, "none", whole.span(solved / 2, solved))
    result = morph_spheres(start, end, landmarks, whole.span(solved, 1), settings, exempt)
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


def _solve(
    subject: Subject, settings: MapSettings, progress: Progress
) -> tuple[Spheres, StoredMap]:
    """The stored spheres if these settings made them, or else new ones."""
    stored = subject.stored
    same = stored is not None and MapSettings(**stored.settings) == settings
    if stored and same and (spheres := _restore(subject, progress)):
        return spheres, stored
    mesh, cage = validated(*subject.mesh), subject.modifiers.subdivided
    result = map_mesh(mesh, settings, progress, stored_in_place=True, cage=cage)
    stored = StoredMap(*pack(result._spheres), asdict(settings), result.report.as_dict())
    # Go on from the rounded values, so that a later run that reuses them gives the same.
    return unpack(result._spheres.surface, stored) or result._spheres, stored


def _layout(
    subject: Subject,
    own: Mesh,
    spheres: Spheres,
    settings: MapSettings,
    layout: LayoutSettings,
    progress: Progress,
) -> Layout:
    """The UVs of `own`, which is the spheres' mesh or its first half."""
    halved, notes = subject.modifiers.mirror >= 0, []
    if halved and layout.uv_layout in ("pelt", "auto"):  # the half gets all of the square
        seams = subject.seams if layout.use_seams else NO_EDGES
        return pelt_meshes([own], [seams], layout.margin, "none", progress)[0]
    if layout.uv_layout != "pelt" and not spheres.is_fold_free():
        automatic = MapSettings(
            skip_failed=True, handles=settings.handles, symmetry=settings.symmetry
        )
        spheres = map_mesh(spheres.surface.mesh, automatic, progress.span(0, 0.6))._spheres
        notes = ["The UVs come from the Automatic method, since a folded sphere has no layout."]
        progress = progress.span(0.6, 1)
    uvs, report = make_layout(spheres, layout, progress, subject.seams, settings.symmetry)
    if halved:
        uvs, report = described(own, uvs[: len(own.triangles)], report.layout, report.notes)
    return Layout(uvs, replace(report, notes=(*notes, *report.notes)))


def _repaint(subject: Subject, uvs: Floats, progress: Progress) -> list[Floats]:
    skin = subject.skin
    return transfer(skin, Canvas(skin.mesh, skin.normals, uvs), progress) if skin else []


def _restore(subject: Subject, progress: Progress) -> Spheres | None:
    if subject.stored is None:
        return None
    settings = MapSettings(**subject.stored.settings)
    reading = progress.span(0, 0.05, "Reading the sphere")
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
