"""New objects: plain ones, and those that take another's place."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import bpy

from ..scene.objects import is_mesh, select_only
from . import ball_shading

blender: Any = bpy
# What an object that is no mesh hands on to one that is.
PLACE = (
    "parent",
    "parent_type",
    "parent_bone",
    "parent_vertices",
    "matrix_parent_inverse",
    "rotation_mode",
    "matrix_basis",
)


def add_object(mesh: bpy.types.Mesh) -> bpy.types.Object:
    """Add an object for the mesh, and make it the only selected one."""
    return _present(bpy.data.objects.new(mesh.name, mesh), [blender.context.collection])


def copy_object(source: Any, mesh: bpy.types.Mesh, modifiers: Collection[Any]) -> Any:
    """Return an unlinked object like `source`, but for its mesh, with only these of its modifiers.

    It has the same parent or bone, constraints, animation and custom properties. It is visible, and
    instances nothing, since its mesh holds what the source instanced.
    """
    if not is_mesh(source):
        return _copy_as_mesh(source, mesh)
    obj = source.copy()
    if obj.override_library:
        obj = obj.make_local(clear_liboverride=True)
    ball_shading.remove(obj)
    combed = any(
        system.is_edited for system in obj.particle_systems
    )  # rooted in its faces' numbers
    for each in list(obj.modifiers):
        if source.modifiers[each.name] not in modifiers or (
            combed and each.type == "PARTICLE_SYSTEM"
        ):
            obj.modifiers.remove(each)
    obj.data = mesh
    for slot in obj.material_slots:
        slot.link = "DATA"
    if hasattr(obj, "sem_options"):
        obj.property_unset("sem_options")  # landmarks count the source's vertices
    obj.show_only_shape_key, obj.active_shape_key_index = False, 0
    obj.hide_render = obj.hide_viewport = False
    obj.instance_type = "NONE"
    return obj


def add_successor(
    mesh: bpy.types.Mesh, source: bpy.types.Object, modifiers: Collection[Any]
) -> bpy.types.Object:
    """Add `copy_object` to the source's collections, and make it the only selected object."""
    obj = copy_object(source, mesh, modifiers)
    obj.name = mesh.name
    return _present(obj, [each for each in source.users_collection if each.is_editable])


def step_aside(source: Any, heir: Any = None) -> None:
    """Hide an object that would flicker against its successor.

    Its particles go on rendering, unless an `heir` has taken them over.
    """
    if source.name in blender.context.view_layer.objects:
        source.hide_set(True)
    if source.is_editable and source.particle_systems and not (heir and heir.particle_systems):
        source.show_instancer_for_render = False
    elif source.is_editable:
        source.hide_render = True


def _copy_as_mesh(source: Any, mesh: bpy.types.Mesh) -> Any:
    obj = blender.data.objects.new(source.name, mesh)
    for field in PLACE:
        if source.parent or not field.startswith("parent"):
            setattr(obj, field, getattr(source, field))
    for constraint in source.constraints:
        obj.constraints.copy(constraint)
    obj.id_properties_ensure().update(source.id_properties_ensure())
    if (theirs := source.animation_data) and theirs.action:
        ours = obj.animation_data_create()
        ours.action, ours.action_slot = theirs.action, theirs.action_slot
    return obj


def _present(obj: bpy.types.Object, homes: list[Any]) -> bpy.types.Object:
    context = blender.context
    for home in homes:
        home.objects.link(obj)
    context.view_layer.update()
    if obj.name not in context.view_layer.objects:  # its collections are excluded
        context.scene.collection.objects.link(obj)
    select_only([obj])
    return obj
