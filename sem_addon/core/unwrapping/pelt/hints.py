"""What a pelt is told about a mesh, beyond its shape."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import MeshError, Problem
from ...mesh.input import Mesh, validate_edges
from ...support.arrays import Floats, Ints

UP, FRONT = (0.0, 0.0, 1.0), (0.0, -1.0, 0.0)  # Blender's
PROTECTED = 0.5  # the weight from which an area gets only the seams that it must have


class PeltHints(NamedTuple):
    seams: Ints = np.zeros((0, 2), np.int64)  # (k, 2) edges that must be cut
    protect: Floats | None = None  # (n,) from 0 to 1, where no seam should run
    up: Floats = np.array(UP)  # a unit vector in the mesh's axes
    front: Floats = np.array(FRONT)  # the way that the model faces, at a right angle to `up`
    upright: bool = False
    stack: bool = False  # whether mirrored and repeated islands lie on one another
    hard: Ints = np.zeros((0, 2), np.int64)  # (j, 2) sharp edges that a normal map is to lie over


NO_HINTS = PeltHints()


def validate_hints(
    mesh: Mesh,
    upright: bool,
    up: ArrayLike,
    front: ArrayLike | None,
    protect: ArrayLike | None = None,
    seams: ArrayLike | None = None,
) -> PeltHints:
    """Check the library's arguments, as `pelt` describes them."""
    return PeltHints(
        validate_edges(seams, mesh, "seams"),
        _validate_protection(protect, len(mesh.vertices)),
        *_validate_directions(up, front),
        upright,
    )


def _validate_directions(up: ArrayLike, front: ArrayLike | None) -> tuple[Floats, Floats]:
    """Make `up` and `front` orthonormal vectors (3,).

    The default front is Blender's -Y, tilted as `up` is. With Y up that is +Z, as in glTF.
    """
    up = _validate_direction(up, "up")
    if front is None:
        front = np.cross([1.0, 0, 0], up) if abs(up[0]) < 0.9 else np.array(FRONT)
    front = _validate_direction(front, "front")
    front -= (front @ up) * up
    if (length := np.linalg.norm(front)) < 1e-3:
        raise ValueError("front must not be parallel to up. Give the way that the model faces.")
    return up, front / length


def _validate_protection(protect: ArrayLike | None, size: int) -> Floats | None:
    """Return the weights (size,) as floats. A mask will do."""
    if protect is None:
        return None
    weights = np.asarray(protect)
    numeric = weights.shape == (size,) and weights.dtype.kind in "biuf"
    if not numeric or not ((weights >= 0) & (weights <= 1)).all():
        message = f"protect must be one weight from 0 to 1 for each of the {size:,} vertices."
        raise MeshError.of(Problem("malformed", 0, message))
    return weights.astype(float)


def _validate_direction(direction: ArrayLike, name: str) -> Floats:
    vector = np.asarray(direction)
    if vector.shape != (3,) or vector.dtype.kind not in "iuf" or not 0 < abs(vector).max() < np.inf:
        raise ValueError(f"{name} must be a direction, such as (0, 1, 0), not {direction!r}.")
    vector = vector / abs(vector).max()
    return vector / np.linalg.norm(vector)
