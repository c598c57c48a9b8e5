"""Which edges to divide for a round sphere: the error indicators of the adaptive refinement.

Each gives a number for every edge, which is over 1 where the edge should be halved. Lengths are in
radii of the part's sphere.
"""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import SPHERE_AREA, triangle_areas
from ..mesh.topology import components
from ..sphere.report import Faces
from ..support.arrays import Bools, Floats, Ints
from .bisection import Refinement

SOURCE_EDGE = 0.4  # the longest before the first map, which needs vertices enough to be of use
SPHERE_EDGE = 0.22  # chords of this length leave out about 0.5% of the ball's volume
AREA_ERROR = 0.03
NEEDLE_WIDTH = 0.3  # the most that a needle's short side has of its long one
COARSEST = 3.0  # how many times these limits a tiny part is allowed


def weigh_parts(areas: Floats) -> Floats:
    """A factor (c,) on each part's limits, from the parts' areas (c,).

    A part's missing volume falls as 1 / faces. For the least total by area, its faces then go as
    the root of its area.
    """
    roots = np.sqrt(areas / areas.sum())
    return np.minimum((roots * roots.sum()) ** -0.5, COARSEST)


def indicate_on_source(mesh: Refinement, factors: Floats) -> Floats:
    """By the edges' lengths on the surface. `factors` are the first mesh's triangles' densities."""
    low, _, of_halfedge = mesh.connectivity.edges
    real = mesh.parents >= 0
    own = factors[mesh.parents] * real
    areas = np.bincount(
        mesh.parts[mesh.triangles[:, 0]], triangle_areas(mesh.vertices, mesh.triangles) * own
    )
    densities = np.zeros(len(low))
    np.maximum.at(densities, of_halfedge, own.repeat(3))
    scales = np.sqrt(densities * SPHERE_AREA / areas[mesh.parts[low]])
    return mesh.lengths(mesh.vertices) * scales / SOURCE_EDGE


def indicate_on_sphere(mesh: Refinement) -> Floats:
    """By the edges' lengths on the sphere."""
    return mesh.lengths(mesh.points) / SPHERE_EDGE


def indicate_by_faces(mesh: Refinement, faces: Faces) -> Floats:
    """By the long edges of the real triangles that miss their area, measured in `faces`."""
    edges = mesh.connectivity.edges.of_halfedge.reshape(-1, 3)[mesh.parents >= 0]
    errors = np.maximum(abs(faces.ratio - 1), abs(faces.solid_ratio - 1)) * faces.counts
    flaws = errors * np.sqrt(faces.areas / faces.areas.mean()) / AREA_ERROR  # as they add to the SD
    lengths = mesh.lengths(mesh.points)
    long = lengths[edges] > 0.7 * lengths[edges].max(axis=1, keepdims=True)
    indicators = np.zeros(len(lengths))
    np.maximum.at(indicators, edges, flaws[:, None] * long)
    return indicators


def mark(
    mesh: Refinement, indicators: Floats, allowances: Floats, budget: int, least: float = 0
) -> Bools:
    """The edges (e,) whose indicator passes their part's allowance (c,), and at least the worst
    share `least`. The worst go first, as far as the real triangles stay within the `budget`.
    A marked edge takes its ladder with it."""
    excess = indicators * mesh.divisible / allowances[mesh.parts[mesh.connectivity.edges.low]]
    excess = np.maximum(excess, np.r_[excess, 0][mesh.images])
    ladders = _find_ladders(mesh)
    worst = np.zeros(len(excess))
    np.maximum.at(worst, ladders, excess)
    excess = worst[ladders]
    room = max(budget - int((mesh.parents >= 0).sum()), 0) // 2  # a halved edge adds two
    count = min(max(int((excess > 1).sum()), int(least * len(excess))), room)
    # The margin keeps the copies of a part alike where rounding alone tells their edges apart.
    return excess > np.partition(np.r_[excess, 0], -count - 1)[-count - 1] * (1 + 1e-6)


def _find_ladders(mesh: Refinement) -> Ints:
    """Label the edges (e,) alike that must be halved together: the two long sides of a needle on
    the sphere, and so the rungs of a whole stack of needles.

    The middle of one side alone rises above the needle's plane. Its triangle then stands on edge,
    with many times its area, and later steps cannot undo that.
    """
    real = mesh.parents >= 0
    edges = mesh.connectivity.edges.of_halfedge.reshape(-1, 3)[real]
    lengths = mesh.lengths(mesh.points)
    edges = np.take_along_axis(edges, lengths[edges].argsort(axis=1), axis=1)
    short, _, long = lengths[edges.T]
    standing_areas = long**3 / 16  # of the triangle between a chord and the middle of its arc
    areas = triangle_areas(mesh.points, mesh.triangles[real])
    needles = (standing_areas > areas) & (short < NEEDLE_WIDTH * long)
    return components(edges[needles, 1], edges[needles, 2], len(lengths))
