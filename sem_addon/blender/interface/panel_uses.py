"""The sidebar's panels for remeshing, morphing and geometry images."""

from __future__ import annotations

from typing import Any

from ..tasks import morphing
from . import properties
from .widgets import MeshPanel, action, density, fields, paragraph


class SEM_PT_unwrap(MeshPanel):
    bl_label = "UVs and Textures"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "margin", "use_seams", "mark_seams", "together", "symmetry")
        density(layout, context)
        action(layout, "sem.unwrap", "UV")
        layout.separator()
        fields(layout, options, "texture_size")
        action(layout, "sem.transfer_textures", "TEXTURE")


class SEM_PT_remesh(MeshPanel):
    bl_label = "Remesh"

    def draw(self: Any, context: Any) -> None:
        options = properties.of(context.scene)
        fields(self.layout, options, "pattern", "faces", "relax", "copy_uvs", "copy_shape_keys")
        action(self.layout, "sem.remesh", "MOD_REMESH")


class SEM_PT_morph(MeshPanel):
    bl_label = "Morph"

    def draw(self: Any, context: Any) -> None:
        layout, obj = self.layout, context.active_object
        chosen = properties.of(obj)
        fields(layout, chosen, "target")
        fields(layout, properties.of(context.scene), "match_pose", "copy_colors", "copy_groups")
        box = layout.box()
        if not chosen.landmarks:
            paragraph(
                box, context, "To match nose to nose, select one vertex on each mesh and pair them."
            )
        for index, pair in enumerate(chosen.landmarks):
            row = box.row(align=True)
            row.prop(pair, "source", text=f"{index + 1}")
            row.prop(pair, "target", text="to")
            row.operator("sem.remove_landmark", text="", icon="X").index = index
        box.operator("sem.add_landmark", icon="ADD")
        action(layout, "sem.morph", "SHAPEKEY_DATA")
        keys = obj.data.shape_keys
        if (
            keys
            and chosen.target
            and (key := keys.key_blocks.get(morphing.key_name(chosen.target)))
        ):
            layout.prop(key, "value", text=f"To {chosen.target.name}", slider=True)


class SEM_PT_image(MeshPanel):
    bl_label = "Geometry Image"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return True  # the way back from an image needs no mesh

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "size", "directory")
        action(layout, "sem.geometry_image", "IMAGE_DATA")
        layout.separator()
        layout.template_ID(options, "image", open="image.open")
        layout.operator("sem.mesh_from_image", icon="MESH_ICOSPHERE")
