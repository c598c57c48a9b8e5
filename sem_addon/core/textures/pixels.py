"""Padding, shrinking and comparing the texels of images (height, width, channels)."""

from __future__ import annotations

from functools import reduce
from itertools import pairwise

import numpy as np

from ..support.arrays import Bools, Floats, Ints
from ..support.srgb import to_linear, to_srgb
from ..support.threads import map_in_threads
from .texture import as_floats, as_stored

BAND = 32  # rows at a time, which keeps the work in the cache


def put_rows(array: Floats, places: Ints, rows: Floats) -> None:
    """Assign `array[places] = rows` column by column, which is several times as fast."""
    rows = rows.astype(array.dtype, copy=False)
    for column, values in zip(np.atleast_2d(array.T), np.atleast_2d(rows.T), strict=True):
        column[places] = values


def nearest_known(known: Bools) -> Ints:
    """Find for each texel the flat index of the nearest `known` one (height, width), in the
    taxicab metric.

    Taking those pads the islands, so that no mip level shows a seam.
    """
    if not known.any():
        return np.zeros(known.shape, np.int32)
    height, width = known.shape
    columns = np.arange(width, dtype=np.int32)
    far = height + width
    # The metric is separable: first the nearest in each row, then the best row in each column.
    nearest, keys = np.empty((2, height, width), np.int32)
    bits = height.bit_length()

    def search_rows(some: slice) -> None:
        left = np.maximum.accumulate(np.where(known[some], columns, -far), axis=1)
        right = np.where(known[some], columns, width + far)[:, ::-1]
        right = np.minimum.accumulate(right, axis=1)[:, ::-1]
        rows = np.arange(height, dtype=np.int32)[some, None]
        nearest[some] = np.where(left + right < 2 * columns, right, left) + rows * width
        keys[some] = np.minimum(columns - left, right - columns) << bits | rows

    def follow_keys(some: slice) -> None:
        keys[some] = nearest.take((keys[some] & (1 << bits) - 1) * width + columns)

    bands = [slice(start, start + BAND) for start in range(0, height, BAND)]
    list(map_in_threads(search_rows, bands))
    for sweep in keys, keys[::-1]:
        for before, row in pairwise(sweep):
            np.minimum(row, before + (1 << bits), out=row)
    list(map_in_threads(follow_keys, bands))
    return keys


def measure_contrast(pixels: Floats, known: Bools) -> Ints:
    """Measure each `known` texel's largest step (height, width) to a known neighbour, in bytes."""

    def measure(start: int) -> Ints:
        some = slice(max(start - 1, 0), start + 2 * BAND + 1)
        planes, own = np.ascontiguousarray(np.moveaxis(pixels[some], 2, 0)), known[some]
        contrast = np.zeros(own.shape, np.uint8)
        for one, other in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
            pairs = ((each[one], each[other]) for each in planes)
            steps = reduce(np.maximum, (np.maximum(*each) - np.minimum(*each) for each in pairs))
            steps *= own[one] & own[other]
            for side in one, other:
                np.maximum(contrast[side], steps, out=contrast[side])
        return contrast[start - some.start :][: 2 * BAND]

    return np.concatenate(list(map_in_threads(measure, range(0, len(known), 2 * BAND))))


def downsample(pixels: Floats, factor: int, srgb: bool) -> Floats:
    """Take the mean of each `factor` by `factor` block in linear light, as a box filter."""
    if factor == 1:
        return pixels
    total = np.zeros_like(pixels[::factor, ::factor], np.float32)
    for row, column in np.ndindex(factor, factor):
        values = as_floats(pixels[row::factor, column::factor].astype(np.float32), pixels)
        total += (to_linear(values) if srgb else values) / factor**2
    return as_stored(to_srgb(total) if srgb else total, pixels)
