"""Whole arrays to and from Blender's data."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ...core.support.arrays import Floats, Ints

# Attribute type: (field, values per element, NumPy type)
LAYOUTS = {
    "FLOAT": ("value", 1, np.float32),
    "INT": ("value", 1, np.int32),
    "BOOLEAN": ("value", 1, np.bool_),
    "FLOAT2": ("vector", 2, np.float32),
    "FLOAT_VECTOR": ("vector", 3, np.float32),
    "FLOAT_COLOR": ("color", 4, np.float32),
    "BYTE_COLOR": ("color", 4, np.float32),
}


def get(items: Any, field: str, width: int = 1, dtype: Any = np.float32) -> Floats:
    """A property of every item of a collection, (count,) or (count, width)."""
    values = np.empty(len(items) * width, dtype)
    items.foreach_get(field, _as_stored(items, field, values))
    return values.reshape(-1, width) if width > 1 else values


def put(items: Any, field: str, values: Floats, dtype: Any = np.float32) -> None:
    items.foreach_set(field, _as_stored(items, field, np.ascontiguousarray(values, dtype).ravel()))


def _as_stored(items: Any, field: str, values: Floats) -> Floats:
    """Blender copies in bulk only if the signedness is the property's, and else item by item."""
    whole = values.dtype == np.int32 and len(values)
    unsigned = whole and items[0].bl_rna.properties[field].subtype == "UNSIGNED"
    return values.view(np.uint32) if unsigned else values


def get_attribute(mesh: bpy.types.Mesh, name: str) -> Floats:
    attribute: Any = mesh.attributes[name]
    return get(attribute.data, *LAYOUTS[attribute.data_type])


def put_attribute(mesh: bpy.types.Mesh, name: str, values: Floats) -> None:
    attribute: Any = mesh.attributes[name]
    field, _, dtype = LAYOUTS[attribute.data_type]
    put(attribute.data, field, values, dtype)


def corner_vertices(mesh: bpy.types.Mesh) -> Ints:
    return get_attribute(mesh, ".corner_vert") if len(mesh.loops) else np.zeros(0, np.int32)


def new_mesh(name: str, vertices: Floats, faces: Ints) -> bpy.types.Mesh:
    """A mesh of faces (k, sides)."""
    mesh = bpy.data.meshes.new(name)
    mesh.vertices.add(len(vertices))
    mesh.loops.add(faces.size)
    mesh.polygons.add(len(faces))
    put(mesh.vertices, "co", vertices)
    put(mesh.loops, "vertex_index", faces, np.int32)
    put(mesh.polygons, "loop_start", np.arange(len(faces)) * faces.shape[1], np.int32)
    mesh.update(calc_edges=True)
    return mesh
