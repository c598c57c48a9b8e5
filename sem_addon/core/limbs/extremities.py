"""Extremities: the persistent maxima of geodesic distance from the middle of a surface."""

from __future__ import annotations

import numpy as np

from ..mesh.topology import Edges, pair_keys, rank_keys, sample_distances
from ..mesh.triangle_mesh import TriangleMesh
from ..support.arrays import Floats, Ints
from ..support.libraries import csgraph

LEAST_PERSISTENCE = 0.015  # over the root of the area
MOST_EXTREMITIES = 64  # each costs a solve
FARTHEST_POINTS = 4


def find_extremities(mesh: TriangleMesh) -> tuple[Ints, Floats]:
    """The extremities of a connected mesh of unit area, highest first, and the heights (n,).

    Height is the distance along edges from the middle, the vertex whose farthest point is nearest.
    """
    links = mesh.edge_graph
    farthest = sample_distances(links, FARTHEST_POINTS).max(axis=0)
    heights = csgraph.dijkstra(links, indices=farthest.argmin())
    peaks = persistent_maxima(heights, mesh.edges)
    # A beam with no vertex half way has its middle at one end, which is then no maximum.
    opposite = csgraph.dijkstra(links, indices=peaks[0]).argmax()
    return (peaks if opposite in peaks else np.r_[peaks, opposite]), heights


def persistent_maxima(heights: Floats, edges: Edges) -> Ints:
    """The vertices, highest first, that stand well above the saddle to any higher maximum.

    This is 0-dimensional persistence of `heights` (n,) on a connected mesh (Edelsbrunner, Letscher
    and Zomorodian, 2002), over the basins of steepest ascent.
    """
    order = np.argsort(-heights, kind="stable")
    ranks = np.argsort(order)
    ends = ranks[edges.low], ranks[edges.high]
    upper, lower = np.minimum(*ends), np.maximum(*ends)
    basins = np.arange(len(heights))
    np.minimum.at(basins, lower, upper)
    while (basins[basins] != basins).any():
        basins = basins[basins]

    between = np.flatnonzero(basins[upper] != basins[lower])
    between = between[np.argsort(lower[between], kind="stable")]
    pairs = np.sort([basins[upper[between]], basins[lower[between]]], axis=0).T
    saddles = np.sort(rank_keys(pair_keys(pairs[:, 0], pairs[:, 1], len(heights)))[0])
    elders: dict[int, int] = {}
    persistence = {0: np.inf}
    for (a, b), saddle in zip(pairs[saddles].tolist(), lower[between[saddles]], strict=True):
        while a in elders:
            a = elders[a]
        while b in elders:
            b = elders[b]
        if a != b:
            elders[max(a, b)] = min(a, b)
            persistence[max(a, b)] = heights[order[max(a, b)]] - heights[order[saddle]]
    peaks = sorted(persistence, key=lambda peak: -persistence[peak])[:MOST_EXTREMITIES]
    return order[sorted(peak for peak in peaks if persistence[peak] > LEAST_PERSISTENCE)]
