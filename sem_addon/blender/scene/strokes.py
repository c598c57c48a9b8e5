"""The lines that a curve or a Grease Pencil object displays, as polylines."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.support.arrays import Floats
from ..storage import bulk
from . import rendered
from .flattening import scratch

blender: Any = bpy
KINDS = "CURVE", "CURVES", "GREASEPENCIL"


def read_strokes(name: str, onto: bpy.types.Object) -> list[Floats]:
    """Return the lines (k, 3) of the object of that name, in the local space of `onto`.

    A closed line ends on its first point.
    """
    obj: Any = bpy.data.objects.get(name)
    if obj is None or obj.type not in KINDS:
        raise MeshError(
            f'There is no curve or Grease Pencil object named "{name}". '
            "Choose one as Guides, or leave that empty."
        )
    with scratch() as made:
        wire = _copy_as_wire(obj, made)
        with rendered.at_rest([wire, onto]) as graph:
            to_local = np.array(onto.matrix_world.inverted_safe(), float).T
            lines = [line @ to_local[:3, :3] + to_local[3, :3] for line in _read_lines(wire, graph)]
    lines = [line for line in lines if len(line) > 1 and np.isfinite(line).all()]
    if not lines:
        raise MeshError(f'The guides "{name}" have no line. Draw one, or leave Guides empty.')
    return lines


def _copy_as_wire(obj: Any, made: list[Any]) -> Any:
    """Copy the object so that it evaluates to bare edges. `made` gets the new data-blocks."""
    wire = obj.copy()
    made.append(wire)
    if obj.type == "CURVE":
        curve = wire.data = obj.data.copy()
        made.append(curve)
        curve.bevel_mode, curve.dimensions = "ROUND", "3D"
        curve.bevel_depth = curve.extrude = 0
    group = blender.data.node_groups.new("Wire", "GeometryNodeTree")
    made.append(group)
    for way in "INPUT", "OUTPUT":
        group.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    given, result = group.nodes.new("NodeGroupInput"), group.nodes.new("NodeGroupOutput")
    split, to_mesh, join = (
        group.nodes.new(f"GeometryNode{kind}")
        for kind in ("SeparateComponents", "CurveToMesh", "JoinGeometry")
    )
    links = [
        (given.outputs[0], split),
        (split.outputs["Grease Pencil" if obj.type == "GREASEPENCIL" else "Curve"], to_mesh),
        (to_mesh.outputs[0], join),
        (split.outputs["Mesh"], join),  # what other modifiers have made into edges already
        (join.outputs[0], result),
    ]
    for socket, node in links:
        group.links.new(socket, node.inputs[0])
    wire.modifiers.new("Wire", "NODES").node_group = group
    blender.context.scene.collection.objects.link(wire)
    return wire


def _read_lines(wire: Any, graph: Any) -> list[Floats]:
    """Return the chains of edges (k, 3) that the object shows, in the world."""
    from ...core.remeshing.fitted.guides import order_chains

    lines = []
    for instance in graph.object_instances:
        shown = instance.object
        if shown.type != "MESH" or not instance.parent or instance.parent.original != wire:
            continue
        place = np.array(_follow_layer(wire, instance, graph), float).T
        points = bulk.get(shown.data.vertices, "co", 3) @ place[:3, :3] + place[3, :3]
        ends = bulk.get(shown.data.edges, "vertices", 2, np.int32)
        lines += [points[chain] for chain in order_chains(ends)]
    return lines


def _follow_layer(wire: Any, instance: Any, graph: Any) -> Any:
    """Return an instance's matrix. That of a Grease Pencil layer may follow a parent of its own."""
    if wire.type != "GREASEPENCIL":
        return instance.matrix_world
    layer = [each for each in wire.data.layers if _is_shown(each)][instance.persistent_id[1]]
    if layer.parent is None:
        return instance.matrix_world
    parent = layer.parent.evaluated_get(graph)
    matrix = parent.matrix_world
    if parent.pose and layer.parent_bone in parent.pose.bones:
        matrix = matrix @ parent.pose.bones[layer.parent_bone].matrix
    return matrix @ layer.matrix_parent_inverse @ layer.matrix_local


def _is_shown(layer: Any) -> bool:
    return layer is None or (not layer.hide and _is_shown(layer.parent_group))
