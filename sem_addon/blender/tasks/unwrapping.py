"""Pelt UVs alone, for one object or for several in one square."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import bpy
import numpy as np

from ...core import summaries
from ...core.settings import BakeSettings, DensitySettings, TextureSettings, UnwrapSettings
from ..materials import textures
from ..materials.baking.baked import Outfit
from ..materials.baking.sources import Look
from ..materials.principled import NORMALS
from ..scene import read, status
from ..scene.objects import mesh_of, require_editable
from ..storage import bulk, names, record
from ..writing import layouts
from ..writing.edit import editing, require_room
from . import baking, texturing
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.unwrapping import Unwrapped

ONE_MATERIAL = "The objects now share one set of images."
PARTIAL = "Only the selected faces were unwrapped, and the figures are theirs."


class Atlas(NamedTuple):
    """What to bake into one set of images for all the objects."""

    settings: BakeSettings
    sources: Sequence[Any] = ()  # without any, each object shows its own look


def plan(
    objects: Sequence[bpy.types.Object],
    settings: UnwrapSettings,
    density: DensitySettings = DensitySettings(),
    texture: TextureSettings = TextureSettings(),
    selected: bool = False,
    atlas: Atlas | None = None,
) -> Task:
    """The objects share one square. With `selected`, only their selected faces are unwrapped.

    They get one material if an `atlas` is to be baked, or if the textures of several move.
    """
    from ...core import jobs

    # In a shared square, one object's painted face is denser than the others too.
    painted = [obj for obj in objects if density.density in obj.vertex_groups] or objects
    protected = [obj for obj in objects if settings.protect in obj.vertex_groups] or objects
    snapshots, surveys, parts = [], [], []
    for obj in objects:
        require_editable(obj)
        require_room(obj, names.UV_MAP, "FLOAT2", "CORNER")
        whole = read.take(
            obj,
            density=density if obj in painted else DensitySettings(),
            halves=True,
            protect=settings.protect * (obj in protected),
        )
        snapshots.append(_selected_part(obj, whole) if selected else whole)
        parts.append(len(snapshots[-1].loops) < len(whole.loops))
        surveys.append(texturing.survey(obj, snapshots[-1], texture))

    pairs, remarks = [], []
    if atlas is not None:
        pairs = _read_pairs(objects, snapshots, atlas)
        remarks = [note for look, _ in pairs for note in baking.note_losses(look.lost)]
    elif len(objects) > 1 and not any(parts) and _textures_move(objects, surveys, texture):
        pairs, remarks = _read_own_looks(objects, snapshots, texture.texture_size)

    def apply(results: list[Unwrapped]) -> Outcome:
        targets = [snapshot.find() for snapshot in snapshots]
        notes = list(remarks)
        outfit = results[0].baked and Outfit(results[0].baked, baking.ATLAS)
        for obj, snapshot, found, partial, result in zip(
            targets, snapshots, surveys, parts, results, strict=True
        ):
            report = replace(result.report, notes=(*result.report.notes, *[PARTIAL] * partial))
            with editing(obj) as edit:
                layouts.write(edit, snapshot.loops, result.uvs, settings.mark_seams)
                entry = layouts.entry(obj, report, snapshot.origin)
                record.update(edit.mesh, entry)
            status.forget(edit.mesh)
            faces = snapshot.subject.mesh.polygons if partial else None
            notes += record.unpack(entry["uv"])["notes"]
            if outfit:
                with editing(obj) as edit:
                    notes += [ONE_MATERIAL, *outfit.put_on(edit), texturing.FIRST_MAP]
            else:
                notes += texturing.follow(obj, found, result.images, texture, faces)
            if (active := edit.mesh.uv_layers.active) and active.name != names.UV_MAP:
                notes.append(f'The UVs are in "{names.UV_MAP}". "{active.name}" stays active.')
        products = list(zip(targets, snapshots, results, strict=True))
        summary = summaries.of_square([each.report.as_dict() for each in results])
        return Outcome(summary, list(dict.fromkeys(notes)), products)

    if pairs:
        looks, shown = zip(*pairs, strict=True)
        subjects = [
            each.subject._replace(look=look.source)
            for each, look in zip(snapshots, looks, strict=True)
        ]
        arguments = subjects, settings, shown
        return Task(snapshots[0], jobs.unwrap_and_bake, arguments, apply, tuple(snapshots[1:]))
    subjects = [
        each.subject._replace(textured=found.textured)
        for each, found in zip(snapshots, surveys, strict=True)
    ]
    untextured = not any(found.textured or found.before for found in surveys)
    return Task(
        snapshots[0], jobs.unwrap, (subjects, settings), apply, tuple(snapshots[1:]), untextured
    )


def _textures_move(
    objects: Sequence[Any], surveys: Sequence[textures.Survey], texture: TextureSettings
) -> bool:
    """Tell whether images are to be transferred, or all objects wear one atlas that must follow."""
    moving = [found.textured is not None for found in surveys]
    worn = {material for obj in objects for material in textures.materials_of(obj)}
    return any(moving) if texture.transfer_textures else all(moving) and len(worn) == 1


def _read_pairs(
    objects: Sequence[Any], snapshots: Sequence[read.Snapshot], atlas: Atlas
) -> list[tuple[Look, Any]]:
    return [
        baking.read_pair(obj, snapshot, atlas.sources or [obj], atlas.settings, "")
        for obj, snapshot in zip(objects, snapshots, strict=True)
    ]


def _read_own_looks(
    objects: Sequence[Any], snapshots: Sequence[read.Snapshot], size: int
) -> tuple[list[tuple[Look, Any]], list[str]]:
    """Read the objects for a bake from themselves. Return none, and a note, if that is lossy."""
    pairs = _read_pairs(objects, snapshots, Atlas(BakeSettings(texture_size=size)))
    if lost := "; ".join(look.lost for look, _ in pairs if look.lost):
        return [], [f"Each object keeps materials of its own, since one atlas would lose {lost}."]
    materials = [
        each for look, _ in pairs for patch in look.source.patches for each in patch.materials
    ]
    if any(material.get(name, ()) != () for material in materials for name in NORMALS):
        return pairs, []
    maps = frozenset({"color"})
    return [(look._replace(source=look.source._replace(maps=maps)), to) for look, to in pairs], []


def has_selected_faces(obj: bpy.types.Object) -> bool:
    return bool(bulk.get(mesh_of(obj).polygons, "select", 1, bool).any())


def _selected_part(obj: bpy.types.Object, snapshot: read.Snapshot) -> read.Snapshot:
    mesh, arrays = mesh_of(obj), snapshot.subject.mesh
    chosen = bulk.get(mesh.polygons, "select", 1, bool)[arrays.polygons]
    loops, used = snapshot.loops[chosen], np.zeros(len(mesh.edges), bool)
    used[bulk.get_attribute(mesh, ".corner_edge")[loops]] = True
    part = arrays._replace(triangles=arrays.triangles[chosen], polygons=arrays.polygons[chosen])
    seams = read.edges(mesh, read.their_seams(mesh) & used)
    return snapshot.having(mesh=part, seams=seams, stored=None)._replace(loops=loops)
