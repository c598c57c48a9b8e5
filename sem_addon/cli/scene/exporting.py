"""Writing the scene, with a note of whatever its new format cannot keep."""

from __future__ import annotations

import errno
import json
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import bpy
import numpy as np

from ...blender.files import materials, meshes
from ...blender.scene.objects import is_mesh
from ...blender.storage import names
from ...core.mesh.topology import lookup
from ...formats import plain
from ...formats.errors import FileError
from ...formats.gltf.document import Document
from ...formats.names import GLTF, NO_UVS, ONE_SHAPE, USD, suffix_of
from ...formats.polygons import concatenate
from ...formats.support.axes import upright
from .. import staging
from ..planning import Request
from . import looks, privacy
from .importing import Loaded

blender: Any = bpy
ops = blender.ops


def save(request: Request, staged: Path, loaded: Loaded, notes: list[str]) -> None:
    """Write the scene to `staged`, which is in a hidden folder beside the request's output."""
    output, suffix = request.output, request.suffix
    assert output is not None
    images = staged.with_name(f"{output.stem}_textures")
    if suffix != ".blend":
        _ready_scene(request, notes)
    try:
        if suffix == ".blend":
            # Relative paths must be taken from the output's own folder.
            beside = staged.parent.with_name(f"{staged.parent.name}.blend")
            ops.wm.save_as_mainfile(filepath=str(beside), copy=True)
            beside.replace(staged)
        elif suffix in GLTF:
            _gltf(staged, images, request.home, loaded.gltf, notes)
        elif suffix == ".fbx":
            materials.gather_images(Path(tempfile.mkdtemp()))
            _fbx(staged, notes)
        elif suffix == ".usdz":
            materials.gather_images(Path(tempfile.mkdtemp()))
            _usd(staged, notes)
        elif suffix in USD:
            _gather_images(images, request.home)
            _usd(staged, notes)
        else:
            if suffix not in NO_UVS:
                _gather_images(images, request.home)
            _plain(staged, loaded, request, notes)
    except RuntimeError as error:
        raise _find_cause(error, staged) from error


def _ready_scene(request: Request, notes: list[str]) -> None:
    """Make the scene show an exporter what it renders as, and nothing private."""
    suffix, shown = request.suffix, [obj for obj in _meshes() if not obj.hide_render]
    if suffix not in GLTF and len(bpy.data.scenes) > 1:
        notes.append("This format holds one scene, so the file's others were left out.")
    if hidden := [obj.name for obj in _meshes() if obj.hide_render]:
        notes.append(f"Left out what is hidden in renders: {', '.join(hidden)}.")
    if suffix in USD:  # it evaluates the modifiers frame by frame, but not beside keys or a rig
        shown = [obj for obj in shown if obj.data.shape_keys or obj.find_armature()]
    looks.apply_modifiers(shown, notes)
    for mesh in () if suffix in ONE_SHAPE else bpy.data.meshes:
        looks.split_double_faces(mesh, notes)
    privacy.drop_settings(from_blend=suffix_of(request.input) == ".blend")
    looks.show_what_renders()


def _find_cause(error: RuntimeError, staged: Path) -> OSError:
    """Return the system's error behind an exporter's, which Blender passes on only as text."""
    text = str(error)
    for number in errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EACCES, errno.EROFS:
        if os.strerror(number) in text:
            return OSError(number, os.strerror(number))
    if not shutil.disk_usage(staged.parent).free:
        return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    lines = [line for line in text.splitlines() if line.strip() and "Location:" not in line]
    return OSError("".join(lines[-1:]).removeprefix("Error: ").rstrip("."))


def _gather_images(folder: Path, home: Path) -> None:
    """Make every image a file in a staged folder, under a name at which it replaces none."""
    materials.gather_images(folder)
    settled = staging.settle_images(folder, home)
    for image in blender.data.images:
        if (path := Path(image.filepath)).parent == folder:
            image.filepath = str(settled / path.name)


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
    elif (settled := staging.settle_images(images, home)) != images:
        written = json.loads(path.read_bytes())
        for image in written["images"]:
            image["uri"] = f"{quote(settled.name)}/{image['uri'].partition('/')[2]}"
        path.write_bytes(json.dumps(written, indent=1).encode())
    if source:
        kept = Document(path, []).json.get("extensionsUsed", ())
        baked_in = "KHR_texture_transform"  # which goes only with the images that it moved
        if lost := sorted(set(source.get("extensionsUsed", ())) - {*kept, baked_in}):
            notes.append(f"Blender's exporter left out {', '.join(lost)}.")


def _fbx(path: Path, notes: list[str]) -> None:
    # Asked for all actions, the exporter plays each on one object, and may pick another's channels.
    slots = ([each.target_id_type for each in action.slots] for action in blender.data.actions)
    # It also leaves out those of shape keys.
    every = all(each.count("OBJECT") <= 1 and "KEY" not in each for each in slots)
    if not every:
        _play_current_actions("FBX", notes)
    ops.export_scene.fbx(
        filepath=str(path),
        path_mode="COPY",
        embed_textures=True,
        add_leaf_bones=False,
        use_custom_props=True,
        use_visible=True,
        use_mesh_modifiers=False,  # they are applied already, and would cost the shape keys
        bake_anim=bool(bpy.data.actions),
        bake_anim_use_all_actions=every,
        bake_anim_use_nla_strips=False,
    )
    privacy.strip_folders(path)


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


def _plain(path: Path, loaded: Loaded, request: Request, notes: list[str]) -> None:
    used = {slot.material for obj in bpy.data.objects for slot in obj.material_slots}
    text, slots = materials.to_text(sorted(filter(None, used), key=lambda each: each.name))
    axes, pieces = np.eye(4), []
    axes[:3, :3] = upright(request.up_of(request.output or path)).T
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
        mesh = plain.add_results(mesh, mesh, new, request.suffix, notes)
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
        notes.append(f"{request.suffix[1:].upper()} cannot hold the file's {', '.join(gone)}.")
    whole = replace(concatenate(pieces), metadata=loaded.metadata)
    if request.writes_sphere:
        whole = plain.to_usual_radius(whole, request.suffix)
    plain.write(whole, path, path.parent, request.applies_shape, notes)


def _meshes() -> list[Any]:
    return [obj for obj in blender.context.scene.objects if is_mesh(obj)]
