"""A new mesh of regular faces that follow the shape, on a surface of any genus."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, Problem, explain_memory, format_count
from ..mesh.input import Mesh, validate_edges, validate_mesh
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.symmetry import Mirror
from ..mesh.topology import mask_of
from ..progress import SILENT, Progress, ProgressCallback
from ..repair.cleaning import clean_surface
from ..repair.repair import repair
from ..repair.symmetry import find_mirror, find_near_mirror
from ..settings import MAX_FITTED_FACES, PELT_MARGIN, RemeshSettings
from ..sphere.sampling.grids import fan_mesh
from ..support.arrays import Floats
from ..unwrapping.pelt.hints import NO_HINTS, UP, PeltHints, validate_hints
from ..unwrapping.pelt.pelting import pelt_meshes
from .fitted.coarsening import coarsen_source
from .fitted.feature_mesh import BOUNDARY, CORNER, CREASE, LOCKED, FeatureMesh
from .fitted.notes import describe_flaws
from .fitted.pipeline import Fitted, fit_faces
from .fitted.source import Lines, build_feature_mesh, sample_source
from .fitted.tuning import REMESH_TUNING, RemeshTuning
from .fused import remesh_fused
from .placement import Constraints, choose_diagonals, place_vertices
from .result import NewMesh, Remesh, reverse_faces

UNFOLLOWED = "A fused mesh follows no seams or guide edges. Draw a curve as its guide instead."


@dataclass(frozen=True, eq=False)
class Retopology(NewMesh):
    _symmetry: str = field(repr=False)
    _hints: PeltHints = field(default=NO_HINTS, repr=False)

    @cached_property
    def uvs(self) -> Floats:
        """A pelt, (k, 4, 2) or (k, 3, 2). It takes a while, so it is made on first use."""
        return self._pelt(SILENT, self._hints)

    def with_uvs(self, hints: PeltHints, progress: Progress) -> Remesh:
        """Make the UVs now, by `hints` on the new edges."""
        shared = {name: getattr(self, name) for name in NewMesh.__dataclass_fields__}
        return Remesh(**shared, uvs=self._pelt(progress, hints))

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
    sizing: str = RemeshSettings.sizing,
    symmetrize: bool = RemeshSettings.symmetrize,
    guides: ArrayLike | None = None,
    locked: ArrayLike | None = None,
    fuse: bool = RemeshSettings.fuse,
    gap: float = RemeshSettings.gap,
    placement: str = RemeshSettings.placement,
    upright: bool = RemeshSettings.upright,
    up: ArrayLike = UP,
    front: ArrayLike | None = None,
    progress: ProgressCallback | None = None,
) -> Retopology:
    """Make about `faces` "quads" or "triangles" on any mesh, with its handles and borders.

    Edge loops follow the `sharp` edges (k, 2), and creases of more than `sharp_angle` degrees.
    They also follow the edges of `guides` (k, 2), which do not become sharp. `density` (n,)
    multiplies the faces that an area gets, and `sizing="auto"` moves faces to the thin parts. With
    `symmetrize`, `symmetry` also takes a mesh that only nearly mirrors. `upright`, `up` and `front`
    are those of `pelt`, for the UVs, and `fuse` and `gap` those of `round_copy`.

    The `locked` edges (k, 2) stay as they are, so that the result meets other faces there. With
    `placement`, the faces lie on the source ("best_fit"), or the vertices do ("on_surface"), or the
    Catmull-Clark surface does ("cage"), with the result's `sharp` edges and `corners` creased.
    """
    settings = RemeshSettings(
        pattern,
        faces,
        sharp_angle=sharp_angle,
        adaptivity=adaptivity,
        symmetry=symmetry,
        upright=upright,
        sizing=sizing,
        symmetrize=symmetrize,
        fuse=fuse,
        gap=gap,
        placement=placement,
    )
    mesh = validate_mesh(vertices, triangles, polygons, density)
    hints = validate_hints(mesh, settings.upright, up, front)
    lines = Lines(
        validate_edges(sharp, mesh, "sharp edges"),
        validate_edges(guides, mesh, "guides"),
        locked=validate_edges(locked, mesh, "locked edges"),
    )
    return replace(fit_new_mesh(mesh, settings, Progress(progress), lines), _hints=hints)


@explain_memory()
def fit_new_mesh(
    mesh: Mesh,
    settings: RemeshSettings,
    progress: Progress,
    lines: Lines,
    tuning: RemeshTuning = REMESH_TUNING,
) -> Retopology:
    """Do the work of `retopologize`, for a mesh that is already validated."""
    if settings.faces > MAX_FITTED_FACES:
        message = f"A fitted mesh has at most {MAX_FITTED_FACES:,} faces, not {settings.faces:,}."
        cure = "Ask for fewer and subdivide the result, or use the grid."
        raise MeshError.of(Problem("too_large", settings.faces, message, cure))
    if settings.fuse and len(lines.locked):
        message = "A fused skin cannot keep locked edges, or the border of a selection."
        raise MeshError.of(Problem("malformed", 0, message, "Turn Fuse off."))
    if settings.fuse:  # the skin has none of the mesh's edges
        plain = replace(settings, fuse=False)
        drawn = Lines(lines.sharp[:0], lines.guides[:0], None, lines.strokes)

        def remesh_skin(skin: Mesh, span: Progress) -> Retopology:
            return fit_new_mesh(skin, plain, span, drawn, tuning)

        new = remesh_fused(mesh, settings, progress, remesh_skin)
        return replace(new, notes=(*new.notes, UNFOLLOWED)) if len(lines.guides) else new
    surface = repair(mesh, progress.span(0, 0.05, "Checking the mesh"), keep_handles=True)
    if surface.refusals:
        raise MeshError.of(*surface.refusals)
    kept = mask_of(surface.merged[lines.locked], len(mesh.vertices))[surface.merged]
    surface, notes = clean_surface(surface, settings.faces, kept, progress.span(0.05, 0.05))
    if len(lines.locked):
        settings = replace(settings, symmetry="none")
        if lines.stations is None:
            lines = lines._replace(stations=mesh.vertices[kept])
    source, corners = build_feature_mesh(surface, lines, settings.faces)
    angle = np.radians(settings.sharp_angle)
    simplifying = progress.span(0.05, 0.05, "Simplifying")
    nearest = source.search(simplifying)
    exhaustive = len(corners) <= tuning.exact_samples
    coarse = coarsen_source(source, nearest, angle, settings.faces, tuning, simplifying)
    if coarse is not source:  # its creases are marked
        settings = replace(settings, sharp_angle=180)
    search = progress.beside(_search_ahead, coarse, nearest, exhaustive, simplifying)
    mirror, exact = _choose_mirror(mesh, coarse, settings)
    fitting = progress.span(0.05, 0.9)
    fitted = fit_faces(coarse, search(), lines, settings, mirror, exact, tuning, fitting)

    placing = progress.span(0.9, 1, "Placing the vertices")
    faces, kinds = fitted.faces, fitted.kinds
    samples, centres = sample_source(faces, nearest, corners, surface, exhaustive)
    if coarse is not source:
        stay = fitted.lifted | mask_of(faces.curve_edges(), len(fitted.lifted))
        faces = faces.with_points(np.where(stay[:, None], faces.vertices.points, samples.positions))
    cage = settings.placement == "cage"
    constraints = _constrain(fitted, cage)
    if fitted.mirrored:
        constraints = constraints._replace(mirror=mirror, symmetric=exact)
    points, polygons = faces.vertices.points, faces.corners
    if settings.pattern == "quads":
        polygons = choose_diagonals(points, polygons, nearest, constraints)
    if settings.placement != "on_surface":
        points = place_vertices(points, polygons, nearest, constraints, cage, progress=placing)

    shown = (faces if cage else faces.with_points(points))._replace(corners=polygons)
    flaws, flawed = describe_flaws(shown, fitted.reference, fitted.sleeves, settings)
    notes += [*fitted.notes, *flaws]
    if len(polygons) > 1.1 * settings.faces:
        count = format_count(len(polygons), "face")
        notes.append(f"Made {count}, since the mesh's parts, holes and creases need that many.")
    inward = np.array([part.cavity for part in surface.parts])[faces.vertices.parts[polygons[:, 0]]]
    progress(1)
    return Retopology(
        points,
        reverse_faces(polygons, inward),
        samples,
        centres,
        tuple(notes),
        faces.curve_edges(kinds == CREASE, inner=True),
        faces.curve_edges(inner=True),
        mesh,
        "auto" if fitted.mirrored and exact else "none",
        locked=faces.curve_edges(kinds == LOCKED),
        corners=np.flatnonzero(np.asarray(constraints.corners)),
        flawed=np.flatnonzero(flawed),
    )


def _search_ahead(
    coarse: FeatureMesh, nearest: ClosestPointQuery, exhaustive: bool, progress: Progress
) -> ClosestPointQuery:
    """Return a search of the `coarse` mesh, and complete that of the source if it will be used
    `exhaustive`ly."""
    if exhaustive:
        _ = nearest.bvh
    return nearest if coarse.points is nearest.vertices else coarse.search(progress)


def _constrain(fitted: Fitted, cage: bool) -> Constraints:
    """Hold the vertices on creases and borders, and but for a cage those of thin walls."""
    faces, kinds = fitted.faces, fitted.kinds
    _, _, features, parts = faces.vertices
    creases = faces.curve_edges((kinds == CREASE) | (kinds == BOUNDARY))
    sharp = mask_of(np.vstack([creases, faces.curve_edges(kinds == LOCKED)]), len(parts))
    held = sharp if cage else sharp | fitted.lifted
    return Constraints(held, parts, creases=creases, corners=sharp & (features == CORNER))


def _choose_mirror(
    mesh: Mesh, source: FeatureMesh, settings: RemeshSettings
) -> tuple[Mirror | None, bool]:
    """Find the plane that the settings ask for, and say whether it is a mirror exactly."""

    def find_near() -> Mirror | None:
        asked = settings.symmetry if settings.symmetrize else "none"
        density = source.vertices.sizes**-2
        return find_near_mirror(source.points, source.triangles[source.real], asked, density)

    try:
        exact = find_mirror(mesh.vertices, mesh.triangles, settings.symmetry, mesh.density)
    except MeshError:
        if (near := find_near()) is None:
            raise
        return near, False
    return exact or find_near(), exact is not None
