"""The nearest points on a surface, or on curves."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...progress import SILENT, Progress
from ...support.arrays import Floats, Ints
from ...support.libraries import cKDTree
from ..geometry import cross, dot, opposite_edges, unit
from ..topology import Edges, expand_ranges, find_edges, find_twins, rank_keys
from .bvh import BVH
from .tuning import SEARCH_TUNING, SearchTuning


class SurfacePoints(NamedTuple):
    positions: Floats  # (k, 3)
    triangles: Ints  # (k,)
    weights: Floats  # (k, 3) barycentric


class ClosestPointQuery:
    """Closest-point queries: walks downhill from the triangle of the nearest of many seeds, and
    with that distance as a bound searches a bounding volume hierarchy.

    A triangle (a, b, b) is a segment. With `groups` (m,), a point looks at its own group alone.
    """

    def __init__(
        self,
        vertices: Floats,
        triangles: Ints,
        groups: Ints | None = None,
        seeds: int = 50_000,
        progress: Progress = SILENT,
        edges: Edges | None = None,
        tuning: SearchTuning = SEARCH_TUNING,
    ) -> None:
        """`seeds` is their least number. `progress` also ticks during later searches. `edges` are
        the triangles', if they are at hand."""
        self.vertices, self.triangles, self.groups = vertices, triangles, groups
        self._progress, self._tuning = progress, tuning
        self._columns = np.ascontiguousarray(vertices.T)
        progress.tick()
        edges = edges or find_edges(triangles)
        progress.tick()
        self.twins = find_twins(edges).reshape(-1, 3)
        self._apart = 4 * np.ptp(vertices, axis=0).max() * (groups is not None and groups.any())
        self.normals, apex = np.empty(triangles.shape), np.empty(len(triangles), np.int64)
        areas, longest = np.empty((2, len(triangles)))
        for some in progress.batches(len(triangles)):
            sides = opposite_edges(self._columns.take(triangles[some].T, axis=1))
            vectors = cross(sides[:, 1], sides[:, 2]).T / 2
            squares = dot(sides, sides)
            self.normals[some], areas[some] = unit(vectors), np.linalg.norm(vectors, axis=1)
            apex[some] = squares.argmax(axis=0)
            longest[some] = np.sqrt(squares.max(axis=0)) + 1e-300

        # Rows of seeds run along each triangle's longest side.
        count = max(seeds, min(tuning.seeds_per_triangle * len(triangles), tuning.most_seeds))
        step = max(np.sqrt(2 * areas.sum() / count), longest.sum() / count)
        along = (longest / step).astype(np.int64) + 1
        rows = (2 * areas / longest / step).astype(np.int64) + 1
        counts = (along * rows + 1) // 2
        if len(triangles) > count:  # small triangles share a seed, and each group keeps one
            skipped = np.arange(len(triangles)) * 0.618034 % 1 * len(triangles) > count
            if groups is not None:
                skipped[rank_keys(groups)[0]] = False
            counts[skipped & (counts == 1)] = 0
        self._steps = int(tuning.walk_steps * max(len(triangles) / count, 1) ** 0.5)
        progress.tick()
        own, ranks = expand_ranges(0 * counts, counts)
        up, aside = 1 - np.sqrt((ranks + 0.5) / counts[own]), (0.5 + ranks * 0.618034) % 1
        a, b, c = (vertices[triangles[own, (apex[own] + turn) % 3]] for turn in range(3))
        self.seed_triangles = own
        self.seeds = a + (1 - up)[:, None] * (b - a + aside[:, None] * (c - b))
        keys = self._keys(self.seeds, None if groups is None else groups[own])
        progress.tick()
        self._tree = cKDTree(keys, balanced_tree=False, compact_nodes=False)

    @cached_property
    def bvh(self) -> BVH:
        return BVH(self.vertices, self.triangles, self._progress, self._tuning)

    def find(
        self,
        points: Floats,
        groups: Ints | None = None,
        normals: Floats | None = None,
        exact: bool = True,
    ) -> SurfacePoints:
        """Find the closest point on the surface to each of `points` (k, 3).

        With `normals` (k, 3), a point prefers the side of a thin wall that faces as it does.
        Without `exact`, the search is several times as fast, and a few points in a hundred end in
        a local minimum near the true one.
        """
        keys = self._keys(points, groups)
        pieces = [
            self._descend(keys[some], None if normals is None else normals[some])
            for some in self._progress.batches(len(keys), self._tuning.points_at_once)
        ]
        found = SurfacePoints(*map(np.concatenate, zip(*pieces, strict=True)))
        if exact:
            self._correct(found, points, groups, normals)
        return found

    def _correct(
        self, found: SurfacePoints, points: Floats, groups: Ints | None, normals: Floats | None
    ) -> None:
        """Try every triangle that could be nearer than those `found`, which change in place."""
        columns = np.array(points.T, float, order="C")
        gaps = (points - found.positions).T
        squares = dot(gaps, gaps) * (1 - 1e-12)
        if normals is not None:  # a point that found no side facing its way takes any
            facing = dot(self.normals[found.triangles].T, normals.T) > 0
        for queries, triangles in self.bvh.near(columns, squares):
            allowed = triangles != found.triangles[queries]
            if groups is not None and self.groups is not None:
                allowed &= self.groups[triangles] == groups[queries]
            if normals is not None:
                alike = dot(self.normals[triangles].T, normals[queries].T) > 0
                allowed &= alike | ~facing[queries]
            queries, triangles = queries[allowed], triangles[allowed]
            weights, offsets = self._closest(columns.take(queries, axis=1), triangles)
            own = dot(offsets, offsets)
            np.minimum.at(squares, queries, own)
            best = np.flatnonzero(own == squares[queries])
            queries = queries[best]
            found.positions[queries] = points[queries] - offsets[:, best].T
            found.triangles[queries], found.weights[queries] = triangles[best], weights[:, best].T

    def _keys(self, points: Floats, groups: Ints | None) -> Floats:
        if groups is None or not self._apart:
            return points
        return np.column_stack([points, self._apart * groups])

    def _descend(self, keys: Floats, normals: Floats | None) -> SurfacePoints:
        points = keys[:, :3].T.copy()
        found = self.seed_triangles[self._tree.query(keys, eps=0.1)[1]]
        if normals is not None:
            wrong = np.flatnonzero(dot(self.normals[found].T, normals.T) < 0)
            count = min(self._tuning.rival_seeds, len(self.seed_triangles))
            distances, rivals = self._tree.query(keys[wrong], count)
            rivals = self.seed_triangles[rivals.reshape(len(wrong), -1 if len(wrong) else 1)]
            facing = np.einsum("krc,kc->kr", self.normals[rivals], normals[wrong]) > 0
            facing &= distances.reshape(rivals.shape) < (self._apart or np.inf)
            found[wrong] = rivals[np.arange(len(wrong)), facing.argmax(axis=1)]
        weights, offsets = self._closest(points, found)
        walking = np.arange(len(found))
        for _ in range(self._steps):
            which, corner = np.nonzero(weights[:, walking].T == 0)
            which = walking[which]
            beyond = self.twins[found[which], (corner + 1) % 3] // 3
            which, beyond = which[beyond >= 0], beyond[beyond >= 0]
            new_weights, new_offsets = self._closest(points[:, which], beyond)
            old = offsets[:, which]
            gains = dot(old, old) * (1 - 1e-9) - dot(new_offsets, new_offsets)
            if normals is not None:
                gains *= dot(self.normals[beyond].T, normals[which].T) > -0.2
            best = np.zeros(len(found))
            np.maximum.at(best, which, gains)
            better = (gains > 0) & (gains == best[which])
            walking = which[better]
            found[walking] = beyond[better]
            weights[:, walking] = new_weights[:, better]
            offsets[:, walking] = new_offsets[:, better]
            if not len(walking):
                break
        return SurfacePoints((points - offsets).T, found, weights.T)

    def _closest(self, points: Floats, triangles: Ints) -> tuple[Floats, Floats]:
        """Weights (3, k) of each triangle's point nearest to `points` (3, k), and the way there."""
        a, b, c = (self._columns.take(each, axis=1) for each in self.triangles[triangles].T)
        return closest_on_triangles(points, a, b, c)


def search_segments(segments: Floats, groups: Ints | None = None) -> ClosestPointQuery:
    """Prepare closest-point queries on line `segments` (k, 2, 3)."""
    ends = 2 * np.arange(len(segments))[:, None] + [0, 1, 1]
    return ClosestPointQuery(segments.reshape(-1, 3), ends, groups, seeds=0)


def closest_on_triangles(points: Floats, a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats]:
    """For points and triangles' corners, all (3, k): the barycentric weights (3, k) of each
    triangle's closest point, and the vector (3, k) from there to the point."""
    u, v, p = b - a, c - a, points - a
    uu, uv, vv, pu, pv = dot(u, u), dot(u, v), dot(v, v), dot(p, u), dot(p, v)
    scale: Floats = uu * vv - uv * uv
    flat = scale <= 1e-14 * uu * vv
    scale[flat] = 1
    s, t = (pu * vv - pv * uv) / scale, (pv * uu - pu * uv) / scale
    out = np.flatnonzero(flat | (s < 0) | (t < 0) | (s + t > 1))
    uu, uv, vv, pu, pv = (each[out] for each in (uu, uv, vv, pu, pv))
    opposite = np.maximum(uu + vv - 2 * uv, 1e-300).clip(1e-20 * uu)
    far = ((pv - pu + uu - uv) / opposite).clip(0, 1)
    ss = np.array([(pu / (uu + 1e-200)).clip(0, 1), 0 * far, 1 - far])
    ts = np.array([0 * far, (pv / (vv + 1e-200)).clip(0, 1), far])
    side = (ss * (ss * uu + 2 * (ts * uv - pu)) + ts * (ts * vv - 2 * pv)).argmin(axis=0)
    s[out], t[out] = (each[side, np.arange(len(out))] for each in (ss, ts))
    first = 1 - s - t
    first[out[side == 2]] = 0
    return np.array([first, s, t]), p - s * u - t * v
