"""The jobs that make UVs, images and new meshes."""

from __future__ import annotations

from typing import Any

from .. import properties
from .widgets import FoldedPanel, MeshPanel, action, fields


class SEM_PT_remesh(FoldedPanel):
    bl_label = "Remesh"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "topology")
        fields(layout, options, "pattern", active=options.topology != "DECIMATED")
        fields(layout, options, "faces")
        action(layout, context, "sem.remesh", "MOD_REMESH")


class SEM_PT_remesh_faces(FoldedPanel):
    bl_label = "Faces"
    bl_parent_id = "SEM_PT_remesh"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "placement", active=options.topology != "DECIMATED")
        fields(layout, options, "multires")
        if options.topology == "GRID":
            fields(layout, options, "relax")
            return
        is_fitted = options.topology == "FITTED"
        fields(layout, options, "sizing", "adaptivity", active=is_fitted)
        fields(layout, options, "symmetrize", active=is_fitted and options.symmetry != "NONE")


class SEM_PT_remesh_lines(FoldedPanel):
    bl_label = "Lines to Follow"
    bl_parent_id = "SEM_PT_remesh"

    def draw(self: Any, context: Any) -> None:
        options = properties.of(context.scene)
        names = "sharp_angle", "guides", "follow_seams", "follow_materials"
        fields(self.layout, options, *names, active=options.topology != "GRID")


class SEM_PT_remesh_objects(FoldedPanel):
    bl_label = "Several Objects"
    bl_parent_id = "SEM_PT_remesh"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "one_budget", "fuse_remesh")
        fields(layout, options, "gap", active=options.fuse_remesh)


class SEM_PT_remesh_data(FoldedPanel):
    bl_label = "Bring Along"
    bl_parent_id = "SEM_PT_remesh"

    def draw(self: Any, context: Any) -> None:
        fields(self.layout, properties.of(context.scene), "bake", "copy_shape_keys", "copy_uvs")


class SEM_PT_levels(FoldedPanel):
    bl_label = "Levels of Detail"

    def draw(self: Any, context: Any) -> None:
        fields(self.layout, properties.of(context.scene), "levels", "ratio")
        action(self.layout, context, "sem.lods", "MOD_DECIM")


class SEM_PT_unwrap(MeshPanel):
    bl_label = "UVs and Textures"

    def draw(self: Any, context: Any) -> None:
        layout = self.layout
        fields(layout, properties.of(context.scene), "together")
        action(layout, context, "sem.unwrap", "UV")
        action(layout, context, "sem.transfer_textures", "TEXTURE")


class SEM_PT_bake(MeshPanel):
    bl_label = "Bake"

    def draw(self: Any, context: Any) -> None:
        fields(self.layout, properties.of(context.scene), "maps", "one_atlas")
        action(self.layout, context, "sem.bake", "RENDER_STILL")


class SEM_PT_image(FoldedPanel):
    bl_label = "Geometry Image"

    def draw(self: Any, context: Any) -> None:
        layout, options = self.layout, properties.of(context.scene)
        fields(layout, options, "size", "directory")
        action(layout, context, "sem.geometry_image", "IMAGE_DATA")
        layout.separator()
        layout.template_ID(options, "image", open="image.open")
        layout.operator("sem.mesh_from_image", icon="MESH_ICOSPHERE")
