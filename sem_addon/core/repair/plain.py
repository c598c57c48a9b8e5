"""Recognizing a mesh that needs no repair, at a fraction of the repair's cost."""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import area_vectors
from ..mesh.halfedge import label_components
from ..mesh.input import Mesh
from ..mesh.topology import halfedge_ends
from ..progress import SILENT, Progress
from .part import Part


def recognize_sound_sphere(mesh: Mesh, progress: Progress = SILENT) -> Part | None:
    """The mesh as it is, if it is one closed, outward-wound sphere."""
    vertices, triangles = mesh.vertices, mesh.triangles
    if len(triangles) != 2 * len(vertices) - 4 or len(vertices) < 4:
        return None
    corners, own = np.arange(triangles.size).reshape(-1, 3), np.arange(len(triangles))
    factors = None if mesh.density is None else mesh.factors
    origins = np.arange(len(vertices))
    part = Part(vertices, triangles, corners, own, mesh.polygons, origins, own[:0], False, factors)
    if len(part.edges.low) != 3 * len(vertices) - 6:
        return None
    progress()
    (tails, heads), twins = halfedge_ends(triangles), part.twins
    if (twins < 0).any() or (tails[twins] != heads).any():
        return None
    progress()
    # With Euler's count, one sheet that uses every vertex has neither handles nor pinches.
    whole = not label_components(twins).any()
    progress()
    heights = vertices[triangles[:, 0]] - vertices[0]
    volume = (area_vectors(vertices, triangles) * heights).sum() / 3
    outward = volume > 1e-6 * part.areas.sum() ** 1.5
    return part if whole and outward and np.bincount(tails, None, len(origins)).all() else None
