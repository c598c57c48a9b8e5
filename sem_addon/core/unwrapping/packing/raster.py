"""Outlines as conservative bitmaps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...mesh.topology import expand_ranges
from ...support.arrays import Bools, Complexes, Ints

SPACING = 0.3  # pixels between the samples of an outline


class Raster(NamedTuple):
    """The pixels that an outline and its border touch, once it is moved to `turn * z - corner`."""

    turn: complex
    corner: complex
    pixels: Bools  # (height, width)


def rasterize(edges: Complexes, turn: complex, border: float, quarters: int) -> list[Raster]:
    """Rasterize the inside of an outline's `edges` (2, k), grown by `border` pixels, at so many
    quarter turns. `turn` rotates first, and scales to pixels."""
    pixels, corner = _cover_pixels(edges * turn, border + SPACING / 2)
    found = []
    for _ in range(quarters):
        found.append(Raster(turn, corner, pixels))
        turn = 1j * turn
        corner = 1j * corner - len(pixels)
        pixels = np.rot90(pixels, -1)
    return found


def rasterize_right_half(edges: Complexes, turn: complex, border: float) -> Raster:
    """Rasterize the right half of an outline that is symmetric about the imaginary axis."""
    pixels, corner = _cover_pixels(edges * turn, border + SPACING / 2)
    return Raster(turn, 1j * corner.imag, pixels[:, -int(corner.real) :])


def sample_edges(starts: Complexes, ends: Complexes, spacing: float) -> tuple[Ints, Complexes]:
    """Sample points less than `spacing` apart along each edge, from its start, after the edge of
    each."""
    counts = (abs(ends - starts) / spacing).astype(np.int64) + 1
    owners, ranks = expand_ranges(0 * counts, counts)
    return owners, starts[owners] + (ends - starts)[owners] * ranks / counts[owners]


def _cover_pixels(edges: Complexes, reach: float) -> tuple[Bools, complex]:
    corner = np.floor(edges.real.min() - reach) + 1j * np.floor(edges.imag.min() - reach)
    starts, ends = edges - corner
    width, height = (int(each.max() + reach) + 2 for each in (starts.real, starts.imag))

    def marks(x: Ints, y: Ints, weights: Ints | None = None) -> Ints:
        return np.bincount(y * width + x, weights, width * height).reshape(height, width)

    samples = sample_edges(starts, ends, SPACING)[1]
    left, bottom = ((each - reach).astype(np.int64) for each in (samples.real, samples.imag))
    right, top = ((each + reach).astype(np.int64) + 1 for each in (samples.real, samples.imag))
    boxes = marks(left, bottom) - marks(right, bottom) - marks(left, top) + marks(right, top)

    rows = np.ceil(np.array([starts.imag, ends.imag]) - 0.5).astype(np.int64)
    owners, row = expand_ranges(rows.min(axis=0), abs(rows[1] - rows[0]))
    along = (ends - starts)[owners]
    x = starts.real[owners] + (row + 0.5 - starts.imag[owners]) * along.real / along.imag
    windings = marks((x + 0.5).astype(np.int64), row, np.sign(along.imag)).cumsum(axis=1)
    return ((boxes.cumsum(axis=0).cumsum(axis=1) > 0) | (windings != 0))[:-1, :-1], corner
