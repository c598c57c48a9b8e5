"""A mesh's mirror symmetry: the plane, and the images of vertices, edges and parts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..support.arrays import Bools, Floats, Ints
from ..support.segments import Segments
from .topology import Edges, edge_keys, halfedge_ends, lookup, next_halfedge, pair_keys


class Mirror(NamedTuple):
    """A mirror plane across a coordinate axis."""

    axis: int
    centre: float  # where the plane meets that axis

    def reflect(self, points: Floats) -> Floats:
        """Return the mirror images of `points` (..., 3)."""
        images = np.array(points, float)
        images[..., self.axis] = 2 * self.centre - images[..., self.axis]
        return images


ACROSS_Y = Mirror(1, 0.0)  # the plane in which the solvers keep a map symmetric


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A reflection in `plane`, as an involution of a mesh's n vertices.

    A solver gives each pair of partners one set of unknowns. Those belong to the pair's leader,
    and the other vertex follows.
    """

    partners: Ints  # (n,) each vertex's image: itself on the plane, and -1 if it has none
    plane: Mirror = ACROSS_Y
    heights: Floats | None = None  # (n,) the higher of two partners leads, or else the first
    parts: Segments | None = None  # the vertices of each part, if several lie end to end

    @cached_property
    def paired(self) -> Bools:
        """(n,) whether each vertex has an image."""
        return self.partners >= 0

    @cached_property
    def on_plane(self) -> Bools:
        """(n,) whether each vertex is its own image."""
        return self.partners == np.arange(len(self.partners))

    @cached_property
    def follows(self) -> Bools:
        """(n,) whether each vertex is led by another."""
        later = self.partners < np.arange(len(self.partners))
        if self.heights is None:
            return self.paired & later
        rises = self.heights[self.partners] - self.heights
        return self.paired & np.where(rises == 0, later, rises > 0)

    @cached_property
    def leaders(self) -> Ints:
        """(n,) the vertex that leads each one, or else itself. Partners have the same."""
        return np.where(self.follows, self.partners, np.arange(len(self.partners)))

    def sides(self, points: Floats) -> Ints:
        """Tell the side (n,) of each of the `points` (n, 3): 1 or -1, and 0 on the plane or
        without an image."""
        offsets = points[:, self.plane.axis]
        return np.where(self.paired, np.sign(offsets - offsets[self.partners]), 0).astype(np.int64)

    def symmetrize(self, points: Floats) -> Floats:
        """Average each of the `points` (n, 3) with its partner's mirror image."""
        means = (points + self.plane.reflect(points[self.partners])) / 2
        return np.where(self.paired[:, None], means, points)

    def take(self, vertices: Ints) -> Symmetry:
        """Restrict to these distinct `vertices` (k,), numbered in that order. One whose partner
        is left out has no image. The same vertices lead as before."""
        numbers = np.full(len(self.partners) + 1, -1)
        numbers[vertices] = np.arange(len(vertices))
        heights = np.where(self.follows[vertices], 0.0, 1.0)
        return Symmetry(numbers[self.partners[vertices]], self.plane, heights)

    def without(self, vertices: Bools) -> Symmetry:
        """Unpair the marked `vertices` (n,) and their partners."""
        unpaired = vertices | vertices[self.partners]
        return replace(self, partners=np.where(unpaired, -1, self.partners))

    def edge_images(self, edges: Edges, ends: tuple[Ints, Ints] | None = None) -> Ints:
        """Find the image (e,) of each of the `edges` among them, or -1.

        Given `ends`, two arrays of vertices (k,), find the images (k,) of those pairs instead.
        """
        size = len(self.partners)
        a, b = (self.partners[each] for each in ends or (edges.low, edges.high))
        known = edge_keys(edges.low, edges.high, size)  # sorted, as edges are
        wanted = edge_keys(a, b, size)  # negative where an end has no image
        places = np.searchsorted(known, wanted) % len(known)
        return np.where(known[places] == wanted, places, -1)

    def halfedge_images(
        self, triangles: Ints, onto: Ints | None = None, ignored: Bools | None = None
    ) -> Ints:
        """Find the image (3m,) of each half-edge of the `triangles` (m, 3), or -1.

        A reflection reverses orientation, so the image of a -> b runs from b's partner to a's. It
        is sought in the triangles `onto`, or else in the same ones. There, half-edges that are
        `ignored` (3m,) neither have an image nor are one.
        """
        size = len(self.partners)
        tails, heads = (self.partners[each] for each in halfedge_ends(triangles))
        known = pair_keys(*halfedge_ends(triangles if onto is None else onto), size)
        sought = (tails >= 0) & (heads >= 0)
        if ignored is not None:
            known[ignored] = -1
            sought &= ~ignored
        return np.where(sought, lookup(known, pair_keys(heads, tails, size)), -1)

    def corner_images(self, triangles: Ints, onto: Ints) -> Ints:
        """Find a corner of `onto.ravel()` that mirrors each corner of the `triangles` (m, 3).

        The two may cut their polygons differently. Where the corner has an edge with an image, it
        is the corner at that edge, and so on the same side of any seam.
        """
        size = len(self.partners)
        images = self.halfedge_images(triangles, onto)
        corners = np.where(images < 0, -1, next_halfedge(images))
        corners[next_halfedge(np.flatnonzero(images >= 0))] = images[images >= 0]
        tails, heads = halfedge_ends(triangles)
        keys = pair_keys(tails, heads, size)
        while len(waiting := np.flatnonzero(corners < 0)):  # go by the neighbour across a diagonal
            twins = lookup(keys, pair_keys(heads[waiting], tails[waiting], size))
            corners[waiting] = np.where(twins < 0, -1, corners[next_halfedge(twins)])
            if (corners[waiting] < 0).all():
                corners[waiting] = lookup(onto.ravel(), self.partners[tails[waiting]])
        return corners.reshape(-1, 3)

    @cached_property
    def part_images(self) -> Ints:
        """(c,) the part that mirrors each one, which may be itself, or -1."""
        firsts = self.partners[self._parts.starts]
        return np.where(firsts < 0, -1, np.searchsorted(self._parts.starts, firsts, "right") - 1)

    def of_part(self, index: int) -> Symmetry:
        """Return what one paired part sees: for each of its vertices the partner, as the part's
        image numbers its own."""
        starts = self._parts.starts
        own = self.partners[starts[index] : starts[index] + self._parts.lengths[index]]
        return Symmetry(own - starts[self.part_images[index]], self.plane)

    def without_parts(self, parts: Bools) -> Symmetry:
        """Unpair the marked `parts` (c,) and their images."""
        return self.without(parts[self._parts.owners])

    @cached_property
    def _parts(self) -> Segments:
        return self.parts or Segments([len(self.partners)])
