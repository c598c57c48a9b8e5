"""Which point of which triangle lies under each texel."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import AHEAD
from ..mesh.topology import expand_ranges
from ..support.arrays import Floats, Ints

BATCH = 2**18  # rows of triangles, or texels, at once
SLACK = 1e-6  # of a texel, so that a centre on an edge belongs to both sides


class Texels(NamedTuple):
    places: Ints  # (k,) row * size + column
    triangles: Ints  # (k,)
    weights: Floats  # (k, 3) barycentric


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
    inverses = np.array([[d, -b], [-c, a]]).T
    lowest, rows = _range(points[real, :, 1].min(axis=1), points[real, :, 1].max(axis=1), size)
    for batch in _batches(rows):
        owners, y = expand_ranges(lowest[batch], rows[batch])
        owners += batch.start
        first, lengths = _range(*_spans(points[real[owners]], y), size)
        for part in _batches(lengths):
            lines, x = expand_ranges(first[part], lengths[part])
            own, row = owners[part][lines], y[part][lines]
            offsets = np.column_stack([x, row]) - points[real[own], 0]
            far = np.einsum("ki,kij->kj", offsets, inverses[own])
            weights = np.column_stack([1 - far.sum(axis=1), far]).clip(0, None)
            weights /= weights.sum(axis=1, keepdims=True)
            yield Texels(row % size * size + x % size, real[own], weights)


def _spans(corners: Floats, y: Ints) -> tuple[Floats, Floats]:
    """Where each triangle begins and ends on its row."""
    x, heights = corners[..., 0], corners[..., 1] - y[:, None]
    heights[abs(heights) <= 2 * SLACK] = 0
    next_x, next_heights = x[:, AHEAD], heights[:, AHEAD]
    crosses = (heights * next_heights <= 0) & (heights != next_heights)
    at = x + (next_x - x) * heights / np.where(crosses, heights - next_heights, 1)
    return np.where(crosses, at, np.inf).min(axis=1), np.where(crosses, at, -np.inf).max(axis=1)


def _range(low: Floats, high: Floats, size: int) -> tuple[Ints, Ints]:
    """The first whole number in each interval, and how many there are, up to one period."""
    first = np.ceil(np.where(low <= high, low, 0) - SLACK)
    counts = (np.floor(high + SLACK) - first + 1).clip(0, size)
    return first.astype(np.int64), counts.astype(np.int64)


def _batches(counts: Ints) -> list[slice]:
    marks = np.r_[0, np.flatnonzero(np.diff(np.cumsum(counts) // BATCH)) + 1, len(counts)]
    return [slice(start, end) for start, end in pairwise(marks)]
