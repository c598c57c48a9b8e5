"""A coarse stand-in for a large source, so that a remesh's cost follows the faces asked for."""

from __future__ import annotations

import numpy as np

from ...mesh.coarsening import SITES_PER_SQUARE, coarsen
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.topology import edge_keys, lookup, mask_of
from ...progress import Progress
from ...support.arrays import Ints
from .feature_mesh import FREE, FeatureMesh
from .features import find_feature_edges
from .fields.sizing import scale_sizes
from .tuning import RemeshTuning


def coarsen_source(
    mesh: FeatureMesh,
    nearest: ClosestPointQuery,
    angle: float,
    faces: int,
    tuning: RemeshTuning,
    progress: Progress,
) -> FeatureMesh:
    """Return triangles of the same topology that are fine enough for so many `faces`, or else
    `mesh` itself.

    Marked lines, boundaries, and creases over `angle` radians keep all their edges. The creases
    come back marked, since the coarse triangles' dihedral angles mean nothing. `nearest` searches
    `mesh`.
    """
    count = max(tuning.sites_per_face * faces, tuning.least_sites)
    if mesh.size < tuning.least_reduction * count:
        return mesh
    progress()
    edges, kinds = find_feature_edges(mesh, nearest, angle, faces, None, progress)
    return _coarsen_around(mesh, count, edges, kinds, progress)


def thin_out(
    mesh: FeatureMesh, count: float, tuning: RemeshTuning, progress: Progress
) -> FeatureMesh:
    """Reduce a large mesh to about `count` of its vertices, with its curves as they are. That
    serves the stages that need fewer vertices than the new faces do."""
    if mesh.size < max(tuning.thin_from, 1.5 * count):
        return mesh
    progress.tick()
    edges = np.flatnonzero(mesh.curves.ravel() != FREE)
    return _coarsen_around(mesh, count, edges, mesh.curves.ravel()[edges], progress)


def _coarsen_around(
    mesh: FeatureMesh, count: float, edges: Ints, curves: Ints, progress: Progress
) -> FeatureMesh:
    """Keep the caps and the half-edges `edges` (k,), and mark those with `curves` (k,)."""
    kept = mask_of(np.r_[mesh.tails[edges], mesh.heads[edges]], mesh.size)
    kept[mesh.triangles[~mesh.real]] = True
    progress.tick()
    spacings = scale_sizes(mesh, count / SITES_PER_SQUARE).vertices.sizes
    level = coarsen(mesh, spacings, kept, links=mesh.adjacency, progress=progress)
    keys = edge_keys(level.sites[level.mesh.tails], level.sites[level.mesh.heads], mesh.size)
    known = np.r_[edge_keys(mesh.tails[edges], mesh.heads[edges], mesh.size), -1]
    marks = np.r_[curves, FREE][lookup(known, keys)].reshape(-1, 3)
    return FeatureMesh(mesh.vertices.take(level.sites), level.mesh.triangles, marks)
