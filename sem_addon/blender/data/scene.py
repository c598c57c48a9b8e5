"""Finding objects, switching modes and adding new objects."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import bpy

from ...core.errors import MeshError
from . import names


def mesh_of(obj: bpy.types.Object) -> bpy.types.Mesh:
    return cast("bpy.types.Mesh", obj.data)


def is_mesh(obj: bpy.types.Object | None) -> bool:
    return obj is not None and obj.type == "MESH"


def active_mesh(context: bpy.types.Context) -> bpy.types.Object:
    obj = context.active_object
    if obj is None or not is_mesh(obj):
        raise MeshError("No mesh is active. Select a mesh object first.")
    return obj


def chosen_meshes(context: bpy.types.Context) -> list[bpy.types.Object]:
    """The selected mesh objects, the active one first. With none selected, the active one."""
    selected = [obj for obj in context.selected_objects or () if is_mesh(obj)]
    return sorted(selected, key=lambda obj: obj != context.active_object) or [active_mesh(context)]


def one_per_mesh(objects: list[bpy.types.Object]) -> list[bpy.types.Object]:
    """Objects that share a mesh share its results, so the first speaks for them."""
    firsts: dict[int, bpy.types.Object] = {}
    for obj in objects:
        firsts.setdefault(mesh_of(obj).session_uid, obj)
    return list(firsts.values())


def has_modifiers(obj: bpy.types.Object) -> bool:
    return any(each.show_viewport and each.name != names.PREVIEW for each in obj.modifiers)


def require_editable(obj: bpy.types.Object) -> None:
    mesh = mesh_of(obj)
    if not (mesh.is_editable and obj.is_editable) or mesh.override_library:
        raise MeshError(
            "This mesh is linked from another file, so results would be lost on reload. "
            "Use Object > Relations > Make Local first."
        )


@contextmanager
def object_mode(context: bpy.types.Context, restore: bool = True) -> Iterator[None]:
    """In other modes the mesh's arrays are stale, and writes to shape keys are lost."""
    obj = context.active_object
    mode: Any = obj.mode if obj else "OBJECT"
    if mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        if restore and mode != "OBJECT" and context.active_object == obj:
            bpy.ops.object.mode_set(mode=mode)


def add_object(mesh: bpy.types.Mesh, beside: bpy.types.Object | None = None) -> bpy.types.Object:
    """A new object for the mesh, placed like `beside`, and made the only selected one."""
    context: Any = bpy.context
    obj = bpy.data.objects.new(mesh.name, mesh)
    homes = [each for each in beside.users_collection if each.is_editable] if beside else []
    (homes[0] if homes else context.collection).objects.link(obj)
    if beside is not None:
        obj.parent = beside.parent  # a parent can shear, which the object alone could not
        obj.matrix_parent_inverse = beside.matrix_parent_inverse
        obj.matrix_world = beside.matrix_world
    context.view_layer.update()
    if obj.name not in context.view_layer.objects:  # its collection is excluded
        context.scene.collection.objects.link(obj)
    for other in context.selected_objects:
        other.select_set(False)
    obj.select_set(True)
    context.view_layer.objects.active = obj
    return obj
