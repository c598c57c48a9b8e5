"""The sparse Newton matrix: two unknowns per vertex, on a pattern that is analysed once."""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import AHEAD
from ..mesh.symmetry import Symmetry
from ..mesh.topology import Edges, find_edges
from ..sparse.factor import SingularMatrix, analyze
from ..support.arrays import Bools, Floats, Ints


class Hessian:
    """Assembles and factorizes the 21 distinct entries of each triangle's symmetric 6 x 6 block.

    Entries are indexed [kind, corner k, triangle]. Kinds 0 to 2 are uu, uv and vv at corner k.
    Kinds 3 to 6 are uu, uv, vu and vv between corner k and corner k + 1.

    The triangles have `corners` (3, m) among `size` vertices, and `edges` if those are known.
    Unknowns that are not `free` (2, n) stay zero. Under a `symmetry`, a vertex moves by its
    leader's (u, -v). The vertices are eliminated in `order` (n,), or else as they are numbered.
    """

    def __init__(
        self,
        corners: Ints,
        size: int,
        free: Bools | None = None,
        order: Ints | None = None,
        symmetry: Symmetry | None = None,
        edges: Edges | None = None,
    ) -> None:
        unshared = corners
        self._signs: Floats | None = None if free is None else free * 1.0
        self._shared: Ints | None = None
        if symmetry is None and order is None:
            low, high, of_halfedge = find_edges(corners.T) if edges is None else edges
        else:
            leaders = np.arange(size) if symmetry is None else symmetry.leaders
            follows = leaders != np.arange(size)
            order = np.arange(size) if order is None else order
            unknowns = np.empty(size, np.int64)
            unknowns[order] = np.cumsum(~follows[order]) - 1
            self._shared = unknowns[leaders]
            if symmetry is not None:
                signs = np.array([np.ones(size), np.where(follows, -1.0, ~symmetry.on_plane)])
                self._signs = signs if free is None else signs * free
            corners = self._shared[corners]
            size = size - int(follows.sum())
            low, high, of_halfedge = find_edges(corners.T)
            proper = low != high  # an edge between mirror images adds to their own entries
            low, high, of_halfedge = low[proper], high[proper], (np.cumsum(proper) - 1)[of_halfedge]

        degrees = np.bincount(low, minlength=size)
        lengths = np.column_stack([2 + 2 * degrees, 1 + 2 * degrees]).ravel()
        starts = np.cumsum(lengths) - lengths
        u_column, v_column = starts[::2], starts[1::2]
        rank = np.arange(len(low)) - (np.cumsum(degrees) - degrees)[low]
        u_edge, v_edge = u_column[low] + 2 + 2 * rank, v_column[low] + 1 + 2 * rank

        rows = np.empty(lengths.sum(), np.intc)
        rows[starts] = np.arange(2 * size)
        rows[u_column + 1] = rows[v_column]
        rows[u_edge] = rows[v_edge] = 2 * high
        rows[u_edge + 1] = rows[v_edge + 1] = 2 * high + 1
        columns = np.repeat(np.arange(2 * size, dtype=np.intc), lengths)
        self._factor = analyze(rows, columns, 2 * size)
        self._diagonal = starts
        self._count = len(rows)
        self._size = size

        edge = of_halfedge.reshape(-1, 3).T
        rising, u, v = corners < corners[AHEAD], u_edge[edge], v_edge[edge]
        own_u = u_column[corners]
        shared = u, np.where(rising, u + 1, v), np.where(rising, v, u + 1), v + 1
        slots = np.array([own_u, own_u + 1, v_column[corners], *shared])
        self._factors = None
        if self._signs is not None:
            u, v = self._signs.take(unshared, axis=1)
            a, b = u[AHEAD], v[AHEAD]
            self._factors = np.array([u * u, u * v, v * v, u * a, u * b, v * a, v * b], np.int8)
            across = corners == corners[AHEAD]
            slots[3:, across] = slots[:3, across][[0, 1, 1, 2]]
            self._factors[3::3, across] *= 2
        self._slots: Ints = slots.ravel()

    def update(self, entries: Floats) -> None:
        if self._factors is not None:
            entries = entries * self._factors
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
        if self._signs is not None:
            loads = loads * self._signs
        if self._shared is not None:
            loads = np.array([np.bincount(self._shared, row, self._size) for row in loads])
        moves = self._factor.solve(loads.T.ravel()).reshape(-1, 2).T
        if self._shared is not None:
            moves = moves.take(self._shared, axis=1)
        return moves if self._signs is None else moves * self._signs
