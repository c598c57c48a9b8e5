"""A surface's images, resampled into new UVs on that surface or on one that lies close to it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import explain_memory
from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from ..surface.mesh import Mesh
from .frames import TangentFrames, change_frames
from .pixels import as_stored, downsample, pad_islands, sample_image
from .texels import Texels, rasterize

SMALLEST, LARGEST = 1024, 4096  # a size that follows the original, unless that is larger
FINEST = 4096  # texels are split to average a finer original, up to this size


class Texture(NamedTuple):
    """One image, as the materials read it."""

    pixels: Floats  # (height, width, 4): bytes as they are encoded, or linear floats
    uvs: Floats  # (m, 3, 2) where each corner reads it
    shown: Bools  # (m,) the triangles that do
    srgb: bool = False
    extension: str = "REPEAT"  # or EXTEND, MIRROR or CLIP
    smooth: bool = True
    tangent_uvs: Floats | None = None  # for a normal map: the UVs that its tangents follow
    green: int = 1  # -1 for a normal map whose green points down


class TexturedMesh(NamedTuple):
    """A mesh with its images."""

    mesh: Mesh
    normals: Floats  # (m, 3, 3) as it is shaded
    smooth: Bools  # (m,) which triangles are shaded smooth
    textures: list[Texture]
    size: int = 0  # of the new images; 0 follows each original


class TargetMesh(NamedTuple):
    """A mesh with the UVs to be filled."""

    mesh: Mesh
    normals: Floats
    uvs: Floats
    # From triangles and weights on this mesh to those on the skin's.
    match: Callable[[Ints, Floats], tuple[Ints, Floats]] = lambda *same: same


@explain_memory()
def transfer_textures(source: TexturedMesh, target: TargetMesh, progress: Progress) -> list[Floats]:
    """Resample each of the source's textures into the target's UVs, by inverse mapping.

    Returns square images (size, size, 4) of the textures' own number types and encodings.
    """
    plans = [_sizes(texture, source, target) for texture in source.textures]
    grids = sorted({size * split for size, split in plans})
    marks = np.cumsum([0] + [grid**2 for grid in grids]) / sum(grid**2 for grid in grids or [1])
    made = {}
    for grid, start, end in zip(grids, marks, marks[1:], strict=False):
        chosen = [index for index, (size, split) in enumerate(plans) if size * split == grid]
        sheets = [_Sheet(source.textures[index], source, target, grid) for index in chosen]
        span, done = progress.span(start, end, "Transferring textures"), 0
        expected = _areas(target.uvs).sum() * grid**2 + len(target.uvs)
        for texels in rasterize(target.uvs, grid):
            span(0.9 * min((done := done + len(texels.places)) / expected, 1))
            there = target.match(texels.triangles, texels.weights)
            for sheet in sheets:
                sheet.paint(texels, *there)
        for index, sheet in zip(chosen, sheets, strict=True):
            span()
            made[index] = downsample(sheet.finished(), plans[index][1], sheet.texture.srgb)
    return [made[index] for index in range(len(plans))]


class _Sheet:
    """A new image while it is being filled."""

    def __init__(
        self, texture: Texture, source: TexturedMesh, target: TargetMesh, size: int
    ) -> None:
        self.texture, self.size, self.frames = texture, size, None
        self.pixels = np.zeros((size * size, 4), texture.pixels.dtype)
        self.known = np.zeros(size * size, bool)
        if texture.tangent_uvs is not None:
            old = TangentFrames.of(source.mesh, source.normals, texture.tangent_uvs)
            self.frames = old, TangentFrames.of(target.mesh, target.normals, target.uvs)

    def paint(self, texels: Texels, triangles: Ints, weights: Floats) -> None:
        texture = self.texture
        if not (shown := texture.shown[triangles]).all():
            texels = Texels(*(each[shown] for each in texels))
            triangles, weights = triangles[shown], weights[shown]
        uvs = np.einsum("kjc,kj->kc", texture.uvs[triangles], weights)
        values = sample_image(texture.pixels, uvs, texture.extension, texture.smooth)
        if self.frames:
            old, new = self.frames[0].at(triangles, weights), self.frames[1].at(*texels[1:])
            axes = 1, texture.green, 1
            values[:, :3] = change_frames((2 * values[:, :3] - 1) * axes, old, new) * axes / 2 + 0.5
        self.pixels[texels.places] = as_stored(values, self.pixels)
        self.known[texels.places] = True

    def finished(self) -> Floats:
        square = self.size, self.size
        return pad_islands(self.pixels.reshape(*square, 4), self.known.reshape(square))


def _sizes(texture: Texture, source: TexturedMesh, target: TargetMesh) -> tuple[int, int]:
    """The new image's size, and into how many parts each side of its texels is split."""
    height, width = texture.pixels.shape[:2]
    surface = _areas(source.mesh.vertices[source.mesh.triangles])
    room = _areas(target.uvs).sum() * surface[texture.shown].sum() / max(surface.sum(), 1e-300)
    # At this size the surface has as many texels as before.
    equal = np.sqrt(_areas(texture.uvs[texture.shown]).sum() * height * width / max(room, 1e-12))
    nearest = 2 ** round(np.log2(np.clip(equal, SMALLEST, LARGEST)))
    size = source.size or max(nearest, height, width)
    return size, int(np.clip(round(equal / size), 1, max(FINEST // size, 1)))


def _areas(corners: Floats) -> Floats:
    a, b = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    squares = (a * a).sum(axis=1) * (b * b).sum(axis=1) - (a * b).sum(axis=1) ** 2
    return np.sqrt(squares.clip(0)) / 2
