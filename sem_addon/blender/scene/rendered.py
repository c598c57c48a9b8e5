"""What objects render as, at rest. Every job that reads more than a base mesh reads it here.

Blender evaluates for scripts only what the viewport shows. So the viewport's settings take the
render's values for a while, and get their own back afterwards.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.support.arrays import Floats
from ..storage import names
from .objects import Focus

blender: Any = bpy
Change = tuple[Any, str, Any]  # an owner, the name of its property, and a value
# For each type of modifier, the viewport's setting and the render's.
DETAIL = {
    "SUBSURF": ("levels", "render_levels"),
    "MULTIRES": ("levels", "render_levels"),
    "SCREW": ("steps", "render_steps"),
    "OCEAN": ("viewport_resolution", "resolution"),
}


class Piece(NamedTuple):
    """One mesh that an object shows: its own, or an instance. It is valid until the next one."""

    owner: Any  # the object that was asked for
    shown: Any  # an evaluated mesh object, with its `data` and its `material_slots`
    matrix: Floats  # (4, 4) takes its points, as rows, into the world

    @property
    def materials(self) -> list[Any]:
        return [slot.material and slot.material.original for slot in self.shown.material_slots]


@contextmanager
def changed(changes: Iterable[Change]) -> Iterator[None]:
    """Give these properties these values for a while."""
    with ExitStack() as undo:
        for owner, name, value in changes:
            if (before := getattr(owner, name)) != value:
                undo.callback(setattr, owner, name, before)
                setattr(owner, name, value)
        yield


def show_key(obj: Any, index: int = 0) -> list[Change]:
    """Return the changes that show one shape key alone and in full. The first is the basis."""
    if (keys := getattr(obj.data, "shape_keys", None)) is None:
        return []
    key = keys.key_blocks[index]
    return [
        (obj, "show_only_shape_key", True),
        (obj, "active_shape_key_index", index),
        (key, "vertex_group", ""),
        (key, "mute", False),
    ]


@contextmanager
def at_rest(
    objects: Sequence[Any], without: Collection[Any] = (), more: Iterable[Change] = ()
) -> Iterator[bpy.types.Depsgraph]:
    """Evaluate the scene so that these objects are as they render, with their rigs at rest.

    Hidden and disabled ones count too. The modifiers in `without` are left out, and the changes in
    `more` come on top. Shape keys have their present values, unless `more` holds `show_key`.
    """
    changes = [change for each in _find_dependencies(objects) for change in _as_in_renders(each)]
    render = blender.context.scene.render
    if render.use_simplify:
        changes.append((render, "simplify_subdivision", render.simplify_subdivision_render))
    changes += [(modifier, "show_viewport", False) for modifier in without]
    with ExitStack() as undo:
        undo.callback(blender.context.view_layer.update)
        undo.callback(Focus.of(bpy.context).restore, bpy.context)
        undo.enter_context(changed([*changes, *more]))
        for obj in objects:
            _reveal(obj, undo)
        yield bpy.context.evaluated_depsgraph_get()


def pieces(graph: Any, objects: Sequence[Any]) -> Iterator[Piece]:
    """Yield every mesh with faces that these objects show. Text and curves come as meshes."""
    owners = set(objects)
    for instance in graph.object_instances:
        shown = instance.object
        owner = (instance.parent if instance.is_instance else shown).original
        if owner not in owners or shown.type != "MESH" or not shown.data.polygons:
            continue
        if instance.is_instance or instance.show_self:
            yield Piece(owner, shown, np.array(instance.matrix_world, float).T)


def with_faces(objects: Sequence[Any]) -> list[Any]:
    """Return those objects that are meshes, or that show faces, as text and instancers do."""
    others = [obj for obj in objects if obj.type != "MESH" and (obj.data or obj.is_instancer)]
    showing = set()
    if others:
        with at_rest(others) as graph:
            showing = {piece.owner for piece in pieces(graph, others)}
    return [obj for obj in objects if obj.type == "MESH" or obj in showing]


def update_transform(obj: Any) -> None:
    """Bring `matrix_world` up to date. A disabled object has none after its file is opened."""
    if obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).is_evaluated and obj.visible_get():
        return
    child = blender.data.objects.new("Child", None)  # which makes Blender evaluate its parent
    child.parent = obj
    blender.context.scene.collection.objects.link(child)
    blender.context.view_layer.update()
    blender.data.objects.remove(child)
    blender.context.view_layer.update()


def _find_dependencies(objects: Sequence[Any]) -> set[Any]:
    """Return the objects, and all that they use: rigs, operands, node groups and what those use."""
    if not any(obj.modifiers or obj.parent or obj.is_instancer for obj in objects):
        return {*objects, *(obj.data for obj in objects)}
    uses: dict[Any, list[Any]] = {}
    kinds = {"OBJECT", "COLLECTION", "NODETREE", "ARMATURE", "CURVE", "META", "PARTICLE"}
    for used, users in blender.data.user_map(key_types=kinds).items():
        for user in users:
            uses.setdefault(user, []).append(used)
    found, waiting = set(objects), list(objects)
    while waiting:
        further = set(uses.get(waiting.pop(), ())) - found
        found |= further
        waiting += further
    return found


def _as_in_renders(block: Any) -> Iterator[Change]:
    """Yield the changes that give one data-block the render's settings, at rest."""
    if isinstance(block, bpy.types.Object):
        for modifier in list[Any](block.modifiers):
            is_ours = modifier.name in names.MODIFIERS
            yield modifier, "show_viewport", modifier.show_render and not is_ours
            if modifier.type in DETAIL:
                viewport, render = DETAIL[modifier.type]
                yield modifier, viewport, getattr(modifier, render)
        yield block, "show_instancer_for_viewport", block.show_instancer_for_render
    elif isinstance(block, bpy.types.Armature):
        yield block, "pose_position", "REST"
    elif isinstance(block, bpy.types.Curve):
        yield block, "resolution_u", block.render_resolution_u or block.resolution_u
        yield block, "resolution_v", block.render_resolution_v or block.resolution_v
    elif isinstance(block, bpy.types.MetaBall):
        yield block, "resolution", block.render_resolution
    elif isinstance(block, bpy.types.ParticleSettings):
        yield block, "display_percentage", 100
    elif isinstance(block, bpy.types.Collection):
        for member in (block, *block.objects):
            yield member, "hide_viewport", member.hide_render
    elif isinstance(block, bpy.types.GeometryNodeTree):
        for node in block.nodes:
            if node.bl_idname == "GeometryNodeIsViewport":
                yield node, "mute", True  # it then gives False


def _reveal(obj: Any, undo: ExitStack) -> None:
    """Make an object visible until `undo` closes, since Blender lists only such objects' pieces."""
    if obj.visible_get():
        return
    home = blender.context.scene.collection
    if obj not in home.objects.values():
        home.objects.link(obj)
        undo.callback(home.objects.unlink, obj)
    undo.enter_context(changed([(obj, "hide_viewport", False)]))
    blender.context.view_layer.update()
    undo.callback(obj.hide_set, obj.hide_get())
    obj.hide_set(False)
