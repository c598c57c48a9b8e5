"""From a lattice on a fine net to a coarse net of its cells, with triangles paired into quads."""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import sum_rows, unit
from ...mesh.topology import components, edge_keys
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from .edits import apart, collapse, collapsible, flip, split, urgent
from .even import TINY, obtuse
from .ground import Ground
from .lattice import Frames, Lattice
from .net import CORNER, FREE, Net

CROWDED = 0.4  # of a cell: lattice points that are nearer become one
ON_A_LINE = 0.4  # added to the cost of a quad whose diagonal is a line of the lattice
WORST = 0.55  # the cost from which two triangles are better left apart
CRAMPED = 0.7  # of a cell's area: three triangles on less would be nine quads without room
LOW = 0.15  # of a cell: a vertex that stands out from its neighbours by more is a tip
FLAT = -0.6  # the cosine of a corner that is flipped away even across a line of the lattice
BOWED = 0.25  # of a cell: an edge that is farther from its curve would bury a row, and is split
TIDYING = 12  # passes


def cells(
    frames: Frames, lattice: Lattice, ground: Ground, cell: float, progress: Progress
) -> tuple[Net, Ints]:
    """A net with a vertex for each lattice point, as far as topology and curves allow, and a
    half-edge inside each of its quads."""
    net, a, b = frames.compass.net, frames.compass.a, frames.compass.b
    same, straight = lattice.jumps == 0, abs(lattice.jumps) == 1
    labels, on = components(a[same], b[same], net.size), net.nodes.on[:, None]
    count, points = labels.max() + 1, frames.points(lattice.offsets)
    lines = np.unique(edge_keys(labels[a[straight]], labels[b[straight]], count))
    weights = np.exp(-9 * abs(lattice.offsets) ** 2)[:, None]
    places = sum_rows(labels, points * weights, count) / sum_rows(labels, weights, count)
    normals = unit(sum_rows(labels, net.normals * weights, count))
    points = np.where(on == FREE, places[labels], np.where(on == CORNER, net.nodes.points, points))
    net, labels = _merged(net.moved(points=points), labels, progress)
    net = net.moved(points=ground.project(net.nodes, normals[labels]))
    halves, middles = _bowed(net, ground, cell)
    labels = np.r_[labels, labels[net.tails[halves]]]
    net = split(net, halves).moved(points=np.vstack([net.nodes.points, middles]))

    def on_lines(a: Ints, b: Ints) -> Bools:
        return np.isin(edge_keys(labels[a], labels[b], count), lines)

    for _ in range(TIDYING):
        progress()
        before, lengths = net, net.lengths(net.edges)
        halves, lengths = net.edges[lengths < CROWDED * cell], lengths[lengths < CROWDED * cell]
        chosen = collapsible(net, halves, lengths < TINY)
        chosen &= ~on_lines(net.tails[halves], net.heads[halves]) | (lengths < CROWDED * cell / 2)
        net, kept = collapse(net, urgent(halves[chosen], -lengths[chosen], 0.1), np.ones(net.size))
        labels = labels[kept]
        net, kept = _without_cramped(net, normals[labels], cell)
        labels, halves = labels[kept], net.inner
        missing = on_lines(net.facing[halves], net.facing[net.twins[halves]])
        wide = obtuse(net, 0.3)
        halves = np.r_[halves[missing], wide]
        halves = halves[~on_lines(net.tails[halves], net.heads[halves])]
        urgently = wide[_cosines(net, wide)[1::2].min(axis=0) < FLAT]
        net = flip(net, np.r_[urgently, halves[_cosines(net, halves)[::2].min(axis=0) > FLAT]])
        if net is before:
            break
    halves = net.inner
    costs = (_cosines(net, halves) ** 2).mean(axis=0)  # 0 for a rectangle
    costs += ON_A_LINE * on_lines(net.tails[halves], net.heads[halves])
    return net, _paired(net, halves[np.argsort(costs)[: (costs < WORST).sum()]])


def _merged(net: Net, labels: Ints, progress: Progress) -> tuple[Net, Ints]:
    while True:
        progress()
        halves = net.edges[labels[net.tails[net.edges]] == labels[net.heads[net.edges]]]
        halves = urgent(halves[collapsible(net, halves, halves < 0)], np.zeros(1), 1)
        fewer, kept = collapse(net, halves, np.ones(net.size))
        if fewer is net:
            return net, labels
        net, labels = fewer, labels[kept]


def _bowed(net: Net, ground: Ground, cell: float) -> tuple[Ints, Floats]:
    """The edges that cut a bend of their curve short, and the curve's points at their middles."""
    halves = net.edges[net.curves.ravel()[net.edges] >= 0]
    ends = np.column_stack([net.tails[halves], net.heads[halves]])
    nodes = net.nodes.extended(ends, net.curves.ravel()[halves])
    middles = nodes.take(net.size + np.arange(len(halves)))
    places = ground.project(middles, 0 * middles.points)
    far = np.linalg.norm(places - middles.points, axis=1) > BOWED * cell * middles.sizes
    return halves[far], places[far]


def _without_cramped(net: Net, normals: Floats, cell: float) -> tuple[Net, Ints]:
    """Drops vertices of three triangles that cover little, or each other. As `collapse` returns."""
    (points, sizes, on, _), valences = net.nodes, net.valences
    centres = sum_rows(net.tails, points[net.heads], net.size) / valences[:, None]
    heights = abs(np.einsum("nc,nc->n", points - centres, normals)) / (cell * sizes)
    room = 3 * net.mass * np.linalg.norm(net.mean_normals, axis=1) / (cell * sizes) ** 2
    cramped = (on == FREE) & (valences == 3) & (room < CRAMPED) & (heights < LOW)
    halves = np.flatnonzero(cramped[net.tails])
    return collapse(net, halves, np.where(cramped, 1e-3, 1))


def _cosines(net: Net, halves: Ints) -> Floats:
    """Of the corners (4, k) of the quad around each edge. The even ones are at the edge's ends."""
    ring = net.tails[halves], net.facing[net.twins[halves]], net.heads[halves], net.facing[halves]
    corners = net.nodes.points[np.array(ring)]
    sides = unit(np.roll(corners, -1, axis=0) - corners)
    return -np.einsum("jkc,jkc->jk", sides, np.roll(sides, 1, axis=0))


def _paired(net: Net, halves: Ints) -> Ints:
    """The first that fit, less those that would leave a vertex with just two faces."""
    halves = halves[apart(np.column_stack([halves, net.twins[halves]]) // 3, len(net.real), 30)]
    ends = np.array([net.tails[halves], net.heads[halves]])
    left = net.valences - np.bincount(ends.ravel(), minlength=net.size)
    last = np.zeros(net.size, np.int64)
    np.maximum.at(last, ends.ravel(), np.tile(np.arange(len(halves)), 2))
    return halves[~((left[ends] < 3) & (last[ends] == np.arange(len(halves)))).any(axis=0)]
