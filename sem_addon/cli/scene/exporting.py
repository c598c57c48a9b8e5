"""Writing the scene, with a note of whatever its new format cannot keep."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import bpy
import numpy as np

from ...blender.scene.objects import is_mesh
from ...blender.storage import names
from ...core.mesh.topology import lookup
from ..arguments import GLTF, ONE_SHAPE, USD
from ..errors import FileError
from ..formats import plain
from ..formats.axes import upright
from ..formats.gltf_document import Document
from ..formats.polygons import concatenate
from . import looks, materials, meshes
from .importing import Loaded

blender: Any = bpy
ops = blender.ops


def save(
    path: Path, staging: Path, loaded: Loaded, up: str, applied: bool, notes: list[str]
) -> None:
    """Write into the staging folder, under the name of `path`. `up` is for the plain formats."""
    suffix = path.suffix.lower()
    lower = staging / f"{path.stem}{suffix}"  # exporters append to a suffix in capitals
    images = staging / f"{path.stem}_textures"
    if suffix not in (".blend", *ONE_SHAPE):
        for mesh in bpy.data.meshes:
            looks.split_double_faces(mesh, notes)
    if suffix not in (".blend", *GLTF) and len(bpy.data.scenes) > 1:
        notes.append("This format holds one scene, so the file's others were left out.")
    if suffix != ".blend":
        looks.drop_records()
        hidden = [obj.name for obj in _meshes() if obj.hide_render]
        if hidden and suffix != ".fbx":
            notes.append(f"Left out what is hidden in renders: {', '.join(hidden)}.")
        looks.show_what_renders()
    try:
        if suffix == ".blend":
            # Relative paths must be taken from the output's own folder.
            lower = staging.with_name(f"{staging.name}.blend")
            ops.wm.save_as_mainfile(filepath=str(lower), copy=True)
        elif suffix in GLTF:
            _gltf(lower, images, path.parent, loaded.gltf, notes)
        elif suffix == ".fbx":
            materials.gather_images(Path(tempfile.mkdtemp()))
            _fbx(lower, notes)
        elif suffix in USD:
            materials.gather_images(Path(tempfile.mkdtemp()) if suffix == ".usdz" else images)
            _usd(lower, notes)
        else:
            if suffix != ".off":
                materials.gather_images(images)
            _plain(lower, loaded, up, applied, notes)
        lower.replace(staging / path.name)
    except (RuntimeError, OSError) as error:
        raise FileError(
            f"{path} could not be written: {str(error).strip().splitlines()[-1]}"
        ) from error


def _gltf(path: Path, images: Path, home: Path, source: Any, notes: list[str]) -> None:
    tangents = source and any(
        "TANGENT" in each["attributes"] for mesh in source["meshes"] for each in mesh["primitives"]
    )
    nodes = (
        node
        for each in blender.data.materials
        if each.users and each.node_tree
        for node in each.node_tree.nodes
    )
    tangents = tangents or any(
        node.type == "NORMAL_MAP" and node.uv_map == names.UV_MAP for node in nodes
    )
    missing = materials.stand_in_for_missing()
    exported = Path(tempfile.mkdtemp(), "whole.glb") if missing else path
    ops.export_scene.gltf(
        filepath=str(exported),
        export_format="GLB" if exported.suffix == ".glb" else "GLTF_SEPARATE",
        export_texture_dir=images.name,
        export_cameras=True,
        export_lights=True,
        export_extras=True,
        export_attributes=True,
        export_all_influences=True,
        export_tangents=bool(tangents),
        use_renderable=True,
    )
    if missing:
        document = Document(exported, [])
        for image in document.json.get("images", ()):
            if place := missing.get(image.get("name")):
                image.clear()
                image["uri"] = quote(Path(place).as_posix(), errors="surrogateescape")
        document.write(path, home)
    if source:
        kept = Document(path, []).json.get("extensionsUsed", ())
        if lost := sorted(set(source.get("extensionsUsed", ())) - set(kept)):
            notes.append(f"Blender's exporter left out {', '.join(lost)}.")
    if any(each.type != "ARMATURE" for obj in _meshes() for each in obj.modifiers):
        notes.append("glTF cannot hold modifiers, so the meshes are written without them.")


def _fbx(path: Path, notes: list[str]) -> None:
    modified = [obj for obj in _meshes() if any(each.type != "ARMATURE" for each in obj.modifiers)]
    if any(obj.data.shape_keys for obj in modified):
        notes.append("FBX holds a mesh with its modifiers applied, and then without shape keys.")
    # Asked for all actions, the exporter plays each on one object, and may pick another's channels.
    slots = ([each.target_id_type for each in action.slots] for action in blender.data.actions)
    every = all(each.count("OBJECT") <= 1 for each in slots)
    if not every:
        _play_current_actions("FBX", notes)
    ops.export_scene.fbx(
        filepath=str(path),
        path_mode="COPY",
        embed_textures=True,
        add_leaf_bones=False,
        use_custom_props=True,
        bake_anim=bool(bpy.data.actions),
        bake_anim_use_all_actions=every,
        bake_anim_use_nla_strips=False,
    )


def _play_current_actions(kind: str, notes: list[str]) -> None:
    """Fit the scene's frames to the actions that play in it, and name those that do not."""
    owners = (*blender.data.objects, *blender.data.shape_keys)
    data = [each.animation_data for each in owners if each.animation_data]
    tracks = (track for each in data for track in each.nla_tracks if not track.mute)
    strips = [strip for track in tracks for strip in track.strips]
    playing = {each.action for each in data if each.action}
    spans = [each.frame_range for each in playing]
    spans += [(each.frame_start, each.frame_end) for each in strips]
    if spans:
        scene = blender.context.scene
        scene.frame_start, scene.frame_end = int(np.min(spans)), int(np.ceil(np.max(spans)))
    if others := set(blender.data.actions) - playing - {each.action for each in strips}:
        listed = ", ".join(sorted(each.name for each in others))
        notes.append(f"{kind} gets only the animation that is playing, and not {listed}.")


def _usd(path: Path, notes: list[str]) -> None:
    _play_current_actions("USD", notes)
    ops.wm.usd_export(
        filepath=str(path),
        export_animation=bool(bpy.data.actions),
        export_textures_mode="NEW" if path.suffix == ".usdz" else "KEEP",
        convert_world_material=False,
    )


def _plain(path: Path, loaded: Loaded, up: str, applied: bool, notes: list[str]) -> None:
    used = {slot.material for obj in bpy.data.objects for slot in obj.material_slots}
    text, slots = materials.to_text(sorted(filter(None, used), key=lambda each: each.name))
    axes, pieces = np.eye(4), []
    axes[:3, :3] = upright(up).T
    for instance in blender.context.evaluated_depsgraph_get().object_instances:
        obj = instance.object
        if not is_mesh(obj) or not obj.data.polygons or obj.hide_render:
            continue
        mesh, new = meshes.from_object(obj, slots)
        numbering = loaded.numberings.get(obj.original.data.name)
        if numbering and len(numbering.rows) == len(mesh.vertices):
            back = lookup(numbering.rows, np.arange(len(numbering.vertices)))
            mesh = mesh.with_vertices(back, numbering.rows[mesh.corners])
            mesh.vertices[back < 0] = numbering.vertices[back < 0]
        mesh = replace(mesh, materials=text * any(mesh.tags.get("usemtl", ())))
        mesh = plain.add_results(mesh, mesh, new, path.suffix, notes)
        pieces.append(meshes.in_world(mesh, meshes.place_of(instance.matrix_world) @ axes))
    if not pieces:
        raise FileError("No mesh in the file is visible, so there is nothing to write.")
    kinds = {obj.type for obj in blender.context.scene.objects}
    keys = [key.name for each in blender.data.shape_keys for key in each.key_blocks[1:]]
    lost = {
        "cameras": "CAMERA" in kinds,
        "lights": "LIGHT" in kinds,
        "rig": "ARMATURE" in kinds,
        "animation": bpy.data.actions,
        "shape keys": any(not name.startswith("SEM ") for name in keys),
        "further UV maps": any(
            len(set(obj.data.uv_layers.keys()) - {names.UV_MAP}) > 1 for obj in _meshes()
        ),
    }
    if gone := [what for what, present in lost.items() if present]:
        notes.append(f"{path.suffix[1:].upper()} cannot hold the file's {', '.join(gone)}.")
    plain.write(concatenate(pieces), path, path.parent, applied, notes)


def _meshes() -> list[Any]:
    return [obj for obj in blender.context.scene.objects if is_mesh(obj)]
