"""Finding room for bitmaps in a small square.

The overlap of a piece at every place at once is a cross-correlation, which an FFT gives. A first
layout is bottom-left fill. The square then shrinks, and a guided local search moves the pieces
until none overlap again (Umetani et al., 2009).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...progress import Progress
from ...support.arrays import Floats, Ints
from ...support.libraries import fft
from .raster import Raster

OVERHEAD = 4  # the work of a move beside its correlations, in correlations
TRIED = 3  # of a piece's rotations in one move
GROWTH, DECAY = (2.0, 5.0), 0.95  # of the weight of a pair that overlaps, and of one that does not
BISECTION = 0.02  # of the side: how closely bottom-left fill alone finds the smallest


class Piece(NamedTuple):
    rasters: list[Raster]  # one for each rotation that it may take
    leftmost: bool  # whether it stays on the left edge


class Packing(NamedTuple):
    side: int  # in pixels
    poses: Ints  # (n, 3) each piece's raster, row and column


class Board:
    """The pieces, largest first, in a square of at most `size` pixels, or in half of one."""

    def __init__(self, pieces: list[Piece], size: int, halved: bool) -> None:
        self._pieces = pieces
        self._size = size
        self._halved = halved
        self._shape = size, size // (1 + halved)
        self._layers = np.zeros((len(pieces), *self._shape), np.float32)
        self._spectra = []
        self._extents = []
        self._work = 0.0
        for piece in pieces:
            images = np.zeros((len(piece.rasters), *self._shape), np.float32)
            for image, raster in zip(images, piece.rasters, strict=True):
                own = raster.pixels[: self._shape[0], : self._shape[1]]
                image[: own.shape[0], : own.shape[1]] = own
            self._spectra.append(fft.rfft2(images).conj())
            self._extents.append([raster.pixels.shape for raster in piece.rasters])
        rows, columns = np.indices(self._shape, np.float32)
        self._ramp = (rows + 0.3 * columns) * np.float32(0.2 / size)  # stays below half a pixel
        self._least = max(
            min(max(height, (width * (1 + halved))) for height, width in own)
            for own in self._extents
        )

    def pack(self, low: int, effort: float, progress: Progress) -> Packing | None:
        """Find the smallest square that is found, of more than `low` pixels. Return None if there
        is none.

        The local search correlates about `effort` pixels, so the result does not depend on time.
        """
        step = 1 + self._halved
        best = self._fill(self._size)
        if best is None:
            return None
        floor = low = max(low, self._least - 1)
        while best.side - floor > max(step, BISECTION * best.side) + step:
            progress()
            side = (floor + best.side) // (2 * step) * step
            found = self._fill(side)
            best, floor = (best, side) if found is None else (found, floor)
        self._work = 0
        while best.side - step > low and (
            found := self._separate(best, best.side - step, effort, progress)
        ):
            best = found
        return best

    def _fill(self, side: int) -> Packing | None:
        """Place each piece in turn as low and as far left as it fits."""
        poses = np.zeros((len(self._pieces), 3), np.int64)
        taken = np.zeros(self._shape, np.float32)
        for index in range(len(poses)):
            poses[index], overlap = self._find_pose(index, taken, side)
            if overlap > 0.5:
                return None
            taken += self._draw(index, poses[index])
        return Packing(side, poses)

    def _separate(
        self, start: Packing, side: int, effort: float, progress: Progress
    ) -> Packing | None:
        """Move overlapping pieces to where their weighted overlap is least, within the effort."""
        count = len(self._pieces)
        poses = start.poses.copy()
        random = np.random.default_rng(side)
        layers = self._layers.reshape(count, -1)
        overlaps = np.zeros((count, count))
        others = 1 - np.eye(count, dtype=np.float32)

        def put(index: int, pose: Ints) -> None:
            poses[index] = pose
            self._draw(index, pose)
            overlaps[index] = overlaps[:, index] = layers @ layers[index] * others[index]

        layers[:] = 0
        for index, (rank, *corner) in enumerate(start.poses):
            room = np.subtract((side, side // (1 + self._halved)), self._extents[index][rank])
            if room.min() < 0:
                put(index, self._find_pose(index, self._layers.sum(axis=0), side)[0])
            else:
                put(index, np.r_[rank, np.minimum(corner, room)])
        weights = others.copy()
        while overlaps.any():
            progress(self._work / effort)
            for index in random.permutation(count):
                if self._work >= effort:
                    return None
                if overlaps[index].any():
                    # Whole numbers add up alike in any order, however many threads BLAS has.
                    field = (np.rint(8 * weights[index]) @ layers).reshape(self._shape) / 8
                    turns = len(self._extents[index])
                    ranks = poses[index, 0] + np.arange(min(TRIED, turns))
                    ranks[1:] += random.integers(max(turns - TRIED, 0) + 1)
                    put(index, self._find_pose(index, field, side, ranks % turns)[0])
            growth = GROWTH[0] + np.ptp(GROWTH) * overlaps / max(overlaps.max(), 1)
            weights *= np.where(overlaps > 0, growth, DECAY)
            weights = weights.clip(1, 1e4) * others
        return Packing(side, poses)

    def _find_pose(
        self, index: int, field: Floats, side: int, ranks: Ints | None = None
    ) -> tuple[Ints, float]:
        """Find the pose in which a piece covers least of the `field`, and how much that is. Of its
        rasters, all are tried or else `ranks`."""
        ranks = np.arange(len(self._extents[index])) if ranks is None else ranks
        sums = fft.irfft2(self._spectra[index][ranks] * fft.rfft2(field), self._shape)
        self._work += (len(sums) + OVERHEAD) * field.size
        best = (0, 0, 0)
        least = np.inf
        overlap = np.inf
        for rank, own in zip(ranks, sums, strict=True):
            height, width = self._extents[index][rank]
            rows = side - height + 1
            columns = side // (1 + self._halved) - width + 1
            if rows > 0 and columns > 0:
                columns = 1 if self._pieces[index].leftmost else columns
                scores = own[:rows, :columns] + self._ramp[:rows, :columns]
                row, column = divmod(int(scores.argmin()), columns)
                score = scores[row, column] + self._ramp[height // 2, width // 2]
                if score < least:
                    best = (rank, row, column)
                    least = score
                    overlap = own[row, column]
        return np.array(best), overlap

    def _draw(self, index: int, pose: Ints) -> Floats:
        rank, row, column = pose
        layer = self._layers[index]
        pixels = self._pieces[index].rasters[rank].pixels
        layer[:] = 0
        layer[row : row + len(pixels), column : column + pixels.shape[1]] = pixels
        return layer
