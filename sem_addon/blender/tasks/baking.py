"""Baking the look of some objects onto another."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any, Literal

import bpy
import numpy as np

from ...core.errors import MeshError, format_count
from ...core.settings import BakeSettings
from ...core.summaries import Loss
from ...core.textures.baking.look import BakeSource
from ..materials.baking import parcel, targets
from ..materials.baking.baked import Outfit, apply_bake
from ..materials.baking.sources import Look, read_look
from ..scene import read, rendered
from ..scene.objects import mesh_of, require_editable, select_only
from ..storage import bulk, names, record
from ..writing import layouts
from ..writing.edit import Edit, editing, require_room
from .succession import Sources
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.baking import BakedOnto
    from ...core.jobs.kits import Kit

ATLAS = "Atlas"  # what the material and the images of several objects are named after
Keep = Literal["any", "portable", "none"]  # a file holds no nodes, so it gains only portable things


def plan(obj: bpy.types.Object, sources: Sequence[Any], settings: BakeSettings) -> Task:
    """Plan a bake into the active UV map, or into a pelt if there is none."""
    from ...core import jobs

    if not sources:
        raise MeshError("Select the meshes to bake from, and then this one, so that it is active.")
    require_editable(obj)
    snapshot, uv_map = read.take(obj), _find_uv_map(obj)
    if uv_map:
        targets.require_one_tile(obj.data, uv_map)
    else:
        require_room(obj, names.UV_MAP, "FLOAT2", "CORNER")
    look, shown = read_pair(obj, snapshot, sources, settings, uv_map)
    own_uvs = bulk.get_attribute(mesh_of(obj), uv_map) if uv_map else None
    is_shared = any(each.data == obj.data for each in sources)

    def write(result: BakedOnto) -> Outcome:
        target, notes = snapshot.find(), note_losses(look.lost)
        if own_uvs is not None and not (
            uv_map in mesh_of(target).uv_layers
            and np.array_equal(own_uvs, bulk.get_attribute(mesh_of(target), uv_map))
        ):
            raise MeshError("The UVs were edited meanwhile, so nothing was written. Run it again.")
        with editing(target) as edit:
            if result.pelt:
                layouts.write(edit, snapshot.loops, result.pelt.uvs, False)
                record.update(edit.mesh, layouts.entry(target, result.pelt.report, snapshot.origin))
                notes.append(f'It had no UVs, and got a pelt in "{names.UV_MAP}".')
            if is_shared:
                _link_slots_to_object(edit)
            notes += apply_bake(edit, result.baked, uv_map or names.UV_MAP)
        return Outcome(f"baked {list_maps(settings.maps)}", notes, target)

    return Task(snapshot, jobs.bake_onto, (snapshot.subject, look.source, shown), write)


def read_pair(
    obj: Any, snapshot: read.Snapshot, sources: Sequence[Any], settings: BakeSettings, uv_map: str
) -> tuple[Look, Any]:
    """Read the sources' look, and the object as the target of a bake into this UV map or a pelt."""
    if not settings.maps:
        raise MeshError("No map is chosen. Turn on Colour, Normal or Occlusion.")
    with rendered.at_rest([obj, *sources]):
        mesh, normals, uvs = targets.read_target(obj, uv_map)
        near = mesh.vertices[mesh.triangles.ravel()] @ snapshot.subject.scale
        look = read_look(sources, obj, settings.maps, settings.texture_size, near)
    shown: Any = mesh, normals, uvs
    if not uv_map and (obj.modifiers or mesh_of(obj).shape_keys):
        data = parcel.pack([obj])
        shown = parcel.prepare_call(targets.read_unwrapped, data, snapshot.loops)
    return look._replace(source=with_green(look.source, settings.green)), shown


def with_green(source: BakeSource, green: str) -> BakeSource:
    """Hand on to the bake's material which way its normal map's green is to point."""
    return source._replace(traits={**source.traits, "green": green})


def share_atlas(remeshes: Sequence[Task]) -> Task:
    """Join the tasks of several remeshes into one, which bakes one material for them all.

    Its `named_notes` are each object's in turn, and last those of the atlas.
    """
    from ...core import jobs

    def write(kit: Kit) -> Outcome:
        pairs = zip(remeshes, kit.remeshes, strict=True)
        outcomes = [task.write(result) for task, result in pairs]
        made = [each.product for each in outcomes]
        notes = []
        if kit.baked:
            outfit = Outfit(kit.baked, ATLAS)
            notes.append(f"Baked {format_count(len(kit.shared), 'object')} into one atlas.")
            for index in kit.shared:
                with editing(made[index]) as edit:
                    notes += outfit.put_on(edit, is_new=True)
        select_only(made)
        first, *others = outcomes
        lines = [first.summary, *(f"{each.product.name}: {each.summary}" for each in others)]
        owners = [task.snapshot.subject.name for task in remeshes]
        named = [(name, each.notes) for name, each in zip(owners, outcomes, strict=True)]
        return Outcome("; ".join(lines), [], made, [*named, (ATLAS, list(dict.fromkeys(notes)))])

    first, *others = (each for task in remeshes for each in (task.snapshot, *task.others))
    return Task(first, jobs.remesh_kit, ([task.arguments for task in remeshes],), write, (*others,))


def read_for_successor(
    sources: Sources, maps: frozenset[str], size: int, keep: Keep = "any"
) -> tuple[BakeSource | None, list[str]]:
    """Read the sources' look for the new object that takes their place, and return notes too.

    It keeps their materials where a bake would lose something of the kind that it is to `keep`.
    """
    if not maps:
        return None, []
    with sources.at_rest():
        source, lost, is_portable = read_look(sources.objects, sources.whole, maps, size)
    if not lost or keep == "none" or (keep == "portable" and not is_portable):
        return source, note_losses(lost)
    note = f"The materials were kept, since a bake would lose {lost}."
    return read_for_successor(sources, maps - {"color"}, size)[0], [note]


def note_losses(lost: str) -> list[str]:
    return [Loss(f"Could not bake {lost}.")] if lost else []


def list_maps(maps: Collection[str]) -> str:
    words = {"color": "colour", "normal": "normals", "ao": "occlusion"}
    *others, last = (word for name, word in words.items() if name in maps)
    return f"{', '.join(others)} and {last}" if others else last


def _find_uv_map(obj: bpy.types.Object) -> str:
    """Return the active one's name, unless all its UVs lie in one place."""
    layer = mesh_of(obj).uv_layers.active
    uvs = bulk.get_attribute(mesh_of(obj), layer.name) if layer else np.zeros((0, 2))
    return layer.name if layer and len(uvs) and np.ptp(uvs, axis=0).all() else ""


def _link_slots_to_object(edit: Edit) -> None:
    """Give the object slots of its own, so that a source that shares its mesh stays as it is."""
    if not edit.obj.material_slots:
        edit.add_slot(None)
    for slot in edit.obj.material_slots:
        material = slot.material
        edit.assign(slot, "link", "OBJECT")
        edit.assign(slot, "material", material)
