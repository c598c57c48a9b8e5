"""Resampling an object's textures into our UVs."""

from __future__ import annotations

from collections.abc import Sequence

import bpy
import numpy as np

from ...core.errors import MeshError, format_count
from ...core.settings import TextureSettings
from ...core.support.arrays import Floats
from ..materials import textures
from ..scene import read
from ..scene.modifiers import shaping
from ..scene.objects import mesh_of, require_editable
from ..storage import bulk, names
from ..writing.edit import editing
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
        notes = _assign_resampled(target, found, images)
        return Outcome(f"transferred {format_count(len(images), 'texture')}", notes, target)

    arguments = (
        snapshot.subject._replace(textured=found.textured),
        uvs[snapshot.loops].astype(float),
    )
    return Task(snapshot, jobs.retexture, arguments, apply)


def survey(
    obj: bpy.types.Object, snapshot: read.Snapshot, settings: TextureSettings, possible: bool = True
) -> textures.Survey:
    """What has to follow new UVs: every texture if that is asked, and else those that we made."""
    return textures.survey(
        obj,
        snapshot,
        settings.texture_size,
        lambda *use: possible and (settings.transfer_textures or textures.is_ours(*use)),
    )


def follow(
    obj: bpy.types.Object,
    found: textures.Survey,
    images: Sequence[Floats],
    settings: TextureSettings,
    displaced: bool,
) -> list[str]:
    """Put the resampled textures on an object whose UVs were just written, and return notes."""
    notes = []
    if displaced and names.UV_MAP in textures.maps_in_use(obj, but=found.readings):
        notes.append(
            f'The materials read "{names.UV_MAP}", which has changed. To have their images '
            "follow it, undo, and turn on Transfer Textures."
        )
    if images and (settings.transfer_textures or displaced):
        notes += [
            f"Transferred {format_count(len(images), 'texture')}.",
            *_assign_resampled(obj, found, images),
        ]
    elif settings.transfer_textures:
        notes += unreadable(obj) or [f"{NOTHING}, so none was transferred."]
    return notes


def unreadable(obj: bpy.types.Object) -> list[str]:
    """A note on each image that has no single square of pixels to resample."""
    missing = "is missing. Use File > External Data > Find Missing Files."
    other = "is tiled or moving, and stays as it is."
    return [
        f'The image "{image.name}" {missing if image.source == "FILE" else other}'
        for image in textures.unreadable(obj)
    ]


def _assign_resampled(
    obj: bpy.types.Object, found: textures.Survey, images: Sequence[Floats]
) -> list[str]:
    layers = mesh_of(obj).uv_layers
    needed = textures.maps_in_use(obj, but=found.readings) - {names.UV_MAP}
    with editing(obj) as edit:
        textures.assign_materials(
            edit, textures.new_materials(textures.materials_of(obj), found, images)
        )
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
    return [FIRST_MAP] * (len(layers) > 1)
