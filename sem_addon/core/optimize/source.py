"""The source surface as the solvers see it: a target area and a shape for each triangle."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..geometry import NEGLIGIBLE, squared_lengths, triangle_areas
from ..sparse.factor import elimination_order
from ..sparse.harmonic import corner_dots, edge_weights
from ..topology import Edges, find_edges

# Added to each squared edge length, as a share of the triangle's mean one. It leaves sound
# triangles alone and keeps the cotangents of slivers finite.
SLIVER = 1e-6


@dataclass(frozen=True, eq=False)
class Source:
    triangles: Ints  # (m, 3)
    size: int  # the number of vertices
    areas: Floats  # (m,) positive, in any unit
    cotangents: Floats  # (3, m) of the angle at each corner
    importance: Floats  # (m,) 1 for the user's triangles, less for virtual ones
    origins: Ints | None = None  # after `reordered`, the old index of each triangle

    @classmethod
    def of(
        cls,
        vertices: Floats,
        triangles: Ints,
        importance: Floats | None = None,
        density: Floats | None = None,
    ) -> Source:
        areas = triangle_areas(vertices, triangles)
        floor = NEGLIGIBLE * areas.mean()
        shapes = cotangents(squared_lengths(vertices, triangles) + floor * SLIVER)
        if importance is None:
            importance = np.ones(len(triangles))
        areas = np.maximum(areas, floor) * (1 if density is None else density)
        return cls(triangles, len(vertices), areas, shapes, importance)

    @cached_property
    def edges(self) -> Edges:
        return find_edges(self.triangles)

    @cached_property
    def laplacian(self) -> Floats:
        """The cotangent weight of each edge."""
        return edge_weights(self.edges, self.cotangents / 2)

    def reordered(self, points: Floats) -> tuple[Source, Ints]:
        """This source renumbered for the factorization, and the old index of each new vertex."""
        order = elimination_order(self.edges, points)
        triangles = np.argsort(order)[self.triangles]
        by_vertex = np.argsort(triangles.min(axis=1), kind="stable")
        source = Source(
            np.asfortranarray(triangles[by_vertex]),
            self.size,
            self.areas[by_vertex],
            self.cotangents.take(by_vertex, axis=1),
            self.importance[by_vertex],
            by_vertex,
        )
        return source, order


def cotangents(squares: Floats) -> Floats:
    """The cotangent at each corner, from squared edge lengths (3, m)."""
    a, b, c = dots = corner_dots(squares + SLIVER * squares.mean(axis=0))
    return dots / np.sqrt(a * b + b * c + c * a)
