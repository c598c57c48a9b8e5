"""Drawing polylines into a mesh as chains of edges, for the new edge loops to follow."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...mesh.geometry import unit
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.topology import compact, edge_keys, graph, mask_of, path_to_root
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from ...support.libraries import cKDTree, csgraph, distance
from .edge_operations import split
from .feature_mesh import FREE, GUIDE, FeatureMesh

SAMPLES = 16  # along a stroke, for each new edge
FINE_LENGTH = 0.4  # of a new edge: the mesh's edges beside a stroke
# Of the diagonal, or two new edges: a stroke that is farther off is not on the mesh.
MOST_STROKE_DISTANCE = 0.03


def insert_strokes(
    mesh: FeatureMesh, strokes: Sequence[Floats], size: float, progress: Progress
) -> FeatureMesh:
    """Mark a path of edges as a GUIDE under each of `strokes` (k, 3), for new edges of `size`.

    A stroke whose ends nearly meet is closed. The mesh is refined beside the strokes, shortest
    paths join points a new edge apart, and their vertices slide onto the strokes. If no stroke
    lies on the surface, `mesh` itself is returned.
    """
    if not len(strokes):
        return mesh
    points = mesh.points
    nearest = ClosestPointQuery(points, mesh.triangles[mesh.real])
    reach = max(MOST_STROKE_DISTANCE * float(np.linalg.norm(np.ptp(points, axis=0))), 2 * size)
    runs = [run for each in strokes for run in _project(each, nearest, size / SAMPLES, reach)]
    if not runs:
        return mesh
    tree = cKDTree(np.vstack(runs))
    mesh = _refine(mesh, tree, FINE_LENGTH * size, progress)
    on_paths = _trace(mesh, runs, tree, size, progress)
    curves = np.where(on_paths.reshape(-1, 3), np.maximum(mesh.curves, GUIDE), mesh.curves)
    loose = ~mask_of(mesh.tails[mesh.curves.ravel() != FREE], mesh.size)
    mesh = _snap(mesh, mask_of(mesh.tails[on_paths], mesh.size) & loose, tree)
    return FeatureMesh(mesh.vertices, mesh.triangles, curves)


def _project(stroke: Floats, nearest: ClosestPointQuery, step: float, reach: float) -> list[Floats]:
    """The runs of a stroke that lie within `reach` of the surface, resampled on it."""
    stations = np.r_[0, np.linalg.norm(np.diff(stroke, axis=0), axis=1).cumsum()]
    wanted = np.linspace(0, stations[-1], int(min(stations[-1] / step, 1e5)) + 2)
    samples = np.column_stack([np.interp(wanted, stations, each) for each in stroke.T])
    samples = _close(samples)
    places = nearest.find(samples).positions
    near = np.linalg.norm(places - samples, axis=1) < reach
    ends = np.flatnonzero(np.diff(np.r_[False, near, False])).reshape(-1, 2)
    return [places[first:last] for first, last in ends if last - first > SAMPLES]


def _close(samples: Floats) -> Floats:
    """A drawn loop stops short of its start, or runs past it. Join its ends where they meet."""
    share = min(len(samples) // 6, 20 * SAMPLES)
    if share < SAMPLES // 2:
        return samples
    gaps = distance.cdist(samples[:share], samples[-share:])
    first, last = np.unravel_index(gaps.argmin(), gaps.shape)
    step = np.linalg.norm(np.diff(samples, axis=0), axis=1).mean()
    if gaps.min() > step * min(2 * SAMPLES, share / 2):
        return samples
    end = len(samples) - share + last
    bridge = np.linspace(samples[end], samples[first], int(gaps.min() / step) + 2)
    return np.vstack([samples[first:end], bridge])


def _refine(mesh: FeatureMesh, tree: cKDTree, longest: float, progress: Progress) -> FeatureMesh:
    """Split the edges that pass near the points of `tree`, the longest first."""
    while True:
        progress()
        a, b = (mesh.points[each[mesh.real_edges]] for each in (mesh.tails, mesh.heads))
        lengths = np.linalg.norm(a - b, axis=1)
        long = np.flatnonzero(lengths > longest)
        long = long[tree.query((a + b)[long] / 2)[0] < 0.8 * lengths[long]]
        if not len(long):
            return mesh
        long = long[np.argsort(-lengths[long])]
        mesh = split(mesh, mesh.real_edges[long[lengths[long] > lengths[long[0]] / 2]])


def _trace(
    mesh: FeatureMesh, runs: list[Floats], tree: cKDTree, size: float, progress: Progress
) -> Bools:
    """(3m,) the half-edges on paths that keep close to the `runs`."""
    points, edges = mesh.points, mesh.real_edges
    offsets = tree.query(points, distance_upper_bound=2 * size)[0] / size
    ends = np.column_stack([mesh.tails[edges], mesh.heads[edges]])
    used, ends = compact(ends[np.isfinite(offsets[ends]).all(axis=1)])
    costs = np.linalg.norm(np.subtract(*points[used[ends.T]]), axis=1) + 1e-9 * size
    costs *= 1 + (4 * offsets[used[ends]].mean(axis=1)) ** 2
    links = graph(ends[:, 0], ends[:, 1], len(used), costs)
    vertices = cKDTree(points[used])
    links = links + links.T
    keys = [np.zeros(0, np.int64)]
    for run in runs:
        progress()
        anchors = np.linspace(0, len(run) - 1, max(len(run) // SAMPLES, 3) + 1).round().astype(int)
        steps = []
        for start, end in pairwise(vertices.query(run[anchors])[1]):
            parents = csgraph.dijkstra(links, True, start, True, limit=20 * size)[1]
            path = used[path_to_root(parents, end)]
            steps.append(edge_keys(path[1:], path[:-1], mesh.size))
        walked, times = np.unique(np.concatenate(steps), return_counts=True)
        keys.append(walked[times % 2 == 1])  # there and back again is a spur
    return np.isin(edge_keys(mesh.tails, mesh.heads, mesh.size), np.concatenate(keys))


def _snap(mesh: FeatureMesh, chosen: Bools, tree: cKDTree) -> FeatureMesh:
    """Move the `chosen` vertices towards the points of `tree`, as far as no triangle tilts."""
    points = mesh.points
    moves = np.zeros((mesh.size, 3))
    moves[chosen] = tree.data[tree.query(points[chosen])[1]] - points[chosen]
    for share in 0.7, 0.5, 0.5, 0, 0, 0:
        moved = mesh.with_points(points + moves).area_vectors
        tilted = np.einsum("mc,mc->m", unit(moved), unit(mesh.area_vectors)) < 0.95
        moves[np.unique(mesh.triangles[tilted & mesh.real])] *= share
    return mesh.with_points(points + moves)


def order_chains(ends: Ints) -> list[Ints]:
    """Split edges (k, 2) at their junctions, into paths of vertices. A loop ends on its start."""
    neighbours: dict[int, list[int]] = {}
    for a, b in ends.tolist():
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    junctions = {vertex for vertex, own in neighbours.items() if len(own) != 2}
    paths = []
    for start in [*sorted(junctions), *neighbours]:
        while neighbours[start]:
            path = [start]
            while len(path) == 1 or (path[-1] not in junctions and neighbours[path[-1]]):
                path.append(neighbours[path[-1]].pop())
                neighbours[path[-1]].remove(path[-2])
            paths.append(np.array(path))
    return paths
