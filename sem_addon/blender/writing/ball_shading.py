"""Shading that follows the sphere's shape key: the mesh's own normals at 0, and a ball's at 1.

Sharp edges and custom normals would show on the ball as facets and scratches, and a shape key
cannot change them. So a small node modifier blends the normals, driven by the key.
"""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ...core.support.arrays import Floats
from ..storage import names

blender: Any = bpy


def add(obj: Any, scale: Floats) -> None:
    """To an object with a sphere, whose transform has this `scale` (3, 3)."""
    modifier = obj.modifiers.new(names.BALL_SHADING, "NODES")
    obj.modifiers.move(len(obj.modifiers) - 1, 0)  # so that an armature turns the normals
    modifier.node_group = group = _find_group() or _build_group()
    modifier.show_expanded = False
    share, stretch = (group.interface.items_tree[name].identifier for name in ("Ball", "Scale"))
    values = (np.diag(scale) / np.trace(scale)).tolist()
    if inputs := getattr(getattr(modifier, "properties", None), "inputs", None):  # from 5.2
        getattr(inputs, stretch).value = values
        follow_key(obj, getattr(inputs, share), "value")
    else:
        modifier[stretch] = values
        follow_key(obj, modifier, f'["{share}"]')


def remove(obj: Any) -> None:
    if (modifier := obj.modifiers.get(names.BALL_SHADING)) is None:
        return
    prefix = modifier.path_from_id()
    for curve in list(obj.animation_data.drivers if obj.animation_data else ()):
        if curve.data_path.startswith(prefix):
            obj.animation_data.drivers.remove(curve)
    obj.modifiers.remove(modifier)


def follow_key(obj: Any, owner: Any, path: str, expression: str = "ball") -> None:
    """Drive a property by the sphere's key. Such a simple expression needs no script to run."""
    driver = owner.driver_add(path).driver
    variable = driver.variables.new()
    variable.name, driver.expression = "ball", expression
    variable.targets[0].id_type, variable.targets[0].id = "KEY", obj.data.shape_keys
    variable.targets[0].data_path = f'key_blocks["{names.SHAPE_KEY}"].value'


def _find_group() -> Any:
    groups = (each for each in blender.data.node_groups if each.get(names.BALL_SHADING))
    return next(groups, None)


def _build_group() -> Any:
    group = blender.data.node_groups.new(names.BALL_SHADING, "GeometryNodeTree")
    group[names.BALL_SHADING] = group.is_modifier = True
    for name, kind in ("Mesh", "Geometry"), ("Ball", "Float"), ("Scale", "Vector"):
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

    mesh, share, scale = node("NodeGroupInput")[:3]
    radial = node("GeometryNodeInputNamedAttribute", names.DIRECTION, data_type="FLOAT_VECTOR")[0]
    radial = node("ShaderNodeVectorMath", radial, scale, operation="MULTIPLY")[0]
    radial = node("ShaderNodeVectorMath", radial, operation="NORMALIZE")[0]
    own = node("GeometryNodeInputNormal")[0]
    mixed = node("ShaderNodeMix", share, own, radial, data_type="VECTOR")[0]
    mixed = node("ShaderNodeVectorMath", mixed, operation="NORMALIZE")[0]
    [shaded] = node("GeometryNodeSetMeshNormal", mesh, mixed, mode="TANGENT_SPACE", domain="CORNER")
    begun = node("ShaderNodeMath", share, 0.0, operation="GREATER_THAN")[0]
    node(
        "NodeGroupOutput", node("GeometryNodeSwitch", begun, mesh, shaded, input_type="GEOMETRY")[0]
    )
    return group
