"""Where the target draws each vertex: nearest points both ways, by position and normal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..mesh.geometry import sum_rows
from ..support.arrays import Floats
from .fit_mesh import FitMesh, PointCloud, oriented_points

REVERSE = 0.4  # of the target on the source, beside the source's own
UNCOVERED = 0.012  # the distance from which a point of the target counts as bare


class Correspondences(NamedTuple):
    weights: Floats  # of each vertex
    sums: Floats  # its goal, times that weight
    misfit: float


def find_correspondences(
    mesh: FitMesh, points: Floats, target: PointCloud, coverage: float
) -> Correspondences:
    """A border draws only a border: the source spans a hole, and a mask stays a mask."""
    keys = oriented_points(points, mesh.normals_at(points))
    there, found = target.tree.query(keys, eps=1)
    goals = _project_to_discs(
        points, target.points[found], target.normals[found], np.sqrt(target.mass)
    )
    weights = mesh.mass * mesh.data_weights * ~(target.boundary[found] & ~mesh.boundary)

    active = np.flatnonzero(mesh.data_weights >= mesh.data_weights.max() / 2)
    back, found = cKDTree(keys[active], balanced_tree=False).query(target.keys, eps=1)
    found = active[found]
    drawn = _project_to_discs(
        points[found], target.points, target.normals, np.sqrt(mesh.mass[found]) / 2
    )
    gaps = ((drawn - points[found]) ** 2).sum(axis=1)
    boost = 1 + (coverage - 1) * gaps / (gaps + UNCOVERED**2)
    pulls = REVERSE * target.mass * boost * ~(mesh.boundary[found] & ~target.boundary)
    return Correspondences(
        weights + np.bincount(found, pulls, len(points)),
        goals * weights[:, None] + sum_rows(found, drawn * pulls[:, None], len(points)),
        float(weights @ there**2 + pulls @ back**2 / REVERSE),
    )


def _project_to_discs(
    points: Floats, goals: Floats, normals: Floats, slack: Floats | float
) -> Floats:
    """Each goal stands for a small disc of the target, and this is its nearest point."""
    offsets = goals - points
    along = offsets - normals * np.einsum("kc,kc->k", offsets, normals)[:, None]
    lengths = np.sqrt(np.einsum("kc,kc->k", along, along)) + 1e-12
    return goals - along * np.minimum(slack / lengths, 1)[:, None]
