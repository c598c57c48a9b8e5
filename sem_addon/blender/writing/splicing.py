"""Putting a remeshed patch in the place of some of a mesh's faces."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bmesh
import bpy
import numpy as np

from ...core.support.arrays import Bools, Ints
from ..scene import read
from ..scene.objects import mesh_of
from ..storage import bulk
from . import carrying, selection
from .edit import editing

if TYPE_CHECKING:
    from ...core.remeshing.result import NewMesh


def find_border(mesh: bpy.types.Mesh, selected: Bools) -> Ints:
    """Find the edges (k, 2) between the `selected` faces and the others."""
    inside = selected.repeat(bulk.get(mesh.polygons, "loop_total", 1, np.int32))
    edges = bulk.get_attribute(mesh, ".corner_edge")
    shared = np.intersect1d(edges[inside], edges[~inside])
    return read.edges(mesh, np.isin(np.arange(len(mesh.edges)), shared))


def carry_data(patch: Any, source: Any, snapshot: read.Snapshot, result: NewMesh) -> list[str]:
    """Give the patch the source's data, in the source's layers. Return the names of the rest."""
    old: Any = mesh_of(source)
    samples = result.samples
    polygons = snapshot.subject.mesh.polygons[result.centres.triangles]
    for slot in source.material_slots:
        patch.data.materials.append(slot.material)
    with editing(patch) as edit:
        carrying.faces(edit, old, polygons)
        carried = carrying.edges(edit, old, result)
        for name in [layer.name for layer in old.uv_layers]:
            uvs = result.transfer_uvs(bulk.get_attribute(old, name)[snapshot.loops])
            edit.attribute(name, "FLOAT2", "CORNER", uvs)
        for layer in old.uv_layers:
            if layer.active_render:
                edit.activate_uv_map(layer.name, "active_render")
        lost = carrying.attributes(edit, source, snapshot.loops, samples, polygons)
        for layer in old.color_attributes:  # joining wants the same type and domain
            if layer.name in edit.mesh.attributes:
                values = bulk.get_attribute(edit.mesh, layer.name)
                edit.mesh.attributes.remove(edit.mesh.attributes[layer.name])
                values = values if layer.domain == "POINT" else values[result.faces.ravel()]
                edit.attribute(layer.name, layer.data_type, layer.domain, values)
        edit.mesh.attributes.default_color_name = old.attributes.default_color_name
        if old.shape_keys:
            carrying.shape_keys(edit, old, carrying.sampled_offsets(old, samples), ours=True)
    return [name for name in lost if name not in carried]


def splice(mesh: bpy.types.Mesh, replaced: Bools, result: NewMesh) -> None:
    """In the source joined with its patch, weld the patch to the rest and delete the `replaced`
    faces. The new faces end up selected."""
    first = len(mesh.vertices) - len(result.vertices)
    own = np.unique(result.locked)
    anchors = result.samples.vertices[own, result.samples.weights[own].argmax(axis=1)]
    editable = bmesh.new()
    try:
        editable.from_mesh(mesh)
        vertices, faces = list(editable.verts), list(editable.faces)
        pairs = {
            vertices[first + new]: vertices[old] for new, old in zip(own, anchors, strict=True)
        }
        bmesh.ops.delete(
            editable, geom=[faces[k] for k in np.flatnonzero(replaced)], context="FACES"
        )
        bmesh.ops.weld_verts(editable, targetmap=pairs)
        kept = {face for face in faces[: len(replaced)] if face.is_valid}
        patch = [index for index, face in enumerate(editable.faces) if face not in kept]
        editable.to_mesh(mesh)
    finally:
        editable.free()
    selection.select(mesh, faces=patch)
