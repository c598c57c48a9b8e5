"""Some of the file's data, with all that it depends on, on its way to a second Blender."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...worker import PYTHON
from .child import ChildCall

blender: Any = bpy
FLAGS = "--background --factory-startup --disable-autoexec --python-use-system-env --python"
Parcel = dict[str, Any]  # of plain types, which a worker without Blender can hand on


def prepare_call(function: Callable[..., Any], *arguments: Any) -> ChildCall:
    """Make a function of this folder callable from a worker, in a Blender like this one."""
    runner = [bpy.app.binary_path, *FLAGS.split()] if bpy.app.binary_path else PYTHON
    return ChildCall(runner, function.__module__.rpartition(".")[2], function.__name__, arguments)


def pack(blocks: Collection[Any], images: Collection[Any] = ()) -> Parcel:
    """Pack data-blocks. Of these `images`, what was painted and not saved goes along."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "parcel.blend")
        blender.data.libraries.write(str(path), set(blocks), path_remap="ABSOLUTE", fake_user=True)
        content = path.read_bytes()
    painted = {}
    for image in (each for each in images if each.is_dirty):
        pixels = np.empty(len(image.pixels), np.float32)
        image.pixels.foreach_get(pixels)
        painted[image.name_full] = image.size[:], pixels
    return {"file": content, "painted": painted, "frame": blender.context.scene.frame_current}


def unpack(parcel: Parcel) -> None:
    """Open a parcel as the current file, with its objects in the scene."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "parcel.blend")
        path.write_bytes(parcel["file"])
        blender.ops.wm.open_mainfile(filepath=str(path), load_ui=False, use_scripts=False)
    for name, (size, pixels) in parcel["painted"].items():
        image = find(blender.data.images, name)
        image.scale(*size)
        image.pixels.foreach_set(pixels)
        image.pack()
    scene = blender.context.scene
    for obj in set(blender.data.objects) - set(scene.objects):
        scene.collection.objects.link(obj)
    scene.frame_set(parcel["frame"])


def find(blocks: Any, name_full: str) -> Any:
    return next(each for each in blocks if each.name_full == name_full)
