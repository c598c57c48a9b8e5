"""The contents of .npz outputs.

One object is written in its own axes, at its world size. Several are joined in world space.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..blender.data import bulk, names, read
from ..core.arrays import Floats

Arrays = dict[str, Floats]


def of_maps(products: Sequence[Any]) -> Arrays:
    pieces = []
    for obj, snapshot, result in products:
        piece = _geometry(obj, snapshot, len(products) > 1)
        directions = result.stored.directions.astype(float)
        piece["positions"] = directions @ _turn(obj) if len(products) > 1 else directions
        piece["stretch"] = result.stretch[snapshot.subject.mesh.polygons]
        pieces.append(piece)
    reports = [result.stored.report for _, _, result in products]
    return _joined(pieces) | {"reports": np.array([json.dumps(report) for report in reports])}


def of_meshes(objects: Sequence[Any], key: Any = None) -> Arrays:
    pieces = [_geometry(obj, read.take(obj), len(objects) > 1) for obj in objects]
    return _joined(pieces) | ({"positions": bulk.get(key.points, "co", 3)} if key else {})


def _turn(obj: Any) -> Floats:
    """From the object's own axes to the world's."""
    return np.linalg.solve(read.scale_of(obj), np.array(obj.matrix_world)[:3, :3].T)


def _geometry(obj: Any, snapshot: read.Snapshot, in_world: bool) -> Arrays:
    vertices, triangles, polygons = snapshot.subject.mesh[:3]
    if in_world:
        vertices = vertices @ _turn(obj) + np.array(obj.matrix_world.translation)
    piece = {"vertices": vertices, "triangles": triangles, "polygons": polygons}
    if names.UV_MAP in obj.data.uv_layers:
        piece["uvs"] = bulk.get_attribute(obj.data, names.UV_MAP)[snapshot.loops]
    return piece


def _joined(pieces: list[Arrays]) -> Arrays:
    vertices = polygons = 0
    for number, piece in enumerate(pieces):
        piece["objects"] = np.full(len(piece["vertices"]), number)
        piece["triangles"], piece["polygons"] = (
            piece["triangles"] + vertices,
            piece["polygons"] + polygons,
        )
        vertices, polygons = vertices + len(piece["vertices"]), piece["polygons"].max() + 1
    shared = [name for name in pieces[0] if all(name in piece for piece in pieces)]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in shared}
