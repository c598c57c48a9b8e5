"""A new mesh of regular faces that follow the shape, on a surface of any genus."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, Problem, SolverError, counted, explain_memory
from ..mesh.topology import mask_of
from ..progress import SILENT, Progress, ProgressCallback
from ..sampling.grids import fan_mesh
from ..settings import PELT_MARGIN, RemeshSettings
from ..support.arrays import Floats, Ints
from ..surface.mesh import Mesh, validated, validated_edges
from ..surface.nearest import Nearest
from ..surface.repair import repair
from ..surface.symmetry import Mirror, find_mirror
from ..uv.pelt.hints import NO_HINTS, UP, PeltHints, validate_hints
from ..uv.pelt.pelting import pelt_meshes
from .fitted import pipeline
from .fitted.feature_mesh import FeatureMesh
from .fitted.features import detect_features
from .fitted.mirroring import cut_half, mirror_half
from .fitted.placement.relaxation import find_folds, measure_gaps
from .fitted.polygons import PolygonMesh, topology_signature
from .fitted.reference import ReferenceSurface
from .fitted.source import build_feature_mesh, sample_source
from .result import NewMesh, Remesh

MAX_FACES = 500_000
LOST = 0.8  # of an edge: a part of the source that is farther from the new mesh is reported


@dataclass(frozen=True, eq=False)
class Retopology(NewMesh):
    _symmetry: str = field(repr=False)
    _hints: PeltHints = field(default=NO_HINTS, repr=False)

    @cached_property
    def uvs(self) -> Floats:
        """A pelt, (k, 4, 2) or (k, 3, 2). It takes a while, so it is made on first use."""
        return self._pelt(SILENT, self._hints)

    def _pelt(self, progress: Progress, hints: PeltHints) -> Floats:
        mesh, corners = fan_mesh(self.vertices, self.faces)
        uvs = np.empty((self.faces.size, 2))
        uvs[corners] = pelt_meshes([mesh], [hints], PELT_MARGIN, self._symmetry, progress)[0].uvs
        return uvs.reshape(len(self.faces), -1, 2)


def retopologize(
    vertices: ArrayLike,
    triangles: ArrayLike,
    pattern: str = RemeshSettings.pattern,
    faces: int = RemeshSettings.faces,
    *,
    polygons: ArrayLike | None = None,
    sharp: ArrayLike | None = None,
    sharp_angle: float = RemeshSettings.sharp_angle,
    density: ArrayLike | None = None,
    adaptivity: float = RemeshSettings.adaptivity,
    symmetry: str = RemeshSettings.symmetry,
    upright: bool = RemeshSettings.upright,
    up: ArrayLike = UP,
    front: ArrayLike | None = None,
    progress: ProgressCallback | None = None,
) -> Retopology:
    """About `faces` "quads" or "triangles" on any mesh, with its handles and borders.

    Edge loops follow the `sharp` edges (k, 2), and creases of more than `sharp_angle` degrees.
    `density` (n,) multiplies the faces that an area gets. `upright`, `up` and `front` are
    those of `pelt`, for the UVs.
    """
    settings = RemeshSettings(
        pattern,
        faces,
        sharp_angle=sharp_angle,
        adaptivity=adaptivity,
        symmetry=symmetry,
        upright=upright,
    )
    mesh = validated(vertices, triangles, polygons, density)
    hints = validate_hints(mesh, settings.upright, up, front)
    marked = validated_edges(sharp, mesh, "sharp edges")
    return replace(_retopologize(mesh, settings, Progress(progress), marked), _hints=hints)


def retopologize_mesh(
    mesh: Mesh,
    settings: RemeshSettings,
    progress: Progress,
    sharp: Ints | None = None,
    hints: PeltHints = NO_HINTS,
) -> Remesh:
    """With its UVs made at once, and under the same progress."""
    marked = validated_edges(sharp, mesh, "sharp edges")
    new = _retopologize(mesh, settings, progress.span(0, 0.7), marked)
    shared = {name: getattr(new, name) for name in NewMesh.__dataclass_fields__}
    return Remesh(**shared, uvs=new._pelt(progress.span(0.7, 1), hints))


@explain_memory()
def _retopologize(
    mesh: Mesh, settings: RemeshSettings, progress: Progress, marked: Ints
) -> Retopology:
    if settings.faces > MAX_FACES:
        message = f"A fitted mesh has at most {MAX_FACES:,} faces, not {settings.faces:,}."
        cure = "Ask for fewer and subdivide the result, or use the grid."
        raise MeshError.of(Problem("too_large", settings.faces, message, cure))
    surface = repair(mesh, progress.span(0, 0.05, "Checking the mesh"), keep_handles=True)
    if surface.refusals:
        raise MeshError.of(*surface.refusals)
    mirror = find_mirror(mesh.vertices, mesh.triangles, settings.symmetry, mesh.density)
    whole, corners = build_feature_mesh(surface, marked)
    wanted, notes = topology_signature(whole.triangles[whole.real]), []

    working = progress.span(0.05, 0.95)
    faces, reference, flaws = _remesh(whole, settings, mirror, working)
    if mirror is not None and topology_signature(faces.corners) != wanted:
        notes.append("The result is not symmetric, since the mesh touches itself on its plane.")
        mirror = None
        faces, reference, flaws = _remesh(whole, settings, None, working)
    if topology_signature(faces.corners) != wanted or not np.isfinite(faces.vertices.points).all():
        raise SolverError("The new mesh failed its check. Try another number of faces.")
    notes += flaws
    if len(faces.corners) > 1.1 * settings.faces:
        made = counted(len(faces.corners), "face")
        notes.append(f"Made {made}, since the mesh's parts, holes and creases need that many.")

    progress.span(0.95, 1, "Sampling")()
    nearest = reference.nearest
    if mirror is not None:  # the reference is only a half
        nearest = Nearest(whole.vertices.points, whole.triangles[whole.real])
    samples, centres = sample_source(faces, nearest, corners, surface)
    progress(1)
    symmetry = "none" if mirror is None else "auto"
    return Retopology(
        faces.vertices.points,
        faces.corners,
        samples,
        centres,
        tuple(notes),
        faces.curve_edges(uses=2),
        mesh,
        symmetry,
    )


def _remesh(
    source: FeatureMesh, settings: RemeshSettings, mirror: Mirror | None, progress: Progress
) -> tuple[PolygonMesh, ReferenceSurface, list[str]]:
    """The new faces, what they stand on, and notes on where they fall short."""
    count, seam = float(settings.faces), np.zeros(source.triangles.size, bool)
    if mirror is not None:
        count, (source, seam) = count / 2, cut_half(source, mirror)
    progress.span(0, 0, "Finding creases")()
    source = detect_features(source, seam, np.radians(settings.sharp_angle), count)
    reference, on_plane = (
        ReferenceSurface(source),
        mask_of(source.curves.ravel()[seam], source.curves.max() + 1),
    )
    if settings.pattern == "quads":
        faces = pipeline.remesh_quads(reference, count, settings.adaptivity, progress)
    else:
        faces = pipeline.remesh_triangles(reference, count, settings.adaptivity, on_plane, progress)
    notes = []
    if (worst := measure_gaps(faces, reference)[0].max()) > LOST:
        needed = float(f"{settings.faces * (2 * worst / LOST) ** 2:.1g}")
        notes.append(f"Some thin parts are cut short. They need about {needed:,.0f} faces.")
    if folds := int(find_folds(faces, reference).sum()) * (1 if mirror is None else 2):
        notes.append(f"Folded {counted(folds, 'face')} on finer details. Ask for more faces.")
    return faces if mirror is None else mirror_half(faces, mirror, on_plane), reference, notes
