"""Check Mesh, Map to Sphere and Make Geometry Image."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import MeshError, Problem, SolverError
from ..mesh.input import Mesh, validate_mesh
from ..pool import start_ahead
from ..progress import Progress, ProgressCallback
from ..repair.half import complete_half
from ..settings import (
    CheckSettings,
    ImageSettings,
    LayoutSettings,
    MapSettings,
    TransitionSettings,
)
from ..spectral.transition import find_poses, key_times
from ..sphere.parameterize import Spheres, map_mesh, prepare_surface
from ..sphere.sampling.images import GeometryImage, sample_image
from ..sphere.sampling.sampler import closing_notes
from ..summaries import Loss
from ..support.arrays import Floats
from ..unwrapping.figures import Layout, measure_layout
from ..unwrapping.layout import make_layout
from ..unwrapping.pelt.hints import PeltHints
from ..unwrapping.pelt.pelting import pelt_meshes
from ..unwrapping.sphere_layouts import lay_out
from .mapping import Mapping, build_mapping
from .modifiers import adapt_to_modifiers
from .spheres import load_or_compute_sphere, sphere_to_sample
from .subject import Subject, resample_textures, split_progress

# Vertices. The sphere of fewer ends before a child has started, and more would need much memory.
SHARING = 8000, 500_000


def check(
    subject: Subject, handles: str = CheckSettings.handles, progress: ProgressCallback | None = None
) -> list[Problem]:
    """What is wrong with the subject's mesh, the worst first."""
    try:
        checking = Progress(progress, stage="Checking the mesh")
        surface = prepare_surface(
            validate_mesh(*subject.mesh), MapSettings(handles=handles, symmetry="none"), checking
        )
    except MeshError as error:
        return list(error.problems)
    return surface.refusals + surface.repairs


def map_subject(
    subject: Subject,
    settings: MapSettings,
    layout: LayoutSettings,
    world_map: bool = True,
    transition: TransitionSettings | None = None,
    progress: ProgressCallback | None = None,
) -> Mapping:
    """Compute the subject's sphere, with its UVs and the images that follow them.

    A pelt holds nothing of the sphere, so with `world_map` the cylindrical layout comes beside it.
    With `transition`, so do the poses on the way to the ball.
    """
    own = validate_mesh(*subject.mesh)
    if layout.uv_layout not in ("pelt", "auto"):
        return _map(subject, own, settings, layout, world_map, transition, None, progress)
    # The pelt does not need the sphere, so the two share the cores.
    symmetry = "none" if subject.modifiers.mirror >= 0 else settings.symmetry
    call = own, subject.hints(layout.upright, layout.use_seams), layout.margin, symmetry
    fits, is_long = len(own.vertices) < SHARING[1], len(own.vertices) > SHARING[0]
    with start_ahead(_pelt, call, fits, is_long and subject.stored is None) as pelt:
        return _map(subject, own, settings, layout, world_map, transition, pelt, progress)


def _pelt(
    mesh: Mesh, hints: PeltHints, margin: float, symmetry: str, progress: ProgressCallback
) -> Layout:
    return pelt_meshes([mesh], [hints], margin, symmetry, Progress(progress))[0]


def _map(
    subject: Subject,
    own: Mesh,
    settings: MapSettings,
    layout: LayoutSettings,
    world_map: bool,
    transition: TransitionSettings | None,
    pelt: Callable[[Progress], Layout] | None,
    progress: ProgressCallback | None,
) -> Mapping:
    whole, painting = split_progress(progress, subject)
    has_uvs, solved = layout.uv_layout != "none", subject
    if (axis := subject.modifiers.mirror) >= 0:
        both, stored = complete_half(own, axis, subject.modifiers.reach), subject.stored
        stored = stored and stored._replace(directions=both.mirror(stored.directions))
        solved = subject._replace(mesh=both.mesh, stored=stored)
        settings = replace(settings, symmetry="xyz"[axis])
    spheres, stored = load_or_compute_sphere(
        solved, settings, whole.span(0, 0.6 if has_uvs or transition else 1), to_store=True
    )
    mapping = build_mapping(spheres, stored, subject.scale, own)
    if transition and spheres.is_fold_free():
        posing = whole.span(0.6, 0.6 if has_uvs else 1)
        poses = find_poses(spheres, key_times(transition), transition, posing)[
            :, : len(own.vertices)
        ]
        poses = np.array([subject.keep_halves_joined(pose) for pose in poses])
        mapping = mapping._replace(poses=(poses @ np.linalg.inv(subject.scale)).astype(np.float32))
    if not has_uvs:
        return mapping
    notes = []
    if not spheres.is_fold_free():
        automatic = MapSettings(
            skip_failed=True, handles=settings.handles, symmetry=settings.symmetry
        )
        spheres = map_mesh(spheres.surface.mesh, automatic, whole.span(0.6, 0.7)).spheres
        notes.append("The UVs come from the Automatic method, since a folded sphere has no layout.")
    laid = _layout(subject, own, spheres, layout, pelt, whole.span(0.7, 0.9))
    uvs, report = adapt_to_modifiers(own, laid, subject.modifiers, whole.span(0.9, 0.95))
    if world_map and report.layout == "pelt":
        world = _world_map(spheres, layout, whole.span(0.95, 1))
        if world is None:
            notes.append(Loss("No world map of this sphere is free of flips, so none was written."))
        else:
            mapping = mapping._replace(sphere_uvs=world[: len(own.triangles)])
    report = replace(report, notes=(*notes, *report.notes))
    images = resample_textures(subject, uvs, painting)
    return mapping._replace(uvs=uvs, uv_report=report, images=images)


def geometry_image(
    subject: Subject, settings: ImageSettings, progress: ProgressCallback | None = None
) -> tuple[GeometryImage, list[str]]:
    """The image, and notes on it."""
    whole = Progress(progress)
    spheres = sphere_to_sample(subject, settings.handles, "none", whole.span(0, 0.7))
    image = sample_image(spheres, settings, whole.span(0.7, 1))
    return image, list(closing_notes(spheres.surface.parts))


def _layout(
    subject: Subject,
    own: Mesh,
    spheres: Spheres,
    layout: LayoutSettings,
    pelt: Callable[[Progress], Layout] | None,
    progress: Progress,
) -> Layout:
    """The UVs of `own`, which is the spheres' mesh or its first half."""
    halved = subject.modifiers.mirror >= 0
    hints = subject.hints(layout.upright, layout.use_seams)
    if halved and pelt:  # the half gets all of the square
        return pelt(progress)
    uvs, report = make_layout(spheres, layout, progress, hints, pelt=pelt)
    if halved:
        return measure_layout(own, uvs[: len(own.triangles)], report.layout, report.notes)
    return Layout(uvs, report)


def _world_map(spheres: Spheres, layout: LayoutSettings, progress: Progress) -> Floats | None:
    """Return the cylindrical UVs (m, 3, 2), about another pole if the chosen one gives flips."""
    for pole, seam in (layout.pole, layout.seam), ("x", "y"), ("y", "z"):
        with suppress(SolverError):
            turned = replace(layout, uv_layout="cylindrical", pole=pole, seam=seam)
            return lay_out(spheres, turned, progress)
    return None
