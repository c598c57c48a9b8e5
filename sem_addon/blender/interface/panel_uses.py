"""The sidebar's panels for remeshing, morphing and geometry images."""

from __future__ import annotations

from typing import Any

from ...core.summaries import percent
from ..tasks import morphing
from ..writing import fits
from . import properties
from .landmarking import HINT, LandmarkTool
from .widgets import MeshPanel, action, density, fields, group_field, paragraph, table, textures


class SEM_PT_unwrap(MeshPanel):
    bl_label = "UVs and Textures"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(
            layout, options, "margin", "upright", "use_seams", "mark_seams", "together", "symmetry"
        )
        group_field(layout, context, options, "protect")
        density(layout, context)
        fields(layout, options, "transfer_textures", "texture_size")
        action(layout, "sem.unwrap", "UV")
        action(layout, "sem.transfer_textures", "TEXTURE")


class SEM_PT_bake(MeshPanel):
    bl_label = "Bake"
    bl_parent_id = "SEM_PT_unwrap"

    def draw(self: Any, context: Any) -> None:
        fields(self.layout, properties.of(context.scene), "maps", "texture_size")
        action(self.layout, "sem.bake", "RENDER_STILL")


class SEM_PT_remesh(MeshPanel):
    bl_label = "Remesh"

    def draw(self: Any, context: Any) -> None:
        fields(self.layout, properties.of(context.scene), "topology", "pattern", "faces")
        action(self.layout, "sem.remesh", "MOD_REMESH")


class SEM_PT_remesh_options(MeshPanel):
    bl_label = "Options"
    bl_parent_id = "SEM_PT_remesh"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        own = (
            ["sizing", "sharp_angle", "adaptivity", "upright"]
            if options.topology == "FITTED"
            else ["relax", "handles"]
        )
        fields(layout, options, "one_budget", *own, "symmetry")
        if options.topology == "FITTED":
            symmetrize = ["symmetrize"] * (options.symmetry != "NONE")
            fields(layout, options, *symmetrize, "follow_seams", "follow_materials")
            column = layout.column()
            column.use_property_split, column.use_property_decorate = True, False
            column.prop_search(options, "guides", context.scene, "objects")
        fields(layout, options, "fuse_remesh", *["gap"] * options.fuse_remesh)
        density(layout, context)
        fields(layout, options, "copy_shape_keys", "copy_uvs", "bake")
        if options.copy_uvs:
            textures(layout, context)
        else:
            fields(layout, options, "texture_size")


class SEM_PT_morph(MeshPanel):
    bl_label = "Morph"

    def draw(self: Any, context: Any) -> None:
        layout, obj, options = self.layout, context.active_object, properties.of(context.scene)
        chosen, keys = properties.of(obj), obj.data.shape_keys
        fields(layout, chosen, "target")
        fields(layout, options, "fit", *["stiffness"] * options.fit)
        action(layout, "sem.morph", "SHAPEKEY_DATA")
        if (
            keys
            and chosen.target
            and (key := keys.key_blocks.get(morphing.key_name(chosen.target)))
        ):
            layout.prop(key, "value", text=f"To {chosen.target.name}", slider=True, translate=False)
            if report := fits.figures(obj.data, key.name):
                _fit(layout, report)


def _fit(layout: Any, report: Any) -> None:
    values = [
        percent(report["backward"]),
        f"{report['shear']:.2f}",
        f"{report['area']:.0%}",
        percent(report["missed"]),
    ]
    table(layout, ["Facing backward", "Shear", "Area", "Missed by"], values)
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


class SEM_PT_morph_options(MeshPanel):
    bl_label = "Options"
    bl_parent_id = "SEM_PT_morph"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        if options.fit:
            fields(layout, options, "align", "partial")
            group_field(layout, context, options, "exempt")
        fields(layout, options, "handles", "symmetry", "match_pose", "copy_colors", "copy_groups")
        fields(layout, options, "morph_textures", *["texture_size"] * options.morph_textures)


class SEM_PT_image(MeshPanel):
    bl_label = "Geometry Image"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return True  # the way back from an image needs no mesh

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "size", "handles", "directory")
        action(layout, "sem.geometry_image", "IMAGE_DATA")
        layout.separator()
        layout.template_ID(options, "image", open="image.open")
        layout.operator("sem.mesh_from_image", icon="MESH_ICOSPHERE")
