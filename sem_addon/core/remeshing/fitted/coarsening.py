"""A coarse stand-in for a large source, so that a remesh's cost follows the faces asked for.

It is the dual of a discrete Voronoi diagram on the source's edges, with the source's own vertices.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...mesh.topology import edge_keys, lookup, mask_of, pair_keys, rank_keys
from ...progress import Progress
from ...support.arrays import Bools, Ints
from .feature_mesh import FREE, GHOST, FeatureMesh
from .features import find_feature_edges
from .fields.sizing import scale_sizes

SITES = 2, 20_000  # for each new face, and at least
WORTHWHILE = 3  # the source's vertices for each site


def coarsen(mesh: FeatureMesh, angle: float, faces: int, progress: Progress) -> FeatureMesh:
    """Triangles of the same topology that are fine enough for so many `faces`, or `mesh` itself.

    Marked lines, boundaries, and creases over `angle` radians keep all their edges. The creases
    come back marked, since the coarse triangles' dihedral angles mean nothing.
    """
    count = max(SITES[0] * faces, SITES[1])
    if mesh.size < WORTHWHILE * count:
        return mesh
    progress()
    links, random = _edge_graph(mesh), np.random.default_rng(0)
    progress()
    edges, kinds = find_feature_edges(mesh, angle, faces)
    sites = mask_of(np.r_[mesh.tails[edges], mesh.heads[edges]], mesh.size)
    sites |= mesh.vertices.features == GHOST
    progress()
    sites[_spread_sites(mesh, count)] = True
    labels, open_ = np.arange(mesh.size), np.ones(mesh.size, bool)
    while open_.any():
        progress()
        own = np.flatnonzero(open_)
        within = links if open_.all() else links[own][:, own]
        starts = np.flatnonzero(sites[own])
        nearest = csgraph.dijkstra(within, True, starts, True, min_only=True)[2]
        labels[own] = np.where(nearest >= 0, own[nearest.clip(0)], own)
        progress()
        triangles, faulty = _find_dual(mesh, labels)
        sizes = np.bincount(labels, minlength=mesh.size)
        open_ = (faulty & (sizes > 1))[labels]
        sites |= open_ & (random.random(mesh.size) * sizes[labels] < 3)

    keys = edge_keys(triangles, np.roll(triangles, -1, axis=1), mesh.size)
    known = np.r_[edge_keys(mesh.tails[edges], mesh.heads[edges], mesh.size), -1]
    curves = np.r_[kinds, FREE][lookup(known, keys)]
    kept = labels == np.arange(mesh.size)
    return FeatureMesh(mesh.vertices.take(kept), (np.cumsum(kept) - 1)[triangles], curves)


def _spread_sites(mesh: FeatureMesh, count: int) -> Ints:
    """About `count` vertices: in each box of a grid, the most central of those that face each way.
    So a part that is thinner than a box still has some all round."""
    sizes = scale_sizes(mesh, count / 1.5).vertices.sizes
    levels = np.rint(np.log2(sizes / np.median(sizes))).astype(np.int64)
    places = mesh.vertices.points - mesh.vertices.points.min(axis=0)
    boxes, offsets = np.divmod(places / (np.median(sizes) * 2.0**levels)[:, None], 1)
    ways = np.hstack([mesh.normals, -mesh.normals]).argmax(axis=1)
    keys = boxes.astype(np.int64) @ [73856093, 19349663, 83492791] + 6 * levels + ways  # a hash
    ranks = rank_keys(keys - keys.min())[1]
    distances, least = ((offsets - 0.5) ** 2).sum(axis=1), np.ones(ranks.max() + 1)
    np.minimum.at(least, ranks, distances)
    return np.flatnonzero(distances == least[ranks])


def _edge_graph(mesh: FeatureMesh) -> sparse.csr_matrix:
    """(n, n) the edges' lengths."""
    links, points = mesh.adjacency, mesh.vertices.points
    sides = np.repeat(points, mesh.valences, axis=0) - points.take(links.indices, axis=0)
    lengths = np.sqrt(np.einsum("kc,kc->k", sides, sides))
    return sparse.csr_matrix((lengths + 1e-9 * lengths.mean(), links.indices, links.indptr))


def _find_dual(mesh: FeatureMesh, labels: Ints) -> tuple[Ints, Bools]:
    """The triangles (k, 3) of sites whose cells meet, and the sites (n,) at which those are not
    homeomorphic to the mesh. Each cell must be a disc that meets three or more others, each along
    one arc: the closed ball property (Edelsbrunner and Shah, 1997)."""
    a, b, c = labels[mesh.triangles.T]
    size, same = mesh.size, (a == b).astype(np.int8) + (b == c) + (c == a)
    # A triangle inside a cell adds 1 - 3/2 to its Euler characteristic, and one with an edge -1/2.
    doubled = 2 * np.bincount(labels, minlength=size)
    doubled -= np.bincount(np.where(a == b, a, c)[same > 0], minlength=size)
    triangles = np.column_stack([a[same == 0], b[same == 0], c[same == 0]])
    keys = np.sort(pair_keys(triangles, np.roll(triangles, -1, axis=1), size), axis=None)
    twice = mask_of(np.array(np.divmod(keys[1:][np.diff(keys) == 0], size)), size)
    few = np.bincount(triangles.ravel(), minlength=size) < 3
    return triangles, (twice | few | (doubled != 2)) & (labels == np.arange(size))
