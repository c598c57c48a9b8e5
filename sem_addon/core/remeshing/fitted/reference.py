"""The source as the reference surface that new vertices are projected onto."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.topology import components, representatives
from ...progress import SILENT, Progress
from ...support.arrays import Floats, Ints
from ...support.libraries import cKDTree, sparse
from .feature_mesh import CORNER, FREE, GHOST, FeatureMesh, Vertices
from .polygons import PolygonMesh

PROBES = 12_000  # about the most


class ReferenceSurface:
    """Closest-point queries on a mesh's real triangles and on its feature curves.

    `nearest` is the search of another with the same triangles, if there is one.
    """

    def __init__(
        self,
        mesh: FeatureMesh,
        nearest: ClosestPointQuery | None = None,
        progress: Progress = SILENT,
    ) -> None:
        self.progress = progress  # ticks in searches, here and on the meshes that are laid on it
        self.mesh = mesh
        points, parts = mesh.points, mesh.vertices.parts
        triangles = mesh.triangles[mesh.real]
        self._parts = parts[triangles[:, 0]]
        self.nearest = nearest or mesh.search(progress)
        progress.tick()
        self._smooth_normals = np.concatenate(
            [
                mesh.vertex_normals.take(triangles[some].T, axis=0).mean(axis=0)
                for some in progress.batches(len(triangles))
            ]
        )
        progress.tick()
        curves = mesh.curves.ravel()[mesh.real_edges]
        halfedges = mesh.real_edges[curves >= 0]
        segments = np.column_stack(
            [mesh.tails[halfedges], mesh.heads[halfedges], mesh.heads[halfedges]]
        )
        self._curve_numbers = curves[curves >= 0]
        self._curves = (
            ClosestPointQuery(points, segments, self._curve_numbers) if len(halfedges) else None
        )

    @cached_property
    def nearest_of_all(self) -> ClosestPointQuery:
        """For points that belong to no part yet."""
        return self.nearest.without_groups()

    def project(self, vertices: Vertices, normals: Floats | None = None) -> Floats:
        """The closest point (n, 3) to each vertex on its own part or curve. Corners stay.

        Of the two sides of a thin wall, a vertex takes the one that faces as its normal (n, 3).
        """
        return self.locate(vertices, normals)[0]

    def locate(
        self, vertices: Vertices, normals: Floats | None = None, exact: bool = False
    ) -> tuple[Floats, Floats]:
        """As `project`, with the surface's smooth normals (n, 3) there."""
        points, _, features, parts = vertices
        points = points.copy()
        bound = features >= 0
        if self._curves is not None and bound.any():
            points[bound] = self._curves.find(points[bound], features[bound], exact=False).positions
        found = self.nearest.find(points, parts, normals, exact)
        points = np.where(features[:, None] == FREE, found.positions, points)
        return points, self._smooth_normals.take(found.triangles, axis=0)

    def adopt(self, faces: PolygonMesh) -> PolygonMesh:
        """Put the vertices of faces that were made elsewhere on this surface's parts and curves.

        A component goes to the part that most of it is nearest to. A vertex on a curve goes to a
        curve or corner within half an edge, or else comes free.
        """
        (points, sizes, features, _), ours = faces.vertices, self.mesh.vertices
        labels = components(
            faces.corners[:, 1:].ravel(), faces.corners[:, :-1].ravel(), len(points)
        )
        parts = np.full(len(points), self._parts[0])
        if np.ptp(self._parts):
            under = self.nearest_of_all.find(points, exact=False)
            votes = sparse.csr_matrix(
                (np.ones(len(points)), (labels, self._parts[under.triangles]))
            )
            parts = np.asarray(votes.argmax(axis=1)).ravel()[labels]
        bound = np.flatnonzero(features != FREE)
        new = np.full(len(points), FREE)
        if self._curves is not None and len(bound):
            found = ClosestPointQuery(ours.points, self._curves.triangles).find(
                points[bound], exact=False
            )
            near = np.linalg.norm(found.positions - points[bound], axis=1) < sizes[bound] / 2
            new[bound[near]] = self._curve_numbers[found.triangles[near]]
        corners = ours.points[ours.features == CORNER]
        pinned = np.flatnonzero(features == CORNER)
        points = points.copy()
        distances, nearest = cKDTree(corners).query(points[pinned])
        near = distances < sizes[pinned] / 2
        points[pinned[near]], new[pinned[near]] = corners[nearest[near]], CORNER
        return faces._replace(vertices=Vertices(points, sizes, new, parts))

    @cached_property
    def probes(self) -> tuple[Floats, Ints]:
        """Vertices (k, 3) at which to measure the distance to a remesh, and their parts (k,). Each
        box of a grid gives its most pointed one."""
        (points, _, features, parts), mesh = self.mesh.vertices, self.mesh
        real = np.flatnonzero(features != GHOST)
        seeds, under = self.nearest.seeds, self.nearest.triangles[self.nearest.seed_triangles, 0]
        points = np.vstack([points[real], seeds])
        parts = parts[np.r_[real, under]]
        step = np.sqrt(mesh.areas.sum() / PROBES)
        boxes = ((points - points.min(axis=0)) / step).astype(np.int64)
        keys = boxes @ (boxes.max() + 1) ** np.arange(3)
        order = np.r_[
            np.argsort(np.linalg.norm(mesh.mean_normals[real], axis=1)), len(real) : len(points)
        ]
        chosen = order[representatives(keys[order])]
        return points[chosen], parts[chosen]
