"""Nesting islands of any shape in a small square: the largest first, each as low as it fits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import MeshError
from ...progress import Progress
from ...support.arrays import Bools, Complexes, Floats, Ints
from .raster import Occupancy, Raster, rasterize, rasterize_right_half

PIXELS = 360  # along the side of the square that is first tried
SINGLY = 48  # islands that are nested one by one. Smaller ones are first shelved in blocks
BLOCK = 0.14  # of the square's side
ANGLES = 3  # within a quarter turn, for a large island that may lie at any
LARGE = 0.02  # of all the area
SWEEPS = 7


class Outlines(NamedTuple):
    edges: Complexes  # (2, k) the outlines' starts and ends, island by island
    firsts: Ints  # where each island's edges begin, and their total
    axial: Bools  # whether it may take quarter turns only
    centred: Bools  # whether it is symmetric about the imaginary axis, and stays on the middle
    upright: Bools  # whether it may not turn at all


class _Piece(NamedTuple):
    rasterize: list[Raster]
    centred: bool
    members: Ints
    shifts: Complexes  # of each member, before the piece is turned


def nest(
    islands: Outlines, margin: float, progress: Progress, halved: bool = False
) -> tuple[Complexes, Complexes]:
    """a and b for each island, such that a z + b lies in the unit square with a free margin.

    With `halved`, the left half stays free for the mirror images of those that are not centred.
    """
    (starts, ends), firsts = islands.edges, islands.firsts[:-1]
    areas = abs(np.add.reduceat((starts.conj() * ends).imag, firsts)) / 2
    low, high = (
        each.reduceat(starts.real, firsts) + 1j * each.reduceat(starts.imag, firsts)
        for each in (np.minimum, np.maximum)
    )
    total = areas @ np.where(islands.centred, 1, 1 + halved)
    side = max(np.sqrt(total / 0.42), 0.8 * abs(high - low).max())
    best, shrunk = None, False
    for _ in range(16 * (len(areas) * (2 * margin) ** 2 < 1)):
        pieces = _rasterize_pieces(islands, areas / total, low, high, side, margin)
        found = _find_smallest_square(
            pieces, int(np.sqrt(total / 0.95) / side * PIXELS), halved, progress
        )
        if found is None and best is not None:
            break
        if found is None:
            side *= 1.25
            continue
        best, spare = (pieces, *found), PIXELS - found[0]
        if shrunk or (margin * spare < 0.25 and spare < PIXELS / 3):
            break
        side, shrunk = side * (1 - 0.8 * spare / PIXELS), True  # the margins were too generous
    if best is None:
        raise MeshError(
            f"A margin of {margin} leaves no room for {len(areas):,} islands. Lower it."
        )
    a, b = np.zeros((2, len(areas)), complex)
    for piece, (raster, place) in zip(best[0], best[2], strict=True):
        a[piece.members] = raster.turn / best[1]
        b[piece.members] = (raster.turn * piece.shifts - raster.corner + place) / best[
            1
        ] + halved / 2
    return a, b


def _rasterize_pieces(
    islands: Outlines, shares: Floats, low: Complexes, high: Complexes, side: float, margin: float
) -> list[_Piece]:
    scale, border, sizes = PIXELS / side, margin * PIXELS, high - low
    bulk = shares + 0.2 * (sizes.real * sizes.imag + 0.1 * abs(sizes) ** 2) / side**2
    order = np.lexsort((-bulk, ~islands.centred))
    singly = (np.arange(len(order)) < SINGLY) | (islands.centred | (abs(sizes) > side / 4))[order]
    pieces = []
    for island in order[singly]:
        edges = islands.edges[:, islands.firsts[island] : islands.firsts[island + 1]]
        if centred := bool(islands.centred[island]):
            own = [
                rasterize_right_half(edges, turn * scale, border)
                for turn in (1, -1)[: 2 - islands.upright[island]]
            ]
        elif islands.upright[island]:
            own = rasterize(edges, scale, border, range(1))
        else:
            angles = 1 if islands.axial[island] or shares[island] < LARGE else ANGLES
            turns = scale * 1j ** (np.arange(angles) / angles)
            quarters = range(4 if shares[island] > LARGE / 4 else 2)
            own = [each for turn in turns for each in rasterize(edges, turn, border, quarters)]
            if not islands.axial[island] and abs(sizes[island]) > 0.8 * side:
                own += rasterize(edges, scale * 1j**0.5, border, quarters)
        pieces.append(_Piece(own, centred, np.array([island]), np.zeros(1)))
    rest, gap = order[~singly], (2 * margin + 1e-5) * side
    for members, corners in _shelve_boxes(sizes[rest] + gap * (1 + 1j), BLOCK * side):
        far = corners + sizes[rest[members]]
        box = np.array([0, 1, 1, 0]) * far.real.max() + np.array([0, 0, 1j, 1j]) * far.imag.max()
        own = rasterize(
            np.array([box, np.roll(box, -1)]), scale, border, range(2 - islands.upright.any())
        )
        pieces.append(_Piece(own, False, rest[members], corners - low[rest[members]]))
    return sorted(pieces, key=lambda piece: (not piece.centred, -bulk[piece.members].sum()))


def _shelve_boxes(sizes: Complexes, side: float) -> list[tuple[Ints, Complexes]]:
    """Boxes on shelves, the tallest first: each block's members, and their lower left corners."""
    order = np.argsort(-sizes.imag, kind="stable")
    lefts, first = np.r_[0, np.cumsum(sizes.real[order])], 0
    blocks, start, y = [], 0, 0.0
    corners = np.zeros(len(order), complex)
    while first < len(order):
        last = max(int(np.searchsorted(lefts, lefts[first] + side)) - 1, first + 1)
        corners[first:last] = lefts[first:last] - lefts[first] + 1j * y
        first, y = last, y + sizes.imag[order[first]]
        if y > side / 2 or first == len(order):
            blocks.append((order[start:first], corners[start:first]))
            start, y = first, 0.0
    return blocks


def _find_smallest_square(
    pieces: list[_Piece], low: int, halved: bool, progress: Progress
) -> tuple[int, list[tuple[Raster, complex]]] | None:
    """The side in pixels, and each piece's place. A smaller square may succeed by luck where a
    larger one failed, so the bisection is followed by a few tries below its result."""
    best, high, failed = None, PIXELS + 2, set[int]()
    for done in range(SWEEPS + 3):
        progress(done / (SWEEPS + 3))
        side = (low + high) // 4 * 2 if high - low > 3 else high - 2 * (2 + len(failed) % 3)
        if side in failed or side < 2:
            continue
        if (placed := _place_pieces(pieces, side // (1 + halved), side)) is not None:
            best, high = (side, placed), side
        elif best is None and high - side < 4:
            return None
        else:
            low = max(low, side)
            failed.add(side)
    return best


def _place_pieces(
    pieces: list[_Piece], width: int, height: int
) -> list[tuple[Raster, complex]] | None:
    occupancy, placed = Occupancy(width, height), []
    for piece in pieces:
        best, least = None, 2.0 * height
        for raster in piece.rasterize:
            if (place := occupancy.find_lowest(raster, least, piece.centred)) is not None:
                centre = place + raster.centre
                if (score := centre.imag + 0.3 * centre.real) < least:
                    best, least = (raster, place), score
        if best is None:
            return None
        occupancy.occupy(*best)
        placed.append(best)
    return placed
