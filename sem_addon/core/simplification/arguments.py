"""Checks on the arrays that the library's caller gives beside a mesh."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, Problem
from ..mesh.input import Mesh
from ..support.arrays import Floats
from .attributes import Motions


def validate_motions(
    mesh: Mesh, weights: ArrayLike | None, shape_keys: ArrayLike | None
) -> Motions:
    """Return the motions of bone `weights` (n, b), and of the positions `shape_keys` (k, n, 3)."""
    size = len(mesh.vertices)
    keys = validate_array(shape_keys, "shape keys", ("keys", size, 3))
    offsets = None if keys is None else (keys - mesh.vertices).transpose(1, 0, 2)
    return Motions(validate_array(weights, "weights", (size, "bones")), offsets)


def validate_array(
    values: ArrayLike | None, name: str, shape: tuple[int | str, ...]
) -> Floats | None:
    """Return finite numbers of this shape, in which a word stands for any length."""
    if values is None:
        return None
    array = np.asarray(values)
    fits = array.ndim == len(shape) and all(
        isinstance(wanted, str) or wanted == length
        for wanted, length in zip(shape, array.shape, strict=True)
    )
    if not fits or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        message = f"The {name} must be finite numbers of shape ({', '.join(map(str, shape))})."
        raise MeshError.of(Problem("malformed", 0, message))
    return array.astype(float)
