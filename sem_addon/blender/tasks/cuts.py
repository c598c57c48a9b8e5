"""The faces that span the handles' cuts, and a copy that is cut open there."""

from __future__ import annotations

import json
from typing import Any

import bpy
import numpy as np

from ...core.errors import MeshError
from ..data import bulk, layouts, names, read, record, selection
from ..data.edit import editing, has_absolute_keys
from ..data.scene import add_successor, mesh_of, step_aside

WHOLE = "This copy is cut open at the handles, so its sphere is whole."


def select_spanning(obj: bpy.types.Object) -> None:
    mesh = mesh_of(obj)
    starts = bulk.get(mesh.polygons, "loop_start", 1, np.int32)
    faces = np.searchsorted(starts, _current(obj)["cuts"]["corners"], "right") - 1
    selection.select(mesh, faces=faces)


def make_copy(source: bpy.types.Object) -> list[str]:
    """Add the copy, and return notes."""
    import bmesh

    kept, mesh = _current(source), mesh_of(source).copy()
    mesh.name = names.fitted(source.name, " Cut")
    far = np.array(kept["cuts"]["corners"])
    sides = np.zeros((len(mesh.loops), 3))
    sides[far] = np.reshape(kept["cuts"]["directions"], (-1, 3))
    # bmesh keeps shape keys, weights and the order of the corners.
    opened = bmesh.new()
    opened.from_mesh(mesh)
    opened.edges.ensure_lookup_table()
    parted = np.flatnonzero(layouts.parted_edges(mesh, sides)).tolist()
    bmesh.ops.split_edges(opened, edges=[opened.edges[index] for index in parted])
    opened.to_mesh(mesh)
    opened.free()

    copy = add_successor(mesh, source, [each.type for each in source.modifiers])
    moved = bulk.corner_vertices(mesh)[far]
    with editing(copy) as edit:
        directions = bulk.get_attribute(mesh, names.DIRECTION)
        directions[moved] = sides[far]
        edit.attribute(names.DIRECTION, "FLOAT_VECTOR", "POINT", directions)
        key = mesh.shape_keys and mesh.shape_keys.key_blocks.get(names.SHAPE_KEY)
        if key and not has_absolute_keys(copy):
            shape = bulk.get(key.points, "co", 3)
            shape[moved] = np.reshape(kept["cuts"]["shape"], (-1, 3))
            edit.shape_key(names.SHAPE_KEY, shape)
        fresh = {"fingerprint": read.fingerprint(mesh)}
        report = kept["report"] | {"spanning": 0, "notes": json.dumps([WHOLE])}
        uv = (
            {"uv": kept["uv"] | fresh}
            if kept.get("uv", {}).get("fingerprint") == kept["fingerprint"]
            else {}
        )
        record.update(mesh, fresh | uv | {"report": report, "cuts": record.NO_CUTS, "extra": []})
    return step_aside(source)


def _current(obj: bpy.types.Object) -> Any:
    mesh = mesh_of(obj)
    kept = record.read(mesh)
    if not (kept and names.DIRECTION in mesh.attributes and kept.get("cuts", {}).get("corners")):
        raise MeshError("No handle of this mesh is cut. Map it with Handles set to Cut.")
    if kept["fingerprint"] != read.fingerprint(mesh):
        raise MeshError("The mesh has changed since it was mapped. Map it again.")
    return kept
