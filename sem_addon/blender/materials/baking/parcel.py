"""Some of the file's data, with all that it depends on, on its way to a second Blender."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ....worker import blender_runner
from .child import ChildCall

blender: Any = bpy
HOLDER = "SEM Parcel"
Parcel = dict[str, Any]  # of plain types, which a worker without Blender can hand on


def prepare_call(function: Callable[..., Any], *arguments: Any) -> ChildCall:
    """Make a function of ours callable from a worker, in a Blender like this one."""
    return ChildCall(blender_runner(), function.__module__, function.__name__, arguments)


def pack(blocks: Sequence[Any], images: Iterable[Any] = ()) -> Parcel:
    """Pack data-blocks. Of these `images`, what was painted and not saved goes along."""
    painted = [each for each in images if each.is_dirty]
    holder = blender.data.texts.new(HOLDER)  # linked data is written only if something uses it
    try:
        holder[HOLDER] = {str(at): each for at, each in enumerate([*painted, *blocks])}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "parcel.blend")
            blender.data.libraries.write(str(path), {holder}, path_remap="ABSOLUTE", fake_user=True)
            content = path.read_bytes()
    finally:
        blender.data.texts.remove(holder)
    buffers = [(each.size[:], np.empty(len(each.pixels), np.float32)) for each in painted]
    for image, (_, pixels) in zip(painted, buffers, strict=True):
        image.pixels.foreach_get(pixels)
    return {"file": content, "painted": buffers, "frame": blender.context.scene.frame_current}


def unpack(parcel: Parcel) -> list[Any]:
    """Open a parcel as the current file, with its objects in the scene. Return its data-blocks."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "parcel.blend")
        path.write_bytes(parcel["file"])
        blender.ops.wm.open_mainfile(filepath=str(path), load_ui=False, use_scripts=False)
    held = next(each[HOLDER] for each in blender.data.texts if HOLDER in each)
    blocks = [held[str(at)] for at in range(len(held))]
    for size, pixels in parcel["painted"]:
        image = blocks.pop(0)
        image.scale(*size)
        image.pixels.foreach_set(pixels)
        image.pack()
    scene = blender.context.scene
    for obj in set(blender.data.objects) - set(scene.objects):
        scene.collection.objects.link(obj)
    scene.frame_set(parcel["frame"])
    return blocks
