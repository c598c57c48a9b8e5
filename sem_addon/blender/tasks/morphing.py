"""A shape key that turns one object into another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core import summaries
from ...core.errors import MeshError
from ...core.registration.landmarks import pose_shape
from ...core.settings import MorphSettings, TextureSettings
from ...core.support.arrays import Floats, Ints
from ..materials import textures
from ..scene import modifiers, read, transfer
from ..scene.landmarks import keeps_numbers
from ..scene.objects import has_modifiers, is_mesh, mesh_of
from ..storage import bulk, names, weights
from ..writing import fits
from ..writing.edit import editing, require_relative_keys
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.morphing import Morphed


def key_name(target: bpy.types.Object) -> str:
    return names.fit(f"SEM Morph {target.name}")


def plan(
    obj: bpy.types.Object,
    target: bpy.types.Object | None,
    landmarks: Sequence[tuple[int, int]],
    settings: MorphSettings,
    texture: TextureSettings = TextureSettings(),
) -> Task:
    from ...core import jobs

    if target is None or not is_mesh(target) or target == obj:
        raise MeshError("A morph needs another mesh object as its target. Choose one by its name.")
    require_relative_keys(obj)
    start = read.take(obj, halves=True)
    end = read.take(target, has_modifiers(target))
    landmarks = _find_on_rendered(target, end, landmarks)
    found = textures.survey(target, end, texture.texture_size, lambda *_: texture.transfer_textures)
    exempt = None
    if settings.fit and settings.exempt:
        exempt = weights.named(obj, mesh_of(obj), settings.exempt, "Exempt")
    uv_map, uvs = _canvas(obj, start) if found.textured else ("", None)
    placement = _placement((obj, target), (start, end))
    if np.linalg.det(placement) < 0:  # a shape key cannot mirror without turning inside out
        if settings.fit and settings.align == "place":
            raise MeshError(
                "One object is mirrored by a negative scale, so the fit cannot start in place. "
                "Apply its scale first."
            )
        placement[0] *= -1
        settings = replace(settings, align="search") if settings.align == "auto" else settings

    def apply(answer: Morphed) -> Outcome:
        source, goal, result = start.find(), end.find(), answer.morph
        rest = start.to_local(start.subject.mesh.vertices)
        shape, taken = end.to_local(result.positions), result.report and result.report.align
        if taken == "place":
            shape = start.to_local((result.positions - placement[3, :3]) @ placement[:3, :3].T)
        elif taken == "facing":
            shape = shape @ placement[:3, :3].T
        shape, notes = pose_shape(shape, rest, settings.match_pose)
        shape = start.subject.keep_halves_joined(shape)
        notes = [*result.notes, *notes]
        if len(modifiers.shaping(source)) > (start.subject.modifiers.mirror >= 0):
            notes.append("The base mesh was morphed, and its modifiers act on top of that.")
        suffix = f" ({goal.name})"
        with editing(source) as edit, read.source_mesh(goal, end.evaluated) as theirs:
            numbers = bulk.get(theirs.polygons, "material_index", 1, np.int32)
            key = edit.shape_key(key_name(goal), shape)
            fits.write(edit, key.name, result)
            if settings.copy_colors:
                for name, values in transfer.colors(theirs, end.loops, result.samples):
                    edit.side_color(names.fit(name, suffix), values)
            if settings.copy_groups:
                for name, values in transfer.groups(goal, theirs, result.samples):
                    edit.vertex_group(names.fit(name, suffix), values)
        if answer.images:
            pixels = found.pair(answer.images)
            copies = textures.copy_materials(goal, found, pixels, source.data, uv_map)
            worn = [copies.get(each, each) for each in textures.materials_of(goal)]
            notes += _wear(source, start, worn, numbers[end.subject.mesh.polygons[answer.beneath]])
        elif texture.transfer_textures:
            notes.append("The target has no image texture that follows a UV map.")
        fit = f"; {summaries.of_fit(result.report.as_dict())}" if result.report else ""
        return Outcome(f'added the shape key "{key.name}"{fit}', notes, key)

    arguments = (
        start.subject,
        end.subject._replace(textured=found.textured),
        np.array(landmarks, int),
        settings,
        uvs,
        exempt,
        placement,
    )
    return Task(start, jobs.morph, arguments, apply, (end,))


def _find_on_rendered(
    target: bpy.types.Object, rendered: read.Snapshot, pairs: Sequence[tuple[int, int]]
) -> Sequence[tuple[int, int]]:
    """Renumber the landmarks' ends from the target's base mesh to the one that it renders as."""
    base = read.rest_positions(mesh_of(target)) @ rendered.subject.scale
    if beyond := [end for _, end in pairs if not 0 <= end < len(base)]:
        raise MeshError(f"The target has no vertex {beyond[0]}. Remove that landmark pair.")
    points = rendered.subject.mesh.vertices
    if keeps_numbers(target, len(points)):
        return pairs
    return [(start, int(((points - base[end]) ** 2).sum(axis=1).argmin())) for start, end in pairs]


def _placement(objects: Sequence[bpy.types.Object], snapshots: Sequence[read.Snapshot]) -> Floats:
    """The isometry (4, 4) from the source's subject to the target's, as they stand in the world."""
    frames = [np.array(each.matrix_world).T for each in objects]
    for frame, snapshot in zip(frames, snapshots, strict=True):
        frame[:3] = np.linalg.solve(snapshot.subject.scale, frame[:3])
    return frames[0] @ np.linalg.inv(frames[1])


def _canvas(obj: bpy.types.Object, snapshot: read.Snapshot) -> tuple[str, Floats]:
    """The active UV map's name, and its UVs (m, 3, 2)."""
    if layer := mesh_of(obj).uv_layers.active:
        uvs = bulk.get_attribute(mesh_of(obj), layer.name)[snapshot.loops].astype(float)
        if np.ptp(uvs, axis=1).any() and (abs(uvs) < 1e3).all():
            return layer.name, uvs
    raise MeshError("This mesh has no UVs for the target's textures. Unwrap it first.")


def _wear(
    obj: bpy.types.Object, snapshot: read.Snapshot, materials: list[Any], numbers: Ints
) -> list[str]:
    """Add slots for the materials, and give each triangle the one of its number. Return notes."""
    mesh, theirs = mesh_of(obj), len(obj.material_slots)
    chosen = np.zeros(len(mesh.polygons), np.int32)
    chosen[snapshot.subject.mesh.polygons] = theirs + numbers.clip(0, len(materials) - 1)
    with editing(obj) as edit:
        for material in materials:
            edit.add_slot(material)
        edit.assign_all(mesh.polygons, "material_index", chosen, np.int32)
    unassigned = " The mesh's own keep their slots, but no longer their faces." * bool(theirs)
    note = f"The target's textures are on new materials.{unassigned}"
    return [summaries.Loss(note) if theirs else note]
