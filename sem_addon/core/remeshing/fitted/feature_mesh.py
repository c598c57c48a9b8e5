"""The triangle mesh that is being remeshed, with its feature curves and its sizing field."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...mesh.geometry import area_vectors
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.topology import (
    cap_fans,
    corner_fans,
    find_edges,
    find_twins,
    halfedge_ends,
    representatives,
)
from ...mesh.triangle_mesh import TriangleMesh
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints

FREE, CORNER, GHOST = -1, -2, -3  # in place of a feature curve's number
# The kinds of feature curve. Until the curves are numbered, half-edges are marked with these.
GUIDE, CREASE, BOUNDARY, PLANE, LOCKED = range(5)


class Vertices(NamedTuple):
    points: Floats  # (n, 3)
    sizes: Floats  # (n,) the sizing field: the target length of the result's edges
    features: Ints  # (n,) the feature curve that a vertex lies on, or FREE, CORNER or GHOST
    parts: Ints  # (n,) the connected component

    def take(self, indices: Ints | Bools) -> Vertices:
        return Vertices(*(each[indices] for each in self))

    def with_means(self, groups: Ints, features: Ints) -> Vertices:
        """Append a vertex at the mean of each group (k, j), on the `features` (k,)."""
        more = (
            self.points[groups].mean(axis=1),
            self.sizes[groups].mean(axis=1),
            features,
            self.parts[groups[:, 0]],
        )
        return Vertices(*map(np.concatenate, zip(self, more, strict=True)))


class FeatureMesh(TriangleMesh):
    """A closed manifold with feature curves, which the remesh's edges must follow.

    Each hole is capped by a fan around a ghost vertex, which has no real position. `curves` (m, 3)
    is the number of the feature curve that each half-edge lies on, or FREE.
    """

    def __init__(self, vertices: Vertices, triangles: Ints, curves: Ints) -> None:
        super().__init__(vertices.points, triangles)
        self.vertices, self.curves = vertices, curves

    def with_points(self, points: Floats) -> Self:
        moved = super().with_points(points)
        moved.vertices = self.vertices._replace(points=points)
        return moved

    def with_sizes(self, sizes: Floats) -> FeatureMesh:
        """Return a copy with another sizing field (n,), and the same geometry."""
        resized = copy(self)
        resized.vertices = self.vertices._replace(sizes=sizes)
        return resized

    @cached_property
    def twins(self) -> Ints:
        """(3m,) Without a boundary they need no sort: they are the adjacency's transpose."""
        twins = np.empty(self.triangles.size, np.int64)
        twins[self.adjacency.data] = self.adjacency.tocsc().data
        return twins

    @cached_property
    def real(self) -> Bools:
        """(m,) the triangles that are not in a cap."""
        a, b, c = (self.vertices.features != GHOST)[self.triangles.T]
        return a & b & c

    @cached_property
    def real_edges(self) -> Ints:
        """(e,) one half-edge, in a real triangle, for each edge that has no ghost."""
        real = np.repeat(self.real, 3)
        return np.flatnonzero(real & ((self.tails < self.heads) | ~real[self.twins]))

    @property
    def free_edges(self) -> Ints:
        """Those of `real_edges` that lie on no curve."""
        return self.real_edges[self.curves.ravel()[self.real_edges] == FREE]

    @cached_property
    def area_vectors(self) -> Floats:
        """(m, 3) each triangle's normal at the length of its area. Zero in caps."""
        return area_vectors(self.points, self.triangles) * self.real[:, None]

    def search(self, progress: Progress) -> ClosestPointQuery:
        """Prepare closest-point queries on the real triangles, with the parts as their groups."""
        real = self.triangles[self.real]
        parts = self.vertices.parts[real[:, 0]]
        return ClosestPointQuery(self.points, real, parts, progress=progress)

    def relative_lengths(self, halfedges: Ints) -> Floats:
        """Measure the lengths of `halfedges` (k,) over their target lengths."""
        a, b = self.tails[halfedges], self.heads[halfedges]
        along = self.points.take(a, axis=0) - self.points.take(b, axis=0)
        sizes = self.vertices.sizes
        return 2 * np.sqrt(np.einsum("kc,kc->k", along, along)) / (sizes[a] + sizes[b])


def cap_boundaries(vertices: Vertices, triangles: Ints, curves: Ints) -> FeatureMesh:
    """Close triangles (m, 3) with a ghost for each hole. `curves` (m, 3) label the half-edges.

    Unused vertices are dropped, and one at which two boundaries touch becomes two.
    """
    twins = find_twins(find_edges(triangles))
    fans = corner_fans(triangles, twins)
    vertices = vertices.take(triangles.ravel()[representatives(fans.ravel())])
    tails, heads = (each[twins < 0] for each in halfedge_ends(fans))
    holes, caps = cap_fans(tails, heads, fans.max() + 1)
    firsts = tails[representatives(holes), None]
    rims = np.column_stack([curves.ravel()[twins < 0], np.full((len(caps), 2), FREE)])
    vertices = vertices.with_means(firsts, np.full(len(firsts), GHOST))
    return FeatureMesh(vertices, np.vstack([fans, caps]), np.vstack([curves, rims]))
