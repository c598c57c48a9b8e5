"""Locked edges: polylines that the new mesh must have, vertex for vertex.

The remesh treats them as any other feature curve, with faces of their size beside them. Its edges
along the curve are then split and collapsed until they are the locked ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....errors import SolverError
from ....mesh.geometry import dot, unit
from ....mesh.queries.closest_point import search_segments
from ....mesh.topology import lookup, mask_of, pair_keys
from ....mesh.triangle_mesh import TriangleMesh
from ....support.arrays import Bools, Floats, Ints
from ....support.libraries import cKDTree, csgraph
from ..edge_operations import collapse, flip, prioritize, split
from ..feature_mesh import CORNER, FeatureMesh
from ..guides import order_chains
from ..isotropic import find_non_delaunay
from ..polygons import PolygonMesh

NEAR = 1e-5  # of the mesh's diagonal: a station that is nearer to a chain lies on it
GRADATION = 0.35  # the most that sizes change over a distance, away from a locked edge
MOST_PASSES = 60
UNKEPT = "The locked edges could not be kept. Try another number of faces, or a simpler border."


class Chain(NamedTuple):
    stations: Floats  # (k + 1, 3) the ends of its k edges. A loop ends on its start
    part: int
    is_ring: bool  # whether it is a loop that meets no other chain


class Locks:
    """The chains along the `curves` (c,) of a mesh, through those `stations` (s, 3) that lie on
    them. For `quads`, which are laid out at twice their size, each gets an even number of edges."""

    def __init__(self, mesh: FeatureMesh, curves: Bools, stations: Floats, quads: bool) -> None:
        self._curves = np.r_[curves, False]
        self._stride = 2 if quads else 1
        ends = self._find_ends(mesh)
        degrees = np.bincount(ends.ravel())
        self.added = 0  # how many vertices had to be put on the locked edges
        self._chains = []
        for path in order_chains(ends):
            own = _order_stations(mesh.points[path], stations, NEAR * mesh.extent)
            even = _fill_up(own, self._stride, 3 if path[0] == path[-1] else 1)
            self.added += len(even) - len(own)
            is_ring = bool(degrees[path[0]] == 2)
            even = _start_at_bends(even) if is_ring and quads else even
            self._chains.append(Chain(even, int(mesh.vertices.parts[path[0]]), is_ring))
        self._edges = np.vstack([_pair_up(each.stations) for each in self._chains])
        counts = [len(each.stations) - 1 for each in self._chains]
        self._owners = np.repeat(np.arange(len(counts)), counts)
        parts = np.repeat([each.part for each in self._chains], counts)
        self._nearest = search_segments(self._edges, parts)

    def _find_ends(self, mesh: FeatureMesh) -> Ints:
        halfedges = mesh.real_edges[self._curves[mesh.curves.ravel()[mesh.real_edges]]]
        return np.column_stack([mesh.tails[halfedges], mesh.heads[halfedges]])

    def grade_sizes(self, mesh: FeatureMesh) -> FeatureMesh:
        """Bring the sizing field to the length of the locked edges beside them, and scale the rest
        so that the number of faces stays, as far as that can be."""
        points, sizes, _, parts = mesh.vertices
        own = np.unique(self._find_ends(mesh))
        under = self._nearest.find(points[own], parts[own]).triangles
        lengths = np.linalg.norm(self._edges[:, 0] - self._edges[:, 1], axis=1)
        around = cKDTree(self._edges.mean(axis=1)).query(self._edges[under].mean(axis=1), [1, 2, 3])
        spacings = np.zeros(mesh.size + 1)
        spacings[own] = lengths[around[1].clip(max=len(lengths) - 1)].mean(axis=1)
        links = TriangleMesh(points, mesh.triangles[mesh.real]).edge_graph
        distances, _, sources = csgraph.dijkstra(links, True, own, True, min_only=True)
        wanted, slack = spacings[sources.clip(-1)], GRADATION * distances
        count = dot(mesh.vertex_areas, sizes**-2.0)
        growth = 1.0
        for _ in range(12):
            graded = np.clip(growth * sizes, wanted - slack, wanted + slack)
            growth = min(growth * np.sqrt(dot(mesh.vertex_areas, graded**-2.0) / count), 3)
        return mesh.with_sizes(graded)

    def conform(self, mesh: FeatureMesh) -> tuple[FeatureMesh, Ints]:
        """Make the mesh's edges on the chains run from station to station, or for quads to every
        second one. Also returns the old vertex (n,) behind each new one."""
        goals = np.full((mesh.size, 3), np.nan)
        origins = np.arange(mesh.size)
        stations = np.zeros((0, 3))
        spans = []  # for each edge, its ends and their places in `stations`
        for path in order_chains(self._find_ends(mesh)):
            path, places, own = self._match(mesh, path)
            goals[path] = own[places]
            spans.append(np.hstack([_pair_up(path), _pair_up(places + len(stations))]))
            stations = np.vstack([stations, own])
        a, b, first, last = np.vstack(spans).T
        while (long := last - first > 1).any():
            a, b, first, last = a[long], b[long], first[long], last[long]
            new, middle = mesh.size + np.arange(len(a)), (first + last) // 2
            keys = pair_keys(mesh.tails, mesh.heads, mesh.size)
            mesh = split(mesh, lookup(keys, pair_keys(a, b, mesh.size)))
            goals, origins = np.vstack([goals, stations[middle]]), np.r_[origins, origins[a]]
            a, b, first, last = np.hstack([[a, new, first, middle], [new, b, middle, last]])
        mesh, kept = self._merge(mesh, goals)
        for _ in range(MOST_PASSES // 10):
            mesh = flip(mesh, find_non_delaunay(mesh, 0.3))
        return mesh, origins[kept]

    def _match(self, mesh: FeatureMesh, path: Ints) -> tuple[Ints, Ints, Floats]:
        """Turn a `path` (j,) to run as its chain does. Also returns the rising places (j,) of its
        vertices among some stations, and those stations (k, 3)."""
        points, parts = mesh.points[path], mesh.vertices.parts[path]
        under = self._nearest.find(_pair_up(points).mean(axis=1), parts[1:]).triangles
        chain = self._chains[np.bincount(self._owners[under]).argmax()]
        stations = chain.stations[:: self._stride]
        count = len(stations) - 1
        places = _locate(chain.stations, points)[0] / self._stride
        if path[0] == path[-1]:
            places = np.unwrap(places, period=count)
        if places[-1] < places[0]:
            path, places = path[::-1], places[::-1]
        if path[0] == path[-1]:
            start = round(places[0]) if chain.is_ring else count * round(places[0] / count)
            places = places - start
            stations = stations[(start + np.arange(count + 1)) % count]
        places = np.maximum.accumulate(np.r_[0, np.rint(places[1:-1]).clip(0, count), count])
        return path, places.astype(np.int64), stations

    def _merge(self, mesh: FeatureMesh, goals: Floats) -> tuple[FeatureMesh, Ints]:
        """Collapse the edges whose ends have the same of the `goals` (n, 3), and pin the vertices
        there. Also returns the old vertex behind each new one."""
        origins = np.arange(mesh.size)
        for _ in range(MOST_PASSES):
            bound = ~np.isnan(goals[:, 0])
            points = np.where(bound[:, None], goals, mesh.points)
            features = np.where(bound, CORNER, mesh.vertices.features)
            vertices = mesh.vertices._replace(points=points, features=features)
            mesh = FeatureMesh(vertices, mesh.triangles, mesh.curves)
            edges = mesh.real_edges[self._curves[mesh.curves.ravel()[mesh.real_edges]]]
            edges = edges[(goals[mesh.tails[edges]] == goals[mesh.heads[edges]]).all(axis=1)]
            if not len(edges):
                return mesh, origins
            fewer, kept = collapse(mesh, prioritize(edges, np.zeros(1), 1))
            if fewer is mesh:  # a shared neighbour is in the way, until the edges to it are split
                stuck = mask_of(np.r_[mesh.tails[edges], mesh.heads[edges]], mesh.size)
                edges = mesh.real_edges[~self._curves[mesh.curves.ravel()[mesh.real_edges]]]
                edges = edges[stuck[mesh.tails[edges]] | stuck[mesh.heads[edges]]]
                fewer, kept = split(mesh, edges), np.r_[: mesh.size, mesh.tails[edges]]
                goals = np.vstack([goals, np.full((len(edges), 3), np.nan)])
            else:
                goals = goals[kept]
            mesh, origins = fewer, origins[kept]
        raise SolverError(UNKEPT)

    def pin_midpoints(self, faces: PolygonMesh) -> PolygonMesh:
        """Move the vertices that split the conformed edges onto the stations that were skipped."""
        points, features = faces.vertices.points.copy(), faces.vertices.features.copy()
        own = np.unique(faces.curve_edges(self._curves[:-1]))
        own = own[features[own] != CORNER]
        middles = (self._edges[::2, 0] + self._edges[1::2, 1]) / 2
        points[own] = self._edges[::2, 1][cKDTree(middles).query(points[own])[1]]
        features[own] = CORNER
        return faces._replace(vertices=faces.vertices._replace(points=points, features=features))

    def verify(self, faces: PolygonMesh) -> None:
        """Raise unless the faces have just the chains' edges."""
        middles = faces.vertices.points[faces.curve_edges(self._curves[:-1])].mean(axis=1)
        gaps = cKDTree(middles).query(self._edges.mean(axis=1))[0]
        if len(middles) != len(gaps) or gaps.max() > NEAR * np.ptp(self._edges, axis=(0, 1)).max():
            raise SolverError(UNKEPT)


def _pair_up(rows: Floats) -> Floats:
    """Pair each of the `rows` (k + 1, ...) with the next, as (k, 2, ...)."""
    return np.stack([rows[:-1], rows[1:]], axis=1)


def _locate(line: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Find where (j,) on the polyline (k + 1, 3) the `points` are nearest, from 0 to k, and their
    distances (j,) from it."""
    found = search_segments(_pair_up(line)).find(points)
    places = found.triangles + 1 - found.weights[:, 0]
    return places, np.linalg.norm(found.positions - points, axis=1)


def _order_stations(line: Floats, stations: Floats, reach: float) -> Floats:
    """List the ends of the polyline, and between them the `stations` within `reach` of it. A loop
    starts at a station instead, if it has one."""
    places, gaps = _locate(line, stations)
    order = np.argsort(places)
    own = stations[order[gaps[order] < reach]]
    at_start = np.linalg.norm(own - line[0], axis=1) < reach
    if (line[0] == line[-1]).all() and len(own) and not at_start.any():
        own = np.vstack([own, own[:1]])
    else:
        inner = ~at_start & (np.linalg.norm(own - line[-1], axis=1) >= reach)
        own = np.vstack([line[:1], own[inner], line[-1:]])
    return own[np.r_[True, np.diff(own, axis=0).any(axis=1)]]


def _fill_up(stations: Floats, stride: int, fewest: int) -> Floats:
    """Halve the longest edges until there are `fewest` strides or more, and no part of one."""
    while (count := len(stations) - 1) % stride or count < stride * fewest:
        longest = np.linalg.norm(np.diff(stations, axis=0), axis=1).argmax()
        stations = np.insert(stations, longest + 1, stations[longest : longest + 2].mean(axis=0), 0)
    return stations


def _start_at_bends(loop: Floats) -> Floats:
    """Start a loop (k + 1, 3) so that its sharper bends have even places."""
    ways = unit(np.diff(loop, axis=0))
    bends = 1 - np.einsum("kc,kc->k", ways, np.roll(ways, 1, axis=0))
    return loop if bends[::2].sum() >= bends[1::2].sum() else np.vstack([loop[1:], loop[1:2]])
