"""A remeshed copy of an object, with its data carried over."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core import summaries
from ...core.errors import MeshError, format_count
from ...core.mesh.input import Mesh
from ...core.settings import MAX_MULTIRES_FACES, DensitySettings, RemeshSettings, TextureSettings
from ...core.summaries import Loss
from ..materials import coordinates, textures, variants
from ..materials.baking.baked import apply_bake
from ..scene import flattening, modifiers, read, strokes, transfer
from ..scene.objects import mesh_of
from ..storage import bulk, names, record
from ..writing import carrying, layouts, selection, splicing, standin, subdivision
from ..writing.edit import MAX_UV_MAPS, Edit, editing
from ..writing.successors import add_successor, copy_object, step_aside
from . import baking, succession
from .succession import Draft, Sources
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.remeshing import Remeshed
    from ...core.remeshing.result import NewMesh, Remesh

SUFFIX = " Remesh"
UNEVEN = "The border's number of edges allows no quads alone, so it has a triangle or a few."
PARTIAL = "Only the selected faces were remeshed. They keep their UVs and materials, unbaked."
# The modifiers that do the same to a surface whatever its faces are.
PASSING = "MIRROR", "ARRAY", "SOLIDIFY", *modifiers.BENDING


def density_of(obj: Any, among: Sequence[Any], density: DensitySettings) -> DensitySettings:
    """Return one object's density options. Not all need have the painted vertex group."""
    painted = [each for each in among if density.density in each.vertex_groups] or among
    return density if obj in painted else DensitySettings()


def read_source(obj: bpy.types.Object, density: DensitySettings) -> Mesh:
    """Return in world space what a remesh of the object starts from, or else an empty mesh."""
    kept = modifiers.unapplied(obj, _choose_passing(obj))
    with suppress(MeshError), standin.stand_in([obj], kept, keys=False) as whole:
        subject = read.take(whole, density=density).subject
        points = subject.mesh.vertices @ subject.rotation + np.array(whole.matrix_world)[:3, 3]
        return subject.mesh._replace(vertices=points)
    return Mesh(np.zeros((0, 3)), np.zeros((0, 3), np.int64), np.zeros(0, np.int64))


def plan(
    obj: bpy.types.Object,
    settings: RemeshSettings,
    density: DensitySettings = DensitySettings(),
    texture: TextureSettings = TextureSettings(),
    others: Sequence[bpy.types.Object] = (),
    keep: baking.Keep = "any",
) -> Task:
    """Plan the remesh of an object, and with `fuse` of the `others` along with it."""
    if (count := settings.faces * 4**settings.multires) > MAX_MULTIRES_FACES:
        raise MeshError(
            f"So many levels would make {count:,} faces. The limit is {MAX_MULTIRES_FACES:,}. "
            "Lower Multires or Faces."
        )
    passing = modifiers.BENDING if settings.fuse else _choose_passing(obj)
    draft = partial(_draft, settings=settings, density=density, texture=texture, keep=keep)
    return succession.plan([obj, *others], draft, SUFFIX, passing)


def has_part_selected(obj: bpy.types.Object) -> bool:
    """Say whether some of the faces are selected, but not all."""
    selected = bulk.get(mesh_of(obj).polygons, "select", 1, bool)
    return bool(selected.any() and not selected.all())


def plan_part(obj: bpy.types.Object, settings: RemeshSettings, density: DensitySettings) -> Task:
    """Plan a copy of the object, with all its modifiers, whose selected faces are remeshed."""
    from ...core.jobs.remeshing import rework
    from ...core.remeshing.fitted.pipeline import ODD

    is_plain = settings.topology == "fitted" and settings.placement != "cage"
    if not is_plain or settings.fuse or settings.multires:
        raise MeshError(
            "A selection is remeshed only as Fitted, and without Fuse, Cage or Multires. "
            "Change those options, or leave Edit Mode to remesh the whole."
        )
    mesh = mesh_of(obj)
    selected = bulk.get(mesh.polygons, "select", 1, bool)
    whole = read.take(obj, density=density)
    arrays = whole.subject.mesh
    chosen = selected[arrays.polygons]
    part = arrays._replace(triangles=arrays.triangles[chosen], polygons=arrays.polygons[chosen])
    snapshot = whole.having(mesh=part, stored=None)._replace(loops=whole.loops[chosen])
    snapshot = _add_lines(snapshot, obj, settings)

    def write(result: NewMesh) -> Outcome:
        source = snapshot.find()
        old = mesh_of(source)
        new = add_successor(old.copy(), source, list(source.modifiers))
        for index, slot in enumerate(source.material_slots):
            mesh_of(new).materials[index] = slot.material
        with flattening.scratch() as made:
            made.append(
                faces := bulk.new_mesh("Patch", snapshot.to_local(result.vertices), result.faces)
            )
            made.append(patch := copy_object(source, faces, ()))
            lost = splicing.carry_data(patch, source, snapshot, result)
            homes = list(new.users_collection)
            flattening.join([new, patch])
        if (scene := bpy.context.scene) and scene.collection not in homes:
            scene.collection.objects.unlink(new)
        splicing.splice(mesh_of(new), selected, result)
        new.name = mesh_of(new).name = names.fit(source.name, SUFFIX)
        step_aside(source, new)
        notes = [UNEVEN if note.endswith(ODD) else note for note in result.notes]
        notes += [PARTIAL, f'"{source.name}" {succession.HIDDEN}']
        if lost:
            notes.append(Loss(f"The new faces lack the attributes {', '.join(lost)}."))
        return Outcome(summaries.of_remesh(result.faces), notes, new)

    return Task(
        snapshot, rework, (snapshot.subject, settings, splicing.find_border(mesh, selected)), write
    )


def _choose_passing(obj: bpy.types.Object) -> Sequence[str]:
    """Choose the types of modifier to keep. Copies of a surface differ under a solid texture."""
    return modifiers.BENDING if coordinates.has_solid_textures(obj) else PASSING


def _draft(
    sources: Sources,
    settings: RemeshSettings,
    density: DensitySettings,
    texture: TextureSettings,
    keep: baking.Keep,
) -> Draft:
    from ...core import jobs

    obj = sources.whole
    snapshot = _add_lines(read.take(obj, density=density), obj, settings)
    # A texture needs either its UVs or a transfer. Ours give way to the remesh's own.
    always = texture.transfer_textures or not settings.copy_uvs
    maps = settings.bake if always else settings.bake - {"color"}
    maps -= {"normal"} if settings.multires else set()  # the levels hold the detail themselves
    look, remarks = baking.read_for_successor(sources, maps, texture.texture_size, keep)
    look = look and baking.with_green(look, settings.green)
    keeps = look is None or "color" not in look.maps  # its materials
    found = textures.survey(
        obj,
        snapshot,
        texture.texture_size,
        lambda each, _: keeps and (always or each.uv_map == names.UV_MAP),
    )

    def apply(answer: Remeshed, sources: Sources) -> Outcome:
        source = sources.whole
        result, uv_report, images, baked = answer
        old, notes = mesh_of(source), [*result.notes, *remarks]
        needed = (
            textures.maps_in_use(source, but=found.readings) - {names.UV_MAP} if keeps else set()
        )
        mesh = bulk.new_mesh(sources.name, snapshot.to_local(result.vertices), result.faces)
        for material in textures.materials_of(source):
            mesh.materials.append(material)
        new = add_successor(mesh, source, modifiers.unapplied(source, PASSING))
        polygons = snapshot.subject.mesh.polygons[result.centres.triangles]
        with editing(new) as edit:
            carrying.faces(edit, old, polygons)
            carried = carrying.edges(edit, old, result)
            crowded = _write_uvs(edit, old, snapshot, result, settings.copy_uvs or bool(needed))
            lost = carrying.attributes(edit, source, snapshot.loops, result.samples, polygons)
            lost = [name for name in lost if name not in carried]
            if settings.is_cage or settings.multires:
                subdivision.crease(edit, result.corners)
            if settings.multires:
                given = snapshot.subject.mesh
                local = given._replace(vertices=snapshot.to_local(given.vertices))
                subdivision.add_multires(new, local, settings.multires)
            elif settings.is_cage and keep == "any":  # an exporter would apply it
                subdivision.add_subdivision(new)
            if len(result.flawed):
                selection.select(mesh, faces=result.flawed)
                notes.append("The faces that fall short are selected, as Edit Mode shows.")
            if settings.copy_shape_keys:
                carrying.shape_keys(edit, old, carrying.sampled_offsets(old, result.samples))
            if keeps:
                variants.write_variants(edit, variants.read_variants(old))
                copies = textures.copy_materials(
                    source, found, found.pair(images), mesh, names.UV_MAP
                )
                textures.wear_copies(edit, copies, keep_old=False)
            if keeps and len(sources.objects) == 1:
                carry = result.samples.interpolate
                coordinates.pin_solid_textures(edit, sources.objects[0], sources.kept, carry)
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
            notes.append(Loss("Shape keys were left out. Turn on Copy Shape Keys to keep them."))
        if crowded:
            notes.append(Loss(f'The UV map "{crowded}" was left out, to make room for ours.'))
        if lost:
            notes.append(Loss(f"Attributes were left out: {', '.join(lost)}."))
        return Outcome(summaries.of_remesh(result.faces), notes, new)

    return Draft(
        snapshot,
        jobs.remesh,
        (snapshot.subject._replace(textured=found.textured, look=look), settings),
        apply,
    )


def _add_lines(
    snapshot: read.Snapshot, obj: bpy.types.Object, settings: RemeshSettings
) -> read.Snapshot:
    """Add the materials and the guides that the new edges are to follow, and how they bend."""
    mesh, subject = mesh_of(obj), snapshot.subject
    if settings.topology != "grid" and settings.follow_materials and len(mesh.materials) > 1:
        materials = bulk.get(mesh.polygons, "material_index", 1, np.int32)
        snapshot = snapshot.having(materials=materials[subject.mesh.polygons])
    if settings.topology == "decimated":
        snapshot = snapshot.having(motions=transfer.motions(obj, subject.scale))
    if settings.topology != "grid" and settings.guides:
        lines = strokes.read_strokes(settings.guides, obj)
        snapshot = snapshot.having(strokes=tuple(line @ subject.scale for line in lines))
    return snapshot


def _write_uvs(
    edit: Edit, source: bpy.types.Mesh, snapshot: read.Snapshot, result: Remesh, theirs_too: bool
) -> str:
    """Write the source's UV maps, and ours. Return the name of one that found no room, if any.

    The rendered one comes first, so that the materials keep working.
    """
    theirs = [layer for layer in source.uv_layers if theirs_too and layer.name != names.UV_MAP]
    theirs.sort(key=lambda layer: not layer.active_render)
    for layer in theirs[: MAX_UV_MAPS - 1]:
        uvs = result.transfer_uvs(bulk.get_attribute(source, layer.name)[snapshot.loops])
        edit.attribute(layer.name, "FLOAT2", "CORNER", uvs)
    edit.attribute(names.UV_MAP, "FLOAT2", "CORNER", result.uvs)
    return theirs[-1].name if len(theirs) == MAX_UV_MAPS else ""
