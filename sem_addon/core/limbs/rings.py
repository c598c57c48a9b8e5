"""The level sets of a function on a surface, measured as rings round a limb."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.geometry import sum_rows, unit
from ..mesh.halfedge import HalfedgeMesh
from ..mesh.topology import components, expand_ranges, pair_keys, rank_keys, representatives
from ..support.arrays import Bools, Floats


class Rings(NamedTuple):
    """One row for each of r level sets."""

    levels: Floats
    centres: Floats  # (r, 3)
    girths: Floats  # their lengths
    areas: Floats  # of the surface below the level
    roundness: Floats  # the isoperimetric quotient 4π · enclosed area / girth², 1 for a circle
    lean: Floats  # the RMS sine by which the surface's normals leave the ring's plane
    closed: Bools  # whether it is a single closed loop

    def select(self, rows: slice) -> Rings:
        return Rings(*(column[rows] for column in self))


def measure_rings(
    vertices: Floats, mesh: HalfedgeMesh, area_vectors: Floats, field: Floats, levels: Floats
) -> Rings:
    """Trace the piecewise linear `field` (n,) at rising `levels` (r,), by marching triangles.

    `area_vectors` (m, 3) are the triangles' normals at the length of their areas. A ring that is
    round and does not lean is a cross-section of a tube (Tagliasacchi, Zhang and Cohen-Or, 2009).
    """
    count, areas = len(levels), np.linalg.norm(area_vectors, axis=1)
    steps = np.searchsorted(levels, field)[mesh.triangles.T]
    first, last = steps.min(axis=0), steps.max(axis=0)
    faces, rings = expand_ranges(first, last - first)

    # The corner that is alone on its side of the level, and the two edges that leave it.
    values = field[mesh.triangles[faces]] - levels[rings, None]
    lone_above = (values > 0).sum(axis=1) == 1
    lone = ((values > 0) == lone_above[:, None]).argmax(axis=1)
    turns = (lone + np.arange(3)[:, None]) % 3
    values, corners = values[np.arange(len(faces)), turns], vertices[mesh.triangles[faces, turns]]
    shares = values[0] / (values[0] - values[1:])
    start, end = corners[0] + shares[..., None] * (corners[1:] - corners[0])
    lengths = np.linalg.norm(end - start, axis=1)

    girths = np.bincount(rings, lengths, count) + 1e-100
    centres = sum_rows(rings, (start + end) / 2 * lengths[:, None], count) / girths[:, None]
    swept = np.cross(start - centres[rings], end - start) * (lone_above - 0.5)[:, None]
    enclosed = sum_rows(rings, swept, count)
    sines = np.einsum("kc,kc->k", unit(area_vectors[faces]), unit(enclosed)[rings])
    below = areas[faces] * np.where(lone_above, 1 - shares.prod(axis=0), shares.prod(axis=0))

    crossed = mesh.edges.of_halfedge[3 * faces + turns[[0, 2]]]
    firsts, nodes = rank_keys(pair_keys(crossed, rings, count).ravel())
    of_node = np.tile(rings, 2)[firsts]
    loops = components(nodes[: len(faces)], nodes[len(faces) :], len(firsts))
    single = np.bincount(of_node[representatives(loops)], minlength=count) == 1
    return Rings(
        levels,
        centres,
        girths,
        np.bincount(last, areas, count + 1).cumsum()[:count] + np.bincount(rings, below, count),
        4 * np.pi * np.linalg.norm(enclosed, axis=1) / girths**2,
        np.sqrt(np.bincount(rings, lengths * sines**2, count) / girths),
        single & (np.bincount(of_node, np.bincount(nodes) != 2, count) == 0),
    )
