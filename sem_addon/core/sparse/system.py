"""Solving with one positive definite SciPy matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..support.arrays import Floats, Ints
from .factor import analyze


def factorized(matrix: sparse.spmatrix, order: Ints) -> Callable[[Floats], Floats]:
    """`order` is the vertices' `elimination_order`. A vertex may own several unknowns in a row."""
    width = matrix.shape[0] // len(order)
    order = (width * order[:, None] + np.arange(width)).ravel()
    places, entries = np.argsort(order), matrix.tocoo()
    rows, columns = places[entries.row], places[entries.col]
    own = rows >= columns
    lower = sparse.csc_matrix((entries.data[own], (rows[own], columns[own])), matrix.shape).tocoo()
    factor = analyze(lower.row, lower.col, len(order))
    factor.update(lower.data)
    return lambda loads: factor.solve(loads[order])[places]
