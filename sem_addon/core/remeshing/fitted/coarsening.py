"""A coarse stand-in for a large source, so that a remesh's cost follows the faces asked for."""

from __future__ import annotations

import numpy as np

from ...mesh.coarsening import grow_cells, spread_sites
from ...mesh.topology import edge_keys, lookup, mask_of
from ...mesh.triangle_mesh import TriangleMesh
from ...progress import Progress
from ...support.arrays import Ints
from .feature_mesh import FREE, FeatureMesh
from .features import find_feature_edges
from .fields.sizing import scale_sizes

SITES = 2, 20_000  # for each new face, and at least
WORTHWHILE = 3  # the source's vertices for each site
LARGE = 100_000  # vertices, from which the limbs and the layout are found on fewer


def coarsen(mesh: FeatureMesh, angle: float, faces: int, progress: Progress) -> FeatureMesh:
    """Triangles of the same topology that are fine enough for so many `faces`, or `mesh` itself.

    Marked lines, boundaries, and creases over `angle` radians keep all their edges. The creases
    come back marked, since the coarse triangles' dihedral angles mean nothing.
    """
    count = max(SITES[0] * faces, SITES[1])
    if mesh.size < WORTHWHILE * count:
        return mesh
    progress()
    edges, kinds = find_feature_edges(mesh, angle, faces, None, progress)
    return _simplify(mesh, count, edges, kinds, progress)


def thin_out(mesh: FeatureMesh, count: float, progress: Progress) -> FeatureMesh:
    """A large mesh on about `count` of its vertices, with its curves as they are. It serves the
    stages that need fewer vertices than the new faces do."""
    if mesh.size < max(LARGE, 1.5 * count):
        return mesh
    progress.tick()
    edges = np.flatnonzero(mesh.curves.ravel() != FREE)
    return _simplify(mesh, count, edges, mesh.curves.ravel()[edges], progress)


def _simplify(
    mesh: FeatureMesh, count: float, edges: Ints, curves: Ints, progress: Progress
) -> FeatureMesh:
    """The caps and the half-edges `edges` (k,) stay, and those are marked with `curves` (k,)."""
    sites = mask_of(np.r_[mesh.tails[edges], mesh.heads[edges]], mesh.size)
    sites[mesh.triangles[~mesh.real]] = True
    progress.tick()
    points, spacings = mesh.vertices.points, scale_sizes(mesh, count / 1.5).vertices.sizes
    progress.tick()
    sites |= spread_sites(points, mesh.normals, spacings)
    progress.tick()
    level = grow_cells(TriangleMesh(points, mesh.triangles), sites, mesh.adjacency, progress)
    kept, triangles = level.sites, level.mesh.triangles
    keys = edge_keys(kept[triangles], np.roll(kept[triangles], -1, axis=1), mesh.size)
    known = np.r_[edge_keys(mesh.tails[edges], mesh.heads[edges], mesh.size), -1]
    return FeatureMesh(
        mesh.vertices.take(kept), triangles, np.r_[curves, FREE][lookup(known, keys)]
    )
