"""The sparse Newton matrix: two unknowns per vertex, on a pattern that is analysed once."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..geometry import AHEAD
from ..sparse.factor import SingularMatrix, analyze
from .source import Source


class Hessian:
    """Assembles and factorizes the 21 distinct entries of each triangle's symmetric 6 x 6 block.

    Entries are indexed [kind, corner k, triangle]. Kinds 0 to 2 are uu, uv and vv at corner k.
    Kinds 3 to 6 are uu, uv, vu and vv between corner k and corner k + 1.
    """

    def __init__(self, source: Source) -> None:
        low, high, of_half = source.edges
        degrees = np.bincount(low, minlength=source.size)
        lengths = np.column_stack([2 + 2 * degrees, 1 + 2 * degrees]).ravel()
        starts = np.cumsum(lengths) - lengths
        u_column, v_column = starts[::2], starts[1::2]
        rank = np.arange(len(low)) - (np.cumsum(degrees) - degrees)[low]
        u_edge, v_edge = u_column[low] + 2 + 2 * rank, v_column[low] + 1 + 2 * rank

        rows = np.empty(lengths.sum(), np.int64)
        rows[starts] = np.arange(2 * source.size)
        rows[u_column + 1] = rows[v_column]
        rows[u_edge] = rows[v_edge] = 2 * high
        rows[u_edge + 1] = rows[v_edge + 1] = 2 * high + 1
        columns = np.repeat(np.arange(2 * source.size), lengths)
        self._factor = analyze(rows, columns, 2 * source.size)
        self._diagonal, self._count = starts, len(rows)

        corners, edge = source.triangles.T, of_half.reshape(-1, 3).T
        rising, u, v = corners < corners[AHEAD], u_edge[edge], v_edge[edge]
        own = [u_column[corners], u_column[corners] + 1, v_column[corners]]
        shared = [u, np.where(rising, u + 1, v), np.where(rising, v, u + 1), v + 1]
        self._slots: Ints = np.array(own + shared).ravel()

    def update(self, entries: Floats) -> None:
        values = np.bincount(self._slots, entries.ravel(), self._count)
        diagonal = values[self._diagonal]
        diagonal[diagonal == 0] = 1  # an unknown that is held
        # Rounding can cost a stiff matrix its definiteness. Shift it as little as will do.
        for shift in (1e-14, 1e-11, 1e-8, 1e-4):
            values[self._diagonal] = diagonal * (1 + shift)
            try:
                return self._factor.update(values)
            except SingularMatrix:
                continue
        raise SingularMatrix

    def solve(self, loads: Floats) -> Floats:
        """Solve for loads (2, n)."""
        return self._factor.solve(loads.T.ravel()).reshape(-1, 2).T
