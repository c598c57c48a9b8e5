"""Input files that need no Blender: their meshes, and writing them again with our results."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...core import jobs
from ...core.errors import MeshError
from ...core.settings import DensitySettings
from ...core.support.arrays import Floats, Ints
from ...formats import plain
from ...formats.errors import FileError
from ...formats.gltf import meshes as gltf_meshes
from ...formats.gltf.document import UNPACK, Document, explain_damage
from ...formats.gltf.graft import graft
from ...formats.names import GLTF, stem_of, suffix_of
from ...formats.polygons import Additions, Polygons, concatenate
from ...formats.support.axes import AS_IS, Y_UP, stretch_of, upright
from ..errors import NeedsBlender
from ..planning import Request

OTHER_SCENES = "Only the file's own scene was taken. --object chooses a mesh outside it: {}."


@dataclass(eq=False)
class Item:
    """One mesh in a file. Matrices act on rows."""

    name: str
    mesh: Polygons
    up: Floats  # (3, 3) from the file's world to one with Z up
    axes: Floats = field(default_factory=lambda: AS_IS)  # to those that it would have in Blender
    places: list[Floats] = field(default_factory=lambda: [np.eye(4)])  # of its instances
    index: int = 0
    shown: bool = True  # in a glTF file's own scene

    def subject(
        self, density: DensitySettings = DensitySettings(), protect: str = ""
    ) -> jobs.Subject:
        """As Blender would read it, so that options about axes mean the same."""
        scale = self.axes.T @ stretch_of(self.places[0]) @ self.axes
        if not np.linalg.cond(scale) < 1e7:
            raise MeshError(
                f'"{self.name}" is scaled to zero along an axis. Give it a scale first.'
            )
        mesh = self.mesh.triangles()
        mesh = mesh._replace(vertices=mesh.vertices @ self.axes @ scale)
        if density.density:
            mesh = mesh._replace(density=density.density_factor ** self.weights(density.density))
        rotation = np.linalg.solve(self.axes @ scale, self.to_world)
        weights = self.weights(protect) if protect else None
        return jobs.Subject(mesh, scale, None, self.name, rotation=rotation, protect=weights)

    def weights(self, name: str) -> Floats:
        """A vertex property stands in for a vertex group."""
        if name not in self.mesh.properties:
            raise MeshError(f'This mesh has no vertex group, property or array named "{name}".')
        weights = self.mesh.properties[name].astype(float)
        if not ((weights >= 0) & (weights <= 1)).all():
            raise MeshError(f'The weights in "{name}" must run from 0 to 1.')
        return weights

    def material_numbers(self) -> Ints | None:
        """Return a number (m,) for each triangle's material, if the file names any."""
        if (names := self.mesh.tags.get("usemtl")) is None:
            return None
        return np.unique(names, return_inverse=True)[1][self.mesh.owners[self.mesh.loops[:, 0]]]

    def in_file(self, local: Floats) -> Floats:
        return local.astype(float) @ self.axes.T + self.mesh.origin

    @property
    def to_world(self) -> Floats:
        """(3, 3) into a world with Z up."""
        return self.places[0][:3, :3] @ self.up


class PlainSource:
    def __init__(
        self, path: Path, name: str | None, up: str, notes: list[str], clouds: bool
    ) -> None:
        self._whole, self._notes = plain.read(path, notes, clouds), notes
        self._chosen = plain.choose(self._whole, stem_of(path), name)
        mesh, self._rows = plain.part(self._whole, self._chosen)
        self.items = [Item(name or stem_of(path), mesh, upright(up))]

    def replace(self, mesh: Polygons) -> None:
        """Put a new mesh in the place of the chosen one."""
        pieces = [mesh]
        if not self._chosen.all():
            pieces.insert(0, plain.part(self._whole, ~self._chosen)[0])
        self._whole = whole = concatenate(pieces)
        self._chosen = np.arange(len(whole.sizes)) >= len(whole.sizes) - len(mesh.sizes)

    def write(self, made: Mapping[Item, Additions], staged: Path, request: Request) -> None:
        mesh, suffix = self._whole, suffix_of(staged)
        for new in made.values():
            if request.applies_shape and new.shape is not None:
                mesh = mesh.move(_replace_rows(mesh.vertices, self._rows, new.shape))
            uvs = colors = None
            if new.uvs is not None:
                others = np.full((len(mesh.corners), 2), np.nan) if mesh.uvs is None else mesh.uvs
                uvs = _replace_rows(others, np.flatnonzero(self._chosen[mesh.owners]), new.uvs)
            if new.colors is not None:
                colors = _replace_rows(np.ones((len(mesh.vertices), 4)), self._rows, new.colors)
            if new.data is not None:
                points = _spread(new.data.properties, self._rows, len(mesh.vertices))
                faces = _spread(new.data.face_properties, self._chosen, len(mesh.sizes))
                mesh = replace(
                    mesh,
                    properties=mesh.properties | points,
                    face_properties=mesh.face_properties | faces,
                )
            own = self.items[0].mesh
            mesh = plain.add_results(
                mesh, own, new._replace(uvs=uvs, colors=colors), suffix, self._notes
            )
        if request.writes_sphere:
            mesh = plain.to_usual_radius(mesh, suffix)
        plain.write(mesh, staged, request.home, request.applies_shape, self._notes)


class GltfSource:
    def __init__(self, path: Path, name: str | None, notes: list[str]) -> None:
        self.document, self._notes = Document(path, notes), notes
        if compression := self.document.compression:
            cure = UNPACK if "meshopt" in compression else ""  # which few Blenders read
            raise NeedsBlender(f"A glTF file with {compression}", cure)
        found: dict[int, Item | None] = {}
        names, seen = dict[int, str](), Counter[str]()
        with explain_damage():
            for node, matrix, shown in gltf_meshes.list_instances(self.document):
                index, own = node["mesh"], self.document.json["meshes"][node["mesh"]]
                if id(node) not in names:
                    label = str(node.get("name") or own.get("name") or f"Mesh_{index}")
                    names[id(node)] = label + f".{seen[label]:03}" * (seen[label] > 0)  # as Blender
                    seen[label] += 1
                if name and names[id(node)] != name:
                    continue
                if index not in found:
                    mesh = gltf_meshes.polygons(self.document, own)
                    found[index] = (
                        Item("", mesh, Y_UP, Y_UP, [], index, shown=False) if mesh else None
                    )
                if (item := found[index]) and (shown or not item.places):
                    if not item.shown:  # a node outside the scene counts only for want of others
                        item.name, item.places, item.shown = names[id(node)], [], shown
                    item.places.append(matrix.T)
        self.items = [item for item in found.values() if item]
        if name and names and name not in names.values():
            raise FileError(f'It has no mesh named "{name}", only {", ".join(names.values())}.')
        if not self.items:
            raise FileError("The file holds no mesh with faces.")

    def write(self, made: Mapping[Item, Additions], staged: Path, request: Request) -> None:
        with explain_damage():
            for item, new in made.items():
                graft(self.document, item.index, new, float(request.applies_shape), self._notes)
            self.document.write(staged, request.home)


def open_source(
    path: Path, name: str | None, up: str, notes: list[str], clouds: bool = False
) -> PlainSource | GltfSource:
    if suffix_of(path) in GLTF:
        return GltfSource(path, name, notes)
    return PlainSource(path, name, up, notes, clouds)


def _spread(table: Mapping[str, Floats], rows: Ints, count: int) -> dict[str, Floats]:
    """Make columns (count,) that hold the table's values at these `rows`, and else zero."""
    columns = {name: np.zeros(count, values.dtype) for name, values in table.items()}
    for name, column in columns.items():
        column[rows] = table[name]
    return columns


def _replace_rows(values: Floats, rows: Floats, new: Floats) -> Floats:
    values = values.astype(float)
    values[rows] = new
    return values
