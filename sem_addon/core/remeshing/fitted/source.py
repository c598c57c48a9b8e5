"""From the repaired surface to a feature mesh, and from new faces back to the input's elements."""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import sum_rows, unit
from ...mesh.topology import edge_keys, halfedge_ends
from ...sampling.sampler import Samples
from ...support.arrays import Ints
from ...surface.nearest import Nearest
from ...surface.surface import Surface
from .feature_mesh import FREE, FeatureMesh, Vertices, cap_boundaries
from .polygons import PolygonMesh


def build_feature_mesh(surface: Surface, marked: Ints) -> tuple[FeatureMesh, Ints]:
    """All parts as one mesh, with the `marked` edges (k, 2) on curve 0, and the input's corners (m,
    3) behind its real triangles."""
    source, parts = surface.mesh, surface.parts
    ways = [-1 if part.inside_out and part.holes else 1 for part in parts]
    corners = np.vstack([part.corners[:, ::way] for part, way in zip(parts, ways, strict=True)])
    triangles = np.vstack(
        [
            part.real[:, ::way] + offset
            for part, way, offset in zip(parts, ways, surface.offsets, strict=False)
        ]
    )
    origins, size = np.zeros(surface.offsets[-1], np.int64), len(source.vertices)
    origins[triangles] = source.triangles.ravel()[corners]
    sizes = np.ones(len(origins)) if source.density is None else source.density[origins] ** -0.5
    numbers = np.repeat(np.arange(len(parts)), np.diff(surface.offsets))
    vertices = Vertices(source.vertices[origins], sizes, np.full(len(origins), FREE), numbers)
    keys = edge_keys(*halfedge_ends(surface.merged[origins[triangles]]), size)
    a, b = surface.merged[marked].T
    on_marks = np.isin(keys, edge_keys(a, b, size)).reshape(-1, 3)
    return cap_boundaries(vertices, triangles, np.where(on_marks, 0, FREE)), corners


def sample_source(
    faces: PolygonMesh, nearest: Nearest, corners: Ints, surface: Surface
) -> list[Samples]:
    """The closest points of the input to the new vertices, and to the new faces' centres. `nearest`
    and `corners` are over the real triangles of `build_feature_mesh`."""
    (points, _, _, parts), ring = faces.vertices, faces.vertices.points[faces.corners]
    normals = np.cross(ring[:, 2] - ring[:, 0], ring[:, -1] - ring[:, 1])
    around = sum_rows(faces.corners.ravel(), normals.repeat(ring.shape[1], axis=0), len(points))
    at_vertices = nearest.find(points, parts, unit(around))
    at_centres = nearest.find(ring.mean(axis=1), parts[faces.corners[:, 0]], unit(normals))
    origins = np.concatenate([part.origins for part in surface.parts])
    vertices = surface.mesh.triangles.ravel()[corners]
    return [
        Samples(positions, origins[under], vertices[under], weights, corners[under])
        for positions, under, weights in (at_vertices, at_centres)
    ]
