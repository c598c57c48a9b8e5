"""Materials that show baked images, wired as glTF's exporter expects them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core.support.arrays import Floats
from ..storage import names
from ..writing.edit import Edit
from . import shading, textures

if TYPE_CHECKING:
    from ...core.textures.baking.baking import Baked

blender: Any = bpy
LABELS = {"color": "Color", "finish": "Roughness Metallic", "normal": "Normal", "ao": "AO"}
OCCLUSION = "The occlusion is wired for glTF alone, since Cycles and EEVEE work out their own."


def apply_bake(
    edit: Edit, baked: Baked, uv_map: str = names.UV_MAP, is_new: bool = False
) -> list[str]:
    """Show the images on the edited object through one of its UV maps, and return notes.

    With a colour image, all faces get one new material. Without, copies of their own gain the rest.
    A mesh that `is_new` is shaded smooth under a normal map, as `jobs.baking.bake_faces` assumes.
    """
    obj, notes = edit.obj, baked.notes + [OCCLUSION] * (baked.ao is not None)
    images = {
        kind: _new_image(names.fit(obj.name, f" {label}"), pixels, kind != "color")
        for kind, label in LABELS.items()
        if (pixels := getattr(baked, kind)) is not None
    }
    culled = bool(obj.material_slots) and all(
        each and each.use_backface_culling for each in textures.materials_of(obj)
    )
    if is_new and "normal" in images:
        edit.assign_all(edit.mesh.polygons, "use_smooth", np.ones(len(edit.mesh.polygons)), bool)
    if is_new and "color" in images:
        edit.mesh.materials.clear()
    if not obj.material_slots:
        edit.add_slot(None)
    old = textures.materials_of(obj)
    kept = [None] * len(old) if "color" in images else old
    made = {each: each.copy() if each else blender.data.materials.new("") for each in set(kept)}
    for before, material in made.items():
        material.name = textures.derive_name(before.name if before else obj.name)
        material.use_fake_user = False
        material.use_backface_culling |= culled
        wiring = _Wiring(material, uv_map, images)
        if "color" in images:
            wiring.connect_color(baked)
        elif before is None and (colors := edit.mesh.attributes.default_color_name):
            wiring.connect_attribute(colors)
        if "normal" in images and not wiring.connect_normal():
            notes.append(f'"{material.name}" has no shader that takes the normal map.')
        if "ao" in images:
            wiring.connect_occlusion()
    textures.assign_materials(edit, [made[each] for each in kept], keep_old=not is_new)
    if "color" in images:
        for role in "active", "active_render":
            edit.activate_uv_map(uv_map, role)
    return notes


class _Wiring:
    def __init__(self, material: Any, uv_map: str, images: dict[str, Any]) -> None:
        if shading.tree_of(material) is None:
            material.use_nodes = True
            inputs = _find_principled(material.node_tree).inputs
            inputs["Base Color"].default_value = material.diffuse_color
            inputs["Roughness"].default_value = material.roughness
            inputs["Metallic"].default_value = material.metallic
        self._tree, self._uv_map, self._images = material.node_tree, uv_map, images
        self._link = self._tree.links.new
        self._left = min((node.location.x for node in self._tree.nodes), default=0)
        self._uvs = self._add("ShaderNodeUVMap", 850, 0)
        self._uvs.uv_map = uv_map

    def connect_color(self, baked: Baked) -> None:
        inputs, color = _find_principled(self._tree).inputs, self._add_image("color")
        self._link(color.outputs["Color"], inputs["Base Color"])
        if baked.color is not None and baked.color[..., 3].min() < 255:
            self._link(color.outputs["Alpha"], inputs["Alpha"])
        inputs["Roughness"].default_value = baked.roughness
        inputs["Metallic"].default_value = baked.metallic
        if "finish" in self._images:
            channels = self._add("ShaderNodeSeparateColor", 250, 1)
            self._link(self._add_image("finish").outputs["Color"], channels.inputs[0])
            self._link(channels.outputs["Green"], inputs["Roughness"])
            self._link(channels.outputs["Blue"], inputs["Metallic"])
        self._tree.nodes.active = color  # which Solid mode shows, and painting paints

    def connect_attribute(self, name: str) -> None:
        node = self._add("ShaderNodeVertexColor", 250, 0)
        node.layer_name = name
        self._link(node.outputs["Color"], _find_principled(self._tree).inputs["Base Color"])

    def connect_normal(self) -> bool:
        """In place of any other normal map, and beneath any bump. False if no shader takes it."""
        shaders = [
            each for each in self._tree.nodes if any(s.type == "SHADER" for s in each.outputs)
        ]
        sockets = [each.inputs["Normal"] for each in shaders if "Normal" in each.inputs]
        node = self._add("ShaderNodeNormalMap", 250, 2)
        node.uv_map = self._uv_map
        self._link(self._add_image("normal").outputs["Color"], node.inputs["Color"])
        for socket in sockets:
            while socket.links and socket.links[0].from_node.type == "BUMP":
                socket = socket.links[0].from_node.inputs["Normal"]
            self._link(node.outputs["Normal"], socket)
        return bool(sockets)

    def connect_occlusion(self) -> None:
        if (node := shading.find_gltf_output(self._tree)) is None:
            node = self._add("ShaderNodeGroup", 250, 3)
            node.node_tree = _gltf_output_group()
        self._link(self._add_image("ao").outputs["Color"], node.inputs["Occlusion"])

    def _add_image(self, kind: str) -> Any:
        active = self._tree.nodes.active
        node = self._add("ShaderNodeTexImage", 600, list(LABELS).index(kind))
        node.image, self._tree.nodes.active = self._images[kind], active
        self._link(self._uvs.outputs["UV"], node.inputs["Vector"])
        return node

    def _add(self, kind: str, left: int, row: int) -> Any:
        node = self._tree.nodes.new(kind)
        node.location = self._left - left, 300 - 300 * row
        return node


def _find_principled(tree: Any) -> Any:
    return next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")


def _gltf_output_group() -> Any:
    group = blender.data.node_groups.get(shading.GLTF_OUTPUT)
    if group is None or "Occlusion" not in group.interface.items_tree:
        group = blender.data.node_groups.new(shading.GLTF_OUTPUT, "ShaderNodeTree")
        group.interface.new_socket("Occlusion", socket_type="NodeSocketFloat")
    return group


def _new_image(name: str, pixels: Floats, is_data: bool) -> Any:
    clear = bool(pixels[..., 3].min() < 255)
    image = blender.data.images.new(name, len(pixels), len(pixels), alpha=clear, is_data=is_data)
    return textures.fill_image(image, pixels)
