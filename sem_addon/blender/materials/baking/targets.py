"""The mesh that a bake is for, as it renders."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ....core.errors import MeshError
from ....core.mesh.input import Mesh, validate_mesh
from ....core.progress import Progress
from ....core.support.arrays import Floats, Ints
from ....core.support.rows import rank_rows
from ....core.textures.texture import measure_areas
from ...scene import rendered
from ...storage import bulk, names
from . import parcel

MOST_COVER = 16  # times that a target's UVs may cover the square
PROBES = 256  # along a side of the square, at which tiles are compared


def read_target(obj: Any, uv_map: str) -> tuple[Mesh, Floats, Floats | None]:
    """Read an object at rest: its local mesh, its corner normals, and its UVs if it has them."""
    data = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    if not data.polygons or (uv_map and uv_map not in data.uv_layers):
        data = obj.data
    loops = bulk.get(data.loop_triangles, "loops", 3, np.int32)
    polygons = bulk.get(data.loop_triangle_polygons, "value", 1, np.int32)
    mesh = validate_mesh(
        bulk.get(data.vertices, "co", 3), bulk.corner_vertices(data)[loops], polygons
    )
    normals = bulk.get(data.corner_normals, "vector", 3)[loops].astype(float)
    if not uv_map:
        return mesh, normals, None
    uvs = bulk.get_attribute(data, uv_map)[loops].astype(float)
    if not (abs(uvs) < 1e3).all() or not 0 < measure_areas(uvs).sum() < MOST_COVER:
        raise MeshError(f'"{uv_map}" does not lie in the square. Unwrap the mesh again.')
    return mesh, normals, uvs


def read_unwrapped(
    data: parcel.Parcel, loops: Ints, uvs: Floats, progress: Progress
) -> tuple[Mesh, Floats, Floats | None]:
    """In a second Blender, read an object once its corners `loops` (m, 3) have these UVs."""
    [obj] = parcel.unpack(data)
    values = np.zeros((len(obj.data.loops), 2))
    values[loops] = uvs
    if names.UV_MAP not in obj.data.uv_layers:
        obj.data.uv_layers.new(name=names.UV_MAP)
    bulk.put_attribute(obj.data, names.UV_MAP, values)
    with rendered.at_rest([obj]):
        return read_target(obj, names.UV_MAP)


def require_one_tile(mesh: Any, uv_map: str) -> None:
    """Raise if faces in different UV tiles would share the texels of one image."""
    loops = bulk.get(mesh.loop_triangles, "loops", 3, np.int32)
    uvs = bulk.get_attribute(mesh, uv_map)[loops].astype(float)
    tiles = np.floor(uvs.mean(axis=1))
    if not np.ptp(tiles, axis=0).any():
        return
    from ....core.textures.texels import rasterize

    numbers = rank_rows(tiles)[1]
    lowest, highest = np.full(PROBES**2, len(uvs)), np.full(PROBES**2, -1)
    for texels in rasterize(uvs, PROBES):
        np.minimum.at(lowest, texels.places, numbers[texels.triangles])
        np.maximum.at(highest, texels.places, numbers[texels.triangles])
    if (lowest < highest).sum() > 0.1 * (highest >= 0).sum():
        raise MeshError(
            f'"{uv_map}" lies in several UV tiles, and a bake fills one image. '
            "Pack its islands into one square, or bake into another UV map."
        )
