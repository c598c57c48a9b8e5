"""Selecting a mesh's elements, in Object Mode."""

from __future__ import annotations

import bpy
import numpy as np
from numpy.typing import ArrayLike

from ..storage import bulk


def select(
    mesh: bpy.types.Mesh, vertices: ArrayLike = (), edges: ArrayLike = (), faces: ArrayLike = ()
) -> None:
    """Select and unhide these elements, by index, with what they consist of, and no others."""
    on_faces = np.isin(np.arange(len(mesh.polygons)), faces)
    on_edges = np.isin(np.arange(len(mesh.edges)), edges)
    corners = on_faces.repeat(bulk.get(mesh.polygons, "loop_total", 1, np.int32))
    on_edges[bulk.get(mesh.loops, "edge_index", 1, np.int32)[corners]] = True
    on_vertices = np.isin(np.arange(len(mesh.vertices)), vertices)
    on_vertices[bulk.get(mesh.edges, "vertices", 2, np.int32)[on_edges]] = True
    for items, chosen in (
        (mesh.vertices, on_vertices),
        (mesh.edges, on_edges),
        (mesh.polygons, on_faces),
    ):
        bulk.put(items, "hide", bulk.get(items, "hide", 1, bool) & ~chosen, bool)
        bulk.put(items, "select", chosen, bool)
