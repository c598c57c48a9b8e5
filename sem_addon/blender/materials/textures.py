"""An object's image textures as arrays, and new images and materials from resampled ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.support.arrays import Bools, Floats
from ...core.textures.sizing import explain_image_memory
from ...core.textures.texture import Texture, TexturedMesh
from ..scene.objects import mesh_of
from ..scene.read import Snapshot, source_mesh
from ..storage import bulk, names
from ..writing.edit import Edit
from . import shading, variants
from .shading import Maps, Reading

OUR_MAPS = names.UV_MAP, names.SPHERE_UV_MAP


class Survey(NamedTuple):
    """The textures that are to be transferred."""

    textured: TexturedMesh | None  # None if there are none
    readings: list[Reading]
    maps: Maps
    before: dict[str, Floats]  # the corners' UVs, in those maps of ours that the materials read

    def pair(self, images: Sequence[Floats]) -> dict[Reading, Floats]:
        """Give each reading its resampled image."""
        return dict(zip(self.readings, images, strict=True))


def survey(
    obj: bpy.types.Object,
    snapshot: Snapshot,
    size: int,
    wanted: Callable[[Reading, bpy.types.Image], bool] = lambda *_: True,
) -> Survey:
    """Read the `wanted` textures on the snapshot's faces, those of glTF's variants too."""
    maps, images = Maps.of(mesh_of(obj)), {}
    slots: dict[Reading, list[int]] = {}
    for number, material in list_wearable(obj):
        for reading, image in shading.readings(material, maps).items():
            if wanted(reading, image):
                images[reading] = image
                slots.setdefault(reading, []).append(number)
    ours = maps_in_use(obj) & {*OUR_MAPS}
    if not images and not ours:
        return Survey(None, [], maps, {})
    arrays, found = snapshot.subject.mesh, {}
    with source_mesh(obj, snapshot.evaluated) as mesh:
        numbers = bulk.get(mesh.polygons, "material_index", 1, np.int32)[arrays.polygons]
        smooth = bulk.get(mesh.polygons, "use_smooth", 1, bool)[arrays.polygons]
        normals = bulk.get(mesh.corner_normals, "vector", 3)[snapshot.loops]
        used = {name for each in images for name in (each.uv_map, each.tangent_map) if name}
        uvs = {name: np.nan_to_num(bulk.get_attribute(mesh, name))[snapshot.loops] for name in used}
        before = {name: bulk.get_attribute(mesh, name) for name in ours}
    for reading, image in images.items():
        shown = np.isin(numbers.clip(0, len(obj.material_slots) - 1), slots[reading])
        if shown.any():
            found[reading] = make_texture(reading, image, read_pixels(image), uvs, shown)
    local = arrays._replace(vertices=snapshot.to_local(arrays.vertices))
    textured = TexturedMesh(local, normals, smooth, list(found.values()), size)
    return Survey(textured if found else None, list(found), maps, before)


def make_texture(
    reading: Reading,
    image: Any,
    pixels: Floats,
    uvs: Mapping[str, Floats],
    shown: Bools | None = None,
) -> Texture:
    """Describe a reading to the core. `uvs` holds its UV maps (m, 3, 2) by name."""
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


def list_wearable(obj: bpy.types.Object) -> list[tuple[int, Any]]:
    """List each slot's number with its material, and with those of glTF's variants."""
    worn = [(number, material) for number, material in enumerate(materials_of(obj)) if material]
    return list(dict.fromkeys(worn + variants.list_materials(variants.read_variants(obj.data))))


def maps_in_use(obj: bpy.types.Object, but: Sequence[Reading] = ()) -> set[str]:
    """Return the UV maps that the object's materials need, other than for these readings."""
    maps = Maps.of(mesh_of(obj))
    return {
        name
        for _, material in list_wearable(obj)
        for name in shading.maps_in_use(material, maps, but)
    }


def unreadable(obj: bpy.types.Object) -> list[bpy.types.Image]:
    found = (shading.unreadable(each) for each in filter(None, materials_of(obj)))
    return list(dict.fromkeys(image for images in found for image in images))


def follows_ours(reading: Reading) -> bool:
    """Tell whether an image is read through UVs of ours, and so has to follow when they change."""
    return bool({reading.uv_map, reading.tangent_map} & {*OUR_MAPS})


def choose_extension(mesh: Any, uv_map: str) -> str:
    """Choose how a new image goes on beyond its square. Repeating would blend its far side in."""
    uvs = bulk.get_attribute(mesh, uv_map)
    return "REPEAT" if (abs(uvs - 0.5) > 0.5 + 1e-5).any() else "EXTEND"


def copy_materials(
    obj: bpy.types.Object, found: Survey, pixels: Mapping[Reading, Floats], mesh: Any, uv_map: str
) -> dict[Any, Any]:
    """Copy those of the object's materials that read any of these images, so that they show the
    new `pixels` through a UV map of `mesh`. Return the copy of each."""
    originals = {image.session_uid: image for image in bpy.data.images}
    if any(reading.image not in originals for reading in pixels):
        raise MeshError("An image was deleted meanwhile, so nothing was written. Run it again.")
    images = {each: _new_image(originals[each.image], values) for each, values in pixels.items()}
    copies = {}
    for material in dict.fromkeys(material for _, material in list_wearable(obj)):
        if images.keys() & shading.readings(material, found.maps).keys():
            extension = choose_extension(mesh, uv_map)
            copies[material] = shading.copy_rewired(material, found.maps, images, uv_map, extension)
            copies[material].name = derive_name(material.name)
    return copies


def wear_copies(edit: Edit, copies: Mapping[Any, Any], keep_old: bool = True) -> None:
    """Put each copy in its original's place, in the slots and in glTF's variants."""
    assign_materials(edit, [copies.get(each, each) for each in materials_of(edit.obj)], keep_old)
    choices = variants.read_variants(edit.mesh)
    variants.write_variants(edit, variants.replace_materials(choices, copies))


def assign_materials(edit: Edit, materials: Sequence[Any], keep_old: bool = True) -> None:
    """Put the materials in the slots. With `keep_old`, those that give way stay in the file."""
    for slot, material in zip(edit.obj.material_slots, materials, strict=True):
        if slot.material != material:
            if keep_old and slot.material and slot.material.is_editable:
                edit.assign(slot.material, "use_fake_user", True)
            edit.assign(slot, "material", material)


def read_pixels(image: Any) -> Floats:
    """Read (height, width, 4) bytes as they are encoded, or linear floats."""
    values = np.empty(len(image.pixels), np.float32)
    image.pixels.foreach_get(values)
    values = values.reshape(image.size[1], image.size[0], -1)
    if (channels := values.shape[2]) < 4:
        values = np.dstack([values[..., np.arange(3) % channels], np.ones_like(values[..., 0])])
    if image.is_float:
        return values
    values *= 255
    return np.rint(values, out=values).astype(np.uint8)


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


@explain_image_memory()
def fill_image(image: Any, pixels: Floats) -> Any:
    """Give a new image its pixels, and pack it into the file."""
    image.pixels.foreach_set((pixels if image.is_float else pixels / np.float32(255)).ravel())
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
