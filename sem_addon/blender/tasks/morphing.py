"""A shape key that turns one object into another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core import summaries
from ...core.errors import MeshError
from ...core.registration.landmarks.given import LandmarkSet
from ...core.registration.posing import pose_shape
from ...core.settings import USUAL_MAPS, MorphSettings, TextureSettings
from ...core.support.arrays import Floats, Ints
from ...core.textures.baking.look import BakeSource
from ..materials import textures
from ..materials.baking import targets
from ..materials.baking.baked import apply_bake
from ..materials.baking.sources import read_look
from ..scene import modifiers, read, rendered, transfer
from ..scene.landmarks import keeps_numbers
from ..scene.objects import has_modifiers, is_mesh, mesh_of
from ..storage import bulk, names, record, weights
from ..writing import fits, layouts
from ..writing.edit import Edit, editing, require_relative_keys
from .baking import note_losses
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.baking import BakedOnto
    from ...core.jobs.morphing import Morphed


def key_name(target: bpy.types.Object) -> str:
    return names.fit(f"SEM Morph {target.name}")


def plan(
    obj: bpy.types.Object,
    target: bpy.types.Object | None,
    landmarks: LandmarkSet,
    settings: MorphSettings,
    texture: TextureSettings = TextureSettings(),
) -> Task:
    """Plan a morph. The landmarks' points and curves are in each object's local coordinates."""
    from ...core import jobs

    if target is None or not is_mesh(target) or target == obj:
        raise MeshError("A morph needs another mesh object as its target. Choose one by its name.")
    require_relative_keys(obj)
    start = read.take(obj, halves=True)
    end = read.take(target, has_modifiers(target))
    if end.evaluated and not len(end.loops) and not mesh_of(target).polygons:
        end = read.take(target)  # its modifiers only show its points
    is_cloud = not len(end.loops)
    landmarks = landmarks._replace(pairs=_find_on_rendered(target, end, landmarks.pairs))
    landmarks = landmarks.move(
        lambda own: own @ start.subject.scale, lambda own: own @ end.subject.scale
    )
    bakes = settings.bake_look and not is_cloud
    transfers = texture.transfer_textures and not bakes and not is_cloud
    found = textures.survey(target, end, texture.texture_size, lambda *_: transfers)
    look, losses = _read_look(obj, target, texture.texture_size) if bakes else (None, [])
    exempt = None
    if settings.fit and settings.exempt:
        exempt = weights.named(obj, mesh_of(obj), settings.exempt, "Exempt")
    uv_map, uvs = _canvas(obj, start) if found.textured or bakes else ("", None)
    if found.textured and uvs is None:
        raise MeshError("This mesh has no UVs for the target's textures. Unwrap it first.")
    if bakes and uv_map:
        targets.require_one_tile(obj.data, uv_map)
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
        notes = [*result.notes, *notes, *losses]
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
            if settings.copy_attributes:
                under = np.zeros(len(edit.mesh.polygons), np.int64)
                if not is_cloud:
                    under[start.subject.mesh.polygons] = end.subject.mesh.polygons[answer.beneath]
                for name, kind, domain, values in transfer.attributes(
                    theirs, result.samples, under
                ):
                    edit.attribute(names.fit(name, suffix), kind, domain, values)
            if answer.baked:
                notes += _write_bake(edit, start, answer.baked, uv_map)
        if is_cloud and (settings.bake_look or texture.transfer_textures):
            notes.append("The target is a point cloud, which has no material or textures to bring.")
        elif answer.images:
            pixels = found.pair(answer.images)
            copies = textures.copy_materials(goal, found, pixels, source.data, uv_map)
            worn = [copies.get(each, each) for each in textures.materials_of(goal)]
            notes += _wear(source, start, worn, numbers[end.subject.mesh.polygons[answer.beneath]])
        elif transfers:
            notes.append("The target has no image texture that follows a UV map.")
        fit = f"; {summaries.of_fit(result.report.as_dict())}" if result.report else ""
        return Outcome(f'added the shape key "{key.name}"{fit}', notes, key)

    arguments = (
        start.subject,
        end.subject._replace(textured=found.textured, look=look),
        landmarks,
        settings,
        uvs,
        exempt,
        placement,
        _read_normals(end, target) if is_cloud else None,
    )
    return Task(start, jobs.morph, arguments, apply, (end,))


def _read_look(
    obj: bpy.types.Object, target: bpy.types.Object, size: int
) -> tuple[BakeSource, list[str]]:
    with rendered.at_rest([obj, target]):
        look = read_look([target], target, USUAL_MAPS, size)
    return look.source, note_losses(look.lost)


def _read_normals(snapshot: read.Snapshot, cloud: bpy.types.Object) -> Floats | None:
    """Read the normals (n, 3) that importers leave on points, if there are any."""
    with read.source_mesh(cloud, snapshot.evaluated) as mesh:
        kinds = {each.name: each.data_type for each in mesh.attributes if each.domain == "POINT"}
        for own in ["custom_normal"], ["normal"], ["Normal"], ["nx", "ny", "nz"]:
            if all(kinds.get(name) == ("FLOAT" if own[1:] else "FLOAT_VECTOR") for name in own):
                columns = np.column_stack([bulk.get_attribute(mesh, name) for name in own])
                return snapshot.to_local(columns)
    return None


def _find_on_rendered(target: bpy.types.Object, shown: read.Snapshot, pairs: Ints) -> Ints:
    """Renumber the landmarks' ends from the target's base mesh to the one that it renders as."""
    base = read.rest_positions(mesh_of(target)) @ shown.subject.scale
    if beyond := [end for _, end in pairs if not 0 <= end < len(base)]:
        raise MeshError(f"The target has no vertex {beyond[0]}. Remove that landmark pair.")
    points = shown.subject.mesh.vertices
    if keeps_numbers(target, len(points)):
        return pairs
    ends = [((points - base[end]) ** 2).sum(axis=1).argmin() for end in pairs[:, 1]]
    return np.column_stack([pairs[:, 0], ends]).astype(np.int64)


def _placement(objects: Sequence[bpy.types.Object], snapshots: Sequence[read.Snapshot]) -> Floats:
    """The isometry (4, 4) from the source's subject to the target's, as they stand in the world."""
    frames = [np.array(each.matrix_world).T for each in objects]
    for frame, snapshot in zip(frames, snapshots, strict=True):
        frame[:3] = np.linalg.solve(snapshot.subject.scale, frame[:3])
    return frames[0] @ np.linalg.inv(frames[1])


def _canvas(obj: bpy.types.Object, snapshot: read.Snapshot) -> tuple[str, Floats | None]:
    """Return the active UV map's name and its UVs (m, 3, 2), or nothing if it is of no use."""
    if layer := mesh_of(obj).uv_layers.active:
        uvs = bulk.get_attribute(mesh_of(obj), layer.name)[snapshot.loops].astype(float)
        if np.ptp(uvs, axis=1).any() and (abs(uvs) < 1e3).all():
            return layer.name, uvs
    return "", None


def _write_bake(edit: Edit, snapshot: read.Snapshot, result: BakedOnto, uv_map: str) -> list[str]:
    """Put the baked material on the mesh, with a pelt if it had no UVs. Return notes."""
    notes = []
    if result.pelt:
        layouts.write(edit, snapshot.loops, result.pelt.uvs, False)
        record.update(edit.mesh, layouts.entry(edit.obj, result.pelt.report, snapshot.origin))
        notes.append(f'It had no UVs, and got a pelt in "{names.UV_MAP}".')
    return notes + apply_bake(edit, result.baked, uv_map or names.UV_MAP)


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
