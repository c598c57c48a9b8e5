"""Draco rounds each primitive of a glTF mesh on a grid of its own, which parts their borders."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...blender.storage import bulk
from ...core.errors import format_count
from ...core.mesh.topology import components, find_edges, representatives
from ...core.support.arrays import Floats, Ints
from ...core.support.libraries import cKDTree

EXTENSION = "KHR_draco_mesh_compression"
WIDEST = 2**-10  # of the mesh's size: two roundings to 11 bits, the coarsest of the usual defaults


def close_cracks(gltf: Any, meshes: Iterable[Any], notes: list[str]) -> None:
    """Bring together what Draco parted, in those of the imported meshes that it may have."""
    names = tuple(
        (mesh.get("name") or f"Mesh_{index}")[:15]  # Blender shortens and numbers them
        for index, mesh in enumerate(gltf.get("meshes", ()))
        if sum(EXTENSION in each.get("extensions", ()) for each in mesh["primitives"]) > 1
    )
    moved = 0
    for mesh in (each for each in meshes if each.name.startswith(names) and each.polygons):
        vertices = bulk.get(mesh.vertices, "co", 3)
        loops = bulk.get(mesh.loop_triangles, "loops", 3, np.int32)
        snapped = snap_borders(vertices, bulk.corner_vertices(mesh)[loops])
        for key in mesh.shape_keys.key_blocks if mesh.shape_keys else ():
            bulk.put(key.points, "co", bulk.get(key.points, "co", 3) - vertices + snapped)
        bulk.put(mesh.vertices, "co", snapped)
        mesh.update()
        moved += np.count_nonzero((snapped != vertices).any(axis=1))
    if moved:
        notes.append(f"Moved {format_count(moved, 'vertex', 'vertices')} to close Draco's cracks.")


def snap_borders(vertices: Floats, triangles: Ints) -> Floats:
    """The vertices (n, 3), with those on borders that differ only by rounding made equal."""
    places, place_of = np.unique(vertices + 0.0, axis=0, return_inverse=True)
    edges = find_edges(place_of.ravel()[triangles])
    borders = np.column_stack(edges[:2])[(edges.uses == 1) & (edges[0] != edges[1])]
    if not len(ends := np.unique(borders)):
        return vertices
    reach = np.full(len(places), WIDEST * np.ptp(places, axis=0).max())
    lengths = np.linalg.norm(places[borders[:, 0]] - places[borders[:, 1]], axis=1)
    np.minimum.at(reach, borders, lengths[:, None] / 2)  # so that no edge collapses
    distances, near = cKDTree(places[ends]).query(places[ends], k=min(8, len(ends)))
    close = distances < np.minimum(reach[ends, None], reach[ends[near]])
    clusters = components(np.nonzero(close)[0], near[close], len(ends))
    places[ends] = places[ends[representatives(clusters)][clusters]]
    return places[place_of.ravel()]
