"""The sizing field: the target length of the new edges at each vertex."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ....mesh.topology import graph
from ....support.arrays import Floats
from ..feature_mesh import FeatureMesh
from .cross_field import VertexConnection

MIN_FACES = 24  # faces on a part, however small it is
GRADATION = 0.15  # the most that one edge is longer than the one before
TURN = 0.1  # radians along an edge, from which full adaptivity shortens it
FINEST = 0.25  # of the length on a flat


def scale_sizes(mesh: FeatureMesh, squares: float) -> FeatureMesh:
    """Scale the sizing field so that this many `squares` of its sizes cover the mesh."""
    (_, sizes, _, parts), factor = mesh.vertices, 1.0
    counts = np.bincount(parts, mesh.vertex_areas / sizes**2) + 1e-300
    counts, sizes = counts * squares / counts.sum(), sizes * np.sqrt(counts.sum() / squares)
    fewest = min(MIN_FACES, squares / len(np.unique(parts)))
    for _ in range(20):
        factor *= squares / np.maximum(factor * counts, fewest * (counts > 1e-200)).sum()
    return mesh.with_vertices(sizes=sizes / np.sqrt(np.maximum(factor, fewest / counts))[parts])


def limit_gradation(mesh: FeatureMesh, squares: float) -> FeatureMesh:
    """Lower the sizing field to a Lipschitz one of slope GRADATION, scaled for `squares`."""
    mesh = scale_sizes(mesh, squares)
    (points, sizes, _, _), a, b = (
        mesh.vertices,
        mesh.tails[mesh.real_edges],
        mesh.heads[mesh.real_edges],
    )
    steps = GRADATION * np.linalg.norm(points[a] - points[b], axis=1)
    start = np.full(mesh.size, mesh.size)
    links = graph(
        np.r_[a, b, start],
        np.r_[b, a, np.arange(mesh.size)],
        mesh.size + 1,
        np.r_[steps, steps, sizes],
    )
    return scale_sizes(
        mesh.with_vertices(sizes=csgraph.dijkstra(links, indices=mesh.size)[:-1]), squares
    )


def adapt_to_curvature(mesh: FeatureMesh, adaptivity: float) -> Floats:
    """Sizes (n,) that fall with the largest principal curvature, to the power `adaptivity`."""
    mean, deviator = VertexConnection(mesh).curvatures()
    turns = mesh.vertices.sizes * (abs(mean) + abs(deviator)) / 2
    return mesh.vertices.sizes * (TURN / (turns + 1e-9)).clip(FINEST, 1) ** adaptivity
