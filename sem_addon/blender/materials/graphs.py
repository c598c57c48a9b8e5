"""A material's nodes as expressions that the core can evaluate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import bpy
import numpy as np

from ...core.support.arrays import Floats, Ints
from ...core.textures.baking.shaders import CornerColors, Expression, Material, NormalMap, Operation
from ..storage import bulk
from . import shading, textures

Groups = tuple[Any, ...]  # the group nodes that a socket lies within, from the outermost
ARITHMETIC = "ADD", "SUBTRACT", "MULTIPLY"
# The Principled BSDF's layers that base colour, roughness and metalness cannot stand for.
LAYERS = "Transmission", "Subsurface", "Coat", "Sheen"


class GraphReader:
    """Reads materials for the triangles of a mesh that have these corners `loops` (m, 3).

    What it cannot read is named in `unread`, and counts as the value of the input that it feeds.
    """

    def __init__(self, mesh: Any, loops: Ints, pixels: Callable[[Any], Floats]) -> None:
        self._mesh, self._loops, self._pixels = mesh, loops, pixels
        self._maps = shading.Maps.of(mesh)
        self.unread: list[str] = []

    def read(self, material: Any) -> Material:
        """Faces without a material show the mesh's colour attribute, as in exported files."""
        if material is None:
            colors = self._colors("")
            return Material() if colors is None else Material(_apply("rgb", colors))
        if (tree := shading.tree_of(material)) is None:
            color = tuple(material.diffuse_color)
            return Material(color[:3], color[3:], (material.roughness,), (material.metallic,))
        if (output := tree.get_output_node("CYCLES") or tree.get_output_node("EEVEE")) is None:
            return Material()
        self.unread += [name for name in ("Displacement", "Volume") if output.inputs[name].links]
        if (node := shading.find_gltf_output(tree)) and node.inputs["Occlusion"].is_linked:
            self.unread.append("Occlusion")
        return self._shader(output.inputs["Surface"], ()) or Material(alpha=(0.0,))

    def _shader(self, socket: Any, groups: Groups) -> Material | None:
        """None for a transparent one, which has no colour to mix."""
        source, inner = _follow(socket, groups)
        node, inputs = source.node, source.node.inputs
        if not source.is_output:
            return Material()
        if source.type != "SHADER":  # a colour emits
            return Material(self._output(source, inner) or Material().color)

        def read(name: str, default: float = 0.0) -> Expression:
            return self._input(inputs[name], inner) if name in inputs else (default,)

        if node.type == "BSDF_TRANSPARENT":
            return None
        if node.type == "MIX_SHADER":
            shaders = [self._shader(each, inner) for each in inputs[1:]]
            return _mix_shaders(self._input(inputs[0], inner), *shaders)
        if node.type == "BSDF_PRINCIPLED":
            self.unread += [name for name in LAYERS if read(f"{name} Weight") != (0,)]
            if read("Emission Strength") != (0,) and read("Emission Color") != (0, 0, 0):
                self.unread.append("Emission")
            values = [read(name) for name in ("Base Color", "Alpha", "Roughness", "Metallic")]
            return Material._make([*values, self._normal(inputs["Normal"], inner)])
        if node.type not in ("BSDF_DIFFUSE", "EMISSION", "BACKGROUND"):
            self.unread.append(node.bl_label)
        normal = self._normal(inputs["Normal"], inner) if "Normal" in inputs else None
        return Material(read("Color", 0.8), roughness=(1.0,), normal=normal)

    def _normal(self, socket: Any, groups: Groups) -> NormalMap | None:
        source, inner = _follow(socket, groups)
        if not source.is_output:
            return None
        node = source.node
        if node.type == "NORMAL_MAP" and node.space == "TANGENT" and self._maps.default:
            name = node.uv_map if node.uv_map in self._maps.names else self._maps.default
            return NormalMap(
                self._input(node.inputs["Color"], inner),
                self._input(node.inputs["Strength"], inner),
                self._uvs(name),
                -1 if getattr(node, "convention", "") == "DIRECTX" else 1,
            )
        self.unread.append(node.bl_label)
        return self._normal(node.inputs["Normal"], inner) if node.type == "BUMP" else None

    def _input(self, socket: Any, groups: Groups) -> Expression:
        source, inner = _follow(socket, groups)
        value = self._output(source, inner) if source.is_output else _constant(source)
        if value is None:
            return _constant(socket)
        return _apply("grey", value) if socket.type == "VALUE" != source.type else value

    def _output(self, socket: Any, groups: Groups) -> Expression | None:
        node, inputs = socket.node, [each for each in socket.node.inputs if each.enabled]

        def read(count: int) -> list[Expression]:
            return [self._input(each, groups) for each in inputs[:count]]

        def clamp(value: Expression, wanted: bool) -> Expression:
            return _apply("clamp", value) if wanted else value

        match node.type:
            case "RGB" | "VALUE":
                return _constant(socket)
            case "LIGHT_PATH" if socket.name == "Is Camera Ray":  # glTF's unlit materials
                return (1.0,)
            case "TEX_IMAGE" | "VERTEX_COLOR" | "ATTRIBUTE" if leaf := self._leaf(node):
                return _apply("alpha" if socket.name == "Alpha" else "rgb", leaf)
            case "MIX" | "MIX_RGB":
                colors = getattr(node, "data_type", "RGBA") == "RGBA"
                if (blend := node.blend_type if colors else "MIX") in ("MIX", *ARITHMETIC):
                    factor, a, b = read(3)
                    b = b if blend == "MIX" else _apply(blend.lower(), a, b)
                    wanted = node.clamp_result if node.type == "MIX" else node.use_clamp
                    return clamp(_apply("mix", factor, a, b), wanted and colors)
            case "MATH" if node.operation in ARITHMETIC:
                return clamp(_apply(node.operation.lower(), *read(2)), node.use_clamp)
            case "INVERT":
                factor, color = read(2)
                return _apply("mix", factor, color, _apply("subtract", (1.0,), color))
            case "SEPARATE_COLOR" if node.mode == "RGB":
                return _apply(socket.identifier.lower(), *read(1))
            case "COMBINE_COLOR" if node.mode == "RGB":
                return _apply("combine", *read(3))
            case "RGBTOBW":
                return _apply("grey", *read(1))
        image = getattr(node, "image", None)
        self.unread.append(f'the image "{image.name}"' if image else node.bl_label)
        return None

    def _leaf(self, node: Any) -> Expression | None:
        if node.type == "VERTEX_COLOR":
            return self._colors(node.layer_name)
        if node.type == "ATTRIBUTE":
            return self._colors(node.attribute_name) if node.attribute_name else None
        if (reading := shading.trace_image(node, self._maps)) is None:
            return None
        uvs, every = {reading.uv_map: self._uvs(reading.uv_map)}, np.ones(len(self._loops), bool)
        return textures.make_texture(reading, node.image, self._pixels(node.image), uvs, every)

    def _colors(self, name: str) -> CornerColors | None:
        mesh = self._mesh
        layer = mesh.color_attributes.get(name or mesh.attributes.default_color_name)
        if layer is None:
            return None
        rows = bulk.corner_vertices(mesh)[self._loops] if layer.domain == "POINT" else self._loops
        return CornerColors(np.nan_to_num(bulk.get_attribute(mesh, layer.name))[rows])

    def _uvs(self, name: str) -> Floats:
        return np.nan_to_num(bulk.get_attribute(self._mesh, name))[self._loops]


def _apply(name: str, *inputs: Expression) -> Operation:
    return Operation(name, inputs)


def _constant(socket: Any) -> tuple[float, ...]:
    return tuple(np.ravel(getattr(socket, "default_value", 0.0))[:3].astype(float).tolist())


def _mix_shaders(factor: Expression, a: Material | None, b: Material | None) -> Material | None:
    if (either := a or b) is None:
        return None
    a, b = (each or either._replace(alpha=(0.0,)) for each in (a, b))
    mixed: Any = [
        x if x is y else _apply("mix", factor, x, y) for x, y in zip(a[:4], b[:4], strict=True)
    ]
    return Material._make([*mixed, a.normal or b.normal])


def _follow(socket: bpy.types.NodeSocket, groups: Groups) -> tuple[Any, Groups]:
    """The output that feeds an input, past reroutes, muted nodes and the borders of groups. If
    there is none, the input whose own value counts."""
    link: Any = next(
        (each for each in socket.links or () if each.is_valid and not each.is_muted), None
    )
    if link is None:
        return socket, groups
    output, node = link.from_socket, link.from_node
    if node.mute:
        before = [each.from_socket for each in node.internal_links if each.to_socket == output]
    elif node.type == "REROUTE":
        before = list(node.inputs)
    elif node.type == "GROUP" and node.node_tree:
        ends = (each for each in node.node_tree.nodes if getattr(each, "is_active_output", False))
        before = [s for end in ends for s in end.inputs if s.identifier == output.identifier]
        groups = (*groups, node)
    elif node.type == "GROUP_INPUT" and groups:
        before = [each for each in groups[-1].inputs if each.identifier == output.identifier]
        groups = groups[:-1]
    else:
        return output, groups
    return _follow(before[0], groups) if before else (socket, groups)
