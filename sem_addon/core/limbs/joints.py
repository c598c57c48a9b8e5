"""Joints: the loops of edges at which a shape falls into head, trunk, limbs, hands and feet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.halfedge import HalfedgeMesh, label_components
from ..mesh.topology import compact, graph, mask_of
from ..mesh.triangle_mesh import TriangleMesh
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import csgraph
from .rings import measure_rings
from .sleeves import Sleeve

MOST_GIRTH = 2.1  # a joint's girth over the root of the area of the smaller part beside it, at most
MOST_INNER_GIRTH = 1.2  # the same where that part lies between two joints
LEAST_FLARE = 1.2  # by which the girth grows beyond a wrist, an ankle or a neck
FLARE_FROM, FLARE_TO = 0.2, 0.5  # the lengths, in girths, over which it may do so
EXTREMITY_RATIO = 2.6  # how many times the least part a head, hand or foot is
FINGERS = 3
ROOT_FLARE = 2.6  # the growth of the log girth along the field at a root. A plane has 2π
ROOT_STEP = 0.03  # in girths
# The area between two rings, over a cylinder's, from which another limb joins there.
FORK_RATIO = 2.5
SLACK = 0.06  # in girths, by which a loop may leave its ring to follow the edges


class Joint(NamedTuple):
    halfedges: Ints  # a closed loop, in order. Their triangles lie on the tip's side
    sleeve: Sleeve
    beyond: Bools  # (m,) all the triangles on the tip's side


class _Section(NamedTuple):
    """A level set of a sleeve's field, at which a joint might lie."""

    sleeve: Sleeve
    level: float
    girth: float
    area: float  # on the tip's side

    @property
    def stoutness(self) -> float:
        return self.girth**2 / (self.area + 1e-300)


class Parts(NamedTuple):
    labels: Ints  # (m,) the part of each triangle, from 0
    joints: list[Joint]


def split_at_joints(
    mesh: TriangleMesh,
    sleeves: list[Sleeve],
    least: float = 0.005,
    costs: Floats | None = None,
) -> Parts:
    """Cut at the roots of the limbs, and then at their constrictions, the narrowest first.

    No cut leaves a part with under the share `least` of the area. Each loop is a minimum cut
    near a level set of its sleeve's field (Katz and Tal, 2003), by `costs` (3m,) for each half-
    edge, or else by length.
    """
    areas = mesh.areas
    least *= areas.sum()
    if costs is None:
        costs = mesh.lengths
    limbs = sorted((s for s in sleeves if not s.trunk), key=lambda s: s.rings.areas[-1])
    outermost = {sleeve.tip: sleeve for sleeve in limbs if sleeve.rings.areas[-1] > least / 2}
    roots = [_find_root(mesh, sleeve) for sleeve in outermost.values()]
    tips = np.unique([sleeve.tip for sleeve in limbs]).astype(np.int64)
    necks = [
        each
        for s in sleeves
        if s.rings.areas[-1] > least
        for each in _find_constrictions(s, mesh.triangles, areas, tips)
    ]
    candidates = [(each, least) for each in sorted(roots, key=lambda each: each.stoutness)]
    candidates += [
        (each, EXTREMITY_RATIO * least) for each in sorted(necks, key=lambda each: each.stoutness)
    ]

    labels, joints = label_components(mesh.twins), []
    for (sleeve, level, girth, area), smallest in candidates:
        if area < smallest:
            continue
        offsets = sleeve.field - level
        values = offsets[mesh.triangles] @ np.full(3, 1 / 3)
        part = labels == labels[np.nanargmin(abs(values + SLACK))]
        smaller = min(areas[part & (values < 0)].sum(), areas[part & (values > 0)].sum())
        collar = smaller < 0.7 * min(area, areas.sum() - area)
        if smaller < max(smallest, (girth / (MOST_INNER_GIRTH if collar else MOST_GIRTH)) ** 2):
            continue
        for shift in 0, SLACK:  # the second keeps clear of a joint beside it, as at a crotch
            beyond = find_minimum_cut(mesh, offsets + shift, values + shift, costs)
            loop = _boundary_loop(mesh, beyond)
            if len(loop) and part[np.r_[loop, mesh.twins[loop]] // 3].all():
                labels[part & beyond] = labels.max() + 1
                joints.append(Joint(loop, sleeve, beyond))
                break
    return Parts(labels, joints)


def _find_root(mesh: TriangleMesh, sleeve: Sleeve) -> _Section:
    """Where the limb flares into the body for good, or else just before another limb joins it.

    A thigh is too flat and too tapered to be part of the sleeve, so the field is followed beyond.
    """
    levels = sleeve.rings.levels[-1] + np.arange(-FLARE_TO, FLARE_TO, ROOT_STEP)
    rings = measure_rings(mesh, np.nan_to_num(sleeve.field, nan=np.inf), levels)
    joining = np.diff(rings.areas) > FORK_RATIO * ROOT_STEP * rings.girths[1:] ** 2
    passed = np.cumsum(np.r_[False, joining] & (levels > sleeve.rings.levels[-1])) > 0
    allowed = (
        rings.closed
        & ~np.r_[passed[1:], passed[-1]]
        & (rings.girths**2 < MOST_GIRTH**2 * rings.areas)
    )
    best = np.where(allowed, ROOT_FLARE * levels - np.log(rings.girths), -np.inf).argmax()
    return _Section(sleeve, levels[best], rings.girths[best], rings.areas[best] * allowed[best])


def _find_constrictions(
    sleeve: Sleeve, triangles: Ints, areas: Floats, tips: Ints
) -> list[_Section]:
    """Each narrow ring that the shape flares from towards the tip: a wrist, an ankle or a neck.
    In a trunk, only a groove: a waist is no joint."""
    levels, girths = sleeve.rings.levels, sleeve.rings.girths
    values = sleeve.field[triangles] @ np.full(3, 1 / 3)
    order = np.argsort(values)[: np.isfinite(values).sum()]
    totals = values[order], areas[order].cumsum()

    def flares(reach: float) -> Bools:
        """A cylinder's area is its girth squared times the rise of the field along it."""
        band = np.interp(levels + reach, *totals) - np.interp(levels, *totals)
        return band / reach > (LEAST_FLARE * girths) ** 2

    nearby = np.where(abs(levels[:, None] - levels) < FLARE_TO, girths, np.inf).min(axis=1)
    if sleeve.trunk:
        found = (girths == nearby) & flares(-FLARE_FROM) & flares(FLARE_FROM)
    else:
        narrow = (girths < 1.03 * nearby) & (flares(-FLARE_FROM) | flares(-FLARE_TO))
        found = np.diff(1 * narrow, prepend=0) > 0
        if (sleeve.field[tips] < levels[0]).sum() >= FINGERS:  # a hand may be no wider than its arm
            found[girths[levels < levels[0] + FLARE_FROM].argmin()] |= not found.any()
    return [_Section(sleeve, *row) for row in np.c_[levels, girths, sleeve.rings.areas][found]]


def find_minimum_cut(mesh: HalfedgeMesh, offsets: Floats, values: Floats, costs: Floats) -> Bools:
    """The triangles (m,) on the negative side of the cheapest cut near the zeros of `offsets` (n,),
    whose means on the triangles are `values` (m,)."""
    free = abs(values) < SLACK
    source, sink = free.sum() + np.arange(2)
    nodes = np.where(free, np.cumsum(free) - 1, np.where(values < 0, source, sink))
    crossing = np.flatnonzero((mesh.twins >= 0) & (np.repeat(nodes, 3) != nodes[mesh.twins // 3]))
    if not len(crossing):
        return values < 0
    strays = (offsets[mesh.tails[crossing]] + offsets[mesh.heads[crossing]]) / (2 * SLACK)
    weights = costs[crossing] * (1 + 0.2 * strays**2)
    weights = (weights * (2**29 / weights.sum()) + 1).astype(np.int32)
    capacities = graph(nodes[crossing // 3], nodes[mesh.twins[crossing] // 3], sink + 1, weights)
    residual = capacities - csgraph.maximum_flow(capacities, source, sink).flow
    reached = csgraph.breadth_first_order(residual > 0, source, return_predecessors=False)
    return mask_of(reached, sink + 1)[nodes]


def _boundary_loop(mesh: HalfedgeMesh, chosen: Bools) -> Ints:
    """The half-edges round the `chosen` triangles, in order. None unless they are a simple loop."""
    rim = np.flatnonzero(np.repeat(chosen, 3) & (mesh.twins >= 0) & ~chosen[mesh.twins // 3])
    tails, heads = mesh.tails[rim], mesh.heads[rim]
    if not len(rim) or not np.array_equal(np.unique(tails), np.sort(heads)):
        return rim[:0]
    tails, heads = compact(np.array([tails, heads]))[1]
    order = csgraph.depth_first_order(graph(tails, heads, len(rim)), 0, return_predecessors=False)
    return rim[np.argsort(tails)[order]] if len(order) == len(rim) else rim[:0]
