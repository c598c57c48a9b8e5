"""Meshes of our own for the demo and the pictures: chains of balls, fused by a voxel remesh."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import bpy
import numpy as np

Chain = list[tuple[float, float, float, float]]  # x, y, z, radius; mirrored in x

DINO: list[Chain] = [
    [(0, 0.55, 0.95, 0.55), (0, -0.2, 1.0, 0.6), (0, -0.75, 1.45, 0.33), (0, -0.95, 1.95, 0.3)],
    [(0, -1.0, 2.1, 0.42), (0, -1.48, 1.98, 0.28)],
    [(0, 0.6, 0.95, 0.5), (0, 1.35, 0.8, 0.26), (0, 1.85, 1.05, 0.12)],
    [(0.36, -0.3, 0.8, 0.27), (0.44, -0.36, 0.2, 0.2), (0.45, -0.45, 0.16, 0.2)],
    [(0.36, 0.6, 0.8, 0.3), (0.45, 0.66, 0.2, 0.2), (0.46, 0.57, 0.16, 0.2)],
    [(0.2, -0.9, 2.35, 0.14), (0.34, -0.78, 2.66, 0.08)],
    [(0.22, -1.2, 2.27, 0.13), (0.23, -1.21, 2.28, 0.13)],
    *(
        [(0.0, y, z, 0.2), (0.0, y + 0.1, z + 0.32, 0.07)]
        for y, z in ((-0.1, 1.5), (0.35, 1.42), (0.8, 1.27))
    ),
]
BEAR: list[Chain] = [
    [(0, 0.55, 1.0, 0.68), (0, -0.3, 1.05, 0.66), (0, -0.8, 1.4, 0.42)],
    [(0, -1.0, 1.6, 0.52), (0, -1.52, 1.46, 0.22)],
    [(0, 1.15, 1.2, 0.18), (0, 1.32, 1.3, 0.15)],
    [(0.42, -0.35, 0.8, 0.3), (0.5, -0.42, 0.22, 0.24)],
    [(0.42, 0.65, 0.8, 0.33), (0.5, 0.7, 0.22, 0.24)],
    [(0.32, -0.9, 1.98, 0.17), (0.4, -0.9, 2.08, 0.17)],
]


def make(name: str, chains: list[Chain], voxel: float = 0.04) -> Any:
    """A new active object."""
    blender: Any = bpy
    balls = np.vstack([np.linspace(a, b, 24) for chain in chains for a, b in pairwise(chain)])
    balls = np.unique(np.vstack([balls, balls * [-1, 1, 1, 1]]), axis=0)
    blender.ops.mesh.primitive_ico_sphere_add(subdivisions=3)
    obj = blender.context.object
    unit = np.array([vertex.co for vertex in obj.data.vertices])
    faces = np.array([face.vertices for face in obj.data.polygons])
    vertices = (balls[:, None, :3] + balls[:, None, 3:] * unit).reshape(-1, 3)
    every = (faces + len(unit) * np.arange(len(balls))[:, None, None]).reshape(-1, 3)
    obj.data = blender.data.meshes.new(name)
    obj.data.from_pydata(vertices.tolist(), [], every.tolist())
    obj.name = name
    obj.modifiers.new("Fuse", "REMESH").voxel_size = voxel
    smooth = obj.modifiers.new("Smooth", "SMOOTH")
    smooth.iterations, smooth.factor = 10, 0.8
    blender.ops.object.convert(target="MESH")
    obj.data.shade_smooth()
    return obj
