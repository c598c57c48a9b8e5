"""The sidebar's main panel."""

from __future__ import annotations

from typing import Any

from ..scene import status
from ..scene.objects import has_modifiers, is_mesh
from . import properties
from .running import MOST_SHOWN
from .widgets import (
    MeshPanel,
    SidebarPanel,
    action,
    density,
    fields,
    group_field,
    paragraph,
    textures,
)


class SEM_PT_main(SidebarPanel):
    bl_label = "SEM Sphere"

    def draw_header_preset(self: Any, context: Any) -> None:
        self.layout.menu("SEM_MT_presets", text="", icon="PRESET")

    def draw(self: Any, context: Any) -> None:
        layout, obj, options = self.layout, context.active_object, properties.of(context.scene)
        action(layout, "sem.parameterize", "SPHERE", height=1.7)
        if status.warnings:
            _warnings(layout.box(), context)
        if not is_mesh(obj):
            paragraph(layout, context, "Select a mesh.", "INFO")
            return
        fields(layout, options, "quality", "uv_layout")
        if has_modifiers(obj):
            box = layout.box()
            if not options.use_modifiers:
                paragraph(
                    box,
                    context,
                    "The base mesh is mapped, to suit Mirror and Subdivision.",
                    "MODIFIER",
                )
            box.prop(options, "use_modifiers")
        action(layout, "sem.check", "VIEWZOOM", height=1.0)
        if (found := status.findings(obj.data)) is not None:
            _problems(layout.box(), context, found.problems)


class SEM_PT_advanced(MeshPanel):
    bl_label = "Advanced"
    bl_parent_id = "SEM_PT_main"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "shape_key", "colors", "handles", "symmetry")
        density(layout, context)
        layout.separator()
        if (kind := options.uv_layout) != "NONE":
            fields(
                layout,
                options,
                "pole",
                "seam",
                *["margin"] * (kind in ("ATLAS", "PELT", "AUTO")),
                *["upright", "use_seams"] * (kind in ("PELT", "AUTO")),
                "mark_seams",
            )
        if kind in ("PELT", "AUTO"):
            group_field(layout, context, options, "protect")
        if kind != "NONE" or options.transfer_textures:
            textures(layout, context)
            layout.separator()
        sweeping = ["tolerance", "radius", "max_sweeps"] * (options.method == "SEM")
        fields(layout, options, "method", *sweeping, "strict", "skip_failed")


class SEM_PT_round(MeshPanel):
    bl_label = "Round Copy"
    bl_parent_id = "SEM_PT_main"

    def draw(self: Any, context: Any) -> None:
        options = properties.of(context.scene)
        fields(self.layout, options, "fuse", *["gap", "texture_size"] * options.fuse)
        action(self.layout, "sem.round_copy", "DUPLICATE")


def _warnings(box: Any, context: Any) -> None:
    row = box.row()
    column = row.column()
    for text in status.warnings[:MOST_SHOWN]:
        paragraph(column, context, text, "ERROR", inset=40)
    if (more := len(status.warnings) - MOST_SHOWN) > 0:
        paragraph(column, context, f"The Info editor has {more:,} more.")
    row.operator("sem.dismiss", text="", icon="X", emboss=False)


def _problems(box: Any, context: Any, problems: Any) -> None:
    if not problems:
        paragraph(box, context, "Nothing is wrong with this mesh.", "CHECKMARK")
    for index, problem in enumerate(problems):
        row = box.row()
        text = problem.message.removeprefix("This mesh has ") if problem.repair else str(problem)
        paragraph(row, context, text, "TOOL_SETTINGS" if problem.repair else "ERROR", inset=40)
        if len(problem.vertices) + len(problem.edges) + len(problem.triangles):
            button = row.operator("sem.select_problem", text="", icon="RESTRICT_SELECT_OFF")
            button.index = index
    if any(problem.partial for problem in problems):
        box.operator("sem.parameterize", text="Map the Other Parts").skip_failed = True
    elif problems and all(problem.repair for problem in problems):
        paragraph(box, context, "Mapping repairs these on a working copy.", "CHECKMARK")
