"""Giving the two sides of a symmetric surface the same triangles, without changing its shape."""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import dot
from .bisection import Refinement


def match_triangles(mesh: Refinement) -> Refinement:
    """Refine until every edge has a mirror image, and none crosses the mirror.

    A quad and its image may be cut along different diagonals. Each then gets a vertex where the two
    would cross, and so both. Parts that differ by more than that lose their pairing.
    """
    if not mesh.symmetry.paired.any():
        return mesh
    connectivity = mesh.connectivity
    low, high, of_halfedge = connectivity.edges
    halfedges = np.empty(len(low), np.int64)
    halfedges[of_halfedge] = np.arange(len(of_halfedge))
    left, right = (
        connectivity.opposites[each] for each in (halfedges, connectivity.twins[halfedges])
    )
    crossing = mesh.symmetry.edge_images(connectivity.edges, (left, right))
    lonely = mesh.symmetry.paired[low] & (mesh.images < 0)

    # Where each edge passes nearest to the line between the two vertices that face it.
    start = mesh.vertices[low]
    u, v, w = ((each - start).T for each in mesh.vertices[[high, right, left]])
    v = v - w
    scale = dot(u, u) * dot(v, v) - dot(u, v) ** 2
    shares = (dot(u, w) * dot(v, v) - dot(v, w) * dot(u, v)) / (scale + 1e-300)
    quads = lonely & (crossing >= 0) & (abs(shares - 0.5) < 0.49)
    quads &= quads[crossing] & (crossing[crossing] == np.arange(len(low)))
    mesh = mesh.split(quads, shares, crossing)

    low, high, _ = mesh.connectivity.edges
    mesh = mesh.without_symmetry(mesh.parts[low[mesh.symmetry.paired[low] & (mesh.images < 0)]])
    return mesh.bisect(mesh.symmetry.partners[low] == high)
