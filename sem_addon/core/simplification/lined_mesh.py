"""The mesh that is being simplified, and what no change may do to its triangles."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..mesh.geometry import cross, dot, gather, opposite_edges
from ..mesh.symmetry import Mirror
from ..mesh.topology import find_edges, find_twins, mask_of
from ..mesh.triangle_mesh import TriangleMesh
from ..remeshing.fitted.feature_mesh import PLANE
from ..support.arrays import Bools, Floats, Ints
from .tuning import SimplificationTuning


class LinedMesh(TriangleMesh):
    """A manifold with borders, whose half-edges are marked by `lines` (3m,): the kind of feature
    curve that each lies on, or FREE. `origins` (m,) are the triangles that these began as.

    With a `mirror`, it is the half on the positive side, and the cut is marked as PLANE.
    """

    def __init__(
        self,
        points: Floats,
        triangles: Ints,
        twins: Ints,
        lines: Ints,
        origins: Ints,
        mirror: Mirror | None = None,
    ) -> None:
        super().__init__(points, triangles, twins)
        self.lines = lines
        self.origins = origins
        self.mirror = mirror

    @classmethod
    def from_triangles(
        cls, points: Floats, triangles: Ints, lines: Ints, mirror: Mirror | None = None
    ) -> LinedMesh:
        """Make the mesh that a simplification begins with, from an oriented manifold."""
        twins = find_twins(find_edges(triangles))
        return cls(points, triangles, twins, lines, np.arange(len(triangles)), mirror)

    def ends_of(self, halfedges: Bools) -> Bools:
        """Mark the vertices (n,) of the marked half-edges (3m,)."""
        return mask_of(np.r_[self.tails[halfedges], self.heads[halfedges]], self.size)

    @cached_property
    def on_plane(self) -> Bools:
        """(n,) whether each vertex is on the cut."""
        return self.ends_of(self.lines == PLANE)


def measure_triangles(points: Floats, triangles: Ints) -> tuple[Floats, Floats]:
    """Return each triangle's unit normal (3, k), and its height over its longest side (k,)."""
    sides = opposite_edges(gather(points, triangles))
    normals = cross(sides[:, 0], sides[:, 1])
    doubled = np.sqrt(dot(normals, normals)) + 1e-300
    return normals / doubled, doubled / (dot(sides, sides).max(axis=0) + 1e-100)


def is_spoilt(
    before: tuple[Floats, Floats], after: tuple[Floats, Floats], tuning: SimplificationTuning
) -> Bools:
    """Tell from two results of `measure_triangles` which (k,) turned over or became slivers."""
    (old_normals, old_shapes), (normals, shapes) = before, after
    turned = (dot(old_normals, normals) < tuning.least_cosine) & (old_shapes > 1e-9)
    return turned | (shapes < np.minimum(tuning.least_shape, 0.99 * old_shapes))
