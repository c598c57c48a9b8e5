"""How long the new edges should be at each vertex."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ...mesh.topology import graph
from ...support.arrays import Floats
from .directions import Compass
from .net import Net

FEWEST = 24  # faces on a part, however small it is
GRADE = 0.15  # the most that one edge is longer than the one before
TURN = 0.1  # radians along an edge, from which full adaptivity shortens it
FINEST = 0.25  # of the length on a flat


def scaled(net: Net, squares: float) -> Net:
    """With the sizes in their proportions, at which this many squares cover the net."""
    (_, sizes, _, parts), factor = net.nodes, 1.0
    counts = np.bincount(parts, net.mass / sizes**2) + 1e-300
    counts, sizes = counts * squares / counts.sum(), sizes * np.sqrt(counts.sum() / squares)
    fewest = min(FEWEST, squares / len(np.unique(parts)))
    for _ in range(20):
        factor *= squares / np.maximum(factor * counts, fewest * (counts > 1e-200)).sum()
    return net.moved(sizes=sizes / np.sqrt(np.maximum(factor, fewest / counts))[parts])


def graded(net: Net, squares: float) -> Net:
    """Scaled, and with no sudden change of size."""
    net = scaled(net, squares)
    (points, sizes, _, _), a, b = net.nodes, net.tails[net.edges], net.heads[net.edges]
    steps = GRADE * np.linalg.norm(points[a] - points[b], axis=1)
    start = np.full(net.size, net.size)
    links = graph(
        np.r_[a, b, start],
        np.r_[b, a, np.arange(net.size)],
        net.size + 1,
        np.r_[steps, steps, sizes],
    )
    return scaled(net.moved(sizes=csgraph.dijkstra(links, indices=net.size)[:-1]), squares)


def adapted(net: Net, adaptivity: float) -> Floats:
    """Sizes that are smaller where the surface is curved."""
    mean, skew = Compass(net).curvatures()
    turns = net.nodes.sizes * (abs(mean) + abs(skew)) / 2
    return net.nodes.sizes * (TURN / (turns + 1e-9)).clip(FINEST, 1) ** adaptivity
