"""Bringing a mesh file into the scene."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...blender.files import materials, meshes
from ...blender.scene import previews, rendered
from ...blender.scene.objects import is_mesh
from ...blender.tasks import images
from ...core.support.arrays import Floats, Ints
from ...formats import kinds, plain
from ...formats.errors import FileError
from ...formats.gltf import meshes as gltf_meshes
from ...formats.gltf.document import UNPACK, Document
from ...formats.names import GLTF, PLAIN, USD, stem_of, suffix_of
from ...formats.support import text
from ...formats.support.axes import Y_UP, upright
from ..arrays.sources import OTHER_SCENES, GltfSource
from ..errors import NeedsBlender
from . import draco, soundness

blender: Any = bpy
ops = blender.ops


class Numbering(NamedTuple):
    """Blender drops a glTF mesh's unused vertices, and copies those that two materials share."""

    rows: Ints  # the file's vertex behind each of Blender's
    vertices: Floats  # the file's, in Blender's axes


class Loaded(NamedTuple):
    objects: list[Any]
    origin: Floats  # that a plain file's vertices are measured from
    numberings: dict[str, Numbering]  # by the mesh's name, where it differs from the file's
    gltf: Any  # the JSON, of such a file
    says_shading: bool = True
    metadata: dict[str, Any] = {}  # a plain file's  # noqa: RUF012


def load(
    path: Path,
    name: str | None,
    up: str,
    groups: Sequence[str],
    notes: list[str],
    append: bool = False,
    surfaces: bool = False,
    clouds: bool = False,
) -> Loaded:
    """Load the file's mesh objects, and with `surfaces` its text, curves and instancers too.

    With `append`, the scene keeps what it has. With `clouds`, a file may hold only points.
    """
    if suffix_of(path) in PLAIN:
        return _load_plain(path, name, up, groups, notes, clouds)
    if suffix_of(path) == ".exr":
        kinds.contents(path)
        image = blender.data.images.load(str(path.absolute()))
        image.colorspace_settings.is_data = True
        return Loaded([images.to_object(image)], np.zeros(3), {}, None)
    before = {obj.session_uid for obj in bpy.data.objects} if append else set()
    gltf, source = None, None
    try:
        if suffix_of(path) in GLTF:
            gltf, source = _import_gltf(path, notes)
        else:
            _import_scene(path, kinds.contents(path)[:30], append)
    except (RuntimeError, OSError) as error:
        lines = [
            line for line in str(error).splitlines() if line.strip() and "Location:" not in line
        ]
        reason = "".join(lines[-1:]).removeprefix("Error: ").rstrip(".")
        advice = kinds.advice(path.read_bytes())
        raise FileError(f"Blender cannot read the file ({reason}). {advice}") from error
    if (active := bpy.context.active_object) and active.mode != "OBJECT":
        ops.object.mode_set(mode="OBJECT")
    previews.adopt_saved()
    notes += [
        f"The image {each} is missing."
        for each in materials.missing_images().values()
        if not append
    ]
    scene = blender.context.scene
    every = blender.data.objects if gltf else scene.objects
    new = [obj for obj in every if obj.session_uid not in before]
    objects = rendered.with_faces(new) if surfaces else list(filter(is_mesh, new))
    filled = [
        obj
        for obj in objects
        if not is_mesh(obj) or obj.data.polygons or (surfaces and obj.modifiers)
    ]
    if clouds and not filled:
        filled = [obj for obj in objects if obj.data.vertices]
    if not filled:
        raise FileError("The file holds no mesh with faces.")
    chosen = [obj for obj in objects if obj.name == name] if name else filled
    if gltf and (shown := [obj for obj in chosen if obj.visible_get()]):
        if others := [obj.name for obj in chosen if obj.data not in {each.data for each in shown}]:
            notes.append(OTHER_SCENES.format(", ".join(others)))
        chosen = shown
    if not chosen:
        raise FileError(
            f'It has no mesh named "{name}", only {", ".join(obj.name for obj in objects)}.'
        )
    return Loaded(chosen, np.zeros(3), _numberings(source, objects, notes) if source else {}, gltf)


def _load_plain(
    path: Path, name: str | None, up: str, groups: Sequence[str], notes: list[str], clouds: bool
) -> Loaded:
    whole = plain.read(path, notes, clouds)
    chosen = plain.choose(whole, stem_of(path), name)
    mesh, rest = plain.part(whole, chosen)[0], whole.only(~chosen)
    if len(objects := set(mesh.tags.get("o", ()))) > 1:
        notes.append(f"The file's {len(objects):,} objects became one. Choose one with --object.")
    obj = meshes.to_object(name or stem_of(path), mesh, upright(up), groups, notes)
    if len(rest.sizes):
        rest = plain.part(whole, ~chosen)[0]
        meshes.to_object(stem_of(path), rest, upright(up), (), notes)
    return Loaded([obj], mesh.origin, {}, None, mesh.says_shading, mesh.metadata)


def _import_gltf(path: Path, notes: list[str]) -> tuple[Any, GltfSource | None]:
    """Reading it ourselves first finds the broken numbers that the importer would mend."""
    try:
        source = GltfSource(path, None, notes)
        document = source.document
    except NeedsBlender:
        source, document = None, Document(path, notes)
    library = source and not any("mesh" in node for node in document.json.get("nodes", ()))
    if library:  # Blender imports only the meshes that nodes show
        nodes = document.json.setdefault("nodes", [])
        first = len(nodes)
        nodes += gltf_meshes.make_nodes(document)
        document.json |= {"scene": 0, "scenes": [{"nodes": list(range(first, len(nodes)))}]}
    if source and (library or document.needs_copy):
        path = Path(tempfile.mkdtemp(), "copy.glb")
        document.write(path, path.parent)
    before = set(bpy.data.meshes)
    try:
        ops.import_scene.gltf(
            filepath=str(path.absolute()), disable_bone_shape=True, import_scene_as_collection=False
        )
    except RuntimeError as error:
        if found := re.search(
            r"Extension (\w+) is not available|(?i:lib\w*draco|draco\.dll)", str(error)
        ):
            extension = found[1] or document.compression
            cure = UNPACK if extension == document.compression else "Export it without that."
            raise FileError(f"This Blender cannot read {extension}. {cure}") from error
        raise
    if (strays := blender.data.collections.get("Orphan Nodes")) and document.json.get("scenes"):
        for obj in filter(is_mesh, strays.objects):  # which no scene shows
            obj.hide_viewport = obj.hide_render = True
    draco.close_cracks(document.json, set(bpy.data.meshes) - before, notes)
    return document.json, source


def _numberings(source: GltfSource, objects: list[Any], notes: list[str]) -> dict[str, Numbering]:
    found, by_name = {}, {obj.name: obj.data for obj in objects}
    for item in (item for item in source.items if item.name in by_name):
        data, rows, first = by_name[item.name], [], 0
        for pool in gltf_meshes.vertex_pools(
            source.document, source.document.json["meshes"][item.index]
        ):
            rows += [first + np.unique(faces) for faces in pool.triangles]
            first += pool.count
        every = np.concatenate(rows)
        if len(every) == len(data.vertices) and not np.array_equal(every, np.arange(first)):
            found[data.name] = Numbering(every, item.mesh.vertices @ Y_UP)
        if (dropped := len(item.mesh.sizes) - len(data.polygons)) > 0:
            notes.append(f"Blender dropped {dropped:,} of the faces as duplicate or invalid.")
    return found


def _import_scene(path: Path, head: bytes, append: bool) -> None:
    suffix, filepath = suffix_of(path), str(path.absolute())
    if suffix == ".fbx" and head.startswith(b"Kaydara"):
        soundness.check_fbx(filepath)
        ops.import_scene.fbx(filepath=filepath)
    elif suffix == ".fbx":  # only the newer importer reads text
        if "FINISHED" not in ops.wm.fbx_import(
            filepath=_normalize_file(path), validate_meshes=False
        ):
            raise RuntimeError("it is no FBX file")
    elif suffix in USD:
        binary = head.startswith((b"PXR-USDC", b"PK"))
        soundness.check_usd(filepath := filepath if binary else _normalize_file(path))
        ops.wm.usd_import(filepath=filepath, support_scene_instancing=False)
    elif append:
        with blender.data.libraries.load(filepath) as (theirs, ours):
            ours.objects = theirs.objects
        for obj in ours.objects:
            blender.context.scene.collection.objects.link(obj)
    else:
        ops.wm.open_mainfile(filepath=filepath, load_ui=False, use_scripts=False)


def _normalize_file(path: Path) -> str:
    """A text file, or a plain copy of it if it has a mark or line endings that importers refuse."""
    data = path.read_bytes()
    if (tidy := text.normalize(data)) == data.replace(b"\r\n", b"\n"):
        return str(path.absolute())
    copy, home = Path(tempfile.mkdtemp(), path.name), path.parent.absolute().as_posix().encode()
    copy.write_bytes(re.sub(rb"@(?=\.\.?/)", lambda _: b"@" + home + b"/", tidy))  # USD's paths
    return str(copy)
