"""Real materials that look like the previews, for whoever wants one rendered."""

from __future__ import annotations

from typing import Any

import bpy

from ..scene.objects import mesh_of, require_editable
from ..scene.previews import CHECKS, DARK, KINDS, LIGHT, grid_image, require_data


def assign(obj: bpy.types.Object, kind: str, panorama: Any = None) -> bpy.types.Material:
    """Put a new material in every slot. The slots link to the object, so the mesh keeps its own."""
    require_data(obj, kind)
    require_editable(obj)
    material = _new_material(kind, panorama)
    if not obj.material_slots:
        mesh_of(obj).materials.append(None)
    for slot in obj.material_slots:
        slot.link = "OBJECT"
        if slot.material:
            slot.material.use_fake_user = True
        slot.material = material
    return material


def _chain(tree: Any, *kinds: str) -> list[Any]:
    """New nodes in a row."""
    nodes = [tree.nodes.new(kind) for kind in kinds]
    for place, node in enumerate(nodes):
        node.location = 260 * (place - len(nodes)), 0
    return nodes


def _new_material(kind: str, panorama: Any) -> Any:
    new: Any = bpy.data.materials.new(f"SEM {KINDS[kind][0]}")
    if new.node_tree is None:
        new.use_nodes = True
    tree = new.node_tree
    if kind == "STRETCH":
        [source] = [last] = _chain(tree, "ShaderNodeAttribute")
    elif kind == "CHECKER":
        source, last = _chain(tree, "ShaderNodeAttribute", "ShaderNodeTexChecker")
        last.inputs["Scale"].default_value = CHECKS
        last.inputs["Color1"].default_value = LIGHT
        last.inputs["Color2"].default_value = DARK
        tree.links.new(source.outputs["Vector"], last.inputs["Vector"])
    else:
        source, turn, last = _chain(
            tree, "ShaderNodeAttribute", "ShaderNodeMapping", "ShaderNodeTexEnvironment"
        )
        # An environment is made to be seen from within. Mirror it, and put its edge at +Y, where
        # the equirectangular layout has its seam by default.
        turn.inputs["Scale"].default_value = 1, -1, 1
        turn.inputs["Rotation"].default_value = 0, 0, -1.5707963
        last.image = panorama or grid_image()
        tree.links.new(source.outputs["Vector"], turn.inputs["Vector"])
        tree.links.new(turn.outputs["Vector"], last.inputs["Vector"])
    source.attribute_name = KINDS[kind][2]
    shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
    tree.links.new(last.outputs["Color"], shader.inputs["Base Color"])
    return new
