"""Nets from open triangles, and the counts by which two surfaces have one topology."""

from __future__ import annotations

import numpy as np

from ...arrays import Ints
from ...topology import (
    components,
    corner_fans,
    find_edges,
    find_twins,
    half_edges,
    pair_keys,
    representatives,
)
from .net import FREE, GHOST, Net, Nodes


def capped(nodes: Nodes, triangles: Ints, curves: Ints) -> Net:
    """Unused nodes are dropped, and one at which two borders touch becomes two."""
    twins = find_twins(find_edges(triangles))
    fans = corner_fans(triangles, twins)
    nodes, size = nodes.take(triangles.ravel()[representatives(fans.ravel())]), fans.max() + 1
    tails, heads = (each[twins < 0] for each in half_edges(fans))
    holes = np.unique(components(tails, heads, size)[tails], return_inverse=True)[1]
    firsts = tails[representatives(holes), None]
    caps = np.column_stack([heads, tails, size + holes])
    rims = np.column_stack([curves.ravel()[twins < 0], np.full((len(caps), 2), FREE)])
    nodes = nodes.extended(firsts, np.full(len(firsts), GHOST))
    return Net(nodes, np.vstack([fans, caps]), np.vstack([curves, rims]))


def signature(faces: Ints) -> tuple[int, int, int] | None:
    """Parts, holes and Euler's characteristic, if these faces (k, j) are an oriented manifold."""
    tails, heads, size = faces.ravel(), np.roll(faces, -1, axis=1).ravel(), faces.max() + 1
    keys, back = pair_keys(tails, heads, size), pair_keys(heads, tails, size)
    order = np.argsort(keys)
    twins = order[np.searchsorted(keys[order], back) % len(keys)]
    inner = keys[twins] == back
    after = np.roll(np.arange(faces.size).reshape(faces.shape), -1, axis=1).ravel()
    fans = components(np.flatnonzero(inner), after[twins[inner]], faces.size).max() + 1
    repeats = (np.diff(keys[order]) == 0).any() or (np.diff(np.sort(faces)) == 0).any()
    if repeats or fans != size or not np.bincount(tails).all():
        return None
    holes = len(np.unique(components(tails[~inner], heads[~inner], size)[tails[~inner]]))
    edges = (faces.size + (~inner).sum()) // 2
    return components(tails, heads, size).max() + 1, holes, size - edges + len(faces)
