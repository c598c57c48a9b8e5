"""Resampling an object's textures into our UVs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import bpy
import numpy as np

from ...core.errors import MeshError, format_count
from ...core.settings import TextureSettings
from ...core.summaries import Loss
from ...core.support.arrays import Floats, Ints
from ..materials import shading, textures, variants
from ..materials.shading import Reading
from ..scene import read
from ..scene.modifiers import shaping
from ..scene.objects import mesh_of, require_editable
from ..storage import bulk, names
from ..writing.edit import MAX_UV_MAPS, Edit, editing
from .task import Outcome, Task

FIRST_MAP = "For a program that reads only the first UV map, delete the old ones."
NOTHING = "No material here has an image texture that follows a UV map"


def plan(obj: bpy.types.Object, size: int = 0) -> Task:
    from ...core import jobs

    require_editable(obj)
    if names.UV_MAP not in mesh_of(obj).uv_layers:
        raise MeshError(f'This mesh has no "{names.UV_MAP}" yet. Unwrap or map it first.')
    snapshot = read.take(obj)
    found = textures.survey(obj, snapshot, size, lambda each, _: each.uv_map != names.UV_MAP)
    if found.textured is None:
        nothing = f'{NOTHING} other than "{names.UV_MAP}", so there is nothing to transfer.'
        raise MeshError(" ".join(unreadable(obj)) or nothing)
    uvs = bulk.get_attribute(mesh_of(obj), names.UV_MAP)
    if not (abs(uvs) < 1e3).all():
        raise MeshError(f'"{names.UV_MAP}" lies far outside the square. Unwrap the mesh again.')

    def apply(images: list[Floats]) -> Outcome:
        target = snapshot.find()
        mesh = mesh_of(target)
        if names.UV_MAP not in mesh.uv_layers or not np.array_equal(
            uvs, bulk.get_attribute(mesh, names.UV_MAP)
        ):
            raise MeshError("The UVs were edited meanwhile, so nothing was written. Run it again.")
        with editing(target) as edit:
            notes = _wear_resampled(edit, found, found.pair(images))
        return Outcome(f"transferred {format_count(len(images), 'texture')}", notes, target)

    arguments = (
        snapshot.subject._replace(textured=found.textured),
        uvs[snapshot.loops].astype(float),
    )
    return Task(snapshot, jobs.retexture, arguments, apply)


def survey(
    obj: bpy.types.Object, snapshot: read.Snapshot, settings: TextureSettings, possible: bool = True
) -> textures.Survey:
    """Read what may have to follow new UVs: every texture if that is asked, else those on ours."""
    return textures.survey(
        obj,
        snapshot,
        settings.texture_size,
        lambda each, _: possible and (settings.transfer_textures or textures.follows_ours(each)),
    )


def follow(
    obj: bpy.types.Object,
    found: textures.Survey,
    images: Sequence[Floats],
    settings: TextureSettings,
    faces: Ints | None = None,
) -> list[str]:
    """Keep the look of an object whose UVs were just written, and return notes.

    If only some `faces` were unwrapped, their UVs lie over the others', so they get materials of
    their own.
    """
    mesh = mesh_of(obj)
    changed = {
        name: uvs
        for name, uvs in found.before.items()
        if name not in mesh.uv_layers
        or not np.allclose(uvs, bulk.get_attribute(mesh, name), atol=1e-6)
    }
    moving = {
        reading: pixels
        for reading, pixels in found.pair(images).items()
        if settings.transfer_textures or {reading.uv_map, reading.tangent_map} & {*changed}
    }
    with editing(obj) as edit:
        notes = _keep_old_uvs(edit, found, changed)
        remaining = _list_readings(obj, found)
        moving = {reading: moving[reading] for reading in moving if reading in remaining}
        if moving:
            notes.append(f"Transferred {format_count(len(moving), 'texture')}.")
        if moving and faces is None:
            notes += _wear_resampled(edit, found, moving)
        elif moving and faces is not None:
            _add_slots(edit, textures.copy_materials(obj, found, moving, mesh, names.UV_MAP), faces)
            notes.append("The unwrapped faces wear materials of their own, with the new images.")
        elif settings.transfer_textures:
            notes += unreadable(obj) or [f"{NOTHING}, so none was transferred."]
    return notes


def unreadable(obj: bpy.types.Object) -> list[str]:
    """Write a note on each image that has no single square of pixels to resample."""
    missing = "is missing. Use File > External Data > Find Missing Files."
    other = "is tiled or moving, and stays as it is."
    return [
        f'The image "{image.name}" {missing if image.source == "FILE" else other}'
        for image in textures.unreadable(obj)
    ]


def _list_readings(obj: bpy.types.Object, found: textures.Survey) -> set[Reading]:
    wearable = textures.list_wearable(obj)
    return {each for _, material in wearable for each in shading.readings(material, found.maps)}


def _keep_old_uvs(edit: Edit, found: textures.Survey, changed: Mapping[str, Floats]) -> list[str]:
    """Keep a copy of each `changed` map for the materials whose images cannot be resampled."""
    notes = []
    for name, uvs in changed.items():
        readers = {
            material
            for _, material in textures.list_wearable(edit.obj)
            if name in shading.maps_in_use(material, found.maps, found.readings)
        }
        fixed = [each for each in readers if shading.has_fixed_images(each, found.maps)]
        if fixed and len(edit.mesh.uv_layers) < MAX_UV_MAPS:
            candidates = (f"{name} {number}" for number in count(2))
            kept = next(each for each in candidates if each not in edit.mesh.attributes)
            edit.attribute(kept, "FLOAT2", "CORNER", uvs)
            copies = {material: material.copy() for material in fixed}
            for material, copy in copies.items():
                copy.name = textures.derive_name(material.name)
                shading.redirect(copy.node_tree, found.maps, name, kept)
            textures.wear_copies(edit, copies)
            readers -= {*fixed}
            notes.append(f'Some images cannot be resampled, and read the old UVs in "{kept}".')
        if readers:
            notes.append(Loss(f'The materials read "{name}", which has changed.'))
    return notes


def _add_slots(edit: Edit, copies: Mapping[Any, Any], faces: Ints) -> None:
    """Let some faces wear the copies of their materials, in further slots."""
    worn, choices = textures.materials_of(edit.obj), variants.read_variants(edit.mesh)
    numbers = bulk.get(edit.mesh.polygons, "material_index", 1, np.int32).clip(0, len(worn) - 1)
    own = numbers[faces]
    for slot in np.unique(own).tolist():
        added = len(edit.obj.material_slots)
        edit.add_slot(copies.get(worn[slot], worn[slot]))
        numbers[faces[own == slot]] = added
        for slots in (each for each in choices.values() if slot in each):
            slots[added] = copies.get(slots[slot], slots[slot])
    edit.assign_all(edit.mesh.polygons, "material_index", numbers, np.int32)
    variants.write_variants(edit, choices)


def _wear_resampled(
    edit: Edit, found: textures.Survey, pixels: Mapping[Reading, Floats]
) -> list[str]:
    obj, layers = edit.obj, edit.mesh.uv_layers
    needed = textures.maps_in_use(obj, but=list(pixels)) - {names.UV_MAP}
    copies = textures.copy_materials(obj, found, pixels, edit.mesh, names.UV_MAP)
    textures.wear_copies(edit, copies)
    edit.activate_uv_map(names.UV_MAP, "active")  # for painting, Solid mode and OBJ files
    if not needed:
        edit.activate_uv_map(names.UV_MAP, "active_render")
    if needed:
        return [
            f'Some nodes cannot be transferred, and still read "{min(needed)}".',
            *unreadable(obj),
        ]
    if any(
        each.type == "MIRROR" and (each.use_mirror_u or each.use_mirror_v) for each in shaping(obj)
    ):
        return ["The Mirror modifier flips UVs, and the new images hold only this half."]
    return [FIRST_MAP] if layers[0].name != names.UV_MAP else []
