"""Nested dissection by plane cuts. On a large mesh it leaves far less fill than minimum degree."""

from __future__ import annotations

import numpy as np

from ..mesh.topology import mask_of
from ..progress import SILENT, Progress
from ..support.arrays import Bools, Floats, Ints

LEAF = 1000  # vertices, below which minimum degree does as well
PIECES = 100  # nor do more pieces than about this repay their cuts
# The normals of the planes to try, in a piece's principal axes from the shortest to the longest.
NORMALS = np.array([[0, 0, 1], [0, 1, 0], [1, 0, 0], [0, 1, 1], [0, -1, 1], [1, 0, 1], [-1, 0, 1]])


def dissect(points: Floats, low: Ints, high: Ints, progress: Progress = SILENT) -> Ints:
    """A group number (n,) for each of the points (n, 3), which the edges `low` - `high` join. Each
    separator's number is above those of the pieces that it parts (George, 1973)."""
    groups, count = np.zeros(len(points), np.int64), 0

    def number(vertices: Ints, a: Ints, b: Ints) -> None:
        nonlocal count
        progress()
        if (
            len(vertices) > max(LEAF, len(points) // PIECES)
            and (below := _best_cut(points[vertices], a, b)) is not None
        ):
            crossing = below[a] != below[b]
            cut = mask_of(np.where(below[a], a, b)[crossing], len(vertices))
            for side in below & ~cut, ~below:
                inner, place = side[a] & side[b], np.cumsum(side) - 1
                number(vertices[side], place[a[inner]], place[b[inner]])
            vertices = vertices[cut]
        groups[vertices], count = count, count + 1

    number(np.arange(len(points)), low, high)
    return groups


def _best_cut(points: Floats, a: Ints, b: Ints) -> Bools | None:
    """The vertices below the plane that cuts fewest edges for its balance, if any is balanced."""
    centred = points - points.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1]
    best, least, slices = None, np.inf, int(8 * np.sqrt(len(points)))
    for heights in NORMALS @ axes.T @ centred.T:
        levels = ((heights - heights.min()) * (slices / (np.ptp(heights) or 1))).astype(np.int32)
        ends = levels[a], levels[b]
        opened, closed, passed = (
            np.bincount(each, minlength=slices + 1).cumsum()
            for each in (np.minimum(*ends), np.maximum(*ends), levels)
        )
        balance = passed / len(points) * (1 - passed / len(points))
        costs = np.where(balance > 3 / 16, (opened - closed) / (balance + 1e-9), np.inf)
        if costs.min() < least:
            best, least = levels <= costs.argmin(), costs.min()
    return best
