"""Which point of which triangle lies under each texel."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import AHEAD
from ..mesh.topology import expand_ranges
from ..support.arrays import Floats, Ints
from ..support.threads import map_in_threads

BATCH = 2**16  # rows of triangles, or texels, at once
SLACK = 1e-6  # of a texel, so that a centre on an edge belongs to both sides


class Texels(NamedTuple):
    places: Ints  # (k,) row * size + column
    triangles: Ints  # (k,)
    weights: Floats  # (k, 3) barycentric


class _Spans(NamedTuple):
    """Runs of texels along the rows, each within one triangle."""

    triangles: Ints  # (j,)
    columns: Ints  # (j,) of their first texels
    rows: Ints  # (j,)
    lengths: Ints  # (j,)
    weights: Floats  # (3, j) at their first texels
    slopes: Floats  # (3, j) of the weights, from texel to texel

    def list_texels(self, size: int) -> Texels:
        lines, steps = expand_ranges(0 * self.lengths, self.lengths)
        weights = self.slopes.take(lines, axis=1) * steps + self.weights.take(lines, axis=1)
        np.maximum(weights, 0, out=weights)
        weights /= weights.sum(axis=0)
        columns = (self.columns % size)[lines] + steps
        columns[columns >= size] -= size
        return Texels((self.rows % size * size)[lines] + columns, self.triangles[lines], weights.T)


def rasterize(uvs: Floats, size: int) -> Iterator[Texels]:
    """The texels of triangles (m, 3, 2), in batches. A later batch overrules an earlier one.

    Each triangle first claims the texel under its centroid, so that an island that lies between
    texel centres still gets its own colour. UVs outside the square wrap around.
    """
    points = (uvs - np.floor(uvs.mean(axis=1, keepdims=True))) * size - 0.5
    sides = points[:, 1:] - points[:, :1]
    doubled = sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]
    real = np.flatnonzero(abs(doubled) > 1e-12)
    for chosen in np.array_split(real, len(real) // BATCH + 1):
        x, y = np.rint(points[chosen].mean(axis=1)).astype(np.int64).T % size
        yield Texels(y * size + x, chosen, np.full((len(chosen), 3), 1 / 3))

    (a, b), (c, d) = sides[real].T / doubled[real]
    across, upward = np.array([[c - d, d, -c], [b - a, -b, a]])  # the weights' slopes (3, j)
    lowest, rows = _range(points[real, :, 1].min(axis=1), points[real, :, 1].max(axis=1), size)

    def list_spans() -> Iterator[_Spans]:
        for batch in _batches(rows):
            own, y = expand_ranges(lowest[batch], rows[batch])
            own += batch.start
            corners = points.take(real[own], axis=0).T.copy()
            x, lengths = _range(*_spans(corners[0], corners[1], y), size)
            slopes = across.take(own, axis=1)
            weights = slopes * (x - corners[0, 0]) + upward.take(own, axis=1) * (y - corners[1, 0])
            weights[0] += 1
            spans = _Spans(real[own], x, y, lengths, weights, slopes)
            for part in _batches(lengths):
                yield _Spans(*(each[..., part] for each in spans))

    yield from map_in_threads(lambda spans: spans.list_texels(size), list_spans())


def _spans(x: Floats, y: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """Find where triangles with the corners `x` and `y` (3, j) begin and end on their `rows`."""
    heights = y - rows
    heights[abs(heights) <= 2 * SLACK] = 0
    next_x, next_heights = x[AHEAD], heights[AHEAD]
    crosses = (heights * next_heights <= 0) & (heights != next_heights)
    at = x + (next_x - x) * heights / np.where(crosses, heights - next_heights, 1)
    return np.where(crosses, at, np.inf).min(axis=0), np.where(crosses, at, -np.inf).max(axis=0)


def _range(low: Floats, high: Floats, size: int) -> tuple[Ints, Ints]:
    """The first whole number in each interval, and how many there are, up to one period."""
    first = np.ceil(np.where(low <= high, low, 0) - SLACK)
    counts = (np.floor(high + SLACK) - first + 1).clip(0, size)
    return first.astype(np.int64), counts.astype(np.int64)


def _batches(counts: Ints) -> list[slice]:
    marks = np.r_[0, np.flatnonzero(np.diff(np.cumsum(counts) // BATCH)) + 1, len(counts)]
    return [slice(start, end) for start, end in pairwise(marks)]
