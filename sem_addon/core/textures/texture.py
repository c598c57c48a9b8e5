"""An image on a mesh, and how it is read. Images have row 0 at the bottom."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..mesh.input import Mesh
from ..support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Texture:
    """One image, as the materials read it."""

    pixels: Floats  # (height, width, channels): bytes as they are encoded, or linear floats
    uvs: Floats  # (m, 3, 2) where each corner reads it
    shown: Bools | None = None  # (m,) the triangles that do, if not all
    srgb: bool = False
    extension: str = "REPEAT"  # or EXTEND, MIRROR or CLIP
    smooth: bool = True
    tangent_uvs: Floats | None = None  # for a normal map: the UVs that its tangents follow
    green: int = 1  # -1 for a normal map whose green points down

    def sample(self, triangles: Ints, weights: Floats) -> Floats:
        """Return the values (k, channels), still encoded, at barycentric `weights` (k, 3)."""
        uvs = interpolate_corners(self.uvs, triangles, weights)
        return sample_image(self.pixels, uvs, self.extension, self.smooth)


class TexturedMesh(NamedTuple):
    """A mesh with its images."""

    mesh: Mesh
    normals: Floats  # (m, 3, 3) as it is shaded
    smooth: Bools  # (m,) which triangles are shaded smooth
    textures: list[Texture]
    size: int = 0  # of the new images; 0 follows each original


def interpolate_corners(values: Floats, triangles: Ints, weights: Floats) -> Floats:
    """Blend corner values (m, 3, d) by barycentric `weights` (k, 3) in `triangles` (k,)."""
    kind = np.result_type(values, weights)  # einsum is slow to convert
    corners = values.take(triangles, axis=0).astype(kind, copy=False)
    return np.einsum("kjc,kj->kc", corners, weights.astype(kind, copy=False))


def measure_areas(uvs: Floats) -> Floats:
    """Return the areas (m,) of triangles (m, 3, 2)."""
    (a, b), (c, d) = (uvs[:, 1:] - uvs[:, :1]).T
    return abs(a * d - b * c) / 2


def sample_image(pixels: Floats, uvs: Floats, extension: str, smooth: bool) -> Floats:
    """Read values (k, channels) at UVs (k, 2), as an Image Texture node does. White is 1."""
    height, width, channels = pixels.shape
    flat = pixels.reshape(-1, channels)
    places = uvs * (width, height) - 0.5
    low = np.floor(places if smooth else places + 0.5)
    shares = (places - low).astype(np.float32)
    x, y = low.astype(np.int64).T

    def read_row(up: int) -> Floats:
        starts = _wrap(y + up, height, extension) * width
        left, *right = (flat.take(starts + each, axis=0).astype(np.float32) for each in columns)
        return left + (right[0] - left) * shares[:, :1] if smooth else left

    columns = [_wrap(x + step, width, extension) for step in range(2 if smooth else 1)]
    values = read_row(0)
    if smooth:
        values += (read_row(1) - values) * shares[:, 1:]
    if extension == "CLIP":
        values[((uvs < 0) | (uvs > 1)).any(axis=1)] = 0
    return as_floats(values, pixels)


def as_floats(values: Floats, like: Floats) -> Floats:
    """Scale values in the range of the image `like`, so that white is 1."""
    return values / np.float32(255) if like.dtype == np.uint8 else values


def as_stored(values: Floats, like: Floats) -> Floats:
    """Convert values on which white is 1 to the number type of the image `like`."""
    if like.dtype == np.uint8:
        return np.rint(values.clip(0, 1) * 255).astype(np.uint8)
    return values.astype(like.dtype)


def _wrap(indices: Ints, size: int, extension: str) -> Ints:
    if extension == "REPEAT":
        return indices % size
    if extension == "MIRROR":
        return np.minimum(indices % (2 * size), (-1 - indices) % (2 * size))
    return indices.clip(0, size - 1)
