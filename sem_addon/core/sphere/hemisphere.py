"""Stereographic charts of the two halves of the sphere.

`side` is +1 for the chart centred on the south pole and -1 for the one on the north pole. Passing
between them is the paper's inversion h / |h|^2. Points are kept on the sphere between solves, so
no inversion can leave the map mirrored.
"""

from __future__ import annotations

import numpy as np

from ..mesh.topology import Edges
from ..sparse.factor import SingularMatrix
from ..sparse.harmonic import DirichletProblem
from ..support.arrays import Complexes, Floats, Ints

SIDES = (1, -1)


def to_plane(points: Floats, side: int | Ints) -> Complexes:
    """The stereographic projection (n,) of points (n, 3) on the unit sphere."""
    return (points[:, 0] + 1j * points[:, 1]) / np.maximum(1 - side * points[:, 2], 1e-16)


def to_sphere(plane: Complexes, side: int | Ints) -> Floats:
    """The inverse of `to_plane`."""
    square = plane.real**2 + plane.imag**2
    return (np.array([2 * plane.real, 2 * plane.imag, side * (square - 1)]) / (square + 1)).T


class Hemisphere:
    """The vertices within `radius` in one chart (the paper's I) and their neighbours (its B)."""

    def __init__(self, edges: Edges, points: Floats, side: int, radius: float) -> None:
        free = side * points[:, 2] < (radius**2 - 1) / (radius**2 + 1)
        if free.all() or not free.any():
            raise SingularMatrix
        self.side = side
        self.problem = DirichletProblem(edges, free)

    def solve(self, points: Floats) -> Floats:
        """The points with this half made harmonic under the problem's current weights."""
        return self._place(
            points, self.problem.solve(to_plane(points[self.problem.held], self.side))
        )

    def correct(self, points: Floats, weights: Floats) -> Floats:
        """Nearly the same under other weights, if they are near the current ones."""
        plane = to_plane(points, self.side)
        return self._place(
            points, plane[self.problem.free] + self.problem.correction(weights, plane)
        )

    def _place(self, points: Floats, plane: Complexes) -> Floats:
        if not np.abs(plane).max() < 1e150:
            raise SingularMatrix
        solved = points.copy(order="F")
        solved[self.problem.free] = to_sphere(plane, self.side)
        return solved
