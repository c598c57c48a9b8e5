"""Every option, declared once for the library, the operators and the command.

This module imports nothing heavy: Blender reads it when the add-on is enabled. Blender saves a
choice by its place in the list, so new choices go at the end.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, NamedTuple, cast

MAX_VERTICES = 3_000_000
MAX_FITTED_FACES = 500_000
MAX_MULTIRES_FACES = 12_000_000
MAX_MEMBERS, MAX_FAMILY_FACES = 5000, 20_000_000
MAX_DEGREE = 256
MAX_BAKE_SIZE = 8192
PELT_MARGIN = 0.002
SELECTED = -1  # as a vertex index in Blender: the selected vertex


class Option(NamedTuple):
    label: str
    help: str
    choices: Mapping[str, tuple[str, str]] = {}  # value: (label, help)
    limits: tuple[float, float] = (0, 1)
    clamped: bool = True  # whether Blender may move an operator's value into the limits unasked
    unit: str = ""  # "px" or "°", where the label does not say


def option(default: Any, label: str, help: str, **details: Any) -> Any:
    return field(default=default, metadata={"option": Option(label, help, **details)})


@dataclass(frozen=True)
class Options:
    """Checks its values on creation."""

    @classmethod
    def declared(cls) -> Iterator[tuple[str, Any, Option]]:
        """The name, default and description of each option."""
        return ((each.name, each.default, each.metadata["option"]) for each in fields(cls))

    def __post_init__(self) -> None:
        for name, default, described in self.declared():
            value, (least, most) = getattr(self, name), described.limits
            if isinstance(default, frozenset):
                value = _subset(name, value, described)
            elif described.choices:
                if not isinstance(value, str) or value.lower() not in described.choices:
                    choices = ", ".join(described.choices)
                    raise ValueError(f"{name} must be one of {choices}, not {value!r}.")
                value = value.lower()
            elif isinstance(default, str):
                if not isinstance(value, str):
                    raise ValueError(f"{name} must be a name, not {value!r}.")
            elif isinstance(default, bool):
                if value not in (False, True):
                    raise ValueError(f"{name} must be True or False, not {value!r}.")
            else:
                whole = isinstance(default, int)
                numeric = isinstance(value, Integral if whole else Real)
                if not numeric or not least <= cast(float, value) <= most:
                    kind = "a whole number" if whole else "a number"
                    raise ValueError(
                        f"{name} must be {kind} from {least} to {most}, not {value!r}."
                    )
            object.__setattr__(self, name, type(default)(value))


def _subset(name: str, value: Any, described: Option) -> set[str]:
    """An option whose default is a set takes any of its choices, also as "a,b" or "none"."""
    words = value.replace(",", " ").split() if isinstance(value, str) else value or ()
    chosen = {str(each).lower() for each in words} if isinstance(words, Iterable) else {""}
    if not (chosen := chosen - {"none"}) <= described.choices.keys():
        raise ValueError(f"{name} must be any of {', '.join(described.choices)}, not {value!r}.")
    return chosen


MAPS = {
    "color": ("Colour", "Base colour and alpha, with roughness and metalness"),
    "normal": ("Normal", "The fine shape, as a tangent-space normal map"),
    "ao": ("Occlusion", "Ambient occlusion, which glTF viewers and game engines use"),
}
USUAL_MAPS = frozenset({"color", "normal"})


def _texture_size() -> Any:
    help = "Width and height of the new images. 0 suits them to the source's detail"
    return option(0, "Texture Size", help, limits=(0, 16384), unit="px")


def _handles() -> Any:
    return option(
        "cut",
        "Handles",
        "What to do with tunnels, which a sphere cannot have",
        choices={
            "refuse": ("Refuse", "Stop, and show the handles"),
            "cut": ("Cut", "Cut each handle along a short loop, on a working copy"),
        },
    )


def _symmetry() -> Any:
    return option(
        "auto",
        "Symmetry",
        "Give a mirror-symmetric mesh a symmetric result",
        choices={
            "none": ("None", "Pay no heed to symmetry"),
            "auto": ("Automatic", "Use a mirror plane across one of the object's axes, if any"),
            **{
                axis: (axis.upper(), f"The mesh must be symmetric across its {axis.upper()} axis")
                for axis in "xyz"
            },
        },
    )


def _fuse() -> Any:
    help = "Make one closed skin round all the selected objects and their parts"
    return option(False, "Fuse", help)


def _gap() -> Any:
    help = "The widest opening that Fuse closes, as a share of the root of the surface's area"
    return option(0.02, "Gap", help, limits=(0, 0.5))


def _margin() -> Any:
    help = "Free border around each island, for baking"
    return option(PELT_MARGIN, "Margin", help, limits=(0, 0.25))


def _use_seams() -> Any:
    return option(True, "Use Seams", "Keep the mesh's own seams in a pelt, and complete them")


def _upright() -> Any:
    help = (
        "Let a pelt's islands stand as their parts do on the model. They pack a little less tightly"
    )
    return option(True, "Upright", help)


def _stack() -> Any:
    help = "Let a pelt's mirrored and repeated islands share their texels, and so their look"
    return option(False, "Stack", help)


def _green() -> Any:
    return option(
        "up",
        "Green",
        "Which way the green of a baked normal map points",
        choices={
            "up": ("Up", "As in OpenGL: for Blender, glTF, Unity and Godot"),
            "down": ("Down", "As in DirectX: for Unreal"),
        },
    )


def _protect() -> Any:
    return option("", "Protect", "A vertex group that marks where a pelt should have no seams")


def _mark_seams() -> Any:
    return option(False, "Mark Seams", "Also mark the layout's cuts as seams")


@dataclass(frozen=True)
class MapSettings(Options):
    """How the sphere is computed."""

    method: str = option(
        "auto",
        "Method",
        "How the sphere is computed",
        choices={
            "auto": ("Automatic", "Accurate, and never folds"),
            "sem": ("SEM (Paper)", "The published algorithm alone. It may fold on long limbs"),
            "conformal": ("Conformal", "Keep angles instead of areas. Limbs shrink to dots"),
        },
    )
    quality: str = option(
        "balanced",
        "Quality",
        "What to favour where even areas and round texture cells conflict",
        choices={
            "low_shear": ("Low Shear", "Rounder texture cells, at slightly uneven sizes"),
            "balanced": ("Balanced", "Even areas without needless shear"),
            "exact": ("Exact", "Areas as even as the mesh allows. Slower, with more shear"),
        },
    )
    strict: bool = option(False, "Strict", "Refuse a flawed mesh instead of repairing a copy")
    skip_failed: bool = option(
        False, "Skip Failed Parts", "Map the parts that can be spheres, and leave the others"
    )
    tolerance: float = option(
        1e-6, "Tolerance", "The SEM method stops when a sweep changes the energy by less"
    )
    radius: float = option(
        1.1,
        "Radius",
        "How far the SEM method's two halves overlap (1 is not at all)",
        limits=(1, 10),
    )
    max_sweeps: int = option(
        200, "Sweep Limit", "The most sweeps that the SEM method takes", limits=(1, 100_000)
    )
    handles: str = _handles()
    symmetry: str = _symmetry()


@dataclass(frozen=True)
class CheckSettings(Options):
    """What Check Mesh allows."""

    handles: str = _handles()


@dataclass(frozen=True)
class RoundSettings(Options):
    """How a round copy is made."""

    symmetry: str = _symmetry()
    fuse: bool = _fuse()
    gap: float = _gap()


@dataclass(frozen=True)
class OutputSettings(Options):
    """What a map writes beside its UVs."""

    shape_key: bool = option(
        True, "Shape Key", "Add the sphere as a shape key. Any shape key blocks Apply Modifier"
    )
    colors: bool = option(True, "Stretch Colours", "Add a colour attribute that shows the stretch")


@dataclass(frozen=True)
class DensitySettings(Options):
    """Painted importance. On arrays, a factor for each vertex: `density_factor ** weight`."""

    density: str = option("", "Density", "A vertex group that marks where more detail is wanted")
    density_factor: float = option(
        4.0,
        "Density Factor",
        "How many times the sphere, texels or faces an area of weight 1 gets",
        limits=(0.01, 100),
        clamped=False,
    )


PLACES = {
    **{
        sign + axis: (f"{mark}{axis.upper()}", f"Towards the object's {mark}{axis.upper()} axis")
        for sign, mark in (("", "+"), ("neg_", "-"))
        for axis in "xyz"
    },
    "vertex": ("Selected Vertex", "At the one selected vertex"),
}
VERTEX_LIMITS = (SELECTED, MAX_VERTICES)


@dataclass(frozen=True)
class LayoutSettings(Options):
    """The UVs that come with a sphere."""

    uv_layout: str = option(
        "auto",
        "UV Layout",
        "How the UVs are laid out",
        choices={
            "atlas": ("Atlas", "One island that fills the square evenly, but shears textures"),
            "cylindrical": ("Cylindrical", "An equal-area world map that wraps left to right"),
            "equirectangular": ("Equirectangular", "The layout of planet maps and panoramas"),
            "none": ("None", "Write no UVs"),
            "pelt": ("Pelt", "A few islands with little shear, cut like a skin. Best for limbs"),
            "auto": ("Automatic", "The atlas where it is good, and else the pelt"),
        },
    )
    pole: str = option(
        "z", "Pole", "Where the top of a world map, or the atlas's centre, lies", choices=PLACES
    )
    seam: str = option("y", "Seam", "The side that the seam runs down", choices=PLACES)
    pole_vertex: int = option(
        SELECTED, "Pole Vertex", "The pole's vertex, if not the selected one", limits=VERTEX_LIMITS
    )
    seam_vertex: int = option(
        SELECTED, "Seam Vertex", "The seam's vertex, if not the selected one", limits=VERTEX_LIMITS
    )
    margin: float = _margin()
    mark_seams: bool = _mark_seams()
    use_seams: bool = _use_seams()
    upright: bool = _upright()
    protect: str = _protect()


@dataclass(frozen=True)
class UnwrapSettings(Options):
    """A pelt on its own."""

    margin: float = _margin()
    use_seams: bool = _use_seams()
    mark_seams: bool = _mark_seams()
    together: bool = option(False, "One Square", "Pack all the meshes into one shared square")
    symmetry: str = _symmetry()
    upright: bool = _upright()
    protect: str = _protect()
    stack: bool = _stack()


@dataclass(frozen=True)
class TextureSettings(Options):
    """Whether and how large images follow new UVs."""

    transfer_textures: bool = option(
        False, "Transfer Textures", "Resample the materials' images into the new UVs, as new images"
    )
    texture_size: int = _texture_size()


@dataclass(frozen=True)
class BakeSettings(Options):
    """What a bake makes."""

    maps: frozenset[str] = option(USUAL_MAPS, "Maps", "What to bake", choices=MAPS)
    texture_size: int = _texture_size()
    green: str = _green()
    together: bool = option(
        False, "One Atlas", "Unwrap all the meshes into one square, and bake one material for them"
    )


@dataclass(frozen=True)
class RemeshSettings(Options):
    """The grid's and the fitted remesh's options."""

    pattern: str = option(
        "quads",
        "Pattern",
        "The kind of faces to make",
        choices={
            "quads": ("Quads", "All quads"),
            "triangles": ("Triangles", "All triangles"),
        },
    )
    faces: int = option(20_000, "Faces", "About how many faces to make", limits=(6, 2_000_000))
    relax: bool = option(True, "Relax", "Even out the faces' sizes and shapes on the surface")
    copy_uvs: bool = option(False, "Copy UVs", "Carry the source's own UV maps over")
    copy_shape_keys: bool = option(True, "Copy Shape Keys", "Carry the source's shape keys over")
    topology: str = option(
        "fitted",
        "Topology",
        "How the faces are arranged",
        choices={
            "grid": ("Grid", "A grid from the sphere, with the same connectivity on every mesh"),
            "fitted": ("Fitted", "Regular faces that follow the shape and its sharp edges"),
            "decimated": ("Decimated", "The triangles that keep the shape best, for a game's prop"),
        },
    )
    sharp_angle: float = option(
        40.0,
        "Sharp Angle",
        "A fitted mesh follows creases of more degrees than this, and edges marked sharp",
        limits=(0, 180),
        unit="°",
    )
    adaptivity: float = option(
        0.0, "Adaptivity", "How much smaller fitted faces become where the surface is curved"
    )
    handles: str = _handles()
    symmetry: str = _symmetry()
    upright: bool = _upright()
    sizing: str = option(
        "auto",
        "Sizing",
        "How the fitted faces are shared out",
        choices={
            "even": ("Even", "The same size everywhere"),
            "auto": ("Automatic", "Thin parts get what they need, and limbs get closed rings"),
        },
    )
    symmetrize: bool = option(
        True, "Symmetrize", "Mirror the fitted faces of a nearly symmetric mesh too"
    )
    guides: str = option(
        "", "Guides", "A curve or Grease Pencil object on the surface, for edge loops to follow"
    )
    follow_seams: bool = option(True, "Follow Seams", "Lay edge loops along the mesh's seams")
    follow_materials: bool = option(
        True, "Follow Materials", "Lay edge loops along the borders between materials"
    )
    together: bool = option(
        False,
        "One Budget",
        "Share the faces among all the meshes by area, and bake them into one atlas",
    )
    bake: frozenset[str] = option(
        USUAL_MAPS,
        "Bake",
        "What to bake from the source into a material for the new mesh",
        choices=MAPS,
    )
    green: str = _green()
    stack: bool = _stack()
    fuse: bool = _fuse()
    gap: float = _gap()
    placement: str = option(
        "best_fit",
        "Placement",
        "Where the new vertices go",
        choices={
            "best_fit": ("Best Fit", "The faces lie on the source, so the volume holds"),
            "on_surface": ("On Surface", "The vertices lie on the source, and the faces inside it"),
            "cage": ("Cage", "The subdivided surface lies on the source. Adds the modifier"),
        },
    )
    multires: int = option(
        0,
        "Multires",
        "Levels of a Multires modifier that holds the source's detail, for sculpting",
        limits=(0, 6),
        clamped=False,
    )

    @property
    def is_cage(self) -> bool:
        """Whether the new mesh is to be seen subdivided. Decimation has a fit of its own."""
        return self.placement == "cage" and self.topology != "decimated"

    @property
    def shares_atlas(self) -> bool:
        """Whether the remeshes of several objects get one material."""
        return self.together and "color" in self.bake


@dataclass(frozen=True)
class MorphSettings(Options):
    """The morph's and the fit's options."""

    match_pose: bool = option(
        False, "Match Pose", "Turn and move the target's shape to face as this mesh does"
    )
    copy_colors: bool = option(True, "Copy Colours", "Bring the target's colour attributes along")
    copy_groups: bool = option(True, "Copy Vertex Groups", "Bring the target's vertex groups along")
    copy_attributes: bool = option(
        True, "Copy Attributes", "Bring the labels and values of the target's vertices and faces"
    )
    bake_look: bool = option(
        False, "Bake Look", "Bake the target's colour and detail into a new material for this mesh"
    )
    fit: bool = option(True, "Fit", "Wrap the mesh onto the target limb to limb, with clean faces")
    stiffness: float = option(
        0.5, "Stiffness", "From 0, to follow every detail, to 1, to keep this mesh's own form"
    )
    exempt: str = option(
        "", "Exempt", "A vertex group that rides along with the fit, such as a mouth's inside"
    )
    handles: str = _handles()
    symmetry: str = _symmetry()
    align: str = option(
        "auto",
        "Start From",
        "How the fit first lays this mesh on the target",
        choices={
            "search": ("Search", "Try every way of turning it"),
            "auto": (
                "Auto",
                "Place if they overlap, else Facing unless clearly wrong, else Search",
            ),
            "facing": ("Facing", "Keep the up and front of both, and match centre and size"),
            "place": ("Place", "Start from where the two are in the world, at their size"),
        },
    )
    partial: bool = option(
        False, "Partial", "One mesh covers only part of the other. Leave the rest alone"
    )


@dataclass(frozen=True)
class ImageSettings(Options):
    """A geometry image's options."""

    size: int = option(
        512, "Size", "Width and height of the images in pixels", limits=(5, 4097), unit="px"
    )
    handles: str = _handles()


@dataclass(frozen=True)
class HarmonicsSettings(Options):
    """How much of a shape its spherical harmonics keep."""

    degree: int = option(
        15,
        "Degree",
        "How fine a detail the harmonics hold. 1 is an ellipsoid",
        limits=(0, MAX_DEGREE),
        clamped=False,
    )
    smoothing: float = option(
        0.0, "Smoothing", "How much the high degrees are damped. 0.001 calms ripples at degree 50"
    )


@dataclass(frozen=True)
class TransitionSettings(Options):
    """The keyed way from a mesh to its ball."""

    frames: int = option(48, "Frames", "How many frames the change takes", limits=(1, 100_000))
    sweep: str = option(
        "none",
        "Sweep From",
        "Where the change starts, to pass over the body from there",
        choices={"none": ("Everywhere", "All of the mesh changes at once"), **PLACES},
    )
    sweep_vertex: int = option(
        SELECTED,
        "Sweep Vertex",
        "The sweep's vertex, if not the selected one",
        limits=VERTEX_LIMITS,
    )


@dataclass(frozen=True)
class FamilySettings(Options):
    """How like shapes become one mesh."""

    faces: int = option(
        10_000, "Faces", "About how many triangles the shared mesh has", limits=(100, 500_000)
    )
    scale: bool = option(
        False, "Ignore Size", "Scale the members alike, so that the modes hold only their shapes"
    )
    mirror: bool = option(
        False, "Mirror Images", "Allow members to be mirror images, such as left and right"
    )

    def why_too_large(self, members: int) -> str:
        if members * self.faces <= MAX_FAMILY_FACES and members <= MAX_MEMBERS:
            return ""
        return (
            f"A family may have {MAX_MEMBERS:,} members and {MAX_FAMILY_FACES:,} faces in all, "
            f"and this has {members:,} of {self.faces:,}. Take fewer faces or shapes."
        )


@dataclass(frozen=True)
class LevelSettings(Options):
    """How many levels of detail there are, and how light."""

    levels: int = option(
        3,
        "Levels",
        "How many levels to make. The first has all the mesh's faces",
        limits=(2, 8),
        clamped=False,
    )
    ratio: float = option(
        0.5,
        "Ratio",
        "Each level's triangles, as a share of those of the level before",
        limits=(0.01, 0.95),
        clamped=False,
    )

    def count_at(self, level: int, triangles: int) -> int:
        """Return how many of a mesh's triangles this level is to have."""
        return round(triangles * self.ratio**level)
