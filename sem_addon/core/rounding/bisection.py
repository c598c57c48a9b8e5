"""Conforming refinement by edge bisection, of a surface and its map onto the sphere together.

A new vertex lies on its edge in both. On the sphere that keeps the sign of every determinant, so a
fold-free map stays fold-free.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..mesh.geometry import unit
from ..mesh.halfedge import HalfedgeMesh
from ..mesh.symmetry import Symmetry
from ..mesh.topology import mask_of
from ..support.arrays import Bools, Floats, Ints

# The children of a triangle with corners 0, 1, 2, and new points 3, 4, 5 on the edges that leave
# them. A cap's triangle is only ever cut at its edge 0, and keeps its centre as the third corner.
WHOLE = [[0, 1, 2]]
ONE = [[0, 3, 2], [3, 1, 2]]
TWO = [[3, 1, 4], [0, 3, 4], [0, 4, 2]], [[3, 1, 4], [0, 3, 2], [3, 4, 2]]  # by either diagonal
THREE = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]


@dataclass(frozen=True, eq=False)
class Refinement:
    """Closed parts in one numbering, and where each triangle lies in the mesh that was refined."""

    vertices: Floats  # (n, 3)
    points: Floats  # (n, 3) on the unit sphere, or zero before there is a map
    parts: Ints  # (n,)
    symmetry: Symmetry
    triangles: Ints  # (m, 3)
    parents: Ints  # (m,) the first mesh's triangle that each lies in, or -1 in a cap
    weights: Floats  # (m, 3, 3) each corner's barycentric coordinates in that triangle

    @cached_property
    def connectivity(self) -> HalfedgeMesh:
        return HalfedgeMesh(self.triangles, len(self.vertices))

    @cached_property
    def divisible(self) -> Bools:
        """(e,) the edges of real triangles. The spokes of a cap are never cut."""
        edges = self.connectivity.edges
        return mask_of(edges.of_halfedge.reshape(-1, 3)[self.parents >= 0], len(edges.low))

    @cached_property
    def images(self) -> Ints:
        """(e,) each edge's mirror image, or -1."""
        edges = self.connectivity.edges
        if not self.symmetry.paired.any():
            return np.full(len(edges.low), -1)
        return self.symmetry.edge_images(edges)

    def lengths(self, positions: Floats) -> Floats:
        """(e,) of the edges, with the vertices at these positions (n, 3)."""
        low, high, _ = self.connectivity.edges
        return np.linalg.norm(positions[high] - positions[low], axis=1)

    def bisect(self, marked: Bools) -> Refinement:
        """Halve the marked edges (e,), and their mirror images."""
        marked = marked & self.divisible
        marked[self.images[marked & (self.images >= 0)]] = True
        return self.split(marked, np.full(len(marked), 0.5), self.images)

    def split(self, marked: Bools, shares: Floats, images: Ints) -> Refinement:
        """Cut the marked edges (e,) at these shares of the way from their lower vertex. The new
        vertex of an edge mirrors that of its entry in `images` (e,)."""
        low, high, of_halfedge = self.connectivity.edges
        size = len(self.vertices)
        numbers = np.where(marked, size + np.cumsum(marked) - 1, -1)
        a, b, along = low[marked], high[marked], shares[marked, None]
        vertices, points = (
            np.vstack([each, each[a] + along * (each[b] - each[a])])
            for each in (self.vertices, self.points)
        )
        partners = np.r_[self.symmetry.partners, np.r_[numbers, -1][images[marked]]]

        edges = of_halfedge.reshape(-1, 3)
        cut = marked[edges]
        counts = marked[edges].sum(axis=1)
        # Rotate each triangle so that its cut edges come first.
        first = np.where(counts == 2, cut.argmin(axis=1) + 1, cut.argmax(axis=1))
        rows = np.arange(len(edges))[:, None]
        turns = (first[:, None] + np.arange(3)) % 3
        corners, weights, edges = (
            each[rows, turns] for each in (self.triangles, self.weights, edges)
        )
        along = np.where(corners == low[edges], shares[edges], 1 - shares[edges])[..., None]
        weights = np.hstack([weights, weights + along * (np.roll(weights, -1, axis=1) - weights)])
        corners = np.hstack([corners, numbers[edges]])

        other = _prefers_other_diagonal(vertices, partners, corners)
        cases = [
            counts == 0,
            counts == 1,
            (counts == 2) & ~other,
            (counts == 2) & other,
            counts == 3,
        ]
        patterns = [np.array(each) for each in (WHOLE, ONE, *TWO, THREE)]
        pairs = list(zip(map(np.flatnonzero, cases), patterns, strict=True))
        owners = np.concatenate([own.repeat(len(pattern)) for own, pattern in pairs])
        slots = np.vstack([np.tile(pattern, (len(own), 1)) for own, pattern in pairs])
        order = np.argsort(owners, kind="stable")
        owners, slots = owners[order], slots[order]
        return Refinement(
            vertices,
            unit(points),
            np.r_[self.parts, self.parts[a]],
            Symmetry(partners, self.symmetry.plane),
            corners[owners[:, None], slots],
            self.parents[owners],
            weights[owners[:, None], slots],
        )

    def without_symmetry(self, parts: Ints) -> Refinement:
        """Unpair the vertices of these parts and of their mirror images."""
        return replace(self, symmetry=self.symmetry.without(np.isin(self.parts, parts)))


def _prefers_other_diagonal(vertices: Floats, partners: Ints, corners: Ints) -> Bools:
    """Whether 2 - 3 is shorter than 0 - 4. A triangle and its mirror image agree on it."""
    images = np.where(partners < 0, np.arange(len(partners)), partners)
    ends = corners[:, [[2, 3], [0, 4]]]
    own, mirrored = (
        np.linalg.norm(vertices[each[..., 0]] - vertices[each[..., 1]], axis=2)
        for each in (ends, images[ends])
    )
    lengths = own + mirrored
    ranks = np.minimum(ends, images[ends])[..., 0]
    tied = abs(lengths[:, 0] - lengths[:, 1]) < 1e-5 * lengths[:, 0]
    return np.where(tied, ranks[:, 0] < ranks[:, 1], lengths[:, 0] < lengths[:, 1])
