"""All that an object renders as, in one new mesh; and temporary objects, to join such meshes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.mesh.input import check_size
from ..storage import bulk, names
from . import rendered
from .objects import Focus

blender: Any = bpy


def flatten(obj: Any, without: Collection[Any] = (), key: int = 0) -> bpy.types.Mesh:
    """Return a new mesh, in the object's space, of what it renders as at rest, instances too.

    The modifiers in `without` are left out. The mesh has the shape of one `key`, and no keys.
    """
    with scratch() as made:
        with rendered.at_rest([obj], without, rendered.show_key(obj, key)) as graph:
            to_local = np.linalg.pinv(np.array(obj.matrix_world, float).T)
            sizes = [_count(piece.shown.data) for piece in rendered.pieces(graph, [obj])]
            check_size(*np.sum([(0, 0), *sizes], axis=0))
            places = []
            for piece in rendered.pieces(graph, [obj]):
                made.append(_copy_mesh(piece))
                places.append(piece.matrix @ to_local)
        if not places:
            return bpy.data.meshes.new(obj.name)
        if len(places) == 1 and np.allclose(places[0], np.eye(4), atol=1e-5):
            return made.pop()
        meshes = made.copy()
        for mesh, place in zip(meshes, places, strict=True):
            mesh.transform(place.tolist())  # Blender takes nested lists column by column
            if np.linalg.det(place) < 0:
                mesh.flip_normals()
        holders = [bpy.data.objects.new(obj.name, mesh) for mesh in meshes]
        made += holders
        join(holders)
        return made.pop(0)


@contextmanager
def scratch() -> Iterator[list[Any]]:
    """Yield a list of data-blocks. Those that are still in it at the end are removed."""
    made: list[Any] = []
    try:
        yield made
    finally:
        if left := list(filter(_exists, made)):
            blender.data.batch_remove(left)
            blender.context.view_layer.update()


def join(objects: Sequence[Any]) -> None:
    """Join temporary mesh objects into the first, each with its own rendered UVs and colours."""
    context = blender.context
    focus, home = Focus.of(context), context.scene.collection
    _share_uv_role([obj.data for obj in objects])
    _share_color_role([obj.data for obj in objects])
    for obj in objects:
        if home not in obj.users_collection:
            home.objects.link(obj)
    context.view_layer.update()
    with context.temp_override(active_object=objects[0], selected_editable_objects=list(objects)):
        if len(objects) > 1 and blender.ops.object.join() != {"FINISHED"}:
            raise MeshError("These objects cannot be joined. Unhide them, and try again.")
    focus.restore(context)


def _exists(block: Any) -> bool:
    try:
        return bool(block.name)
    except ReferenceError:
        return False


def _count(mesh: Any) -> tuple[int, int]:
    """Return the numbers of vertices and of triangles."""
    return len(mesh.vertices), len(mesh.loops) - 2 * len(mesh.polygons)


def _copy_mesh(piece: rendered.Piece) -> Any:
    """Copy a piece's mesh, with the materials that it shows."""
    mesh = piece.shown.data.copy()
    if mesh.shape_keys:
        holder = bpy.data.objects.new(mesh.name, mesh)
        holder.shape_key_clear()
        bpy.data.objects.remove(holder)
    mesh.pop(names.RECORD, None)
    for index, material in enumerate(piece.materials):
        if index < len(mesh.materials):
            mesh.materials[index] = material
        else:
            mesh.materials.append(material)
    return mesh


def _first(values: Iterable[str]) -> str:
    return next(filter(None, values), "")


def _share_uv_role(meshes: Sequence[Any]) -> None:
    """Joining goes by names, so put each mesh's rendered UVs under the name of the first one's."""
    roles = [_first(uv.name for uv in mesh.uv_layers if uv.active_render) for mesh in meshes]
    if not (shared := _first(roles)):
        return
    for mesh, own in zip(meshes, roles, strict=True):
        layers = mesh.uv_layers
        if own == shared:
            continue
        if shared not in layers and layers.new(name=shared, do_init=False) is None:
            layers[own].name = shared  # there is no room for a copy
        elif own:
            bulk.put_attribute(mesh, shared, bulk.get_attribute(mesh, own))
        layers[shared].active_render = True


def _share_color_role(meshes: Sequence[Any]) -> None:
    """Put each mesh's rendered colours into one layer of one kind. One without any gets white."""
    layers = [mesh.color_attributes.get(mesh.attributes.default_color_name) for mesh in meshes]
    kinds = {layer and (layer.name, layer.data_type, layer.domain) for layer in layers}
    if len(kinds) == 1:
        return
    shared = _first(layer.name for layer in layers if layer)
    for mesh, layer in zip(meshes, layers, strict=True):
        colors = bulk.get_attribute(mesh, layer.name) if layer else np.ones((len(mesh.loops), 4))
        if layer and layer.domain == "POINT":
            colors = colors[bulk.corner_vertices(mesh)]
        if shared in mesh.attributes:
            mesh.attributes.remove(mesh.attributes[shared])
        mesh.color_attributes.new(shared, "FLOAT_COLOR", "CORNER")
        bulk.put_attribute(mesh, shared, colors)
        mesh.attributes.active_color_name = mesh.attributes.default_color_name = shared
