"""A bounding volume hierarchy over triangles, which many queries descend together."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...progress import SILENT, Progress
from ...support.arrays import Bools, Floats, Ints
from ...support.libraries import cKDTree
from ..geometry import cross, dot, gather
from ..topology import expand_ranges
from .tuning import SEARCH_TUNING, SearchTuning

SLACK = 1e-9  # of a triangle: a ray along a shared edge must not slip between the two

# Whether each query (k,) may meet the box with these lowest and highest corners (3, k), which
# it may overwrite.
BoxTest = Callable[[Ints, Floats, Floats], Bools]


class Hits(NamedTuple):
    distances: Floats  # (k,) in lengths of the direction; infinite for a miss
    triangles: Ints  # (k,) or -1
    weights: Floats  # (k, 3) barycentric


class BVH:
    """A complete binary tree of axis-aligned boxes, split at the median of the centroids."""

    def __init__(
        self,
        vertices: Floats,
        triangles: Ints,
        progress: Progress = SILENT,
        tuning: SearchTuning = SEARCH_TUNING,
    ) -> None:
        self._progress, self._tuning = progress, tuning
        self._corners = gather(vertices, triangles)
        self._order = _sort_by_medians(self._corners.mean(axis=1).T, tuning, progress)
        starts = np.zeros(1, np.int64)
        counts = np.array([len(triangles)])
        while counts.max() > tuning.leaf_triangles:
            starts = np.column_stack([starts, starts + counts // 2]).ravel()
            counts = np.diff(starts, append=len(triangles))
        self._leaves = starts, counts
        progress.tick()
        low = np.minimum.reduceat(self._corners.min(axis=1)[:, self._order], starts, axis=1)
        high = np.maximum.reduceat(self._corners.max(axis=1)[:, self._order], starts, axis=1)
        self._levels = [(low, high)]
        while low.shape[1] > 1:
            low = np.minimum(low[:, ::2], low[:, 1::2])
            high = np.maximum(high[:, ::2], high[:, 1::2])
            self._levels.insert(0, (low, high))

    def traverse(self, count: int, meets: BoxTest) -> Iterator[tuple[Ints, Ints]]:
        """Batches of (query, triangle) pairs, for each leaf that one of `count` queries meets.

        The caller may tighten its test between batches.
        """
        stack = [(0, np.arange(count), np.zeros(count, np.int64))]
        while stack:
            depth, queries, nodes = stack.pop()
            if len(queries) > self._tuning.pairs_at_once:
                half = len(queries) // 2
                stack.append((depth, queries[half:], nodes[half:]))
                stack.append((depth, queries[:half], nodes[:half]))
                continue
            low, high = self._levels[depth]
            kept = meets(queries, low.take(nodes, axis=1), high.take(nodes, axis=1)).nonzero()
            queries, nodes = queries[kept], nodes[kept]
            if depth + 1 == len(self._levels):
                self._progress.tick()
                owners, places = expand_ranges(*(each[nodes] for each in self._leaves))
                yield queries[owners], self._order[places]
            elif len(queries):
                children = np.column_stack([2 * nodes, 2 * nodes + 1]).ravel()
                stack.append((depth + 1, np.column_stack([queries, queries]).ravel(), children))

    def overlaps(self, chosen: Bools) -> Iterator[tuple[Ints, Ints]]:
        """Yield batches of the pairs of triangles whose boxes meet, and of which at least one is
        `chosen` (m,). Each pair comes once. The tree descends against itself."""
        starts, counts = self._leaves
        wanted = np.logical_or.reduceat(chosen[self._order], starts)
        flags = [wanted.reshape(low.shape[1], -1).any(axis=1) for low, _ in self._levels]
        boxes = self._corners.min(axis=1), self._corners.max(axis=1)
        stack = [(0, np.zeros((2, 1), np.int64))]
        while stack:
            depth, pairs = stack.pop()
            if pairs.shape[1] > self._tuning.pairs_at_once:
                stack += [(depth, half) for half in np.array_split(pairs, 2, axis=1)]
                continue
            a, b = pairs
            kept = np.flatnonzero((a <= b) & (flags[depth][a] | flags[depth][b]))
            a, b = _keep_meeting(a[kept], b[kept], *self._levels[depth])
            if depth + 1 < len(self._levels):
                children = [[2 * a + i, 2 * b + j] for i in (0, 1) for j in (0, 1)]
                stack.append((depth + 1, np.hstack(children)))
                continue
            self._progress.tick()
            owners, firsts = expand_ranges(starts[a], counts[a])
            owners, seconds = expand_ranges(starts[b[owners]], counts[b[owners]])
            once = np.flatnonzero(firsts[owners] < seconds)
            a, b = self._order[firsts[owners[once]]], self._order[seconds[once]]
            kept = chosen[a] | chosen[b]
            yield _keep_meeting(a[kept], b[kept], *boxes)

    def near(self, points: Floats, squares: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Batches of pairs that hold every triangle within a squared distance (k,) of each of the
        points (3, k). The caller may lower `squares` in place."""

        def meets(queries: Ints, low: Floats, high: Floats) -> Bools:
            own = points.take(queries, axis=1)
            gaps = np.minimum(np.maximum(own, low, out=low), high, out=low) - own
            return dot(gaps, gaps) < squares[queries]

        return self.traverse(len(squares), meets)

    def along(
        self, origins: Floats, directions: Floats, first: Floats, last: Floats
    ) -> Iterator[tuple[Ints, Ints]]:
        """Batches of pairs that hold every triangle which each ray (k, 3) meets between two
        distances (k,), by the slab test. The caller may lower `last` in place."""
        starts, ways = origins.T.copy(), directions.T.copy()
        slopes = 1 / np.where(abs(ways) < 1e-100, 1e-100, ways)
        margin = SLACK * (self._levels[0][1] - self._levels[0][0]).max()

        def meets(queries: Ints, low: Floats, high: Floats) -> Bools:
            own, slope = starts.take(queries, axis=1), slopes.take(queries, axis=1)
            for ends, shift in (low, -margin), (high, margin):
                ends -= own
                ends += shift
                ends *= slope
            enters = np.minimum(low, high, out=own).max(axis=0)
            leaves = np.maximum(low, high, out=own).min(axis=0)
            return np.maximum(enters, first[queries]) <= np.minimum(leaves, last[queries])

        return self.traverse(len(origins), meets)

    def cast(self, origins: Floats, directions: Floats, reach: Floats | float = np.inf) -> Hits:
        """Where each ray (k, 3) first meets either side of a triangle, within `reach`.

        By Möller and Trumbore's (1997) test.
        """
        count = len(origins)
        starts = origins.T.copy()
        ways = directions.T.copy()
        nearest = np.full(count, reach, float)
        found = np.full(count, -1)
        weights = np.zeros((count, 3))
        for queries, triangles in self.along(origins, directions, np.zeros(count), nearest):
            a, b, c = self._corners.take(triangles, axis=2).transpose(1, 0, 2)
            way = ways.take(queries, axis=1)
            offset = starts.take(queries, axis=1) - a
            normal, moment = cross(b - a, c - a), cross(offset, way)
            scale = -dot(way, normal)
            scale[abs(scale) < 1e-200] = np.nan  # parallel, or no area
            s, t = dot(c - a, moment) / scale, -dot(b - a, moment) / scale
            far = dot(offset, normal) / scale
            hit = np.flatnonzero((np.minimum(s, t) >= -SLACK) & (s + t <= 1 + SLACK) & (far >= 0))
            np.minimum.at(nearest, queries[hit], far[hit])
            hit = hit[far[hit] == nearest[queries[hit]]]
            found[queries[hit]] = triangles[hit]
            weights[queries[hit]] = np.column_stack([1 - s[hit] - t[hit], s[hit], t[hit]])
        return Hits(np.where(found < 0, np.inf, nearest), found, weights.clip(0, 1))


def _keep_meeting(a: Ints, b: Ints, low: Floats, high: Floats) -> tuple[Ints, Ints]:
    """Keep the pairs (k,) of boxes that meet, given the lowest and highest corners (3, j)."""
    for lows, highs in zip(low, high, strict=True):
        kept = np.flatnonzero((lows[a] <= highs[b]) & (lows[b] <= highs[a]))
        a, b = a[kept], b[kept]
    return a, b


def _sort_by_medians(points: Floats, tuning: SearchTuning, progress: Progress) -> Ints:
    """Find the order (m,) of the points (m, 3) in the leaves of a balanced k-d tree."""
    progress.tick()
    if len(points) <= tuning.sorted_at_once:
        return cKDTree(points, tuning.leaf_triangles, compact_nodes=False).indices
    middle = len(points) // 2
    widest = np.ptp(points[::16], axis=0).argmax()
    halves = np.split(np.argpartition(points[:, widest], middle), [middle])
    return np.concatenate([own[_sort_by_medians(points[own], tuning, progress)] for own in halves])
