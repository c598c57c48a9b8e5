"""The source as the reference surface that new vertices are projected onto."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...mesh.topology import representatives
from ...support.arrays import Floats, Ints
from ...surface.nearest import Nearest
from .feature_mesh import FREE, GHOST, FeatureMesh, Vertices

PROBES = 20_000  # about the most


class ReferenceSurface:
    """Closest-point queries on a mesh's real triangles and on its feature curves."""

    def __init__(self, mesh: FeatureMesh) -> None:
        self.mesh, (points, _, _, parts) = mesh, mesh.vertices
        triangles = mesh.triangles[mesh.real]
        self.nearest = Nearest(points, triangles, parts[triangles[:, 0]])
        curves = mesh.curves.ravel()[mesh.real_edges]
        halfedges = mesh.real_edges[curves >= 0]
        segments = np.column_stack(
            [mesh.tails[halfedges], mesh.heads[halfedges], mesh.heads[halfedges]]
        )
        self._curves = Nearest(points, segments, curves[curves >= 0]) if len(halfedges) else None

    def project(self, vertices: Vertices, normals: Floats) -> Floats:
        """The closest point (n, 3) to each vertex on its own part or curve. Corners stay.

        Of the two sides of a thin wall, a vertex takes the one that faces as its normal (n, 3).
        """
        points, free, bound = (
            vertices.points.copy(),
            vertices.features == FREE,
            vertices.features >= 0,
        )
        points[free] = self.nearest.find(
            points[free], vertices.parts[free], normals[free]
        ).positions
        if self._curves is not None:
            points[bound] = self._curves.find(points[bound], vertices.features[bound]).positions
        return points

    @cached_property
    def probes(self) -> tuple[Floats, Ints]:
        """Vertices (k, 3) at which to measure the distance to a remesh, and their parts (k,). Each
        box of a grid gives its most pointed one."""
        (points, _, features, parts), mesh = self.mesh.vertices, self.mesh
        real = np.flatnonzero(features != GHOST)
        step = np.sqrt(mesh.areas.sum() / PROBES)
        boxes = ((points[real] - points[real].min(axis=0)) / step).astype(np.int64)
        keys = boxes @ (boxes.max() + 1) ** np.arange(3)
        order = np.argsort(np.linalg.norm(mesh.mean_normals[real], axis=1))
        chosen = real[order[representatives(keys[order])]]
        return points[chosen], parts[chosen]
