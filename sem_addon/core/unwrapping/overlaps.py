"""Whether flat triangles overlap, decided from their outlines alone.

Where all triangles face up, the number of them over a point is the number of times that the
outlines wind around it. So none overlap if no outlines meet and none lies inside an island.
"""

from __future__ import annotations

import numpy as np

from ..mesh.topology import edge_keys, expand_ranges, representatives
from ..support.arrays import Bools, Complexes, Floats, Ints
from ..support.libraries import cKDTree

GRID = 2**24  # single precision holds every multiple of 1 / GRID from 0 to 1


def find_near_pairs(starts: Complexes, ends: Complexes, groups: Ints, reach: float) -> Ints:
    """Find pairs (2, k) of segments in one group, among them all that come within `reach`."""
    lengths = abs(ends - starts)
    step = max(lengths.mean(), reach)
    counts = (lengths / step).astype(np.int64) + 1
    owners, ranks = expand_ranges(0 * counts, counts)
    middles = starts[owners] + (ends - starts)[owners] * (ranks + 0.5) / counts[owners]
    keys = np.column_stack([middles.real, middles.imag, 4 * step * groups[owners]])
    tree = cKDTree(keys, balanced_tree=False, compact_nodes=False)
    a, b = owners[tree.query_pairs(step + reach, output_type="ndarray")].T
    keys = np.sort(edge_keys(a, b, len(starts))[a != b])
    return np.array(np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(starts)))


def find_crossings(uv: Complexes, tails: Ints, heads: Ints, groups: Ints, reach: float) -> Ints:
    """Find pairs (2, k) of one group's edges that share no vertex, yet cross or come within
    `reach`."""
    starts, ends = uv[tails], uv[heads]
    pairs = _without_neighbours(find_near_pairs(starts, ends, groups, reach), tails, heads)
    base = starts[pairs]
    along = (ends - starts)[pairs]
    # Each edge's partner, in a frame in which the edge runs from 0 along the real axis.
    lengths = abs(along)
    others = np.array([starts[pairs[::-1]], ends[pairs[::-1]]]) - base
    others *= along.conj() / np.maximum(lengths, 1e-300)
    close = abs(others - others.real.clip(0, lengths)) <= reach
    return pairs[:, close.any(axis=(0, 1)) | (others.imag.prod(axis=0) < -(reach**2)).all(axis=0)]


def find_overlaps(points: Ints, tails: Ints, heads: Ints, loops: Ints) -> Bools:
    """Find the boundary edges (b,) that touch another or lie within an island, in exact arithmetic.

    `points` (n, 2) are whole numbers from 0 to GRID, and the edges run from `tails` to `heads` (b,)
    in the boundary `loops` (b,).
    """
    points = points.astype(np.int64)
    wrong = np.zeros(len(tails), bool)
    starts, ends = points[tails], points[heads]
    pairs = find_near_pairs(starts @ [1, 1j], ends @ [1, 1j], 0 * loops, 1.0)
    pairs = _without_neighbours(pairs, tails, heads)
    a = starts[pairs]
    b = ends[pairs]
    c = starts[pairs[::-1]]
    d = ends[pairs[::-1]]
    straddles = np.sign(doubled_areas(a, b, c)) * np.sign(doubled_areas(a, b, d)) <= 0
    boxes_meet = (np.minimum(a, b) <= np.maximum(c, d)).all(axis=2)
    wrong[pairs[:, (straddles & boxes_meet).all(axis=0)]] = True

    # From beside a rising edge of each loop, on its outer side, the outlines must wind zero times.
    rising = np.flatnonzero(ends[:, 1] > starts[:, 1])
    probes = rising[representatives(loops[rising])]
    starts, ends = starts @ [1, 1j], ends @ [1, 1j]
    wrong[probes[winding_numbers(starts, ends, (starts + ends)[probes] / 2) != 0]] = True
    return wrong


def winding_numbers(starts: Complexes, ends: Complexes, probes: Complexes) -> Ints:
    """Compute the winding number (p,) of the edges (k,) about the point just right of each probe,
    by ray crossings. Exact on the grid."""
    order = np.argsort(probes.imag)
    low, high = np.searchsorted(probes.imag[order], np.sort([starts.imag, ends.imag], axis=0))
    edges, passed = expand_ranges(low, high - low)
    along = (ends - starts)[edges]
    passed = order[passed]
    sides = np.sign((along.conj() * (probes[passed] - starts[edges])).imag)
    return np.bincount(passed, sides * (sides == np.sign(along.imag)), len(probes))


def doubled_areas(a: Floats, b: Floats, c: Floats) -> Floats:
    """Compute twice the signed area of triangles in the plane. Exact for integers up to 2 GRID."""
    b, c = b - a, c - a
    return b[..., 0] * c[..., 1] - b[..., 1] * c[..., 0]


def _without_neighbours(pairs: Ints, tails: Ints, heads: Ints) -> Ints:
    return pairs[:, (tails[pairs] != heads[pairs[::-1]]).all(axis=0)]
