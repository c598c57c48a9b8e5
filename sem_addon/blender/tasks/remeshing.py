"""A remeshed copy of an object, with its data carried over."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core import summaries
from ...core.errors import MeshError, format_count
from ...core.settings import DensitySettings, RemeshSettings, TextureSettings
from ..materials import textures
from ..materials.baked import apply_bake
from ..scene import read, strokes, transfer
from ..scene.objects import add_successor, mesh_of, step_aside
from ..storage import bulk, names, record
from ..writing import carrying, layouts, standin
from ..writing.edit import MAX_UV_MAPS, Edit, editing
from . import baking, joining
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.remeshing import Remeshed
    from ...core.remeshing.result import Remesh

SUFFIX = " Remesh"
# The modifiers that do the same to a surface whatever its faces are.
KEPT = "MIRROR", "ARRAY", "SOLIDIFY", *standin.BENDING


def share_options(
    objects: Sequence[bpy.types.Object], settings: RemeshSettings, density: DensitySettings
) -> dict[bpy.types.Object, tuple[RemeshSettings, DensitySettings]]:
    """The options of each object's `plan`. Not all need have the painted vertex group."""
    from ...core import jobs

    painted = [obj for obj in objects if density.density in obj.vertex_groups] or objects
    options = {obj: (settings, density if obj in painted else DensitySettings()) for obj in objects}
    meshes = {}
    for obj in objects if settings.together else ():
        with suppress(MeshError):  # its own plan will say so
            meshes[obj] = read.take(obj, density=options[obj][1]).subject.mesh
    shares = zip(meshes, jobs.share_faces(list(meshes.values()), settings), strict=True)
    return options | {obj: (share, options[obj][1]) for obj, share in shares}


def plan(
    obj: bpy.types.Object,
    settings: RemeshSettings,
    density: DensitySettings = DensitySettings(),
    texture: TextureSettings = TextureSettings(),
) -> Task:
    from ...core import jobs

    snapshot = _add_lines(read.take(obj, density=density), obj, settings)
    # A texture needs either its UVs or a transfer. Ours give way to the remesh's own.
    always = texture.transfer_textures or not settings.copy_uvs
    maps = settings.bake if always else settings.bake - {"color"}
    look, remarks = baking.read_for_remesh(obj, maps, texture.texture_size, KEPT)
    keeps = look is None or "color" not in look.maps  # its materials
    found = textures.survey(
        obj,
        snapshot,
        texture.texture_size,
        lambda each, _: keeps and (always or each.uv_map == names.UV_MAP),
    )

    def apply(answer: Remeshed) -> Outcome:
        source, (result, uv_report, images, baked) = snapshot.find(), answer
        old, notes = mesh_of(source), [*result.notes, *remarks]
        needed = (
            textures.maps_in_use(source, but=found.readings) - {names.UV_MAP} if keeps else set()
        )
        materials = textures.new_materials(textures.materials_of(source), found, images)
        name = names.fit(source.name, SUFFIX)
        mesh = bulk.new_mesh(name, snapshot.to_local(result.vertices), result.faces)
        for material in materials:
            mesh.materials.append(material)
        new = add_successor(mesh, source, KEPT)
        for slot in new.material_slots:
            slot.link = "DATA"
        polygons = snapshot.subject.mesh.polygons[result.centres.triangles]
        with editing(new) as edit:
            carrying.faces(edit, old, polygons)
            carried = carrying.edges(edit, old, result)
            _write_uvs(edit, old, snapshot, result, settings.copy_uvs or bool(needed))
            lost = carrying.attributes(edit, source, snapshot.loops, result.samples, polygons)
            lost = [name for name in lost if name not in carried]
            if settings.copy_shape_keys:
                carrying.shape_keys(edit, old, carrying.sampled_offsets(old, result.samples))
            if look and baked:
                notes += [
                    f"Baked {baking.list_maps(look.maps)}.",
                    *apply_bake(edit, baked, is_new=True),
                ]
            origin = read.origin_of(mesh, snapshot.subject.scale)
            record.update(mesh, layouts.entry(new, uv_report, origin))
        if images:
            notes.append(f"Transferred {format_count(len(images), 'texture')} into the new UVs.")
        if needed and not settings.copy_uvs:
            notes.append(f'The UV maps were copied, since the materials need "{min(needed)}".')
        if transfer.their_keys(old) and not settings.copy_shape_keys:
            notes.append("Shape keys were left out. Copy Shape Keys carries them over.")
        dropped = [each.name for each in source.modifiers if each.name not in new.modifiers]
        for kind, left in ("Modifiers", dropped), ("Attributes", lost):
            notes += [f"{kind} were left out: {', '.join(left)}."] * bool(left)
        return Outcome(summaries.of_remesh(result.faces), notes + step_aside(source), new)

    return Task(
        snapshot,
        jobs.remesh,
        (snapshot.subject._replace(textured=found.textured, look=look), settings),
        apply,
    )


def plan_fused(objects: Sequence[bpy.types.Object], *options: Any) -> Task:
    """One remesh of the objects together. The options are those of `plan`."""
    return joining.plan(objects, lambda joined: plan(joined, *options), SUFFIX)


def _add_lines(
    snapshot: read.Snapshot, obj: bpy.types.Object, settings: RemeshSettings
) -> read.Snapshot:
    """With the materials and the guides that a fitted remesh is to follow."""
    mesh, subject = mesh_of(obj), snapshot.subject
    if settings.topology == "fitted" and settings.follow_materials and len(mesh.materials) > 1:
        materials = bulk.get(mesh.polygons, "material_index", 1, np.int32)
        snapshot = snapshot.having(materials=materials[subject.mesh.polygons])
    if settings.topology == "fitted" and settings.guides:
        lines = strokes.read_strokes(settings.guides, obj)
        snapshot = snapshot.having(strokes=tuple(line @ subject.scale for line in lines))
    return snapshot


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
