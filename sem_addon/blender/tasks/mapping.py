"""Mapping an object to the sphere, and writing or removing the results."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import MeshError, counted
from ...core.settings import SELECTED, LayoutSettings, MapSettings
from ..data import bulk, names, read, record, status
from ..data.edit import Edit, editing, remove_attribute, require_room
from ..data.scene import add_object, has_modifiers, mesh_of, require_editable
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs import Mapping

ATTRIBUTES = {
    names.DIRECTION: ("FLOAT_VECTOR", "POINT"),
    names.STRETCH: ("FLOAT", "FACE"),
    names.COLORS: ("FLOAT_COLOR", "POINT"),
    names.UV_MAP: ("FLOAT2", "CORNER"),
}
BASE_MESH = "Modifiers were left out. Turn on Use Modifiers to map a copy that has them applied."


def plan(
    obj: bpy.types.Object,
    settings: MapSettings,
    layout: LayoutSettings,
    use_modifiers: bool = False,
) -> Task:
    from ...core import jobs

    evaluated = use_modifiers and has_modifiers(obj)
    if not evaluated:
        require_editable(obj)
    for name, kind in ATTRIBUTES.items():
        if name != names.UV_MAP or layout.uv_layout != "none":
            require_room(obj, name, *kind)
    layout = _with_selection(obj, layout, evaluated)
    snapshot = read.take(obj, evaluated)

    def apply(result: Mapping) -> Outcome:
        source = target = snapshot.find()
        if evaluated:
            mesh = read.evaluated_copy(source)
            mesh.name = names.fitted(source.name, " SEM")
            target = add_object(mesh, source)
        _write(target, snapshot, layout, result)
        status.forget(mesh_of(target))
        report = result.stored.report
        notes = [f"{each['repair']}." for each in report["repairs"]] + report["notes"]
        notes += [BASE_MESH] * (has_modifiers(source) and not evaluated)
        return Outcome(figures(report), notes, (target, snapshot, result))

    return Task(snapshot, jobs.map_subject, (snapshot.subject, settings, layout), apply)


def figures(report: Any) -> str:
    error, folds = percent(report["weighted_sd"]), counted(report["folds"], "fold")
    return f"area error {error}, shear {report['shear']:.2f}, {folds}"


def percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"


def clear(obj: bpy.types.Object) -> None:
    """Remove the sphere's results. A basis that is left alone goes too."""
    require_editable(obj)
    mesh = mesh_of(obj)
    if names.OUR_SEAMS in mesh.attributes:
        ours = bulk.get_attribute(mesh, names.OUR_SEAMS)
        bulk.put(mesh.edges, "use_seam", bulk.get(mesh.edges, "use_seam", 1, bool) & ~ours, bool)
    for name in (*ATTRIBUTES, names.OUR_SEAMS):
        if name in mesh.attributes:
            remove_attribute(mesh, name)
    if (keys := mesh.shape_keys) and (key := keys.key_blocks.get(names.SHAPE_KEY)):
        rest = read.rest_positions(mesh)
        obj.shape_key_remove(key)
        if mesh.shape_keys and len(keys.key_blocks) == 1:
            obj.shape_key_clear()
            bulk.put_attribute(mesh, "position", rest)
    mesh.pop(names.RECORD, None)
    mesh.update()


def _with_selection(
    obj: bpy.types.Object, layout: LayoutSettings, evaluated: bool
) -> LayoutSettings:
    """The layout with the selected vertex's index filled in."""
    wanted = [
        place
        for place in ("pole", "seam")
        if getattr(layout, place) == "vertex" and getattr(layout, f"{place}_vertex") == SELECTED
    ]
    if not wanted or layout.uv_layout == "none":
        return layout
    if len(wanted) > 1:
        raise MeshError("One vertex cannot set both the pole and the seam. Use an axis for one.")
    if evaluated:
        raise MeshError("Modifiers renumber the vertices. Map the copy first, then select on it.")
    chosen: dict[str, Any] = {f"{wanted[0]}_vertex": read.selected_vertex(obj, wanted[0])}
    return replace(layout, **chosen)


def _write(
    obj: bpy.types.Object, snapshot: read.Snapshot, layout: LayoutSettings, result: Mapping
) -> None:
    mesh = mesh_of(obj)
    values = {
        names.DIRECTION: result.stored.directions,
        names.STRETCH: result.stretch,
        names.COLORS: result.colors,
    }
    if result.uvs is not None:
        values[names.UV_MAP] = np.zeros((len(mesh.loops), 2), np.float32)
        values[names.UV_MAP][snapshot.loops] = result.uvs
    with editing(obj) as edit:
        for name, array in values.items():
            edit.attribute(name, *ATTRIBUTES[name], array)
        if result.uvs is not None and (layout.mark_seams or names.OUR_SEAMS in mesh.attributes):
            _mark_seams(edit, values[names.UV_MAP], layout.mark_seams)
        edit.shape_key(names.SHAPE_KEY, result.shape)
        scale = snapshot.subject.scale
        mesh[names.RECORD] = record.build(result, asdict(layout), snapshot.fingerprint, scale)


def _mark_seams(edit: Edit, uvs: Floats, wanted: bool) -> None:
    """Replace the seams that we marked before, and leave the user's own."""
    mesh = edit.mesh
    theirs = bulk.get(mesh.edges, "use_seam", 1, bool)
    if names.OUR_SEAMS in mesh.attributes:
        theirs &= ~bulk.get_attribute(mesh, names.OUR_SEAMS)
    starts = bulk.get(mesh.polygons, "loop_start", 1, np.int32)
    following = np.arange(1, len(uvs) + 1)
    following[np.r_[starts[1:], len(uvs)] - 1] = starts
    # Faces that agree on an edge's UVs agree on its middle.
    edges, middles = bulk.get_attribute(mesh, ".corner_edge"), uvs + uvs[following]
    some = np.zeros((len(theirs), 2), np.float32)
    some[edges] = middles
    cut = np.bincount(edges, (middles != some[edges]).any(axis=1), len(theirs)) > 0
    edit.attribute(names.OUR_SEAMS, "BOOLEAN", "EDGE", cut & ~theirs & wanted)
    edit.seams(theirs | (cut & wanted))
