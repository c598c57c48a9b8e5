"""Keeping out of an exported file what its user would not expect to hand on."""

from __future__ import annotations

import importlib
import re
from pathlib import Path
from typing import Any

import bpy

from ...blender.storage import names

blender: Any = bpy
OURS = *names.RECORDS, "sem_options"
PATHS = b"FileName", b"Filename", b"RelativeFilename"  # the FBX records that name an image
# The method of Blender's FBX writer for each type of value.
WRITERS = {
    "B": "bool",
    "C": "char",
    "Z": "int8",
    "Y": "int16",
    "I": "int32",
    "L": "int64",
    "F": "float32",
    "D": "float64",
    "R": "bytes",
    "S": "string",
    "b": "bool_array",
    "c": "byte_array",
    "i": "int32_array",
    "l": "int64_array",
    "f": "float32_array",
    "d": "float64_array",
}


def drop_settings(from_blend: bool) -> None:
    """Remove our records, and what add-ons keep in a .blend file. Exporters write them as extras.

    The user's own custom properties stay, but for those on a scene or a world, where add-ons keep
    theirs too.
    """
    data = blender.data
    owners = [owner for owner in data.user_map() if owner.is_editable]
    owners += [bone for rig in data.armatures if rig.is_editable for bone in rig.bones]
    owners += [bone for obj in data.objects if obj.pose for bone in obj.pose.bones]
    for owner in owners:
        is_shared = isinstance(owner, bpy.types.Scene | bpy.types.World)
        for key in list(owner.keys()):
            is_foreign = from_blend and key not in owner.bl_rna.properties
            if key in OURS or (is_foreign and (is_shared or _is_add_ons(owner, key))):
                del owner[key]
        if bpy.app.version >= (5, 0):  # which keeps add-ons' settings apart
            settings = owner.bl_system_properties_get() or {}
            for key in set(settings.keys()) - (set(owner.bl_rna.properties.keys()) - {*OURS}):
                del settings[key]


def strip_folders(path: Path) -> None:
    """Rewrite an FBX file without the folders of its .blend file and of its embedded images."""
    parser, writer = (
        importlib.import_module(f"io_scene_fbx.{name}") for name in ("parse_fbx", "encode_bin")
    )

    def copy(old: Any) -> Any:
        new, values = writer.FBXElem(old.id), list(old.props)
        if old.id in PATHS:
            values[0] = _file_name(values[0])
        elif old.id == b"P" and values[0] in (b"Path", b"Original|ApplicationNativeFile"):
            values[-1] = _file_name(values[-1])
        for kind, value in zip(old.props_type.decode(), values, strict=True):
            getattr(new, f"add_{WRITERS[kind]}")(value)
        new.elems = [copy(each) for each in old.elems]
        return new

    root, version = parser.parse(str(path))
    writer.write(str(path), copy(root), version)


def _file_name(path: bytes) -> bytes:
    return re.split(rb"[/\\]", path)[-1]


def _is_add_ons(owner: Any, key: str) -> bool:
    """Say whether an add-on has declared this property, though that add-on is not loaded.

    Blender then fixes its type, which it does to a user's only if that is overridable.
    """
    value = owner[key]
    if owner.is_property_overridable_library(f'["{bpy.utils.escape_identifier(key)}"]'):
        return False
    if isinstance(value, list) or hasattr(value, "to_list"):
        value = list(value)
    elif hasattr(value, "to_dict"):
        value = value.to_dict()
    try:
        owner[key] = 0 if isinstance(value, str) else ""
    except TypeError:
        return True
    owner[key] = value
    return False
