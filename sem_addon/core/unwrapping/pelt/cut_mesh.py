"""A surface cut open along its seams: its islands, and the boundary loops around them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...mesh.geometry import sum_complex
from ...mesh.halfedge import HalfedgeMesh, label_components
from ...mesh.topology import mask_of, next_halfedge, representatives
from ...support.arrays import Bools, Complexes, Floats, Ints
from .surface_mesh import SurfaceMesh


class CutMesh(HalfedgeMesh):
    """The `surface` cut along the half-edges `cut` (3t,), which are marked with their twins.

    Each side of a seam has vertices of its own. Triangles and half-edges keep their numbers.
    """

    def __init__(self, surface: SurfaceMesh, cut: Bools) -> None:
        mesh, self.origins = surface.cut_open(
            cut, surface.pinched
        )  # (size,) the surface's vertex behind each
        super().__init__(mesh.triangles, mesh.size, mesh.twins)
        self.surface, self.cut = surface, cut
        self.boundary_halfedges, self.loops = self.boundary
        self.boundary_tails = self.tails[self.boundary_halfedges]
        self.boundary_heads = self.heads[self.boundary_halfedges]

    @cached_property
    def islands(self) -> Ints:
        """(t,) the island of each triangle."""
        return label_components(self.twins)

    @cached_property
    def island_of(self) -> Ints:
        """(size,) the island of each vertex."""
        labels = np.empty(self.size, np.int64)
        labels[self.tails] = self.islands.repeat(3)
        return labels

    @cached_property
    def count(self) -> int:
        """The number of islands."""
        return int(self.islands.max()) + 1

    @cached_property
    def areas(self) -> Floats:
        """(count,) each island's share of the wanted area. None is quite zero."""
        return np.bincount(self.islands, self.surface.wanted_areas) + 1e-14

    @cached_property
    def fan_sizes(self) -> Ints:
        """(size,) the number of triangles at each vertex."""
        return np.bincount(self.tails)

    @cached_property
    def loop_islands(self) -> Ints:
        """The island that each boundary loop belongs to."""
        return self.island_of[self.boundary_tails[representatives(self.loops)]]

    @cached_property
    def genera(self) -> Ints:
        """(count,) each island's number of handles, from its Euler characteristic."""
        vertices, triangles, boundary, loops = (
            np.bincount(each, minlength=self.count)
            for each in (
                self.island_of,
                self.islands,
                self.island_of[self.boundary_tails],
                self.loop_islands,
            )
        )
        return (2 - loops - vertices + (triangles + boundary) // 2) // 2

    @cached_property
    def partners(self) -> Ints | None:
        """(size,) the surface's mirror involution, lifted. None unless the cuts are mirrored."""
        if (images := self.surface.images) is None:
            return None
        halfedges = np.flatnonzero(images >= 0)
        partners = np.full(self.size, -1)
        partners[self.tails[halfedges]] = self.heads[images[halfedges]]
        return partners if (partners[partners] == np.arange(self.size)).all() else None

    def means(self, values: Complexes) -> Complexes:
        """Compute the mean of `values` (size,) over each island's vertices, as an array
        (count,)."""
        return sum_complex(self.island_of, values) / np.bincount(self.island_of)

    def angle_sums(self, uv: Complexes, chosen: Bools) -> Floats:
        """Compute the sum of the signed angles at each `chosen` vertex in the layout `uv`, as an
        array (size,)."""
        own = np.flatnonzero(chosen[self.tails])
        at = uv[self.tails[own]]
        ahead = next_halfedge(own)
        angles = np.angle((uv[self.heads[ahead]] - at) * (uv[self.heads[own]] - at).conj())
        return np.bincount(self.tails[own], angles, self.size)

    def on_loops(self, chosen: Bools) -> Bools:
        """Find the vertices of the chosen boundary loops, as an array (size,)."""
        return mask_of(self.boundary_tails[chosen[self.loops]], self.size)

    def islands_with(self, halfedges: Bools | Ints) -> Bools:
        """Find the islands that hold one of the half-edges, given as a mask or as indices, as an
        array (count,)."""
        return mask_of(self.island_of[self.tails[halfedges]], self.count)
