"""Finding the equal rows of a table."""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints


def rank_rows(rows: Floats | Ints) -> tuple[Ints, Ints]:
    """Find the first index of each distinct row of (k, d), in lexicographic order, and each row's
    rank (k,) among them. `np.unique` gives the same along an axis, in several times as long."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    new = np.ones(len(rows), bool)
    new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    ranks = np.empty(len(rows), np.int64)
    ranks[order] = np.cumsum(new) - 1
    return order[new], ranks
