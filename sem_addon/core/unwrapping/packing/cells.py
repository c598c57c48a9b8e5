"""Sharing the unit square out as rectangles whose areas are in given proportions."""

from __future__ import annotations

import numpy as np

from ...errors import MeshError
from ...support.arrays import Floats

MAX_ASPECT = 2.0


def pack(areas: Floats, margin: float) -> Floats:
    """Pack on shelves a rectangle (x, y, width, height) in the unit square for each of the `areas`
    (k,), which come largest first, with `margin` free all around each."""
    shares = areas / areas.sum()
    low, high, best = 0.0, 1.0, None
    for _ in range(40):
        total = (low + high) / 2
        if (cells := _shelves(shares * total, margin)) is None:
            high = total
        else:
            low, best = total, cells
    if best is None:
        raise MeshError(f"A margin of {margin} leaves no room for {len(areas)} islands. Lower it.")
    return best


def _shelves(areas: Floats, margin: float) -> Floats | None:
    """Fill rows from the bottom up. None if they do not fit."""
    cells = np.zeros((len(areas), 4))
    first = 0
    y = 0.0
    while first < len(areas):
        # The height at which some of the next areas, filling a row exactly, are nearest to square.
        rooms = 1 - 2 * margin * np.arange(1, len(areas) - first + 1)
        row = areas[first:][rooms > 0]
        shelves = np.cumsum(row) / rooms[rooms > 0]
        shelf = shelves[np.maximum(row[0] / shelves**2, shelves**2 / row).argmin()]
        shelf = max(shelf, np.sqrt(row[0] / MAX_ASPECT))
        widths = np.maximum(row / shelf, np.sqrt(row / MAX_ASPECT))
        rights = np.cumsum(widths + 2 * margin)
        if not (count := int((rights <= 1 + 1e-12).sum())):
            return None
        placed = np.broadcast_arrays(rights - widths - margin, y + margin, widths, row / widths)
        cells[first : first + count] = np.column_stack(placed)[:count]
        first = first + count
        y = y + shelf + 2 * margin
    return cells if y <= 1 + 1e-12 else None
