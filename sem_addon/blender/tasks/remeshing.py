"""A remeshed copy of an object, with its data carried over."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core.settings import RemeshSettings
from ..data import bulk, names, read, transfer, weights
from ..data.edit import MAX_UV_MAPS, Edit, editing
from ..data.scene import add_successor, has_modifiers, mesh_of
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.remeshing.remeshing import Remesh


def plan(obj: bpy.types.Object, settings: RemeshSettings) -> Task:
    from ...core import jobs

    snapshot = read.take(obj)

    def apply(result: Remesh) -> Outcome:
        source = snapshot.find()
        name = names.fitted(source.name, " Remesh")
        new = add_successor(
            bulk.new_mesh(name, snapshot.to_local(result.vertices), result.faces),
            source,
            ["ARMATURE"],
        )
        with editing(new) as edit:
            _copy_faces(edit, source, snapshot.subject.mesh.polygons[result.centres.triangles])
            _copy_uvs(edit, mesh_of(source), snapshot, result, settings.copy_uvs)
            for name, values in transfer.colors(source, snapshot.loops, result.samples):
                edit.attribute(name, "FLOAT_COLOR", "POINT", values)
            for name, values in transfer.groups(source, result.samples):
                weights.put(new, name, values)
            if settings.copy_shape_keys:
                _copy_shape_keys(edit, mesh_of(source), result)
        notes = [*result.notes] + ["Modifiers were left out."] * has_modifiers(source)
        return Outcome(f"remeshed into {len(result.faces):,} {settings.pattern}", notes, new)

    return Task(snapshot, jobs.remesh, (snapshot.subject, settings), apply)


def _copy_faces(edit: Edit, source: bpy.types.Object, polygons: Any) -> None:
    for slot in source.material_slots:
        edit.mesh.materials.append(slot.material)
    for field, dtype in ("material_index", np.int32), ("use_smooth", bool):
        values = bulk.get(mesh_of(source).polygons, field, 1, dtype)
        bulk.put(edit.mesh.polygons, field, values[polygons], dtype)


def _copy_uvs(
    edit: Edit, source: bpy.types.Mesh, snapshot: read.Snapshot, result: Remesh, theirs_too: bool
) -> None:
    """The source's come first, the rendered one foremost, so that its materials keep working."""
    theirs = [layer for layer in source.uv_layers if theirs_too and layer.name != names.UV_MAP]
    theirs.sort(key=lambda layer: not layer.active_render)
    for layer in theirs[: MAX_UV_MAPS - 1]:
        uvs = result.transfer_uvs(bulk.get_attribute(source, layer.name)[snapshot.loops])
        edit.attribute(layer.name, "FLOAT2", "CORNER", uvs)
    edit.attribute(names.UV_MAP, "FLOAT2", "CORNER", result.uvs)


def _copy_shape_keys(edit: Edit, source: bpy.types.Mesh, result: Remesh) -> None:
    keys = source.shape_keys
    if keys is None:
        return
    # Offsets, not positions: over a capped hole the new vertices are not on the source's faces.
    rest, old_rest = read.rest_positions(edit.mesh), read.rest_positions(source)
    copies = {}
    for key in keys.key_blocks:
        if key != keys.reference_key and key.name != names.SHAPE_KEY:
            offsets = result.samples.interpolate(bulk.get(key.points, "co", 3) - old_rest)
            copies[key.name] = edit.shape_key(key.name, rest + offsets)
    for name, copy in copies.items():
        key = keys.key_blocks[name]
        for field in "slider_min", "slider_max", "value", "mute", "vertex_group":
            setattr(copy, field, getattr(key, field))
        if key.relative_key.name in copies:
            copy.relative_key = copies[key.relative_key.name]
