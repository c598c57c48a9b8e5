"""One temporary object that stands in for several, or for one with its modifiers applied."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.support.arrays import Floats
from ..scene import modifiers, read
from ..scene.objects import Focus, mesh_of
from ..storage import bulk
from . import carrying
from .edit import COLOR_ROLES, editing

blender: Any = bpy
# The modifiers that only bend a mesh, whatever its vertices are.
BENDING = "ARMATURE", "LATTICE", "CURVE", "SIMPLE_DEFORM", "CAST", "WARP", "WAVE", "SHRINKWRAP"


def is_needed(objects: Sequence[bpy.types.Object]) -> bool:
    return len(objects) > 1 or bool(_split_modifiers(objects[0])[0])


@contextmanager
def stand_in(objects: Sequence[bpy.types.Object]) -> Iterator[bpy.types.Object]:
    """The objects' meshes as they are displayed at rest, joined in a copy of the first.

    It has their shape keys, and those of the first one's modifiers that only bend the result.
    """
    context: Any = bpy.context
    context.view_layer.update()
    with ExitStack() as cleanup:
        pieces = [_flatten(obj, cleanup) for obj in objects]
        if len(pieces) > 1:
            focus = Focus.of(context)
            for piece in pieces:
                _share_roles(piece, pieces[0])
            context.view_layer.update()
            with context.temp_override(active_object=pieces[0], selected_editable_objects=pieces):
                if blender.ops.object.join() != {"FINISHED"}:
                    raise MeshError("These objects cannot be joined. Unhide them, and try again.")
            focus.restore(context)
        yield pieces[0]
    context.view_layer.update()


def _split_modifiers(obj: Any) -> tuple[list[Any], list[Any]]:
    """The modifiers to apply, and those to keep: armatures, and the bending ones at the end."""
    applied = modifiers.shaping(obj)
    while applied and applied[-1].type in BENDING:
        applied.pop()
    return applied, [each for each in obj.modifiers if each not in applied and each.type in BENDING]


def _flatten(obj: Any, cleanup: ExitStack) -> Any:
    applied, kept = _split_modifiers(obj)
    unapplied = [(each, "show_viewport", False) for each in obj.modifiers if each not in applied]
    piece = obj.copy()
    if piece.override_library:
        piece = piece.make_local(clear_liboverride=True)
    piece.data = read.evaluated_copy(obj, *unapplied) if applied else mesh_of(obj).copy()
    cleanup.callback(_remove, piece.session_uid, piece.data.session_uid)
    for each in [each for each in piece.modifiers if each.name not in {own.name for own in kept}]:
        piece.modifiers.remove(each)
    for slot, theirs in zip(piece.material_slots, obj.material_slots, strict=False):
        if slot.link == "OBJECT":
            slot.link, slot.material = "DATA", theirs.material
    homes = [each for each in obj.users_collection if each.is_editable]
    for home in homes or [blender.context.scene.collection]:
        home.objects.link(piece)

    def offsets(key: Any) -> Floats:
        index = obj.data.shape_keys.key_blocks.find(key.name)
        alone = (
            (obj, "active_shape_key_index", index),
            (key, "vertex_group", ""),
            (key, "mute", False),
        )
        with read.at_rest(obj, *unapplied, *alone) as graph:
            points = bulk.get(obj.evaluated_get(graph).data.vertices, "co", 3)
        rest = read.rest_positions(piece.data)
        if len(points) != len(rest):
            raise MeshError(
                f'Under its modifiers, the shape key "{key.name}" changes how many vertices '
                f'"{obj.name}" has. Remove that key, or turn the modifiers off.'
            )
        return points - rest

    if applied and obj.data.shape_keys:
        with editing(piece) as edit:
            carrying.shape_keys(edit, obj.data, offsets)
    return piece


def _share_roles(piece: Any, lead: Any) -> None:
    """Joining goes by names, so a piece's rendered UVs and colours get the lead's names too."""
    mesh, theirs = piece.data, lead.data
    own, wanted = (
        next((uv.name for uv in each.uv_layers if uv.active_render), "") for each in (mesh, theirs)
    )
    with editing(piece) as edit, editing(lead) as first:
        if own and not wanted:
            first.attribute(own, "FLOAT2", "CORNER", np.zeros((len(theirs.loops), 2)))
        elif own and wanted not in mesh.uv_layers:
            edit.attribute(wanted, "FLOAT2", "CORNER", bulk.get_attribute(mesh, own))
        for role in COLOR_ROLES:
            if (name := getattr(mesh.attributes, role)) and not getattr(theirs.attributes, role):
                setattr(theirs.attributes, role, name)


def _remove(*uids: int) -> None:
    blocks = (*blender.data.objects, *blender.data.meshes)
    blender.data.batch_remove([each for each in blocks if each.session_uid in uids])
