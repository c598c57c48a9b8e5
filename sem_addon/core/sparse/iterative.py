"""An iterative solve, for a matrix whose factorization would take too long to be cancelled."""

from __future__ import annotations

from scipy import sparse

from ..mesh.geometry import dot
from ..progress import Progress
from ..support.arrays import Floats


def conjugate_gradients(
    matrix: sparse.csr_matrix, loads: Floats, guess: Floats, steps: int, progress: Progress
) -> Floats:
    """So many steps from `guess` (n,) towards the solution for `loads` (n,) of a positive definite
    matrix (Hestenes and Stiefel, 1952). Unlike SciPy's, it rounds alike on any number of cores."""
    solution, residual = guess.copy(), loads - matrix @ guess
    direction, square = residual.copy(), dot(residual, residual)
    for _ in range(steps):
        progress.tick()
        if not square > 0:
            break
        image = matrix @ direction
        length = square / dot(direction, image)
        solution += length * direction
        residual -= length * image
        last, square = square, dot(residual, residual)
        direction = residual + square / last * direction
    return solution
