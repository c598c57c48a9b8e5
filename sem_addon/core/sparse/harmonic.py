"""Weighted Laplacians and their Dirichlet problems."""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import BEHIND, sum_complex
from ..mesh.topology import Edges
from ..support.arrays import Bools, Complexes, Floats, Ints
from ..support.libraries import sparse
from .factor import analyze


def edge_weights(edges: Edges, corner_weights: Floats) -> Floats:
    """Sum weights (3, m), each given at the corner that faces an edge, onto the edges."""
    return np.bincount(edges.of_halfedge, corner_weights[BEHIND].T.ravel(), len(edges.low))


class Laplacian:
    """A weighted Laplacian plus a diagonal, for weights that change.

    The edges are sorted, and the vertices in their `elimination_order`, unless `order` gives that.
    """

    def __init__(self, low: Ints, high: Ints, size: int, order: Ints | None = None) -> None:
        self._low, self._high, self._size = low, high, size
        rows, columns = np.r_[np.arange(size), high], np.r_[np.arange(size), low]
        self._factor = analyze(rows, columns, size, order)

    def update(self, weights: Floats, diagonal: Floats, shift: float = 0) -> None:
        """Factorize with these edge weights (e,) and this added diagonal (n,). `shift` raises the
        whole diagonal by that share."""
        sums = (np.bincount(ends, weights, self._size) for ends in (self._low, self._high))
        self._factor.update(np.r_[(sum(sums) + diagonal) * (1 + shift), -weights])

    def solve(self, loads: Floats) -> Floats:
        """Solve for loads (n,) or (n, k)."""
        return self._factor.solve(loads)


class DirichletProblem:
    """Solves L h = loads at the free vertices, the others held, for changing edge weights."""

    def __init__(self, edges: Edges, free: Bools) -> None:
        self.free, self._edges = np.flatnonzero(free), edges
        count, place = len(self.free), np.cumsum(free) - 1
        self._inner = np.flatnonzero(free[edges.low] & free[edges.high])
        self._rim = np.flatnonzero(free[edges.low] != free[edges.high])
        low, high = edges.low[self._rim], edges.high[self._rim]
        self._rim_inside = place[np.where(free[low], low, high)]
        self.held, self._rim_outside = np.unique(
            np.where(free[low], high, low), return_inverse=True
        )
        self._laplacian = Laplacian(
            place[edges.low[self._inner]], place[edges.high[self._inner]], count
        )
        self._coupling = sparse.coo_matrix((count, len(self.held)))

    def set_weights(self, weights: Floats) -> None:
        """Factorize with these weights (e,) of all the edges."""
        held = np.bincount(self._rim_inside, weights[self._rim], len(self.free))
        self._laplacian.update(weights[self._inner], held)
        entries = weights[self._rim], (self._rim_inside, self._rim_outside)
        self._coupling = sparse.coo_matrix(entries, self._coupling.shape)

    def correction(self, weights: Floats, values: Complexes) -> Complexes:
        """The change of the free `values` (n,) that makes them nearly harmonic under weights near
        those that were set. It takes a fraction of the time of setting them."""
        low, high, _ = self._edges
        flows = weights * (values[low] - values[high])
        total = sum_complex(high, flows, len(values)) - sum_complex(low, flows, len(values))
        return self._solve(total[self.free])

    def solve(self, held_values: Complexes, loads: Complexes | None = None) -> Complexes:
        """The values at `free`, given those at `held`, the held neighbours of free vertices."""
        total = self._coupling @ held_values
        if loads is not None:
            total = total + loads
        return self._solve(total)

    def _solve(self, loads: Complexes) -> Complexes:
        solution = self._laplacian.solve(np.column_stack([loads.real, loads.imag]))
        return solution[:, 0] + 1j * solution[:, 1]
