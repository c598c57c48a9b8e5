"""From the repaired surface to a feature mesh, and from new faces back to the input's elements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...mesh.geometry import triangle_areas, unit
from ...mesh.halfedge import label_components
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.queries.samples import Samples
from ...mesh.topology import edge_keys, find_edges, find_twins, halfedge_ends, mask_of
from ...repair.surface import Surface
from ...support.arrays import Floats, Ints
from .feature_mesh import CREASE, FREE, GHOST, GUIDE, LOCKED, FeatureMesh, Vertices
from .polygons import PolygonMesh

LEAST_PATCH_AREA = 2.0  # new faces: a material that covers less is not followed


class Lines(NamedTuple):
    """What the new edge loops are to follow, beyond boundaries and creases."""

    sharp: Ints  # (k, 2) edges that stay sharp
    guides: Ints  # (k, 2) edges that do not become sharp
    materials: Ints | None = None  # (m,) labels of the triangles, whose borders are guides
    strokes: Sequence[Floats] = ()  # polylines (k, 3) on the surface, which are guides too
    locked: Ints = np.zeros((0, 2), np.int64)  # (k, 2) edges that the new mesh runs along exactly
    stations: Floats | None = None  # (s, 3) its vertices on them, if not their own ends


def build_feature_mesh(surface: Surface, lines: Lines, faces: int) -> tuple[FeatureMesh, Ints]:
    """All parts as one mesh with the edges of `lines` marked, for a remesh of so many `faces`.

    Also returns the input's corners (m, 3) behind its real triangles.
    """
    source, parts = surface.mesh, surface.parts
    corners = np.vstack([part.corners for part in parts])
    placed = list(zip(parts, surface.offsets, strict=False))
    triangles = np.vstack([part.real + offset for part, offset in placed])
    caps = np.vstack([part.caps + offset for part, offset in placed])
    points = np.vstack([part.vertices for part in parts])
    origins, size = np.zeros(len(points), np.int64), len(source.vertices)
    real = ~mask_of(caps[:, 2], len(points))
    origins[real] = np.concatenate([part.vertex_origins for part in parts])
    origins[caps[:, 2]] = origins[caps[:, 0]]
    points[caps[:, 2]] = points[caps[:, 0]]
    sizes = np.ones(len(origins)) if source.density is None else source.density[origins] ** -0.5
    features = np.where(real, FREE, GHOST)
    numbers = np.repeat(np.arange(len(parts)), np.diff(surface.offsets))
    vertices = Vertices(points, sizes, features, numbers)

    curves = np.full(triangles.size + caps.size, FREE)
    if lines.materials is not None:
        materials = lines.materials[corners[:, 0] // 3]
        curves[_find_borders(vertices, triangles, materials, faces)] = GUIDE
    cleaned = (points != source.vertices[origins]).any(axis=1)
    for kind, edges in (GUIDE, lines.guides), (CREASE, lines.sharp), (LOCKED, lines.locked):
        if len(edges):
            keys = edge_keys(*halfedge_ends(surface.merged[origins[triangles]]), size)
            a, b = surface.merged[edges].T
            marked = np.isin(keys, edge_keys(a, b, size))
            if kind != LOCKED:
                marked &= ~np.logical_or(*halfedge_ends(cleaned[triangles]))
            curves[np.flatnonzero(marked)] = kind
    return FeatureMesh(vertices, np.vstack([triangles, caps]), curves.reshape(-1, 3)), corners


def _find_borders(vertices: Vertices, triangles: Ints, labels: Ints, faces: int) -> Ints:
    """The half-edges between triangles of different `labels` (m,), but for those round specks."""
    twins = find_twins(find_edges(triangles))
    differ = (twins >= 0) & (labels.repeat(3) != labels[twins // 3])
    patches = label_components(np.where(differ, -1, twins))
    areas = np.bincount(patches, triangle_areas(vertices.points, triangles))
    large = (areas > LEAST_PATCH_AREA * areas.sum() / faces)[patches]
    return np.flatnonzero(differ & large.repeat(3) & large[twins // 3])


def sample_source(
    faces: PolygonMesh, nearest: ClosestPointQuery, corners: Ints, surface: Surface, exact: bool
) -> list[Samples]:
    """Find the closest points of the input to the new vertices, and to the new faces' centres.

    `nearest` searches the real triangles of `build_feature_mesh`, whose `corners` these are.
    """
    points, _, _, parts = faces.vertices
    centres = points[faces.corners].mean(axis=1)
    at_vertices = nearest.find(points, parts, faces.normals, exact)
    at_centres = nearest.find(centres, parts[faces.corners[:, 0]], unit(faces.area_vectors), exact)
    origins = np.concatenate([part.origins for part in surface.parts])
    vertices = surface.mesh.triangles.ravel()[corners]
    return [
        Samples(positions, origins[under], vertices[under], weights, corners[under])
        for positions, under, weights in (at_vertices, at_centres)
    ]
