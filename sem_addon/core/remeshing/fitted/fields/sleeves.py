"""The source's sleeves as tubes of quads: how many go round each, and how long they are.

A sleeve keeps one number of quads round it from end to end, so no row ends on a limb. Where it is
thin, its quads are longer than wide, which is how a finger fits into a small budget.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from ....limbs.sleeves import Sleeve, find_limbs
from ....mesh.geometry import unit
from ....mesh.queries.closest_point import ClosestPointQuery
from ....mesh.topology import mask_of
from ....progress import Progress
from ....support.arrays import Bools, Floats, Ints
from ..feature_mesh import FREE, GHOST, Vertices
from .cross_field import VertexConnection, compute_cross_field

FEWEST_ROUND, FEWEST_TRIANGLES = 8, 5  # edges round a limb, of quads and of triangles
# From so many quads round a sleeve their number is only a wish, and from twice as many not even.
STOUT = 22
# Over the size of the faces elsewhere:
LEAST_LIMB_LENGTH = 1.3  # a shorter limb is a bump
WIDEST, LONGEST = 1.35, 1.1  # a sleeve's quads
MOST_ASPECT = 2.2  # a quad's length over its width, at most
DETAIL_SHARE = 0.55  # of that width: a smaller size on a sleeve, as on an ear, has its own way
AXIS_WEIGHT = 0.5  # the pull of a thin sleeve's axis on the cross field
MARGIN = 0.25  # girths from a sleeve's end, within which its rings lean towards what grows there
# Under 45 degrees, so that no singularity lies among the aligned crosses.
MOST_DEVIATION = np.radians(30)


class Sections(NamedTuple):
    """Where n vertices lie on the sleeves. Those on none have owner -1, and zeros."""

    owners: Ints  # (n,)
    axes: Floats  # (n, 3) unit tangents along the sleeve
    girths: Floats  # (n,)
    depths: Floats  # (n,) from the sleeve's nearer end, in girths


class Sleeves:
    """The sleeves of the surface in `nearest`, which any mesh on that surface can look up."""

    def __init__(self, nearest: ClosestPointQuery, progress: Progress) -> None:
        self._nearest = nearest
        self._warp: Callable[[Floats], Floats] = np.asarray
        self.all = find_limbs(nearest.vertices, nearest.triangles, progress).sleeves

    def seen_through(self, warp: Callable[[Floats], Floats]) -> Sleeves:
        """For meshes whose points (n, 3) the `warp` takes onto this surface."""
        other = copy(self)
        other._warp = warp
        return other

    def longer_than(self, size: float) -> list[Sleeve]:
        """Those that, with what lies beyond them, are more than bumps for faces of this size."""
        return [
            sleeve
            for sleeve in self.all
            if sleeve.stations[-1] + np.sqrt(sleeve.rings.areas[0] / np.pi)
            > LEAST_LIMB_LENGTH * size
        ]

    def locate(self, vertices: Vertices, normals: Floats, sleeves: list[Sleeve]) -> Sections:
        """The sections of these `sleeves` under `vertices`, which have `normals` (n, 3)."""
        nearest = self._nearest
        size = len(normals)
        real = vertices.features != GHOST
        sections = Sections(np.full(size, -1), np.zeros((size, 3)), np.zeros(size), np.zeros(size))
        if not sleeves:
            return sections
        found = nearest.find(self._warp(vertices.points), vertices.parts, normals, exact=False)
        corners, weights = nearest.triangles.take(found.triangles, axis=0), found.weights
        for number, sleeve in enumerate(sleeves):
            values = np.einsum("nj,nj->n", sleeve.field[corners], weights)
            rings = sleeve.rings
            depths = np.minimum(values - rings.levels[0], rings.levels[-1] - values)
            own = np.flatnonzero((depths >= 0) & real)
            if not len(own):
                continue
            a, b, c = mask_of(corners[own], len(nearest.vertices))[nearest.triangles].T
            axes = sleeve.directions(nearest.vertices, nearest.triangles[a | b | c])[corners[own]]
            sections.owners[own], sections.depths[own] = number, depths[own]
            sections.axes[own] = unit(np.einsum("kjc,kj->kc", axes, weights[own]))
            sections.girths[own] = np.interp(values[own], rings.levels, rings.girths)
        return sections


class TubePlan(NamedTuple):
    """The quads that each of s sleeves is to get."""

    source: Sleeves
    sleeves: list[Sleeve]
    rounds: Floats  # (s,) how many go round it. Infinite where the sizing field is to say
    sizes: Floats  # (s,) the size that faces would have there if it were flat
    finest: float  # of that size. Where a sleeve's quads would be narrower, it is given up

    def spacings(self, sections: Sections) -> Floats:
        """(n, 2) the quads' lengths and widths, in mesh units, or NaN where the plan has none."""
        rounds, sizes = (np.r_[each, np.nan][sections.owners] for each in (self.rounds, self.sizes))
        widths = sections.girths / rounds
        widths[widths < self.finest * sizes] = np.nan
        return np.column_stack([np.minimum(MOST_ASPECT * widths, LONGEST * sizes), widths])


def count_round(sleeves: list[Sleeve], sizes: Floats, triangles: bool) -> Floats:
    """(s,) the faces round each sleeve, where those on a flat would have `sizes` (s,).

    For quads it is a multiple of 4, so that at twice the size a cap can still be all quads.
    """
    girths = [max(each.rings.girths.mean(), each.rings.girths.max() / WIDEST) for each in sleeves]
    if triangles:
        return np.maximum(girths / sizes, FEWEST_TRIANGLES)
    rounds = np.maximum(4 * np.rint(girths / sizes / 4), FEWEST_ROUND)
    return np.where(rounds < 2 * STOUT, rounds, np.inf)


class TubeFrames(NamedTuple):
    """What the sleeves ask of a frame field whose first direction runs along them."""

    owners: Ints  # (n,) the sleeve whose rings must close at each vertex, or -1
    densities: Floats  # (n, 2) logarithms of the sizing field over the quads' length and width
    fixed: Bools  # (n,) where the width must stay


def align_to_sleeves(
    connection: VertexConnection, plan: TubePlan, cell: float, progress: Progress
) -> tuple[Floats, TubeFrames]:
    """As `compute_cross_field`, with a pull along the sleeves that is strongest on thin ones.

    Where a cross does then follow its sleeve, its angle (n,) is that of the branch along it.
    """
    _, sizes, features, _ = connection.mesh.vertices
    sections = plan.source.locate(
        connection.mesh.vertices, connection.mesh.vertex_normals, plan.sleeves
    )
    axes = connection.to_tangent(sections.axes)
    spacings = plan.spacings(sections)
    planned = ~np.isnan(spacings[:, 0])
    rounds = sections.girths / np.where(planned, spacings[:, 1], sizes) + 1e-9
    weights = np.minimum(1.5 * FEWEST_ROUND / rounds, 1) ** 4
    weights *= np.where(rounds < FEWEST_ROUND + 1, 1, np.minimum(sections.depths / MARGIN, 1))
    angles = compute_cross_field(connection, cell, progress, AXIS_WEIGHT * weights * axes)

    quarters = np.rint((np.angle(axes) - angles) / (np.pi / 2))
    turned = angles + quarters * np.pi / 2
    inside = (sections.owners >= 0) & (abs(np.angle(axes) - turned) < MOST_DEVIATION)
    inside &= (features == FREE) | (features >= 0) & (quarters % 2 == 0)  # a curve along the sleeve
    planned &= inside & (sizes > DETAIL_SHARE * spacings[:, 1])
    densities = np.where(planned[:, None], np.log(sizes[:, None] / spacings), 0)
    tubes = TubeFrames(np.where(inside, sections.owners, -1), densities, planned & (rounds < STOUT))
    return np.where(inside, turned, angles), tubes
