"""The main button's result. Its height is fixed, and what varies is folded away."""

from __future__ import annotations

from typing import Any

from ....core import summaries
from ....core.stretch_colors import STOPS
from ...scene import previews, status
from ...scene.objects import is_mesh
from ...storage import names, record
from .. import properties
from .widgets import FoldedPanel, SidebarPanel, button, paragraph, table

BLANK = "\u2013"
ICONS = {"good": "CHECKMARK", "fair": "INFO", "bad": "ERROR"}


class SEM_PT_result(SidebarPanel):
    bl_label = "Result"
    bl_parent_id = "SEM_PT_main"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return is_mesh(context.active_object)

    def draw_header_preset(self: Any, context: Any) -> None:
        if names.RECORD in context.active_object.data:
            self.layout.operator("sem.clear", text="", icon="TRASH", emboss=False)

    def draw(self: Any, context: Any) -> None:
        layout, obj = self.layout, context.active_object
        kept, report, uv = _read(obj)
        if kept is None and names.RECORD in obj.data:
            newer = "These results are from a newer SEM Sphere. Update it, or map again."
            paragraph(layout, context, newer, "ERROR")
            return
        keys, row = obj.data.shape_keys, layout.row()
        if keys and (key := keys.key_blocks.get(names.SHAPE_KEY)):
            row.prop(key, "value", text="Mesh to Sphere", slider=True)
        else:
            row.label(text="It has no sphere shape key.")
        _previews(layout, context, obj)
        _figures(layout, report, uv)
        if report and status.is_stale(obj, kept):
            _alert(layout, context, "The mesh has changed since. Map it again.")
        elif uv and status.is_stale(obj, uv):
            _alert(layout, context, "The mesh has changed since. Unwrap it again.")
        elif report or uv:
            words, grade = summaries.verdict(report, uv)
            paragraph(layout, context, words, ICONS[grade])
        if report and not kept.get("round_copy") and _why_copy(report):
            button(layout, "sem.round_copy", "DUPLICATE", height=1.0)


class SEM_PT_details(FoldedPanel):
    bl_label = "Notes and Stretch"
    bl_parent_id = "SEM_PT_result"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return is_mesh(context.active_object)

    def draw_header_preset(self: Any, context: Any) -> None:
        if count := len(_list_notes(*_read(context.active_object))):
            self.layout.label(text=str(count), icon="INFO")

    def draw(self: Any, context: Any) -> None:
        layout, (kept, report, uv) = self.layout, _read(context.active_object)
        for note in _list_notes(kept, report, uv):
            paragraph(layout, context, note, "INFO")
        if (uv and uv["cage_flips"]) or (report and report["cage_folds"]):
            copying = layout.operator("sem.parameterize", text="Map a Copy with Modifiers")
            copying.use_modifiers = True
        if report:
            if report["spanning"]:
                layout.operator("sem.select_spanning", icon="RESTRICT_SELECT_OFF")
            _histogram(layout, kept["histogram"])


def _read(obj: Any) -> tuple[Any, Any, Any]:
    """Return the record, the sphere's figures and the UVs'. Each may be None."""
    if names.RECORD not in obj.data or (kept := record.read(obj.data)) is None:
        return None, None, None
    uv = record.unpack(kept.get("uv")) if names.UV_MAP in obj.data.uv_layers else None
    return kept, record.report_of(kept), uv


def _list_notes(kept: Any, report: Any, uv: Any) -> list[str]:
    notes = summaries.sphere_notes(report) if report else []
    if report and not kept.get("round_copy") and (why := _why_copy(report)):
        cause = summaries.why_round_copy(report)
        notes = [why, *(note for note in notes if not (cause and note.startswith(cause)))]
    return notes + (uv["notes"] if uv else [])


def _why_copy(report: Any) -> str:
    """Say why the sphere is no single round ball, or nothing."""
    why = summaries.why_round_copy(report)
    if report["parts"] > 1:
        why += f" Its {report['parts']:,} parts are a ball each. Fuse, under Round Copy, makes one."
    return why.strip()


def _alert(layout: Any, context: Any, text: str) -> None:
    box = layout.box()
    box.alert = True
    paragraph(box, context, text, "ERROR")


def _figures(layout: Any, report: Any, uv: Any) -> None:
    sphere, flat = ["Sphere", *[BLANK] * 4, "", ""], ["UVs", BLANK, BLANK, "", "", BLANK, BLANK]
    if report:
        error = summaries.percent(summaries.sphere_error(report))
        filled = f"{report['roundness']:.1%}" if "roundness" in report else BLANK
        sphere[1:5] = error, f"{report['shear']:.2f}", f"{report['folds']:,}", filled
    if uv:
        flat[:3] = (
            f"{uv['layout'].title()} UVs",
            summaries.percent(uv["weighted_sd"]),
            f"{uv['shear']:.2f}",
        )
        flat[5:] = f"{uv['islands']:,}", f"{uv['fill']:.0%}"
    table(
        layout, ["", "Area error", "Shear", "Folds", "Roundness", "Islands", "Fill"], sphere, flat
    )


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
        cell = row.row(align=True)
        cell.enabled = data in obj.data.attributes or kind == shown
        cell.operator("sem.preview", text=label, depress=kind == shown).kind = kind
    if shown == "PANORAMA":
        layout.template_ID(properties.of(context.scene), "panorama", open="image.open")
    if shown:
        layout.operator("sem.preview_material", icon="MATERIAL")
