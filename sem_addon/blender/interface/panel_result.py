"""The sidebar's results. Drawing reads the record, never the mesh."""

from __future__ import annotations

from typing import Any

from ...core import summaries
from ...core.stretch_colors import STOPS
from ..scene import previews, status
from ..scene.objects import is_mesh
from ..storage import names, record
from . import properties
from .widgets import SidebarPanel, action, paragraph, table

ICONS = {"good": "CHECKMARK", "fair": "INFO", "bad": "ERROR"}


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
            newer = "These results are from a newer SEM Sphere. Update it, or map again."
            paragraph(layout, context, newer, "ERROR")
            return
        report = record.report_of(kept)
        uv = record.unpack(kept.get("uv")) if names.UV_MAP in obj.data.uv_layers else None
        if report and status.is_stale(obj, kept):
            _alert(layout, context, "The mesh has changed since. Map it again.")
        elif uv and status.is_stale(obj, uv):
            _alert(layout, context, "The mesh has changed since. Unwrap it again.")
        keys = obj.data.shape_keys
        if keys and (key := keys.key_blocks.get(names.SHAPE_KEY)):
            layout.prop(key, "value", text="Mesh to Sphere", slider=True)
        words, grade = summaries.verdict(report, uv)
        paragraph(layout, context, words, ICONS[grade])
        _figures(layout, report, uv)
        _previews(layout, context, obj)
        notes = (report["notes"] if report else []) + (uv["notes"] if uv else [])
        if report and not kept.get("round_copy"):
            why = _offer_round_copy(layout, context, report)
            notes = [note for note in notes if not (why and note.startswith(why))]
        for note in notes:
            paragraph(layout, context, note, "INFO")
        if (uv and uv["cage_flips"]) or (report and report["cage_folds"]):
            button = layout.operator("sem.parameterize", text="Map a Copy with Modifiers")
            button.use_modifiers = True


class SEM_PT_details(SidebarPanel):
    bl_label = "Stretch and Repairs"
    bl_parent_id = "SEM_PT_result"
    bl_options: Any = {"DEFAULT_CLOSED"}  # noqa: RUF012

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not SEM_PT_result.poll(context):
            return False
        return "report" in (record.read(context.active_object.data) or ())

    def draw(self: Any, context: Any) -> None:
        kept = record.read(context.active_object.data)
        _histogram(self.layout, kept["histogram"])
        for repair in record.report_of(kept)["repairs"]:
            paragraph(self.layout, context, repair["repair"], "TOOL_SETTINGS")


def _offer_round_copy(layout: Any, context: Any, report: Any) -> str:
    """One line and one button, where the sphere is no single round ball. Returns the line."""
    why, several = summaries.why_round_copy(report), report["parts"] > 1
    if why or several:
        box = layout.box()
        apart = f"Its {report['parts']:,} parts are a ball each. Fuse makes them one."
        paragraph(box, context, f"{why} {apart * several}".strip(), "INFO", inset=10)
        if several:
            box.prop(properties.of(context.scene), "fuse")
        action(box, "sem.round_copy", "DUPLICATE")
        if report["spanning"]:
            box.operator("sem.select_spanning", icon="RESTRICT_SELECT_OFF")
    return why


def _alert(layout: Any, context: Any, text: str) -> None:
    box = layout.box()
    box.alert = True
    paragraph(box, context, text, "ERROR")


def _figures(layout: Any, report: Any, uv: Any) -> None:
    columns = [
        [
            "",
            "Area error",
            "Shear",
            *["Folds", "Roundness"] * bool(report),
            *["Islands", "Fill"] * bool(uv),
        ]
    ]
    if report:
        error = summaries.percent(summaries.sphere_error(report))
        filled = f"{report['roundness']:.1%}" if "roundness" in report else ""
        columns.append(["Sphere", error, f"{report['shear']:.2f}", f"{report['folds']:,}", filled])
    if uv:
        own = [
            f"{uv['layout'].title()} UVs",
            summaries.percent(uv["weighted_sd"]),
            f"{uv['shear']:.2f}",
        ]
        columns.append([*own, *["", ""] * bool(report), f"{uv['islands']:,}", f"{uv['fill']:.0%}"])
    if len(columns) > 1:
        table(layout, *columns)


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


def _previews(layout: Any, context: Any, obj: Any) -> None:
    row, shown = layout.row(align=True), previews.current(obj)
    for kind, (label, _, data) in previews.KINDS.items():
        if data in obj.data.attributes or kind == shown:
            row.operator("sem.preview", text=label, depress=kind == shown).kind = kind
    if shown == "PANORAMA":
        layout.template_ID(properties.of(context.scene), "panorama", open="image.open")
    if shown:
        layout.operator("sem.preview_material", icon="MATERIAL")
