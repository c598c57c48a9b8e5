"""Sleeves, the stretches of a surface that are tubes, and the tips that they lead to.

A unit flux from one extremity to another gives a harmonic function whose level sets go squarely
round every tube on the way, and which is constant on the branches beside it. Along a tube it rises
by length over girth, the conformal modulus, so one step suits a finger and a trunk alike.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import (
    area_vectors,
    cotangents,
    squared_lengths,
    sum_rows,
    triangle_areas,
    unit,
)
from ..mesh.topology import compact, components, halfedge_ends, mask_of
from ..mesh.triangle_mesh import TriangleMesh
from ..progress import SILENT, Progress
from ..sparse.factor import elimination_order
from ..sparse.harmonic import Laplacian, edge_weights
from ..support.arrays import Bools, Floats, Ints
from .extremities import find_extremities
from .rings import Rings, measure_rings

RING_SPACING = 0.025  # between rings, in girths
MOST_RINGS = 2000  # from one extremity
LEAST_RINGS = 4  # in a sleeve
LEAST_COMPONENT = 0.002  # of the area
LEAST_ROUNDNESS = 0.6  # an ellipse of 3.6 to 1. Anything flatter is a plate
LEAN = 0.45
# The area between two rings, over a cylinder's, from which something grows there.
BRANCH_RATIO = 2.0
MOST_STOUTNESS = 2.25  # girth over the root of the area beyond. A hemisphere has 2.5
LEAST_HEAD_SHARE = 0.03  # of the area, at least, beyond a groove
TRUNK_SHARES = 0.05, 0.35  # a trunk has more than these shares of the area beyond its two end rings


@dataclass(frozen=True)
class Sleeve:
    """An annulus round an arm, leg, finger, tail, neck, horn or trunk. Lengths are the mesh's.

    It is where `field` (n,) lies between the first and the last of `rings.levels`. The field is
    harmonic there, rises away from the tip by 1 for each girth of length, and is NaN on other
    components. `rings.areas` are those on the tip's side.
    """

    field: Floats
    rings: Rings
    tip: int  # the farthest vertex beyond its first ring
    trunk: bool  # whether it lies between two bodies, and so is no tip's limb

    @property
    def inside(self) -> Bools:
        """(n,) the vertices on it."""
        return (self.field >= self.rings.levels[0]) & (self.field <= self.rings.levels[-1])

    @property
    def stations(self) -> Floats:
        """(r,) the length of the centre line from the first ring to each."""
        return np.r_[0, np.linalg.norm(np.diff(self.rings.centres, axis=0), axis=1).cumsum()]

    def directions(self, vertices: Floats, triangles: Ints) -> Floats:
        """(n, 3) the field's unit gradient, which points along the sleeve and away from its tip.

        It is zero at vertices whose triangles do not reach the sleeve.
        """
        values = self.field[triangles]
        low, high = self.rings.levels[[0, -1]]
        own = triangles[(values.max(axis=1) >= low) & (values.min(axis=1) <= high)]
        opposite = vertices[own[:, [2, 0, 1]]] - vertices[own[:, [1, 2, 0]]]
        along = np.einsum("mk,mkc->mc", self.field[own], opposite)
        gradients = np.cross(unit(area_vectors(vertices, own)), along)
        return unit(sum_rows(own.ravel(), np.repeat(gradients, 3, axis=0), len(vertices)))


class Tip(NamedTuple):
    """The end of a limb. An arm belongs to its longest finger, and the others have themselves."""

    vertex: int
    length: float  # from the middle of the limb's root, along the centre line
    sleeve: Sleeve  # the one whose last ring is that root


class Limbs(NamedTuple):
    sleeves: list[Sleeve]
    tips: list[Tip]  # the longest first


def find_limbs(
    vertices: Floats, triangles: Ints, progress: Progress = SILENT, is_ordered: bool = False
) -> Limbs:
    """The sleeves and tips of vertices (n, 3) and consistently wound triangles (m, 3).

    The mesh may be open, and have several components. Plates have no sleeves, and neither has a
    handle, such as an arm that is grown to the hip, since it leads to no tip. It is quicker if it
    `is_ordered` for elimination.
    """
    labels = components(*halfedge_ends(triangles), len(vertices))[triangles[:, 0]]
    areas = np.bincount(labels, triangle_areas(vertices, triangles))
    sleeves = []
    for component in np.flatnonzero(areas > LEAST_COMPONENT * areas.sum()):
        used, own = compact(triangles[labels == component])
        scale = np.sqrt(areas[component])
        mesh = TriangleMesh(vertices[used] / scale, own)
        peaks, heights = find_extremities(mesh)
        order = None if is_ordered else elimination_order(mesh.edges, mesh.points)
        for values, rings in _find_tubes(mesh, order, peaks, progress):
            beyond = np.flatnonzero(values <= rings.levels[0])
            tip, trunk = beyond[heights[beyond].argmax()], all(rings.areas[[0, -1]] > TRUNK_SHARES)
            field = np.full(len(vertices), np.nan)
            field[used] = values
            rings = rings._replace(
                centres=rings.centres * scale,
                girths=rings.girths * scale,
                areas=rings.areas * scale**2,
            )
            sleeves.append(Sleeve(field, rings, int(used[tip]), trunk))
    roots = sorted((s for s in sleeves if not s.trunk), key=lambda s: s.rings.areas[-1])
    tips = [
        Tip(
            tip,
            float(np.linalg.norm(vertices[tip] - root.rings.centres[0]) + root.stations[-1]),
            root,
        )
        for tip, root in {sleeve.tip: sleeve for sleeve in roots}.items()
    ]
    return Limbs(sleeves, sorted(tips, key=lambda tip: -tip.length))


def _find_tubes(
    mesh: TriangleMesh, order: Ints | None, peaks: Ints, progress: Progress
) -> Iterator[tuple[Floats, Rings]]:
    """Each sleeve's field and rings, on a connected mesh of unit area.

    Every extremity sends its flux to the highest, and is followed until a higher one joins it.
    So each tube is walked once.
    """
    squares = squared_lengths(mesh.points, mesh.triangles) + 1e-24
    laplacian = Laplacian(mesh.edges.low, mesh.edges.high, mesh.size, order)
    grounded = 1.0 * mask_of(peaks[:1], mesh.size)
    laplacian.update(edge_weights(mesh.edges, cotangents(squares) / 2), grounded)
    taken = np.zeros(mesh.size, bool)
    for rank in range(len(peaks) - 1, 0, -1):
        progress()
        field = laplacian.solve(-1.0 * mask_of(peaks[[rank]], mesh.size))
        low, high = field[peaks[rank]], field[peaks[:rank]].min()
        step = max(RING_SPACING, (high - low) / MOST_RINGS)
        levels = np.arange(high - step / 2, low, -step)[::-1]
        if len(levels) < LEAST_RINGS:
            continue
        rings = measure_rings(mesh, field, levels)
        for run in _tubular_runs(rings, step, field[taken]):
            own = rings.select(run)
            taken |= (field >= own.levels[0]) & (field <= own.levels[-1])
            taken[peaks[rank]] = True
            if own.areas[0] + own.areas[-1] < 1:
                yield field, own
            else:
                own = own.select(slice(None, None, -1))
                yield -field, own._replace(levels=-own.levels, areas=1 - own.areas)


def _tubular_runs(rings: Rings, step: float, taken: Floats) -> list[slice]:
    """The runs of rings that are sections of one tube. None passes a level in `taken`."""
    girths, smaller = rings.girths, np.minimum(rings.areas, 1 - rings.areas)
    # A neck that is only a groove leans on both sides, and is short.
    window = np.arange(-LEAST_RINGS, LEAST_RINGS + 1)[:, None] + np.arange(len(girths))
    narrowest = (girths == girths.take(window, mode="clip").min(axis=0)) & (
        smaller > LEAST_HEAD_SHARE
    )
    grooves = narrowest.take(window[LEAST_RINGS // 2 : -(LEAST_RINGS // 2)], mode="clip").any(
        axis=0
    )
    good = rings.closed & (rings.roundness > LEAST_ROUNDNESS) & ((rings.lean < LEAN) | grooves)
    good &= girths**2 < MOST_STOUTNESS**2 * smaller
    joined = good[:-1] & good[1:] & (np.diff(np.searchsorted(np.sort(taken), rings.levels)) == 0)
    joined &= np.diff(rings.areas) < BRANCH_RATIO * step * girths[:-1] * girths[1:]
    ends = np.flatnonzero(np.diff(np.r_[False, joined, False])).reshape(-1, 2)
    return [slice(first, last + 1) for first, last in ends if last + 1 - first >= LEAST_RINGS]
