"""The public operators: `bpy.ops.sem.*`. A class's docstring is its tooltip."""

from __future__ import annotations

from typing import Any

import bpy

from ...core.errors import MeshError
from ...core.settings import (
    ImageSettings,
    LayoutSettings,
    MapSettings,
    MorphSettings,
    RemeshSettings,
)
from ..data import previews
from ..data.scene import chosen_meshes, one_per_mesh
from ..tasks import checking, images, mapping, morphing, remeshing
from ..tasks.task import Task
from . import properties
from .properties import collect, props, with_options
from .running import DirectOperator, TaskOperator

FRESH: Any = {"SKIP_SAVE"}


@with_options(MapSettings, LayoutSettings, use_modifiers=properties.use_modifiers(FRESH))
class SEM_OT_parameterize(TaskOperator):
    """Give each selected mesh a sphere shape key and UVs, with every face at its fair size"""

    bl_idname = "sem.parameterize"
    bl_label = "Map to Sphere"

    def objects(self: Any, context: bpy.types.Context) -> list[bpy.types.Object]:
        chosen = chosen_meshes(context)
        return chosen if self.use_modifiers else one_per_mesh(chosen)

    def plan(self: Any, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        settings, layout = collect(MapSettings, self), collect(LayoutSettings, self)
        return mapping.plan(obj, settings, layout, self.use_modifiers)


class SEM_OT_check(TaskOperator):
    """List what is wrong with each selected mesh, and whether it can be a sphere"""

    bl_idname = "sem.check"
    bl_label = "Check Mesh"
    bl_options: Any = set()  # noqa: RUF012

    def objects(self, context: bpy.types.Context) -> list[bpy.types.Object]:
        return one_per_mesh(chosen_meshes(context))

    def plan(self, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        return checking.plan(obj)


@with_options(RemeshSettings)
class SEM_OT_remesh(TaskOperator):
    """Make a new object with the same shape and an even, regular grid of faces"""

    bl_idname = "sem.remesh"
    bl_label = "Remesh from Sphere"

    def plan(self, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        return remeshing.plan(obj, collect(RemeshSettings, self))


@with_options(
    MorphSettings,
    target=props.StringProperty(name="Target", description="The mesh to turn into", options=FRESH),
    landmarks=props.StringProperty(
        name="Landmarks", description='Pairs of vertices to match, as "12:40, 7:3"', options=FRESH
    ),
)
class SEM_OT_morph(TaskOperator):
    """Add a shape key that turns this mesh into the target"""

    bl_idname = "sem.morph"
    bl_label = "Morph to Target"

    def plan(self: Any, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        chosen, others = (
            properties.of(obj),
            [each for each in chosen_meshes(context) if each != obj],
        )
        target = chosen.target or (others[0] if len(others) == 1 else None)
        if self.target and (target := bpy.data.objects.get(self.target)) is None:
            raise MeshError(f'There is no object named "{self.target}" to morph into.')
        pairs = morphing.parse_landmarks(self.landmarks)
        if not pairs and target == chosen.target:
            pairs = [(pair.source, pair.target) for pair in chosen.landmarks]
        return morphing.plan(obj, target, pairs, collect(MorphSettings, self))


@with_options(ImageSettings, directory=properties.directory(FRESH))
class SEM_OT_geometry_image(TaskOperator):
    """Store the surface's positions and normals in two square float images"""

    bl_idname = "sem.geometry_image"
    bl_label = "Make Geometry Image"

    def plan(self: Any, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        return images.plan(obj, collect(ImageSettings, self), self.directory)


@with_options(
    image=props.StringProperty(name="Image", description="A position image", options=FRESH)
)
class SEM_OT_mesh_from_image(DirectOperator):
    """Make a closed mesh from a geometry image's positions"""

    bl_idname = "sem.mesh_from_image"
    bl_label = "Mesh from Geometry Image"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return True

    def act(self: Any, context: Any) -> None:
        chosen = properties.of(context.scene).image
        images.to_object(bpy.data.images.get(self.image) if self.image else chosen)


class SEM_OT_clear(DirectOperator):
    """Remove the sphere shape key, its UV map and its attributes from the selected meshes"""

    bl_idname = "sem.clear"
    bl_label = "Remove Sphere Results"

    def act(self, context: Any) -> None:
        for obj in chosen_meshes(context):
            mapping.clear(obj)
            previews.show(obj, None)
