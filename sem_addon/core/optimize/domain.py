"""Where the image lives: the unit sphere, or the plane z = 1.

In that plane det(a, b, c) is twice the signed area, as it nearly is on the sphere, so one energy
serves both. A symmetric map is mirrored in y.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..mesh.geometry import dot, tangent_frames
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

    def frames(self, points: Floats, leaders: Ints | None) -> Floats:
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

    def frames(self, points: Floats, leaders: Ints | None) -> Floats:
        frames = tangent_frames(points.T)
        if leaders is not None:
            tied = np.flatnonzero(leaders >= 0)
            frames[:, :, tied] = frames[:, :, leaders[tied]] * [REFLECTION, -REFLECTION]
            on_plane = tied[leaders[tied] == tied]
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

    def frames(self, points: Floats, leaders: Ints | None) -> Floats:
        return np.eye(3)[:2, :, None].repeat(points.shape[1], axis=2)

    def settle(self, points: Floats) -> Floats:
        return points

    def restrict(self, vertices: Ints, triangles: Ints, moving: Bools) -> Plane:
        wraps = None if self.wraps is None else self.wraps[:, triangles]
        return Plane(moving & self.free[:, vertices], wraps)


SPHERE = Sphere()


def symmetrize(points: Floats, leaders: Ints) -> Floats:
    """The nearest points (n, 3) that are symmetric in y: each is averaged with its partner's mirror
    image."""
    tied, points = np.flatnonzero(leaders >= 0), points.copy()
    means = (points[tied] * REFLECTION.T + points[leaders[tied]]) / 2
    points[tied] = means * REFLECTION.T
    points[leaders[tied]] = means
    return points


def choose_leaders(partners: Ints, heights: Floats | None = None) -> Ints:
    """`RestMesh.leaders` (n,) from a mirror's involution of the vertices (n,), which is -1 where a
    vertex has no image. Of each pair the one with the greater height leads, or else the first."""
    own = np.arange(len(partners))
    gaps = np.zeros(len(own)) if heights is None else heights[partners] - heights
    return np.where((gaps > 0) | ((gaps == 0) & (partners <= own)), partners, -1)
