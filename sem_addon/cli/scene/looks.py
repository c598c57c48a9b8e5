"""Readying the scene for an exporter, so that what it writes looks as the input did."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import bmesh
import bpy
import numpy as np

from ...blender.scene import modifiers
from ...blender.scene.objects import has_modifiers
from ...blender.storage import bulk, names
from ...blender.writing import standin
from ...core.errors import format_count

blender: Any = bpy


def replace_mesh(source: Any, successor: Any, everywhere: bool) -> None:
    """Give an object its successor's mesh. Its name, children, animation and extras then stay.

    With `everywhere`, so does each other object that showed the old one as it was.
    """
    old, new, name = source.data, successor.data, source.data.name
    twins = [obj for obj in bpy.data.objects if obj.data == old and not has_modifiers(obj)]
    for obj in twins if everywhere else [source]:
        obj.data = new
    for modifier in list(source.modifiers):
        if modifier.name not in successor.modifiers or modifier.name in names.MODIFIERS:
            source.modifiers.remove(modifier)
    source.instance_type = "NONE"
    for slot in source.material_slots:
        slot.link = "DATA"
    for key in set(old.keys()) - set(new.keys()) - {names.RECORD}:
        new[key] = old[key]
    bpy.data.objects.remove(successor)
    if not old.users:
        bpy.data.meshes.remove(old)
        new.name = name


def remove_objects(objects: Sequence[Any]) -> None:
    """Take objects out of the file. One that has children only stops rendering."""
    gone = set(objects)
    parents: set[Any] = {obj.parent for obj in bpy.data.objects if obj not in gone} & gone
    for obj in parents:
        obj.hide_render = True
    bpy.data.batch_remove(list(gone - parents))


def apply_modifiers(objects: Sequence[Any], notes: list[str]) -> None:
    """Give each mesh the shape that it renders in, with its shape keys, for a format that has no
    modifiers. A rig stays a rig."""
    meshes = {}
    for obj in objects:
        kept = modifiers.unapplied(obj)
        if not modifiers.shaping(obj) or not obj.is_editable:
            continue
        try:
            meshes[obj] = standin.apply_modifiers(obj, kept, ours=True)
        except standin.UnevenKeys as error:
            meshes[obj] = standin.apply_modifiers(obj, kept, keys=False)
            notes.append(f"Shape keys were left out. {error}")
    for obj in (obj for obj in objects if obj.is_editable):  # only now, as they may use each other
        kept = modifiers.unapplied(obj)
        for modifier in [each for each in obj.modifiers if each not in kept]:
            obj.modifiers.remove(modifier)
        if (mesh := meshes.get(obj)) is not None:
            name, obj.data.name = obj.data.name, f"{obj.data.name} base"
            obj.data, mesh.name, obj.instance_type = mesh, name, "NONE"
            for slot in obj.material_slots:
                slot.link = "DATA"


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
    """Make the viewport show just what renders, since exporters go by it. Rigs count as shown."""
    for obj in (obj for obj in blender.data.objects if obj.is_editable):
        obj.hide_render &= obj.type not in ("ARMATURE", "EMPTY") or obj.is_instancer
        obj.hide_viewport = obj.hide_render
        for modifier in obj.modifiers:
            modifier.show_viewport = modifier.show_render
    for collection in (each for each in blender.data.collections if each.is_editable):
        collection.hide_viewport = collection.hide_render
    layer = blender.context.view_layer
    for collection in (waiting := [layer.layer_collection]):
        collection.hide_viewport = False
        waiting += collection.children
    layer.update()
    for obj in layer.objects:
        obj.hide_set(False)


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
