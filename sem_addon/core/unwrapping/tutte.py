"""Planar layouts in which each free vertex is a positive average of its neighbours.

Inside a convex outline such a layout has no flipped triangle (Tutte; Floater). Mean-value weights
reproduce the layout that they were measured on, so they change little where it was valid.
"""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import AHEAD, BEHIND, cotangents
from ..sparse.factor import superlu
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import sparse


def mean_value_weights(squares: Floats) -> Floats:
    """Compute the pull on each corner [towards the next or the previous one, corner, triangle],
    from the squared lengths (3, m) of the edges that face the corners."""
    squares = squares + 1e-12 * squares.mean()
    slopes = cotangents(squares)
    steeper = np.sqrt(1 + slopes**2) + abs(slopes)  # the larger of tan and cot of half the angle
    half_tangents = np.where(slopes > 0, 1 / steeper, steeper)
    return half_tangents / np.sqrt([squares[BEHIND], squares[AHEAD]])


def tutte_embedding(
    uv: Floats, free: Bools, triangles: Ints, weights: Floats, wraps: Floats | None = None
) -> Floats:
    """Return `uv` (n, 2) with each `free` vertex (n,) at the mean of its neighbours, by `weights`
    (2, 3, m). `wraps` (3, m) is added to the corners' u."""
    if not free.any():
        return uv
    size = len(uv)
    near = np.flatnonzero(free[triangles.T].any(axis=0))
    corners = triangles[near].T
    weights = weights[..., near]
    rows = np.tile(corners.ravel(), 2)
    columns = np.r_[corners[AHEAD].ravel(), corners[BEHIND].ravel()]
    shares = weights.ravel() / np.bincount(rows, weights.ravel(), size)[rows]
    pulls = sparse.csr_matrix((shares, (rows, columns)), (size, size))[free]
    loads = pulls[:, ~free] @ uv[~free]
    if wraps is not None:
        wraps = wraps[:, near]
        jumps = np.array([wraps[AHEAD], wraps[BEHIND]]) - wraps
        loads[:, 0] += np.bincount(rows, shares * jumps.ravel(), size)[free]
    matrix = (sparse.identity(len(loads)) - pulls[:, free]).tocsc()
    solved = uv.copy()
    solved[free] = superlu(matrix).solve(loads)
    return solved
