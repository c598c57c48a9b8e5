"""Mapping an object to the sphere, and writing or removing the results."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core import summaries
from ...core.errors import MeshError
from ...core.settings import (
    SELECTED,
    DensitySettings,
    LayoutSettings,
    MapSettings,
    OutputSettings,
    TextureSettings,
    TransitionSettings,
)
from ...core.summaries import Loss
from ..materials import coordinates, textures
from ..scene import flattening, modifiers, read, status, transfer
from ..scene.objects import has_modifiers, mesh_of, require_editable
from ..storage import bulk, migrations, names, record
from ..writing import ball_shading, layouts, transitions
from ..writing.edit import (
    MAX_UV_MAPS,
    editing,
    has_absolute_keys,
    remove_attribute,
    require_room,
)
from ..writing.successors import add_successor, step_aside
from . import succession, texturing
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.mapping import Mapping

ATTRIBUTES = {
    names.DIRECTION: ("FLOAT_VECTOR", "POINT"),
    names.STRETCH: ("FLOAT", "FACE"),
    names.COLORS: ("FLOAT_COLOR", "POINT"),
    names.UV_MAP: ("FLOAT2", "CORNER"),
}
BASE_MESH = "The base mesh was mapped. Turn on Map a Copy with Modifiers to have those applied."
NO_ROOM = Loss(
    f'This mesh has no room for "{names.SPHERE_UV_MAP}", the world map of its sphere. '
    "Delete a UV map, and map it again."
)
ABSOLUTE = Loss(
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
    transition: TransitionSettings | None = None,
) -> Task:
    """Plan the map. A transition that the mesh has is led to the new ball, if none is given."""
    from ...core import jobs

    evaluated = use_modifiers and has_modifiers(obj)
    if not evaluated:
        require_editable(obj)
    if outputs.shape_key and not (evaluated or has_absolute_keys(obj)):
        transition = transition or transitions.read_settings(mesh_of(obj))
    wanted = {names.UV_MAP: layout.uv_layout != "none", names.COLORS: outputs.colors}
    for name, kind in ATTRIBUTES.items():
        if wanted.get(name, True):
            require_room(obj, name, *kind)
    layout = _with_selection(obj, layout, evaluated)
    layers = set(mesh_of(obj).uv_layers.keys()) | {names.UV_MAP, names.SPHERE_UV_MAP}
    has_room = len(layers) <= MAX_UV_MAPS
    if has_room and layout.uv_layout in ("pelt", "auto"):
        require_room(obj, names.SPHERE_UV_MAP, "FLOAT2", "CORNER")
    protect = layout.protect * (layout.uv_layout in ("pelt", "auto"))
    snapshot = read.take(obj, evaluated, density, halves=True, protect=protect)
    if texture.transfer_textures and layout.uv_layout == "none":
        raise MeshError("Transfer Textures needs new UVs. Choose a UV layout, or turn it off.")
    found = texturing.survey(obj, snapshot, texture, wanted[names.UV_MAP])

    def apply(result: Mapping) -> Outcome:
        source = target = snapshot.find()
        if evaluated:
            kept = modifiers.unapplied(source)
            mesh = flattening.flatten(source, kept)
            mesh.name = names.fit(source.name, " SEM")
            target = add_successor(mesh, source, kept)
            with editing(target) as edit:
                coordinates.pin_solid_textures(edit, source, kept, np.asarray)
        was_mapped = record.read(mesh_of(target)) is not None
        migrations.demote_stretch_colors(mesh_of(target))
        write(target, snapshot, layout, outputs, result)
        status.forget(mesh_of(target))
        report = result.stored.report
        uv = result.uv_report and record.unpack(record.read(mesh_of(target))["uv"])
        notes = summaries.sphere_notes(report) + (uv["notes"] if uv else [])
        notes += texturing.follow(target, found, result.images, texture)
        if uv and uv["layout"] == "pelt" and not has_room:
            notes.append(NO_ROOM)
        # Last, since it cannot be taken back.
        if transition and result.poses is not None:
            with editing(target) as edit:
                transitions.write(edit, result.poses, transition)
        if was_mapped:
            _remove_outdated(target, outputs)
        if uv and result.sphere_uvs is None:
            _remove_uv_map(target, names.SPHERE_UV_MAP)
        ball_shading.update(mesh_of(target))
        completed = snapshot.subject.modifiers.mirror >= 0
        notes += [BASE_MESH] * (len(modifiers.shaping(source)) > completed and not evaluated)
        notes += [ABSOLUTE] * (outputs.shape_key and has_absolute_keys(target))
        if evaluated and transfer.their_keys(mesh_of(source)):
            notes.append(Loss("The copy has the basis shape, without the other shape keys."))
        if evaluated:
            step_aside(source, target)
            notes.append(f'"{source.name}" {succession.HIDDEN}')
        return Outcome(summaries.of_sphere(report, uv), notes, target)

    subject = snapshot.subject._replace(textured=found.textured)
    return Task(
        snapshot, jobs.map_subject, (subject, settings, layout, has_room, transition), apply
    )


def clear(obj: bpy.types.Object) -> None:
    """Remove the results, but for the UV maps that the materials read."""
    require_editable(obj)
    mesh = mesh_of(obj)
    if names.OUR_SEAMS in mesh.attributes:
        ours = bulk.get_attribute(mesh, names.OUR_SEAMS)
        bulk.put(mesh.edges, "use_seam", bulk.get(mesh.edges, "use_seam", 1, bool) & ~ours, bool)
    for name in names.DIRECTION, names.STRETCH, names.COLORS, names.OUR_SEAMS:
        if name in mesh.attributes:
            remove_attribute(mesh, name)
    for name in names.SPHERE_UV_MAP, names.UV_MAP:
        _remove_uv_map(obj, name)
    _remove_keys(obj, names.SHAPE_KEY, names.HARMONICS_KEY)
    ball_shading.update(mesh)
    for name in names.RECORD, names.HARMONICS:
        mesh.pop(name, None)
    mesh.update()


def _remove_uv_map(obj: bpy.types.Object, name: str) -> None:
    """Remove a UV map of ours, unless a material reads it."""
    if name in mesh_of(obj).uv_layers and name not in textures.maps_in_use(obj):
        remove_attribute(mesh_of(obj), name)


def _remove_keys(obj: bpy.types.Object, *ours: str) -> None:
    """Remove these shape keys and the transition. A basis that is left alone goes too."""
    mesh = mesh_of(obj)
    if (keys := mesh.shape_keys) is None:
        return
    rest, count = read.rest_positions(mesh), len(keys.key_blocks)
    transitions.remove(obj)
    for key in [key for key in keys.key_blocks[1:] if key.name in ours]:
        transitions.remove_key(obj, key)
    if len(keys.key_blocks) == 1 < count:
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
    if not wanted or layout.uv_layout == "none":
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
) -> None:
    """Write the sphere, its UVs and its record."""
    mesh = mesh_of(obj)
    values = {
        names.DIRECTION: result.stored.directions,
        names.STRETCH: result.stretch,
    }
    entries = record.of_sphere(result, asdict(layout), snapshot.origin, snapshot.loops)
    with editing(obj) as edit:
        for name, array in values.items():
            edit.attribute(name, *ATTRIBUTES[name], array)
        if result.uvs is not None and result.uv_report:
            layouts.write(edit, snapshot.loops, result.uvs, layout.mark_seams)
            entries |= layouts.entry(obj, result.uv_report, snapshot.origin)
        if result.sphere_uvs is not None:
            world = np.zeros((len(mesh.loops), 2), np.float32)
            world[snapshot.loops] = result.sphere_uvs
            edit.attribute(names.SPHERE_UV_MAP, "FLOAT2", "CORNER", world)
        if outputs.colors:
            edit.side_color(names.COLORS, result.colors)
        if outputs.shape_key and not has_absolute_keys(obj):
            edit.shape_key(names.SHAPE_KEY, result.shape)
        record.update(mesh, entries)


def _remove_outdated(obj: bpy.types.Object, outputs: OutputSettings) -> None:
    """Remove what an earlier run wrote and this one does not, since it shows another sphere."""
    if not outputs.shape_key:
        _remove_keys(obj, names.SHAPE_KEY)
    if not outputs.colors and names.COLORS in mesh_of(obj).color_attributes:
        remove_attribute(mesh_of(obj), names.COLORS)
