"""Geometry images as Blender images and EXR files, and meshes from them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.mesh.geometry import unit
from ...core.settings import ImageSettings
from ...core.support.arrays import Floats
from ..scene import read
from ..scene.objects import has_modifiers
from ..storage import bulk, names
from ..writing.successors import add_object
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.sphere.sampling.images import GeometryImage

OURS = "sem_geometry_image"  # marks the images that a second run may replace


def plan(obj: bpy.types.Object, settings: ImageSettings, directory: str = "") -> Task:
    """The images are saved in `directory`, or packed into the .blend file if that is empty."""
    from ...core import jobs

    if directory.startswith("//") and not bpy.data.filepath:
        raise MeshError("The folder is relative to a .blend file that is not saved yet. Save it.")
    if directory and not Path(bpy.path.abspath(directory)).is_dir():
        raise MeshError(f'The folder "{directory}" does not exist. Choose another.')
    snapshot = read.take(obj, has_modifiers(obj))

    def apply(answer: tuple[GeometryImage, list[str]]) -> Outcome:
        result, notes = answer
        name = snapshot.find().name
        positions = snapshot.to_local(result.positions)
        normals = unit(result.normals @ snapshot.subject.scale)
        made = [_image(name, "Positions", positions), _image(name, "Normals", normals)]
        for image in made:
            if directory:
                stem = "".join(letter if letter.isalnum() else "_" for letter in image.name)
                save(image, Path(bpy.path.abspath(directory), f"{stem}.exr"))
            else:
                image.pack()
        place = f"saved in {directory}" if directory else "packed into this file"
        return Outcome(f'"{made[0].name}" and "{made[1].name}" are {place}', notes, made)

    return Task(snapshot, jobs.geometry_image, (snapshot.subject, settings), apply)


def save(image: bpy.types.Image, path: Path) -> None:
    image.filepath_raw = str(path)
    try:
        image.save()
    except RuntimeError as error:
        raise MeshError(f'"{path}" could not be written. Choose another folder.') from error


def to_object(image: bpy.types.Image | None) -> bpy.types.Object:
    from ...core.sphere.sampling.images import mesh_from_image

    if image is None or not image.size[0] or not image.is_float:
        raise MeshError("Choose a position image with float pixels, such as an EXR file.")
    pixels: Any = image.pixels
    values = np.empty(len(pixels), np.float32)
    pixels.foreach_get(values)
    mesh = mesh_from_image(values.reshape(image.size[1], image.size[0], -1)[..., :3])
    return add_object(bulk.new_mesh(image.name, *mesh))


def _image(owner: str, kind: str, vectors: Floats) -> bpy.types.Image:
    name, size = names.fit(owner, f" {kind}"), len(vectors)
    image: Any = bpy.data.images.new(name, size, size, float_buffer=True, is_data=True)
    if (old := bpy.data.images.get(name)) not in (None, image) and old and old.get(OURS):
        old.user_remap(image)
        bpy.data.images.remove(old)
        image.name = name
    image[OURS], image.use_fake_user = True, True
    image.file_format, image.use_half_precision = "OPEN_EXR", False
    image.pixels.foreach_set(np.dstack([vectors, np.ones((size, size))]).astype(np.float32).ravel())
    return image
