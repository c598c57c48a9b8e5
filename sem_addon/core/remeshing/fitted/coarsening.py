"""A coarse stand-in for a large source, so that a remesh's cost follows the faces asked for."""

from __future__ import annotations

import numpy as np

from ...mesh.coarsening import find_voronoi_dual, spread_sites
from ...mesh.topology import edge_keys, lookup, mask_of
from ...progress import Progress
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
    edges, kinds = find_feature_edges(mesh, angle, faces)
    sites = mask_of(np.r_[mesh.tails[edges], mesh.heads[edges]], mesh.size)
    sites |= mesh.vertices.features == GHOST
    progress()
    points, spacings = mesh.vertices.points, scale_sizes(mesh, count / 1.5).vertices.sizes
    sites |= spread_sites(points, mesh.normals, spacings)
    progress()
    kept, triangles, _ = find_voronoi_dual(points, mesh.triangles, mesh.adjacency, sites, progress)
    keys = edge_keys(kept[triangles], np.roll(kept[triangles], -1, axis=1), mesh.size)
    known = np.r_[edge_keys(mesh.tails[edges], mesh.heads[edges], mesh.size), -1]
    curves = np.r_[kinds, FREE][lookup(known, keys)]
    return FeatureMesh(mesh.vertices.take(kept), triangles, curves)
