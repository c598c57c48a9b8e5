"""A surface's images, resampled into new UVs on that surface or on one that lies close to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import triangle_areas
from ..mesh.input import Mesh
from ..mesh.islands import find_stacked
from ..progress import Progress
from ..support.arrays import Floats, Ints
from .frames import TangentFrames
from .resampling import Layer, Matches, resample
from .sizing import Sizing, count_texels, explain_image_memory, measure_detail
from .texels import rasterize
from .texture import Texture, TexturedMesh, measure_areas

SIZING = Sizing()


class TargetMesh(NamedTuple):
    """A mesh with the UVs to be filled."""

    mesh: Mesh
    normals: Floats
    uvs: Floats
    # From triangles and weights on this mesh to those on the source.
    match: Callable[[Ints, Floats], tuple[Ints, Floats]] = lambda *same: same


@explain_image_memory()
def transfer_textures(
    source: TexturedMesh, target: TargetMesh, progress: Progress, sizing: Sizing = SIZING
) -> list[Floats]:
    """Resample each of the source's textures into the target's UVs, by inverse mapping.

    Returns square images (size, size, 4) of the textures' own number types and encodings.
    """
    areas, plans = triangle_areas(*source.mesh[:2]), []
    for texture in source.textures:
        progress.tick()
        share = 1 if texture.shown is None else areas[texture.shown].sum() / (areas.sum() + 1e-300)
        detail = measure_detail(count_texels(texture), share, target.uvs)
        size = source.size or max(sizing.choose_size(detail), *texture.pixels.shape[:2])
        plans.append((size, sizing.choose_split(detail, size)))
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


def _match_texels(target: TargetMesh, grid: int, progress: Progress) -> Iterator[Matches]:
    done, expected = 0, measure_areas(target.uvs).sum() * grid**2 + len(target.uvs)
    stacked = find_stacked(target.mesh.triangles, target.uvs)
    for texels in rasterize(np.where(stacked[:, None, None], 0, target.uvs), grid):
        progress((done := done + len(texels.places)) / expected)
        yield Matches(texels, *target.match(texels.triangles, texels.weights))


def _make_layer(
    texture: Texture, source: TexturedMesh, target: TargetMesh, progress: Progress
) -> Layer:
    if texture.tangent_uvs is not None:
        old = TangentFrames.as_rendered(source.mesh, source.normals, texture.tangent_uvs, progress)
        new = TangentFrames.as_exported(target.mesh, target.normals, target.uvs, progress)

    def shade(matches: Matches) -> Floats:
        values = texture.sample(*matches[1:])
        if texture.tangent_uvs is not None:
            normals = old.decode(values[:, :3], *matches[1:], texture.green)
            values[:, :3] = new.encode(normals, *matches.texels[1:], texture.green)
        return values

    return Layer(shade, texture.pixels.shape[2], texture.srgb, texture.pixels.dtype, texture.shown)
