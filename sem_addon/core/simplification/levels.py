"""Levels of detail: ever fewer triangles in the mesh's own UV layout."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, Problem, explain_memory
from ..mesh.geometry import plane_areas, triangle_areas, unit
from ..mesh.halfedge import label_components, orient
from ..mesh.input import Mesh, validate_mesh
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.queries.samples import Samples
from ..mesh.topology import (
    compact,
    corner_fans,
    edge_keys,
    halfedge_ends,
    rank_keys,
    representatives,
)
from ..mesh.weld import weld_seams
from ..progress import Progress, ProgressCallback
from ..remeshing.fitted.feature_mesh import BOUNDARY, CREASE, FREE, GUIDE
from ..settings import LevelSettings
from ..support.arrays import Floats, Ints
from ..support.rows import rank_rows
from .arguments import validate_array, validate_motions
from .attributes import STILL, Attribute, Motions, find_seams
from .collapsing import Collapser
from .fitting import Freedom, fit_mesh, measure_distance, sample_goal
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


def lods(
    vertices: ArrayLike,
    triangles: ArrayLike,
    levels: int = LevelSettings.levels,
    ratio: float = LevelSettings.ratio,
    *,
    uvs: ArrayLike | None = None,
    normals: ArrayLike | None = None,
    materials: ArrayLike | None = None,
    density: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    shape_keys: ArrayLike | None = None,
    progress: ProgressCallback | None = None,
) -> list[Level]:
    """Make a chain of `levels`, each with `ratio` times the triangles of the one before.

    The first is the mesh itself. All keep the layout of the corner `uvs` (m, 3, 2), which they hold
    under the name "uv", and the corner `normals` (m, 3, 3). The other options are `decimate`'s.
    """
    settings = LevelSettings(levels, ratio)
    mesh = validate_mesh(vertices, triangles, None, density)
    count = len(mesh.triangles)
    layout = validate_array(uvs, "UVs", (count, 3, 2))
    appearance = Appearance(
        {} if layout is None else {"uv": layout},
        normals=validate_array(normals, "normals", (count, 3, 3)),
        materials=validate_array(materials, "materials", (count,)),
    )
    motions = validate_motions(mesh, weights, shape_keys)
    lower = make_levels(mesh, appearance, settings, motions, progress)
    return [_make_first_level(mesh, appearance), *lower]


def _make_first_level(mesh: Mesh, appearance: Appearance) -> Level:
    corners = representatives(mesh.triangles.ravel())
    used, faces = compact(mesh.triangles)
    under = corners // 3
    own = 3 * under[:, None] + np.arange(3)
    points = mesh.vertices[used]
    samples = Samples(points, under, mesh.triangles[under], np.eye(3)[corners % 3], own)
    origins = np.arange(len(faces))
    return Level(points, faces, origins, samples, {**appearance.uvs}, {}, appearance.normals, 0.0)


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
    whole()
    merged = _weld(mesh, channels)
    start, corners = _connect((mesh.vertices - centre) / extent, mesh.triangles, merged, whole)
    whole()
    kept = corners[:, 0] // 3
    given = mesh.triangles.ravel()[corners]
    ends = halfedge_ends(merged[given])
    sharp = edge_keys(merged[appearance.sharp[:, 0]], merged[appearance.sharp[:, 1]], len(merged))
    start.lines[np.isin(edge_keys(*ends, len(merged)), sharp)] = CREASE
    whole()
    _mark_borders(start, corners, appearance)
    importance = mesh.factors[kept] ** 3
    attributes = _make_attributes(start, corners, appearance, importance, tuning, whole)
    if channels is not None:
        attributes.append(Attribute.from_corners(start, channels[given], importance, whole))
    collapser = Collapser(start, importance, attributes, tuning, whole)
    whole()
    parts = label_components(start.twins)
    by_part = ClosestPointQuery(start.points, start.triangles, parts, progress=whole)
    query = by_part.without_groups()

    is_bare = not (appearance.uvs or appearance.colors) and channels is None
    freedom = Freedom.SLIDE if is_bare else Freedom.LIFT
    levels = []
    for number in range(1, settings.levels):
        span = whole.span((number - 1) / (settings.levels - 1), number / (settings.levels - 1))
        collapser.reduce(settings.count_at(number, len(mesh.triangles)), span.span(0, 0.6))
        reduced = collapser.mesh
        # Each face gets back the winding that it had.
        wound = np.arange(len(reduced.origins))[:, None], corners[reduced.origins] % 3
        places = reduced.points[reduced.triangles]
        values = (each.evaluate(places)[wound] for each in collapser.attributes)
        span()
        goal = sample_goal(start, importance, collapser.clusters, query, tuning)
        fitted = fit_mesh(reduced, goal, freedom, tuning, span.span(0.6, 1))
        own_parts = np.empty(fitted.size, np.int64)
        own_parts[fitted.triangles.T] = parts[fitted.origins]
        positions, under, weights = by_part.find(fitted.points, own_parts, fitted.vertex_normals)
        positions = positions * extent + centre
        level = Level(
            fitted.points * extent + centre,
            fitted.triangles[wound],
            kept[fitted.origins],
            Samples(positions, kept[under], given[under], weights, corners[under]),
            {name: next(values) for name in appearance.uvs},
            {name: next(values) for name in appearance.colors},
            None if appearance.normals is None else unit(next(values)),
            measure_distance(start, fitted, query, tuning, span) * extent,
        )
        levels.append(level)
    return levels


def _weld(mesh: Mesh, channels: Floats | None) -> Ints:
    """Close the seams of a file format, but not between vertices that move apart, as lips do."""
    merged = weld_seams(mesh.vertices, mesh.triangles)
    if channels is None:
        return merged
    rows = np.column_stack([merged, np.rint(1e4 * (channels - channels[merged]))])
    firsts, ranks = rank_rows(rows)
    return firsts[ranks.ravel()]


def _connect(
    points: Floats, triangles: Ints, merged: Ints, progress: Progress
) -> tuple[LinedMesh, Ints]:
    """Join the triangles that have three distinct corners into an oriented manifold.

    Also returns the input's corners (k, 3) behind its own, which may run the other way round.
    """
    a, b, c = merged[triangles].T
    corners = 3 * np.flatnonzero((a != b) & (b != c) & (c != a))[:, None] + np.arange(3)
    own = triangles.ravel()[corners]
    progress()
    neighbours = _pair_halfedges(own, merged, opposite=False)
    progress()
    turned, twisted = orient(merged[own], neighbours)
    progress()
    corners[turned & ~twisted] = corners[turned & ~twisted, ::-1]
    own = triangles.ravel()[corners]
    twins = _pair_halfedges(own, merged, opposite=True)
    progress()
    fans = corner_fans(merged[own], twins)
    places = np.empty((fans.max() + 1, 3))
    places[fans] = points[own]
    return LinedMesh(places, fans, twins, np.full(twins.size, FREE), np.arange(len(own))), corners


def _pair_halfedges(triangles: Ints, merged: Ints, opposite: bool) -> Ints:
    """Find twins (3m,), first by the triangles' own vertices and then by the `merged` ones.

    With `opposite`, two that run the same way are no twins.
    """
    twins = np.full(triangles.size, -1)
    for numbered in triangles, merged[triangles]:
        waiting = np.flatnonzero(twins < 0)
        tails, heads = (each[waiting] for each in halfedge_ends(numbered))
        edges = rank_keys(edge_keys(tails, heads, len(merged)))[1]
        paired = np.bincount(edges) == 2
        if opposite:
            paired &= np.bincount(edges, tails < heads) == 1
        others = np.bincount(edges, waiting).astype(np.int64)[edges] - waiting
        twins[waiting] = np.where(paired[edges], others, -1)
    return twins


def _at_corners(values: Floats, corners: Ints) -> Floats:
    """Take the finite values (k, 3, c) at some `corners` (k, 3) from those (m, 3, c) of all."""
    taken = values.reshape(-1, values.shape[2])[corners].astype(float)
    return np.nan_to_num(taken, posinf=0, neginf=0)


def _mark_borders(mesh: LinedMesh, corners: Ints, appearance: Appearance) -> None:
    """Mark as lines the UV seams, the borders between materials, and the open borders."""
    for uvs in appearance.uvs.values():
        mesh.lines[find_seams(mesh, _at_corners(uvs, corners))] = GUIDE
    if appearance.materials is not None:
        labels = appearance.materials[corners[:, 0] // 3]
        mesh.lines[labels.repeat(3) != labels[mesh.twins // 3]] = GUIDE
    mesh.lines[mesh.twins < 0] = BOUNDARY


def _make_attributes(
    mesh: LinedMesh,
    corners: Ints,
    appearance: Appearance,
    importance: Floats,
    tuning: SimplificationTuning,
    progress: Progress,
) -> list[Attribute]:
    """List the UV maps, the colours and the normals, each weighted so that errors are distances."""

    def follow(values: Floats, length: float, is_uv: bool = False) -> Attribute:
        finite = _at_corners(values, corners)
        return Attribute.from_corners(mesh, finite, importance * length**2, progress, is_uv)

    attributes = []
    for uvs in appearance.uvs.values():
        covered = np.sum(abs(plane_areas(_at_corners(uvs, corners) @ [1, 1j])))
        scale = np.sqrt(mesh.areas.sum() / max(covered, MOST_UV_SCALE**-2))
        attributes.append(follow(uvs, tuning.uv_length * scale, is_uv=True))
    attributes += [follow(each, tuning.color_length) for each in appearance.colors.values()]
    if appearance.normals is not None:
        attributes.append(follow(appearance.normals, tuning.normal_length))
    return attributes
