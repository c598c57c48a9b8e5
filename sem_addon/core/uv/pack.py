"""Sharing the unit square out as rectangles whose areas are in given proportions."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..errors import MeshError

MAX_ASPECT = 2.0


def pack(areas: Floats, margin: float) -> Floats:
    """(x, y, width, height) for each area, largest first, with `margin` free all around each."""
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
    room = 1 - 2 * margin
    cells = np.zeros((len(areas), 4))
    x, y, shelf = np.inf, 0.0, -2 * margin
    for index, area in enumerate(areas):
        width = max(area / shelf if shelf > 0 else 0, np.sqrt(area / MAX_ASPECT))
        if x + width > room + 1e-12:
            # A new row: as many squares of this size as come nearest to filling it.
            count = min(max(round(1 / (np.sqrt(area) + 2 * margin)), 1), len(areas) - index)
            width = min(1 / count - 2 * margin, np.sqrt(area * MAX_ASPECT))
            if width <= 0:
                return None
            x, y, shelf = 0.0, y + shelf + 2 * margin, area / width
        cells[index] = x + margin, y + margin, width, area / width
        x += width + 2 * margin
    return cells if y + shelf <= room + 1e-12 else None
