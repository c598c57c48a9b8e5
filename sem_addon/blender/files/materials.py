"""Between MTL text and Blender's materials, and images as files.

Blender translates materials only along with a mesh, so each rides on a triangle of its own.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...formats import mtl
from ..materials.exporting import has_layers, wire_straight
from ..storage import bulk
from ..writing.successors import add_object

blender: Any = bpy
ENDINGS = {b"\xff\xd8": ".jpg", b"RIFF": ".webp", b"v/1\x01": ".exr", b"\x89PNG": ".png"}


def from_text(text: str, names: Sequence[str]) -> list[Any]:
    """Make a material for each name, or None for faces that have none."""
    known, folder = mtl.split(text), Path(tempfile.mkdtemp())
    library = "".join(f"newmtl {at}{known.get(name, '')}\n" for at, name in enumerate(names))
    (folder / "all.mtl").write_bytes(library.encode(errors="surrogateescape"))
    faces = "".join(
        f"v {at} 0 0\nv {at} 1 0\nv {at} 0 1\nusemtl {at}\nf -3 -2 -1\n" for at in range(len(names))
    )
    (folder / "all.obj").write_text(f"mtllib all.mtl\n{faces}")
    blender.ops.wm.obj_import(filepath=str(folder / "all.obj"))
    for image, path in missing_images().items():  # the importer's last guess was in our folder
        if Path(path).is_relative_to(folder):
            rest = Path(path).relative_to(folder).as_posix()
            image.filepath = next(
                (each for _, each in mtl.IMAGE.findall(text) if each.endswith(rest)), path
            )
    carrier = blender.context.selected_objects[0].data
    made = [carrier.materials[face.material_index] for face in carrier.polygons]
    blender.data.meshes.remove(carrier)
    for material, name in zip(made, names, strict=True):
        material.name = name or material.name
    mark_data_images(made)
    pairs = zip(made, names, strict=True)
    return [None if name in ("", "(null)") else material for material, name in pairs]


def mark_data_images(materials: Sequence[Any]) -> None:
    """Let the images that hold no colours be read as data. OBJ's importer takes all for sRGB."""
    links = [link for each in materials for link in each.node_tree.links]
    uses = [link for link in links if link.from_node.type == "TEX_IMAGE" and link.from_node.image]
    colors = {
        link.from_node.image
        for link in uses
        if link.to_socket.type == "RGBA" and link.to_node.type != "NORMAL_MAP"
    }
    for image in {link.from_node.image for link in uses} - colors:
        image.colorspace_settings.is_data = True


def to_text(materials: Sequence[Any]) -> tuple[str, dict[str, str]]:
    """Return the MTL text, and each material's name in it."""
    if not materials:
        return "", {}
    corners = np.arange(3 * len(materials))
    carrier = bulk.new_mesh("Carrier", np.eye(3)[corners % 3], corners.reshape(-1, 3))
    for material in materials:
        carrier.materials.append(material)
    bulk.put(carrier.polygons, "material_index", np.arange(len(materials)), np.int32)
    add_object(carrier)
    path = Path(tempfile.mkdtemp(), "all.obj")
    blender.ops.wm.obj_export(
        filepath=str(path),
        path_mode="ABSOLUTE",
        export_selected_objects=True,
        export_pbr_extensions=any(map(has_layers, materials)),
    )
    blender.data.meshes.remove(carrier)
    text = path.with_suffix(".mtl").read_bytes().decode(errors="surrogateescape")
    return text, {each.name: each.name.replace(" ", "_") for each in materials}


def missing_images() -> dict[Any, str]:
    """Find the images in use whose files are not there, and where those should be."""
    files = (each for each in blender.data.images if each.source == "FILE" and each.users)
    paths = {each: blender.path.abspath(each.filepath, library=each.library) for each in files}
    return {
        image: path
        for image, path in paths.items()
        if not image.packed_file and not os.path.isfile(path)
    }


def stand_in_for_missing() -> dict[str, str]:
    """Replace missing images, which glTF's exporter would drop. Return the paths by new name."""
    blender.data.orphans_purge(do_recursive=True)
    paths = {}
    for number, (image, path) in enumerate(missing_images().items()):
        blank = blender.data.images.new(f"Missing image {number}", 1 + number, 1)
        image.user_remap(blank)
        paths[blank.name] = path
    return paths


def gather_images(folder: Path) -> None:
    """Make every image in use a file in `folder`, packed and new ones too.

    The formats that need this follow only images that are wired straight, so they are wired so.
    """
    for material in [each for each in blender.data.materials if each.users and each.is_editable]:
        wire_straight(material)
    blender.data.orphans_purge(do_recursive=True)
    taken: set[str] = set()
    for image in blender.data.images:
        if image.type not in ("IMAGE", "UV_TEST") or image.source not in ("FILE", "GENERATED"):
            continue
        if image.source == "GENERATED" and not image.packed_file:
            image.pixels[0] = image.pixels[0]  # only a changed image can be packed
            image.pack()
        old = blender.path.abspath(image.filepath, library=image.library)
        if not image.packed_file and not os.path.isfile(old):
            continue
        data = image.packed_file.data if image.packed_file else Path(old).read_bytes()
        ending = next(
            (ENDINGS[mark] for mark in ENDINGS if data.startswith(mark)), Path(old).suffix
        )
        stem = "".join(each if each.isalnum() else "_" for each in image.name.removesuffix(ending))
        while stem.casefold() in taken:
            stem += "_"
        taken.add(stem.casefold())
        folder.mkdir(exist_ok=True)
        (folder / f"{stem}{ending}").write_bytes(data)
        if image.packed_file:
            image.unpack(method="REMOVE")
        image.filepath = str(folder / f"{stem}{ending}")
