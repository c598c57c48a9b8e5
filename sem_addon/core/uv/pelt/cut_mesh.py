"""A hide opened along its cuts: islands, and the loops of edges that bound them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...mesh.geometry import sum_complex
from ...mesh.topology import (
    Edges,
    components,
    find_edges,
    halfedge_ends,
    mask_of,
    next_halfedge,
    representatives,
    sum_to_roots,
)
from ...support.arrays import Bools, Complexes, Floats, Ints
from .surface_mesh import SurfaceMesh


class CutMesh:
    """Each side of a cut has vertices of its own. Triangles and half-edges keep their numbers."""

    def __init__(self, surface: SurfaceMesh, cut: Bools) -> None:
        self.surface, self.cut = surface, cut
        self.twins = np.where(cut, -1, surface.twins)
        inner = np.flatnonzero(self.twins >= 0)
        fans = components(inner, next_halfedge(self.twins[inner]), len(cut))
        origins = np.empty(fans.max() + 1, np.int64)
        origins[fans] = surface.triangles.ravel()
        order = np.argsort(origins, kind="stable")  # the hide's order still suits factorization
        self.origins, self.size = origins[order], len(order)
        self.triangles = np.argsort(order)[fans].reshape(-1, 3)
        self.tails, self.heads = halfedge_ends(self.triangles)
        self.island_of = components(self.tails, self.heads, self.size)  # each vertex
        self.islands, self.count = self.island_of[self.triangles[:, 0]], self.island_of.max() + 1

    @cached_property
    def edges(self) -> Edges:
        return find_edges(self.triangles)

    @cached_property
    def areas(self) -> Floats:
        """Of each island. None is quite zero."""
        return np.bincount(self.islands, self.surface.areas) + 1e-14

    @cached_property
    def boundary_halfedges(self) -> Ints:
        """The half-edges without a twin, loop after loop and each loop in order."""
        return self._loops[0]

    @cached_property
    def loops(self) -> Ints:
        """The loop that each of `boundary_halfedges` is in."""
        return self._loops[1]

    @cached_property
    def loop_islands(self) -> Ints:
        return self.islands[self.boundary_halfedges[representatives(self.loops)] // 3]

    @cached_property
    def _loops(self) -> tuple[Ints, Ints]:
        halfedges = np.flatnonzero(self.twins < 0)
        if not len(halfedges):
            return halfedges, halfedges
        uv, arriving = np.arange(len(halfedges)), np.empty(self.size, np.int64)
        arriving[self.heads[halfedges]] = uv
        before = arriving[self.tails[halfedges]]
        loops = components(uv, before, len(halfedges))
        firsts = representatives(loops)
        before[firsts] = firsts
        order = np.lexsort((sum_to_roots(before, 1.0 * (before != uv)), loops))
        return halfedges[order], loops[order]

    def means(self, values: Complexes) -> Complexes:
        """Over each island's vertices."""
        return sum_complex(self.island_of, values) / np.bincount(self.island_of)

    def on_loops(self, chosen: Bools) -> Bools:
        """The vertices of the chosen loops."""
        return mask_of(self.tails[self.boundary_halfedges[chosen[self.loops]]], self.size)


def argmax_by_group(groups: Ints, scores: Floats) -> Ints:
    """The index of the highest score in each group that occurs, in the groups' order."""
    tops = np.full(groups.max(initial=0) + 1, -np.inf)
    np.maximum.at(tops, groups, scores)
    best = np.flatnonzero(scores == tops[groups])
    return best[representatives(groups[best])]
