"""A new mesh of the triangles that best keep the shape."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, SolverError, explain_memory, format_count
from ..mesh.geometry import unit
from ..mesh.input import Mesh, validate_edges, validate_mesh
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.queries.samples import Samples
from ..mesh.symmetry import Mirror
from ..progress import SILENT, Progress, ProgressCallback
from ..remeshing.fitted.coarsening import coarsen_source
from ..remeshing.fitted.feature_mesh import CREASE, FREE, PLANE, FeatureMesh
from ..remeshing.fitted.features import find_feature_edges
from ..remeshing.fitted.guides import insert_strokes
from ..remeshing.fitted.mirroring import cut_half, mirror_half, reflect_lone_lines, split_bridges
from ..remeshing.fitted.pipeline import ONE_SIDED
from ..remeshing.fitted.polygons import PolygonMesh, to_triangles, topology_signature
from ..remeshing.fitted.source import Lines, build_feature_mesh
from ..remeshing.fitted.tuning import RemeshTuning
from ..remeshing.fused import remesh_fused
from ..remeshing.result import reverse_faces
from ..remeshing.retopology import Retopology
from ..repair.repair import repair
from ..repair.surface import Surface
from ..repair.symmetry import find_mirror
from ..settings import RemeshSettings
from ..support.arrays import Floats, Ints
from ..unwrapping.pelt.hints import UP, validate_hints
from .arguments import validate_array, validate_motions
from .attributes import STILL, Attribute, Motions
from .collapsing import Collapser
from .fitting import Freedom, fit_mesh, measure_distance, sample_goal
from .lined_mesh import LinedMesh
from .tuning import SIMPLIFICATION_TUNING, SimplificationTuning

TOO_FEW_TO_MIRROR = (
    "The result is not symmetric, since so few triangles keep the shape far better without edges "
    "along the middle. Set Symmetry to {} to mirror it all the same."
)
LINE_TOLERANCE = 1e-3  # of the diagonal: lines that are nearer, once mirrored, are one
KINDS = np.arange(PLANE + 1)  # here a curve's number is its kind


def decimate(
    vertices: ArrayLike,
    triangles: ArrayLike,
    faces: int = RemeshSettings.faces,
    *,
    polygons: ArrayLike | None = None,
    sharp: ArrayLike | None = None,
    sharp_angle: float = RemeshSettings.sharp_angle,
    guides: ArrayLike | None = None,
    materials: ArrayLike | None = None,
    density: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    shape_keys: ArrayLike | None = None,
    symmetry: str = RemeshSettings.symmetry,
    fuse: bool = RemeshSettings.fuse,
    gap: float = RemeshSettings.gap,
    upright: bool = RemeshSettings.upright,
    up: ArrayLike = UP,
    front: ArrayLike | None = None,
    progress: ProgressCallback | None = None,
) -> Retopology:
    """Reduce any mesh to the `faces` triangles that keep its shape best.

    It keeps the borders, the `sharp` edges (k, 2), the `guides` (k, 2), and the borders between
    `materials` (m,). Bone `weights` (n, b) and the positions of `shape_keys` (k, n, 3) keep the
    edges that the mesh needs to deform. The other options and the result are `retopologize`'s.
    """
    settings = RemeshSettings(
        faces=faces, sharp_angle=sharp_angle, symmetry=symmetry, upright=upright, fuse=fuse, gap=gap
    )
    mesh = validate_mesh(vertices, triangles, polygons, density)
    hints = validate_hints(mesh, settings.upright, up, front)
    lines = Lines(
        validate_edges(sharp, mesh, "sharp edges"),
        validate_edges(guides, mesh, "guides"),
        validate_array(materials, "materials", (len(mesh.triangles),)),
    )
    motions = validate_motions(mesh, weights, shape_keys)
    return replace(decimate_mesh(mesh, settings, Progress(progress), lines, motions), _hints=hints)


@explain_memory()
def decimate_mesh(
    mesh: Mesh,
    settings: RemeshSettings,
    progress: Progress,
    lines: Lines,
    motions: Motions = STILL,
    tuning: SimplificationTuning = SIMPLIFICATION_TUNING,
) -> Retopology:
    """Do the work of `decimate`, for a mesh that is already validated."""
    if settings.fuse:  # the skin has none of the mesh's edges
        plain = replace(settings, fuse=False)
        drawn = Lines(lines.sharp[:0], lines.guides[:0], None, lines.strokes)

        def decimate_skin(skin: Mesh, span: Progress) -> Retopology:
            return decimate_mesh(skin, plain, span, drawn, tuning=tuning)

        return remesh_fused(mesh, settings, progress, decimate_skin)
    surface = repair(mesh, progress.span(0, 0.05, "Checking the mesh"), keep_handles=True)
    if surface.refusals:
        raise MeshError.of(*surface.refusals)
    source = _Source(surface, lines, motions, settings, tuning, progress.span(0.05, 0.2))
    mirror = find_mirror(mesh.vertices, mesh.triangles, settings.symmetry, mesh.density)
    if len(mesh.triangles) <= settings.faces:  # a cut would only add triangles
        mirror = None
    half = None if mirror is None else source.cut(mirror)
    notes = [ONE_SIDED] if mirror is not None and half is None else []
    faces, distance = source.reduce(half, progress.span(0.2, 0.95))
    if half is not None and settings.symmetry == "auto" and distance > tuning.coarse_distance:
        lopsided, nearer = source.reduce(None, progress.span(0.95, 0.95))
        if distance > tuning.symmetry_cost * nearer:
            notes.append(TOO_FEW_TO_MIRROR.format("XYZ"[half.mirror.axis]))
            faces, half = lopsided, None
    if topology_signature(faces.corners) != source.topology:
        raise SolverError("The new mesh failed its check. Try another number of faces.")

    count = format_count(len(faces.corners), "triangle")
    leeway = max(0.02 * settings.faces, 3)
    if len(faces.corners) > settings.faces + leeway:
        notes.append(f"Made {count}, since the mesh's parts and holes need that many.")
    elif len(faces.corners) < settings.faces - leeway:
        notes.append(f"Made {count}, since the mesh has no more.")
    samples, centres = source.sample(faces)
    cavities = np.array([part.cavity for part in surface.parts])
    progress(1)
    return Retopology(
        source.to_input(faces.vertices.points),
        reverse_faces(faces.corners, cavities[faces.vertices.parts[faces.corners[:, 0]]]),
        samples,
        centres,
        tuple(notes),
        faces.curve_edges(KINDS == CREASE, inner=True),
        faces.curve_edges(inner=True),
        mesh,
        "none" if half is None else "auto",
    )


class _Half(NamedTuple):
    mesh: FeatureMesh
    mirror: Mirror


class _Source:
    """The repaired surface at unit size, and the mesh with its lines from which collapses start."""

    def __init__(
        self,
        surface: Surface,
        lines: Lines,
        motions: Motions,
        settings: RemeshSettings,
        tuning: SimplificationTuning,
        progress: Progress,
    ) -> None:
        self._surface, self._settings, self._tuning = surface, settings, tuning
        progress = progress.span(0, 1, "Finding creases")
        detail = max(settings.faces, tuning.least_detail)
        whole, self._corners = build_feature_mesh(surface, lines, detail)
        self._centre = whole.points.mean(axis=0)
        self._extent = whole.extent
        whole = whole.with_points((whole.points - self._centre) / self._extent)
        self._channels = motions.to_channels(self._extent, tuning)
        self._parts = whole.vertices.parts[whole.triangles[whole.real, 0]]

        strokes = [(each - self._centre) / self._extent for each in lines.strokes]
        angle = np.radians(settings.sharp_angle)
        sites = RemeshTuning(tuning.sites_per_face, tuning.least_sites, tuning.least_reduction)
        nearest = self._by_part = whole.search(progress)
        start = coarsen_source(whole, nearest, angle, settings.faces, sites, progress)
        self._is_coarse = start is not whole
        self._size = np.sqrt(whole.areas.sum() / detail)
        start = insert_strokes(start, strokes, self._size, progress)
        if self._is_coarse:  # its creases are marked
            edges, kinds = find_feature_edges(start, None, np.pi, detail)
        else:
            nearest = nearest if start is whole else start.search(progress)
            edges, kinds = find_feature_edges(start, nearest, angle, detail)
        marks = np.full(start.triangles.size, FREE)
        marks[edges] = marks[start.twins[edges]] = kinds
        self._start = FeatureMesh(start.vertices, start.triangles, marks.reshape(-1, 3))
        self.topology = topology_signature(to_triangles(self._start).corners)
        self._query = self._by_part.without_groups()

    def to_input(self, points: Floats) -> Floats:
        """Return `points` (k, 3) in the input's space."""
        return points * self._extent + self._centre

    def cut(self, mirror: Mirror) -> _Half | None:
        """Return one half, unless it and its image would not have the topology of the whole."""
        mirror = mirror._replace(centre=(mirror.centre - self._centre[mirror.axis]) / self._extent)
        half = cut_half(self._start, mirror)
        lone = reflect_lone_lines(self._start, mirror, LINE_TOLERANCE)
        half = split_bridges(insert_strokes(half, lone, self._size, SILENT), KINDS)
        doubled = mirror_half(to_triangles(half), mirror, KINDS)
        return _Half(half, mirror) if topology_signature(doubled.corners) == self.topology else None

    def reduce(self, half: _Half | None, progress: Progress) -> tuple[PolygonMesh, float]:
        """Collapse and fit the whole, or else the `half`, which is then mirrored. Return the faces
        and, if they are few, their RMS distance from the source."""
        start, mirror = half or (self._start, None)
        tuning = self._tuning
        vertices, triangles, marks = to_triangles(start)
        mesh = LinedMesh.from_triangles(vertices.points, triangles, marks.ravel(), mirror)
        # The error in a cell goes by the cube of its area.
        importance = (vertices.sizes**-2)[triangles].mean(axis=1) ** 3
        attributes = []
        if self._channels is not None:
            sides = [mesh.points] if mirror is None else [mesh.points, mirror.reflect(mesh.points)]
            found = [self._locate(self._query, each) for each in sides]
            values = np.hstack([each.interpolate(self._channels) for each in found])
            attributes.append(Attribute.from_corners(mesh, values[triangles], importance, progress))
        collapser = Collapser(mesh, importance, attributes, tuning, progress)
        count = self._settings.faces // (1 if half is None else 2)
        collapser.reduce(count, progress.span(0, 0.5, "Collapsing edges"))
        result = collapser.mesh
        if len(result.triangles) < len(triangles):
            goal = sample_goal(mesh, importance, collapser.clusters, self._query, tuning)
            if self._is_coarse:
                laid = self._query.find(goal.points, None, goal.normals, exact=False)
                goal = goal._replace(points=laid.positions)
            fitting = progress.span(0.5, 1, "Fitting")
            freedom = Freedom.LIFT if attributes else Freedom.FLIP
            result = fit_mesh(result, goal, freedom, tuning, fitting)
        distance = 0.0
        if self._settings.faces < tuning.coarse_faces:
            distance = measure_distance(mesh, result, self._query, tuning, progress)
        firsts = np.empty(result.size, np.int64)
        firsts[collapser.clusters] = np.arange(mesh.size)
        vertices = vertices.take(firsts)._replace(points=result.points)
        faces = PolygonMesh(vertices, result.triangles, result.lines.reshape(-1, 3))
        if mirror is None:
            return faces, distance
        # The image of a part may be another part.
        faces = mirror_half(faces, mirror, KINDS)
        normals = mesh.face_normals[result.origins] * np.where(np.arange(3) == mirror.axis, -1, 1)
        images = self._query.find(mirror.reflect(mesh.centres[result.origins]), None, normals)
        faces.vertices.parts[faces.corners[len(normals) :].T] = self._parts[images.triangles]
        return faces, distance

    def sample(self, faces: PolygonMesh) -> tuple[Samples, Samples]:
        """Find the input's closest points to the vertices and to the centres, on their own part."""
        points, _, _, parts = faces.vertices
        query = self._by_part
        centres = points[faces.corners].mean(axis=1)
        return (
            self._locate(query, points, parts, faces.normals),
            self._locate(query, centres, parts[faces.corners[:, 0]], unit(faces.area_vectors)),
        )

    def _locate(
        self,
        query: ClosestPointQuery,
        points: Floats,
        parts: Ints | None = None,
        normals: Floats | None = None,
    ) -> Samples:
        positions, under, weights = query.find(points, parts, normals, exact=not self._is_coarse)
        origins = np.concatenate([part.origins for part in self._surface.parts])[under]
        corners = self._corners[under]
        vertices = self._surface.mesh.triangles.ravel()[corners]
        return Samples(self.to_input(positions), origins, vertices, weights, corners)
