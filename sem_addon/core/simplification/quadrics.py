"""Quadric error metrics (Garland and Heckbert, 1997).

A quadric is a symmetric 4 x 4 matrix Q, and its error at a point p is (p, 1) Q (p, 1). An array of
k quadrics holds their upper triangles as (10, k). Points are (3, k).
"""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import dot
from ..support.arrays import Bools, Floats, Ints

ROWS, COLUMNS = np.triu_indices(4)
MATRIX = np.array([[0, 1, 2], [1, 4, 5], [2, 5, 7]])  # where the quadratic part lies
LINEAR = [3, 6, 8]
DAMPING = 1e-4  # of the trace: the pull towards the guess, which settles flat directions


def square_functions(functions: Floats) -> Floats:
    """Return the quadrics (10, ...) of the squares of affine `functions` (4, ...)."""
    return functions[ROWS] * functions[COLUMNS]


def plane_quadrics(normals: Floats, points: Floats) -> Floats:
    """Return the squared distances (10, k) from the planes through `points` with unit `normals`."""
    return square_functions(np.vstack([normals, -dot(normals, points)[None]]))


def point_quadrics(points: Floats) -> Floats:
    """Return the squared distances (10, k) from `points`."""
    quadrics = np.zeros((10, points.shape[1]))
    quadrics[MATRIX.diagonal()] = 1
    quadrics[LINEAR] = -points
    quadrics[9] = dot(points, points)
    return quadrics


def sum_quadrics(indices: Ints, quadrics: Floats, size: int) -> Floats:
    """Add `quadrics` (10, k) into (10, size) at `indices` (k,)."""
    return np.array([np.bincount(indices, each, size) for each in quadrics])


def evaluate_quadrics(quadrics: Floats, points: Floats) -> Floats:
    """Return the error (k,) of each quadric at its point."""
    xx, xy, xz, xw, yy, yz, yw, zz, zw, ww = quadrics
    x, y, z = points
    along_x = xx * x + 2 * (xy * y + xz * z + xw)
    return x * along_x + y * (yy * y + 2 * (yz * z + yw)) + z * (zz * z + 2 * zw) + ww


def minimize_quadrics(quadrics: Floats, guesses: Floats, fixed: Bools) -> Floats:
    """Find the point (3, k) of least error near each guess, by iterated Tikhonov regularization.

    The coordinates that are `fixed` (3, k) stay those of the guess.
    """
    free = ~fixed
    matrices = quadrics[MATRIX]
    ridge = DAMPING * np.trace(matrices) + 1e-300
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = matrices * (free[:, None] & free)
    # An LDL factorization, written out: NumPy's solver is slow on many small matrices.
    first = xx + ridge
    yx = xy / first
    zx = xz / first
    second = yy + ridge - yx * xy
    zy = (yz - zx * xy) / second
    third = zz + ridge - zx * xz - zy * zy * second
    points = guesses.copy()
    for _ in range(2):
        x, y, z = free * (np.einsum("ijk,jk->ik", matrices, points) + quadrics[LINEAR])
        y = y - yx * x
        z = (z - zx * x - zy * y) / third
        y = y / second - zy * z
        points -= [x / first - yx * y - zx * z, y, z]
    return points
