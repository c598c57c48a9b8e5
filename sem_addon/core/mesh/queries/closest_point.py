"""The nearest points on a surface, or on curves."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...progress import SILENT, Progress
from ...support.arrays import Floats, Ints
from ...support.libraries import cKDTree
from ...support.threads import map_in_threads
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
        triangles = np.ascontiguousarray(triangles)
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
        corners = (triangles.take(3 * own + (apex[own] + turn) % 3) for turn in range(3))
        a, b, c = (self._columns.take(each, axis=1) for each in corners)
        self.seed_triangles = own
        self.seeds = (a + (1 - up) * (b - a + aside * (c - b))).T
        keys = self._keys(self.seeds, None if groups is None else groups[own])
        progress.tick()
        tight = bool(self._apart)  # or each group would begin with the box of them all
        self._tree = cKDTree(keys, tuning.leaf_seeds, balanced_tree=False, compact_nodes=tight)

    @cached_property
    def bvh(self) -> BVH:
        return BVH(self.vertices, self.triangles, self._progress, self._tuning)

    def without_groups(self) -> ClosestPointQuery:
        """Return a search of the same triangles, for points that belong to no group."""
        if not self._apart:
            return self
        return ClosestPointQuery(
            self.vertices, self.triangles, progress=self._progress, tuning=self._tuning
        )

    def find(
        self,
        points: Floats,
        groups: Ints | None = None,
        normals: Floats | None = None,
        exact: bool = True,
        starts: Ints | None = None,
    ) -> SurfacePoints:
        """Find the closest point on the surface to each of `points` (k, 3).

        With `normals` (k, 3), a point prefers the side of a thin wall that faces as it does.
        Without `exact`, the search is several times as fast, and a few points in a hundred end in
        a local minimum near the true one. Points that have hardly moved are found sooner from the
        triangles (k,) of their last search, as `starts`.
        """

        def search(some: slice) -> SurfacePoints:
            own = [None if each is None else each[some] for each in (groups, normals)]
            first = self._find_starts(points[some], *own) if starts is None else starts[some].copy()
            found = self._descend(points[some], first, own[1])
            if exact:
                self._correct(found, points[some], *own)
            return found

        count = len(points)
        pairs = count // (2 * self._tuning.points_at_once) + 1
        size = count // (2 * pairs if count > self._tuning.shared_from else 1) + 1
        if exact:
            _ = self.bvh  # built here, where it reports its progress
        pieces = map_in_threads(search, self._progress.batches(count, size))
        return SurfacePoints(*map(np.concatenate, zip(*pieces, strict=True)))

    def _correct(
        self, found: SurfacePoints, points: Floats, groups: Ints | None, normals: Floats | None
    ) -> None:
        """Try every triangle that could be nearer than those `found`, which change in place."""
        columns = np.array(points.T, float, order="C")
        gaps = (points - found.positions).T
        squares = dot(gaps, gaps) * (1 - 1e-12)
        if normals is not None:  # a point that found no side facing its way takes any
            facing = self._cosines(found.triangles, normals) > 0
        for queries, triangles in self.bvh.near(columns, squares):
            allowed = triangles != found.triangles[queries]
            if groups is not None and self.groups is not None:
                allowed &= self.groups[triangles] == groups[queries]
            if normals is not None:
                alike = self._cosines(triangles, normals.take(queries, axis=0)) > 0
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

    def _find_starts(self, points: Floats, groups: Ints | None, normals: Floats | None) -> Ints:
        """Find the triangle (k,) of each point's nearest seed, or of a near one facing its way."""
        keys = self._keys(points, groups)
        found = self.seed_triangles[self._tree.query(keys, eps=0.1)[1]]
        if normals is not None and len(wrong := np.flatnonzero(self._cosines(found, normals) < 0)):
            count = min(self._tuning.rival_seeds, len(self.seed_triangles))
            distances, rivals = self._tree.query(keys[wrong], count)
            rivals = self.seed_triangles[rivals.reshape(len(wrong), count)]
            facing = np.einsum("krc,kc->kr", self.normals.take(rivals, axis=0), normals[wrong]) > 0
            facing &= distances.reshape(rivals.shape) < (self._apart or np.inf)
            found[wrong] = rivals[np.arange(len(wrong)), facing.argmax(axis=1)]
        return found

    def _descend(self, points: Floats, found: Ints, normals: Floats | None) -> SurfacePoints:
        """Walk from the triangles `found` (k,) to their neighbours, while those are nearer."""
        points = np.array(points.T, float, order="C")
        weights, offsets = self._closest(points, found)
        walking = np.arange(len(found))
        for _ in range(self._steps):
            corner, which = np.divmod(np.flatnonzero(weights.take(walking, 1) == 0), len(walking))
            which = walking[which]
            beyond = self.twins.take(3 * found[which] + (corner + 1) % 3) // 3
            which, beyond = which[beyond >= 0], beyond[beyond >= 0]
            new_weights, new_offsets = self._closest(points.take(which, axis=1), beyond)
            old = offsets.take(which, axis=1)
            gains = dot(old, old) * (1 - 1e-9) - dot(new_offsets, new_offsets)
            if normals is not None:
                gains *= self._cosines(beyond, normals.take(which, axis=0)) > -0.2
            best = np.zeros(len(found))
            np.maximum.at(best, which, gains)
            better = np.flatnonzero((gains > 0) & (gains == best[which]))
            if not len(walking := which[better]):
                break
            found[walking] = beyond[better]
            weights[:, walking] = new_weights.take(better, axis=1)
            offsets[:, walking] = new_offsets.take(better, axis=1)
        return SurfacePoints((points - offsets).T, found, weights.T)

    def _cosines(self, triangles: Ints, normals: Floats) -> Floats:
        return np.einsum("kc,kc->k", self.normals.take(triangles, axis=0), normals)

    def _closest(self, points: Floats, triangles: Ints) -> tuple[Floats, Floats]:
        """Weights (3, k) of each triangle's point nearest to `points` (3, k), and the way there."""
        corners = self.triangles.take(triangles, axis=0).T
        return closest_on_triangles(points, *(self._columns.take(each, axis=1) for each in corners))


def search_segments(segments: Floats, groups: Ints | None = None) -> ClosestPointQuery:
    """Prepare closest-point queries on line `segments` (k, 2, 3)."""
    ends = 2 * np.arange(len(segments))[:, None] + [0, 1, 1]
    return ClosestPointQuery(segments.reshape(-1, 3), ends, groups, seeds=0)


def closest_on_triangles(points: Floats, a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats]:
    """For points and triangles' corners, all (3, k): the barycentric weights (3, k) of each
    triangle's closest point, and the vector (3, k) from there to the point.

    Outside, the region of the plane tells the side (Eberly, 1999). A flat one has its longest.
    """
    u, v, p = b - a, c - a, points - a
    uu, uv, vv, pu, pv = dot(u, u), dot(u, v), dot(v, v), dot(p, u), dot(p, v)
    scale: Floats = uu * vv - uv * uv
    flat = scale <= 1e-14 * uu * vv
    scale[flat] = 1
    s, t = (pu * vv - pv * uv) / scale, (pv * uu - pu * uv) / scale
    past_ab, past_ac, past_bc = t < 0, s < 0, s + t > 1
    on_ab = past_ab & (~past_ac | (pu > 0)) & (~past_bc | (pu < uu))
    on_ac = past_ac & (~past_bc | (pv < vv))
    ww = uu + vv - 2 * uv
    if flat.any():
        on_ab[flat] = (uu >= np.maximum(vv, ww))[flat]
        on_ac[flat] = (vv >= ww)[flat]
    on_ac &= ~on_ab
    on_bc = (flat | past_ab | past_bc) & ~(on_ab | on_ac)
    ab, ac, bc = map(np.flatnonzero, (on_ab, on_ac, on_bc))
    s[ab], t[ab] = (pu[ab] / (uu[ab] + 1e-200)).clip(0, 1), 0
    s[ac], t[ac] = 0, (pv[ac] / (vv[ac] + 1e-200)).clip(0, 1)
    t[bc] = ((pv - pu + uu - uv)[bc] / np.maximum(ww[bc], 1e-20 * uu[bc] + 1e-300)).clip(0, 1)
    s[bc] = 1 - t[bc]
    first = 1 - s - t
    first[bc] = 0
    return np.array([first, s, t]), p - s * u - t * v
