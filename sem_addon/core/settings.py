"""Every option, declared once for the library, the operators and the command.

This module imports nothing heavy: Blender reads it when the add-on is enabled.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, NamedTuple, cast

MAX_VERTICES = 3_000_000
SELECTED = -1  # as a vertex index in Blender: the selected vertex


class Option(NamedTuple):
    label: str
    help: str
    choices: Mapping[str, tuple[str, str]] = {}  # value: (label, help)
    limits: tuple[float, float] = (0, 1)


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
            if described.choices:
                if not isinstance(value, str) or value.lower() not in described.choices:
                    choices = ", ".join(described.choices)
                    raise ValueError(f"{name} must be one of {choices}, not {value!r}.")
                value = value.lower()
            elif not isinstance(default, bool):
                whole = isinstance(default, int)
                numeric = isinstance(value, Integral if whole else Real)
                if not numeric or not least <= cast(float, value) <= most:
                    kind = "a whole number" if whole else "a number"
                    raise ValueError(
                        f"{name} must be {kind} from {least} to {most}, not {value!r}."
                    )
            object.__setattr__(self, name, type(default)(value))


@dataclass(frozen=True)
class MapSettings(Options):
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
    uv_layout: str = option(
        "atlas",
        "UV Layout",
        "How the sphere is laid out as UVs",
        choices={
            "atlas": ("Atlas", "One island that fills the square evenly, for painting and baking"),
            "cylindrical": ("Cylindrical", "An equal-area world map that wraps left to right"),
            "equirectangular": ("Equirectangular", "The layout of planet maps and panoramas"),
            "none": ("None", "Write no UVs"),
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
    margin: float = option(
        0.0, "Margin", "Free border around each atlas island, for baking", limits=(0, 0.25)
    )
    mark_seams: bool = option(False, "Mark Seams", "Also mark the layout's cuts as seams")


@dataclass(frozen=True)
class RemeshSettings(Options):
    pattern: str = option(
        "quads",
        "Pattern",
        "The kind of faces to make",
        choices={
            "quads": ("Quads", "All quads, from a cube's grid"),
            "triangles": ("Triangles", "A geodesic grid of triangles"),
        },
    )
    faces: int = option(20_000, "Faces", "About how many faces to make", limits=(6, 2_000_000))
    relax: bool = option(True, "Relax", "Even out the faces' sizes and shapes on the surface")
    copy_uvs: bool = option(False, "Copy UVs", "Carry the source's own UV maps over")
    copy_shape_keys: bool = option(False, "Copy Shape Keys", "Carry the source's shape keys over")


@dataclass(frozen=True)
class MorphSettings(Options):
    match_pose: bool = option(
        False, "Match Pose", "Turn and move the target's shape to face as this mesh does"
    )
    copy_colors: bool = option(True, "Copy Colours", "Bring the target's colour attributes along")
    copy_groups: bool = option(True, "Copy Vertex Groups", "Bring the target's vertex groups along")


@dataclass(frozen=True)
class ImageSettings(Options):
    size: int = option(512, "Size", "Width and height of the images in pixels", limits=(5, 4097))
