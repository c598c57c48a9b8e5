"""Writing our UV map, and its seams."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core.errors import format_count
from ...core.support.arrays import Bools, Floats, Ints
from ..scene import modifiers, read, rendered
from ..scene.objects import mesh_of
from ..storage import bulk, names, record
from .edit import Edit

if TYPE_CHECKING:
    from ...core.unwrapping.figures import UVReport


def write(edit: Edit, loops: Ints, uvs: Floats, mark_seams: bool) -> None:
    """Write UVs for the triangle corners `loops`.

    Other corners keep theirs, or in a new map take those of the active one.
    """
    mesh = edit.mesh
    start = mesh.uv_layers.get(names.UV_MAP) or mesh.uv_layers.active
    before = bulk.get_attribute(mesh, start.name) if start else np.zeros((len(mesh.loops), 2))
    values = before.astype(np.float32)
    values[loops] = uvs
    edit.attribute(names.UV_MAP, "FLOAT2", "CORNER", values)
    if mark_seams or names.OUR_SEAMS in mesh.attributes:
        _mark_seams(edit, values, loops, mark_seams)


def entry(obj: bpy.types.Object, report: UVReport, origin: dict[str, Any]) -> dict[str, Any]:
    """The record's entry for UVs that were just written."""
    mesh_of(obj).update()
    figures: dict[str, Any] = report.as_dict() | {"cage_flips": flips_when_subdivided(obj)}
    if flips := figures["cage_flips"]:
        figures["notes"].append(
            f"Subdivision flips the UVs within {format_count(flips, 'face')}. "
            "Map a Copy with Modifiers avoids that."
        )
    return record.of_uvs(figures, origin)


def flips_when_subdivided(obj: bpy.types.Object) -> int:
    """How many faces have a part of our UVs turned over by the Subdivision modifiers."""
    if not (smoothing := modifiers.smoothing(obj)):
        return 0
    changes: list[Any] = [(each, "show_viewport", each in smoothing) for each in obj.modifiers]
    changes += [(each, "levels", 1) for each in smoothing if not each.levels]
    base = mesh_of(obj)
    with rendered.changed([*changes, *rendered.show_key(obj)]):
        fine = mesh_of(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()))
        turns, faces = _turns(fine)
        each = len(fine.polygons) // len(base.loops)  # new faces for each corner, in their order
    if not each:  # the scene's Simplify setting, or a disabled object
        return 0
    owners = np.repeat(
        np.arange(len(base.polygons)), bulk.get(base.polygons, "loop_total", 1, np.int32)
    )
    owners, (before, polygons) = owners[faces // each], _turns(base)
    return len(np.unique(owners[turns * np.bincount(polygons, before)[owners] < 0]))


def parted_edges(mesh: bpy.types.Mesh, values: Floats) -> Bools:
    """The edges whose faces disagree on these values (corners, k) at the edge's ends."""
    starts = bulk.get(mesh.polygons, "loop_start", 1, np.int32)
    following = np.arange(1, len(values) + 1)
    following[np.r_[starts[1:], len(values)] - 1] = starts
    # Faces that agree on an edge's ends agree on its middle.
    edges, middles = bulk.get_attribute(mesh, ".corner_edge"), values + values[following]
    some = np.zeros((len(mesh.edges), values.shape[1]), values.dtype)
    some[edges] = middles
    return np.bincount(edges, (middles != some[edges]).any(axis=1), len(some)) > 0


def _turns(mesh: bpy.types.Mesh) -> tuple[Floats, Ints]:
    """Twice each triangle's signed area in our UVs, and its polygon."""
    loops = bulk.get(mesh.loop_triangles, "loops", 3, np.int32)
    a, b, c = bulk.get_attribute(mesh, names.UV_MAP).astype(float)[loops.T]
    turns = (b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]
    return turns, bulk.get(mesh.loop_triangle_polygons, "value", 1, np.int32)


def _mark_seams(edit: Edit, uvs: Floats, loops: Ints, wanted: bool) -> None:
    """Replace the seams that we marked before on these faces, and leave the user's own."""
    mesh = edit.mesh
    theirs, ours = read.their_seams(mesh), bulk.get(mesh.edges, "use_seam", 1, bool)
    edges = bulk.get_attribute(mesh, ".corner_edge")[loops]
    ours[edges] = parted_edges(mesh, uvs)[edges] & wanted
    edit.attribute(names.OUR_SEAMS, "BOOLEAN", "EDGE", ours & ~theirs)
    edit.seams(theirs | ours)
