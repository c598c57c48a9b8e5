"""Even triangles, by splitting, collapsing, flipping and sliding (Botsch and Kobbelt, 2004)."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...mesh.geometry import area_vectors, sum_rows, unit
from ...mesh.topology import expand_ranges
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from .edits import collapse, collapsible, flip, split, urgent
from .ground import Ground
from .net import FREE, GHOST, Net

SHORT, LONG = 0.76, 1.36  # of the wanted length. Between them, edges average about 1
TINY = 0.2  # over less, two curves may touch
STRIDE = 0.9  # of the way to the centre. Much more would overshoot
POLISHES, MOST_PASSES = 8, 100
SETTLED = 0.025  # of the vertices: passes go on while they change more


def even_out(net: Net, ground: Ground, scale: float, rounds: int, progress: Progress) -> Net:
    """Towards edges of `scale` times the nodes' sizes."""
    for done in range(rounds):
        progress(done / rounds)
        net = resized(net, SHORT * scale, LONG * scale, progress)
        net = _regularized(net, ground)
    return net


def to_count(net: Net, ground: Ground, count: float, progress: Progress) -> Net:
    """Split the longest edges or collapse the shortest, to get about this many triangles."""
    for done in range(POLISHES):
        progress(done / POLISHES)
        net = resized(net, SHORT, LONG, progress) if done < POLISHES / 2 else net
        lengths, excess = net.lengths(net.edges), int(net.real.sum() - count) // 2
        if excess < 0:
            longest = np.argsort(-lengths)[:-excess]
            net = split(net, net.edges[longest])
        else:
            order = np.argsort(lengths)
            shortest = order[collapsible(net, net.edges[order], lengths[order] < TINY)]
            shortest = shortest[: excess * 3 // 2]
            halves = urgent(net.edges[shortest], -lengths[shortest], 0.1)
            net = collapse(net, halves, pointedness(net), partial(_harmless, net, 1.25 * LONG))[0]
        net = _regularized(net, ground)
    return net


def _regularized(net: Net, ground: Ground) -> Net:
    for _ in range(2):
        net = flip(net, _irregular(net))
    return slid(net, ground)


def resized(net: Net, short: float, long: float, progress: Progress) -> Net:
    for _ in range(MOST_PASSES):
        progress()
        before, lengths = net.size, net.lengths(net.edges)
        longest = np.argsort(-lengths)[: (lengths > max(long, lengths.max() / 2.5)).sum()]
        if len(longest):
            net = split(net, net.edges[longest])
            if lengths.max() > 2 * long:
                net = flip(net, obtuse(net))
            before, lengths = net.size, net.lengths(net.edges)
        halves, shortest = net.edges[lengths < short], lengths[lengths < short]
        chosen = collapsible(net, halves, shortest < TINY)
        halves = urgent(halves[chosen], -np.log(shortest[chosen] + 1e-9), 0.4)
        if len(halves) > SETTLED * net.size or lengths.max() < long:
            net = collapse(net, halves, pointedness(net), partial(_harmless, net, long))[0]
        if before - net.size <= SETTLED * net.size and lengths.max() < 1.3 * long:
            break
    return net


def pointedness(net: Net) -> Floats:
    """A weight that lets tips and rims stay where they are."""
    return (1.03 - np.linalg.norm(net.mean_normals, axis=1)) ** 2


def slid(net: Net, ground: Ground, steps: int = 2) -> Net:
    """Each vertex towards the centre of its triangles, or of its two edges on a curve."""
    (points, sizes, on, _), normals = net.nodes, net.normals
    freedom = np.interp(np.linalg.norm(net.mean_normals, axis=1), [0.5, 0.85], [0, 1])
    bound = np.flatnonzero((net.curves.ravel() >= 0) & (on[net.tails] >= 0))
    tails, heads, areas = net.tails[bound], net.heads[bound], net.areas
    for step in range(steps):
        if step:
            areas = net.moved(points=points).areas
        weights = areas / sizes[net.triangles.T].mean(axis=0) ** 2
        centres = points[net.triangles.T].mean(axis=0) * weights[:, None]
        totals = np.bincount(net.tails, np.repeat(weights, 3), net.size)[:, None] + 1e-300
        moves = sum_rows(net.tails, np.repeat(centres, 3, axis=0), net.size) / totals - points
        moves -= normals * np.einsum("nc,nc->n", moves, normals)[:, None]
        moves *= (STRIDE * freedom * (on == FREE) * (totals[:, 0] > 1e-200))[:, None]
        points = points + moves + along_curves(points, sizes, tails, heads)
    return net.moved(points=ground.project(net.nodes._replace(points=points), normals))


def along_curves(points: Floats, sizes: Floats, tails: Ints, heads: Ints) -> Floats:
    """Moves that even out the two edges (tails, heads) at each vertex of a curve."""
    sides = points[heads] - points[tails]
    lengths = np.linalg.norm(sides, axis=1) / (sizes[tails] + sizes[heads])
    excess = lengths - (np.bincount(tails, lengths, len(points)) / 2)[tails]
    return sum_rows(tails, unit(sides) * (sizes[tails] * excess.clip(0))[:, None], len(points))


def obtuse(net: Net, flatness: float = 0.9) -> Ints:
    """The edges that are not Delaunay, where a flip hardly changes the surface."""
    halves, points = net.inner, net.nodes.points
    a, b, cosines = points[net.tails[halves]], points[net.heads[halves]], np.zeros(len(halves))
    for side in halves, net.twins[halves]:
        apex = points[net.facing[side]]
        cosines += np.einsum("kc,kc->k", unit(a - apex), unit(b - apex))
    chosen = np.flatnonzero(cosines < -0.02)
    chosen = chosen[stays_smooth(net, halves[chosen], flatness)]
    return urgent(halves[chosen], -cosines[chosen], 0.3)


def stays_smooth(net: Net, halves: Ints, flatness: float) -> Bools:
    """Whether the two triangles of a flip agree that well, or better than before."""
    twins = net.twins[halves]
    a, b, c, d = net.tails[halves], net.heads[halves], net.facing[halves], net.facing[twins]
    new = [
        unit(area_vectors(net.nodes.points, np.column_stack(each)))
        for each in ((a, d, c), (b, c, d))
    ]
    before = np.einsum("kc,kc->k", unit(net.vectors[halves // 3]), unit(net.vectors[twins // 3]))
    return np.einsum("kc,kc->k", *new) > np.minimum(flatness, before + 0.3)


def _irregular(net: Net) -> Ints:
    """The edges whose flip brings valences nearer to 6, or on a curve to what its angle holds."""
    halves, points, wanted = net.inner, net.nodes.points, np.full(net.size, 6.0)
    rim = net.heads[np.flatnonzero(net.nodes.on[net.tails] == GHOST)]
    if len(rim):
        own = np.flatnonzero(np.isin(net.tails, rim) & np.repeat(net.real, 3))
        sides = [
            unit(points[each[own]] - points[net.tails[own]]) for each in (net.heads, net.facing)
        ]
        angles = np.arccos(np.einsum("kc,kc->k", *sides).clip(-1, 1))
        wanted[rim] = 2 + np.bincount(net.tails[own], angles, net.size)[rim] * 3 / np.pi
    excess = net.valences - wanted
    gains = excess[net.tails[halves]] + excess[net.heads[halves]] - 2
    gains -= excess[net.facing[halves]] + excess[net.facing[net.twins[halves]]]
    chosen = np.flatnonzero(gains > 0.1)
    chosen = chosen[stays_smooth(net, halves[chosen], 0.7)]
    return urgent(halves[chosen], gains[chosen], 0.9)


def _harmless(net: Net, long: float, a: Ints, b: Ints, places: Floats) -> Bools:
    """Whether a collapse leaves no long edge, and turns no triangle over."""
    ends, (points, sizes, _, _) = np.r_[a, b], net.nodes
    owners, slots = expand_ranges(net.links.indptr[ends], net.valences[ends])
    halves, others = net.links.data[slots], np.r_[b, a][owners]
    kept = net.real[halves // 3] & (net.heads[halves] != others) & (net.facing[halves] != others)
    halves, owners = halves[kept], owners[kept] % max(len(a), 1)
    u, v = (points[each[halves]] - places[owners] for each in (net.heads, net.facing))
    limits = long * (sizes[a][owners] + sizes[net.heads[halves]]) / 2
    new = np.cross(u, v)
    small = np.linalg.norm(points[a] - points[b], axis=1) < 0.25 * long * sizes[a]
    agreement = np.einsum("kc,kc->k", unit(new), unit(net.vectors[halves // 3]))
    turned = agreement < np.where(small, -0.3, 0.3)[owners]
    turned &= np.einsum("kc,kc->k", unit(new), unit(net.normals[a] + net.normals[b])[owners]) < 0.3
    wrong = turned | (np.einsum("kc,kc->k", u, u) > limits**2) & ~small[owners]
    return np.bincount(owners, wrong, len(a)) == 0
