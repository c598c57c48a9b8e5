"""The panel's small buttons. These operators are internal, and no part of the scripting surface."""

from __future__ import annotations

from typing import Any

import bpy

from ...core.errors import MeshError
from ..data import previews, read
from ..data.scene import is_mesh
from ..tasks import checking
from . import properties
from .properties import props, with_options
from .running import DirectOperator, Result, Run

INTERNAL: Any = {"INTERNAL", "UNDO"}
_shading_before: dict[int, str] = {}  # of each viewport that a preview switched


class SEM_OT_cancel(bpy.types.Operator):
    """Stop, and leave the mesh as it is (Esc)"""

    bl_idname = "sem.cancel"
    bl_label = "Cancel"
    bl_options: Any = {"INTERNAL"}  # noqa: RUF012

    def execute(self, context: bpy.types.Context) -> Result:
        if Run.current is not None:
            Run.current.cancelled = True
        return {"FINISHED"}


@with_options(index=props.IntProperty(min=0))
class SEM_OT_select_problem(DirectOperator):
    """Select the elements with this problem in Edit Mode"""

    bl_idname = "sem.select_problem"
    bl_label = "Select Problem"
    bl_options = INTERNAL

    def act(self: Any, context: Any) -> None:
        kind = checking.select(context.active_object, self.index)
        context.tool_settings.mesh_select_mode = [kind == each for each in ("VERT", "EDGE", "FACE")]

    def execute(self, context: bpy.types.Context) -> Result:
        result = super().execute(context)
        if result == {"FINISHED"}:
            bpy.ops.object.mode_set(mode="EDIT")
        return result


@with_options(
    kind=props.EnumProperty(items=[(key, *words[:2]) for key, words in previews.KINDS.items()])
)
class SEM_OT_preview(DirectOperator):
    """Click again to take it off. Your own materials are not changed"""

    bl_idname = "sem.preview"
    bl_label = "Preview"
    bl_options = INTERNAL

    def act(self: Any, context: Any) -> None:
        obj, view = context.active_object, context.space_data
        kind = None if previews.current(obj) == self.kind else self.kind
        previews.show(obj, kind)
        if view is None or view.type != "VIEW_3D":
            return
        if kind is None:
            view.shading.type = _shading_before.pop(view.as_pointer(), view.shading.type)
        elif view.shading.type in ("SOLID", "WIREFRAME"):
            _shading_before[view.as_pointer()], view.shading.type = view.shading.type, "MATERIAL"


class SEM_OT_add_landmark(DirectOperator):
    """Pair the one selected vertex of this mesh with the one selected vertex of the target"""

    bl_idname = "sem.add_landmark"
    bl_label = "Pair Selected Vertices"
    bl_options = INTERNAL

    def act(self, context: Any) -> None:
        obj = context.active_object
        chosen = properties.of(obj)
        if not is_mesh(chosen.target):
            raise MeshError("Choose a target first.")
        source, target = (read.selected_vertex(each, "landmark") for each in (obj, chosen.target))
        pair = chosen.landmarks.add()
        pair.source, pair.target = source, target


@with_options(index=props.IntProperty(min=0))
class SEM_OT_remove_landmark(DirectOperator):
    """Remove this pair"""

    bl_idname = "sem.remove_landmark"
    bl_label = "Remove Pair"
    bl_options = INTERNAL

    def act(self: Any, context: Any) -> None:
        properties.of(context.active_object).landmarks.remove(self.index)
