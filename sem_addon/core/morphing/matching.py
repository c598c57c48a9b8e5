"""Where the target draws each vertex: nearest points both ways, by position and normal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..mesh.geometry import sum_rows
from ..support.arrays import Floats
from .form import Cloud, Form, keys_of

PULL = 0.4  # of the target on the source, beside the source's own
BARE = 0.012  # the distance from which a point of the target counts as bare


class Matches(NamedTuple):
    weights: Floats  # of each vertex
    sums: Floats  # its goal, times that weight
    misfit: float


def matches(form: Form, points: Floats, target: Cloud, reach: float) -> Matches:
    """A border draws only a border: the source spans a hole, and a mask stays a mask."""
    keys = keys_of(points, form.normals_at(points))
    there, found = target.tree.query(keys, eps=1)
    goals = _slid(points, target.points[found], target.normals[found], np.sqrt(target.mass))
    weights = form.mass * form.grip * ~(target.rim[found] & ~form.rim)

    gripped = np.flatnonzero(form.grip >= form.grip.max() / 2)
    back, found = cKDTree(keys[gripped], balanced_tree=False).query(target.keys, eps=1)
    found = gripped[found]
    drawn = _slid(points[found], target.points, target.normals, np.sqrt(form.mass[found]) / 2)
    gaps = ((drawn - points[found]) ** 2).sum(axis=1)
    bare = 1 + (reach - 1) * gaps / (gaps + BARE**2)
    pulls = PULL * target.mass * bare * ~(form.rim[found] & ~target.rim)
    return Matches(
        weights + np.bincount(found, pulls, len(points)),
        goals * weights[:, None] + sum_rows(found, drawn * pulls[:, None], len(points)),
        float(weights @ there**2 + pulls @ back**2 / PULL),
    )


def _slid(points: Floats, goals: Floats, normals: Floats, slack: Floats | float) -> Floats:
    """Each goal stands for a small disc of the target, and this is its nearest point."""
    offsets = goals - points
    along = offsets - normals * np.einsum("kc,kc->k", offsets, normals)[:, None]
    lengths = np.sqrt(np.einsum("kc,kc->k", along, along)) + 1e-12
    return goals - along * np.minimum(slack / lengths, 1)[:, None]
