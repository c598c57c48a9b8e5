"""A mesh as a plain file holds it: in the file's own order, axes and precision."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import MeshError, Problem, format_count
from ..core.mesh.input import Mesh, check_size, validate_mesh
from ..core.mesh.topology import expand_ranges, mask_of
from ..core.support.arrays import Bools, Floats, Ints
from ..core.support.rows import rank_rows
from .support.triangulate import triangulate

NORMAL = "nx", "ny", "nz"
MASK = "polypaint_mask"  # the property that holds the first byte of ZBrush's vertex colours
FAR = 10  # diagonals from the origin, beyond which single precision starts to show


@dataclass(frozen=True, eq=False)
class Polygons:
    """UVs, normals and colours are NaN on the elements that the file gives none."""

    vertices: Floats  # (n, 3)
    corners: Ints  # (c,) the vertex at each corner, face after face
    sizes: Ints  # (f,) each face's corners
    uvs: Floats | None = None  # (c, 2)
    normals: Floats | None = None  # (c, 3)
    colors: Floats | None = None  # (n, 4) sRGB, from 0 to 1
    face_colors: Floats | None = None  # (f, 4)
    tags: dict[str, NDArray[Any]] = field(default_factory=dict)  # (f,) OBJ's o, g, usemtl and s
    materials: str = ""  # an MTL file's text, with absolute paths
    properties: dict[str, Floats] = field(default_factory=dict)  # (n,) as a PLY file has them
    face_properties: dict[str, Floats] = field(default_factory=dict)  # (f,)
    metadata: dict[str, Any] = field(default_factory=dict)  # what its format keeps besides

    @classmethod
    def of(cls, vertices: Floats, faces: Ints) -> Polygons:
        """From faces (f, sides)."""
        return cls(vertices, faces.ravel(), np.full(len(faces), faces.shape[1]))

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def owners(self) -> Ints:
        """(c,) each corner's face."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def following(self) -> Ints:
        """(c,) the next corner around its face."""
        following = np.arange(1, len(self.corners) + 1)
        following[self.starts + self.sizes - 1] = self.starts
        return following

    @cached_property
    def origin(self) -> Floats:
        """Zero, or for survey data a point nearby that single precision holds exactly."""
        used = mask_of(self.corners, len(self.vertices)) | (not len(self.corners))
        rows = self.vertices.T.compress(used, axis=1)
        low, high = rows.min(axis=1), rows.max(axis=1)
        centre = (low + high) / 2
        far = FAR * np.linalg.norm(high - low) < abs(centre).max() < 1e38
        return centre.astype(np.float32).astype(float) if far else np.zeros(3)

    @cached_property
    def loops(self) -> Ints:
        """(m, 3) the corners of the faces' triangles."""
        return triangulate(self.vertices[self.corners] - self.origin, self.sizes)

    def triangles(self) -> Mesh:
        """Measured from `origin`."""
        faces = self.owners[self.loops[:, 0]]
        return Mesh(self.vertices - self.origin, self.corners[self.loops], faces)

    def per_corner(self, values: Floats) -> Floats:
        """Values (m, 3, d) at the triangles' corners, as values (c, d)."""
        spread = np.zeros((len(self.corners), values.shape[2]), values.dtype)
        spread[self.loops] = values
        return spread

    def per_vertex(self, values: Floats) -> Floats | None:
        """Values (c, d) as values (n, d), or None if the corners at some vertex disagree."""
        gathered = np.zeros((len(self.vertices), values.shape[1]), values.dtype)
        gathered[self.corners] = values
        return gathered if np.array_equal(gathered[self.corners], values) else None

    def fill_gaps(self) -> Polygons:
        """For a format without gaps: zero UVs and normals, and white, which tints nothing."""
        blanks = {"uvs": 0, "normals": 0, "colors": 1, "face_colors": 1}
        filled: Any = {
            name: np.where(np.isnan(values), blank, values).astype(values.dtype)
            for name, blank in blanks.items()
            if (values := getattr(self, name)) is not None
        }
        return replace(self, **filled)

    @property
    def says_shading(self) -> bool:
        """Whether the file has normals or smoothing groups."""
        return self.normals is not None or "s" in self.tags

    def with_faces(self, faces: Ints, corners: Ints, sizes: Ints) -> Polygons:
        """New faces of old `corners`, each taking after one of the old `faces`."""
        return replace(
            self,
            corners=self.corners[corners],
            sizes=sizes,
            uvs=_pick(self.uvs, corners),
            normals=_pick(self.normals, corners),
            face_colors=_pick(self.face_colors, faces),
            tags={name: values[faces] for name, values in self.tags.items()},
            face_properties={name: values[faces] for name, values in self.face_properties.items()},
        )

    def only(self, chosen: Bools) -> Polygons:
        """These faces, and every vertex."""
        corners = np.flatnonzero(chosen[self.owners])
        return self.with_faces(np.flatnonzero(chosen), corners, self.sizes[chosen])

    def with_vertices(self, rows: Ints, corners: Ints) -> Polygons:
        """The same faces on the vertices `rows`, which `corners` count."""
        return replace(
            self,
            vertices=self.vertices[rows],
            corners=corners,
            colors=_pick(self.colors, rows),
            properties={name: values[rows] for name, values in self.properties.items()},
        )

    def move(self, vertices: Floats) -> Polygons:
        """In another shape, which the old normals do not fit."""
        kept = {name: each for name, each in self.properties.items() if name not in NORMAL}
        metadata = self.metadata | {"is_moved": True}
        return replace(self, vertices=vertices, normals=None, properties=kept, metadata=metadata)

    def validate(self, first: int = 0) -> Polygons:
        """Raise unless these numbers are a mesh. The file counts its vertices from `first`."""
        count = len(self.vertices)
        check_size(count, len(self.corners) - 2 * len(self.sizes))
        if (bad := (self.corners < 0) | (self.corners >= count)).any():
            low, high = self.corners.min(), self.corners.max()
            cure = f"Indices must run from {first} to {count - 1 + first}."
            if (low, high < count - 1) == (-1, True) or (low > 0 and high == count):
                shift = -1 if low < 0 else 1
                cure += f" This file seems to count from {first + shift}."
                cure += " Add 1 to each." if low < 0 else " Subtract 1 from each."
            faces = len(np.unique(self.owners[bad]))
            message = (
                f"This mesh has {format_count(faces, 'face')} with a vertex that does not exist, "
                f"such as vertex {self.corners[bad][0] + first:,}."
            )
            raise MeshError.of(Problem("bad_index", faces, message, cure))
        validate_mesh(self.vertices, [[0, 0, 0]])
        return self


class Additions(NamedTuple):
    """What a command has made for a mesh."""

    uvs: Floats | None = None  # (c, 2)
    colors: Floats | None = None  # (n, 4) sRGB
    shape: Floats | None = None  # (n, 3)
    key: str = ""  # the shape's name
    colors_are: str = "Our stretch colours"
    sphere_uvs: Floats | None = None  # (c, 2) the world map, beside a pelt
    data: Polygons | None = None  # the mesh, with another's properties in place of its own


def concatenate(meshes: Sequence[Polygons]) -> Polygons:
    """One after another. What only some of them have is blank on the others."""

    def column(pieces: list[Any], counts: list[int], blank: Any) -> Any:
        some = next((each for each in pieces if each is not None), None)
        if some is None:
            return None
        return np.concatenate(
            [
                np.full((count, *some.shape[1:]), blank, some.dtype) if each is None else each
                for each, count in zip(pieces, counts, strict=True)
            ]
        )

    def columns(tables: list[dict[str, Any]], counts: list[int], blank: Any) -> dict[str, Any]:
        names = dict.fromkeys(name for table in tables for name in table)
        return {name: column([each.get(name) for each in tables], counts, blank) for name in names}

    points, corners, faces = (
        [len(getattr(each, name)) for each in meshes] for name in ("vertices", "corners", "sizes")
    )
    offsets = np.repeat(np.cumsum(points) - points, corners)
    return Polygons(
        np.concatenate([each.vertices for each in meshes]),
        np.concatenate([each.corners for each in meshes]) + offsets,
        np.concatenate([each.sizes for each in meshes]),
        column([each.uvs for each in meshes], corners, np.nan),
        column([each.normals for each in meshes], corners, np.nan),
        column([each.colors for each in meshes], points, np.nan),
        column([each.face_colors for each in meshes], faces, np.nan),
        columns([each.tags for each in meshes], faces, ""),
        "".join(dict.fromkeys(each.materials for each in meshes)),
        columns([each.properties for each in meshes], points, 0),
        columns([each.face_properties for each in meshes], faces, 0),
        meshes[0].metadata,
    )


def split_vertices(count: int, corners: Ints, values: Floats) -> tuple[Ints, Ints]:
    """The old row of each vertex and the new corners, such that corners at a vertex agree."""
    keys = np.column_stack([corners, values])
    firsts, kinds = rank_rows(keys)
    rows = corners[firsts]
    further = np.diff(rows, prepend=-1) == 0
    places = np.where(further, count + np.cumsum(further) - 1, rows)
    return np.r_[np.arange(count), rows[further]], places[kinds]


def spans(starts: Ints, sizes: Ints) -> Ints:
    """`range(start, start + size)` for each, end to end."""
    return expand_ranges(starts, sizes)[1]


def to_rgba(colors: Floats) -> Floats:
    """Colours (k, 3) or (k, 4), from 0 to 1 or to 255, as (k, 4) from 0 to 1.

    A missing (NaN) alpha is 1. A row that lacks any other channel is missing as a whole.
    """
    colors = np.column_stack([colors, np.full(len(colors), np.nan)])[:, :4]
    colors[~np.isfinite(colors[:, :3]).all(axis=1)] = np.nan
    if (colors > 1.5).any():  # rows of fractions may stand among rows of bytes
        fractions = ((colors > 0) & (colors < 1)).any(axis=1) & ~(colors > 1.5).any(axis=1)
        colors[~fractions] /= 255
    colors[np.isnan(colors[:, 3]) & ~np.isnan(colors[:, 0]), 3] = 1
    return colors


def _pick(values: Floats | None, rows: Ints) -> Floats | None:
    return None if values is None else values[rows]
