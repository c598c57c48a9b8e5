"""A remesh's Subdivision or Multires modifier."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ...core.mesh.input import Mesh
from ...core.support.arrays import Ints
from ..scene import flattening
from ..storage import bulk
from .edit import Edit

blender: Any = bpy
CAGE_LEVELS = 2


def crease(edit: Edit, corners: Ints) -> None:
    """Keep the sharp edges, and the vertices `corners`, sharp under subdivision."""
    mesh = edit.mesh
    if (sharp := bulk.get(mesh.edges, "use_edge_sharp", 1, bool)).any():
        given = bulk.get_attribute(mesh, "crease_edge") if "crease_edge" in mesh.attributes else 0
        edit.attribute("crease_edge", "FLOAT", "EDGE", np.maximum(sharp, given))
    if len(corners):
        pinned = np.isin(np.arange(len(mesh.vertices)), corners)
        edit.attribute("crease_vert", "FLOAT", "POINT", pinned.astype(float))


def add_subdivision(obj: Any) -> None:
    """Add the modifier under which a cage shows its source's shape."""
    modifier = obj.modifiers.new("Subdivision", "SUBSURF")
    modifier.levels = modifier.render_levels = CAGE_LEVELS
    modifier.uv_smooth = "NONE"  # as the textures were baked


def add_multires(obj: Any, source: Mesh, levels: int) -> None:
    """Add a Multires modifier whose top level lies on the `source`, which is in local space.

    The subdivided vertices go along their normals, or failing that to the nearest point.
    """
    context = blender.context
    reach = 2 * np.sqrt(np.median(bulk.get(obj.data.polygons, "area")))
    modifier = obj.modifiers.new("Multires", "MULTIRES")
    modifier.uv_smooth = "NONE"
    obj.modifiers.move(len(obj.modifiers) - 1, 0)
    with flattening.scratch() as made:
        made += [bulk.new_mesh("Source", source.vertices, source.triangles), obj.data.copy()]
        target, shape = (blender.data.objects.new(mesh.name, mesh) for mesh in made)
        made += [target, shape]
        context.scene.collection.objects.link(shape)
        shape.modifiers.new("Subdivision", "SUBSURF").levels = levels
        along = shape.modifiers.new("Project", "SHRINKWRAP")
        along.wrap_method, along.project_limit = "PROJECT", reach
        along.use_negative_direction = True
        along.target = shape.modifiers.new("Nearest", "SHRINKWRAP").target = target
        if shape.data.shape_keys:
            shape.shape_key_clear()
        both = [obj, shape]
        with context.temp_override(object=obj, active_object=obj, selected_editable_objects=both):
            for _ in range(levels):
                blender.ops.object.multires_subdivide(modifier=modifier.name, mode="CATMULL_CLARK")
            blender.ops.object.multires_reshape(modifier=modifier.name)
