"""The numbered markers that show a morph's landmarks on both meshes."""

from __future__ import annotations

import colorsys
from collections.abc import Iterator
from typing import Any, NamedTuple

import blf
import bpy
import gpu
import numpy as np
from bpy_extras import view3d_utils
from gpu_extras.batch import batch_for_shader
from mathutils import Vector

from ..scene import landmarks
from ..scene.objects import is_mesh
from . import properties

RADIUS = 10  # pixels
AWAY = 0.3  # of a normal along the view: past it, a marker is on the far side


class Marker(NamedTuple):
    pair: int
    end: str  # "source" or "target"
    at: Vector  # in the region
    near: bool  # whether it is on the side that faces the viewer


def ends(obj: Any) -> dict[str, bpy.types.Object]:
    """The two meshes of this object's morph, or none."""
    target: Any = properties.of(obj).target if is_mesh(obj) else None
    return {"source": obj, "target": target} if is_mesh(target) else {}


def markers(context: Any) -> Iterator[Marker]:
    region, view, obj = context.region, context.region_data, context.active_object
    for end, owner in ends(obj).items():
        shown = owner.visible_get(viewport=context.space_data) and owner.mode != "EDIT"
        for index, pair in enumerate(properties.of(obj).landmarks if shown else ()):
            place = landmarks.place(owner, getattr(pair, end))
            if place and (at := view3d_utils.location_3d_to_region_2d(region, view, place[0])):
                sight = view3d_utils.region_2d_to_vector_3d(region, view, at)
                yield Marker(index, end, at, sight.dot(place[1]) < AWAY)


def under(context: Any, cursor: Vector) -> Marker | None:
    reach = (RADIUS + 2) * context.preferences.system.ui_scale
    found = [each for each in markers(context) if each.near and (each.at - cursor).length < reach]
    return min(found, key=lambda each: (each.at - cursor).length, default=None)


def draw() -> None:
    context: Any = bpy.context
    if not (
        context.space_data.overlay.show_overlays and properties.of(context.scene).show_landmarks
    ):
        return
    scale = context.preferences.system.ui_scale
    for marker in sorted(markers(context), key=lambda each: each.near):
        alpha, radius = (1.0, RADIUS * scale) if marker.near else (0.35, 0.8 * RADIUS * scale)
        color = colorsys.hsv_to_rgb(marker.pair * 0.382 % 1, 0.6, 1)
        gpu.state.blend_set("ALPHA")
        _disc(marker.at, radius + 1.5 * scale, (0, 0, 0, alpha))
        _disc(marker.at, radius, (*color, alpha))
        text = str(marker.pair + 1)
        blf.size(0, 1.25 * radius)
        width, height = blf.dimensions(0, text)
        blf.color(0, 0, 0, 0, alpha)
        blf.position(0, marker.at.x - width / 2, marker.at.y - height / 2, 0)
        blf.draw(0, text)
    gpu.state.blend_set("NONE")


def _disc(centre: Vector, radius: float, color: tuple[float, ...]) -> None:
    rim = radius * np.exp(2j * np.pi * np.arange(25) / 24) + complex(centre.x, centre.y)
    points: Any = [(each.real, each.imag) for each in rim]
    fan: Any = [(0, index, index + 1) for index in range(1, 23)]
    shader: Any = gpu.shader.from_builtin("UNIFORM_COLOR")
    shader.uniform_float("color", color)
    batch_for_shader(shader, "TRIS", {"pos": points}, indices=fan).draw(shader)
