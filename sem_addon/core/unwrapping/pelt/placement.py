"""Turning the flat islands of several surfaces, and placing them in one square."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import MeshError, SolverError
from ...progress import Progress
from ...support.arrays import Bools, Complexes, Floats
from ...support.segments import Segments
from ..overlaps import GRID, find_overlaps
from ..packing.nesting import Outlines, nest
from .flattening.islands import FlatMesh
from .hints import PeltHints
from .orientation import orient_islands
from .stacking import Stacks

EFFORT, EFFORTS = 200, (7e6, 4e7)  # the packer's for each triangle, and its least and most
# Below these shares of a free layout's scale, mirrored islands give up mirrored places.
MIRRORED, MIRRORED_UPRIGHT = 0.8, 0.92


def place_islands(
    flats: Sequence[FlatMesh],
    hints: Sequence[PeltHints],
    margin: float,
    progress: Progress,
    stacks: Stacks | None = None,
) -> list[Floats]:
    """Return corner UVs (t, 3, 2) for each, exact in single precision and verified."""
    offsets = np.cumsum([(0, 0, 0)] + [_sizes(flat) for flat in flats], axis=0)
    pieces = [_outlines(flat, *offset) for flat, offset in zip(flats, offsets, strict=False)]
    uv, island_of, tails, heads, loops = map(np.concatenate, zip(*pieces, strict=True))
    order = np.argsort(island_of[tails], kind="stable")
    tails = tails[order]
    heads = heads[order]
    loops = loops[order]
    count = offsets[-1, 1]
    oriented = [orient_islands(*flat, own) for flat, own in zip(flats, hints, strict=True)]
    turns, axial = map(np.concatenate, zip(*oriented, strict=True))
    upright = np.repeat([own.upright for own in hints], np.diff(offsets[:, 1]))

    effort = np.clip(EFFORT * sum(len(flat.mesh.triangles) for flat in flats), *EFFORTS)
    effort /= 1 + upright.all()  # without rotations there is less to try

    def nested(uv: Complexes, chosen: Bools, centred: Bools, halved: bool) -> Complexes:
        own = chosen[island_of[tails]]
        firsts = np.r_[0, np.cumsum(np.bincount(island_of[tails])[chosen])]
        edges = uv[np.array([tails[own], heads[own]])]
        islands = Outlines(edges, firsts, axial[chosen], centred[chosen], upright[chosen])
        moves = np.zeros((2, count), complex)
        moves[:, chosen] = nest(islands, margin, effort, progress, halved)
        return moves[0, island_of] * uv + moves[1, island_of]

    placed = np.ones(count, bool) if stacks is None else ~stacks.following
    laid = nested(uv * turns[island_of], placed, np.zeros(count, bool), False)
    if len(flats) == 1 and placed.all() and (partners := flats[0].mesh.partners) is not None:
        others = np.zeros(count, np.int64)
        others[island_of] = island_of[partners]
        centred = others == np.arange(count)
        chosen = others >= np.arange(count)
        askew = upright & centred & (abs(turns.real) < 0.9)
        try:
            half = nested(
                uv * np.where(centred, np.where(turns.real < 0, -1, 1), turns)[island_of],
                chosen,
                centred,
                True,
            )
        except MeshError:  # no room
            half = 0 * laid
        half = np.where(chosen[island_of], half, 1 - half[partners].conj())
        scale = abs(half[heads] - half[tails]).sum() / abs(laid[heads] - laid[tails]).sum()
        if scale > (MIRRORED_UPRIGHT if upright.any() else MIRRORED) and not askew.any():
            laid = half
    points = np.rint(np.column_stack([laid.real, laid.imag]) * GRID)
    outlines = (each[placed[island_of[tails]]] for each in (tails, heads, loops))
    if points.min() < 0 or points.max() > GRID or find_overlaps(points, *outlines).any():
        raise SolverError("The UVs failed their check for overlaps. Please report this mesh.")
    triangles = np.vstack([flat.mesh.triangles + offsets[k, 0] for k, flat in enumerate(flats)])
    if stacks is not None:
        triangles = triangles.ravel()[stacks.leaders].reshape(-1, 3)
    return Segments([len(flat.mesh.triangles) for flat in flats]).split(points[triangles] / GRID)


def _sizes(flat: FlatMesh) -> tuple[int, int, int]:
    return flat.mesh.size, flat.mesh.count, len(flat.mesh.loop_islands)


def _outlines(flat: FlatMesh, vertex: int, island: int, loop: int) -> tuple[Floats, ...]:
    mesh = flat.mesh
    boundary = flat.mesh.boundary_halfedges
    ends = mesh.tails[boundary] + vertex, mesh.heads[boundary] + vertex
    return flat.uv, mesh.island_of + island, *ends, mesh.loops + loop
