"""Our remesher beside Blender's QuadriFlow and Voxel remeshers, at about equal face counts."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import reference
import studio
from mathutils.bvhtree import BVHTree
from studio import blender

from sem_addon.blender.data import bulk, scene
from sem_addon.core.arrays import Floats, Ints
from sem_addon.core.geometry import triangle_areas, unit

FACES = 20_000


def ours(_: Any) -> None:
    blender.ops.sem.remesh(faces=FACES)


def quadriflow(_: Any) -> None:
    blender.ops.object.quadriflow_remesh(target_faces=FACES, use_mesh_symmetry=False)


def voxel(obj: Any) -> None:
    # A surface of random slope crosses 1.5 voxel faces for each voxel face of its area.
    area = bulk.get(obj.data.polygons, "area").sum()
    obj.data.remesh_voxel_size = np.sqrt(1.5 * area / FACES)
    blender.ops.object.voxel_remesh()


def farthest(start: tuple[Floats, Ints], end: tuple[Floats, Ints]) -> float:
    """From the vertices and triangle centres of one mesh to the surface of another."""
    tree: Any = BVHTree.FromPolygons(end[0].tolist(), end[1].tolist())
    points = np.vstack([start[0], start[0][start[1]].mean(axis=1)])
    return max(tree.find_nearest(point)[3] for point in points.tolist())


def figures(mesh: Any, source: tuple[Floats, Ints]) -> list[float]:
    vertices = bulk.get(mesh.vertices, "co", 3).astype(float)
    result = vertices, bulk.get(mesh.loop_triangles, "vertices", 3, np.int32)
    areas = np.bincount(
        bulk.get(mesh.loop_triangle_polygons, "value", 1, np.int32), triangle_areas(*result)
    )
    quads = vertices[[face.vertices[:] for face in mesh.polygons if face.loop_total == 4]]
    sides = unit(np.roll(quads, 1, axis=1) - quads)
    skew = np.degrees(np.arcsin(abs((sides * np.roll(sides, 1, axis=1)).sum(axis=2)).clip(0, 1)))
    distance = max(farthest(source, result), farthest(result, source))
    return [
        100 * distance / float(np.linalg.norm(np.ptp(source[0], axis=0))),
        areas.std() / areas.mean(),
        skew.mean(),
    ]


def compare(names: list[str]) -> None:
    reference.print_head(
        "mesh", "remesher", "faces", "s", "distance, %", "area CV", "degrees off square"
    )
    for name in names:
        vertices, triangles = reference.mesh(name)
        # QuadriFlow refuses edges shorter than a fixed length, so give every mesh a good size.
        source = vertices * (100 / np.ptp(vertices, axis=0).max()), triangles
        for remesher in ours, quadriflow, voxel:
            studio.start()
            obj, started = scene.add_object(bulk.new_mesh(name, *source)), time.perf_counter()
            remesher(obj)
            seconds, mesh = time.perf_counter() - started, blender.context.object.data
            refused = len(mesh.loops) == triangles.size
            cells = (
                ["refused"] if refused else [len(mesh.polygons), seconds, *figures(mesh, source)]
            )
            reference.print_row(name, remesher.__name__, *cells)
