"""Weighted Laplacians and their Dirichlet problems."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Bools, Complexes, Floats
from ..geometry import BEHIND
from ..topology import Edges, stable_order
from .factor import analyze


def edge_weights(edges: Edges, corner_weights: Floats) -> Floats:
    """Sum weights (3, m), each given at the corner that faces an edge, onto the edges."""
    return np.bincount(edges.of_half, corner_weights[BEHIND].T.ravel(), len(edges.low))


def corner_dots(squares: Floats) -> Floats:
    """The dot product of the two edges at each corner, from squared edge lengths (3, m)."""
    return squares.sum(axis=0) / 2 - squares


class DirichletProblem:
    """Solves L h = loads at the free vertices, the others held, for changing edge weights."""

    def __init__(self, edges: Edges, free: Bools) -> None:
        self.free = np.flatnonzero(free)
        self._edges = edges
        self._size = len(free)
        count, place = len(self.free), np.cumsum(free) - 1
        self._inner = np.flatnonzero(free[edges.low] & free[edges.high])
        self._rim = np.flatnonzero(free[edges.low] != free[edges.high])
        low, high = edges.low[self._rim], edges.high[self._rim]
        self._rim_inside = place[np.where(free[low], low, high)]
        self.held, self._rim_outside = np.unique(
            np.where(free[low], high, low), return_inverse=True
        )
        rows = np.r_[np.arange(count), place[edges.high[self._inner]]]
        columns = np.r_[np.arange(count), place[edges.low[self._inner]]]
        self._order = stable_order(columns)
        self._factor = analyze(rows[self._order], columns[self._order], count)
        self._coupling = sparse.coo_matrix((count, len(self.held)))

    def set_weights(self, weights: Floats) -> None:
        low, high, _ = self._edges
        diagonal = np.bincount(low, weights, self._size) + np.bincount(high, weights, self._size)
        self._factor.update(np.r_[diagonal[self.free], -weights[self._inner]][self._order])
        entries = weights[self._rim], (self._rim_inside, self._rim_outside)
        self._coupling = sparse.coo_matrix(entries, self._coupling.shape)

    def solve(self, held_values: Complexes, loads: Complexes | None = None) -> Complexes:
        """The values at `free`, given those at `held`, the held neighbours of free vertices."""
        total = self._coupling @ held_values
        if loads is not None:
            total = total + loads
        solution = self._factor.solve(np.column_stack([total.real, total.imag]))
        return solution[:, 0] + 1j * solution[:, 1]
