"""The scenes on which the manual's recipes are shown. Each function adds objects of our own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import creatures
import numpy as np
import studio
from creatures import Chain
from scipy.spatial import KDTree
from studio import blender

from sem_addon.blender.storage import bulk
from sem_addon.core.support.arrays import Floats

GOLD = 0.95, 0.75, 0.2, 1
GREEN = 0.1, 0.45, 0.3, 1
RED = 0.75, 0.12, 0.1, 1
CREAM = 0.95, 0.9, 0.8, 1
IRON = 0.18, 0.18, 0.2, 1
WOOD = 0.62, 0.42, 0.22, 1
V, U = np.indices((512, 512)) / 512

HEAD: list[Chain] = [
    [(0, 0.15, 1.75, 0.72), (0, -0.1, 1.7, 0.66), (0, -0.42, 0.95, 0.3)],
    [(0, 0.15, 1.3, 0.38), (0, 0.25, 0.5, 0.36)],
    [(0, -0.68, 1.62, 0.07), (0, -0.8, 1.34, 0.12)],  # nose
    [(0.66, 0.05, 1.55, 0.14), (0.62, 0.02, 1.35, 0.09)],  # ears
    [(0.12, -0.68, 1.8, 0.1), (0.4, -0.55, 1.8, 0.09)],  # brows
    [(0.26, -0.61, 1.58, 0.11), (0.27, -0.61, 1.58, 0.11)],  # eyes
    [(0, -0.71, 1.08, 0.08), (0.17, -0.65, 1.09, 0.05)],  # lips
]
BUST: list[Chain] = [
    [(0, 0.15, 1.72, 0.7), (0, -0.1, 1.6, 0.68), (0, -0.38, 0.98, 0.44)],
    [(0, 0.15, 1.3, 0.44), (0, 0.25, 0.2, 0.42)],
    [(0, -0.72, 1.64, 0.08), (0, -0.93, 1.32, 0.17)],
    [(0.74, 0.08, 1.58, 0.2), (0.66, 0.02, 1.3, 0.12)],
    [(0.12, -0.7, 1.8, 0.13), (0.44, -0.55, 1.84, 0.11)],
    [(0.28, -0.66, 1.56, 0.11), (0.29, -0.66, 1.56, 0.11)],
    [(0, -0.8, 1.02, 0.09), (0.22, -0.73, 1.06, 0.06)],
    [(0, 0.3, -0.05, 0.5), (0.75, 0.3, -0.15, 0.38)],  # shoulders
]


def add_engine() -> list[Any]:
    """Add a steam engine of boxes and cylinders."""
    stripes = (abs(V - 0.25) < 0.012) | (np.sin(24 * np.pi * U) > 0.96)
    spokes = np.sin(8 * np.arctan2(V - 0.25, U % 0.5 - 0.25)) > 0
    boiler = _paint("Boiler", stripes, GOLD, GREEN)
    cab = _paint("Cab", _draw_star(), GOLD, RED)
    wheel = _paint("Wheel", spokes, RED, CREAM)
    iron = _paint("Iron", stripes, GOLD, IRON)
    along = np.pi / 2, 0, 0
    across = 0, np.pi / 2, 0
    return [
        _add_piece("cylinder", boiler, (0, -0.5, 0.42), (0.44, 0.44, 0.9), along),
        _repeat_image(_add_piece("cube", cab, (0, 0.8, 0.75), (0.6, 0.5, 0.7))),
        _add_piece("cube", iron, (0, 0.8, 1.5), (0.7, 0.6, 0.06)),
        _add_piece("cube", iron, (0, 0, 0), (0.55, 1.5, 0.12)),
        _add_piece("cone", iron, (0, -1, 1.0), (0.28, 0.28, 0.45), (np.pi, 0, 0)),
        *(
            _add_piece("cylinder", wheel, (x, y, -0.24), (0.38, 0.38, 0.08), across)
            for x in (-0.62, 0.62)
            for y in (-0.9, 0, 0.9)
        ),
    ]


def add_kit() -> list[Any]:
    """Add four props, each with a material and an image of its own."""
    frame = (np.maximum(abs(U - 0.5), abs(V - 0.5)) > 0.4) | (abs(U - V) < 0.07)
    hoops = (abs(V - 0.62) < 0.025) | (abs(V - 0.88) < 0.025)
    bands = np.sin(50 * np.hypot(U - 0.25, V - 0.25)) > 0
    crate = _paint("Crate", frame, (0.4, 0.25, 0.12, 1), WOOD)
    drum = _paint("Drum", hoops, GOLD, GREEN)
    cone = _paint("Cone", bands, CREAM, RED)
    block = _paint("Block", _draw_star(), GOLD, (0.15, 0.3, 0.65, 1))
    return [
        _repeat_image(_add_piece("cube", crate, (0, 0, 0), (0.6, 0.6, 0.6))),
        _add_piece("cylinder", drum, (2, 0, 0), (0.5, 0.5, 0.75)),
        _add_piece("cone", cone, (4, 0, 0), (0.45, 0.45, 0.65)),
        _repeat_image(_add_piece("cube", block, (6, 0, 0), (0.35, 0.35, 0.35))),
    ]


def add_scan() -> Any:
    """Add a dense creature, with scales in its shape and in its vertex colours."""
    obj = creatures.make("Dino", creatures.DINO, voxel=0.014)
    points = bulk.get(obj.data.vertices, "co", 3)
    normals = bulk.get(obj.data.vertex_normals, "vector", 3)
    random = np.random.default_rng(0)
    centres = random.choice(points, 900, replace=False)
    for _ in range(3):  # Lloyd's relaxation evens out the scales
        cells = KDTree(centres).query(points)[1]
        sums = np.column_stack([np.bincount(cells, each) for each in points.T])
        centres = sums / np.bincount(cells)[:, None]
    distances, cells = KDTree(centres).query(points, 2)
    height = np.tanh(np.diff(distances) / 0.035)
    bulk.put(obj.data.vertices, "co", points + 0.014 * height * normals)
    belly = np.clip(0.4 - 1.2 * normals[:, 2:], 0, 1)
    skin = (1 - belly) * [0.06, 0.32, 0.16] + belly * [0.75, 0.6, 0.2]
    tint = random.uniform(0.75, 1.2, (len(centres), 1))[cells[:, 0]]
    return _color_vertices(obj, skin * tint * (0.55 + 0.45 * height))


def add_heads() -> tuple[Any, Any]:
    """Add a base mesh of a head in clean quads, and a dense, coloured bust of someone else."""
    sculpt = creatures.make("Sculpt", HEAD, voxel=0.02)
    blender.ops.object.mode_set(mode="EDIT")
    blender.ops.mesh.select_all(action="SELECT")
    blender.ops.mesh.bisect(plane_co=(0, 0, 0.52), plane_no=(0, 0, 1), clear_inner=True)
    blender.ops.object.mode_set(mode="OBJECT")
    blender.ops.sem.remesh(faces=2000, bake=set())
    base = blender.context.object
    base.name = "Head"
    blender.data.objects.remove(sculpt)
    scan = creatures.make("Scan", BUST, voxel=0.016)
    points = bulk.get(scan.data.vertices, "co", 3)
    x, y, z = abs(points[:, 0]), points[:, 1], points[:, 2]
    colors = np.tile([0.62, 0.36, 0.24], (len(points), 1))
    eye = np.hypot(x - 0.3, z - 1.56)
    for distance, color in (  # each patch is where its distance is negative
        (
            2.0 - 0.75 * y - z - 0.45 * np.minimum(-y, 0.3) + 0.05 * np.sin(20 * x),
            (0.1, 0.05, 0.02),
        ),
        (z - 0.3, (0.05, 0.15, 0.4)),
        (np.hypot(x / 3.6, z - 1.02 - 0.6 * x**2) - 0.06 + (y > 0), (0.45, 0.1, 0.08)),
        (eye - 0.085 + (y > 0), (0.85, 0.85, 0.8)),
        (eye - 0.045 + (y > 0), (0.02, 0.03, 0.05)),
    ):
        colors += np.clip(0.5 - distance / 0.02, 0, 1)[:, None] * (color - colors)
    return studio.activate(base), _color_vertices(scan, colors)


def add_bears() -> list[Any]:
    """Add eight bears that differ in girth and in length."""
    sizes = np.random.default_rng(0).uniform((0.88, 0.85), (1.12, 1.15), (8, 2))
    return [
        creatures.make(
            "Bear", [[(x, y * length, z, r * girth) for x, y, z, r in it] for it in creatures.BEAR]
        )
        for girth, length in sizes
    ]


def _draw_star() -> Any:
    return np.hypot(U - 0.5, V - 0.5) < 0.22 + 0.09 * np.cos(5 * np.arctan2(U - 0.5, V - 0.5))


def _paint(name: str, pattern: Any, on: Sequence[float], off: Sequence[float]) -> Any:
    """Make a material whose image has one colour where the pattern holds, and another elsewhere."""
    image = blender.data.images.new(name, *pattern.shape)
    image.pixels.foreach_set(np.where(pattern[..., None], on, off).astype(np.float32).ravel())
    image.pack()
    material, node = studio.make_material(name, "ShaderNodeTexImage")
    node.image = image
    return material


def _color_vertices(obj: Any, colors: Floats) -> Any:
    obj.data.color_attributes.new("Colour", "FLOAT_COLOR", "POINT")
    bulk.put_attribute(obj.data, "Colour", np.c_[colors, np.ones(len(colors))])
    material, node = studio.make_material(obj.name, "ShaderNodeVertexColor")
    node.layer_name = "Colour"
    obj.data.materials.clear()
    obj.data.materials.append(material)
    return obj


def _add_piece(
    kind: str,
    material: Any,
    place: Sequence[float],
    half_sizes: Sequence[float],
    turn: Sequence[float] = (0, 0, 0),
) -> Any:
    add = getattr(blender.ops.mesh, f"primitive_{kind}_add")
    add(location=place, rotation=turn, scale=half_sizes)
    blender.ops.object.shade_smooth_by_angle()
    obj = blender.context.object
    obj.name = material.name
    obj.data.materials.append(material)
    return obj


def _repeat_image(obj: Any) -> Any:
    """Lay the whole image on each face."""
    obj.data.uv_layers.remove(obj.data.uv_layers[0])
    obj.data.uv_layers.new()
    return obj
