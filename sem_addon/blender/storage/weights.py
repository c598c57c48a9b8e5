"""Vertex groups as arrays."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.support.arrays import Floats


def every(obj: bpy.types.Object, mesh: bpy.types.Mesh) -> Iterator[tuple[str, Floats]]:
    """Each group's name and weights on `mesh`, which is the object's own or its evaluated one."""
    if not obj.vertex_groups:
        return
    # Blender has no bulk access to weights.
    members = [
        (vertex.index, each.group, each.weight)
        for vertex in mesh.vertices
        for each in vertex.groups
    ]
    vertex, number, weight = np.reshape(members, (-1, 3)).T
    for group in list(obj.vertex_groups):
        own = number == group.index
        yield group.name, np.bincount(vertex[own].astype(int), weight[own], len(mesh.vertices))


def named(obj: bpy.types.Object, mesh: bpy.types.Mesh, name: str, option: str) -> Floats:
    """The group that an option names."""
    if name not in obj.vertex_groups:
        raise MeshError(
            f'This mesh has no vertex group named "{name}". Choose another for {option}, or none.'
        )
    return next(weights for each, weights in every(obj, mesh) if each == name)


def digest(weights: Floats) -> str:
    return hashlib.sha256(weights.astype(np.float32).data).hexdigest()[:32]


def put(obj: bpy.types.Object, name: str, weights: Floats) -> None:
    """Create or replace a vertex group, in one call for each distinct weight."""
    group = obj.vertex_groups.get(name) or obj.vertex_groups.new(name=name)
    group.remove(list(range(len(weights))))
    order = np.argsort(weights)
    levels, starts = np.unique(weights[order].round(4), return_index=True)
    for level, members in zip(levels, np.split(order, starts[1:]), strict=True):
        if level > 0:
            group.add(members.tolist(), float(level), "REPLACE")
