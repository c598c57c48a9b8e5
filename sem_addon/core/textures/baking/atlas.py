"""One image for each input, baked for several meshes whose UVs share a square."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...mesh.islands import find_stacked
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from ...support.srgb import to_linear, to_srgb
from ..pixels import nearest_known
from ..sizing import explain_image_memory
from ..texels import rasterize
from ..transfer import TargetMesh
from .baking import BakeTuning, bake, choose_size
from .look import ALPHA, Baked, BakedImage, BakeSource, Constant, Input

FLAT = (0.5, 0.5, 1.0)  # a normal map's texel that changes nothing
USUAL = BakeTuning()
Value = Constant | BakedImage


class Member(NamedTuple):
    """The arguments of one mesh's own `bake`."""

    source: BakeSource
    target: TargetMesh
    scale: Floats


@explain_image_memory()
def bake_atlas(members: Sequence[Member], progress: Progress, tuning: BakeTuning = USUAL) -> Baked:
    """Bake each mesh from its own source, so that none shows or shades another, and join them.

    Every texel goes to the mesh whose islands are nearest, which keeps each island's padding.
    """
    size = max(choose_size(*each, tuning)[0] for each in members)
    owners = _share_texels([each.target for each in members], size)
    shown = np.unique(owners).tolist()
    regions, bakes = [], []
    for step, index in enumerate(shown):
        source, target, scale = members[index]
        span = progress.span(step / len(shown), (step + 1) / len(shown))
        regions.append(owners == index)
        baked = bake(source._replace(size=size), target, scale, span, tuning)
        bakes.append(_crop(baked, regions[-1]))

    first = members[0].source
    joiner = _Joiner(regions, first.to_rec709)
    numbers = sorted({number for each in bakes for number in each.traits.get("variants", ())})
    materials = []
    for number in None, *numbers:
        looks = [_choose_variant(each, number) for each in bakes]
        names = [name for name in first.inputs if any(name in look for look in looks)]
        materials.append(
            {
                name: joiner.join(first.inputs[name], [each.get(name) for each in looks])
                for name in names
            }
        )
    occlusion: Any = None
    if "ao" in first.maps:
        occlusion = joiner.join(Input("data", (1.0,)), [each.occlusion for each in bakes])
    notes = list(dict.fromkeys(note for each in bakes for note in each.notes))
    traits = _join_traits(bakes) | {"variants": numbers}
    return Baked(materials, occlusion, notes, traits, min(each.density for each in bakes))


def _share_texels(targets: Sequence[TargetMesh], size: int) -> Ints:
    """Find the mesh (size, size) that each texel shows. Of stacked islands, the first counts."""
    starts = np.cumsum([0, *(len(each.mesh.vertices) for each in targets)])
    triangles = np.vstack([each.mesh.triangles + starts[k] for k, each in enumerate(targets)])
    uvs = np.vstack([each.uvs for each in targets])
    meshes = np.repeat(np.arange(len(targets)), [len(each.uvs) for each in targets])
    drawn = ~find_stacked(triangles, uvs)
    meshes = meshes[drawn]
    owners = np.full(size * size, -1, np.int32)
    for texels in rasterize(uvs[drawn], size):
        owners[texels.places] = meshes[texels.triangles]
    return owners[nearest_known(owners.reshape(size, size) >= 0)].clip(0)


def _crop(baked: Baked, region: Bools) -> Baked:
    """Keep of each image only the texels (k, channels) in a region, to save memory."""
    values = {baked.occlusion, *(value for each in baked.materials for value in each.values())}
    cropped: dict[Any, Any] = {value: value for value in values}
    for image in (each for each in values if isinstance(each, BakedImage)):
        pixels = image.pixels
        if len(pixels) != len(region):  # occlusion is baked smaller
            rows = np.arange(len(region)) * len(pixels) // len(region)
            pixels = pixels[rows][:, rows]
        cropped[image] = BakedImage(pixels[region], image.gain)
    materials = [{name: cropped[value] for name, value in each.items()} for each in baked.materials]
    return baked._replace(materials=materials, occlusion=cropped[baked.occlusion])


def _choose_variant(baked: Baked, number: int | None) -> Mapping[str, Value]:
    own = list(baked.traits.get("variants", ()))
    return baked.materials[own.index(number) + 1 if number in own else 0]


def _join_traits(bakes: Sequence[Baked]) -> dict[str, Any]:
    """Find what the one material takes besides its inputs, as for one source of all their faces."""
    clear = [each for each in bakes if each.materials[0].get(ALPHA, (1.0,)) != (1.0,)]
    traits = dict(bakes[0].traits)
    for name in "unlit", "culled":
        traits[name] = all(each.traits.get(name) for each in bakes)
    for name in "for_camera", "refracting":
        traits[name] = any(each.traits.get(name) for each in bakes)
    return traits | {"masked": bool(clear) and all(each.traits.get("masked") for each in clear)}


class _Joiner:
    """Lays the meshes' values of an input into their `regions` of one image, once for each set."""

    def __init__(self, regions: Sequence[Bools], to_rec709: Floats) -> None:
        self._regions = regions
        self._to_rec709 = to_rec709
        self._made: dict[Any, Value] = {}

    def join(self, wanted: Input, values: Sequence[Value | None]) -> Value:
        """A mesh to which the input makes no difference has None, and takes another's value."""
        spare = next((each for each in values if isinstance(each, tuple)), wanted.default)
        filled = tuple(spare if each is None else each for each in values)
        if len(set(filled)) == 1 and isinstance(filled[0], tuple):
            return filled[0]
        if (wanted, filled) not in self._made:
            self._made[wanted, filled] = self._draw(wanted, filled)
        return self._made[wanted, filled]

    def _draw(self, wanted: Input, values: Sequence[Value]) -> BakedImage:
        peaks = [
            each.gain if isinstance(each, BakedImage) else max(each, default=0) for each in values
        ]
        gain = float(np.clip(max(peaks), wanted.white, wanted.limit))
        rows = [self._encode(wanted, each, gain) for each in values]
        pixels = np.empty((*self._regions[0].shape, max(each.shape[-1] for each in rows)), np.uint8)
        for region, own in zip(self._regions, rows, strict=True):
            pixels[region] = own
        return BakedImage(pixels, gain)

    def _encode(self, wanted: Input, value: Value, gain: float) -> Ints:
        """Return a value's bytes (k, channels) or (channels,), where white stands for `gain`."""
        is_color = wanted.kind == "color"
        if isinstance(value, BakedImage):
            if value.gain == gain:
                return value.pixels
            linear = (
                to_linear(value.pixels / 255) if is_color else value.pixels / 255
            ) * value.gain
        elif is_color:
            linear = np.resize(value, 3) @ self._to_rec709
        else:
            linear = np.array(FLAT if wanted.kind == "normal" else value)
        shares = (linear / gain).clip(0, 1)
        return np.rint(255 * (to_srgb(shares) if is_color else shares)).astype(np.uint8)
