"""Morphing, with its landmarks."""

from __future__ import annotations

from typing import Any

from ....core.errors import format_count
from ....core.summaries import percent
from ...tasks import morphing
from ...writing import fits
from .. import properties
from ..landmarking import HINT, LandmarkTool
from .widgets import MeshPanel, action, fields, paragraph, table


class SEM_PT_morph(MeshPanel):
    bl_label = "Morph"

    def draw(self: Any, context: Any) -> None:
        layout, obj, options = self.layout, context.active_object, properties.of(context.scene)
        chosen, keys = properties.of(obj), obj.data.shape_keys
        fields(layout, chosen, "target")
        fields(layout, options, "fit")
        fields(layout, options, "stiffness", active=options.fit)
        action(layout, context, "sem.morph", "SHAPEKEY_DATA")
        if (
            keys
            and chosen.target
            and (key := keys.key_blocks.get(morphing.key_name(chosen.target)))
        ):
            layout.prop(key, "value", text=f"To {chosen.target.name}", slider=True, translate=False)
            if report := fits.figures(obj.data, key.name):
                _fit(layout, report)


def _fit(layout: Any, report: Any) -> None:
    rows = {
        "Facing backward": percent(report["backward"]),
        "Shear": f"{report['shear']:.2f}",
        "Area": f"{report['area']:.0%}",
        "Missed by": percent(report["missed"]),
    }
    if "intersections" in report:  # a record from before release 4 has none
        rows["Cutting through"] = format_count(report["intersections"], "face")
    table(layout, list(rows), list(rows.values()))
    if report.get("doubts"):
        layout.label(text="Doubtful: add a landmark", icon="ERROR")
    if report["poor"]:
        layout.operator("sem.select_poor", icon="RESTRICT_SELECT_OFF")


class SEM_PT_landmarks(MeshPanel):
    bl_label = "Landmarks"
    bl_parent_id = "SEM_PT_morph"

    def draw(self: Any, context: Any) -> None:
        layout, pairs = self.layout, properties.of(context.active_object).landmarks
        placing, options = LandmarkTool.is_active(context), properties.of(context.scene)
        row = layout.row(align=True)
        row.operator("sem.landmark_tool", icon="EYEDROPPER", depress=placing)
        icon = "HIDE_OFF" if options.show_landmarks else "HIDE_ON"
        row.prop(options, "show_landmarks", text="", icon=icon)
        if placing:
            paragraph(layout, context, HINT)
        column = layout.column(align=True)
        for index, pair in enumerate(pairs):
            row = column.row(align=True)
            row.alert = properties.UNPLACED in (pair.source, pair.target)
            row.prop(pair, "source", text=f"{index + 1}")
            row.prop(pair, "target", text="to")
            row.operator("sem.remove_landmark", text="", icon="X").index = index
        column = layout.column(align=True)
        if pairs:
            column.operator("sem.mirror_landmarks", icon="MOD_MIRROR")
        column.operator("sem.add_landmark", icon="ADD")
        column.operator("sem.add_landmark_curve", icon="CURVE_BEZCIRCLE")
        chosen = properties.of(context.active_object)
        fields(layout, chosen, "landmark_file")
        if chosen.landmark_file:
            fields(layout, chosen, "target_landmark_file")


class SEM_PT_morph_fit(MeshPanel):
    bl_label = "Fit"
    bl_parent_id = "SEM_PT_morph"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "align", "partial", "exempt", active=options.fit)
        fields(layout, options, "match_pose")


class SEM_PT_morph_data(MeshPanel):
    bl_label = "Bring Along"
    bl_parent_id = "SEM_PT_morph"

    def draw(self: Any, context: Any) -> None:
        names = "copy_colors", "copy_groups", "copy_attributes", "morph_textures", "bake_look"
        fields(self.layout, properties.of(context.scene), *names)
