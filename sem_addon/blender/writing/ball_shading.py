"""Shading that follows the sphere's shape key: the mesh's own normals at 0, and a ball's at 1.

Slivers, sharp edges and custom normals would show on the ball as scratches and facets, and a shape
key cannot change them. So a small node modifier blends the normals. The keys drive it, and switch
it off altogether while they are at 0.
"""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ..scene.read import scale_of
from ..scene.transfer import transition_keys
from ..storage import names

blender: Any = bpy
VERSION = 2  # of the node group, which a file may also hold as an earlier release made it


def update(mesh: Any) -> None:
    """Give each object of this mesh the shading that suits the mesh's keys, or take it off."""
    has_ball = mesh.shape_keys and names.SHAPE_KEY in mesh.shape_keys.key_blocks
    users = blender.data.user_map(subset=[mesh], value_types={"OBJECT"})[mesh]
    for obj in (each for each in users if each.data == mesh):
        if obj.is_editable and not obj.override_library:
            remove(obj)
            if has_ball:
                _add(obj)
    if (group := _find_group()) and not group.users:
        blender.data.node_groups.remove(group)


def remove(obj: Any) -> None:
    if (modifier := obj.modifiers.get(names.BALL_SHADING)) is None:
        return
    prefix, data = modifier.path_from_id(), obj.animation_data
    for curve in list(data.drivers if data else ()):
        if curve.data_path.startswith(prefix):
            data.drivers.remove(curve)
    if data and not (data.action or data.drivers or data.nla_tracks):
        obj.animation_data_clear()
    obj.modifiers.remove(modifier)


def follow_keys(obj: Any, owner: Any, path: str, expression: str) -> None:
    """Drive a property by `{ball}`, the sphere's key, or by `{begun}`, the sum of that and the
    transition's. Such a simple expression needs no script to run."""
    keys = [obj.data.shape_keys.key_blocks[names.SHAPE_KEY]]
    if "{begun}" in expression:
        keys += transition_keys(obj.data)
    driver = owner.driver_add(path).driver
    for number, key in enumerate(keys):
        variable = driver.variables.new()
        variable.name = f"k{number}"
        target = variable.targets[0]
        target.id_type = "KEY"
        target.id, target.data_path = key.id_data, key.path_from_id("value")
    total = "+".join(variable.name for variable in driver.variables)
    driver.expression = expression.format(ball="k0", begun=total)


def _add(obj: Any) -> None:
    active = obj.modifiers.active
    modifier = obj.modifiers.new(names.BALL_SHADING, "NODES")
    obj.modifiers.move(len(obj.modifiers) - 1, 0)  # so that an armature turns the normals
    obj.modifiers.active = active
    modifier.node_group = group = _find_group() or _build_group()
    modifier.show_expanded = modifier.show_in_editmode = False
    for switch in "show_viewport", "show_render":
        setattr(modifier, switch, False)
        follow_keys(obj, modifier, switch, "{begun} > 0")
    sockets = {item.name: item.identifier for item in group.interface.items_tree}
    scale = scale_of(obj)
    values = (np.diag(scale) / (np.trace(scale) or 1)).tolist()
    inputs = getattr(getattr(modifier, "properties", None), "inputs", None)  # from 5.2
    if inputs:
        getattr(inputs, sockets["Scale"]).value = values
    else:
        modifier[sockets["Scale"]] = values
    for name, expression in ("Ball", "{ball}"), ("Begun", "{begun}"):
        place = (
            (getattr(inputs, sockets[name]), "value")
            if inputs
            else (modifier, f'["{sockets[name]}"]')
        )
        follow_keys(obj, *place, expression)


def _find_group() -> Any:
    groups = (each for each in blender.data.node_groups if each.is_editable)
    return next((each for each in groups if each.get(names.BALL_SHADING) == VERSION), None)


def _build_group() -> Any:
    group = blender.data.node_groups.new(names.BALL_SHADING, "GeometryNodeTree")
    group[names.BALL_SHADING], group.is_modifier = VERSION, True
    for name, kind in (
        ("Mesh", "Geometry"),
        ("Ball", "Float"),
        ("Begun", "Float"),
        ("Scale", "Vector"),
    ):
        group.interface.new_socket(name, socket_type=f"NodeSocket{kind}")
    group.interface.new_socket("Mesh", in_out="OUTPUT", socket_type="NodeSocketGeometry")

    def node(kind: str, *inputs: Any, **settings: Any) -> Any:
        made = group.nodes.new(kind)
        made.location = 200 * len(group.nodes), -160 * (len(group.nodes) % 3)
        for name, value in settings.items():
            setattr(made, name, value)
        for socket, given in zip(
            [each for each in made.inputs if each.enabled], inputs, strict=False
        ):
            if isinstance(given, bpy.types.NodeSocket):
                group.links.new(given, socket)
            else:
                socket.default_value = given
        return [each for each in made.outputs if each.enabled]

    mesh, share, begun, scale = node("NodeGroupInput")[:4]
    radial = node("GeometryNodeInputNamedAttribute", names.DIRECTION, data_type="FLOAT_VECTOR")[0]
    radial = node("ShaderNodeVectorMath", radial, scale, operation="MULTIPLY")[0]
    radial = node("ShaderNodeVectorMath", radial, operation="NORMALIZE")[0]
    own = node("GeometryNodeInputNormal")[0]
    # On the way, the faces around a vertex count by their areas, which silences the slivers.
    area = node("GeometryNodeInputMeshFaceArea")[0]
    calm = node("ShaderNodeVectorMath", own, area, operation="SCALE")[0]
    calm = node("GeometryNodeFieldOnDomain", calm, domain="FACE", data_type="FLOAT_VECTOR")[0]
    calm = node("GeometryNodeBlurAttribute", calm, 1, data_type="FLOAT_VECTOR")[0]
    calm = node("GeometryNodeFieldOnDomain", calm, domain="POINT", data_type="FLOAT_VECTOR")[0]
    calm = node("ShaderNodeVectorMath", calm, operation="NORMALIZE")[0]
    mixed = node("ShaderNodeMix", begun, own, calm, data_type="VECTOR")[0]
    mixed = node("ShaderNodeMix", share, mixed, radial, data_type="VECTOR")[0]
    mixed = node("ShaderNodeVectorMath", mixed, operation="NORMALIZE")[0]
    [shaded] = node("GeometryNodeSetMeshNormal", mesh, mixed, mode="TANGENT_SPACE", domain="CORNER")
    node("NodeGroupOutput", shaded)
    return group
