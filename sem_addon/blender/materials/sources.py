"""The objects that a bake takes its look from, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.mesh.geometry import unit
from ...core.mesh.input import check_size
from ...core.mesh.topology import compact
from ...core.settings import MAX_BAKE_SIZE
from ...core.support.arrays import Floats
from ...core.textures.baking.baking import BakeSource, SourcePatch
from ..scene import read
from ..storage import bulk
from . import textures
from .graphs import GraphReader

SURROUNDINGS = 0.15  # of the target's diagonal: how far beyond its bounds the source is read


class Look(NamedTuple):
    source: BakeSource
    unread: str  # what the bake would lose, as "Noise Texture in "Rock""; empty if nothing


def read_look(
    objects: Sequence[Any], home: Any, maps: frozenset[str], size: int, near: Floats | None = None
) -> Look:
    """The objects as they are displayed, in the space of a snapshot of the object `home`.

    With `near` (n, 3), the target's vertices in that space, only the faces about them are read.
    """
    if size > MAX_BAKE_SIZE:
        raise MeshError(
            f"A bake of {size:,} texels a side would take too much memory. "
            f"Set Texture Size to {MAX_BAKE_SIZE:,} or less."
        )
    graph, pixels = bpy.context.evaluated_depsgraph_get(), cache(textures.read_pixels)
    from_world = np.linalg.inv(np.array(home.matrix_world, float)).T[:, :3] @ read.scale_of(home)
    patches, unread = [], list[str]()
    for obj in (each.evaluated_get(graph) for each in objects):
        mesh, place = obj.data, np.array(obj.matrix_world, float).T @ from_world
        if not mesh.polygons or not (turn := np.linalg.det(place[:3])):
            continue
        vertices = bulk.get_attribute(mesh, "position") @ place[:3] + place[3]
        loops = bulk.get(mesh.loop_triangles, "loops", 3, np.int32)[:, :: int(np.sign(turn))]
        triangles = bulk.corner_vertices(mesh)[loops]
        materials = [slot.material and slot.material.original for slot in obj.material_slots]
        slots = bulk.get(mesh.polygons, "material_index", 1, np.int32)
        slots = slots[bulk.get(mesh.loop_triangle_polygons, "value", 1, np.int32)]
        slots = np.where(_overlap(vertices, triangles, near), slots.clip(0, len(materials) - 1), -2)
        to_normals = np.linalg.inv(place[:3]).T * abs(turn) ** (1 / 3)
        normals = unit(bulk.get(mesh.corner_normals, "vector", 3) @ to_normals.astype(np.float32))
        for slot in set(np.unique(slots).tolist()) - {-2}:
            chosen, material = slots == slot, materials[slot] if materials else None
            reader, (used, own) = (
                GraphReader(mesh, loops[chosen], pixels),
                compact(triangles[chosen]),
            )
            patches.append(
                SourcePatch(vertices[used], own, normals[loops[chosen]], reader.read(material))
            )
            if material and reader.unread:
                unread.append(f'{", ".join(dict.fromkeys(reader.unread))} in "{material.name}"')
    if not patches:
        raise MeshError("No face of the source lies near this mesh. Move the two to one place.")
    check_size(*(sum(len(each[field]) for each in patches) for field in (0, 1)))
    return Look(BakeSource(patches, maps, size), "; ".join(dict.fromkeys(unread)))


def _overlap(vertices: Floats, triangles: Any, near: Floats | None) -> Any:
    """(m,) the triangles that are finite, and whose bounds meet the surroundings of `near`."""
    outside = np.zeros(len(vertices), np.uint8)
    if near is not None:
        margin = SURROUNDINGS * np.linalg.norm(np.ptp(near, axis=0))
        sides = np.hstack(
            [vertices < near.min(axis=0) - margin, vertices > near.max(axis=0) + margin]
        )
        outside = np.packbits(sides, axis=1)[:, 0]  # Cohen and Sutherland's outcodes
    finite = np.isfinite(vertices).all(axis=1)[triangles].all(axis=1)
    return finite & (np.bitwise_and.reduce(outside[triangles], axis=1) == 0)
