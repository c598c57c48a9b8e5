"""Closed nets from open triangles."""

from __future__ import annotations

import numpy as np

from ...mesh.topology import (
    cap_fans,
    corner_fans,
    find_edges,
    find_twins,
    halfedge_ends,
    representatives,
)
from ...support.arrays import Ints
from .net import FREE, GHOST, Net, Nodes


def capped(nodes: Nodes, triangles: Ints, curves: Ints) -> Net:
    """Unused nodes are dropped, and one at which two borders touch becomes two."""
    twins = find_twins(find_edges(triangles))
    fans = corner_fans(triangles, twins)
    nodes, size = nodes.take(triangles.ravel()[representatives(fans.ravel())]), fans.max() + 1
    tails, heads = (each[twins < 0] for each in halfedge_ends(fans))
    holes, caps = cap_fans(tails, heads, size)
    firsts = tails[representatives(holes), None]
    rims = np.column_stack([curves.ravel()[twins < 0], np.full((len(caps), 2), FREE)])
    nodes = nodes.extended(firsts, np.full(len(firsts), GHOST))
    return Net(nodes, np.vstack([fans, caps]), np.vstack([curves, rims]))
