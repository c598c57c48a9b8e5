"""Where the image lives: the unit sphere, or the plane z = 1.

In that plane det(a, b, c) is twice the signed area, as it nearly is on the sphere, so one energy
serves both.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry import dot, tangent_frames


class Domain(Protocol):
    """Points are by component here: (3, n)."""

    def corners(self, points: Floats, triangles: Ints, block: slice) -> Floats:
        """The corners of a block of the triangles (3, m), as [coordinate, corner, triangle]."""

    def frames(self, points: Floats) -> Floats:
        """The two directions in which each point may move, (2, 3, n). Zero where it may not."""

    def settle(self, points: Floats) -> Floats:
        """Bring moved points back into the domain."""


class Sphere:
    def corners(self, points: Floats, triangles: Ints, block: slice) -> Floats:
        return points.take(triangles[:, block], axis=1)

    def frames(self, points: Floats) -> Floats:
        return tangent_frames(points.T)

    def settle(self, points: Floats) -> Floats:
        return points / np.sqrt(dot(points, points))


@dataclass(frozen=True, eq=False)
class Plane:
    free: Bools  # (2, n): whether each point may move in x, and in y
    wraps: Floats | None = None  # (3, m) added to x at each corner, for a layout that repeats

    def corners(self, points: Floats, triangles: Ints, block: slice) -> Floats:
        corners = points.take(triangles[:, block], axis=1)
        if self.wraps is not None:
            corners[0] += self.wraps[:, block]
        return corners

    def frames(self, points: Floats) -> Floats:
        return np.eye(3)[:2, :, None] * self.free[:, None, :]

    def settle(self, points: Floats) -> Floats:
        return points


SPHERE = Sphere()
