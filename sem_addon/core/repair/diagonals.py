"""Re-cutting polygons whose triangulation repeats an edge."""

from __future__ import annotations

import numpy as np

from ..mesh.topology import edge_keys, find_edges, halfedge_ends, next_halfedge
from ..support.arrays import Ints


def retriangulate(triangles: Ints, polygons: Ints) -> Ints:
    """The corners (m, 3), as indices into `triangles.ravel()`, of a triangulation in which no
    diagonal coincides with another edge.

    Two quads around a vertex with two edges, as on Suzanne's nose, can both be cut between the
    same two vertices. The polygons are sound, but their triangles would not be.
    """
    corners = np.arange(triangles.size)
    size = int(triangles.max()) + 1
    for _ in range(8):
        current = triangles.ravel()[corners].reshape(-1, 3)
        edges = find_edges(current)
        halfedges = np.flatnonzero(edges.uses[edges.of_halfedge] > 2)
        halfedges = halfedges[np.lexsort((polygons[halfedges // 3], edges.of_halfedge[halfedges]))]
        a, b = halfedges[:-1], halfedges[1:]
        tails, heads = halfedge_ends(current)
        diagonal = (polygons[a // 3] == polygons[b // 3]) & (a // 3 != b // 3)
        diagonal &= (tails[a] == heads[b]) & (heads[a] == tails[b])
        a, b = a[diagonal], b[diagonal]
        across_a, across_b = next_halfedge(next_halfedge(a)), next_halfedge(next_halfedge(b))
        new = edge_keys(tails[across_a], tails[across_b], size)
        taken = np.isin(new, edge_keys(edges.low, edges.high, size))
        free = np.flatnonzero((tails[across_a] != tails[across_b]) & ~taken)
        for once in new, polygons[a // 3]:
            free = free[np.unique(once[free], return_index=True)[1]]
        if not len(free):
            break
        corners[a[free]], corners[b[free]] = corners[across_b[free]], corners[across_a[free]]
    return corners.reshape(-1, 3)
