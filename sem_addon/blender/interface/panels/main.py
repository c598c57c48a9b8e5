"""The main button, with its options."""

from __future__ import annotations

from typing import Any

from ...scene import status
from ...scene.objects import has_modifiers, is_mesh
from .. import properties
from ..manual import MANUAL
from ..workers import expect_click
from .widgets import FoldedPanel, MeshPanel, SidebarPanel, button, fields, outcome, paragraph


class SEM_PT_main(SidebarPanel):
    bl_label = "SEM Sphere"

    def draw_header_preset(self: Any, context: Any) -> None:
        row = self.layout.row(align=True)
        row.emboss = "NONE"
        row.menu("SEM_MT_presets", text="", icon="PRESET")
        if MANUAL.is_dir():
            row.operator("sem.help", text="", icon="HELP")

    def draw(self: Any, context: Any) -> None:
        layout, obj, options = self.layout, context.active_object, properties.of(context.scene)
        expect_click()
        button(layout, "sem.parameterize", "SPHERE", height=1.7)
        fields(layout, options, "quality", "uv_layout")
        outcome(layout, context, "sem.parameterize", only_warnings=True)
        if not is_mesh(obj):
            paragraph(layout, context, "Select a mesh.", "INFO")
            return
        if has_modifiers(obj):
            box = layout.box()
            box.prop(options, "use_modifiers")
            if not options.use_modifiers:
                words = "The base mesh is mapped, to suit Mirror and Subdivision."
                paragraph(box, context, words, "MODIFIER")
        if (found := status.findings(obj.data)) is not None:
            _problems(layout.box(), context, found.problems)


class SEM_PT_map_options(MeshPanel):
    bl_label = "Options"
    bl_parent_id = "SEM_PT_main"
    bl_order = 1

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "shape_key", "colors")
        fields(layout, options, "pole", "seam", active=options.uv_layout != "NONE")
        button(layout, "sem.check", "VIEWZOOM", height=1.0)


class SEM_PT_solver(MeshPanel):
    bl_label = "Solver"
    bl_parent_id = "SEM_PT_map_options"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "method")
        fields(layout, options, "tolerance", "radius", "max_sweeps", active=options.method == "SEM")
        fields(layout, options, "strict", "skip_failed")


class SEM_PT_shared(FoldedPanel):
    bl_label = "Options for All Jobs"
    bl_order = 1

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "symmetry", "handles", "density")
        fields(layout, options, "density_factor", active=bool(options.density))


class SEM_PT_shared_uvs(FoldedPanel):
    bl_label = "New UVs"
    bl_parent_id = "SEM_PT_shared"

    def draw(self: Any, context: Any) -> None:
        names = "margin", "protect", "upright", "stack", "use_seams", "mark_seams"
        fields(self.layout, properties.of(context.scene), *names)


class SEM_PT_shared_images(FoldedPanel):
    bl_label = "New Images"
    bl_parent_id = "SEM_PT_shared"

    def draw(self: Any, context: Any) -> None:
        names = "texture_size", "transfer_textures", "green"
        fields(self.layout, properties.of(context.scene), *names)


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
