"""Where the target draws each vertex: closest points both ways, by position and normal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..mesh.geometry import sum_rows
from ..support.arrays import Floats, Ints
from .fit_mesh import FitMesh, PointCloud, oriented_points
from .rigid_alignment import fit_similarity

REVERSE = 0.4  # the weight of the target's pull on the source, beside the source's own
HOLD = 0.2  # the weight with which a vertex without a counterpart keeps to the rest shape
UNCOVERED = 0.012  # the distance from which a point of the target counts as uncovered


class Correspondences(NamedTuple):
    weights: Floats  # (n,)
    sums: Floats  # (n, 3) each vertex's goal, times its weight
    misfit: float  # the mean squared distance by position and normal, there plus back


def find_correspondences(
    mesh: FitMesh, points: Floats, target: PointCloud, coverage: float = 1, reach: float = np.inf
) -> Correspondences:
    """One matching step of non-rigid ICP (Amberg, Romdhani and Vetter, 2007), for `points` (n,
    3).

    A boundary draws only a boundary, so the source spans a hole. Uncovered parts of the target
    pull up to `coverage` times harder. With a finite `reach` the overlap is partial: pairs fade
    out towards it (Tukey's biweight), no boundary draws at all, and what is left follows the
    matched part as a solid.
    """
    keys, whole = oriented_points(points, mesh.normals_at(points), mesh.traits), np.isinf(reach)
    there, found = _find_closest(target.tree, keys, reach)
    goals = _project_to_discs(points, target.points[found], target.normals[found], target.mass**0.5)
    weights = mesh.mass * mesh.data_weights * (~target.boundary[found] | (whole & mesh.boundary))

    active = np.flatnonzero(mesh.data_weights >= mesh.data_weights.max() / 2)
    back, found = _find_closest(cKDTree(keys[active], balanced_tree=False), target.keys, reach)
    found = active[found]
    drawn = _project_to_discs(
        points[found], target.points, target.normals, mesh.mass[found] ** 0.5 / 2
    )
    gaps = ((drawn - points[found]) ** 2).sum(axis=1)
    pulls = REVERSE * target.mass * (1 + (coverage - 1) * gaps / (gaps + UNCOVERED**2))
    pulls *= ~mesh.boundary[found] | (whole & target.boundary)
    weights *= (1 - (there / reach) ** 2) ** 2
    pulls *= (1 - (back / reach) ** 2) ** 2
    misfit = float(weights @ there**2 + pulls @ back**2 / REVERSE)
    sums = goals * weights[:, None] + sum_rows(found, drawn * pulls[:, None], len(points))
    if not whole:
        holds = HOLD * mesh.mass * (weights == 0)
        sums += holds[:, None] * fit_similarity(
            mesh.points, points, weights + 1e-9 * mesh.mass
        ).apply(mesh.points)
        weights += holds
    return Correspondences(weights + np.bincount(found, pulls, len(points)), sums, misfit)


def _find_closest(tree: cKDTree, keys: Floats, reach: float) -> tuple[Floats, Ints]:
    """Distances, up to `reach`, and indices. Only a partial fit needs the very closest: a point
    beyond the other mesh's end must find the boundary, or it is drawn in."""
    distances, found = tree.query(keys, eps=np.isinf(reach), distance_upper_bound=reach)
    return np.minimum(distances, reach), found % tree.n


def _project_to_discs(
    points: Floats, centres: Floats, normals: Floats, radii: Floats | float
) -> Floats:
    """Each point's nearest on its disc: point-to-plane within a sample's own area."""
    offsets = centres - points
    along = offsets - normals * np.einsum("kc,kc->k", offsets, normals)[:, None]
    lengths = np.sqrt(np.einsum("kc,kc->k", along, along)) + 1e-12
    return centres - along * np.minimum(radii / lengths, 1)[:, None]
