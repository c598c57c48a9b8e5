"""From a Blender object to arrays."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.mesh.input import Mesh, check_size
from ...core.settings import DensitySettings
from ...core.support.arrays import Bools, Floats, Ints
from ..storage import bulk, names, record, weights
from . import flattening, modifiers, rendered
from .objects import find_object, mesh_of

if TYPE_CHECKING:
    from ...core.jobs import Subject
    from ...core.jobs.stored import StoredMap


class Snapshot(NamedTuple):
    """An object as it was read. It holds no Blender data, which undo would invalidate."""

    subject: Subject
    loops: Ints  # (m, 3) the polygon corner behind each triangle corner
    origin: dict[str, Any]  # what a result depends on, as the record keeps it
    uid: int
    evaluated: bool

    @property
    def fingerprint(self) -> str:
        return str(self.origin["fingerprint"])

    def having(self, **fields: Any) -> Snapshot:
        """With these fields of the subject replaced."""
        return self._replace(subject=self.subject._replace(**fields))

    def find(self) -> bpy.types.Object:
        """The object, provided that it is still as it was read."""
        obj = find_object(self.uid)
        with source_mesh(obj, self.evaluated) as mesh:
            same = fingerprint(mesh) == self.fingerprint
        if not same or not record.same_proportions(scale_of(obj), self.subject.scale):
            raise MeshError("The mesh was edited meanwhile, so nothing was written. Run it again.")
        return obj

    def to_local(self, points: Floats) -> Floats:
        return points @ np.linalg.inv(self.subject.scale)


def take(
    obj: bpy.types.Object,
    evaluated: bool = False,
    density: DensitySettings = DensitySettings(),
    halves: bool = False,
    protect: str = "",
) -> Snapshot:
    """Read an object in Object Mode: its base mesh, or if `evaluated` what it renders as at rest.

    With `halves`, the base mesh's Mirror modifier is heeded.
    """
    from ...core.jobs import Subject
    from ...core.jobs.modifiers import Modifiers

    if obj.mode == "EDIT":
        raise MeshError("This mesh is in Edit Mode through another object. Leave Edit Mode first.")
    rendered.update_transform(obj)
    scale = scale_of(obj)
    if not np.linalg.cond(scale) < 1e7:
        raise MeshError(f'"{obj.name}" is scaled to zero along an axis. Give it a scale first.')
    with source_mesh(obj, evaluated) as mesh:
        check_size(len(mesh.vertices), len(mesh.loops) - 2 * len(mesh.polygons))
        loops = bulk.get(mesh.loop_triangles, "loops", 3, np.int32)
        polygons = bulk.get(mesh.loop_triangle_polygons, "value", 1, np.int32)
        arrays = Mesh(rest_positions(mesh) @ scale, bulk.corner_vertices(mesh)[loops], polygons)
        origin = origin_of(mesh, scale)
        if density.density:
            painted = weights.named(obj, mesh, density.density, "Density")
            arrays = arrays._replace(density=density.density_factor**painted)
            origin |= asdict(density) | {"weights": weights.digest(painted)}
        displayed = Modifiers() if evaluated else modifiers.of(obj, arrays, scale, halves)
        origin |= {"mirror": displayed.mirror, "cage": int(displayed.subdivided)}
        subject = Subject(
            arrays, scale, _stored(mesh, origin), obj.name, edges(mesh, their_seams(mesh))
        )
        subject = subject._replace(
            rotation=(np.nan_to_num(np.array(obj.matrix_world)[:3, :3]) @ np.linalg.inv(scale)).T,
            protect=weights.named(obj, mesh, protect, "Protect") if protect else None,
            modifiers=displayed,
            sharp=edges(mesh, bulk.get(mesh.edges, "use_edge_sharp", 1, bool)),
        )
    return Snapshot(subject, loops, origin, obj.session_uid, evaluated)


def origin_of(mesh: bpy.types.Mesh, scale: Floats) -> dict[str, Any]:
    """Of a result that depends on no weights or modifiers."""
    return record.PLAIN | {"fingerprint": fingerprint(mesh), "scale": scale.ravel().tolist()}


def edges(mesh: bpy.types.Mesh, chosen: Bools) -> Ints:
    if not chosen.any():
        return np.zeros((0, 2), np.int64)
    return bulk.get(mesh.edges, "vertices", 2, np.int32)[chosen].astype(np.int64)


def their_seams(mesh: bpy.types.Mesh) -> Bools:
    """The edges that are marked as seams, and not by us."""
    marked = bulk.get(mesh.edges, "use_seam", 1, bool)
    if names.OUR_SEAMS in mesh.attributes:
        marked &= ~bulk.get_attribute(mesh, names.OUR_SEAMS)
    return marked


def scale_of(obj: bpy.types.Object) -> Floats:
    """The object's transform without its rotation and mirroring (its polar factor)."""
    _, stretches, axes = np.linalg.svd(np.nan_to_num(np.array(obj.matrix_world)[:3, :3]))
    if np.ptp(stretches) < 1e-6 * stretches[0]:  # uniform, but for the rounding of a rotation
        return np.eye(3) * stretches.mean()
    return (axes.T * stretches) @ axes


def rest_positions(mesh: bpy.types.Mesh) -> Floats:
    """The reference shape key if there is one, since editing it leaves the vertices behind."""
    if mesh.shape_keys:
        return bulk.get(mesh.shape_keys.reference_key.points, "co", 3)
    return bulk.get_attribute(mesh, "position") if mesh.vertices else np.zeros((0, 3), np.float32)


def fingerprint(mesh: bpy.types.Mesh) -> str:
    digest = hashlib.sha256()
    starts = bulk.get(mesh.polygons, "loop_start", 1, np.int32)
    for array in rest_positions(mesh), bulk.corner_vertices(mesh), starts:
        digest.update(array.ravel().data)
    return digest.hexdigest()[:32]


def selected_vertex(obj: bpy.types.Object, purpose: str) -> int:
    selected = np.flatnonzero(bulk.get(mesh_of(obj).vertices, "select", 1, bool))
    if len(selected) != 1:
        raise MeshError(
            f'Select exactly one vertex of "{obj.name}" in Edit Mode for the {purpose}. '
            f"It has {len(selected):,} selected."
        )
    return int(selected[0])


@contextmanager
def source_mesh(obj: bpy.types.Object, evaluated: bool) -> Iterator[bpy.types.Mesh]:
    """Yield the base mesh, or if `evaluated` what the object renders as at rest."""
    mesh = flattening.flatten(obj, modifiers.unapplied(obj)) if evaluated else mesh_of(obj)
    try:
        yield mesh
    finally:
        if evaluated:
            bpy.data.meshes.remove(mesh)


def _stored(mesh: bpy.types.Mesh, origin: dict[str, Any]) -> StoredMap | None:
    """The mesh's sphere, if it has one of this origin."""
    from ...core.jobs.stored import StoredMap

    kept, found = record.read(mesh), mesh.attributes.get(names.DIRECTION)
    if not (kept and found and record.is_same_origin(kept, origin)):
        return None
    if (found.data_type, found.domain) != ("FLOAT_VECTOR", "POINT"):
        return None
    extra = np.array(kept["extra"], np.float32).reshape(-1, 3)
    directions = bulk.get_attribute(mesh, names.DIRECTION)
    return StoredMap(directions, extra, kept["settings"], record.report_of(kept))
