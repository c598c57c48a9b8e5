"""Catmull-Clark subdivision as a matrix, to foresee what a Subdivision modifier will display."""

from __future__ import annotations

import numpy as np

from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import sparse
from .topology import edge_keys, find_edges, find_twins, halfedge_ends, lookup, pair_keys, rank_keys


def catmull_clark(
    triangles: Ints,
    polygons: Ints,
    size: int,
    levels: int,
    smooth_border: bool,
    creases: Ints | None = None,
    corners: Bools | None = None,
) -> tuple[sparse.csr_matrix, list[Ints]]:
    """The matrix that takes the cage's vertices to points of the limit surface, and each level's
    quads (k, 4) on those points. Borders are curves, as on a mesh, or straight, as in UVs.

    The edges `creases` (j, 2) are infinitely sharp, and the vertices `corners` (size,) stay.
    """
    twins = find_twins(find_edges(triangles))
    owners = np.repeat(polygons, 3)
    outer = (twins < 0) | (owners != owners[twins])
    tails, heads = (ends[outer] for ends in halfedge_ends(triangles))
    faces = np.unique(owners[outer], return_inverse=True)[1]
    matrix = sparse.identity(size, format="csr")
    quads: list[Ints] = []
    sharp = np.zeros(len(tails), bool)
    if creases is not None:
        sharp = np.isin(
            edge_keys(tails, heads, size), edge_keys(creases[:, 0], creases[:, 1], size)
        )
    pinned = np.zeros(0, np.int64) if corners is None else np.flatnonzero(corners)
    while True:
        firsts, edges = rank_keys(edge_keys(tails, heads, size))
        uses = np.bincount(edges)
        centres = _means(faces, tails, faces.max() + 1, size)
        both = np.r_[tails[firsts], heads[firsts]]
        middles = _means(np.tile(np.arange(len(firsts)), 2), both, len(firsts), size)
        smooth = (uses == 2) & ~sharp[firsts]
        border = firsts[~smooth]
        ends = np.r_[tails[border], heads[border]]
        along = _means(ends, np.tile(edges[border], 2), size, len(firsts)) @ middles
        around = _means(tails, edges, size, len(firsts)) @ middles
        beside = _means(tails, faces, size, centres.shape[0]) @ centres
        degrees = np.bincount(tails, minlength=size)
        inner = (np.bincount(ends, minlength=size) < 2) & (degrees > 0)
        curved = (np.bincount(ends, minlength=size) == 2) * float(smooth_border)
        inner[pinned] = curved[pinned] = 0
        if len(quads) == levels:  # every face is a quad by now, so the limit has a closed form
            shares = [2 / 3 * curved, 4 * inner / (degrees + 5), 4 * inner / (degrees + 5)]
            return _blend(shares, [along, around, beside]) @ matrix, quads
        shares = [curved / 2, 2 * inner / degrees.clip(1), inner / degrees.clip(1)]
        across = _means(edges, faces, len(firsts), centres.shape[0]) @ centres
        on_edges = middles + sparse.diags(smooth / 2) @ (across - middles)
        moved = _blend(shares, [along, around, beside])
        matrix = sparse.vstack([moved, on_edges, centres], "csr") @ matrix
        before = lookup(pair_keys(faces, heads, size), pair_keys(faces, tails, size))
        middle, centre = size + edges, size + len(firsts) + faces
        quads.append(np.column_stack([tails, middle, centre, middle[before]]))
        inside = np.zeros(len(sharp), bool)
        sharp = np.column_stack([sharp, inside, inside, sharp[before]]).ravel()
        tails, heads = quads[-1].ravel(), np.roll(quads[-1], -1, axis=1).ravel()
        faces = np.arange(len(tails)) // 4
        size = matrix.shape[0]


def _means(rows: Ints, columns: Ints, height: int, width: int) -> sparse.csr_matrix:
    weights = 1 / np.bincount(rows, minlength=height)[rows]
    return sparse.csr_matrix((weights, (rows, columns)), (height, width))


def _blend(shares: list[Floats], goals: list[sparse.csr_matrix]) -> sparse.csr_matrix:
    """Each vertex moved by these shares of the way to its goals."""
    moves = (sparse.diags(share) @ goal for share, goal in zip(shares, goals, strict=True))
    return sum(moves, sparse.diags(1 - np.sum(shares, axis=0))).tocsr()
