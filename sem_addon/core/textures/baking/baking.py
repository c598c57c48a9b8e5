"""The images of a bake. Start here."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple, cast

import numpy as np

from ...mesh.geometry import triangle_areas, unit
from ...mesh.islands import find_stacked
from ...progress import Progress
from ...support.arrays import Floats
from ...support.srgb import to_linear, to_srgb
from ..frames import TangentFrames
from ..pixels import downsample
from ..resampling import Antialiasing, Layer, Matches, resample
from ..sizing import Sizing, count_texels, explain_image_memory, measure_detail
from ..texture import Texture, measure_areas
from ..transfer import TargetMesh
from .decals import Decals, Reader
from .look import (
    ALPHA,
    NORMAL,
    Baked,
    BakedImage,
    BakeSource,
    Constant,
    CornerValues,
    Deferred,
    Field,
    Input,
    Material,
    NormalMap,
    Scaled,
)
from .occlusion import Occluder, OcclusionTuning
from .projection import ProjectionTuning, RayProjector
from .surface import SourceSurface, find_peak
from .texel_map import SearchTuning, TexelMap

STACKED = "Islands that lie on one another all show the look of the first of them."
BEHIND = -0.5  # a cosine with the target's normal, below which it shows the back of a single sheet


@dataclass(frozen=True)
class BakeTuning:
    sizing: Sizing = dataclasses.field(default_factory=partial(Sizing, smallest=2048))
    rendered_detail: int = 512  # the least size at which a renderer's fields are sampled
    antialiasing: Antialiasing = dataclasses.field(default_factory=Antialiasing)
    projection: ProjectionTuning = dataclasses.field(default_factory=ProjectionTuning)
    search: SearchTuning = dataclasses.field(default_factory=SearchTuning)
    occlusion: OcclusionTuning = dataclasses.field(default_factory=OcclusionTuning)


class _Channel(NamedTuple):
    """One input over the whole source."""

    kind: str
    fields: tuple[Field, ...]  # one for each patch
    gain: float

    @property
    def is_constant(self) -> bool:
        return self.kind != "normal" and len({*self.fields}) == 1 and type(self.fields[0]) is tuple


@explain_image_memory()
def bake(
    source: BakeSource,
    target: TargetMesh,
    scale: Floats,
    progress: Progress,
    tuning: BakeTuning = BakeTuning(),
) -> Baked:
    """Bake the source's look into the target's UVs.

    The target's vertices and normals are its local ones, in which a normal map is applied. The
    source stands where the target does once its rows are multiplied by `scale` (3, 3).
    """
    baker = _Baker(source, target, scale, progress.span(0, 0.1, "Baking"), tuning)
    size, split = choose_size(source, target, scale, tuning)
    shaded = 0.3 if source.renderer else 0.1
    variants = baker.resolve_fields(size * split, progress.span(0.1, shaded, "Shading in Cycles"))
    channels = [
        {
            name: channel
            for name, wanted in source.inputs.items()
            if (wanted.kind != "normal" or "normal" in source.maps)
            and (channel := _gather_channel(name, wanted, materials))
        }
        for materials in variants
    ]
    distinct = dict.fromkeys(channel for each in channels for channel in each.values())
    varying = [channel for channel in distinct if not channel.is_constant]
    filled = 0.6 if "ao" in source.maps else 1
    span = progress.span(shaded, filled, "Baking")
    layers = baker.make_layers(varying, channels[0].get(ALPHA))
    images = baker.fill(layers, size, split, span)
    results = {
        channel: _simplify(channel, BakedImage(pixels, channel.gain), source.to_rec709)
        for channel, pixels in zip(varying, images, strict=True)
    }
    results |= {each: cast(Constant, each.fields[0]) for each in distinct if each.is_constant}
    occlusion = None
    if "ao" in source.maps:
        span = progress.span(filled, 1, "Baking occlusion")
        normals = [material.get(NORMAL, ()) for material in variants[0]]
        layer = baker.make_occlusion_layer(normals, span.span(0, 0.3))
        [pixels] = baker.fill([layer], min(size, tuning.occlusion.size), 1, span.span(0.3, 1))
        occlusion = BakedImage(pixels)
    materials = [{name: results[channel] for name, channel in each.items()} for each in channels]
    return Baked(materials, occlusion, baker.notes, source.traits, size / baker.uv_length)


def choose_size(
    source: BakeSource, target: TargetMesh, scale: Floats, tuning: BakeTuning
) -> tuple[int, int]:
    """Return the size of a bake's images, and into how many parts a texel's side is split.

    A tiled texture counts as one tile, since no image could hold all of its repetitions.
    """
    area = triangle_areas(target.mesh.vertices @ scale, target.mesh.triangles).sum()
    details = [float(tuning.rendered_detail if source.renderer else 1)]
    for patch in source.patches:
        fields = {field for material in patch.materials for field in material.values()}
        texels = [count_texels(each, tiles=1) for each in map(_find_texture, fields) if each]
        texels += [each.texels for each in fields if isinstance(each, Deferred)]
        if texels:
            own = triangle_areas(patch.vertices @ patch.placement[:3], patch.triangles).sum()
            details.append(measure_detail(max(texels), own / area, target.uvs))
    size = source.size or tuning.sizing.choose_size(max(details))
    return size, tuning.sizing.choose_split(max(details), size)


def _gather_channel(name: str, wanted: Input, materials: Sequence[Material]) -> _Channel | None:
    """Collect the patches' fields. One that has none takes another's value, to spare an image."""
    given = [material[name] for material in materials if name in material]
    if wanted.kind == "normal":
        fields = tuple(material.get(name, ()) for material in materials)
        return _Channel("normal", fields, 1.0) if given or name == NORMAL else None
    if not given:
        return None
    spare = next((each for each in given if type(each) is tuple), wanted.default)
    fields = tuple(
        tuple(np.resize(np.array(each), len(wanted.default)).tolist())
        if type(each) is tuple
        else each
        for each in (material.get(name, spare) for material in materials)
    )
    peak = max(map(find_peak, fields)) if wanted.limit > wanted.white else 0
    return _Channel(wanted.kind, fields, float(np.clip(peak, wanted.white, wanted.limit)))


def _simplify(channel: _Channel, image: BakedImage, to_rec709: Floats) -> Constant | BakedImage:
    """Replace an image that has one value all over by that value."""
    first = image.pixels[0, 0]
    if channel.kind == "normal" or any((row != first).any() for row in image.pixels):
        return image
    value = first / 255
    if channel.kind == "color":
        value = to_linear(value) @ np.linalg.inv(to_rec709)
    return tuple((value * image.gain).tolist())


class _Baker:
    """The two surfaces, and the rays between them."""

    def __init__(
        self,
        source: BakeSource,
        target: TargetMesh,
        scale: Floats,
        progress: Progress,
        tuning: BakeTuning,
    ) -> None:
        self._source = source
        self._uvs = target.uvs
        find_stack = progress.beside(find_stacked, target.mesh.triangles, target.uvs)
        find_frames = progress.beside(TangentFrames.as_exported, *target[:3], progress)
        self._scale = scale.astype(np.float32)
        self._tuning = tuning
        self._surface = SourceSurface(source.patches, progress)
        placed = target.mesh._replace(vertices=target.mesh.vertices @ scale)
        normals = unit(target.normals @ np.linalg.inv(scale).T)
        self._projector = RayProjector(
            self._surface.mesh, placed, normals, progress, tuning.projection
        )
        self._stacked = find_stack()
        self._frames = find_frames().astype(np.float32)
        area = triangle_areas(*placed[:2]).sum()
        self.uv_length = float(np.sqrt(area / measure_areas(target.uvs).sum()))  # of a unit of UV
        areas = triangle_areas(*self._surface.mesh[:2])
        self._shares = np.add.reduceat(areas, self._surface.starts[:-1]) / area
        self.notes: list[str] = []

    def resolve_fields(self, grid: int, progress: Progress) -> list[list[Material]]:
        """Return each variant's material for each patch, fit for a `grid` of samples a side.

        Deferred fields are rendered, and textures that are far finer than the grid are shrunk.
        """
        spacing = self.uv_length / grid
        rendered = self._source.renderer(spacing, progress) if self._source.renderer else {}

        @cache
        def shrink(texture: Texture, share: float) -> Texture:
            return _shrink(texture, measure_detail(count_texels(texture), share, self._uvs) / grid)

        def resolve(field: Field, share: float) -> Field:
            if isinstance(field, Deferred):
                return rendered[field.job, field.name]
            return _map_texture(field, lambda texture: shrink(texture, share))

        patches = [
            [{name: resolve(field, share) for name, field in each.items()} for each in materials]
            for (*_, materials, _), share in zip(self._source.patches, self._shares, strict=True)
        ]
        return [list(variant) for variant in zip(*patches, strict=True)]

    def make_layers(self, channels: list[_Channel], alpha: _Channel | None) -> list[Layer]:
        if alpha is None or alpha.is_constant or not self._projector.labels.any():
            return [self._make_layer(each, lambda read: read) for each in channels]
        decals = Decals(self._surface, self._projector, alpha.fields)
        return [
            self._make_layer(each, decals.close if each == alpha else decals.blend)
            for each in channels
        ]

    def _make_layer(self, channel: _Channel, lay_over: Callable[[Reader], Reader]) -> Layer:
        kind, fields, gain = channel
        to_rec709 = (self._source.to_rec709 / gain).astype(np.float32)

        if kind == "normal":
            self._surface.prepare_normals(fields)
            read = lay_over(partial(self._read_normals, fields))
        else:
            width = 3 if kind == "color" else max(map(_count_channels, fields))
            read = lay_over(partial(self._surface.read_values, fields, channels=width))

        def shade_normal(matches: Matches) -> Floats:
            local = read(matches) @ self._scale.T
            return self._frames.encode(local, *matches.texels[1:], behind=BEHIND)

        if kind == "color":
            return Layer(lambda matches: to_srgb(read(matches) @ to_rec709), 3, srgb=True)
        if kind == "data":
            return Layer(lambda matches: read(matches) / np.float32(gain), width)
        return Layer(shade_normal, 3)

    def make_occlusion_layer(self, fields: Sequence[Field], progress: Progress) -> Layer:
        """`fields` are the patches' normals."""
        self._surface.prepare_normals(fields)
        vertices, triangles = self._surface.mesh[:2]
        occluder = Occluder(vertices, triangles, progress, self._tuning.occlusion)

        def shade(matches: Matches) -> Floats:
            corners = vertices[triangles[matches.triangles]]
            points = np.einsum("kjc,kj->kc", corners, matches.weights)
            normals = self._read_normals(fields, matches)
            outward = self._projector.make_rays(*matches.texels[1:])[:, 3:]
            normals[(normals * outward).sum(axis=1) < BEHIND] *= -1
            return occluder.measure_openness(points, normals)[:, None]

        return Layer(shade, 1)

    def fill(self, layers: list[Layer], size: int, split: int, progress: Progress) -> list[Floats]:
        """Return the layers' images, and keep the notes on them."""
        if not layers:
            return []
        drawn = np.where(self._stacked[:, None, None], 0, self._uvs)
        texels = TexelMap(
            self._projector, drawn, size * split, progress.span(0, 0.5), self._tuning.search
        )
        self.notes = texels.list_notes()
        if self._stacked.any():
            self.notes.append(STACKED)
        batches = texels.list_matches(progress.span(0.5, 0.8))
        subsample = texels.subsample if split == 1 else None
        span = progress.span(0.8, 1)
        return resample(batches, layers, size, split, span, subsample, self._tuning.antialiasing)

    def _read_normals(self, fields: Sequence[Field], matches: Matches) -> Floats:
        sides = self._projector.sides[matches.triangles, None].astype(np.float32)
        return self._surface.read_normals(fields, matches) * sides


def _find_texture(field: Field) -> Texture | None:
    inner = field[0] if isinstance(field, Scaled | NormalMap) else field
    return inner if isinstance(inner, Texture) else None


def _map_texture(field: Field, change: Callable[[Texture], Texture]) -> Field:
    if (texture := _find_texture(field)) is None:
        return field
    if isinstance(field, Scaled | NormalMap):
        return type(field)(change(texture), field[1])
    return change(texture)


def _count_channels(field: Field) -> int:
    if texture := _find_texture(field):
        return int(texture.pixels.shape[2])
    inner = field.field if isinstance(field, Scaled) else field
    return (
        int(inner.values.shape[2]) if isinstance(inner, CornerValues) else np.size(np.array(inner))
    )


def _shrink(texture: Texture, excess: float) -> Texture:
    """Take the mip level that suits samples which lie `excess` texels apart."""
    pixels = texture.pixels
    while excess > 2 and not (pixels.shape[0] % 2 or pixels.shape[1] % 2):
        pixels = downsample(pixels, 2, texture.srgb)
        excess /= 2
    return texture if pixels is texture.pixels else replace(texture, pixels=pixels)
