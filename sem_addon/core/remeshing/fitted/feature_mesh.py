"""The triangles that are being remeshed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...mesh.geometry import AHEAD, BEHIND, area_vectors, sum_rows, unit
from ...mesh.topology import (
    cap_fans,
    corner_fans,
    find_edges,
    find_twins,
    halfedge_ends,
    pair_keys,
    representatives,
)
from ...support.arrays import Bools, Floats, Ints

FREE, CORNER, GHOST = -1, -2, -3  # what a vertex is `features`, if not on the curve of that number


class Vertices(NamedTuple):
    points: Floats  # (n, 3)
    sizes: Floats  # the wanted length of the result's edges
    features: Ints
    parts: Ints

    def take(self, indices: Ints | Bools) -> Vertices:
        return Vertices(*(each[indices] for each in self))

    def with_means(self, groups: Ints, features: Ints) -> Vertices:
        """With a new node in the middle of each group (k, j)."""
        more = (
            self.points[groups].mean(axis=1),
            self.sizes[groups].mean(axis=1),
            features,
            self.parts[groups[:, 0]],
        )
        return Vertices(*map(np.concatenate, zip(self, more, strict=True)))


@dataclass(frozen=True, eq=False)
class FeatureMesh:
    """A closed manifold. Each hole is capped by a fan around a ghost, which has no real place.

    Half-edges are numbered as in `topology`. Borders and creases are curves.
    """

    vertices: Vertices
    triangles: Ints
    curves: Ints  # (m, 3) the curve that each half-edge lies on, or FREE

    def with_vertices(self, **changes: Floats) -> FeatureMesh:
        """The same connectivity, without working it out again."""
        other = replace(self, vertices=self.vertices._replace(**changes))
        kept = "heads", "adjacency", "twins", "real", "real_edges", "_keys"
        other.__dict__.update({name: self.__dict__[name] for name in kept if name in self.__dict__})
        return other

    @property
    def size(self) -> int:
        return len(self.vertices.features)

    @property
    def tails(self) -> Ints:
        return self.triangles.ravel()

    @cached_property
    def heads(self) -> Ints:
        return self.triangles[:, AHEAD].ravel()

    @cached_property
    def opposites(self) -> Ints:
        """The vertex that each half-edge's triangle has opposite."""
        return self.triangles[:, BEHIND].ravel()

    @cached_property
    def adjacency(self) -> sparse.csr_matrix:
        """The half-edge from each row to each column."""
        halfedges = np.arange(self.triangles.size)
        return sparse.csr_matrix((halfedges, (self.tails, self.heads)), (self.size, self.size))

    @cached_property
    def twins(self) -> Ints:
        twins = np.empty(self.triangles.size, np.int64)
        twins[self.adjacency.data] = self.adjacency.tocsc().data
        return twins

    @property
    def valences(self) -> Ints:
        return np.diff(self.adjacency.indptr)

    @cached_property
    def real(self) -> Bools:
        """The triangles that are not in a cap."""
        a, b, c = (self.vertices.features != GHOST)[self.triangles.T]
        return a & b & c

    @cached_property
    def real_edges(self) -> Ints:
        """One half-edge, in a real triangle, on each real edge."""
        real = np.repeat(self.real, 3)
        return np.flatnonzero(real & ((self.tails < self.heads) | ~real[self.twins]))

    @property
    def free_edges(self) -> Ints:
        """Those of `real_edges` that lie on no curve."""
        return self.real_edges[self.curves.ravel()[self.real_edges] == FREE]

    @cached_property
    def area_vectors(self) -> Floats:
        """Each real triangle's normal at the length of its area."""
        return area_vectors(self.vertices.points, self.triangles) * self.real[:, None]

    @cached_property
    def areas(self) -> Floats:
        return np.sqrt(np.einsum("mc,mc->m", self.area_vectors, self.area_vectors))

    @cached_property
    def vertex_areas(self) -> Floats:
        return np.bincount(self.tails, np.repeat(self.areas / 3, 3), self.size)

    @cached_property
    def mean_normals(self) -> Floats:
        """Of length 1 where the surface is flat, and shorter at ridges and tips."""
        sums = sum_rows(self.tails, np.repeat(self.area_vectors / 3, 3, axis=0), self.size)
        return sums / (self.vertex_areas + 1e-300)[:, None]

    @cached_property
    def normals(self) -> Floats:
        return unit(self.mean_normals)

    def lengths(self, halfedges: Ints) -> Floats:
        """In units of the wanted length."""
        (points, sizes, _, _), a, b = self.vertices, self.tails[halfedges], self.heads[halfedges]
        along = points.take(a, axis=0) - points.take(b, axis=0)
        return 2 * np.sqrt(np.einsum("kc,kc->k", along, along)) / (sizes[a] + sizes[b])

    def has_halfedges(self, a: Ints, b: Ints) -> Bools:
        wanted = pair_keys(a, b, self.size)
        return self._keys[np.searchsorted(self._keys, wanted) % len(self._keys)] == wanted

    @cached_property
    def _keys(self) -> Ints:
        return pair_keys(self.tails, self.heads, self.size)[self.adjacency.data]


def cap_boundaries(vertices: Vertices, triangles: Ints, curves: Ints) -> FeatureMesh:
    """Unused nodes are dropped, and one at which two borders touch becomes two."""
    twins = find_twins(find_edges(triangles))
    fans = corner_fans(triangles, twins)
    vertices, size = vertices.take(triangles.ravel()[representatives(fans.ravel())]), fans.max() + 1
    tails, heads = (each[twins < 0] for each in halfedge_ends(fans))
    holes, caps = cap_fans(tails, heads, size)
    firsts = tails[representatives(holes), None]
    rims = np.column_stack([curves.ravel()[twins < 0], np.full((len(caps), 2), FREE)])
    vertices = vertices.with_means(firsts, np.full(len(firsts), GHOST))
    return FeatureMesh(vertices, np.vstack([fans, caps]), np.vstack([curves, rims]))
