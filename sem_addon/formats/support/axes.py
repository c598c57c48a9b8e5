"""Which way is up, and where an object stands. Matrices act on rows."""

from __future__ import annotations

import numpy as np

from ...core.support.arrays import Floats

AS_IS = np.eye(3)
Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])  # to Z up


def upright(up: str) -> Floats:
    return Y_UP if up == "y" else AS_IS


def stretch_of(place: Floats) -> Floats:
    """(3, 3) what a placement does before it turns or mirrors."""
    axes, stretches, _ = np.linalg.svd(np.nan_to_num(place[:3, :3]))
    if np.ptp(stretches) <= 1e-6 * stretches[0]:  # uniform, but for the rounding of a rotation
        return AS_IS * (1 if abs(stretches[0] - 1) < 1e-6 else stretches.mean())
    return (axes * stretches) @ axes.T


def transform_points(points: Floats, place: Floats) -> Floats:
    return points @ place[:3, :3] + place[3, :3]
