"""Object and Generated coordinates, which place solid textures such as Noise.

They belong to a mesh before it is deformed or instanced, so applying modifiers would move them.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import Any

import bpy
import numpy as np

from ...core.support.arrays import Floats
from ..scene import modifiers, read, rendered
from ..scene.rendered import Piece
from ..storage import bulk
from ..writing.edit import Edit
from . import shading, textures
from .nodes import find_link, list_nodes

ATTRIBUTES = {"Object": "sem_object", "Generated": "sem_generated", "Position": "sem_position"}
UNPLACED = "TEX_IMAGE", "TEX_ENVIRONMENT", "TEX_SKY", "TEX_IES", "TEX_WHITE_NOISE"
# The modifiers under which Generated coordinates stay on their vertices.
DEFORMING = (
    *modifiers.BENDING,
    *("DISPLACE", "HOOK", "SMOOTH", "CORRECTIVE_SMOOTH", "LAPLACIANSMOOTH", "LAPLACIANDEFORM"),
    *("MESH_DEFORM", "SURFACE_DEFORM", "MESH_CACHE"),
)


def has_solid_textures(obj: Any) -> bool:
    """Tell whether a material of the object depends on where a point lies, and not on its UVs."""
    nodes = (node for _, each in textures.list_wearable(obj) for node in list_nodes(each))
    return any(any(_find_readers(node)) for node in nodes)


def read_undeformed(objects: Collection[Any]) -> dict[Any, Floats]:
    """Read the vertices from which Blender takes the Generated coordinates of objects at rest."""
    meshes = [obj for obj in objects if obj.type == "MESH"]
    deforming = [each for obj in meshes for each in obj.modifiers if each.type in DEFORMING]
    changes = [(each, "show_viewport", False) for each in deforming]
    changes += [change for obj in meshes for change in rendered.show_key(obj)]
    return _read_vertices(meshes, changes)


def read_bent(objects: Collection[Any]) -> dict[Any, Floats]:
    """Read the vertices of objects at rest with all bending modifiers, even those left out."""
    meshes = [obj for obj in objects if obj.type == "MESH"]
    bending = [each for obj in meshes for each in obj.modifiers if each.type in modifiers.BENDING]
    return _read_vertices(meshes, [(each, "show_viewport", each.show_render) for each in bending])


def _read_vertices(objects: Collection[Any], changes: list[rendered.Change]) -> dict[Any, Floats]:
    with rendered.changed(changes):
        graph = bpy.context.evaluated_depsgraph_get()
        return {obj: bulk.get(obj.evaluated_get(graph).data.vertices, "co", 3) for obj in objects}


def is_own_mesh(piece: Piece) -> bool:
    """Tell whether a piece is its owner's mesh under modifiers, and no instance, text or curve."""
    is_owner = piece.shown.original == piece.owner and not piece.shown.is_from_instancer
    return bool(is_owner and piece.owner.type == "MESH")


def find_texture_space(piece: Piece) -> Floats:
    """Return the centre and the half sides (2, 3) of the box that Generated coordinates span."""
    mesh = piece.owner.data if is_own_mesh(piece) else piece.shown.data
    return np.array([mesh.texspace_location, mesh.texspace_size])


def pin_solid_textures(
    edit: Edit, source: Any, kept: Collection[Any], carry: Callable[[Floats], Floats]
) -> None:
    """Keep the solid textures in their places on a new mesh that wears a source's materials.

    The mesh holds what the source renders as without the `kept` modifiers, and `carry` takes values
    from those vertices to its own. Where its coordinates differ, attributes hold the source's.
    """
    if not has_solid_textures(edit.obj):
        return
    points = read.rest_positions(edit.mesh)
    space = np.array([edit.mesh.texspace_location, edit.mesh.texspace_size])
    own = {"Object": points, "Generated": _as_generated(points, space)}
    moved = {}
    for kind, values in _read_coordinates(source, kept).items():
        carried = carry(values)
        if abs(carried - own[kind]).max() > 1e-3 * np.ptp(carried):
            moved[kind] = carried
    copies = {}
    for _, material in textures.list_wearable(edit.obj):
        kinds = {kind for node in list_nodes(material) for kind, _ in _find_readers(node)}
        if kinds & {*moved} and material not in copies:
            copies[material] = copy = material.copy()
            copy.name = textures.derive_name(material.name)
            read_from_attributes(shading.tree_of(copy), kinds & {*moved})
        for kind in kinds & {*moved}:
            edit.attribute(ATTRIBUTES[kind], "FLOAT_VECTOR", "POINT", moved[kind])
    textures.wear_copies(edit, copies, keep_old=False)


def _read_coordinates(obj: Any, kept: Collection[Any]) -> dict[str, Floats]:
    """Read both kinds (n, 3) at the vertices of all the object's pieces, in their order."""
    local, generated = [], []
    with rendered.at_rest([obj], kept, rendered.show_key(obj)):
        undeformed = read_undeformed([obj]).get(obj)
        for piece in rendered.pieces(bpy.context.evaluated_depsgraph_get(), [obj]):
            local.append(points := bulk.get_attribute(piece.shown.data, "position"))
            if is_own_mesh(piece) and undeformed is not None and len(undeformed) == len(points):
                points = undeformed
            generated.append(_as_generated(points, find_texture_space(piece)))
    return {"Object": np.vstack(local), "Generated": np.vstack(generated)}


def _as_generated(points: Floats, space: Floats) -> Floats:
    return (points - space[0]) / (2 * np.where(space[1], space[1], 1)) + 0.5


def _find_readers(node: Any) -> Iterator[tuple[str, Any]]:
    """Yield each input to which a node brings such coordinates, with their kind."""
    if node.type == "TEX_COORD":
        for kind in ("Generated",) if node.object else ("Generated", "Object"):
            yield from ((kind, link.to_socket) for link in node.outputs[kind].links)
    elif node.type == "NEW_GEOMETRY":
        yield from (("Position", link.to_socket) for link in node.outputs["Position"].links)
    elif node.type.startswith("TEX_") and node.type not in UNPLACED:
        vectors = (each for each in node.inputs if each.name == "Vector")
        yield from (("Generated", each) for each in vectors if not find_link(each))


def read_from_attributes(tree: Any, kinds: Collection[str]) -> None:
    """Let the nodes take these kinds of coordinates from their `ATTRIBUTES`."""
    for node in list(tree.nodes):
        if node.type == "GROUP" and node.node_tree:
            node.node_tree = node.node_tree.copy()
            read_from_attributes(node.node_tree, kinds)
        for kind, socket in list(_find_readers(node)):
            if kind in kinds:
                attribute = tree.nodes.new("ShaderNodeAttribute")
                attribute.attribute_name = ATTRIBUTES[kind]
                attribute.location = node.location.x - 200, node.location.y - 120
                tree.links.new(attribute.outputs["Vector"], socket)
