"""Baking the look of some objects onto another."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.mesh.input import Mesh, validate_mesh
from ...core.settings import BakeSettings
from ...core.support.arrays import Floats
from ..materials.baked import apply_bake
from ..scene import read
from ..scene.objects import mesh_of, require_editable
from ..storage import bulk, names, record
from ..writing import layouts
from ..writing.edit import editing, require_room
from .succession import Sources
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.baking import BakedOnto
    from ...core.textures.baking.baking import BakeSource

MOST_COVER = 16  # times that a target's UVs may cover the square


def plan(obj: bpy.types.Object, sources: Sequence[Any], settings: BakeSettings) -> Task:
    """Into the active UV map, or into a pelt if there is none."""
    from ...core import jobs
    from ..materials.sources import read_look

    if not sources:
        raise MeshError("Select the meshes to bake from, and then this one, so that it is active.")
    if not settings.maps:
        raise MeshError("No map is chosen. Turn on Colour, Normal or Occlusion.")
    require_editable(obj)
    snapshot, uv_map = read.take(obj), _find_uv_map(obj)
    if not uv_map:
        require_room(obj, names.UV_MAP, "FLOAT2", "CORNER")
    mesh, normals, uvs = _read_target(obj, uv_map)
    near = mesh.vertices[mesh.triangles.ravel()] @ snapshot.subject.scale
    look = read_look(sources, obj, settings.maps, settings.texture_size, near)
    own_uvs = bulk.get_attribute(mesh_of(obj), uv_map) if uv_map else None

    def write(result: BakedOnto) -> Outcome:
        target, notes = snapshot.find(), [f"Could not bake {look.unread}."] * bool(look.unread)
        if own_uvs is not None and not (
            uv_map in mesh_of(target).uv_layers
            and np.array_equal(own_uvs, bulk.get_attribute(mesh_of(target), uv_map))
        ):
            raise MeshError("The UVs were edited meanwhile, so nothing was written. Run it again.")
        with editing(target) as edit:
            if result.pelt:
                layouts.write(edit, snapshot.loops, result.pelt.uvs, False)
                record.update(edit.mesh, layouts.entry(target, result.pelt.report, snapshot.origin))
                notes.append(f'It had no UVs, and got a pelt in "{names.UV_MAP}".')
            notes += apply_bake(edit, result.baked, uv_map or names.UV_MAP)
        return Outcome(f"baked {list_maps(settings.maps)}", notes, target)

    return Task(
        snapshot, jobs.bake_onto, (snapshot.subject, look.source, mesh, normals, uvs), write
    )


def read_for_remesh(
    sources: Sources, maps: frozenset[str], size: int
) -> tuple[BakeSource | None, list[str]]:
    """The sources' look for their successor, and notes. Unreadable materials are not baked."""
    from ..materials.sources import read_look

    if not maps:
        return None, []
    with sources.at_rest():
        source, unread = read_look([sources.whole], sources.whole, maps, size)
    if not unread or "color" not in maps:
        return source, []
    rest = maps - {"color"}
    note = f"The materials were kept, since a bake would lose {unread}."
    return source._replace(maps=rest) if rest else None, [note]


def list_maps(maps: Collection[str]) -> str:
    words = {"color": "colour", "normal": "normals", "ao": "occlusion"}
    *others, last = (word for name, word in words.items() if name in maps)
    return f"{', '.join(others)} and {last}" if others else last


def _find_uv_map(obj: bpy.types.Object) -> str:
    """The active one's name, unless all its UVs lie in one place."""
    layer = mesh_of(obj).uv_layers.active
    uvs = bulk.get_attribute(mesh_of(obj), layer.name) if layer else np.zeros((0, 2))
    return layer.name if layer and len(uvs) and np.ptp(uvs, axis=0).all() else ""


def _read_target(obj: Any, uv_map: str) -> tuple[Mesh, Floats, Any]:
    """The local mesh, its corner normals and its UVs: as it is displayed, if it has any."""
    from ...core.textures.texels import measure_areas

    data = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    if uv_map not in data.uv_layers:
        data = obj.data
    loops = bulk.get(data.loop_triangles, "loops", 3, np.int32)
    polygons = bulk.get(data.loop_triangle_polygons, "value", 1, np.int32)
    vertices = bulk.get(data.vertices, "co", 3) if uv_map else read.rest_positions(data)
    mesh = validate_mesh(vertices, bulk.corner_vertices(data)[loops], polygons)
    normals = bulk.get(data.corner_normals, "vector", 3)[loops].astype(float)
    if not uv_map:
        return mesh, normals, None
    uvs = bulk.get_attribute(data, uv_map)[loops].astype(float)
    if not (abs(uvs) < 1e3).all() or not 0 < measure_areas(uvs).sum() < MOST_COVER:
        raise MeshError(f'"{uv_map}" does not lie in the square. Unwrap the mesh again.')
    return mesh, normals, uvs
