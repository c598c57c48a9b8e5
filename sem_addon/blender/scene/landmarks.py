"""Where landmarks are displayed on a mesh, and which vertex a ray, a mirror or a path meets."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np
from mathutils import Vector

from ...core.errors import MeshError
from ...core.registration.landmarks.curves import match_curves
from ..storage import bulk, names
from . import read
from .objects import mesh_of

KEEP_ORDER = ("SUBSURF", "MULTIRES", "MIRROR", "ARRAY", "SOLIDIFY", "ARMATURE", "LATTICE")


def displayed(obj: bpy.types.Object) -> Any:
    """The evaluated mesh if it begins with the object's own vertices, and else the base mesh."""
    base = mesh_of(obj)
    if obj.mode == "EDIT":
        return base
    shown = mesh_of(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()))
    return shown if keeps_numbers(obj, len(shown.vertices)) else base


def keeps_numbers(obj: bpy.types.Object, count: int) -> bool:
    """Say whether an evaluated mesh of `count` vertices begins with the object's own, in order."""
    shown = [each for each in obj.modifiers if each.show_viewport or each.show_render]
    orderly = all(each.type in KEEP_ORDER or each.name in names.MODIFIERS for each in shown)
    extra = count - len(mesh_of(obj).vertices)
    return extra == 0 or (extra > 0 and orderly)


def place(obj: bpy.types.Object, vertex: int) -> tuple[Vector, Vector] | None:
    """A vertex's position and normal in the world, if there is such a vertex."""
    if not 0 <= vertex < len(mesh_of(obj).vertices):
        return None
    found, matrix = displayed(obj).vertices[vertex], obj.matrix_world
    return matrix @ found.co, (found.normal @ matrix.inverted_safe().to_3x3()).normalized()


def pick(obj: bpy.types.Object, origin: Vector, direction: Vector) -> tuple[float, int] | None:
    """How far a ray in the world travels to the surface, and the vertex nearest to that point."""
    to_local, size = obj.matrix_world.inverted_safe(), len(mesh_of(obj).vertices)
    if not mesh_of(obj).polygons:
        return None
    hit, point, _, face = obj.ray_cast(to_local @ origin, to_local.to_3x3() @ direction)
    if not hit:
        return None
    mesh = displayed(obj)
    if mesh != obj.data and len(mesh.vertices) == size and face < len(mesh.polygons):
        # The face's own vertices, since the far side of a thin wall may be nearer.
        vertex = min(
            mesh.polygons[face].vertices, key=lambda at: (mesh.vertices[at].co - point).length
        )
    else:
        vertex = _nearest(bulk.get_attribute(mesh, "position")[:size], point)
    return (obj.matrix_world @ point - origin).length, vertex


def mirrored(obj: bpy.types.Object, vertex: int) -> int | None:
    """The vertex opposite across the object's X, or across the mesh's middle if that is far off."""
    points = read.rest_positions(mesh_of(obj))
    if not 0 <= vertex < len(points):
        return None
    low, high = points[:, 0].min(), points[:, 0].max()
    image = points[vertex].copy()
    image[0] = (low + high) * (abs(low + high) > 0.2 * (high - low)) - image[0]
    other = _nearest(points, image)
    return vertex if np.array_equal(points[other], points[vertex]) else other


def pair_selected_paths(
    source: bpy.types.Object, target: bpy.types.Object
) -> list[tuple[int, int]]:
    """Pair vertices at equal shares of two paths' lengths, with the meshes facing as in the world.

    Each vertex is in one pair at most, so the path with fewer sets their number.
    """
    paths = [_walk_selected_path(each) for each in (source, target)]
    ours, theirs = (
        read.rest_positions(mesh_of(obj))[path] @ np.array(obj.matrix_world)[:3, :3].T
        for obj, path in zip((source, target), paths, strict=True)
    )
    places = match_curves(ours, theirs, np.eye(3))[: len(ours), 1]
    gaps = np.linalg.norm(places[:, None] - theirs, axis=2)
    partners: dict[int, int] = {}
    for row in np.argsort(gaps.min(axis=1), kind="stable"):
        partners.setdefault(paths[1][gaps[row].argmin()], paths[0][row])
    return sorted({start: end for end, start in partners.items()}.items())


def _walk_selected_path(obj: bpy.types.Object) -> list[int]:
    """List the vertices along an object's selected edges. A loop ends with its first again."""
    mesh = mesh_of(obj)
    edges = read.edges(mesh, bulk.get(mesh.edges, "select", 1, bool)).tolist()
    links: dict[int, list[int]] = {}
    for a, b in edges:
        links.setdefault(a, []).append(b)
        links.setdefault(b, []).append(a)
    is_simple = all(len(each) <= 2 for each in links.values())
    path = sorted(links, key=lambda vertex: len(links[vertex]))[:1]
    while is_simple and path and links[path[-1]]:
        path.append(links[path[-1]].pop())
        links[path[-1]].remove(path[-2])
    if len(path) != len(edges) + 1:
        raise MeshError(
            f'Select one path or loop of edges of "{obj.name}" in Edit Mode, without branches.'
        )
    return path


def _nearest(points: Any, point: Any) -> int:
    return int(np.linalg.norm(points - np.array(point), axis=1).argmin())
