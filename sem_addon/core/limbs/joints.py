"""Joints: the loops of edges at which a shape falls into head, trunk, limbs, hands and feet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from ..mesh.geometry import triangle_areas
from ..mesh.halfedge import HalfedgeMesh, label_components
from ..mesh.topology import compact, graph, mask_of
from ..support.arrays import Bools, Floats, Ints
from .sleeves import Sleeve

NARROW = 2.1  # a joint's girth over the root of the area of the smaller part beside it, at most
BETWEEN = 1.2  # the same where that part lies between two joints
FLARE = 1.2  # by which the girth grows beyond a wrist, an ankle or a neck
NEAR, FAR = 0.2, 0.5  # the lengths, in girths, over which it may do so
SLACK = 0.06  # in girths, by which a loop may leave its ring to follow the edges


class Joint(NamedTuple):
    halfedges: Ints  # a closed loop, in order. Their triangles lie on the tip's side
    sleeve: Sleeve
    ring: int  # the one of the sleeve's rings that it follows


class Parts(NamedTuple):
    labels: Ints  # (m,) the part of each triangle, from 0
    joints: list[Joint]


def split_at_joints(
    vertices: Floats,
    mesh: HalfedgeMesh,
    sleeves: list[Sleeve],
    least: float = 0.015,
    costs: Floats | None = None,
) -> Parts:
    """Cut at the roots of the sleeves and at their constrictions, the narrowest first.

    No cut leaves a part with under the share `least` of the area. Each loop is a minimum cut near
    its ring (Katz and Tal, 2003), by `costs` (3m,) for each half-edge, or else by length.
    """
    areas = triangle_areas(vertices, mesh.triangles)
    if costs is None:
        costs = np.linalg.norm(vertices[mesh.heads] - vertices[mesh.tails], axis=1)
    candidates = [
        (sleeve.rings.girths[ring] / np.sqrt(sleeve.rings.areas[ring]), sleeve, ring)
        for sleeve in sleeves
        for ring in _candidate_rings(sleeve, mesh.triangles, areas)
        if sleeve.rings.areas[ring] >= least * areas.sum()
    ]
    labels, joints = label_components(mesh.twins), []
    for _, sleeve, ring in sorted(candidates, key=lambda candidate: candidate[0]):
        beyond = _minimum_cut(mesh, sleeve.field - sleeve.rings.levels[ring], costs)
        loop = _boundary_loop(mesh, beyond)
        sides = labels[np.r_[loop, mesh.twins[loop]] // 3]
        if not len(loop) or np.ptp(sides):
            continue
        part = labels == sides[0]
        smaller = min(areas[part & beyond].sum(), areas[part & ~beyond].sum())
        collar = smaller < 0.7 * min(areas[beyond].sum(), areas[~beyond].sum())
        narrow = BETWEEN if collar else NARROW
        if smaller >= max(least * areas.sum(), (sleeve.rings.girths[ring] / narrow) ** 2):
            labels[part & beyond] = labels.max() + 1
            joints.append(Joint(loop, sleeve, ring))
    return Parts(labels, joints)


def _candidate_rings(sleeve: Sleeve, triangles: Ints, areas: Floats) -> list[int]:
    """Each narrow ring that the shape flares from towards the tip, and the last that it flares
    from towards the body. In a trunk, only a groove: a waist is no joint."""
    levels, girths = sleeve.rings.levels, sleeve.rings.girths
    values = sleeve.field[triangles].mean(axis=1)
    order = np.argsort(values)[: np.isfinite(values).sum()]
    totals = values[order], areas[order].cumsum()

    def flares(reach: float) -> Bools:
        """A cylinder's area is its girth squared times the rise of the field along it."""
        band = np.interp(levels + reach, *totals) - np.interp(levels, *totals)
        return band / reach > (FLARE * girths) ** 2

    nearby = np.where(abs(levels[:, None] - levels) < FAR, girths, np.inf).min(axis=1)
    if sleeve.trunk:
        return np.flatnonzero((girths == nearby) & flares(-NEAR) & flares(NEAR)).tolist()
    narrow = (girths < 1.03 * nearby) & (flares(-NEAR) | flares(-FAR))
    roots = np.flatnonzero((flares(NEAR) | flares(FAR))[:-1] & (levels[:-1] > levels[-1] - FAR))
    return [*np.flatnonzero(np.diff(1 * narrow, prepend=0) > 0).tolist(), *roots[-1:].tolist()]


def _minimum_cut(mesh: HalfedgeMesh, offsets: Floats, costs: Floats) -> Bools:
    """The triangles (m,) on the negative side of the cheapest cut near the zeros of `offsets`."""
    values = offsets[mesh.triangles].mean(axis=1)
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
