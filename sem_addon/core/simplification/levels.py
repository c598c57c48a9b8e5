"""Levels of detail: ever fewer triangles in the mesh's own UV layout."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..errors import MeshError, Problem, explain_memory
from ..mesh.geometry import plane_areas, triangle_areas, unit
from ..mesh.halfedge import label_components
from ..mesh.input import Mesh, validate_mesh
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.queries.samples import Samples
from ..mesh.topology import (
    corner_fans,
    edge_keys,
    halfedge_ends,
    rank_keys,
)
from ..mesh.weld import weld_seams
from ..progress import Progress, ProgressCallback
from ..remeshing.fitted.feature_mesh import BOUNDARY, CREASE, FREE, GUIDE
from ..settings import LevelSettings
from ..support.arrays import Floats, Ints
from .attributes import STILL, Attribute, Motions, find_seams
from .collapsing import Collapser
from .fitting import Freedom, fit_mesh, sample_goal
from .lined_mesh import LinedMesh
from .tuning import SIMPLIFICATION_TUNING, SimplificationTuning

MOST_UV_SCALE = 4  # of the root of the area: how large a unit of UV counts, as on a palette


class Appearance(NamedTuple):
    """What the levels of a mesh of m triangles keep, beside its shape."""

    uvs: Mapping[str, Floats] = {}  # (m, 3, 2) by name
    colors: Mapping[str, Floats] = {}  # (m, 3, c) by name
    normals: Floats | None = None  # (m, 3, 3) unless the faces are flat
    materials: Ints | None = None  # (m,)
    sharp: Ints = np.zeros((0, 2), np.int64)  # (j, 2)


class Level(NamedTuple):
    """One level of k triangles, each of which is what is left of one of the input's."""

    vertices: Floats  # (n, 3)
    faces: Ints  # (k, 3)
    origins: Ints  # (k,) that triangle, whose corners are in the same order
    samples: Samples  # where each vertex lies on the input
    uvs: dict[str, Floats]  # (k, 3, 2)
    colors: dict[str, Floats]  # (k, 3, c)
    normals: Floats | None  # (k, 3, 3)
    distance: float  # the RMS distance from the input, both ways


@explain_memory()
def make_levels(
    mesh: Mesh,
    appearance: Appearance,
    settings: LevelSettings,
    motions: Motions = STILL,
    progress: ProgressCallback | None = None,
    tuning: SimplificationTuning = SIMPLIFICATION_TUNING,
) -> list[Level]:
    """Make the levels after the first, which is the mesh itself.

    Each goes on collapsing where the one before stopped, and is then fitted to the input. The mesh
    needs no repair: its faces keep their winding, and it is open where more than two of them meet.
    """
    whole = Progress(progress, stage="Making levels of detail")
    mesh = validate_mesh(*mesh)
    if not triangle_areas(mesh.vertices, mesh.triangles).sum() > 0:
        cure = "Check its scale, and that its faces are not lines."
        raise MeshError.of(Problem("empty", 0, "This mesh has no area.", cure))
    used = mesh.vertices[np.unique(mesh.triangles)]
    centre = used.mean(axis=0)
    extent = float(np.linalg.norm(np.ptp(used, axis=0)))
    channels = motions.to_channels(extent, tuning)
    merged = _weld(mesh, channels)
    start, kept = _connect((mesh.vertices - centre) / extent, mesh.triangles, merged)
    ends = halfedge_ends(merged[mesh.triangles[kept]])
    sharp = edge_keys(merged[appearance.sharp[:, 0]], merged[appearance.sharp[:, 1]], len(merged))
    start.lines[np.isin(edge_keys(*ends, len(merged)), sharp)] = CREASE
    _mark_borders(start, kept, appearance)
    importance = mesh.factors[kept] ** 3
    attributes = _make_attributes(start, kept, appearance, importance, tuning)
    if channels is not None:
        attributes.append(Attribute.from_corners(start, channels[mesh.triangles[kept]], importance))
    collapser = Collapser(start, importance, attributes, tuning)
    parts = label_components(start.twins)
    query = ClosestPointQuery(start.points, start.triangles, progress=whole)
    by_part = ClosestPointQuery(start.points, start.triangles, parts, progress=whole)

    is_bare = not (appearance.uvs or appearance.colors) and channels is None
    freedom = Freedom.SLIDE if is_bare else Freedom.LIFT
    levels = []
    for number in range(1, settings.levels):
        span = whole.span((number - 1) / (settings.levels - 1), number / (settings.levels - 1))
        collapser.reduce(settings.count_at(number, len(mesh.triangles)), span.span(0, 0.6))
        reduced = collapser.mesh
        values = (each.evaluate(reduced.points[reduced.triangles]) for each in collapser.attributes)
        goal = sample_goal(start, importance, collapser.clusters, query, tuning)
        fitted, distance = fit_mesh(reduced, goal, freedom, tuning, span.span(0.6, 1))
        own_parts = np.empty(fitted.size, np.int64)
        own_parts[fitted.triangles.T] = parts[fitted.origins]
        positions, under, weights = by_part.find(fitted.points, own_parts, fitted.vertex_normals)
        corners = 3 * kept[under, None] + np.arange(3)
        positions = positions * extent + centre
        level = Level(
            fitted.points * extent + centre,
            fitted.triangles,
            kept[fitted.origins],
            Samples(positions, kept[under], mesh.triangles[kept[under]], weights, corners),
            {name: next(values) for name in appearance.uvs},
            {name: next(values) for name in appearance.colors},
            None if appearance.normals is None else unit(next(values)),
            distance * extent,
        )
        levels.append(level)
    return levels


def _weld(mesh: Mesh, channels: Floats | None) -> Ints:
    """Close the seams of a file format, but not between vertices that move apart, as lips do."""
    merged = weld_seams(mesh.vertices, mesh.triangles)
    if channels is None:
        return merged
    rows = np.column_stack([merged, np.rint(1e4 * (channels - channels[merged]))])
    _, firsts, ranks = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return firsts[ranks.ravel()]


def _connect(points: Floats, triangles: Ints, merged: Ints) -> tuple[LinedMesh, Ints]:
    """Join the triangles into a manifold, first by their own vertices and then by the `merged`.

    Also returns the triangles (k,) that it has: those with three distinct corners.
    """
    a, b, c = merged[triangles].T
    kept = np.flatnonzero((a != b) & (b != c) & (c != a))
    triangles = triangles[kept]
    twins = np.full(triangles.size, -1)
    for numbered in triangles, merged[triangles]:
        waiting = np.flatnonzero(twins < 0)
        tails, heads = (each[waiting] for each in halfedge_ends(numbered))
        edges = rank_keys(edge_keys(tails, heads, len(points)))[1]
        paired = (np.bincount(edges) == 2) & (np.bincount(edges, tails < heads) == 1)
        others = np.bincount(edges, waiting).astype(np.int64)[edges] - waiting
        twins[waiting] = np.where(paired[edges], others, -1)
    fans = corner_fans(triangles, twins)
    places = np.empty((fans.max() + 1, 3))
    places[fans] = points[triangles]
    return LinedMesh(places, fans, twins, np.full(twins.size, FREE), np.arange(len(kept))), kept


def _mark_borders(mesh: LinedMesh, kept: Ints, appearance: Appearance) -> None:
    """Mark as lines the UV seams, the borders between materials, and the open borders."""
    for uvs in appearance.uvs.values():
        mesh.lines[find_seams(mesh, uvs[kept])] = GUIDE
    if appearance.materials is not None:
        labels = appearance.materials[kept]
        mesh.lines[labels.repeat(3) != labels[mesh.twins // 3]] = GUIDE
    mesh.lines[mesh.twins < 0] = BOUNDARY


def _make_attributes(
    mesh: LinedMesh,
    kept: Ints,
    appearance: Appearance,
    importance: Floats,
    tuning: SimplificationTuning,
) -> list[Attribute]:
    """List the UV maps, the colours and the normals, each weighted so that errors are distances."""

    def follow(values: Floats, length: float, is_uv: bool = False) -> Attribute:
        finite = np.nan_to_num(values[kept].astype(float), posinf=0, neginf=0)
        return Attribute.from_corners(mesh, finite, importance * length**2, is_uv)

    attributes = []
    for uvs in appearance.uvs.values():
        covered = np.nansum(abs(plane_areas(uvs[kept] @ [1, 1j])))
        scale = np.sqrt(mesh.areas.sum() / max(covered, MOST_UV_SCALE**-2))
        attributes.append(follow(uvs, tuning.uv_length * scale, is_uv=True))
    attributes += [follow(each, tuning.color_length) for each in appearance.colors.values()]
    if appearance.normals is not None:
        attributes.append(follow(appearance.normals, tuning.normal_length))
    return attributes
