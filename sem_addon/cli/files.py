"""Mesh files in and out, through Blender's own importers and exporters."""

from __future__ import annotations

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..blender.data import bulk, names
from ..blender.data.scene import add_object, is_mesh, mesh_of
from ..core.errors import counted
from ..core.surface.mesh import validated
from .arguments import MESH_INPUTS
from .preflight import CUT_OFF, FileError, preflight

ops: Any = bpy.ops
# What each format drops, of the results of "map".
CANNOT_HOLD = {
    ".obj": "OBJ cannot hold the shape key, the colours or the attributes, only the UVs.",
    ".ply": "PLY cannot hold the shape key or the per-face stretch.",
    ".glb": "glTF cannot hold sem_stretch, sem_direction or the record.",
}
CANNOT_HOLD[".gltf"] = CANNOT_HOLD[".glb"]


def load(path: Path, name: str | None = None, append: bool = False) -> tuple[list[Any], list[str]]:
    """The file's mesh objects, and notes on it. With `append`, the scene keeps what it has."""
    suffix = path.suffix.lower()
    if suffix not in MESH_INPUTS:
        raise FileError(f"This is not a mesh file that can be read. Use {', '.join(MESH_INPUTS)}.")
    checked = preflight(path)
    before = {obj.session_uid for obj in bpy.data.objects} if append else set()
    try:
        _importer(suffix, append)(filepath=str(checked.path))
    except (RuntimeError, OSError) as error:
        reason = str(error).strip().splitlines()[-1].removeprefix("Error: ").rstrip(".")
        raise FileError(f"Blender cannot read the file ({reason}). {CUT_OFF}") from error
    if (active := bpy.context.active_object) and active.mode != "OBJECT":
        ops.object.mode_set(mode="OBJECT")
    scene: Any = bpy.context.scene
    objects = [obj for obj in scene.objects if is_mesh(obj) and obj.session_uid not in before]
    faces = sum(len(mesh_of(obj).polygons) for obj in objects)
    if not faces:
        raise FileError("The file holds no mesh with faces.")
    if checked.faces and faces < checked.faces:
        dropped = counted(checked.faces - faces, "face")
        checked.notes.append(f"Blender's importer dropped {dropped} as duplicate or invalid.")
    chosen = [obj for obj in objects if obj.name == name or (not name and mesh_of(obj).polygons)]
    if not chosen:
        raise FileError(
            f'It has no mesh named "{name}", only {", ".join(obj.name for obj in objects)}.'
        )
    return chosen, checked.notes


def save(path: Path, staging: Path) -> None:
    """Write the scene into the staging folder, under the name of `path`."""
    suffix, staged = path.suffix.lower(), staging / path.name
    plain = staging / f"{path.stem}{suffix}"  # exporters append to a suffix in capitals
    try:
        if suffix == ".blend":
            # Relative paths must be taken from the output's own folder.
            plain = staging.with_name(f"{staging.name}.blend")
            ops.wm.save_as_mainfile(filepath=str(plain), copy=True)
        elif suffix == ".obj":
            ops.wm.obj_export(
                filepath=str(plain), path_mode="ABSOLUTE", export_materials=bool(bpy.data.materials)
            )
        elif suffix == ".ply":
            ops.wm.ply_export(filepath=str(plain))
        else:
            ops.export_scene.gltf(
                filepath=str(plain),
                export_format="GLB" if suffix == ".glb" else "GLTF_SEPARATE",
                export_texture_dir=f"{path.stem}_textures",
                export_vertex_color="ACTIVE",
            )
        plain.replace(staged)
    except (RuntimeError, OSError) as error:
        raise FileError(
            f"{path} could not be written: {str(error).strip().splitlines()[-1]}"
        ) from error


def save_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with path.open("wb") as stream:
        np.savez_compressed(stream, **arrays)


def put_ours_first(obj: Any) -> None:
    """For formats with room for one UV map or one colour attribute."""
    mesh = obj.data
    if layer := mesh.uv_layers.get(names.UV_MAP):
        mesh.uv_layers.active, layer.active_render = layer, True
    if names.COLORS in mesh.color_attributes:
        mesh.color_attributes.active_color_name = names.COLORS


def _importer(suffix: str, append: bool) -> Callable[..., Any]:
    return {
        ".obj": partial(ops.wm.obj_import, use_split_objects=False),
        ".stl": ops.wm.stl_import,
        ".ply": ops.wm.ply_import,
        ".fbx": ops.import_scene.fbx,
        ".npz": _import_arrays,
        ".blend": _append
        if append
        else partial(ops.wm.open_mainfile, load_ui=False, use_scripts=False),
    }.get(suffix, partial(ops.import_scene.gltf, disable_bone_shape=True))


def _append(filepath: str) -> None:
    blender: Any = bpy
    with blender.data.libraries.load(filepath) as (theirs, ours):
        ours.objects = theirs.objects
    for obj in ours.objects:
        blender.context.scene.collection.objects.link(obj)


def _import_arrays(filepath: str) -> None:
    try:
        with np.load(filepath) as arrays:
            vertices, triangles = arrays["vertices"], arrays["triangles"]
    except (ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise FileError(
            'This is no .npz file with the arrays "vertices" and "triangles".'
        ) from error
    mesh = bulk.new_mesh(Path(filepath).stem, *validated(vertices, triangles)[:2])
    mesh.validate()
    add_object(mesh)
