"""The equal-area map between the sphere and the square [-1, 1]^2, by way of an octahedron.

The north pole is the square's centre, the south pole its four corners. Each side is half a
meridian, mirrored about the side's middle.
"""

from __future__ import annotations

import numpy as np

from ...support.arrays import Floats


def to_square(points: Floats) -> Floats:
    """Points (k, 2) in the square, for unit vectors (k, 3)."""
    x, y, z = points.T
    reach = np.hypot(x, y) / np.sqrt(1 + abs(z))  # sqrt(1 - |z|), without the cancellation
    v = reach * np.arctan2(abs(y), abs(x)) * (2 / np.pi)
    u = reach - v
    u, v = np.where(z < 0, [1 - v, 1 - u], [u, v])
    return np.column_stack([np.copysign(u, x), np.copysign(v, y)])


def from_square(square: Floats) -> Floats:
    """Unit vectors (k, 3), for points (k, 2) in the square."""
    u, v = abs(square.T)
    south = u + v > 1
    u, v = np.where(south, [1 - v, 1 - u], [u, v])
    reach = u + v
    angle = np.pi / 2 * v / np.maximum(reach, 1e-300)
    radii = reach * np.sqrt(2 - reach**2)
    across = np.column_stack([np.cos(angle), np.sin(angle)]) * radii[:, None]
    return np.column_stack([np.copysign(across, square), np.where(south, -1, 1) * (1 - reach**2)])
