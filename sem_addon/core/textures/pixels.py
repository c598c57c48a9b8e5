"""Reading, padding and shrinking images (height, width, 4), row 0 at the bottom."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..support.arrays import Bools, Floats, Ints
from ..support.srgb import to_linear, to_srgb

CONTRAST = 24  # of 255 between two texels, beyond which an edge looks jagged


def sample_image(pixels: Floats, uvs: Floats, extension: str, smooth: bool) -> Floats:
    """Values (k, 4) at UVs (k, 2), as an Image Texture node reads them. Bytes count from 0 to 1."""
    height, width = pixels.shape[:2]
    places = uvs * (width, height) - 0.5
    low = np.floor(places if smooth else places + 0.5)
    shares, (x, y) = (places - low).astype(np.float32), low.astype(np.int64).T

    def at(right: int, up: int) -> Floats:
        rows, columns = _wrap(y + up, height, extension), _wrap(x + right, width, extension)
        return pixels[rows, columns].astype(np.float32)

    values = at(0, 0)
    if smooth:
        values += (at(1, 0) - values) * shares[:, :1]
        above = at(0, 1)
        values += (above + (at(1, 1) - above) * shares[:, :1] - values) * shares[:, 1:]
    if extension == "CLIP":
        values[((uvs < 0) | (uvs > 1)).any(axis=1)] = 0
    return as_floats(values, pixels)


def as_floats(values: Floats, like: Floats) -> Floats:
    """Values in the range of the image `like`, scaled so that white is 1."""
    return values / np.float32(255) if like.dtype == np.uint8 else values


def as_stored(values: Floats, like: Floats) -> Floats:
    """Values on which white is 1, in the number type of the image `like`."""
    if like.dtype == np.uint8:
        return np.rint(values.clip(0, 1) * 255).astype(np.uint8)
    return values.astype(like.dtype)


def nearest_known(known: Bools) -> Ints:
    """For each texel, the flat index of the nearest `known` one (height, width).

    Taking those pads the islands, so that no mip level shows a seam.
    """
    if not known.any():
        return np.zeros(known.shape, np.int32)
    rows, columns = ndimage.distance_transform_edt(
        ~known, return_distances=False, return_indices=True
    )
    return rows * known.shape[1] + columns


def find_contrast(pixels: Floats, known: Bools) -> Bools:
    """(height, width) the `known` texels, in an image of bytes, that differ plainly from a known
    neighbour."""
    marked = np.zeros_like(known)
    for one, other in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
        steps = np.maximum(pixels[one], pixels[other]) - np.minimum(pixels[one], pixels[other])
        any_channel = (steps > CONTRAST).view(np.uint32)[..., 0] != 0
        apart = any_channel & known[one] & known[other]
        marked[one] |= apart
        marked[other] |= apart
    return marked


def downsample(pixels: Floats, factor: int, srgb: bool) -> Floats:
    """A box filter: the mean of each `factor` by `factor` block, taken in linear light."""
    if factor == 1:
        return pixels
    total = np.zeros_like(pixels[::factor, ::factor], np.float32)
    for row, column in np.ndindex(factor, factor):
        values = as_floats(pixels[row::factor, column::factor].astype(np.float32), pixels)
        total += (to_linear(values) if srgb else values) / factor**2
    return as_stored(to_srgb(total) if srgb else total, pixels)


def _wrap(indices: Ints, size: int, extension: str) -> Ints:
    if extension == "REPEAT":
        return indices % size
    if extension == "MIRROR":
        return np.minimum(indices % (2 * size), (-1 - indices) % (2 * size))
    return indices.clip(0, size - 1)
