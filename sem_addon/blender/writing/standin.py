"""One temporary mesh object that stands in for what some objects render as."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.support.arrays import Floats
from ..scene import flattening, modifiers, read, rendered
from ..scene.objects import is_mesh
from ..storage import bulk, weights
from . import carrying
from .edit import editing
from .successors import copy_object

blender: Any = bpy


class UnevenKeys(MeshError):
    """A shape key cannot be carried through an object's modifiers."""


def is_plain(obj: Any, kept: Collection[Any]) -> bool:
    """Say whether an object renders as its base mesh, but for the `kept` modifiers."""
    applied = [each for each in modifiers.shaping(obj) if each not in kept]
    return is_mesh(obj) and obj.instance_type == "NONE" and not applied


def find_main_body(objects: Sequence[Any]) -> Any:
    """Return the object with the most surface. Of several that are about as large, the first."""
    if len(objects) == 1:
        return objects[0]
    areas = dict.fromkeys(objects, 0.0)
    with rendered.at_rest(objects) as graph:
        for piece in rendered.pieces(graph, objects):
            growth = abs(np.linalg.det(piece.matrix[:3, :3])) ** (2 / 3)
            areas[piece.owner] += growth * bulk.get(piece.shown.data.polygons, "area").sum()
    most = max(areas.values())
    return next((obj for obj in objects if areas[obj] > 0.99 * most), objects[0])


@contextmanager
def stand_in(objects: Sequence[Any], kept: Collection[Any], keys: bool = True) -> Iterator[Any]:
    """Yield one mesh object that renders as all of these do, with their shape keys if `keys`.

    It is placed and moved as the first is. The `kept` modifiers are not applied, and it has those
    of them that are the first one's. A single plain mesh stands for itself.
    """
    first = objects[0]
    if len(objects) == 1 and is_plain(first, kept):
        yield first
        return
    with flattening.scratch() as made:
        copies = []
        for obj in objects:
            made.append(mesh := apply_modifiers(obj, kept, keys))
            made.append(copy := copy_object(obj, mesh, kept))
            copies.append(copy)
            _follow_bone(copy, first)
        lead = copies[0]
        with rendered.at_rest(objects):
            flattening.join(copies)
        homes = [each for each in first.users_collection if each.is_editable]
        if homes:
            blender.context.scene.collection.objects.unlink(lead)
        for home in homes:
            home.objects.link(lead)
        yield lead


def apply_modifiers(obj: Any, kept: Collection[Any], keys: bool = True, ours: bool = False) -> Any:
    """Return a new mesh of what the object renders as, without the `kept` modifiers.

    With `keys` it has the user's shape keys, each as the modifiers would show it, and with `ours`
    the sphere's too.
    """
    if is_plain(obj, kept):
        mesh = obj.data.copy()
        for index, slot in enumerate(obj.material_slots):
            mesh.materials[index] = slot.material
        return mesh
    with flattening.scratch() as made:
        made.append(mesh := flattening.flatten(obj, kept))
        if keys and is_mesh(obj) and obj.data.shape_keys:
            made.append(holder := bpy.data.objects.new(obj.name, mesh))
            with editing(holder) as edit:
                carrying.shape_keys(
                    edit, obj.data, lambda key: _offsets(obj, kept, key, mesh), ours
                )
        return made.pop(0)


def _offsets(obj: Any, kept: Collection[Any], key: Any, rest: Any) -> Floats:
    """Return how far (n, 3) a shape key moves the vertices of the flattened mesh `rest`."""
    moved = flattening.flatten(obj, kept, obj.data.shape_keys.key_blocks.find(key.name))
    points = read.rest_positions(moved)
    bpy.data.meshes.remove(moved)
    if len(points) != len(rest.vertices):
        raise UnevenKeys(
            f'Under its modifiers, the shape key "{key.name}" changes how many vertices '
            f'"{obj.name}" has. Remove that key, or turn the modifiers off.'
        )
    return points - read.rest_positions(rest)


def _follow_bone(copy: Any, first: Any) -> None:
    """Weight a part that hangs from a bone of the first object's rig wholly to that bone."""
    rigs = [each.object for each in first.modifiers if each.type == "ARMATURE"]
    if copy.parent_type == "BONE" and copy.parent in rigs:
        weights.put(copy, copy.parent_bone, np.ones(len(copy.data.vertices)))
