"""The public operators: `bpy.ops.sem.*`. A class's docstring is its tooltip."""

from __future__ import annotations

from typing import Any

import bpy

from ...core.errors import MeshError
from ...core.settings import (
    BakeSettings,
    CheckSettings,
    DensitySettings,
    FamilySettings,
    HarmonicsSettings,
    ImageSettings,
    LayoutSettings,
    LevelSettings,
    MapSettings,
    MorphSettings,
    OutputSettings,
    RemeshSettings,
    RoundSettings,
    TextureSettings,
    TransitionSettings,
    UnwrapSettings,
)
from ...formats.landmarks import read_landmarks
from ..scene import previews, rendered
from ..scene.objects import chosen_meshes, one_per_mesh, select_only
from ..tasks import (
    baking,
    checking,
    images,
    levels,
    mapping,
    morphing,
    remeshing,
    rounding,
    texturing,
    unwrapping,
)
from ..tasks.spectral import families, harmonics, transition
from ..tasks.task import Outcome, Task
from . import landmarking, properties
from .properties import collect, props, with_options
from .running import DirectOperator, TaskOperator

SURFACES = "MESH", "CURVE", "SURFACE", "FONT", "META", "CURVES", "POINTCLOUD", "EMPTY"
FRESH: Any = {"SKIP_SAVE"}


def chosen_surfaces(context: Any) -> list[bpy.types.Object]:
    """Return the selected objects that show faces, text and curves too, the active one first."""
    chosen = sorted(context.selected_objects or (), key=lambda obj: obj != context.active_object)
    return rendered.with_faces(chosen) or chosen_meshes(context)


class EachMeshOperator(TaskOperator):
    """Works once on each selected mesh, however many objects share it."""

    def objects(self, context: bpy.types.Context) -> list[bpy.types.Object]:
        return one_per_mesh(chosen_meshes(context))


MAPPING = MapSettings, LayoutSettings, OutputSettings, DensitySettings, TextureSettings


@with_options(*MAPPING, use_modifiers=properties.use_modifiers(FRESH))
class SEM_OT_parameterize(TaskOperator):
    """Give each selected mesh a sphere shape key and UVs, with every face at its fair size"""

    bl_idname = "sem.parameterize"
    bl_label = "Map to Sphere"

    def objects(self: Any, context: bpy.types.Context) -> list[bpy.types.Object]:
        chosen = chosen_meshes(context)
        return chosen if self.use_modifiers else one_per_mesh(chosen)

    def plan(self: Any, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        groups: list[Any] = [collect(group, self) for group in MAPPING]
        return mapping.plan(obj, groups[0], groups[1], self.use_modifiers, *groups[2:])


@with_options(
    RoundSettings, DensitySettings, texture_size=properties.like(TextureSettings, "texture_size")
)
class SEM_OT_round_copy(TaskOperator):
    """Add a copy that looks the same, with faces fine enough for its sphere to be a round ball"""

    bl_idname = "sem.round_copy"
    bl_label = "Round Copy"
    takes = SURFACES

    def objects(self: Any, context: bpy.types.Context) -> list[bpy.types.Object]:
        return chosen_surfaces(context)[: 1 if self.fuse else None]

    def plan(self: Any, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        options = collect(RoundSettings, self), collect(DensitySettings, self), self.texture_size
        return rounding.plan(chosen_surfaces(context) if self.fuse else [obj], *options)


@with_options(TransitionSettings)
class SEM_OT_transition(EachMeshOperator):
    """Key each selected mesh's way to its ball, from the current frame on"""

    bl_idname = "sem.transition"
    bl_label = "Key Transition"

    def plan(self, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        return transition.plan(obj, collect(TransitionSettings, self))


@with_options(HarmonicsSettings)
class SEM_OT_harmonics(EachMeshOperator):
    """Add a shape key that rebuilds each selected mesh from its spherical harmonics"""

    bl_idname = "sem.harmonics"
    bl_label = "Harmonics"

    def plan(self, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        return harmonics.plan(obj, collect(HarmonicsSettings, self))


@with_options(FamilySettings)
class SEM_OT_shape_model(TaskOperator):
    """Make one mean object of the selected meshes, with a key for each mode and each member"""

    bl_idname = "sem.shape_model"
    bl_label = "Shape Model"

    def objects(self, context: bpy.types.Context) -> list[bpy.types.Object]:
        return chosen_meshes(context)[:1]

    def plan(self, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        return families.plan(chosen_meshes(context), collect(FamilySettings, self))


@with_options(UnwrapSettings, DensitySettings, TextureSettings)
class SEM_OT_unwrap(TaskOperator):
    """Give the selected meshes, or in Edit Mode the selected faces, even UVs with few seams"""

    bl_idname = "sem.unwrap"
    bl_label = "Unwrap Pelt"

    def objects(self: Any, context: bpy.types.Context) -> list[bpy.types.Object]:
        if self.edited:
            self._chosen = list(filter(unwrapping.has_selected_faces, one_per_mesh(self.edited)))
        else:
            self._chosen = one_per_mesh(chosen_meshes(context))
        if not self._chosen:
            raise MeshError("No face is selected. Select the faces to unwrap, or leave Edit Mode.")
        return list(self._chosen[:1] if self.together else self._chosen)

    def plan(self: Any, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        return unwrapping.plan(
            self._chosen if self.together else [obj],
            collect(UnwrapSettings, self),
            collect(DensitySettings, self),
            collect(TextureSettings, self),
            selected=bool(self.edited),
        )


@with_options(size=properties.like(TextureSettings, "texture_size"))
class SEM_OT_transfer_textures(EachMeshOperator):
    """Resample the selected meshes' images into SEM UV, as new images and materials"""

    bl_idname = "sem.transfer_textures"
    bl_label = "Transfer Textures"

    def plan(self: Any, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        return texturing.plan(obj, self.size)


@with_options(BakeSettings)
class SEM_OT_bake(TaskOperator):
    """Bake the look of the other selected meshes onto the active one, where they stand"""

    bl_idname = "sem.bake"
    bl_label = "Bake Selected to Active"

    def plan(self: Any, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        if self.together:
            atlas = unwrapping.Atlas(collect(BakeSettings, self))
            return unwrapping.plan(
                one_per_mesh(chosen_meshes(context)), UnwrapSettings(), atlas=atlas
            )
        sources = [each for each in chosen_surfaces(context) if each != obj]
        return baking.plan(obj, sources, collect(BakeSettings, self))


@with_options(CheckSettings)
class SEM_OT_check(EachMeshOperator):
    """List what is wrong with each selected mesh, and whether it can be a sphere"""

    bl_idname = "sem.check"
    bl_label = "Check Mesh"
    bl_options: Any = set()  # noqa: RUF012

    def plan(self, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        return checking.plan(obj, settings=collect(CheckSettings, self))


@with_options(RemeshSettings, DensitySettings, TextureSettings)
class SEM_OT_remesh(TaskOperator):
    """Make a new object with regular faces for each selected mesh, or in Edit Mode its selection"""

    bl_idname = "sem.remesh"
    bl_label = "Remesh"
    takes = SURFACES

    def objects(self, context: bpy.types.Context) -> list[bpy.types.Object]:
        from ...core import jobs

        settings, density = collect(RemeshSettings, self), collect(DensitySettings, self)
        chosen = self._chosen = chosen_surfaces(context)
        leads = chosen[:1] if settings.fuse else chosen
        densities = [
            density if settings.fuse else remeshing.density_of(obj, leads, density) for obj in leads
        ]
        shares = [settings] * len(leads)
        self._parts = list(filter(remeshing.has_part_selected, one_per_mesh(list(self.edited))))
        if self._parts:
            self._made: list[bpy.types.Object] = []
            self._options = dict.fromkeys(self._parts, (settings, density))
            self._is_kit = False
            return self._parts
        if len(leads) > 1:
            shares = jobs.share_faces(list(map(remeshing.read_source, leads, densities)), settings)
        self._options = dict(zip(leads, zip(shares, densities, strict=True), strict=True))
        self._made = []
        self._is_kit = settings.shares_atlas and len(leads) > 1
        return leads[:1] if self._is_kit else leads

    def plan(self: Any, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        if self._is_kit:
            return baking.share_atlas([self._plan_one(each) for each in self._options])
        return self._plan_one(obj)

    def _plan_one(self: Any, obj: bpy.types.Object) -> Task:
        settings, density = self._options[obj]
        others = self._chosen[1:] if settings.fuse else ()
        if self._parts:
            task = remeshing.plan_part(
                obj, settings, remeshing.density_of(obj, self._parts, density)
            )
        else:
            task = remeshing.plan(obj, settings, density, collect(TextureSettings, self), others)

        def apply(result: Any) -> Outcome:
            outcome = task.apply(result)
            self._made.append(outcome.product)
            select_only(self._made)
            return outcome

        return task._replace(write=apply)


@with_options(LevelSettings, DensitySettings)
class SEM_OT_lods(TaskOperator):
    """Give each selected mesh ever lighter copies for a game, which share its UVs and materials"""

    bl_idname = "sem.lods"
    bl_label = "Make Levels of Detail"
    takes = SURFACES

    def objects(self, context: bpy.types.Context) -> list[bpy.types.Object]:
        self._chosen = chosen_surfaces(context)
        return self._chosen

    def plan(self, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        density = remeshing.density_of(obj, self._chosen, collect(DensitySettings, self))
        return levels.plan(obj, collect(LevelSettings, self), density)


@with_options(
    MorphSettings,
    TextureSettings,
    target=props.StringProperty(name="Target", description="The mesh to turn into", options=FRESH),
    landmarks=props.StringProperty(
        name="Landmarks",
        description='Pairs of vertices to match, as "12:40, 7:3", or a file of landmarks',
        options=FRESH,
    ),
    target_landmarks=props.StringProperty(
        name="Target Landmarks",
        description="A file of the target's points and curves, if Landmarks has only this mesh's",
        options=FRESH,
    ),
)
class SEM_OT_morph(TaskOperator):
    """Add a shape key that turns this mesh into the target"""

    bl_idname = "sem.morph"
    bl_label = "Morph to Target"

    def plan(self: Any, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        chosen = properties.of(obj)
        others = [each for each in chosen_meshes(context) if each != obj]
        target = chosen.target or (others[0] if len(others) == 1 else None)
        if self.target and (target := bpy.data.objects.get(self.target)) is None:
            raise MeshError(f'There is no object named "{self.target}" to morph into.')
        if self.landmarks.strip() or self.target_landmarks or target != chosen.target:
            given = read_landmarks(*map(bpy.path.abspath, (self.landmarks, self.target_landmarks)))
        else:
            given = landmarking.read_stored(obj)
        return morphing.plan(
            obj, target, given, collect(MorphSettings, self), collect(TextureSettings, self)
        )


@with_options(ImageSettings, directory=properties.directory(FRESH))
class SEM_OT_geometry_image(TaskOperator):
    """Store the surface's positions and normals in two square float images"""

    bl_idname = "sem.geometry_image"
    bl_label = "Make Geometry Image"

    def plan(self: Any, context: bpy.types.Context, obj: bpy.types.Object) -> Task:
        task = images.plan(obj, collect(ImageSettings, self), self.directory)

        def apply(result: Any) -> Outcome:
            outcome = task.apply(result)
            properties.of(bpy.context.scene).image = outcome.product[0]
            return outcome

        return task._replace(write=apply)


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
