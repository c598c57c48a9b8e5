"""The level sets of a function on a surface, measured as rings round a limb."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.geometry import cross, dot, gather, sum_rows, unit
from ..mesh.topology import TURNS, expand_ranges, mask_of, table_components
from ..mesh.triangle_mesh import TriangleMesh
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


def measure_rings(mesh: TriangleMesh, field: Floats, levels: Floats) -> Rings:
    """Trace the piecewise linear `field` (n,) at rising `levels` (r,), by marching triangles.

    A ring that is round and does not lean is a cross-section of a tube (Tagliasacchi, Zhang and
    Cohen-Or, 2009).
    """
    count = len(levels)
    steps = np.searchsorted(levels, field)[mesh.triangles]
    first = np.minimum(np.minimum(steps[:, 0], steps[:, 1]), steps[:, 2])
    last = np.maximum(np.maximum(steps[:, 0], steps[:, 1]), steps[:, 2])
    crossed = np.flatnonzero(first < last)
    owners, rings = expand_ranges(first[crossed], last[crossed] - first[crossed])
    faces = crossed[owners]

    # The corner that is alone on its side of the level, and the two edges that leave it.
    a, b, c = rings < steps.take(faces, axis=0).T
    lone_above = a ^ b ^ c
    halfedges = 3 * faces + TURNS.take((a == c) + 2 * (a == b), axis=1)
    corners = mesh.tails[halfedges]
    values = field[corners] - levels[rings]
    shares = values[0] / (values[0] - values[1:])
    points = gather(mesh.points, corners.T)
    start, end = (points[:, 0] + shares[k] * (points[:, k + 1] - points[:, 0]) for k in (0, 1))
    along = end - start
    lengths = np.sqrt(dot(along, along))

    girths = np.bincount(rings, lengths, count) + 1e-100
    centres = sum_rows(rings, ((start + end) * (lengths / 2)).T, count) / girths[:, None]
    swept = cross(start - centres.T.take(rings, axis=1), along) * (lone_above - 0.5)
    enclosed = sum_rows(rings, swept.T, count)
    sines = dot(mesh.face_normals.T.take(faces, axis=1), unit(enclosed).T.take(rings, axis=1))
    areas = mesh.areas
    tips = shares[0] * shares[1]
    below = areas[faces] * np.where(lone_above, 1 - tips, tips)

    # Each piece of a ring goes on in the next triangle, which has one at the same level.
    onward = mesh.twins[np.where(lone_above, halfedges[0], halfedges[2])]
    places = np.empty(len(first), np.int64)
    places[faces] = np.arange(len(faces)) - rings
    loops = table_components(np.where(onward < 0, -1, places[onward // 3] + rings)[:, None])
    of_loop = np.empty(loops.max(initial=-1) + 1, np.int64)
    of_loop[loops] = rings
    return Rings(
        levels,
        centres,
        girths,
        np.bincount(last, areas, count + 1).cumsum()[:count] + np.bincount(rings, below, count),
        4 * np.pi * np.linalg.norm(enclosed, axis=1) / girths**2,
        np.sqrt(np.bincount(rings, lengths * sines**2, count) / girths),
        (np.bincount(of_loop, minlength=count) == 1) & ~mask_of(rings[onward < 0], count),
    )
