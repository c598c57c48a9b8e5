"""New objects: plain ones, and those that take another's place."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import bpy

from ..scene.objects import is_mesh, select_only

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
    for each in list(obj.modifiers):
        if source.modifiers[each.name] not in modifiers:
            obj.modifiers.remove(each)
    combed = any(system.is_edited for system in obj.particle_systems)
    if combed:
        _run_on_hair(obj, blender.ops.particle.disconnect_hair)
    obj.data = mesh
    if combed:
        _run_on_hair(obj, blender.ops.particle.connect_hair)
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


def step_aside(source: Any, keeps_particles: bool = False) -> None:
    """Hide an object that would flicker against its successor.

    With `keeps_particles`, which the successor could not take over, those alone still render.
    """
    if source.name in blender.context.view_layer.objects:
        source.hide_set(True)
    if source.is_editable and keeps_particles:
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


def _run_on_hair(obj: Any, operator: Any) -> None:
    """Combed hair is rooted in faces by their numbers, so it is taken off and put on again."""
    home = blender.context.scene.collection
    home.objects.link(obj)
    blender.context.view_layer.update()
    with blender.context.temp_override(object=obj, active_object=obj):
        operator(all=True)
    home.objects.unlink(obj)


def _present(obj: bpy.types.Object, homes: list[Any]) -> bpy.types.Object:
    context = blender.context
    for home in homes:
        home.objects.link(obj)
    context.view_layer.update()
    if obj.name not in context.view_layer.objects:  # its collections are excluded
        context.scene.collection.objects.link(obj)
    select_only([obj])
    return obj
