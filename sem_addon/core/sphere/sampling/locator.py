"""Exact point location in a fold-free triangulation of the sphere, by walking."""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import AHEAD
from ...progress import SILENT, Progress
from ...support.arrays import Floats, Ints
from .octahedron import from_square, to_square

ON_EDGE = 1e-14  # radians beyond an edge that still count as inside
BLOCK = 1 << 16
MOST_CELLS = 1 << 20  # of the grid. More would take longer to fill than they save


class Locator:
    """Walks start from a grid of known answers and cross an edge that has the query behind it.

    Choosing at random between two such edges ends every walk, however thin the triangles are
    (Devillers, Pion and Teillaud, "Walking in a triangulation").
    """

    def __init__(
        self, points: Floats, triangles: Ints, twins: Ints, progress: Progress = SILENT
    ) -> None:
        """`progress` also ticks during later searches."""
        self._sines, self._normals = np.empty(triangles.shape), np.empty((*triangles.shape, 3))
        for some in progress.batches(len(triangles)):
            tails = points[triangles[some]]
            heads = tails[:, AHEAD]
            normals = np.cross(tails + heads, heads - tails)  # exactly opposite for an edge's twin
            self._sines[some] = np.linalg.norm(normals, axis=2)
            self._normals[some] = normals / self._sines[some, :, None]
        self._neighbours = (twins // 3).reshape(-1, 3)
        self._progress = progress
        self._random = np.random.default_rng(0)
        self._grid = np.zeros((1, 1), np.int64)
        while self._grid.size < min(len(triangles), MOST_CELLS):
            side = 2 * len(self._grid)
            cells = (np.indices((side, side)).reshape(2, -1).T + 0.5) * (2 / side) - 1
            self._grid = self.find(from_square(cells))[0].reshape(side, side)

    def find(self, directions: Floats, near: Ints | None = None) -> tuple[Ints, Floats]:
        """The triangle that holds each unit direction, and its barycentric weights (k, 3) there."""
        if near is None:
            side = len(self._grid)
            cells = np.clip(((to_square(directions) + 1) * (side / 2)).astype(int), 0, side - 1)
            near = self._grid[cells[:, 0], cells[:, 1]]
        found = near.copy()
        heights = np.empty((len(near), 3))
        for some in self._progress.batches(len(near), BLOCK):
            walking = np.arange(some.start, some.stop)
            while len(walking):
                here = found[walking]
                over = np.einsum("kec,kc->ke", self._normals[here], directions[walking])
                heights[walking] = over
                behind = over < -ON_EDGE
                outside = behind[:, 0] | behind[:, 1] | behind[:, 2]
                walking = walking[outside]
                exits = (behind[outside] * (1 + self._random.random((len(walking), 3)))).argmax(1)
                found[walking] = self._neighbours[here[outside], exits]
        weights = (np.maximum(heights, 0) * self._sines[found])[:, AHEAD]
        return found, weights / weights.sum(axis=1, keepdims=True)
