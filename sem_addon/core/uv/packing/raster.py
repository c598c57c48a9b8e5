"""Islands as runs of pixels, and an occupancy grid in which to find room for them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...mesh.topology import expand_ranges
from ...support.arrays import Bools, Complexes, Ints

SPACING = 0.3  # pixels between the samples of an outline


class Raster(NamedTuple):
    """The pixels that an island and its margin touch, once it is moved to `turn * z - corner`."""

    turn: complex
    corner: complex
    width: int
    height: int
    runs: Ints  # (3, k) row, column and length, the most telling first
    centre: complex


def rasterize(edges: Complexes, turn: complex, border: float, quarters: range) -> list[Raster]:
    """Conservative rasters of an outline's `edges` (2, k), grown by `border` pixels, at each of
    these quarter turns. `turn` rotates first, and scales to pixels."""
    pixels, corner = _cover_pixels(edges * turn, border + SPACING / 2)
    found = []
    for quarter in range(quarters[-1] + 1):
        if quarter in quarters:
            found.append(_encode_runs(pixels, turn, corner))
        turn, corner, pixels = 1j * turn, 1j * corner - len(pixels), np.rot90(pixels, -1)
    return found


def rasterize_right_half(edges: Complexes, turn: complex, border: float) -> Raster:
    """The raster of the right half of an island that is symmetric about the imaginary axis."""
    pixels, corner = _cover_pixels(edges * turn, border + SPACING / 2)
    return _encode_runs(pixels[:, -int(corner.real) :], turn, 1j * corner.imag)


def _cover_pixels(edges: Complexes, reach: float) -> tuple[Bools, complex]:
    corner = np.floor(edges.real.min() - reach) + 1j * np.floor(edges.imag.min() - reach)
    starts, ends = edges - corner
    width, height = (int(each.max() + reach) + 2 for each in (starts.real, starts.imag))

    def marks(x: Ints, y: Ints, weights: Ints | None = None) -> Ints:
        return np.bincount(y * width + x, weights, width * height).reshape(height, width)

    counts = (abs(ends - starts) / SPACING).astype(np.int64) + 1
    owners, ranks = expand_ranges(0 * counts, counts)
    samples = starts[owners] + (ends - starts)[owners] * (ranks + 0.5) / counts[owners]
    left, bottom = ((each - reach).astype(np.int64) for each in (samples.real, samples.imag))
    right, top = ((each + reach).astype(np.int64) + 1 for each in (samples.real, samples.imag))
    boxes = marks(left, bottom) - marks(right, bottom) - marks(left, top) + marks(right, top)

    rows = np.ceil(np.array([starts.imag, ends.imag]) - 0.5).astype(np.int64)
    owners, row = expand_ranges(rows.min(axis=0), abs(rows[1] - rows[0]))
    along = (ends - starts)[owners]
    x = starts.real[owners] + (row + 0.5 - starts.imag[owners]) * along.real / along.imag
    windings = marks((x + 0.5).astype(np.int64), row, np.sign(along.imag)).cumsum(axis=1)
    return ((boxes.cumsum(axis=0).cumsum(axis=1) > 0) | (windings != 0))[:-1, :-1], corner


def _encode_runs(pixels: Bools, turn: complex, corner: complex) -> Raster:
    height, width = pixels.shape
    padded = np.zeros((height, width + 2), bool)
    padded[:, 1:-1] = pixels
    rows, columns = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), width + 1)
    rows, columns, lengths = rows[::2], columns[::2], columns[1::2] - columns[::2]
    centre = (columns + lengths / 2 + 1j * rows) @ lengths / lengths.sum()
    scattered = np.argsort(np.arange(len(rows)) * 0.618 % 1)
    runs = np.array([rows, columns, lengths])[:, scattered]
    return Raster(turn, corner, width, height, runs, centre)


class Occupancy:
    """The square so far: for each pixel, how many free ones lie in a row from it to the right."""

    def __init__(self, width: int, height: int) -> None:
        self._columns = np.arange(width, dtype=np.int16)
        self._room = np.tile(width - self._columns, (height, 1))

    def find_lowest(self, raster: Raster, below: float, leftmost: bool = False) -> complex | None:
        """The bottom-left place for the raster's corner at which its centre is `below`, if any."""
        room, (rows, columns, lengths) = self._room, raster.runs
        high = min(len(room) - raster.height, int(below - raster.centre.imag)) + 1
        wide = min(room.shape[1] - raster.width + 1, 1 if leftmost else room.shape[1])
        if high <= 0 or wide <= 0:
            return None
        possible = np.ones((high, wide), bool)
        for row, column, length in raster.runs[:, :8].T.tolist():
            possible &= room[row : row + high, column : column + wide] >= length
        y, x = np.divmod(np.flatnonzero(possible), wide)
        places, offsets = y * room.shape[1] + x, rows * room.shape[1] + columns
        for left in np.split(places, [16, 256, 2048]):
            for some in slice(8, 24), slice(24, None):
                left = left[(room.take(left[:, None] + offsets[some]) >= lengths[some]).all(axis=1)]
            if len(left):
                return complex(*divmod(left[0], room.shape[1])[::-1])
        return None

    def occupy(self, raster: Raster, place: complex) -> None:
        """Mark the raster's pixels as taken, with its corner at `place`."""
        x, y, (rows, columns, lengths) = int(place.real), int(place.imag), raster.runs
        band = self._room[y : y + raster.height]
        owners, taken = expand_ranges(columns + x, lengths)
        band[rows[owners], taken] = 0
        walls = np.where(band == 0, self._columns, len(self._columns))
        band[:] = np.minimum.accumulate(walls[:, ::-1], axis=1)[:, ::-1] - self._columns
