"""A curve's splines, or a Grease Pencil object's strokes, as polylines."""

from __future__ import annotations

from typing import Any, cast

import bpy
import numpy as np

from ...core.errors import MeshError
from ...core.support.arrays import Floats
from ..storage import bulk

KINDS = "CURVE", "GREASEPENCIL"


def read_strokes(name: str, onto: bpy.types.Object) -> list[Floats]:
    """The lines (k, 3) of the object of that name, in the local space of `onto`. A closed one ends
    on its first point."""
    obj: Any = bpy.data.objects.get(name)
    if obj is None or obj.type not in KINDS:
        raise MeshError(
            f'There is no curve or Grease Pencil object named "{name}". '
            "Choose one as Guides, or leave that empty."
        )
    lines = _read_splines(obj) if obj.type == "CURVE" else _read_drawings(obj)
    lines = [line for line in lines if len(line) > 1 and np.isfinite(line).all()]
    if not lines:
        raise MeshError(f'The guides "{name}" have no line. Draw one, or leave Guides empty.')
    return [_transform(line, onto.matrix_world.inverted() @ obj.matrix_world) for line in lines]


def _read_splines(obj: Any) -> list[Floats]:
    from ...core.remeshing.fitted.guides import order_chains

    curve = obj.data.copy()  # without its thickness, it evaluates to bare edges
    curve.bevel_mode, curve.bevel_depth, curve.extrude, curve.dimensions = "ROUND", 0, 0, "3D"
    bare = bpy.data.objects.new("", curve)
    try:
        if (mesh := bare.to_mesh()) is None:
            return []
        points, ends = (
            bulk.get(mesh.vertices, "co", 3),
            bulk.get(mesh.edges, "vertices", 2, np.int32),
        )
        return [points[chain] for chain in order_chains(ends)]
    finally:
        bpy.data.objects.remove(bare)
        bpy.data.curves.remove(curve)


def _read_drawings(obj: Any) -> list[Floats]:
    """Of the visible layers, at the current frame."""
    lines, now = [], cast(Any, bpy.context.scene).frame_current
    for layer in obj.data.layers:
        frame = None if layer.hide else layer.get_frame_at(now)
        for stroke in frame.drawing.strokes if frame and frame.drawing else ():
            points = [point.position[:] for point in stroke.points]
            line = np.reshape(points + points[: int(stroke.cyclic)], (-1, 3))
            lines.append(_transform(line, layer.matrix_local))
    return lines


def _transform(points: Floats, matrix: Any) -> Floats:
    rows = np.array(matrix, float)
    return points @ rows[:3, :3].T + rows[:3, 3]
