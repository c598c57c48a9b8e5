"""Approximate solves with a matrix that is too large to factorize."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..mesh.geometry import dot
from ..mesh.topology import Edges, graph
from ..progress import Progress
from ..support.arrays import Floats, Ints
from ..support.libraries import sparse
from .factor import factorize

OVER_RELAXATION = 1.6  # of the l1 Jacobi smoother, which converges below 2


def laplacian_matrix(edges: Edges, weights: Floats, size: int) -> sparse.csr_matrix:
    """The (size, size) Laplacian with these edge weights (e,)."""
    upper = sparse.csr_matrix(
        (-weights, edges.high, np.searchsorted(edges.low, np.arange(size + 1))), (size, size)
    )
    degrees = np.bincount(edges.low, weights, size) + np.bincount(edges.high, weights, size)
    return upper + (upper.T.tocsr() + sparse.diags(degrees, format="csr"))


def conjugate_gradients(
    matrix: sparse.csr_matrix,
    loads: Floats,
    guess: Floats,
    steps: int,
    progress: Progress,
    precondition: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """So many steps from `guess` (n,) towards the solution for `loads` (n,) of a positive definite
    matrix (Hestenes and Stiefel, 1952). Unlike SciPy's, it rounds alike on any number of cores."""
    solution, residual = guess.copy(), loads - matrix @ guess
    direction, before = np.zeros(len(loads)), np.inf
    for _ in range(steps):
        progress.tick()
        smoothed = precondition(residual)
        if not (now := float(dot(residual, smoothed))) > 0:
            break
        direction = smoothed + now / before * direction
        image = matrix @ direction
        length, before = now / dot(direction, image), now
        solution += length * direction
        residual -= length * image
    return solution


def make_jacobi(matrix: sparse.csr_matrix) -> Callable[[Floats], Floats]:
    """The l1 Jacobi smoother (Baker et al., 2011), for a residual (n,). Unlike the plain one it
    is stable under negative weights."""
    factors = OVER_RELAXATION / np.add.reduceat(abs(matrix.data), matrix.indptr[:-1])
    return lambda residual: residual * factors


def make_two_grid(matrix: sparse.csr_matrix, cells: Ints) -> Callable[[Floats], Floats]:
    """A cycle of aggregation multigrid, for a residual (n,): an exact solve with one unknown for
    each of the `cells` (n,), between two smoothings."""
    restriction = graph(cells, np.arange(len(cells)), len(cells))[: cells.max() + 1]
    solve, smooth = factorize(restriction @ matrix @ restriction.T), make_jacobi(matrix)

    def cycle(residual: Floats) -> Floats:
        change = smooth(residual)
        change += solve(restriction @ (residual - matrix @ change)).take(cells)
        change += smooth(residual - matrix @ change)
        return change

    return cycle
