"""A surface's images, resampled into new UVs on that surface or on one that lies close to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..errors import explain_memory
from ..mesh.geometry import triangle_areas
from ..mesh.input import Mesh
from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from .frames import TangentFrames, express_in, interpolate_corners
from .pixels import sample_image
from .resampling import Layer, Matches, resample
from .texels import measure_areas, rasterize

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

    def sample(self, triangles: Ints, weights: Floats) -> Floats:
        """Values (k, 4) as they are encoded, at barycentric `weights` (k, 3)."""
        uvs = interpolate_corners(self.uvs, triangles, weights)
        return sample_image(self.pixels, uvs, self.extension, self.smooth)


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
    areas = triangle_areas(*source.mesh[:2])
    plans = [_choose_size(each, areas, source.size, target, progress) for each in source.textures]
    grids = {plan: (plan[0] * plan[1]) ** 2 for plan in plans}
    marks = np.cumsum([0, *grids.values()]) / max(sum(grids.values()), 1)
    made: dict[int, Floats] = {}
    for (size, split), start, end in zip(grids, marks, marks[1:], strict=False):
        chosen = [index for index, plan in enumerate(plans) if plan == (size, split)]
        span = progress.span(start, end, "Transferring textures")
        span()
        layers = [_make_layer(source.textures[index], source, target, span) for index in chosen]
        batches = _match_texels(target, size * split, span.span(0, 0.9))
        images = resample(batches, layers, size, split, span.span(0.9, 1))
        made.update(zip(chosen, images, strict=True))
    return [made[index] for index in range(len(plans))]


def measure_detail(texture: Texture, share: float, uvs: Floats) -> float:
    """The size at which new `uvs` (m, 3, 2) have as many texels on the surface as a texture has,
    which covers this `share` of it."""
    texels = measure_areas(texture.uvs[texture.shown]).sum() * np.prod(texture.pixels.shape[:2])
    return float(np.sqrt(texels / max(measure_areas(uvs).sum() * share, 1e-12)))


def choose_split(detail: float, size: int) -> int:
    """Into how many parts each side of a texel is split, to average a texture of this `detail`."""
    return int(np.clip(round(detail / size), 1, max(FINEST // size, 1)))


def _match_texels(target: TargetMesh, grid: int, progress: Progress) -> Iterator[Matches]:
    done, expected = 0, measure_areas(target.uvs).sum() * grid**2 + len(target.uvs)
    for texels in rasterize(target.uvs, grid):
        progress((done := done + len(texels.places)) / expected)
        yield Matches(texels, *target.match(texels.triangles, texels.weights))


def _make_layer(
    texture: Texture, source: TexturedMesh, target: TargetMesh, progress: Progress
) -> Layer:
    frames = None
    if texture.tangent_uvs is not None:
        old = TangentFrames.of(source.mesh, source.normals, texture.tangent_uvs, progress)
        frames = old, TangentFrames.of(target.mesh, target.normals, target.uvs, progress)

    def shade(matches: Matches) -> Floats:
        values = texture.sample(*matches[1:])
        if frames:
            axes = 1, texture.green, 1
            vectors = (2 * values[:, :3] - 1) * axes
            vectors = np.einsum("kj,kjc->kc", vectors, frames[0].at(*matches[1:]))
            values[:, :3] = express_in(vectors, frames[1].at(*matches.texels[1:])) * axes / 2 + 0.5
        return values

    return Layer(shade, texture.pixels.dtype, texture.srgb, texture.shown)


def _choose_size(
    texture: Texture, areas: Floats, asked: int, target: TargetMesh, progress: Progress
) -> tuple[int, int]:
    """The new image's size, and into how many parts each side of its texels is split, given the
    source's triangle `areas` (m,) and the size that was `asked` for, or 0."""
    progress.tick()
    share = areas[texture.shown].sum() / max(areas.sum(), 1e-300)
    detail = measure_detail(texture, share, target.uvs)
    nearest = 2 ** round(np.log2(np.clip(detail, SMALLEST, LARGEST)))
    size = asked or max(nearest, *texture.pixels.shape[:2])
    return size, choose_split(detail, size)
