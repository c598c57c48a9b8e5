"""An object's image textures as arrays, and new images and materials from resampled ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.support.arrays import Bools, Floats
from ..scene.objects import mesh_of
from ..scene.read import Snapshot, source_mesh
from ..storage import bulk, names
from ..writing.edit import Edit
from . import shading
from .shading import Maps, Reading

if TYPE_CHECKING:
    from ...core.textures.transfer import Texture, TexturedMesh

OURS = "sem_transferred"  # marks the images that we made


class Survey(NamedTuple):
    """The textures that are to be transferred."""

    textured: TexturedMesh | None  # None if there are none
    readings: list[Reading]
    maps: Maps


def survey(
    obj: bpy.types.Object,
    snapshot: Snapshot,
    size: int,
    wanted: Callable[[Reading, bpy.types.Image], bool] = lambda *_: True,
) -> Survey:
    from ...core.textures.transfer import TexturedMesh

    maps, images = Maps.of(mesh_of(obj)), {}
    slots: dict[Reading, list[int]] = {}
    for number, material in enumerate(materials_of(obj)):
        for reading, image in shading.readings(material, maps).items() if material else ():
            if wanted(reading, image):
                images[reading] = image
                slots.setdefault(reading, []).append(number)
    if not images:
        return Survey(None, [], maps)
    arrays, found = snapshot.subject.mesh, {}
    with source_mesh(obj, snapshot.evaluated) as mesh:
        numbers = bulk.get(mesh.polygons, "material_index", 1, np.int32)[arrays.polygons]
        smooth = bulk.get(mesh.polygons, "use_smooth", 1, bool)[arrays.polygons]
        normals = bulk.get(mesh.corner_normals, "vector", 3)[snapshot.loops]
        used = {name for each in images for name in (each.uv_map, each.tangent_map) if name}
        uvs = {name: np.nan_to_num(bulk.get_attribute(mesh, name))[snapshot.loops] for name in used}
    for reading, image in images.items():
        shown = np.isin(numbers.clip(0, len(obj.material_slots) - 1), slots[reading])
        if shown.any():
            found[reading] = make_texture(reading, image, read_pixels(image), uvs, shown)
    local = arrays._replace(vertices=snapshot.to_local(arrays.vertices))
    textured = TexturedMesh(local, normals, smooth, list(found.values()), size)
    return Survey(textured if found else None, list(found), maps)


def make_texture(
    reading: Reading, image: Any, pixels: Floats, uvs: Mapping[str, Floats], shown: Bools
) -> Texture:
    """`uvs` holds the reading's UV maps (m, 3, 2) by name."""
    from ...core.textures.transfer import Texture

    matrix = np.reshape(reading.matrix, (2, 3))
    return Texture(
        pixels,
        uvs[reading.uv_map] @ matrix[:, :2].T + matrix[:, 2],
        shown,
        image.colorspace_settings.name == "sRGB" and not image.is_float,
        reading.extension,
        reading.smooth,
        uvs.get(reading.tangent_map),
        reading.green,
    )


def materials_of(obj: bpy.types.Object) -> list[Any]:
    return [slot.material for slot in obj.material_slots]


def maps_in_use(obj: bpy.types.Object, but: Sequence[Reading] = ()) -> set[str]:
    """The UV maps that the object's materials need, other than for these readings."""
    maps = Maps.of(mesh_of(obj))
    return {
        name
        for material in filter(None, materials_of(obj))
        for name in shading.maps_in_use(material, maps, but)
    }


def unreadable(obj: bpy.types.Object) -> list[bpy.types.Image]:
    found = (shading.unreadable(each) for each in filter(None, materials_of(obj)))
    return list(dict.fromkeys(image for images in found for image in images))


def is_ours(reading: Reading, image: bpy.types.Image) -> bool:
    """Whether we made this image for our UV map, so that it has to follow when that changes."""
    return reading.uv_map == names.UV_MAP and bool(image.get(OURS))


def has_ours(obj: bpy.types.Object) -> bool:
    maps = Maps.of(mesh_of(obj))
    found = [shading.readings(material, maps) for material in filter(None, materials_of(obj))]
    return any(is_ours(*pair) for each in found for pair in each.items())


def new_materials(
    materials: Sequence[Any], found: Survey, pixels: Sequence[Floats], uv_map: str = names.UV_MAP
) -> list[Any]:
    """Copies that show the resampled images. A material that reads none stands for itself."""
    originals = {image.session_uid: image for image in bpy.data.images}
    if any(reading.image not in originals for reading in found.readings):
        raise MeshError("An image was deleted meanwhile, so nothing was written. Run it again.")
    images = {
        reading: _new_image(originals[reading.image], values)
        for reading, values in zip(found.readings, pixels, strict=True)
    }
    copies = {}
    for material in dict.fromkeys(filter(None, materials)):
        if images.keys() & shading.readings(material, found.maps).keys():
            copies[material] = shading.copy_rewired(material, found.maps, images, uv_map)
            copies[material].name = derive_name(material.name)
    return [copies.get(material, material) for material in materials]


def assign_materials(edit: Edit, materials: Sequence[Any], keep_old: bool = True) -> None:
    """Put the materials in the slots. With `keep_old`, those that give way stay in the file."""
    for slot, material in zip(edit.obj.material_slots, materials, strict=True):
        if slot.material != material:
            if keep_old and slot.material and slot.material.is_editable:
                edit.assign(slot.material, "use_fake_user", True)
            edit.assign(slot, "material", material)


def read_pixels(image: Any) -> Floats:
    """(height, width, 4): bytes as they are encoded, or linear floats."""
    values = np.empty(len(image.pixels), np.float32)
    image.pixels.foreach_get(values)
    values = values.reshape(image.size[1], image.size[0], -1)
    if (channels := values.shape[2]) < 4:
        values = np.dstack([values[..., np.arange(3) % channels], np.ones_like(values[..., 0])])
    return values if image.is_float else np.rint(values * 255).astype(np.uint8)


def _new_image(original: Any, pixels: Floats) -> Any:
    size, spaces = len(pixels), original.colorspace_settings
    opaque = (pixels[..., 3] == (1 if original.is_float else 255)).all()
    image: Any = bpy.data.images.new(
        derive_name(original.name),
        size,
        size,
        alpha=not opaque,
        float_buffer=original.is_float,
        is_data=spaces.is_data,
    )
    # Blender hands out bytes as they are encoded, and floats in the scene's linear space.
    if not original.is_float:
        image.colorspace_settings.name = spaces.name
    if not original.is_float or original.alpha_mode in ("CHANNEL_PACKED", "NONE"):
        image.alpha_mode = original.alpha_mode
    return fill_image(image, pixels)


def fill_image(image: Any, pixels: Floats) -> Any:
    """Give a new image its pixels, mark it as ours, and pack it into the file."""
    image.pixels.foreach_set((pixels if image.is_float else pixels / np.float32(255)).ravel())
    image[OURS] = True
    image.pack()
    return image


def derive_name(name: str) -> str:
    stem, dot, suffix = name.rpartition(".")
    stem = (
        stem
        if dot and (suffix.isdigit() or suffix.lower() in ("png", "jpg", "jpeg", "exr"))
        else name
    )
    return names.fit(stem.removesuffix(" SEM"), " SEM")
