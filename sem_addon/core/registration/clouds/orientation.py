"""An even, oriented sample of a point cloud."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...mesh.geometry import sum_rows, unit
from ...mesh.topology import graph, representatives, sum_to_roots
from ...support.arrays import Floats, Ints
from ...support.libraries import cKDTree, csgraph

NEIGHBOURS = 12  # of a point, itself among them, to which its plane is fitted
STRAY_RATIO = 4  # a point whose neighbours are this many times as far as is usual is an outlier
PROBES = 5000  # points, by which the density is estimated


class OrientedCloud(NamedTuple):
    points: Floats  # (k, 3)
    normals: Floats  # (k, 3) outward
    areas: Floats  # (k,) that each stands for


def estimate_area(points: Floats) -> float:
    """Estimate the area that `points` (n, 3) cover, from the distances to their neighbours."""
    probes = points[:: len(points) // PROBES + 1]
    radii = cKDTree(points, balanced_tree=False).query(probes, [NEIGHBOURS])[0][:, 0]
    radii = radii[radii <= STRAY_RATIO * np.median(radii)]
    return float(len(points) * np.pi * np.mean(radii**2) / NEIGHBOURS)


def orient_cloud(points: Floats, normals: Floats | None, spacing: float) -> OrientedCloud:
    """Average the `points` (n, 3) in cubes of side `spacing`, drop outliers, and find normals.

    Given `normals` (n, 3) only choose each fitted plane's side, and may all point inward.
    """
    cubes = ((points - points.min(axis=0)) / spacing).astype(np.int64)
    keys = np.ravel_multi_index(tuple(cubes.T), cubes.max(axis=0) + 1)
    cells = np.unique(keys, return_inverse=True)[1]
    points = sum_rows(cells, points, 0) / np.bincount(cells)[:, None]
    radii = cKDTree(points).query(points, [NEIGHBOURS])[0][:, 0]
    kept = radii <= STRAY_RATIO * np.median(radii)
    points = points[kept]
    distances, near = cKDTree(points).query(points, min(NEIGHBOURS, len(points)))
    offsets = points[near] - points[near].mean(axis=1, keepdims=True)
    planes = np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets)[1][..., 0]
    areas = np.pi * distances[:, -1] ** 2 / NEIGHBOURS
    if normals is None:
        signs, pieces = _propagate_signs(points, planes, near)
    else:
        signs = np.sign((sum_rows(cells, normals, 0)[kept] * planes).sum(axis=1))
        pieces = np.zeros(len(points), np.int64)
    planes *= signs[:, None]
    heights = (planes * (points - np.average(points, 0, areas))).sum(axis=1)
    inward = np.bincount(pieces, areas * heights) < 0
    return OrientedCloud(points, np.where(inward[pieces, None], -planes, planes), areas)


def _propagate_signs(points: Floats, planes: Floats, near: Ints) -> tuple[Floats, Ints]:
    """Find signs (k,) that make the normals `planes` (k, 3) agree, and label the cloud's pieces.

    Signs spread along the minimum spanning tree of the neighbours `near` (k, j) (Hoppe et al.,
    1992). Two normals are compared by reflection in the plane half way between their points (Xie
    et al., 2003), which holds round sharp edges and across thin walls.
    """

    def agreement(a: Ints, b: Ints) -> tuple[Floats, Floats]:
        ways = unit(points[b] - points[a])
        across = (ways * planes[a]).sum(axis=1) * (ways * planes[b]).sum(axis=1)
        plain = (planes[a] * planes[b]).sum(axis=1)
        return plain - 2 * across, abs(across)

    count = len(points)
    a, b = np.arange(count).repeat(near.shape[1] - 1), near[:, 1:].ravel()
    reflected, across = agreement(a, b)
    tree = csgraph.minimum_spanning_tree(graph(a, b, count, 1.001 - abs(reflected) + across))
    pieces = csgraph.connected_components(tree, directed=False)[1]
    roots = representatives(pieces)
    parents = csgraph.dijkstra(tree, False, roots, return_predecessors=True, min_only=True)[1]
    parents[roots] = roots
    flips = sum_to_roots(parents, 1.0 * (agreement(np.arange(count), parents)[0] < 0))
    return 1 - 2 * (flips % 2), pieces
