"""Resampling an object's textures into our UVs."""

from __future__ import annotations

from collections.abc import Sequence

import bpy
import numpy as np

from ...core.arrays import Floats
from ...core.errors import MeshError, counted
from ...core.settings import TextureSettings
from ..data import bulk, names, read, textures
from ..data.scene import mesh_of, require_editable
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
    if found.skin is None:
        raise MeshError(f'{NOTHING} other than "{names.UV_MAP}", so there is nothing to transfer.')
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
        notes = _dress(target, found, images)
        return Outcome(f"transferred {counted(len(images), 'texture')}", notes, target)

    arguments = snapshot.subject._replace(skin=found.skin), uvs[snapshot.loops].astype(float)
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
        notes += [f"Transferred {counted(len(images), 'texture')}.", *_dress(obj, found, images)]
    elif settings.transfer_textures:
        notes.append(f"{NOTHING}, so none was transferred.")
    return notes


def _dress(obj: bpy.types.Object, found: textures.Survey, images: Sequence[Floats]) -> list[str]:
    layers = mesh_of(obj).uv_layers
    needed = textures.maps_in_use(obj, but=found.readings) - {names.UV_MAP}
    textures.dress(obj, textures.new_materials(textures.materials_of(obj), found, images))
    layers.active = layers[names.UV_MAP]  # painting, Solid mode and OBJ files use the active one
    if needed:
        return [f'Some nodes cannot be transferred, and still read "{min(needed)}".']
    layers[names.UV_MAP].active_render = True
    return [FIRST_MAP] * (len(layers) > 1)
