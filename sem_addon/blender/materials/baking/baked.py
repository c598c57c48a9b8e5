"""Materials that show baked images.

Each input has an image of its own, wired straight to it, which is what every exporter follows.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import bpy
import mathutils
import numpy as np

from ....core.summaries import of_density
from ....core.textures.baking.look import ALPHA, NORMAL, Baked, BakedImage, Constant
from ....core.textures.sizing import explain_image_memory
from ...storage import names
from ...writing.edit import Edit
from .. import shading, textures, variants
from ..nodes import find_link, find_output
from ..principled import BASE, EMISSION, NORMALS, OCCLUSION, SPECULAR, STRENGTHS

blender: Any = bpy
Values = Mapping[str, Constant | BakedImage]
LABELS = {BASE: "Color", EMISSION: "Emission", OCCLUSION: "AO"}
IN_ALPHA = SPECULAR, "Sheen Roughness"  # glTF reads these from alpha, and other formats from grey
GREEN_DOWN = "The normal map's green points down. For glTF or USD, bake with Green set to Up."
ONLY_GLTF = "The occlusion is wired for glTF alone, since Cycles and EEVEE work out their own."


def apply_bake(
    edit: Edit, baked: Baked, uv_map: str = names.UV_MAP, is_new: bool = False
) -> list[str]:
    """Dress one edited object in a bake, as `Outfit` does, and return notes."""
    return Outfit(baked, edit.obj.name, uv_map).put_on(edit, is_new)


class Outfit:
    """The images and materials of a bake, made once for all the objects that wear them.

    They are named after their `owner`, and are shown through the UV map of this name.
    """

    def __init__(self, baked: Baked, owner: str, uv_map: str = names.UV_MAP) -> None:
        self._baked = baked
        self._owner = owner
        self._uv_map = uv_map
        self._images: _Images | None = None
        self._materials: dict[Any, Any] = {}

    def put_on(self, edit: Edit, is_new: bool = False) -> list[str]:
        """Show the images on the edited object, and return notes.

        With colours, all faces get one new material. Without, copies of their own gain the rest.
        A mesh that `is_new` is shaded smooth under a normal map, as `jobs.baking.make_target`
        assumes.
        """
        baked, uv_map = self._baked, self._uv_map
        if is_new and NORMAL in baked.materials[0]:
            smooth = np.ones(len(edit.mesh.polygons))
            edit.assign_all(edit.mesh.polygons, "use_smooth", smooth, bool)
        if is_new and BASE in baked.materials[0]:
            edit.mesh.materials.clear()
        if not edit.obj.material_slots:
            edit.add_slot(None)
        extension = textures.choose_extension(edit.mesh, uv_map)
        is_green_down = baked.traits.get("green") == "down"
        images = self._images = self._images or _Images(
            self._owner, uv_map, extension, is_green_down
        )
        extra = {OCCLUSION: baked.occlusion} if baked.occlusion else {}
        looks = [{**each, **extra} for each in baked.materials]
        notes = [*baked.notes, ONLY_GLTF] if extra else list(baked.notes)
        if any(isinstance(value, BakedImage) for value in looks[0].values()):
            notes.append(f"The images have {of_density(baked.density)}.")
        if is_green_down and NORMAL in looks[0]:
            notes.append(GREEN_DOWN)
        if BASE not in looks[0]:
            return notes + _add_to_materials(edit, looks[0], images, is_new)
        for look in looks:
            if (key := tuple(look.items())) not in self._materials:
                self._materials[key] = _new_material(self._owner, look, baked.traits, images)
        worn, *others = (self._materials[tuple(look.items())] for look in looks)
        slots = range(len(edit.obj.material_slots))
        textures.assign_materials(edit, [worn for _ in slots], keep_old=not is_new)
        pairs = zip(baked.traits["variants"], others, strict=True)
        chosen = {number: dict.fromkeys(slots, each) for number, each in pairs}
        variants.write_variants(edit, chosen)
        for role in "active", "active_render":
            edit.activate_uv_map(uv_map, role)
        return notes


class _Images:
    """Makes each image once, and says how nodes read it."""

    def __init__(self, owner: str, uv_map: str, extension: str, is_green_down: bool) -> None:
        self.is_green_down = is_green_down
        self.uv_map = uv_map
        self.extension = extension
        self._owner = owner
        self._made: dict[Any, Any] = {}

    @explain_image_memory()
    def get(self, name: str, color: BakedImage, alpha: BakedImage | None, is_data: bool) -> Any:
        if (color, alpha) not in self._made:
            size = len(color.pixels)
            pixels = np.full((size, size, 4), 255, np.uint8)
            pixels[..., :3] = color.pixels
            if self.is_green_down and name in NORMALS:
                pixels[..., 1] = 255 - pixels[..., 1]
            if alpha:
                pixels[..., 3:] = alpha.pixels
            label = names.fit(self._owner, f" {LABELS.get(name, name)}")
            image = blender.data.images.new(label, size, size, alpha=bool(alpha), is_data=is_data)
            if is_data and alpha:
                image.alpha_mode = "CHANNEL_PACKED"
            self._made[color, alpha] = textures.fill_image(image, pixels)
        return self._made[color, alpha]


def _new_material(owner: str, look: Values, traits: Mapping[str, Any], images: _Images) -> Any:
    material = blender.data.materials.new(textures.derive_name(owner))
    material.use_backface_culling = traits["culled"]
    material.use_raytrace_refraction = traits["refracting"]
    wiring = _Wiring(material, images)
    wiring.connect_inputs(look, traits["masked"])
    if traits["unlit"] and _split_strength(look[EMISSION])[1] == 1:
        wiring.make_unlit(traits["for_camera"])
    for name, field in (
        (BASE, "diffuse_color"),
        ("Roughness", "roughness"),
        ("Metallic", "metallic"),
    ):
        if isinstance(value := look.get(name), tuple):  # for Solid mode
            setattr(material, field, (*np.resize(value, 3), 1) if name == BASE else value[0])
    return material


def _add_to_materials(edit: Edit, look: Values, images: _Images, is_new: bool) -> list[str]:
    """Dress the object in copies of its materials that have the normal map and the occlusion."""
    wearable = [material for _, material in textures.list_wearable(edit.obj)]
    copies, notes = {}, []
    for before in dict.fromkeys([*textures.materials_of(edit.obj), *wearable]):
        copies[before] = material = before.copy() if before else blender.data.materials.new("")
        material.name = textures.derive_name(before.name if before else edit.obj.name)
        material.use_fake_user = False
        wiring = _Wiring(material, images)
        if before is None and (colors := edit.mesh.attributes.default_color_name):
            wiring.connect_attribute(colors)
        if NORMAL in look and not wiring.replace_normals(look[NORMAL], with_bumps=is_new):
            notes.append(f'"{material.name}" has no shader that takes the normal map.')
        if OCCLUSION in look:
            wiring.connect_occlusion(look[OCCLUSION])
    textures.wear_copies(edit, copies, keep_old=not is_new)
    return notes


def _is_black(value: Constant | BakedImage) -> bool:
    return isinstance(value, tuple) and not any(value)


def _split_strength(value: Constant | BakedImage) -> tuple[Any, float]:
    """Split a colour into one that is at most white, and a strength."""
    if isinstance(value, BakedImage):
        return value, value.gain
    strength = max(*value, 1.0)
    return (tuple(each / strength for each in value), strength) if any(value) else ((1.0,), 0.0)


class _Wiring:
    def __init__(self, material: Any, images: _Images) -> None:
        if shading.tree_of(material) is None:
            material.use_nodes = True
            inputs = _find_principled(material.node_tree).inputs
            inputs["Base Color"].default_value = material.diffuse_color
            inputs["Roughness"].default_value = material.roughness
            inputs["Metallic"].default_value = material.metallic
        self._tree = material.node_tree
        self._images = images
        self._link = self._tree.links.new
        self._left = min((node.location.x for node in self._tree.nodes), default=0)
        self._row = 0
        self._uvs: Any = None

    def connect_inputs(self, look: Values, is_masked: bool) -> None:
        """Give the Principled BSDF each value or image. Alpha lies in the colour's image."""
        inputs, values = _find_principled(self._tree).inputs, dict(look)
        if isinstance(occlusion := values.pop(OCCLUSION, None), BakedImage):
            self.connect_occlusion(occlusion)
        alpha = values.pop(ALPHA) if isinstance(values.get(ALPHA), BakedImage) else None
        carrier = EMISSION if _is_black(values[BASE]) and not _is_black(values[EMISSION]) else BASE
        if isinstance(alpha, BakedImage) and isinstance(color := values[carrier], tuple):
            values[carrier] = _fill_like(alpha, color)
        for name, value in values.items():
            gain = value.gain if isinstance(value, BakedImage) else 1.0
            if name in STRENGTHS:
                value, inputs[STRENGTHS[name]].default_value = _split_strength(value)
                gain = 1.0
            if isinstance(value, tuple):
                _set_value(inputs[name], value)
            elif name in IN_ALPHA:
                node = self._add_image(name, value, True, value)
                self._link(self._scale(node.outputs["Alpha"], gain, inputs[name]), inputs[name])
            elif name in NORMALS:
                self._link(self._add_normal_map(name, value), inputs[name])
            else:
                own_alpha: Any = alpha if name == carrier else None
                node = self._add_image(name, value, inputs[name].type != "RGBA", own_alpha)
                self._link(self._scale(node.outputs["Color"], gain, inputs[name]), inputs[name])
                if own_alpha:
                    self._link(self._cut_off(node.outputs["Alpha"], is_masked), inputs[ALPHA])
                if name == carrier:
                    self._tree.nodes.active = node  # which Solid mode shows, and painting paints

    def make_unlit(self, for_camera: bool) -> None:
        """Show the emission in the nodes by which glTF's exporter knows an unlit material.

        The Principled BSDF stays beside them, for the formats that know nothing else.
        """
        inputs = _find_principled(self._tree).inputs
        color = self._find_source(inputs[EMISSION])
        shader = color
        if for_camera:
            emission = self._add("ShaderNodeEmission", -300)
            self._link(color, emission.inputs["Color"])
            is_seen = self._add("ShaderNodeLightPath", -300).outputs["Is Camera Ray"]
            shader = self._mix_with_clear(is_seen, emission.outputs[0])
        if find_link(inputs[ALPHA]) or inputs[ALPHA].default_value < 1:
            shader = self._mix_with_clear(self._find_source(inputs[ALPHA]), shader)
        self._link(shader, find_output(self._tree).inputs["Surface"])

    def connect_attribute(self, name: str) -> None:
        node = self._add("ShaderNodeVertexColor", 250)
        node.layer_name = name
        self._link(node.outputs["Color"], _find_principled(self._tree).inputs["Base Color"])

    def replace_normals(self, image: Any, with_bumps: bool) -> bool:
        """Put a normal map in the place of any other, and return whether a shader takes it.

        It goes beneath the material's bumps, unless it was baked `with_bumps`.
        """
        shaders = [
            each for each in self._tree.nodes if any(s.type == "SHADER" for s in each.outputs)
        ]
        sockets = [each.inputs[NORMAL] for each in shaders if NORMAL in each.inputs]
        if not sockets:
            return False
        normals = self._add_normal_map(NORMAL, image)
        for socket in sockets:
            while not with_bumps and (link := find_link(socket)) and link.from_node.type == "BUMP":
                socket = link.from_node.inputs[NORMAL]
            self._link(normals, socket)
        output = find_output(self._tree)
        if with_bumps and output and (link := find_link(output.inputs["Displacement"])):
            self._tree.links.remove(link)
        return True

    def connect_occlusion(self, image: Any) -> None:
        colors = self._add_image(OCCLUSION, image, True).outputs["Color"]
        if (node := shading.find_gltf_output(self._tree)) is None:
            node = self._add("ShaderNodeGroup", 250)
            node.node_tree = _gltf_output_group()
        self._link(colors, node.inputs[OCCLUSION])

    def _add_normal_map(self, name: str, image: BakedImage) -> Any:
        colors = self._add_image(name, image, True).outputs["Color"]
        node = self._add("ShaderNodeNormalMap", 250)
        node.uv_map = self._images.uv_map
        if self._images.is_green_down and hasattr(node, "convention"):
            node.convention = "DIRECTX"
        elif self._images.is_green_down:
            turn = self._add("ShaderNodeVectorMath", 400)
            turn.name = turn.label = names.GREEN_TURN
            turn.operation = "MULTIPLY_ADD"
            turn.inputs[1].default_value = 1, -1, 1
            turn.inputs[2].default_value = 0, 1, 0
            self._link(colors, turn.inputs[0])
            colors = turn.outputs[0]
        self._link(colors, node.inputs["Color"])
        return node.outputs["Normal"]

    def _scale(self, output: Any, gain: float, socket: Any) -> Any:
        """Multiply an output by the node that glTF's exporter reads as this input's factor."""
        if gain == 1:
            return output
        if socket.type == "VALUE":
            node = self._add("ShaderNodeMath", 250)
            node.operation = "MULTIPLY"
            first, second = node.inputs[:2]
        else:
            node = self._add("ShaderNodeMix", 250)
            node.data_type, node.blend_type = "RGBA", "MULTIPLY"
            node.inputs[0].default_value = 1
            first, second = node.inputs[6:8]
        self._link(output, first)
        _set_value(second, (gain,))
        return next(each for each in node.outputs if each.enabled)

    def _cut_off(self, alpha: Any, is_masked: bool) -> Any:
        if not is_masked:
            return alpha
        node = self._add("ShaderNodeMath", 250)
        node.operation = "ROUND"
        self._link(alpha, node.inputs[0])
        return node.outputs[0]

    def _mix_with_clear(self, factor: Any, shader: Any) -> Any:
        self._row += 1
        clear = self._add("ShaderNodeBsdfTransparent", -300)
        mix = self._add("ShaderNodeMixShader", -500)
        for output, socket in zip((factor, clear.outputs[0], shader), mix.inputs, strict=True):
            self._link(output, socket)
        return mix.outputs[0]

    def _find_source(self, socket: Any) -> Any:
        """Return the output that feeds an input, or a new one with its value."""
        if link := find_link(socket):
            return link.from_socket
        kind = "ShaderNodeValue" if socket.type == "VALUE" else "ShaderNodeRGB"
        output = self._add(kind, 250).outputs[0]
        output.default_value = socket.default_value
        return output

    def _add_image(
        self, name: str, image: BakedImage, is_data: bool, alpha: BakedImage | None = None
    ) -> Any:
        active = self._tree.nodes.active
        if self._uvs is None:
            self._uvs = self._add("ShaderNodeUVMap", 850)
            self._uvs.uv_map = self._images.uv_map
        self._row += 1
        node = self._add("ShaderNodeTexImage", 600)
        node.image = self._images.get(name, image, alpha, is_data)
        node.extension = self._images.extension
        self._tree.nodes.active = active
        self._link(self._uvs.outputs["UV"], node.inputs["Vector"])
        return node

    def _add(self, kind: str, left: int) -> Any:
        node = self._tree.nodes.new(kind)
        node.location = self._left - left, 600 - 300 * self._row
        return node


def _fill_like(image: BakedImage, color: Constant) -> BakedImage:
    """Make an image of this one's size that has one colour."""
    gain = max(*color, 1.0)
    rgb = (mathutils.Color(np.resize(color, 3) / gain)).from_scene_linear_to_srgb()
    texel = np.rint(np.clip(rgb[:], 0, 1) * 255).astype(np.uint8)
    return BakedImage(np.broadcast_to(texel, (*image.pixels.shape[:2], 3)), gain)


def _set_value(socket: Any, value: Constant) -> None:
    if socket.type == "RGBA":
        socket.default_value = *np.resize(value, 3), 1
    elif socket.type == "VECTOR":
        socket.default_value = np.resize(value, 3)
    else:
        socket.default_value = type(socket.default_value)(value[0])


def _find_principled(tree: Any) -> Any:
    return next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")


def _gltf_output_group() -> Any:
    group = blender.data.node_groups.get(shading.GLTF_OUTPUT)
    if group is None or OCCLUSION not in group.interface.items_tree:
        group = blender.data.node_groups.new(shading.GLTF_OUTPUT, "ShaderNodeTree")
        group.interface.new_socket(OCCLUSION, socket_type="NodeSocketFloat")
    return group
