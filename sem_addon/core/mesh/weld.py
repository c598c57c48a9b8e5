"""Finding the vertices that a file format split along seams."""

from __future__ import annotations

import numpy as np

from ..support.arrays import Floats, Ints
from ..support.libraries import cKDTree
from ..support.rows import rank_rows
from .topology import components, find_edges, representatives

NEAR = 1e-6  # of the mesh's diagonal: a few roundings of single precision


def weld_seams(vertices: Floats, triangles: Ints) -> Ints:
    """For each vertex (n,), the one that stands for it once a file format's seams are closed."""
    edges = find_edges(triangles)
    return weld_open_edges(vertices, np.column_stack(edges[:2])[edges.uses == 1])


def weld_open_edges(vertices: Floats, open_edges: Ints) -> Ints:
    """For each vertex, the one that stands for it once coincident ends of open edges are merged.

    Vertices inside a sound surface never merge, however close they lie.
    """
    merged = np.arange(len(vertices))
    ends = np.unique(open_edges)
    if not len(ends):
        return merged
    firsts, place_of = rank_rows(vertices[ends])
    places = vertices[ends[firsts]]
    lengths = np.linalg.norm(vertices[open_edges[:, 0]] - vertices[open_edges[:, 1]], axis=1)
    reach = min(NEAR * np.linalg.norm(np.ptp(places, axis=0)), 0.01 * np.median(lengths))
    # Nearest neighbours, not all pairs: a pole may hold thousands of vertices within reach.
    near = cKDTree(places).query(places, k=8, distance_upper_bound=reach)[1]
    found = near < len(places)
    clusters = components(np.nonzero(found)[0], near[found], len(places))[place_of]
    merged[ends] = ends[representatives(clusters)][clusters]
    return merged
