"""Mapping an object to the sphere, and writing or removing the results."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import bpy

from ...core import summaries
from ...core.errors import MeshError
from ...core.settings import (
    SELECTED,
    DensitySettings,
    LayoutSettings,
    MapSettings,
    OutputSettings,
    TextureSettings,
)
from ..materials import textures
from ..scene import modifiers, read, status, transfer
from ..scene.objects import add_successor, has_modifiers, mesh_of, require_editable
from ..storage import bulk, names, record
from ..writing import ball_shading, layouts
from ..writing.edit import demote_color, editing, has_absolute_keys, remove_attribute, require_room
from . import texturing
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.mapping import Mapping

ATTRIBUTES = {
    names.DIRECTION: ("FLOAT_VECTOR", "POINT"),
    names.STRETCH: ("FLOAT", "FACE"),
    names.COLORS: ("FLOAT_COLOR", "POINT"),
    names.UV_MAP: ("FLOAT2", "CORNER"),
}
BASE_MESH = "Modifiers were left out. Turn on Map a Copy with Modifiers to have them applied."
ABSOLUTE = (
    "No shape key was added, since it would change how this mesh's absolute keys play. "
    "Turn on Relative under Shape Keys, or map a duplicate without them."
)


def plan(
    obj: bpy.types.Object,
    settings: MapSettings,
    layout: LayoutSettings,
    use_modifiers: bool = False,
    outputs: OutputSettings = OutputSettings(),
    density: DensitySettings = DensitySettings(),
    texture: TextureSettings = TextureSettings(),
) -> Task:
    from ...core import jobs

    evaluated = use_modifiers and has_modifiers(obj)
    if not evaluated:
        require_editable(obj)
    wanted = {names.UV_MAP: layout.uv_layout != "none", names.COLORS: outputs.colors}
    for name, kind in ATTRIBUTES.items():
        if wanted.get(name, True):
            require_room(obj, name, *kind)
    layout = _with_selection(obj, layout, evaluated)
    protect = layout.protect * (layout.uv_layout in ("pelt", "auto"))
    snapshot = read.take(obj, evaluated, density, halves=True, protect=protect)
    if texture.transfer_textures and layout.uv_layout == "none":
        raise MeshError("Transfer Textures needs new UVs. Choose a UV layout, or turn it off.")
    found = texturing.survey(obj, snapshot, texture, wanted[names.UV_MAP])

    def apply(result: Mapping) -> Outcome:
        source = target = snapshot.find()
        if evaluated:
            mesh = read.evaluated_copy(source)
            mesh.name = names.fit(source.name, " SEM")
            target = add_successor(mesh, source, ["ARMATURE"])
        earlier = (record.read(mesh_of(target)) or {}).get("version")
        displaced = write(target, snapshot, layout, outputs, result)
        status.forget(mesh_of(target))
        report = result.stored.report
        uv = result.uv_report and record.unpack(record.read(mesh_of(target))["uv"])
        notes = summaries.sphere_notes(report) + (uv["notes"] if uv else [])
        notes += texturing.follow(target, found, result.images, texture, displaced)
        _remove_outdated(target, outputs, earlier)  # last, since it cannot be taken back
        completed = snapshot.subject.modifiers.mirror >= 0
        notes += [BASE_MESH] * (len(modifiers.shaping(source)) > completed and not evaluated)
        notes += [ABSOLUTE] * (outputs.shape_key and has_absolute_keys(target))
        if evaluated and transfer.their_keys(mesh_of(source)):
            notes.append("The copy has the basis shape, without the other shape keys.")
        return Outcome(summaries.of_sphere(report, uv), notes, (target, snapshot, result))

    subject = snapshot.subject._replace(textured=found.textured)
    return Task(snapshot, jobs.map_subject, (subject, settings, layout), apply)


def clear(obj: bpy.types.Object) -> None:
    """Remove the results, but for UVs that transferred textures depend on."""
    require_editable(obj)
    mesh = mesh_of(obj)
    if names.OUR_SEAMS in mesh.attributes:
        ours = bulk.get_attribute(mesh, names.OUR_SEAMS)
        bulk.put(mesh.edges, "use_seam", bulk.get(mesh.edges, "use_seam", 1, bool) & ~ours, bool)
    for name in (*ATTRIBUTES, names.OUR_SEAMS):
        if name in mesh.attributes and not (name == names.UV_MAP and textures.has_ours(obj)):
            remove_attribute(mesh, name)
    _remove_key(obj)
    mesh.pop(names.RECORD, None)
    mesh.update()


def _remove_key(obj: bpy.types.Object) -> None:
    """A basis that is left alone goes too."""
    ball_shading.remove(obj)
    mesh = mesh_of(obj)
    if (keys := mesh.shape_keys) and (key := keys.key_blocks.get(names.SHAPE_KEY)):
        rest = read.rest_positions(mesh)
        obj.shape_key_remove(key)
        if mesh.shape_keys and len(keys.key_blocks) == 1:
            obj.shape_key_clear()
            bulk.put_attribute(mesh, "position", rest)


def _with_selection(
    obj: bpy.types.Object, layout: LayoutSettings, evaluated: bool
) -> LayoutSettings:
    """The layout with the selected vertex's index filled in."""
    wanted = [
        place
        for place in ("pole", "seam")
        if getattr(layout, place) == "vertex" and getattr(layout, f"{place}_vertex") == SELECTED
    ]
    if not wanted or layout.uv_layout in ("none", "pelt"):
        return layout
    if len(wanted) > 1:
        raise MeshError("One vertex cannot set both the pole and the seam. Use an axis for one.")
    if evaluated:
        raise MeshError("Modifiers renumber the vertices. Map the copy first, then select on it.")
    chosen: dict[str, Any] = {f"{wanted[0]}_vertex": read.selected_vertex(obj, wanted[0])}
    return replace(layout, **chosen)


def write(
    obj: bpy.types.Object,
    snapshot: read.Snapshot,
    layout: LayoutSettings,
    outputs: OutputSettings,
    result: Mapping,
) -> bool:
    """The sphere, its UVs and its record. Return whether earlier UVs of ours were displaced."""
    mesh = mesh_of(obj)
    values = {
        names.DIRECTION: result.stored.directions,
        names.STRETCH: result.stretch,
    }
    entries = record.of_sphere(result, asdict(layout), snapshot.origin, snapshot.loops)
    displaced = False
    with editing(obj) as edit:
        for name, array in values.items():
            edit.attribute(name, *ATTRIBUTES[name], array)
        if result.uvs is not None and result.uv_report:
            displaced = layouts.write(edit, snapshot.loops, result.uvs, layout.mark_seams)
            entries |= layouts.entry(obj, result.uv_report, snapshot.origin)
        if outputs.colors:
            edit.side_color(names.COLORS, result.colors)
        if outputs.shape_key and not has_absolute_keys(obj):
            edit.shape_key(names.SHAPE_KEY, result.shape)
        record.update(mesh, entries)
    return displaced


def _remove_outdated(obj: bpy.types.Object, outputs: OutputSettings, earlier: int | None) -> None:
    """What a run in the `earlier` format wrote, and this one does not, shows another sphere."""
    mesh = mesh_of(obj)
    if earlier and not outputs.shape_key:
        _remove_key(obj)
    if earlier and not outputs.colors and names.COLORS in mesh.color_attributes:
        remove_attribute(mesh, names.COLORS)
    if earlier == 1:  # release 1 let a mesh's first colours become the active ones
        demote_color(mesh, names.COLORS)
