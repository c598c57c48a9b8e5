"""The panel's small buttons. These operators are internal, and no part of the scripting surface."""

from __future__ import annotations

from typing import Any

import bpy

from ...core.errors import MeshError
from ..scene import previews, status
from ..scene.objects import mesh_of
from ..tasks import checking
from ..writing import fits, preview_materials
from . import properties
from .properties import props, with_options
from .running import UNDOABLE, DirectOperator, Result
from .workers import Run

INTERNAL: Any = {"INTERNAL", *UNDOABLE}


class SEM_OT_cancel(bpy.types.Operator):
    """Stop, and leave the mesh as it is (Esc)"""

    bl_idname = "sem.cancel"
    bl_label = "Cancel"
    bl_options: Any = {"INTERNAL"}  # noqa: RUF012

    def execute(self, context: bpy.types.Context) -> Result:
        if Run.current is not None:
            Run.current.cancelled = True
        return {"FINISHED"}


class Selector(DirectOperator):
    """Selects some elements, and shows them in Edit Mode."""

    bl_options = INTERNAL

    def select(self, obj: bpy.types.Object) -> str:
        """Return the kind of elements."""
        raise NotImplementedError

    def act(self, context: Any) -> None:
        kind = self.select(context.active_object)
        context.tool_settings.mesh_select_mode = [kind == each for each in ("VERT", "EDGE", "FACE")]

    def execute(self, context: bpy.types.Context) -> Result:
        result = super().execute(context)
        if result == {"FINISHED"}:
            bpy.ops.object.mode_set(mode="EDIT")
        return result


@with_options(index=props.IntProperty(min=0, options={"HIDDEN"}))
class SEM_OT_select_problem(Selector):
    """Select the elements with this problem in Edit Mode"""

    bl_idname = "sem.select_problem"
    bl_label = "Select Problem"

    def select(self: Any, obj: bpy.types.Object) -> str:
        return checking.select(obj, self.index)


class SEM_OT_select_spanning(Selector):
    """Select the faces that stretch across a handle's cut in the sphere's shape key"""

    bl_idname = "sem.select_spanning"
    bl_label = "Select Spanning Faces"

    def select(self, obj: bpy.types.Object) -> str:
        checking.select_spanning(obj)
        return "FACE"


class SEM_OT_select_poor(Selector):
    """Select where the fit is folded, sheared or far from the target. A landmark helps there"""

    bl_idname = "sem.select_poor"
    bl_label = "Select Poor Fit"

    def select(self, obj: bpy.types.Object) -> str:
        fits.select_poor(mesh_of(obj))
        return "VERT"


@with_options(job=props.StringProperty(options={"HIDDEN"}))
class SEM_OT_dismiss(bpy.types.Operator):
    """Take these notes off the panel"""

    bl_idname = "sem.dismiss"
    bl_label = "Dismiss"
    bl_options: Any = {"INTERNAL"}  # noqa: RUF012

    def execute(self: Any, context: bpy.types.Context) -> Result:
        status.said.pop(self.job, None)
        return {"FINISHED"}


@with_options(
    kind=props.EnumProperty(items=[(key, *words[:2]) for key, words in previews.KINDS.items()])
)
class SEM_OT_preview(DirectOperator):
    """Show this in the viewport alone. Click again to take it off"""

    bl_idname = "sem.preview"
    bl_label = "Preview"
    bl_options: Any = {"INTERNAL"}  # noqa: RUF012
    keeps_mode = False

    def act(self: Any, context: Any) -> None:
        obj = context.active_object
        previews.show(obj, None if previews.current(obj) == self.kind else self.kind)
        if previews.current(obj) == "PANORAMA" and not properties.of(context.scene).panorama:
            previews.grid_image()
        status.redraw(viewport=True)


class SEM_OT_preview_material(DirectOperator):
    """Make the preview a real material, which renders and exports"""

    bl_idname = "sem.preview_material"
    bl_label = "Make It a Material"
    bl_options = INTERNAL
    keeps_mode = False

    def act(self, context: Any) -> None:
        obj = context.active_object
        if (kind := previews.current(obj)) is None:
            raise MeshError("No preview is shown. Click Stretch, Checker or Panorama first.")
        preview_materials.assign(obj, kind, properties.of(context.scene).panorama)
        previews.show(obj, None)
        view = context.space_data
        if view and view.type == "VIEW_3D" and view.shading.type == "SOLID":
            view.shading.type = "MATERIAL"
        self.report({"INFO"}, "To get your own materials back, link the material slots to Data.")
