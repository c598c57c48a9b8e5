"""Repeated factorization of positive definite matrices that share one sparse pattern.

CHOLMOD does the work where `cvxopt` imports, and SciPy's SuperLU elsewhere. Every symmetric solve
of the core comes through `analyze` or `factorize`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..mesh.topology import Edges, graph, pair_keys, stable_order
from ..progress import SILENT, Progress
from ..support.arrays import Floats, Ints
from ..support.libraries import csgraph, linalg, sparse
from .dissection import dissect


@dataclass(frozen=True)
class OrderingTuning:
    """How `elimination_order` divides its work."""

    dissect_from: int = 80_000  # vertices
    ordered_at_once: int = 250_000  # vertices that are ordered by minimum degree in one call


ORDERING_TUNING = OrderingTuning()


class SingularMatrix(ArithmeticError):
    """The matrix is not positive definite to working precision."""


class Factor(Protocol):
    def update(self, values: Floats) -> None:
        """Factorize the matrix with these entries."""

    def solve(self, loads: Floats) -> Floats:
        """Solve for loads (size,) or (size, k)."""


def backend() -> str:
    """The name of the library that factorizes on this machine."""
    return "SuperLU" if _cvxopt() is None else "CHOLMOD"


def analyze(rows: Ints, columns: Ints, size: int, order: Ints | None = None) -> Factor:
    """Symbolic Cholesky factorization of a (size, size) pattern, for values that will change.

    `rows` and `columns` (k,) list the lower triangle, each column's rows rising. The unknowns are
    eliminated in `order` (size,), or else as they are numbered.
    """
    if order is not None or (columns[1:] < columns[:-1]).any():
        return _Permuted(rows, columns, size, order)
    cvxopt = _cvxopt()
    if cvxopt is None:
        return _SuperLU(rows, columns, size)
    return _Cholmod(cvxopt, rows, columns, size)


def factorize(matrix: sparse.spmatrix, order: Ints | None = None) -> Callable[[Floats], Floats]:
    """Cholesky factorization of one matrix. Returns its solve, for loads (size,) or (size, k).

    `order` is the vertices' `elimination_order`, where each may own several unknowns in a row.
    Without it, the unknowns are ordered by minimum degree.
    """
    lower, size = sparse.tril(matrix, format="csc").tocoo(), matrix.shape[0]
    if order is not None:
        width = size // len(order)
        order = (width * order[:, None] + np.arange(width)).ravel()
    elif cvxopt := _cvxopt():
        order = _minimum_degree(cvxopt, lower.col, lower.row, size)
    factor = analyze(lower.row, lower.col, size, order)
    factor.update(lower.data)
    return factor.solve


def elimination_order(
    edges: Edges,
    points: Floats,
    progress: Progress = SILENT,
    tuning: OrderingTuning = ORDERING_TUNING,
) -> Ints:
    """Find a fill-reducing order (n,) of the vertices at `points` (n, 3) that suits the cache.

    Approximate minimum degree (Amestoy, Davis and Duff, 1996), within the pieces of a nested
    dissection if the mesh is large.
    """
    cvxopt, size = _cvxopt(), len(points)
    if cvxopt is None:  # SuperLU finds its own order for fill
        return csgraph.reverse_cuthill_mckee(graph(edges.low, edges.high, size)).astype(np.int64)
    progress()
    if size < tuning.dissect_from:
        return _minimum_degree(cvxopt, edges.low, edges.high, size)
    groups = dissect(points, edges.low, edges.high, progress)
    order, places = stable_order(groups), np.empty(size, np.int64)
    places[order] = np.arange(size)
    low, high = np.sort([places[edges.low], places[edges.high]], axis=0)
    for start in range(0, size, tuning.ordered_at_once):
        progress()
        own = order[start : start + tuning.ordered_at_once]
        inner = (start <= low) & (high < start + tuning.ordered_at_once)
        own[:] = own[_minimum_degree(cvxopt, low[inner] - start, high[inner] - start, len(own))]
    return order[stable_order(groups[order])]


def _minimum_degree(cvxopt: Any, low: Ints, high: Ints, size: int) -> Ints:
    return np.fromiter(cvxopt.amd.order(_pattern(cvxopt, high, low, size)), np.int64, size)


def _cvxopt() -> Any:
    try:
        import cvxopt.amd
        import cvxopt.cholmod
    except (ImportError, OSError):  # its macOS wheel does not load before macOS 15
        return None
    return cvxopt


def _pattern(cvxopt: Any, rows: Ints, columns: Ints, size: int) -> Any:
    # C's int is the one integer type that cvxopt reads alike on every platform.
    indices = (cvxopt.matrix(side.astype(np.intc)) for side in (rows, columns))
    return cvxopt.spmatrix(1.0, *indices, (size, size))


class _Permuted:
    """Renumbers the unknowns and sorts the entries, as the two backends need them."""

    def __init__(self, rows: Ints, columns: Ints, size: int, order: Ints | None) -> None:
        self._order: Ints | slice = slice(None)
        self._places: Ints | slice = slice(None)
        if order is None:
            self._entries = stable_order(columns)
        else:
            self._order, self._places = order, np.argsort(order)
            rows, columns = self._places[rows], self._places[columns]
            rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
            self._entries = stable_order(pair_keys(columns, rows, size))
        self._factor = analyze(rows[self._entries], columns[self._entries], size)

    def update(self, values: Floats) -> None:
        self._factor.update(values[self._entries])

    def solve(self, loads: Floats) -> Floats:
        return self._factor.solve(loads[self._order])[self._places]


class _Cholmod:
    """Holds the matrix back to front. That makes it an upper triangle, which CHOLMOD transposes
    once for each factorization, where it would transpose a lower one twice."""

    def __init__(self, cvxopt: Any, rows: Ints, columns: Ints, size: int) -> None:
        self._cvxopt = cvxopt
        self._matrix = _pattern(cvxopt, size - 1 - rows[::-1], size - 1 - columns[::-1], size)
        with self._options():
            order = cvxopt.matrix(np.arange(size - 1, -1, -1, dtype=np.intc))
            self._factor = cvxopt.cholmod.symbolic(self._matrix, p=order, uplo="U")

    @contextmanager
    def _options(self) -> Iterator[None]:
        """CHOLMOD's options are global, and other add-ons share the module."""
        cholmod = self._cvxopt.cholmod
        theirs, cholmod.options = cholmod.options, {"supernodal": 2, "nmethods": 1}
        try:
            yield
        finally:
            cholmod.options = theirs

    def update(self, values: Floats) -> None:
        self._matrix.V = self._cvxopt.matrix(values[::-1])
        try:
            with self._options():
                self._cvxopt.cholmod.numeric(self._matrix, self._factor)
        except ArithmeticError as error:
            raise SingularMatrix from error

    def solve(self, loads: Floats) -> Floats:
        solution = self._cvxopt.matrix(loads[::-1])
        self._cvxopt.cholmod.solve(self._factor, solution)
        return np.asarray(solution)[::-1].reshape(loads.shape).copy()


def superlu(matrix: sparse.csc_matrix) -> Any:
    """LU factorization without pivoting, of a matrix whose pattern is symmetric."""
    return linalg.splu(
        matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )


class _SuperLU:
    def __init__(self, rows: Ints, columns: Ints, size: int) -> None:
        entries = np.arange(len(rows))
        mirrored = entries[rows != columns]
        places = np.r_[rows, columns[mirrored]], np.r_[columns, rows[mirrored]]
        self._matrix = sparse.csc_matrix((np.r_[entries, mirrored] + 1.0, places), (size, size))
        self._sources = self._matrix.data.astype(np.int64) - 1
        self._factor: Any = None

    def update(self, values: Floats) -> None:
        self._matrix.data = values[self._sources]
        self._factor = None  # free the old factor before making the next
        try:
            self._factor = superlu(self._matrix)
        except RuntimeError as error:
            if "singular" in str(error):
                raise SingularMatrix from error
            raise MemoryError from error  # SuperLU's only other failure is allocation
        # Without pivoting, U's diagonal has the signs of the eigenvalues (Sylvester's inertia).
        if not (self._factor.U.diagonal() > 0).all():
            raise SingularMatrix

    def solve(self, loads: Floats) -> Floats:
        return self._factor.solve(loads)
