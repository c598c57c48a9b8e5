"""Finding and selecting objects, and switching modes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import bpy

from ...core.errors import MeshError
from .modifiers import shaping


def mesh_of(obj: bpy.types.Object) -> bpy.types.Mesh:
    return cast("bpy.types.Mesh", obj.data)


def is_mesh(obj: bpy.types.Object | None) -> bool:
    return obj is not None and obj.type == "MESH"


def find_object(uid: int) -> bpy.types.Object:
    """Return the object with this session id."""
    obj = next((each for each in bpy.data.objects if each.session_uid == uid), None)
    if obj is None or not obj.users:
        raise MeshError("The object was deleted meanwhile, so nothing was written.")
    return obj


def active_mesh(context: bpy.types.Context) -> bpy.types.Object:
    obj = context.active_object
    if obj is None or not is_mesh(obj):
        raise MeshError("No mesh is active. Select a mesh object first.")
    return obj


def chosen_meshes(context: bpy.types.Context) -> list[bpy.types.Object]:
    """The selected mesh objects, the active one first. With none selected, the active one."""
    selected = [obj for obj in context.selected_objects or () if is_mesh(obj)]
    return sorted(selected, key=lambda obj: obj != context.active_object) or [active_mesh(context)]


def edited_meshes(context: Any) -> list[bpy.types.Object]:
    """The mesh objects that are in Edit Mode, the active one first."""
    edited = [obj for obj in context.view_layer.objects if is_mesh(obj) and obj.mode == "EDIT"]
    return sorted(edited, key=lambda obj: obj != context.active_object)


def one_per_mesh(objects: list[bpy.types.Object]) -> list[bpy.types.Object]:
    """Objects that share a mesh share its results, so the first speaks for them."""
    firsts: dict[int, bpy.types.Object] = {}
    for obj in objects:
        firsts.setdefault(mesh_of(obj).session_uid, obj)
    return list(firsts.values())


def has_modifiers(obj: bpy.types.Object) -> bool:
    return bool(shaping(obj))


def require_editable(obj: bpy.types.Object) -> None:
    mesh = mesh_of(obj)
    if not (mesh.is_editable and obj.is_editable) or mesh.override_library:
        raise MeshError(
            "This mesh is linked from another file, so results would be lost on reload. "
            "Use Object > Relations > Make Local first."
        )


@contextmanager
def object_mode(
    context: bpy.types.Context, restore: bool = True, follow: bool = False
) -> Iterator[None]:
    """In other modes the mesh's arrays are stale, and writes to shape keys are lost.

    With `follow`, a mesh that has become the active one meanwhile takes over the mode.
    """
    obj = context.active_object
    mode: Any = obj.mode if obj else "OBJECT"
    if mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        active = context.active_object
        if (
            restore
            and mode != "OBJECT"
            and (active == obj or (follow and is_mesh(obj) and is_mesh(active)))
        ):
            bpy.ops.object.mode_set(mode=mode)


class Focus(NamedTuple):
    """The active and the selected objects, by their session ids."""

    active: int
    selected: frozenset[int]

    @classmethod
    def of(cls, context: Any) -> Focus:
        objects = context.view_layer.objects
        selected = frozenset(
            obj.session_uid for obj in objects.selected if obj
        )  # None if just deleted
        return cls(objects.active.session_uid if objects.active else 0, selected)

    def restore(self, context: Any) -> None:
        if Focus.of(context) != self:
            objects = {obj.session_uid: obj for obj in context.view_layer.objects}
            for uid, obj in objects.items():
                obj.select_set(uid in self.selected)
            context.view_layer.objects.active = objects.get(self.active)


def select_only(objects: list[bpy.types.Object]) -> None:
    """The first becomes the active one."""
    if bpy.context.mode == "OBJECT":  # another active object would end the user's mode
        uids = [obj.session_uid for obj in objects]
        Focus(uids[0], frozenset(uids)).restore(bpy.context)
