"""Readying the scene for an exporter, so that what it writes looks as the input did."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import bmesh
import bpy
import numpy as np

from ...blender.storage import bulk, names
from ...core.errors import format_count

blender: Any = bpy


def replace_mesh(source: Any, successor: Any, everywhere: bool) -> None:
    """Give an object its successor's mesh. Its name, children, animation and extras then stay.

    With `everywhere`, so does each other object that shared the old one.
    """
    old, new, name = source.data, successor.data, source.data.name
    for obj in [obj for obj in bpy.data.objects if obj.data == old] if everywhere else [source]:
        obj.data = new
        for modifier in list(obj.modifiers):
            if modifier.type not in {each.type for each in successor.modifiers}:
                obj.modifiers.remove(modifier)
    for slot in source.material_slots:
        slot.link = "DATA"
    for key in set(old.keys()) - set(new.keys()) - {names.RECORD}:
        new[key] = old[key]
    bpy.data.objects.remove(successor)
    if not old.users:
        bpy.data.meshes.remove(old)
        new.name = name


def show_or_drop_colors(obj: Any, ours: Sequence[str], what: str, notes: list[str]) -> None:
    """Viewers multiply a material by the vertex colours, so only a bare mesh gets ours."""
    layers = obj.data.color_attributes
    present = [name for name in ours if name in layers]
    variants = getattr(obj.data, "gltf2_variant_mesh_data", ())
    has_materials = len(variants) or any(slot.material for slot in obj.material_slots)
    if len(present) == len(layers) and not has_materials:
        for name in present[:1]:
            layers.active_color_name = layers.default_color_name = name
    elif present:
        for name in present:
            layers.remove(layers[name])
        notes.append(f"{what} were left out, as they would change how it looks.")


def put_rendered_uvs_first(mesh: Any) -> None:
    """Most programs draw textures with the first UV map. That must be ours once they have moved."""
    layers = mesh.uv_layers
    if names.UV_MAP in layers and layers[names.UV_MAP].active_render:
        for name in layers.keys()[: layers.find(names.UV_MAP)]:
            values = bulk.get_attribute(mesh, name)
            layers.remove(layers[name])
            bulk.put_attribute(mesh, layers.new(name=name, do_init=False).name, values)
        layers.active, layers[names.UV_MAP].active_render = layers[names.UV_MAP], True


def show_what_renders() -> None:
    """Exporters go by the viewport, and would drop a hidden rig from under a visible mesh."""
    for obj in (obj for obj in blender.data.objects if obj.is_editable):
        obj.hide_render &= obj.type not in ("ARMATURE", "EMPTY") or obj.is_instancer
        obj.hide_viewport &= obj.hide_render
    for collection in (each for each in blender.data.collections if each.is_editable):
        collection.hide_viewport = collection.hide_render


def drop_records() -> None:
    """They would be exported as the user's extras."""
    for owner in (*blender.data.meshes, *blender.data.objects, *blender.data.scenes):
        for key in (names.RECORD, names.FIT, "sem_options") if owner.is_editable else ():
            owner.pop(key, None)


def split_double_faces(mesh: Any, notes: list[str]) -> None:
    """Exporters delete one of two faces on the same vertices. Give the second its own."""
    sizes = bulk.get(mesh.polygons, "loop_total", 1, np.int32)
    starts, corners, doubles = np.cumsum(sizes) - sizes, bulk.corner_vertices(mesh), []
    for size in np.unique(sizes):
        faces = np.flatnonzero(sizes == size)
        rows = np.sort(corners[starts[faces, None] + np.arange(size)], axis=1)
        doubles += np.delete(faces, np.unique(rows, axis=0, return_index=True)[1]).tolist()
    if doubles and mesh.is_editable:
        editable = bmesh.new()
        editable.from_mesh(mesh)
        editable.faces.ensure_lookup_table()
        bmesh.ops.split(
            editable, geom=[editable.faces[face] for face in doubles], use_only_faces=True
        )
        editable.to_mesh(mesh)
        editable.free()
        notes.append(f"{format_count(len(doubles), 'double face')} got vertices of their own.")
