"""VTK's polygon data as a mesh, whichever of its two syntaxes a file has."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.errors import format_count
from ...core.support.arrays import Floats, Ints
from .. import ply
from ..errors import FileError
from ..polygons import Polygons
from ..support.ply_elements import Lists
from . import columns

CELLS = "Verts", "Lines", "Polys", "Strips"  # in the order in which their data stand
SCALARS = "PointData", "Scalars"  # which are colours, if they are three or four bytes


@dataclass
class PolyData:
    points: Floats  # (n, 3)
    cells: dict[str, Lists] = field(default_factory=dict)
    # Arrays (count, c) by name, under "PointData", "CellData" and "FieldData".
    data: dict[str, dict[str, Floats]] = field(default_factory=dict)
    # The array that has each role, such as ("PointData", "Scalars").
    roles: dict[tuple[str, str], str] = field(default_factory=dict)
    title: str = "SEM Sphere"

    @classmethod
    def of(cls, mesh: Polygons) -> PolyData:
        title, roles, fields = mesh.metadata.get("vtk", (cls.title, {}, {}))
        data = {
            "PointData": columns.join(mesh.properties),
            "CellData": columns.join(mesh.face_properties),
        }
        if mesh.metadata.get("is_moved"):  # so its normals no longer hold
            for (kind, role), name in roles.items():
                if role == "Normals":
                    data[kind].pop(name, None)
        if (colors := mesh.fill_gaps().colors) is not None and not ply.has_colors(mesh):
            name = mesh.metadata.get("vtk colors", "Colors")
            colors = colors if (colors[:, 3] < 1).any() else colors[:, :3]
            data["PointData"][name] = np.rint(255 * colors).astype(np.uint8)
            roles = {SCALARS: name} | roles
        roles = {key: name for key, name in roles.items() if name in data[key[0]]}
        cells = {"Polys": Lists(mesh.corners, mesh.sizes)}
        return cls(mesh.vertices, cells, data | {"FieldData": fields}, roles, title)

    def to_mesh(self, notes: list[str]) -> Polygons:
        empty = Lists(np.zeros(0, np.int64), np.zeros(0, np.int64))
        *others, polygons, strips = (self.cells.get(kind, empty) for kind in CELLS)
        if skipped := sum(len(each.sizes) for each in others):
            notes.append(f"Left out {format_count(skipped, 'line or point', 'lines and points')}.")
        triangles, owners = ply.cut_strips(strips)
        cells: Ints = skipped + np.r_[np.arange(len(polygons.sizes)), len(polygons.sizes) + owners]
        counts = {
            "PointData": len(self.points),
            "CellData": skipped + len(polygons.sizes) + len(strips.sizes),
        }
        tables: dict[str, dict[str, Floats]] = {kind: {} for kind in counts}
        metadata: dict[str, Any] = {"vtk": (self.title, self.roles, self.data.get("FieldData", {}))}
        colors = None
        for kind, count in counts.items():
            for name, values in self.data.get(kind, {}).items():
                if len(values) != count:
                    raise FileError(f'The array "{name}" does not fit the mesh. Export it again.')
                is_shown = kind == "PointData" and name == self.roles.get(SCALARS)
                if values.dtype.kind == "U":
                    notes.append(f'Left out the array "{name}", which holds text.')
                elif is_shown and values.dtype == np.uint8 and values.shape[1] in (3, 4):
                    colors = np.c_[values / 255, np.ones(count)][:, :4]
                    metadata["vtk colors"] = name
                else:
                    values = values[cells] if kind == "CellData" else values
                    tables[kind] |= columns.split(name, values)
        return Polygons(
            self.points.astype(float),
            np.r_[polygons.values, triangles.ravel()].astype(np.int64),
            np.r_[polygons.sizes, np.full(len(triangles), 3)].astype(np.int64),
            properties=tables["PointData"],
            face_properties=tables["CellData"],
            colors=colors,
            metadata=metadata,
        )
