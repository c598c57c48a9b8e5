"""Shortest paths that keep to the user's own edges."""

from __future__ import annotations

import numpy as np

from ..mesh.topology import edge_keys, graph, mask_of
from ..repair.part import Part
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import csgraph


def shortest_paths(part: Part, costs: Floats, root: int) -> Ints:
    """Find each vertex's parent on its cheapest way to `root`, which may be the centre of a cap."""
    links = graph(*part.edges[:2], len(part.vertices), penalize_virtual_edges(part, costs, root))
    return csgraph.dijkstra(links, False, root, True)[1]


def penalize_virtual_edges(part: Part, costs: Floats, root: int) -> Floats:
    """Return the edges' costs, with those that the user's mesh lacks as a last resort."""
    costs = costs + 1e-9
    costs[part.virtual_edges] += costs.sum()
    if root >= len(part.vertex_origins):
        costs[part.edges.high == root] = 1e-12
    return costs


def edges_along(part: Part, paths: list[Ints]) -> Bools:
    """Compute a mask of the part's edges (e,) that lie on these paths of vertices."""
    low, high, _ = part.edges
    size = len(part.vertices)
    steps = np.concatenate([edge_keys(path[:-1], path[1:], size) for path in paths])
    return mask_of(np.searchsorted(edge_keys(low, high, size), steps), len(low))
