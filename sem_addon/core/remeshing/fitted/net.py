"""The triangles that are being remeshed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...mesh.geometry import AHEAD, BEHIND, area_vectors, sum_rows, unit
from ...mesh.topology import pair_keys
from ...support.arrays import Bools, Floats, Ints

FREE, CORNER, GHOST = -1, -2, -3  # what a vertex is `on`, if not on the curve of that number


class Nodes(NamedTuple):
    points: Floats  # (n, 3)
    sizes: Floats  # the wanted length of the result's edges
    on: Ints
    parts: Ints

    def take(self, indices: Ints | Bools) -> Nodes:
        return Nodes(*(each[indices] for each in self))

    def extended(self, groups: Ints, on: Ints) -> Nodes:
        """With a new node in the middle of each group (k, j)."""
        more = (
            self.points[groups].mean(axis=1),
            self.sizes[groups].mean(axis=1),
            on,
            self.parts[groups[:, 0]],
        )
        return Nodes(*map(np.concatenate, zip(self, more, strict=True)))


@dataclass(frozen=True, eq=False)
class Net:
    """A closed manifold. Each hole is capped by a fan around a ghost, which has no real place.

    Half-edges are numbered as in `topology`. Borders and creases are curves.
    """

    nodes: Nodes
    triangles: Ints
    curves: Ints  # (m, 3) the curve that each half-edge lies on, or FREE

    def moved(self, **changes: Floats) -> Net:
        """The same connectivity, without working it out again."""
        other = replace(self, nodes=self.nodes._replace(**changes))
        kept = "heads", "links", "twins", "real", "edges", "_keys"
        other.__dict__.update({name: self.__dict__[name] for name in kept if name in self.__dict__})
        return other

    @property
    def size(self) -> int:
        return len(self.nodes.on)

    @property
    def tails(self) -> Ints:
        return self.triangles.ravel()

    @cached_property
    def heads(self) -> Ints:
        return self.triangles[:, AHEAD].ravel()

    @cached_property
    def facing(self) -> Ints:
        """The vertex that each half-edge's triangle has opposite."""
        return self.triangles[:, BEHIND].ravel()

    @cached_property
    def links(self) -> sparse.csr_matrix:
        """The half-edge from each row to each column."""
        halves = np.arange(self.triangles.size)
        return sparse.csr_matrix((halves, (self.tails, self.heads)), (self.size, self.size))

    @cached_property
    def twins(self) -> Ints:
        twins = np.empty(self.triangles.size, np.int64)
        twins[self.links.data] = self.links.tocsc().data
        return twins

    @property
    def valences(self) -> Ints:
        return np.diff(self.links.indptr)

    @cached_property
    def real(self) -> Bools:
        """The triangles that are not in a cap."""
        a, b, c = (self.nodes.on != GHOST)[self.triangles.T]
        return a & b & c

    @cached_property
    def edges(self) -> Ints:
        """One half-edge, in a real triangle, on each real edge."""
        real = np.repeat(self.real, 3)
        return np.flatnonzero(real & ((self.tails < self.heads) | ~real[self.twins]))

    @property
    def inner(self) -> Ints:
        """Those of `edges` that lie on no curve."""
        return self.edges[self.curves.ravel()[self.edges] == FREE]

    @cached_property
    def vectors(self) -> Floats:
        """Each real triangle's normal at the length of its area."""
        return area_vectors(self.nodes.points, self.triangles) * self.real[:, None]

    @cached_property
    def areas(self) -> Floats:
        return np.sqrt(np.einsum("mc,mc->m", self.vectors, self.vectors))

    @cached_property
    def mass(self) -> Floats:
        return np.bincount(self.tails, np.repeat(self.areas / 3, 3), self.size)

    @cached_property
    def mean_normals(self) -> Floats:
        """Of length 1 where the surface is flat, and shorter at ridges and tips."""
        sums = sum_rows(self.tails, np.repeat(self.vectors / 3, 3, axis=0), self.size)
        return sums / (self.mass + 1e-300)[:, None]

    @cached_property
    def normals(self) -> Floats:
        return unit(self.mean_normals)

    def lengths(self, halves: Ints) -> Floats:
        """In units of the wanted length."""
        (points, sizes, _, _), a, b = self.nodes, self.tails[halves], self.heads[halves]
        along = points.take(a, axis=0) - points.take(b, axis=0)
        return 2 * np.sqrt(np.einsum("kc,kc->k", along, along)) / (sizes[a] + sizes[b])

    def has_edges(self, a: Ints, b: Ints) -> Bools:
        wanted = pair_keys(a, b, self.size)
        return self._keys[np.searchsorted(self._keys, wanted) % len(self._keys)] == wanted

    @cached_property
    def _keys(self) -> Ints:
        return pair_keys(self.tails, self.heads, self.size)[self.links.data]
