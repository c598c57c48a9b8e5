"""Turning the flat islands of several surfaces, and placing them in one square."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import MeshError, SolverError
from ...mesh.geometry import sum_complex
from ...progress import Progress
from ...support.arrays import Bools, Complexes, Floats, Ints
from ..overlaps import GRID, find_overlaps
from ..packing.nesting import Outlines, nest
from .islands import FlatMesh

STRAIGHT = 0.25  # of an outline: if so much runs along two axes, it is laid along the square's
BINS = 45
MIRRORED = 0.8  # of a free layout's scale: below it, mirrored islands give up mirrored places


def place_islands(flats: Sequence[FlatMesh], margin: float, progress: Progress) -> list[Floats]:
    """Corner UVs (t, 3, 2) for each, exact in single precision and verified."""
    offsets = np.cumsum([(0, 0, 0)] + [_sizes(flat) for flat in flats], axis=0)
    pieces = [_outlines(flat, *offset) for flat, offset in zip(flats, offsets, strict=False)]
    uv, island_of, tails, heads, loops = map(np.concatenate, zip(*pieces, strict=True))
    order = np.argsort(island_of[tails], kind="stable")
    tails, heads, loops, count = tails[order], heads[order], loops[order], offsets[-1, 1]
    turns, axial = _turns(uv[heads] - uv[tails], island_of[tails], count)

    def nested(uv: Complexes, chosen: Bools, centred: Bools, halved: bool) -> Complexes:
        own = chosen[island_of[tails]]
        firsts = np.r_[0, np.cumsum(np.bincount(island_of[tails])[chosen])]
        edges = uv[np.array([tails[own], heads[own]])]
        islands = Outlines(edges, firsts, axial[chosen], centred[chosen])
        moves = np.zeros((2, count), complex)
        moves[:, chosen] = nest(islands, margin, progress, halved)
        return moves[0, island_of] * uv + moves[1, island_of]

    every = np.ones(count, bool)
    laid = nested(uv * turns[island_of], every, ~every, False)
    if len(flats) == 1 and (partners := flats[0].mesh.partners) is not None:
        others = np.zeros(count, np.int64)
        others[island_of] = island_of[partners]
        centred, chosen = others == np.arange(count), others >= np.arange(count)
        try:
            half = nested(uv * np.where(centred, 1, turns)[island_of], chosen, centred, True)
        except MeshError:  # no room
            half = 0 * laid
        half = np.where(chosen[island_of], half, 1 - half[partners].conj())
        if abs(half[heads] - half[tails]).sum() > MIRRORED * abs(laid[heads] - laid[tails]).sum():
            laid = half
    points = np.rint(np.column_stack([laid.real, laid.imag]) * GRID)
    if points.min() < 0 or points.max() > GRID or find_overlaps(points, tails, heads, loops).any():
        raise SolverError("The UVs failed their check for overlaps. Please report this mesh.")
    return [
        points[flat.mesh.triangles + offset] / GRID
        for flat, offset in zip(flats, offsets[:, 0], strict=False)
    ]


def _sizes(flat: FlatMesh) -> tuple[int, int, int]:
    return flat.mesh.size, flat.mesh.count, len(flat.mesh.loop_islands)


def _outlines(flat: FlatMesh, vertex: int, island: int, loop: int) -> tuple[Floats, ...]:
    mesh, boundary = flat.mesh, flat.mesh.boundary_halfedges
    ends = mesh.tails[boundary] + vertex, mesh.heads[boundary] + vertex
    return flat.uv, mesh.island_of + island, *ends, mesh.loops + loop


def _turns(sides: Complexes, islands: Ints, count: int) -> tuple[Complexes, Bools]:
    """The turn that lays most of each outline along the axes, and whether that is much of it."""
    lengths, angles = abs(sides), np.angle(sides**4)
    bins = islands * BINS + (angles / (2 * np.pi) * BINS % BINS).astype(np.int64) % BINS
    tops = np.bincount(bins, lengths, count * BINS).reshape(count, BINS)
    peaks = (tops + np.roll(tops, -1, axis=1)).argmax(axis=1) + 1.0
    directions = np.exp(2j * np.pi * peaks / BINS)
    for width in 2 * np.pi / BINS, 0.05:
        near = abs(np.angle(np.exp(1j * angles) * directions[islands].conj())) <= width
        found = sum_complex(islands, lengths * near * np.exp(1j * angles), count)
        directions = np.where(found == 0, directions, found)
    axial = abs(directions) > STRAIGHT * np.bincount(islands, lengths, count)
    turns = np.exp(-0.25j * np.angle(directions))
    # Lying flat, the small ones share shelves well.
    turned = sides * turns[islands]
    return turns * 1j ** (np.bincount(islands, abs(turned.imag) - abs(turned.real)) > 0), axial
