"""From the repaired surface to a feature mesh, and from new faces back to the input's elements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...mesh.geometry import triangle_areas, unit
from ...mesh.halfedge import label_components
from ...mesh.topology import edge_keys, find_edges, find_twins, halfedge_ends
from ...sampling.sampler import Samples
from ...support.arrays import Floats, Ints
from ...surface.nearest import Nearest
from ...surface.surface import Surface
from .feature_mesh import CREASE, FREE, GUIDE, FeatureMesh, Vertices, cap_boundaries
from .polygons import PolygonMesh

SPECK = 2.0  # new faces: a material that covers less is not followed


class Lines(NamedTuple):
    """What the new edge loops are to follow, beyond boundaries and creases."""

    sharp: Ints  # (k, 2) edges that stay sharp
    guides: Ints  # (k, 2) edges that do not become sharp
    materials: Ints | None = None  # (m,) labels of the triangles, whose borders are guides
    strokes: Sequence[Floats] = ()  # polylines (k, 3) on the surface, which are guides too


def build_feature_mesh(surface: Surface, lines: Lines, faces: int) -> tuple[FeatureMesh, Ints]:
    """All parts as one mesh with the edges of `lines` marked, for a remesh of so many `faces`.

    Also returns the input's corners (m, 3) behind its real triangles.
    """
    source, parts = surface.mesh, surface.parts
    corners = np.vstack([part.corners for part in parts])
    triangles = np.vstack(
        [part.real + at for part, at in zip(parts, surface.offsets, strict=False)]
    )
    origins, size = np.zeros(surface.offsets[-1], np.int64), len(source.vertices)
    origins[triangles] = source.triangles.ravel()[corners]
    sizes = np.ones(len(origins)) if source.density is None else source.density[origins] ** -0.5
    numbers = np.repeat(np.arange(len(parts)), np.diff(surface.offsets))
    vertices = Vertices(source.vertices[origins], sizes, np.full(len(origins), FREE), numbers)
    keys = edge_keys(*halfedge_ends(surface.merged[origins[triangles]]), size)
    curves = np.full(triangles.size, FREE)
    if lines.materials is not None:
        curves[_find_borders(vertices, triangles, lines.materials[corners[:, 0] // 3], faces)] = (
            GUIDE
        )
    for kind, edges in (GUIDE, lines.guides), (CREASE, lines.sharp):
        a, b = surface.merged[edges].T
        curves[np.isin(keys, edge_keys(a, b, size))] = kind
    return cap_boundaries(vertices, triangles, curves.reshape(-1, 3)), corners


def _find_borders(vertices: Vertices, triangles: Ints, labels: Ints, faces: int) -> Ints:
    """The half-edges between triangles of different `labels` (m,), but for those round specks."""
    twins = find_twins(find_edges(triangles))
    differ = (twins >= 0) & (labels.repeat(3) != labels[twins // 3])
    patches = label_components(np.where(differ, -1, twins))
    areas = np.bincount(patches, triangle_areas(vertices.points, triangles))
    large = (areas > SPECK * areas.sum() / faces)[patches]
    return np.flatnonzero(differ & large.repeat(3) & large[twins // 3])


def sample_source(
    faces: PolygonMesh, mesh: FeatureMesh, corners: Ints, surface: Surface
) -> list[Samples]:
    """The closest points of the input to the new vertices, and to the new faces' centres.

    `mesh` and `corners` are those of `build_feature_mesh`.
    """
    (points, _, _, parts), triangles = faces.vertices, mesh.triangles[mesh.real]
    nearest = Nearest(mesh.vertices.points, triangles, mesh.vertices.parts[triangles[:, 0]])
    centres, normals = points[faces.corners].mean(axis=1), unit(faces.area_vectors)
    at_vertices = nearest.find(points, parts, faces.normals)
    at_centres = nearest.find(centres, parts[faces.corners[:, 0]], normals)
    origins = np.concatenate([part.origins for part in surface.parts])
    vertices = surface.mesh.triangles.ravel()[corners]
    return [
        Samples(positions, origins[under], vertices[under], weights, corners[under])
        for positions, under, weights in (at_vertices, at_centres)
    ]
