"""Between a plain file's mesh and a Blender object."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ...core.errors import format_count
from ...core.mesh.geometry import sum_rows
from ...core.mesh.topology import pair_keys
from ...core.settings import RemeshSettings
from ...core.support.arrays import Floats, Ints
from ...core.support.srgb import to_linear, to_srgb
from ...formats import ply
from ...formats.polygons import Additions, Polygons
from ...formats.support.axes import transform_points
from ..storage import bulk, names, weights
from ..writing.successors import add_object
from . import materials

CREASE = np.radians(RemeshSettings.sharp_angle)
# The attributes to which Blender, or this add-on, gives a type or a meaning of its own.
RESERVED = re.compile(
    r"\..*|position|rest_position|id|material_index|custom_normal|uv_seam|velocity"
    r"|(sharp|crease|bevel_weight|freestyle)_(vert|edge|face)"
    f"|{names.STRETCH}|{names.DIRECTION}"
)


def to_object(
    name: str, mesh: Polygons, up: Floats, groups: Sequence[str], notes: list[str]
) -> Any:
    """Vertex i is the file's vertex i. The properties named in `groups` become vertex groups."""
    mesh = _without_repeats(mesh, notes).fill_gaps()
    data: Any = bpy.data.meshes.new(name.encode(errors="replace").decode())
    data.vertices.add(len(mesh.vertices))
    data.loops.add(len(mesh.corners))
    data.polygons.add(len(mesh.sizes))
    bulk.put(data.vertices, "co", mesh.vertices - mesh.origin)
    bulk.put(data.loops, "vertex_index", mesh.corners, np.int32)
    bulk.put(data.polygons, "loop_start", mesh.starts, np.int32)
    data.update(calc_edges=True)
    obj: Any = add_object(data)
    place = np.eye(4)
    place[:, :3] = np.vstack([up, mesh.origin @ up])
    obj.matrix_world = place.tolist()  # Blender takes nested lists column by column

    def attribute(label: str, kind: str, domain: str, values: Floats) -> None:
        bulk.put_attribute(data, data.attributes.new(label, kind, domain).name, values)

    if mesh.uvs is not None:
        bulk.put_attribute(data, data.uv_layers.new(name="UVMap").name, mesh.uvs)
    if mesh.colors is not None:
        attribute("Col", "FLOAT_COLOR", "POINT", to_linear(mesh.colors))
    if mesh.face_colors is not None:
        label = "Col" if mesh.colors is None else "Face Col"
        attribute(label, "FLOAT_COLOR", "CORNER", to_linear(mesh.face_colors)[mesh.owners])
    if data.color_attributes:
        data.attributes.active_color_name = data.attributes.default_color_name = "Col"
    for domain, table in ("POINT", mesh.properties), ("FACE", mesh.face_properties):
        for label, values in table.items():
            if label in groups and domain == "POINT":
                weights.put(obj, label, values.astype(float))
            elif label not in ply.UNDERSTOOD:
                if RESERVED.fullmatch(label) or label in data.attributes or label in groups:
                    own, label = label, f"{'vertex' if domain == 'POINT' else 'face'}_{label}"
                    notes.append(f'The property "{own}" is named "{label}", as its name is taken.')
                attribute(label, "FLOAT", domain, values)
    if "usemtl" in mesh.tags:
        labels, firsts, slots = np.unique(mesh.tags["usemtl"], True, True)
        order = np.argsort(firsts)
        for material in materials.from_text(mesh.materials, labels[order].tolist()):
            data.materials.append(material)
        bulk.put(data.polygons, "material_index", np.argsort(order)[slots], np.int32)
    _shade(data, mesh)
    return obj


def _without_repeats(mesh: Polygons, notes: list[str]) -> Polygons:
    """A face in Blender may not pass a vertex twice. Such faces become their triangles."""
    keys = np.sort(pair_keys(mesh.owners, mesh.corners, len(mesh.vertices)))
    bad = np.unique(keys[1:][np.diff(keys) == 0] // len(mesh.vertices))
    if not len(bad):
        return mesh
    notes.append(
        f"{format_count(len(bad), 'face')} used a vertex twice. What has no area was left out."
    )
    ends, owners = mesh.corners[mesh.loops], mesh.owners[mesh.loops[:, 0]]
    cut = np.isin(owners, bad) & (ends != np.roll(ends, 1, axis=1)).all(axis=1)
    good = np.setdiff1d(np.arange(len(mesh.sizes)), bad)
    return mesh.with_faces(
        np.r_[good, owners[cut]],
        np.r_[np.flatnonzero(~np.isin(mesh.owners, bad)), mesh.loops[cut].ravel()],
        np.r_[mesh.sizes[good], np.full(cut.sum(), 3)],
    )


def _shade(data: Any, mesh: Polygons) -> None:
    smooth = ~np.isin(mesh.tags.get("s", np.full(len(mesh.sizes), "")), ["", "0", "off"])
    if mesh.normals is not None:
        lengths = np.linalg.norm(mesh.normals, axis=1, keepdims=True)
        normals = np.nan_to_num(mesh.normals / (lengths + 1e-30))
        flat = bulk.get(data.polygon_normals, "vector", 3)[mesh.owners]
        bent = (lengths[:, 0] > 0) & ((normals * flat).sum(axis=1) < 0.9999)
        smooth = np.bincount(mesh.owners, bent) > 0
    bulk.put(data.polygons, "use_smooth", smooth, bool)
    if mesh.normals is not None and smooth.any():
        data.normals_split_custom_set(normals)


@contextmanager
def shade_smooth(data: Any) -> Iterator[None]:
    """For a while, a flat mesh from a file that says nothing of shading.

    Its creases stay, in its normals alone: a remesh would follow every edge that is marked.
    """
    data.shade_smooth()
    data.set_sharp_from_angle(angle=CREASE)
    normals = bulk.get(data.corner_normals, "vector", 3)
    if "sharp_edge" in data.attributes:
        data.attributes.remove(data.attributes["sharp_edge"])
    bulk.put_attribute(
        data, data.attributes.new("custom_normal", "FLOAT_VECTOR", "CORNER").name, normals
    )
    data.update()
    try:
        yield
    finally:
        data.attributes.remove(data.attributes["custom_normal"])
        data.shade_flat()


def place_of(matrix: Any) -> Floats:
    """A matrix that acts on rows, with quarter turns made exact."""
    place = np.array(matrix, float).T
    whole = abs(place - place.round()) < 2e-7 * abs(place[:3, :3]).max()
    whole[3] = False
    return np.where(whole, place.round(), place)


def from_object(obj: Any, slots: dict[str, str]) -> tuple[Polygons, Additions]:
    """An evaluated object's own mesh, and our UVs if it is rendered with others.

    `slots` has each material's name in the file.
    """
    data = obj.to_mesh()
    vertices = bulk.get(data.vertices, "co", 3).astype(float)
    corners = bulk.corner_vertices(data).astype(np.int64)
    mesh = Polygons(vertices, corners, bulk.get(data.polygons, "loop_total", 1, np.int32))
    tags = {"o": np.full(len(mesh.sizes), "_".join(obj.name.split()), object)}
    if used := [slots.get(slot.material and slot.material.name, "") for slot in obj.material_slots]:
        chosen = bulk.get(data.polygons, "material_index", 1, np.int32)
        tags["usemtl"] = np.array(used, object).take(chosen, mode="clip")
    smooth = bulk.get(data.polygons, "use_smooth", 1, bool)
    if smooth.any() or data.has_custom_normals:
        tags["s"] = np.where(smooth, "1", "off").astype(object)
        mesh = replace(mesh, normals=bulk.get(data.corner_normals, "vector", 3))
    uvs = {each.name: bulk.get_attribute(data, each.name) for each in data.uv_layers}
    shown = next((each.name for each in data.uv_layers if each.active_render), "")
    of_points, of_faces = (
        {
            each.name: bulk.get_attribute(data, each.name)
            for each in data.attributes
            if (each.data_type, each.domain) == ("FLOAT", domain)
            and not each.name.startswith((".", names.STRETCH))
        }
        for domain in ("POINT", "FACE")
    )
    mesh = replace(
        mesh, uvs=uvs.get(shown), tags=tags, properties=of_points, face_properties=of_faces
    )
    if layer := data.color_attributes.get(data.attributes.default_color_name):
        mesh = _attach_colors(mesh, to_srgb(bulk.get_attribute(data, layer.name)), layer.domain)
    obj.to_mesh_clear()
    return mesh, Additions(uvs.get(names.UV_MAP) if shown != names.UV_MAP else None)


def _attach_colors(mesh: Polygons, colors: Floats, domain: str) -> Polygons:
    if domain == "POINT":
        return replace(mesh, colors=colors)
    flat = np.array_equal(colors, colors[mesh.starts][mesh.owners])
    sums = sum_rows(mesh.corners, colors, len(mesh.vertices))
    means = sums / np.bincount(mesh.corners, minlength=len(sums)).clip(1)[:, None]
    return replace(mesh, colors=means, face_colors=colors[mesh.starts] if flat else None)


def in_world(mesh: Polygons, place: Floats) -> Polygons:
    linear = place[:3, :3]
    mesh = replace(mesh, vertices=transform_points(mesh.vertices, place))
    if mesh.normals is not None:
        normals = mesh.normals @ np.linalg.pinv(linear).T
        lengths = np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        mesh = replace(mesh, normals=(normals / lengths).astype(np.float32))
    if np.linalg.det(linear) < 0:  # a mirror would turn the faces inwards
        mirrors = (2 * mesh.starts + mesh.sizes - 1)[mesh.owners]
        backwards: Ints = mirrors - np.arange(len(mesh.corners))
        mesh = mesh.with_faces(np.arange(len(mesh.sizes)), backwards, mesh.sizes)
    return mesh
