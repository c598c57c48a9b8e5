"""A remeshed copy of an object, with its data carried over."""

from __future__ import annotations

from typing import TYPE_CHECKING

import bpy
import numpy as np

from ...core import summaries
from ...core.errors import counted
from ...core.settings import DensitySettings, RemeshSettings, TextureSettings
from ...core.support.arrays import Ints
from ..data import bulk, carrying, layouts, names, read, record, transfer
from ..data.edit import MAX_UV_MAPS, Edit, editing
from ..data.materials import textures
from ..data.scene import add_successor, mesh_of, step_aside
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.remeshing import Remeshed
    from ...core.remeshing.result import Remesh

# The modifiers that do the same to a surface whatever its faces are.
KEPT = (
    "MIRROR",
    "ARRAY",
    "SOLIDIFY",
    "ARMATURE",
    "LATTICE",
    "CURVE",
    "SIMPLE_DEFORM",
    "CAST",
    "WARP",
    "WAVE",
    "SHRINKWRAP",
)


def plan(
    obj: bpy.types.Object,
    settings: RemeshSettings,
    density: DensitySettings = DensitySettings(),
    texture: TextureSettings = TextureSettings(),
) -> Task:
    from ...core import jobs

    snapshot = read.take(obj, density=density)
    # A texture needs either its UVs or a transfer. Ours give way to the remesh's own.
    always = texture.transfer_textures or not settings.copy_uvs
    found = textures.survey(
        obj, snapshot, texture.texture_size, lambda each, _: always or each.uv_map == names.UV_MAP
    )

    def apply(answer: Remeshed) -> Outcome:
        source, (result, uv_report, images) = snapshot.find(), answer
        old, notes = mesh_of(source), list(result.notes)
        needed = textures.maps_in_use(source, but=found.readings) - {names.UV_MAP}
        materials = textures.new_materials(textures.materials_of(source), found, images)
        name = names.fitted(source.name, " Remesh")
        mesh = bulk.new_mesh(name, snapshot.to_local(result.vertices), result.faces)
        for material in materials:
            mesh.materials.append(material)
        new = add_successor(mesh, source, KEPT)
        for slot in new.material_slots:
            slot.link = "DATA"
        polygons = snapshot.subject.mesh.polygons[result.centres.triangles]
        with editing(new) as edit:
            carrying.faces(edit, old, polygons)
            _mark_sharp(edit, result.sharp)
            _write_uvs(edit, old, snapshot, result, settings.copy_uvs or bool(needed))
            lost = carrying.attributes(edit, source, snapshot.loops, result.samples, polygons)
            if settings.copy_shape_keys:
                carrying.shape_keys(edit, old, result.samples)
            origin = read.origin_of(mesh, snapshot.subject.scale)
            record.update(mesh, layouts.entry(new, uv_report, origin))
        if images:
            notes.append(f"Transferred {counted(len(images), 'texture')} into the new UVs.")
        if needed and not settings.copy_uvs:
            notes.append(f'The UV maps were copied, since the materials need "{min(needed)}".')
        if transfer.their_keys(old) and not settings.copy_shape_keys:
            notes.append("Shape keys were left out. Copy Shape Keys carries them over.")
        dropped = [each.name for each in source.modifiers if each.name not in new.modifiers]
        for kind, left in ("Modifiers", dropped), ("Attributes", lost):
            notes += [f"{kind} were left out: {', '.join(left)}."] * bool(left)
        return Outcome(summaries.of_remesh(result.faces), notes + step_aside(source), new)

    return Task(
        snapshot, jobs.remesh, (snapshot.subject._replace(textured=found.textured), settings), apply
    )


def _mark_sharp(edit: Edit, edges: Ints) -> None:
    from ...core.mesh.topology import edge_keys

    if len(edges):
        every, size = bulk.get(edit.mesh.edges, "vertices", 2, np.int32), len(edit.mesh.vertices)
        keys = [edge_keys(each[:, 0], each[:, 1], size) for each in (every, edges)]
        edit.attribute("sharp_edge", "BOOLEAN", "EDGE", np.isin(keys[0], keys[1]))


def _write_uvs(
    edit: Edit, source: bpy.types.Mesh, snapshot: read.Snapshot, result: Remesh, theirs_too: bool
) -> None:
    """The source's come first, the rendered one foremost, so that its materials keep working."""
    theirs = [layer for layer in source.uv_layers if theirs_too and layer.name != names.UV_MAP]
    theirs.sort(key=lambda layer: not layer.active_render)
    for layer in theirs[: MAX_UV_MAPS - 1]:
        uvs = result.transfer_uvs(bulk.get_attribute(source, layer.name)[snapshot.loops])
        edit.attribute(layer.name, "FLOAT2", "CORNER", uvs)
    edit.attribute(names.UV_MAP, "FLOAT2", "CORNER", result.uvs)
