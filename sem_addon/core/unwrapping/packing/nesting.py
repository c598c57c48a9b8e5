"""Nesting islands of any shape in a small square: a coarse search, and then exact compaction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import MeshError
from ...progress import Progress
from ...support.arrays import Bools, Complexes, Floats, Ints
from .compaction import compact_square
from .raster import rasterize, rasterize_right_half, sample_edges
from .search import Board, Piece

PIXELS = {
    6: 64,
    20: 96,
    32: 144,
    np.inf: 240,
}  # along the side of the square, up to so many islands
FEW = 30  # islands. More pack well as they come, and repay less search
SINGLY = 48  # islands that are nested one by one. Smaller ones are first shelved in blocks
BLOCK = 0.14  # of the square's side
ANGLES = 2  # within a quarter turn, for a large island that may lie at any
LARGE = 0.02  # of all the area
FIRST_FILL = 0.5  # of the square that is tried first
SPACING = 0.005  # of the square's side, between the points that keep two outlines apart


class Outlines(NamedTuple):
    edges: Complexes  # (2, k) the outlines' starts and ends, island by island
    firsts: Ints  # where each island's edges begin, and their total
    axial: Bools  # whether it may take quarter turns only
    centred: Bools  # whether it is symmetric about the imaginary axis, and stays on the middle
    upright: Bools  # whether it may not turn at all


class _Group(NamedTuple):
    """Islands that move as one."""

    piece: Piece
    edges: Complexes  # (2, k) of its outline
    members: Ints
    shifts: Complexes  # of each member, before the group is turned
    turning: bool


def nest(
    islands: Outlines, margin: float, effort: float, progress: Progress, halved: bool = False
) -> tuple[Complexes, Complexes]:
    """Find a and b for each island, such that a z + b lies in the unit square with a free margin.

    With `halved`, the left half stays free for the mirror images of those that are not centred.
    `effort` is the search's, in pixels.
    """
    starts, ends = islands.edges
    firsts = islands.firsts[:-1]
    areas = abs(np.add.reduceat((starts.conj() * ends).imag, firsts)) / 2
    low, high = (
        each.reduceat(starts.real, firsts) + 1j * each.reduceat(starts.imag, firsts)
        for each in (np.minimum, np.maximum)
    )
    total = areas @ np.where(islands.centred, 1, 1 + halved)
    pixels = next(pixels for most, pixels in PIXELS.items() if len(areas) <= most)
    effort *= min(FEW / len(areas), 1)
    side = max(np.sqrt(total / FIRST_FILL), 0.8 * abs(high - low).max())
    for _ in range(16 * (len(areas) * (2 * margin) ** 2 < 1)):
        groups = _group_islands(islands, areas / total, low, high, side, margin, pixels)
        pieces = [group.piece for group in groups]
        least = int(np.sqrt(total / 0.95) / side * pixels)
        if packing := Board(pieces, pixels, halved).pack(least, effort, progress):
            break
        side *= 1.2
    else:
        raise MeshError(
            f"A margin of {margin} leaves no room for {len(areas):,} islands. Lower it."
        )

    rasters = [
        group.piece.rasters[pose[0]] for group, pose in zip(groups, packing.poses, strict=True)
    ]
    turns = np.array([raster.turn for raster in rasters]) / packing.side
    places = packing.poses @ [0, 1j, 1] - [raster.corner for raster in rasters]
    places = places / packing.side + halved / 2
    edges = np.hstack([group.edges for group in groups])
    owners = np.repeat(np.arange(len(groups)), [group.edges.shape[1] for group in groups])
    starts, ends = turns[owners] * edges + places[owners]
    own, points = sample_edges(starts, ends, SPACING)
    turning, centred = np.array([(group.turning, group.piece.leftmost) for group in groups]).T
    factors, offsets = compact_square(
        points, owners[own], SPACING, margin, turning, centred if halved else None, progress
    )
    a, b = np.zeros((2, len(areas)), complex)
    for group, turn, place in zip(groups, factors * turns, factors * places + offsets, strict=True):
        a[group.members], b[group.members] = turn, turn * group.shifts + place
    return a, b


def _group_islands(
    islands: Outlines,
    shares: Floats,
    low: Complexes,
    high: Complexes,
    side: float,
    margin: float,
    pixels: int,
) -> list[_Group]:
    """Return the large islands singly and the others in blocks, rasterized for a square of this
    `side`."""
    scale = pixels / side
    border = margin * pixels
    sizes = high - low
    bulk = shares + 0.2 * (sizes.real * sizes.imag + 0.1 * abs(sizes) ** 2) / side**2
    order = np.lexsort((-bulk, ~islands.centred))
    singly = (np.arange(len(order)) < SINGLY) | (islands.centred | (abs(sizes) > side / 4))[order]
    groups = []
    for island in order[singly]:
        edges = islands.edges[:, islands.firsts[island] : islands.firsts[island + 1]]
        centred = bool(islands.centred[island])
        upright = islands.upright[island]
        turning = not (centred or upright or islands.axial[island])
        if centred:
            own = [rasterize_right_half(edges, turn, border) for turn in (scale, -scale)]
        else:
            angles = ANGLES if turning and shares[island] > LARGE else 1
            turns = scale * 1j ** (np.arange(angles) / angles)
            quarters = 4 if shares[island] > LARGE / 4 else 2
            own = [each for turn in turns for each in rasterize(edges, turn, border, quarters)]
        piece = Piece(own[:1] if upright else own, centred)
        groups.append(_Group(piece, edges, np.array([island]), np.zeros(1), turning))
    rest = order[~singly]
    gap = (2 * margin + 1e-5) * side
    for members, corners in _shelve_boxes(sizes[rest] + gap * (1 + 1j), BLOCK * side):
        far = corners + sizes[rest[members]]
        box = np.array([0, 1, 1, 0]) * far.real.max() + np.array([0, 0, 1j, 1j]) * far.imag.max()
        edges = np.array([box, np.roll(box, -1)])
        piece = Piece(rasterize(edges, scale, border, 1 if islands.upright.any() else 2), False)
        groups.append(_Group(piece, edges, rest[members], corners - low[rest[members]], False))
    return sorted(groups, key=lambda group: (not group.piece.leftmost, -bulk[group.members].sum()))


def _shelve_boxes(sizes: Complexes, side: float) -> list[tuple[Ints, Complexes]]:
    """Put boxes on shelves, the tallest first: each block's members, and their lower left
    corners."""
    order = np.argsort(-sizes.imag, kind="stable")
    lefts = np.r_[0, np.cumsum(sizes.real[order])]
    first = 0
    blocks = []
    start = 0
    y = 0.0
    corners = np.zeros(len(order), complex)
    while first < len(order):
        last = max(int(np.searchsorted(lefts, lefts[first] + side)) - 1, first + 1)
        corners[first:last] = lefts[first:last] - lefts[first] + 1j * y
        first, y = last, y + sizes.imag[order[first]]
        if y > side / 2 or first == len(order):
            blocks.append((order[start:first], corners[start:first]))
            start = first
            y = 0.0
    return blocks
