"""Points on the input mesh, by which its data is carried to a result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats, Ints


class Samples(NamedTuple):
    """Points on the input mesh. Over a capped hole, the data comes from the hole's rim."""

    positions: Floats  # (k, 3)
    triangles: Ints  # (k,) the input triangle under each point
    vertices: Ints  # (k, 3) its input vertices
    weights: Floats  # (k, 3) barycentric, in the order of `vertices`
    corners: Ints  # (k, 3) the same corners, as indices into `triangles.ravel()` of the input

    def interpolate(self, values: ArrayLike) -> Floats:
        """Interpolate values (n, ...) from the input's vertices to these points."""
        return blend(np.asarray(values), self.vertices, self.weights)

    def carry(self, values: Floats) -> Floats:
        """Interpolate real values (n, ...) in their own type. Labels take the nearest vertex's."""
        if values.dtype.kind == "f":
            return self.interpolate(values).astype(values.dtype)
        return values[self.vertices[np.arange(len(self.vertices)), self.weights.argmax(axis=1)]]


def blend(values: Floats, indices: Ints, weights: Floats) -> Floats:
    """Interpolate values (n, ...) at k points, by their `indices` and barycentric `weights`
    (k, 3)."""
    return np.einsum("kj...,kj->k...", values[indices], weights)


def concatenate_samples(samples: Sequence[Samples]) -> Samples:
    """Lay several sets of samples end to end."""
    return Samples(*map(np.concatenate, zip(*samples, strict=True)))
