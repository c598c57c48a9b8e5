"""Padding, shrinking and comparing the texels of images (height, width, channels)."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import ndimage
from ..support.srgb import to_linear, to_srgb
from .texture import as_floats, as_stored


def nearest_known(known: Bools) -> Ints:
    """Find for each texel the flat index of the nearest `known` one (height, width).

    Taking those pads the islands, so that no mip level shows a seam.
    """
    if not known.any():
        return np.zeros(known.shape, np.int32)
    rows, columns = ndimage.distance_transform_edt(
        ~known, return_distances=False, return_indices=True
    )
    return rows * known.shape[1] + columns


def measure_contrast(pixels: Floats, known: Bools) -> Ints:
    """Measure each `known` texel's largest step (height, width) to a known neighbour, in bytes."""
    contrast = np.zeros(known.shape, np.uint8)
    for one, other in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
        steps = np.maximum(pixels[one], pixels[other]) - np.minimum(pixels[one], pixels[other])
        largest = reduce(np.maximum, np.moveaxis(steps, 2, 0)) * (known[one] & known[other])
        for side in one, other:
            np.maximum(contrast[side], largest, out=contrast[side])
    return contrast


def downsample(pixels: Floats, factor: int, srgb: bool) -> Floats:
    """Take the mean of each `factor` by `factor` block in linear light, as a box filter."""
    if factor == 1:
        return pixels
    total = np.zeros_like(pixels[::factor, ::factor], np.float32)
    for row, column in np.ndindex(factor, factor):
        values = as_floats(pixels[row::factor, column::factor].astype(np.float32), pixels)
        total += (to_linear(values) if srgb else values) / factor**2
    return as_stored(to_srgb(total) if srgb else total, pixels)
