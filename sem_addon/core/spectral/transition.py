"""The way from a mesh to its ball.

On the straight line, limbs fold up and sink into the body. Here the shape's harmonics are damped
as by heat flow, which draws limbs in along themselves, while the ball takes over. The fine relief
that this would wipe away, such as a face, rides on the smooth shape's normals and fades last.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, explain_memory
from ..mesh.distortion import log_aspects
from ..mesh.geometry import area_vectors, squared_lengths, unit, vertex_areas
from ..mesh.triangle_mesh import TriangleMesh
from ..progress import Progress, ProgressCallback
from ..settings import TransitionSettings
from ..sphere.parameterize import SphereMap, Spheres
from ..sphere.sampling.sampler import Sampler
from ..support.arrays import Floats
from ..support.libraries import csgraph
from .basis import Quadrature, analyze, synthesize
from .expansion import damp
from .smoothing import Smoother


@dataclass(frozen=True)
class TransitionTuning:
    legs: int = 10  # straight stretches of the way
    degree: int = 32  # of the smooth shape
    first_smoothing: float = 0.003  # the time for which heat has flowed, at the start
    last_smoothing: float = 0.03  # and what is added to it by the end
    source_until: float = 0.4  # the share of the way after which only the smooth shape is left
    relief_reach: float = 0.008  # of the root of the area: the size of what counts as relief
    relief_until: float = 0.9
    relief_shear: float = 6.0  # where the map has more, relief would be squeezed into wrinkles
    front: float = 0.7  # the share of the time for which a sweep holds one place in motion
    haste: float = 10.0  # how many times as fast the heat flows on overhangs
    overhang: float = 0.3  # the cosine by which a normal faces against its place on the ball
    overhang_reach: float = 0.05  # of the root of the area
    overhang_share: float = 0.05  # of the surface within reach, from which a place counts as one
    fewest: int = 100  # vertices. A part with fewer has no limbs, and goes straight


def transition(
    sphere: SphereMap,
    t: ArrayLike,
    *,
    sweep: str | int = TransitionSettings.sweep,
    progress: ProgressCallback | None = None,
) -> Floats:
    """Return the positions (n, 3) at the time `t`: the input's at 0, and the ball's at 1.

    For several times (k,) they are (k, n, 3), at little more cost. With `sweep`, the change starts
    at the end of an axis ("x", "neg_x", ...) or at a vertex index, and passes over the body.
    """
    times = np.asarray(t, float)
    if not ((times >= 0) & (times <= 1)).all():
        raise ValueError(f"t must be from 0 to 1, not {t!r}.")
    is_named = isinstance(sweep, str)
    settings = TransitionSettings(
        sweep=str(sweep) if is_named else "vertex", sweep_vertex=-1 if is_named else int(sweep)
    )
    poses = find_poses(sphere.spheres, times.ravel(), settings, Progress(progress))
    return poses.reshape(*times.shape, -1, 3)


def key_times(
    settings: TransitionSettings, tuning: TransitionTuning = TransitionTuning()
) -> Floats:
    """Return the times between 0 and 1 that shape keys must hold. A sweep needs more."""
    legs = tuning.legs if settings.sweep == "none" else 2 * tuning.legs
    return np.arange(1, legs) / legs


@explain_memory()
def find_poses(
    spheres: Spheres,
    times: Floats,
    settings: TransitionSettings,
    progress: Progress,
    tuning: TransitionTuning = TransitionTuning(),
) -> Floats:
    """Return the input's vertices (k, n, 3) at these times (k,). A skipped part stays put."""
    spheres.require_fold_free()
    surface, balls = spheres.surface, spheres.in_place()
    delays = _find_delays(spheres, settings)
    marks = surface.offsets / surface.offsets[-1]
    ways = [
        _find_way(
            spheres,
            index,
            ball,
            progress.span(marks[index], marks[index + 1], "Finding the way"),
            tuning,
        )
        for index, ball in enumerate(balls)
    ]
    stations = surface.per_vertex(ways)
    stations = np.where(np.isnan(stations), surface.mesh.vertices[:, None], stations)
    stations[:, 0] = surface.mesh.vertices
    if delays is None:
        return np.array([_interpolate(stations, np.full(len(stations), time)) for time in times])
    # Each place eases in and out, so that the front is no crease.
    own = np.clip((times[:, None] - (1 - tuning.front) * delays) / tuning.front, 0, 1)
    return np.array([_interpolate(stations, each * each * (3 - 2 * each)) for each in own])


def _interpolate(stations: Floats, times: Floats) -> Floats:
    """Return each vertex's place (n, 3) at its own time (n,), between its stations (n, j, 3)."""
    legs, rows = stations.shape[1] - 1, np.arange(len(stations))
    leg = np.minimum(times * legs, legs - 1).astype(np.int64)
    share = (times * legs - leg)[:, None]
    return (1 - share) * stations[rows, leg] + share * stations[rows, leg + 1]


def _find_way(
    spheres: Spheres, index: int, ball: Floats, progress: Progress, tuning: TransitionTuning
) -> Floats:
    """Return the stations (k, legs + 1, 3) of one part's vertices, evenly spaced in time."""
    progress()
    part, directions = spheres.surface.parts[index], spheres.points[index]
    even = np.linspace(0, 1, tuning.legs + 1)
    if len(directions) < tuning.fewest:
        return part.vertices[:, None] + even[:, None] * (ball - part.vertices)[:, None]
    degree = min(tuning.degree, 2 * isqrt(len(directions)))
    rule = Quadrature.of(2 * degree)
    series = analyze(
        Sampler(spheres, index, progress).values(part.vertices, rule.directions), rule, degree
    )
    mesh = TriangleMesh(part.vertices, part.triangles, part.twins)
    smoother = Smoother(mesh.with_points(directions), tuning.overhang_reach, progress.span(0, 0))
    overhangs = _find_overhangs(mesh, directions, smoother, tuning)

    def follow(chosen: Floats | slice, shares: Floats) -> Floats:
        """Return some vertices' places (k, j, 3) without relief, at shares (j,) of the way."""
        flowed = np.r_[shares**2, np.tanh(tuning.haste * shares**2)]
        smoothings = tuning.first_smoothing + tuning.last_smoothing * flowed
        damped = np.hstack([damp(series, each) for each in smoothings])
        smooth = synthesize(damped, directions[chosen], progress).reshape(-1, len(flowed), 3)
        usual, hasty = np.split(smooth, 2, axis=1)
        shape = usual + _source_share(shares, tuning)[:, None] * (mesh.points[chosen, None] - usual)
        lead = np.minimum(2 * shares / tuning.source_until, 1)[:, None]
        shape += overhangs[chosen, None] * lead * (hasty - shape)
        return shape + shares[:, None] * (ball[chosen, None] - shape)

    # The pace is set on some triangles that are spread by area.
    drawn = np.searchsorted(np.cumsum(mesh.areas), np.linspace(0, mesh.areas.sum(), 1002)[1:-1])
    fine = np.linspace(0, 1, 3 * tuning.legs + 1)
    shares = np.interp(even, _measure_change(follow(mesh.triangles[drawn].ravel(), fine)), fine)
    progress(0.2)
    stations = np.concatenate([follow(some, shares) for some in progress.batches(mesh.size)])
    progress(0.6)
    smoother.reshape(mesh, tuning.relief_reach)
    heights = _measure_relief(mesh, smoother(mesh.points), smoother)
    heights *= _spare_limbs(mesh, directions, smoother, tuning)
    lasting = np.clip(1 - (shares / tuning.relief_until) ** 3, 0, 1)
    missing = np.maximum(lasting - (1 - shares) * _source_share(shares, tuning), 0)
    for leg in np.flatnonzero(missing):
        normals = unit(smoother(mesh.with_points(stations[:, leg]).mean_normals))
        stations[:, leg] += missing[leg] * heights * normals
    return stations


def _find_overhangs(
    mesh: TriangleMesh, directions: Floats, smoother: Smoother, tuning: TransitionTuning
) -> Floats:
    """Return how far (n, 1), from 0 to 1, each vertex is on or near a part that hangs over the
    body, as tails and ears do. Those must draw in early, or they would be pressed through it."""
    against = -(mesh.vertex_normals * directions).sum(axis=1, keepdims=True)
    excess = np.maximum(against - tuning.overhang, 0) / (1 - tuning.overhang)
    return np.tanh(smoother(excess).clip(0) / tuning.overhang_share)


def _source_share(shares: Floats, tuning: TransitionTuning) -> Floats:
    """Return how much of the source itself, and not of its smooth shape, is left."""
    return np.maximum(1 - shares / tuning.source_until, 0) ** 1.5


def _measure_relief(mesh: TriangleMesh, smooth: Floats, smoother: Smoother) -> Floats:
    """Return the heights (n, 1) of the surface over its `smooth` self.

    Smoothing also shrinks whatever is round, so the heights' own local mean is taken off.
    """
    normals = mesh.with_points(smooth).vertex_normals
    heights = ((mesh.points - smooth) * normals).sum(axis=1, keepdims=True)
    return heights - smoother(smoother(heights))


def _spare_limbs(
    mesh: TriangleMesh,
    directions: Floats,
    smoother: Smoother,
    tuning: TransitionTuning,
) -> Floats:
    """Return the share (n, 1) of the relief that is kept: all but where the map shears much."""
    ball = mesh.with_points(directions)
    before, after = (squared_lengths(each.points, mesh.triangles) for each in (mesh, ball))
    logs = log_aspects(before, after, mesh.areas * ball.areas + 1e-300)
    at_vertices = vertex_areas(mesh.triangles, logs * mesh.areas, mesh.size) / (
        mesh.vertex_areas + 1e-300
    )
    shears = np.exp(smoother(at_vertices[:, None]).clip(0, 20))
    return 1 / (1 + (shears / tuning.relief_shear) ** 4)


def _measure_change(corners: Floats) -> Floats:
    """Return the share (j,) of all visible change that is done at each pose of some triangles'
    corners (3m, j, 3). The eye sees both how far they move and how far they turn."""
    triangles = np.arange(len(corners)).reshape(-1, 3)
    normals = np.stack([unit(area_vectors(pose, triangles)) for pose in corners.swapaxes(0, 1)], 1)
    steps = [
        np.linalg.norm(np.diff(each, axis=1), axis=2).mean(axis=0) for each in (corners, normals)
    ]
    done = np.r_[0, np.cumsum(sum(each / (each.sum() + 1e-300) for each in steps) + 1e-9)]
    return done / done[-1]


def _find_delays(spheres: Spheres, settings: TransitionSettings) -> Floats | None:
    """Return when a sweep reaches each input vertex (n,), from 0 to 1, or None without a sweep.

    It passes equal areas in equal times.
    """
    surface, vertices = spheres.surface, spheres.surface.mesh.vertices
    if settings.sweep == "none":
        return None
    union = TriangleMesh(
        np.vstack([part.vertices for part in surface.parts]), surface.union.triangles
    )
    if settings.sweep != "vertex":
        sign = 1 if settings.sweep.startswith("neg_") else -1
        distances = sign * union.points[:, "xyz".index(settings.sweep[-1])]
    elif (
        0 <= (start := settings.sweep_vertex) < len(vertices) and surface.vertex_sources[start] >= 0
    ):
        distances = csgraph.dijkstra(union.edge_graph, indices=surface.vertex_sources[start])
        apart = np.isinf(distances)  # other parts are reached through the air
        distances[apart] = np.linalg.norm(union.points[apart] - vertices[start], axis=1)
    else:
        raise MeshError(f"The sweep cannot start at vertex {start}, which is on no mapped part.")
    order = np.argsort(distances)
    passed = np.cumsum(union.vertex_areas[order])
    shares = np.linspace(0, 1, 9)
    levels = np.interp(shares, passed / passed[-1], distances[order])
    return np.interp(distances, levels, shares)[surface.vertex_sources]
