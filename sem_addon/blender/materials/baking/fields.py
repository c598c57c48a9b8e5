"""A material's inputs as fields on a patch. Only what is wired straight in is read here."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ....core.support.arrays import Floats, Ints
from ....core.textures.baking.look import CornerValues, Field, Input, NormalMap, Scaled
from ....core.textures.texture import Texture
from ...storage import bulk
from .. import principled, shading, textures
from ..nodes import Place, find_link, find_occlusion, find_output
from ..principled import Term

COLOR, ALPHA = (0, 1, 2), (3,)
# From an image and some of its channels to their pixels, or to None if Cycles would read others.
PixelReader = Callable[[Any, tuple[int, ...]], Floats | None]


def make_pixel_reader(is_rec709: bool) -> PixelReader:
    """Return a reader that reads each image once. No channels stand for a grey image's value."""
    read_whole = cache(textures.read_pixels)

    @cache
    def read(image: Any, channels: tuple[int, ...]) -> Floats | None:
        space = image.colorspace_settings
        if not (image.is_float or space.is_data or (space.name == "sRGB" and is_rec709)):
            return None
        pixels = read_whole(image)
        is_weighted = not space.is_data and image.alpha_mode != "CHANNEL_PACKED"
        if is_weighted and (pixels[..., 3] != (1 if image.is_float else 255)).any():
            return None
        if not channels and (pixels[..., 1:3] != pixels[..., :1]).any():
            return None
        return np.ascontiguousarray(pixels[..., list(channels or (0,))])

    return read


class FieldReader:
    """Reads materials on the triangles of a mesh that have the corners `loops` (m, 3).

    The same image, read in the same way, gives the same field.
    """

    def __init__(
        self, mesh: Any, loops: Ints, inputs: Mapping[str, Input], pixels: PixelReader
    ) -> None:
        self._inputs = inputs
        self._plain = principled.describe_plain(inputs)
        self._mesh = mesh
        self._loops = loops
        self._pixels = pixels
        self._maps = shading.Maps.of(mesh)
        self._read_uvs = cache(lambda name: read_corners(mesh, name, loops))
        self._read_colors = cache(self._make_colors)
        self._read_texture = cache(self._make_texture)

    def read(self, material: Any) -> dict[str, Field | None]:
        """Return the field of each input that matters, or None for one that needs Cycles.

        Faces without a material show the mesh's colour attribute, as in exported files.
        """
        if material is None:
            return self._plain | {principled.BASE: self._read_colors("", COLOR) or (0.8,) * 3}
        if (tree := shading.tree_of(material)) is None:
            color = tuple(material.diffuse_color[:3])
            return self._plain | {principled.BASE: color, principled.SPECULAR: (0.0,)}
        shader, output = principled.read_shader(tree), find_output(tree)
        is_bumped = bool(output and find_link(output.inputs["Displacement"]))
        fields: dict[str, Field | None] = {}
        for name in self._inputs:
            terms = [each.terms[name] for each in shader.closures if name in each.terms]
            if name == principled.OCCLUSION and (socket := find_occlusion(tree)):
                fields[name] = self._read_term(Term.of(Place(socket)))
            elif name in principled.NORMALS and terms:
                fields[name] = None if is_bumped else self._read_normal(terms)
            elif terms and not shader.is_mixed:
                fields[name] = self._read_term(terms[0])
            elif terms:
                fields[name] = _agree(name, terms)
            elif name in principled.AMOUNTS:
                fields[name] = (0.0,)
        return fields

    def _read_term(self, term: Term) -> Field | None:
        if not term.inputs:
            return term.scale
        if len(term.inputs) > 1 or len(set(term.scale)) > 1:
            return None
        field = self._read_input(term.inputs[0])
        return Scaled(field, term.scale[0]) if field and term.scale[0] != 1 else field

    def _read_normal(self, terms: list[Term]) -> Field | None:
        if not any(each.inputs for each in terms):
            return ()
        source = terms[0].inputs[0].trace() if len(terms) == 1 else None
        if not source or source.node.type != "NORMAL_MAP" or source.node.space != "TANGENT":
            return None
        strength = source.input("Strength").read_constant()
        image = source.input("Color").trace()
        reading = image.socket.name == "Color" and self._trace_image(image.node)
        name = source.node.uv_map or self._maps.default
        if not (strength and reading and name in self._maps.names) or source.node.mute:
            return None
        green = -1 if getattr(source.node, "convention", "") == "DIRECTX" else 1
        reading = reading._replace(tangent_map=name, green=green)
        texture = self._read_texture(reading, image.node.image, COLOR)
        return texture and NormalMap(texture, strength[0])

    def _read_input(self, place: Place) -> Texture | CornerValues | None:
        source = place.trace()
        channels: tuple[int, ...] = () if place.socket.type == "VALUE" else COLOR
        if source.node.type == "SEPARATE_COLOR" and source.node.mode == "RGB":
            channels = (list(source.node.outputs).index(source.socket),)
            source = source.input(0).trace()
        node = source.node
        if node.mute or not source.socket.is_output:
            return None
        channels = ALPHA if source.socket.name == "Alpha" else channels
        if node.type == "VERTEX_COLOR" and channels:
            return self._read_colors(node.layer_name, channels)
        reading = self._trace_image(node)
        return reading and self._read_texture(reading, node.image, channels)

    def _trace_image(self, node: Any) -> shading.Reading | None:
        is_exact = node.type == "TEX_IMAGE" and node.interpolation in ("Linear", "Closest")
        return shading.trace_image(node, self._maps) if is_exact and not node.mute else None

    def _make_texture(
        self, reading: shading.Reading, image: Any, channels: tuple[int, ...]
    ) -> Texture | None:
        if (pixels := self._pixels(image, channels)) is None:
            return None
        names = filter(None, (reading.uv_map, reading.tangent_map))
        uvs = {name: self._read_uvs(name) for name in names}
        texture = textures.make_texture(reading, image, pixels, uvs)
        return replace(texture, srgb=False) if channels == ALPHA else texture

    def _make_colors(self, name: str, channels: tuple[int, ...]) -> CornerValues | None:
        layer = self._mesh.color_attributes.get(name or self._mesh.attributes.default_color_name)
        if layer is None:
            return None
        values = read_corners(self._mesh, layer.name, self._loops)
        return CornerValues(np.ascontiguousarray(values[..., list(channels)]))


def read_corners(mesh: Any, name: str, loops: Ints) -> Floats:
    """Read an attribute of vertices, faces or corners at the corners `loops` (m, 3)."""
    domain, rows = mesh.attributes[name].domain, loops
    if domain == "POINT":
        rows = bulk.corner_vertices(mesh)[loops]
    elif domain == "FACE":
        starts = bulk.get(mesh.polygons, "loop_start", 1, np.int32)
        rows = np.searchsorted(starts, loops, "right") - 1
    values = np.nan_to_num(bulk.get_attribute(mesh, name).astype(np.float32))
    return values[rows].reshape(*loops.shape, -1)


def compact_corners(mesh: Any, loops: Ints) -> tuple[Ints, Ints]:
    """Return the vertices that the corners `loops` (m, 3) use, and triangles that count those."""
    triangles = bulk.corner_vertices(mesh)[loops]
    is_used = np.bincount(triangles.ravel()) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[triangles]


def _agree(name: str, terms: list[Term]) -> Field | None:
    """Return the value that mixed closures give an input whatever their shares are, if any."""
    if len(set(terms)) > 1 or terms[0].inputs:
        return None
    value = terms[0].scale
    return None if name in principled.AMOUNTS and any(value) else value
