"""The core's options as Blender properties, and the panel's own settings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import bpy

from ...core import settings
from ...core.errors import MeshError
from ...presets import tidy
from ..scene.objects import is_mesh

props: Any = bpy.props  # the stubs say that its functions return nothing
UNPLACED = -1  # as a landmark's vertex: the other end is placed, and this one not yet
Holder = TypeVar("Holder", bound=type)
Settings = TypeVar("Settings", bound=settings.Options)


def with_options(*groups: type[settings.Options], **others: Any) -> Callable[[Holder], Holder]:
    """Give an operator or property group a property for each option, and `others`."""

    def decorate(holder: Holder) -> Holder:
        # An operator must not remember its last values, or a script's call would depend on them.
        scripted = issubclass(holder, bpy.types.Operator)
        flags, made = {"SKIP_SAVE"} if scripted else set(), {}
        for name, default, option in (each for group in groups for each in group.declared()):
            made[name] = _property(default, option, flags)
        holder.__annotations__ = made | others
        return holder

    return decorate


def collect(group: type[Settings], holder: Any) -> Settings:
    values = {name: tidy(getattr(holder, name)) for name, _, _ in group.declared()}
    try:
        return group(**values)
    except ValueError as error:
        raise MeshError(str(error)) from error


def _property(default: Any, option: settings.Option, flags: Any) -> Any:
    common: dict[str, Any] = {"name": option.label, "description": option.help, "options": flags}
    if option.choices:
        items = [(value.upper(), *words) for value, words in option.choices.items()]
        if isinstance(default, frozenset):
            common["options"] = flags | {"ENUM_FLAG"}
            return props.EnumProperty(items=items, default=set(map(str.upper, default)), **common)
        return props.EnumProperty(items=items, default=default.upper(), **common)
    if isinstance(default, str):
        return props.StringProperty(default=default, **common)
    if isinstance(default, bool):
        return props.BoolProperty(default=default, **common)
    soft = "soft_" if flags and not option.clamped else ""
    common |= {f"{soft}min": option.limits[0], f"{soft}max": option.limits[1], "default": default}
    if isinstance(default, int):
        return props.IntProperty(subtype="PIXEL" if option.unit == "px" else "NONE", **common)
    if option.unit:  # Blender's own angles are in radians, which scripts would have to pass
        return props.FloatProperty(
            precision=1, step=100, **common | {"name": f"{option.label} ({option.unit})"}
        )
    return props.FloatProperty(precision=6 if 0 < default < 1e-3 else 3, step=0.5, **common)


def like(group: type[settings.Options], name: str, flags: Any = frozenset({"SKIP_SAVE"})) -> Any:
    """A property for one option, to go under another name."""
    default, option = next(rest for each, *rest in group.declared() if each == name)
    return _property(default, option, set(flags))


def use_modifiers(flags: Any) -> Any:
    return props.BoolProperty(
        name="Map a Copy with Modifiers",
        description="Map a new copy of the object that has its modifiers applied",
        options=flags,
    )


def directory(flags: Any) -> Any:
    return props.StringProperty(
        name="Folder",
        description="Where to save the EXR files. If empty, they are packed into the .blend file",
        subtype="DIR_PATH",
        options=flags | {"PATH_SUPPORTS_BLEND_RELATIVE"},
    )


@with_options(
    settings.MapSettings,
    settings.RoundSettings,
    settings.OutputSettings,
    settings.DensitySettings,
    settings.RemeshSettings,
    settings.BakeSettings,
    settings.UnwrapSettings,  # has the panel's `together`
    settings.LayoutSettings,
    settings.TextureSettings,
    settings.MorphSettings,
    settings.ImageSettings,
    settings.HarmonicsSettings,
    settings.TransitionSettings,
    settings.LevelSettings,
    family_faces=like(settings.FamilySettings, "faces", set()),
    family_scale=like(settings.FamilySettings, "scale", set()),
    family_mirror=like(settings.FamilySettings, "mirror", set()),
    use_modifiers=use_modifiers(set()),
    fuse_remesh=like(settings.RemeshSettings, "fuse", set()),
    directory=directory(set()),
    image=props.PointerProperty(type=bpy.types.Image, name="Image", description="A position image"),
    show_landmarks=props.BoolProperty(
        name="Show Landmarks", description="Show the numbered markers in the viewport", default=True
    ),
    one_atlas=like(settings.BakeSettings, "together", set()),
    one_budget=like(settings.RemeshSettings, "together", set()),
    morph_textures=props.BoolProperty(
        name="Transfer Textures",
        description="Bring the target's textures onto this mesh's active UV map, as new materials",
    ),
    panorama=props.PointerProperty(
        type=bpy.types.Image, name="Panorama", description="A 360-degree image"
    ),
)
class SEM_PG_scene(bpy.types.PropertyGroup):
    """The panel's options, as `scene.sem_options`. Clicks use them; scripts pass their own."""


@with_options(
    source=props.IntProperty(name="Vertex", description="A vertex of this mesh", min=UNPLACED),
    target=props.IntProperty(
        name="Target Vertex", description="The vertex that it goes to", min=UNPLACED
    ),
)
class SEM_PG_landmark(bpy.types.PropertyGroup):
    pass


@with_options(
    target=props.PointerProperty(
        type=bpy.types.Object,
        name="Target",
        description="The mesh to turn into",
        poll=lambda self, other: is_mesh(other) and other != self.id_data,
    ),
    landmarks=props.CollectionProperty(type=SEM_PG_landmark),
    landmark_file=props.StringProperty(
        name="File",
        description="A table of further landmarks: pairs of vertices, points or curves",
        subtype="FILE_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    ),
    target_landmark_file=props.StringProperty(
        name="Target's File",
        description="The target's points and curves, if the first file has only this mesh's",
        subtype="FILE_PATH",
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    ),
)
class SEM_PG_object(bpy.types.PropertyGroup):
    """An object's morph target and landmarks, as `object.sem_options`."""


def of(owner: Any) -> Any:
    """Our property group on a scene or an object."""
    return owner.sem_options
