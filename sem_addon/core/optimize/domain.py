"""Where the image lives: the unit sphere, or the plane z = 1.

In that plane det(a, b, c) is twice the signed area, as it nearly is on the sphere, so one energy
serves both. A symmetric map is mirrored in y.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..mesh.geometry import dot, tangent_frames
from ..mesh.symmetry import Symmetry
from ..support.arrays import Bools, Floats, Ints

REFLECTION = np.array([[1.0], [-1.0], [1.0]])


class Domain(Protocol):
    """Points are by component here: (3, n)."""

    @property
    def curvature(self) -> float: ...

    @property
    def free(self) -> Bools | None:
        """(2, n): whether each point may move in each direction. None if all may."""

    def corners(self, points: Floats, triangles: Ints, block: slice) -> Floats:
        """The corners of a block of the triangles (3, m), as [coordinate, corner, triangle]."""

    def frames(self, points: Floats, symmetry: Symmetry | None) -> Floats:
        """Two directions (u, v) at each point, (2, 3, n), with u x v outwards.

        A mirror image has the images of its leader's u and -v. On the mirror, v points across.
        """

    def settle(self, points: Floats) -> Floats:
        """Bring moved points back into the domain."""

    def restrict(self, vertices: Ints, triangles: Ints, moving: Bools) -> Domain:
        """The domain of a patch of these vertices (k,) and triangles, where only the `moving`
        vertices (k,) are free."""


@dataclass(frozen=True, eq=False)
class Sphere:
    """The unit sphere as a `Domain`."""

    free: Bools | None = None
    curvature = 1.0

    def corners(self, points: Floats, triangles: Ints, block: slice) -> Floats:
        return points.take(triangles[:, block], axis=1)

    def frames(self, points: Floats, symmetry: Symmetry | None) -> Floats:
        frames = tangent_frames(points.T)
        if symmetry is not None:
            follows, on_plane = symmetry.follows, symmetry.on_plane
            led = frames[:, :, symmetry.partners[follows]]
            frames[:, :, follows] = led * [REFLECTION, -REFLECTION]
            x, zero, z = points[:, on_plane]
            frames[:, :, on_plane] = [[z, zero, -x], [zero, zero + 1, zero]]
        return frames

    def settle(self, points: Floats) -> Floats:
        return points / np.sqrt(dot(points, points))

    def restrict(self, vertices: Ints, triangles: Ints, moving: Bools) -> Sphere:
        return Sphere(
            moving & (np.ones((2, 1), bool) if self.free is None else self.free[:, vertices])
        )


@dataclass(frozen=True, eq=False)
class Plane:
    """The plane z = 1 as a `Domain`."""

    free: Bools
    wraps: Floats | None = None  # (3, m) added to x at each corner, for a layout that repeats
    curvature = 0.0

    def corners(self, points: Floats, triangles: Ints, block: slice) -> Floats:
        corners = points.take(triangles[:, block], axis=1)
        if self.wraps is not None:
            corners[0] += self.wraps[:, block]
        return corners

    def frames(self, points: Floats, symmetry: Symmetry | None) -> Floats:
        return np.eye(3)[:2, :, None].repeat(points.shape[1], axis=2)

    def settle(self, points: Floats) -> Floats:
        return points

    def restrict(self, vertices: Ints, triangles: Ints, moving: Bools) -> Plane:
        wraps = None if self.wraps is None else self.wraps[:, triangles]
        return Plane(moving & self.free[:, vertices], wraps)


SPHERE = Sphere()
