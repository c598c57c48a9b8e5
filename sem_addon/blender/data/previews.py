"""Materials that show the results.

A modifier puts one on the object, so the user's material slots are never touched, and removing
the modifier takes it all back.
"""

from __future__ import annotations

from typing import Any

import bpy

from ...core.errors import MeshError
from . import names
from .scene import mesh_of

KINDS = {
    "STRETCH": (
        "Stretch",
        "Show where faces are enlarged (blue) or squeezed (orange)",
        names.COLORS,
    ),
    "CHECKER": ("Checker", "Show a checker pattern on the UVs", names.UV_MAP),
    "PANORAMA": ("Panorama", "Wrap a 360-degree image around, with no seam", names.DIRECTION),
}
KIND = "sem_preview"  # marks our materials and node groups, whatever they have been renamed to


def current(obj: bpy.types.Object) -> str | None:
    group = getattr(obj.modifiers.get(names.PREVIEW), "node_group", None)
    return group.get(KIND) if group else None


def show(obj: bpy.types.Object, kind: str | None) -> None:
    if kind and KINDS[kind][2] not in mesh_of(obj).attributes:
        raise MeshError(f'This mesh has no "{KINDS[kind][2]}" to show. Map it to the sphere first.')
    if not obj.is_editable:
        raise MeshError("This object is linked. Use Object > Relations > Make Local first.")
    if current(obj):
        obj.modifiers.remove(obj.modifiers[names.PREVIEW])
    if kind:
        modifier: Any = obj.modifiers.new(names.PREVIEW, "NODES")
        modifier.node_group = _ours(bpy.data.node_groups, kind) or _new_group(kind)


def material(kind: str) -> Any:
    return _ours(bpy.data.materials, kind) or _new_material(kind)


def panorama_node() -> Any:
    """The node that holds the panorama's image, if there is one yet."""
    found = _ours(bpy.data.materials, "PANORAMA")
    nodes = found.node_tree.nodes if found else ()
    return next((node for node in nodes if node.type == "TEX_ENVIRONMENT"), None)


def _ours(blocks: Any, kind: str) -> Any:
    return next((each for each in blocks if each.get(KIND) == kind and each.is_editable), None)


def _chain(tree: Any, *kinds: str) -> list[Any]:
    """New nodes in a row."""
    nodes = [tree.nodes.new(kind) for kind in kinds]
    for place, node in enumerate(nodes):
        node.location = 260 * (place - len(nodes)), 0
    return nodes


def _new_group(kind: str) -> Any:
    group: Any = bpy.data.node_groups.new(f"SEM Show {KINDS[kind][0]}", "GeometryNodeTree")
    group[KIND] = kind
    for side in "INPUT", "OUTPUT":
        group.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    first, setter, last = _chain(
        group, "NodeGroupInput", "GeometryNodeSetMaterial", "NodeGroupOutput"
    )
    setter.inputs["Material"].default_value = material(kind)
    group.links.new(first.outputs[0], setter.inputs[0])
    group.links.new(setter.outputs[0], last.inputs[0])
    return group


def _new_material(kind: str) -> Any:
    new: Any = bpy.data.materials.new(f"SEM {KINDS[kind][0]}")
    new[KIND] = kind
    if new.node_tree is None:
        new.use_nodes = True
    tree = new.node_tree
    if kind == "STRETCH":
        [source] = [last] = _chain(tree, "ShaderNodeAttribute")
    elif kind == "CHECKER":
        source, last = _chain(tree, "ShaderNodeAttribute", "ShaderNodeTexChecker")
        last.inputs["Scale"].default_value = 32
        last.inputs["Color1"].default_value = 0.85, 0.85, 0.82, 1
        last.inputs["Color2"].default_value = 0.03, 0.17, 0.4, 1
        tree.links.new(source.outputs["Vector"], last.inputs["Vector"])
    else:
        source, turn, last = _chain(
            tree, "ShaderNodeAttribute", "ShaderNodeMapping", "ShaderNodeTexEnvironment"
        )
        # An environment is made to be seen from within. Mirror it, and put its edge at +Y, where
        # the equirectangular layout has its seam by default.
        turn.inputs["Scale"].default_value = 1, -1, 1
        turn.inputs["Rotation"].default_value = 0, 0, -1.5707963
        last.image = bpy.data.images.new("SEM Panorama Grid", 2048, 1024)
        last.image.generated_type = "COLOR_GRID"
        tree.links.new(source.outputs["Vector"], turn.inputs["Vector"])
        tree.links.new(turn.outputs["Vector"], last.inputs["Vector"])
    source.attribute_name = KINDS[kind][2]
    shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
    tree.links.new(last.outputs["Color"], shader.inputs["Base Color"])
    return new
