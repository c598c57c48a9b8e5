"""The surface at rest as the solvers see it: a target area and a shape for each triangle."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..mesh.geometry import (
    NEGLIGIBLE,
    SLIVER,
    cotangents,
    squared_lengths,
    triangle_areas,
)
from ..mesh.symmetry import Symmetry
from ..mesh.topology import Edges, find_edges, mask_of, stable_order
from ..progress import SILENT, Progress
from ..sparse.factor import elimination_order
from ..sparse.harmonic import edge_weights
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import sparse
from ..support.segments import Segments

BOXES = 100  # along each side of the grid that `localize` sorts by


@dataclass(frozen=True, eq=False)
class RestMesh:
    """One or more components laid end to end. They are solved together, but do not interact."""

    triangles: Ints  # (m, 3)
    size: int  # the number of vertices
    areas: Floats  # (m,) positive, in any unit
    cotangents: Floats  # (3, m) of the angle at each corner
    importance: Floats  # (m,) 1 for the user's triangles, less for those that give way, more for
    # the caps of holes that are shut
    origins: Ints | None = None  # after `reorder`, the old index of each triangle
    segments: tuple[Segments, Segments] | None = None  # each component's triangles and vertices
    symmetry: Symmetry | None = None  # across y, which the map must keep
    ordered: bool = True  # whether the numbering is an elimination order; if not, a step finds one

    @classmethod
    def of(
        cls,
        vertices: Floats,
        triangles: Ints,
        importance: Floats | None = None,
        density: Floats | None = None,
    ) -> RestMesh:
        """Make one component from its vertices (n, 3), triangles (m, 3), and optionally each
        triangle's importance and factor on its area (m,)."""
        areas = triangle_areas(vertices, triangles)
        floor = NEGLIGIBLE * areas.mean()
        shapes = cotangents(squared_lengths(vertices, triangles) + floor * SLIVER)
        if importance is None:
            importance = np.ones(len(triangles))
        areas = np.maximum(areas, floor) * (1 if density is None else density)
        return cls(triangles, len(vertices), areas, shapes, importance)

    @cached_property
    def faces(self) -> Segments:
        """Each component's triangles."""
        return self.segments[0] if self.segments else Segments([len(self.triangles)])

    @cached_property
    def points(self) -> Segments:
        """Each component's vertices."""
        return self.segments[1] if self.segments else Segments([self.size])

    @cached_property
    def corners(self) -> Ints:
        """(3, m)"""
        return np.ascontiguousarray(self.triangles.T)

    @cached_property
    def edges(self) -> Edges:
        return find_edges(self.triangles)

    @cached_property
    def laplacian(self) -> Floats:
        """The cotangent weight of each edge."""
        return edge_weights(self.edges, self.cotangents / 2)

    @cached_property
    def tied(self) -> Bools:
        """Whether each component is held symmetric."""
        if self.symmetry is None:
            return np.zeros(len(self.points), bool)
        return self.points.max(self.symmetry.partners) >= 0

    @property
    def leaders(self) -> Ints:
        """(n,) the vertex that holds each one's unknowns: its mirror image, or itself."""
        return np.arange(self.size) if self.symmetry is None else self.symmetry.leaders

    def reorder(self, points: Floats, progress: Progress = SILENT) -> tuple[RestMesh, Ints]:
        """Renumber in an elimination order of the `points` (n, 3). Also return the old index
        (n,) of each new vertex."""
        order = elimination_order(self.edges, points, progress)
        if len(self.points) > 1:
            order = order[np.argsort(self.points.owners[order], kind="stable")]
        return replace(self._renumber(order), ordered=True), order

    def localize(self, points: Floats) -> tuple[RestMesh, Ints]:
        """Renumber one component as `reorder` does, but only for the cache: box by box."""
        side = np.ptp(points, axis=0).max() / BOXES
        boxes = ((points - points.min(axis=0)) / side).astype(np.int64)
        order = stable_order(boxes @ (BOXES + 1) ** np.arange(3))
        return replace(self._renumber(order), ordered=False), order

    def _renumber(self, order: Ints) -> RestMesh:
        places = np.empty_like(order)
        places[order] = np.arange(self.size)
        corners = places[self.corners]
        by_vertex = stable_order(corners.min(axis=0))
        source = self._subset(corners.take(by_vertex, axis=1), by_vertex, self.size)
        symmetry = self.symmetry and self.symmetry.take(order)
        return replace(source, origins=by_vertex, segments=self.segments, symmetry=symmetry)

    def select(self, components: Ints) -> tuple[RestMesh, Ints, Ints]:
        """Return some distinct components, and the old index of each vertex and triangle."""
        if np.array_equal(components, np.arange(len(self.faces))):
            return self, np.arange(self.size), np.arange(len(self.areas))
        faces, triangles = self.faces.select(components)
        points, vertices = self.points.select(components)
        shifts = points.starts - self.points.starts[components]
        corners = self.corners.take(triangles, axis=1) + faces.spread(shifts)
        symmetry = None
        if self.symmetry is not None and self.tied[components].any():
            symmetry = self.symmetry.take(vertices)
        source = self._subset(corners, triangles, len(vertices))
        return replace(source, segments=(faces, points), symmetry=symmetry), vertices, triangles

    def around(self, inside: Ints) -> tuple[RestMesh, Ints, Ints, Bools]:
        """Cut out the patch around some vertices, as one component. Also return the old index of
        each of its vertices and triangles, and which vertices are inside. Mirror images must be
        inside together."""
        triangles = np.flatnonzero(mask_of(self._stars[inside].indices, len(self.areas)))
        corners = self.corners.take(triangles, axis=1)
        vertices = np.flatnonzero(mask_of(corners, self.size))
        places = np.empty(self.size, int)
        places[vertices] = np.arange(len(vertices))
        free = mask_of(places[inside], len(vertices))
        symmetry = self.symmetry and self.symmetry.take(vertices).without(~free)
        patch = self._subset(places[corners], triangles, len(vertices))
        return replace(patch, symmetry=symmetry), vertices, triangles, free

    @cached_property
    def _stars(self) -> sparse.csr_matrix:
        """Each vertex's triangles."""
        corners = self.triangles.ravel()
        starts = np.arange(0, self.triangles.size + 1, 3)
        return sparse.csc_matrix((np.ones(len(corners), bool), corners, starts)).tocsr()

    def _subset(self, corners: Ints, triangles: Ints, size: int) -> RestMesh:
        shapes = self.cotangents.take(triangles, axis=1)
        areas, importance = self.areas[triangles], self.importance[triangles]
        return RestMesh(corners.T, size, areas, shapes, importance, ordered=self.ordered)
