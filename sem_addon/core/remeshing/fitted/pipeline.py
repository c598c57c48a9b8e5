"""The fitted remesh as a whole: lines, symmetry, the new faces, and their check."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import SolverError, format_count
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.symmetry import Mirror
from ...mesh.topology import mask_of
from ...progress import Progress
from ...settings import RemeshSettings
from ...support.arrays import Bools, Floats, Ints
from .coarsening import thin_out
from .feature_mesh import CORNER, CREASE, FREE, GHOST, LOCKED, PLANE, FeatureMesh
from .features import detect_features
from .fields.locks import Locks
from .fields.sleeves import Sleeves
from .guides import insert_strokes
from .mirroring import (
    cut_half,
    mirror_half,
    reflect_lone_lines,
    slide_onto_plane,
    split_bridges,
    symmetrize,
)
from .patterns import PatternRequest, remesh_quads, remesh_triangles
from .polygons import PolygonMesh, to_triangles, topology_signature
from .reference import ReferenceSurface
from .smoothing.untangling import release_folds, untangle
from .smoothing.walls import separate_walls
from .source import Lines
from .tuning import RemeshTuning

ODD = "since quads need an even number, and six in a loop."
ONE_SIDED = "The result is not symmetric, since the mesh's sides touch or differ in their parts."


class Fitted(NamedTuple):
    """New faces whose vertices lie on the source, and what was found on the way."""

    faces: PolygonMesh
    kinds: Ints  # of their feature curves
    lifted: Bools  # (n,) the vertices that a thin wall moved off the source
    mirrored: bool
    reference: ReferenceSurface
    sleeves: Sleeves
    notes: list[str]


def fit_faces(
    source: FeatureMesh,
    nearest: ClosestPointQuery,
    lines: Lines,
    settings: RemeshSettings,
    mirror: Mirror | None,
    exact: bool,
    tuning: RemeshTuning,
    progress: Progress,
) -> Fitted:
    """Make new faces with the topology of `source`, whose half-edges are marked by kinds of curve.

    Edge loops also follow the strokes of `lines`. `exact` says whether the source is symmetric
    across `mirror` vertex for vertex, or only nearly. `nearest` searches it.
    """
    notes = []
    strokes = lines.strokes
    preparing = progress.span(0, 0, "Finding limbs and creases")
    wanted = _count_topology(source)
    preparing()
    size = np.sqrt(source.areas.sum() / settings.faces)
    marked = insert_strokes(source, strokes, size, preparing)
    if len(strokes) and marked is source:
        notes.append("No guide lies on this mesh, so none was followed.")
    nearest = nearest if marked is source else marked.search(preparing)
    fit = _Fit(marked, nearest, lines.stations, settings, tuning, preparing)
    made = None if mirror is None else fit.make_mirrored(mirror, exact, size, progress)
    if made is not None and topology_signature(made[0].corners) != wanted:
        made = None
    if mirror is not None and made is None:
        notes.append(ONE_SIDED)
    elif mirror is not None and not exact:
        axis = "XYZ"[mirror.axis]
        notes.append(f"The mesh is nearly symmetric across {axis}, so its faces were mirrored.")
    faces, kinds = made or fit.make_whole(progress)
    progress.tick()
    if topology_signature(faces.corners) != wanted or not np.isfinite(faces.vertices.points).all():
        raise SolverError("The new mesh failed its check. Try another number of faces.")

    if fit.locks is not None:
        fit.locks.verify(faces)
        if fit.locks.added:
            added = format_count(fit.locks.added, "locked edge")
            notes.append(f"Split {added}, {ODD}")
    progress(1)
    heights = faces.vertices.points - fit.reference.project(faces.vertices, faces.normals)
    lifted = np.linalg.norm(heights, axis=1) > 0.02 * faces.vertices.sizes
    return Fitted(faces, kinds, lifted, made is not None, fit.reference, fit.sleeves, notes)


class _Fit:
    """The whole source, and the ways to put faces on it. Each returns them with the kinds of
    their feature curves."""

    def __init__(
        self,
        marked: FeatureMesh,
        nearest: ClosestPointQuery,
        stations: Floats | None,
        settings: RemeshSettings,
        tuning: RemeshTuning,
        progress: Progress,
    ) -> None:
        self._marked = marked
        self._settings, self._tuning = settings, tuning
        progress()
        coarse = thin_out(marked, tuning.limb_sites, tuning, progress)
        under = nearest if coarse is marked else coarse.search(progress)
        self.sleeves = Sleeves(under, progress)
        angle = np.radians(settings.sharp_angle)
        mesh, self._kinds = detect_features(
            marked,
            nearest,
            angle,
            settings.faces,
            self.sleeves,
            progress,
            settings.sizing == "auto",
        )
        self.locks = None
        if stations is not None and (locked := self._kinds == LOCKED).any():
            self.locks = Locks(mesh, locked, stations, settings.pattern == "quads")
        progress()
        self.reference = ReferenceSurface(mesh, nearest, progress)

    def make_whole(self, progress: Progress) -> tuple[PolygonMesh, Ints]:
        count = self._settings.faces
        relaxing = progress.span(0.85, 1, "Relaxing")
        faces = self._make(self.reference, self._kinds, count, self.sleeves, progress.span(0, 0.85))
        return _finish(faces, self._kinds, self.reference, relaxing), self._kinds

    def make_mirrored(
        self, mirror: Mirror, exact: bool, size: float, progress: Progress
    ) -> tuple[PolygonMesh, Ints] | None:
        """Remesh one half and mirror it. Return None if the two would not have the topology of
        the whole."""
        mesh, sleeves = self._marked, self.sleeves
        count = self._settings.faces / 2
        preparing = progress.span(0, 0, "Mirroring")
        relaxing = progress.span(0.85, 1, "Relaxing")
        if not exact:
            warp = symmetrize(self.reference, mirror, preparing)
            mesh = mesh.with_points(warp.apply(mesh.points))
            sleeves = sleeves.seen_through(warp.invert().apply)
        curves = np.r_[self._kinds, FREE][self.reference.mesh.curves]
        half = cut_half(FeatureMesh(mesh.vertices, mesh.triangles, curves), mirror)
        half = insert_strokes(half, reflect_lone_lines(mesh, mirror, size), size, preparing)
        half, kinds = detect_features(half, None, np.pi, count)
        doubled = mirror_half(to_triangles(split_bridges(half, kinds)), mirror, kinds)
        if topology_signature(doubled.corners) != _count_topology(mesh):
            return None
        reference = ReferenceSurface(half, None, progress)
        faces = self._make(reference, kinds, count, sleeves, progress.span(0, 0.85))
        if exact:
            faces = mirror_half(_finish(faces, kinds, reference, relaxing), mirror, kinds)
            return self.reference.adopt(faces), kinds

        faces = mirror_half(untangle(faces, reference, relaxing.span(0, 0.4)), mirror, kinds)
        faces = faces.with_points(warp.invert().apply(faces.vertices.points))
        middle = np.unique(faces.curve_edges(kinds == PLANE))
        features = faces.vertices.features
        features[middle[features[middle] != CORNER]] = FREE
        faces = self.reference.adopt(faces)
        points = self.reference.project(faces.vertices, faces.normals)
        on_middle = faces.with_points(points).vertices.take(middle)
        points[middle], reached = slide_onto_plane(on_middle, self.reference, mirror)
        held = mask_of(middle[reached], len(points))
        faces = _finish(
            faces.with_points(points), None, self.reference, relaxing.span(0.4, 1), held
        )
        return faces, kinds

    def _make(
        self,
        reference: ReferenceSurface,
        kinds: Ints,
        count: float,
        sleeves: Sleeves,
        span: Progress,
    ) -> PolygonMesh:
        settings = self._settings
        sizing = sleeves if settings.sizing == "auto" else None
        remesh = remesh_quads if settings.pattern == "quads" else remesh_triangles
        request = PatternRequest(
            reference, kinds, count, settings.adaptivity, sizing, self._tuning, self.locks
        )
        return remesh(request, span)


def _count_topology(mesh: FeatureMesh) -> tuple[int, int, int]:
    """The `topology_signature` of the real triangles, which are known to be a manifold."""
    holes = int((mesh.vertices.features == GHOST).sum())
    return int(mesh.vertices.parts.max()) + 1, holes, mesh.size - len(mesh.triangles) // 2 - holes


def _finish(
    faces: PolygonMesh,
    kinds: Ints | None,
    reference: ReferenceSurface,
    progress: Progress,
    held: Bools | None = None,
) -> PolygonMesh:
    """Untangle the faces and part their thin walls. The `held` (n,) vertices stay if they can."""
    faces = untangle(faces, reference, progress.span(0, 0.7), held)
    size = len(faces.vertices.points)
    if kinds is not None:
        faces = release_folds(faces, kinds <= CREASE, reference, progress.span(0.7, 0.8))
        held = mask_of(faces.curve_edges(kinds == LOCKED), size)
    return separate_walls(faces, reference, progress.span(0.8, 1), held)
