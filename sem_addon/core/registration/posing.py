"""The pose of a morph's result, beside that of the mesh at rest."""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import best_rotation
from ..support.arrays import Floats

NOTED_DEGREES = 40  # a morph that turns the mesh by more gets a note


def pose_shape(shape: Floats, rest: Floats, match_pose: bool) -> tuple[Floats, list[str]]:
    """Return `shape` (n, 3) and notes. With `match_pose` it is first moved rigidly as near to
    `rest` (n, 3) as it gets (orthogonal Procrustes)."""
    centred = shape - shape.mean(axis=0)
    centre = rest.mean(axis=0)
    rotation = best_rotation(centred, rest - centre, np.ones(len(rest)))
    if match_pose:
        return centred @ rotation + centre, []
    degrees = np.degrees(np.arccos(np.clip((np.trace(rotation) - 1) / 2, -1, 1)))
    if degrees <= NOTED_DEGREES:
        return shape, []
    note = (
        f"The morph turns this mesh by {degrees:.0f} degrees, so the shapes in between shrink. "
        "Match Pose takes the turn out."
    )
    return shape, [note]
