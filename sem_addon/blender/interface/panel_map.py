"""The sidebar's main panel and its results. Drawing reads the record, never the mesh."""

from __future__ import annotations

import json
from typing import Any

from ...core.stretch_colors import STOPS
from ..data import names, previews, record, status
from ..data.scene import has_modifiers, is_mesh
from ..tasks.mapping import percent
from . import properties
from .widgets import MeshPanel, SidebarPanel, action, fields, paragraph


class SEM_PT_main(SidebarPanel):
    bl_label = "SEM Sphere"

    def draw(self: Any, context: Any) -> None:
        layout, obj, options = self.layout, context.active_object, properties.of(context.scene)
        action(layout, "sem.parameterize", "SPHERE", height=1.7)
        if not is_mesh(obj):
            paragraph(layout, context, "Select a mesh.", "INFO")
            return
        fields(layout, options, "quality", "uv_layout")
        if has_modifiers(obj):
            box = layout.box()
            if not options.use_modifiers:
                paragraph(box, context, "The base mesh is used, without its modifiers.", "MODIFIER")
            box.prop(options, "use_modifiers", text="Map a Copy with Modifiers")
        action(layout, "sem.check", "VIEWZOOM", height=1.0)
        if (found := status.findings(obj.data)) is not None:
            _problems(layout.box(), context, found.problems)


class SEM_PT_advanced(MeshPanel):
    bl_label = "Advanced"
    bl_parent_id = "SEM_PT_main"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        if options.uv_layout != "NONE":
            fields(
                layout,
                options,
                "pole",
                "seam",
                *["margin"] * (options.uv_layout == "ATLAS"),
                "mark_seams",
            )
            layout.separator()
        fields(
            layout,
            options,
            "method",
            *["tolerance", "radius", "max_sweeps"] * (options.method == "SEM"),
        )
        fields(layout, options, "strict", "skip_failed")


class SEM_PT_result(SidebarPanel):
    bl_label = "Result"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return is_mesh(context.active_object) and names.RECORD in context.active_object.data

    def draw_header_preset(self: Any, context: Any) -> None:
        self.layout.operator("sem.clear", text="", icon="TRASH", emboss=False)

    def draw(self: Any, context: Any) -> None:
        layout, obj = self.layout, context.active_object
        if (kept := record.read(obj.data)) is None:
            paragraph(
                layout,
                context,
                "These results are from a newer SEM Sphere. Update it, or map again.",
                "ERROR",
            )
            return
        if status.is_stale(obj, kept):
            box = layout.box()
            box.alert = True
            paragraph(box, context, "The mesh has changed since. Map it again.", "ERROR")
        keys = obj.data.shape_keys
        if keys and (key := keys.key_blocks.get(names.SHAPE_KEY)):
            layout.prop(key, "value", text="Mesh to Sphere", slider=True)

        report = kept["report"]
        paragraph(layout, context, *verdict(report))
        column = layout.column(align=True)
        for label, value in (
            ("Area error", percent(report["weighted_sd"])),
            ("Shear", f"{report['shear']:.2f}"),
            ("Folds", f"{report['folds']:,}"),
        ):
            row = column.split(factor=0.5)
            row.scale_y = 0.85
            row.label(text=label)
            row.label(text=value)
        _histogram(layout, kept["histogram"])
        _previews(layout, obj)
        for repair in json.loads(report["repairs"]):
            paragraph(layout, context, repair["repair"], "TOOL_SETTINGS")
        for note in json.loads(report["notes"]):
            paragraph(layout, context, note, "INFO")


def verdict(report: Any) -> tuple[str, str]:
    """The result in words, and an icon."""
    if report["folds"]:
        return "The sphere has folds.", "ERROR"
    if report["weighted_sd"] > 0.1:
        return "No folds, but uneven areas.", "INFO"
    areas = "even areas" if report["weighted_sd"] < 0.02 else "fairly even areas"
    limbs = " Textures will streak on limbs." if report["shear"] > 3 else ""
    return f"No folds, {areas}.{limbs}", "CHECKMARK"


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


def _histogram(layout: Any, shares: Any) -> None:
    """The area in each band of stretch. The dots are the legend of the stretch colours."""
    column = layout.column(align=True)
    column.label(text="Faces on the sphere are")
    for (label, _, color), share in zip(STOPS, shares, strict=True):
        row = column.row(align=True)
        row.scale_y = 0.8
        row.template_node_socket(color=(*color, 1))
        split = row.split(factor=0.62)
        split.label(text=label)
        split.progress(
            factor=share, text=f"{share:.0%}" if share >= 0.01 else "<1%" if share else ""
        )


def _previews(layout: Any, obj: Any) -> None:
    row, shown = layout.row(align=True), previews.current(obj)
    for kind, (label, _, _) in previews.KINDS.items():
        row.operator("sem.preview", text=label, depress=kind == shown).kind = kind
    if shown == "PANORAMA" and (node := previews.panorama_node()):
        layout.template_ID(node, "image", open="image.open")
