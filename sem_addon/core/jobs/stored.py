"""A sphere map in the form that a .blend file keeps, and back."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..mesh.geometry import unit
from ..repair.surface import Surface
from ..sphere.parameterize import Spheres
from ..support.arrays import Floats, Ints


class StoredMap(NamedTuple):
    """Spheres in single precision, with how they were made."""

    directions: Floats  # (n, 3) float32, for the input's vertices; zero on a skipped part
    extra: Floats  # (k, 3) float32, for caps' centres and the other sides of pinched vertices
    settings: dict[str, Any]
    report: dict[str, Any]


def pack(spheres: Spheres) -> tuple[Floats, Floats]:
    """`directions` and `extra`."""
    directions = spheres.surface.per_vertex(spheres.points, 0.0)
    extra = np.vstack(spheres.points)[_owners(spheres.surface) < 0]
    return directions.astype(np.float32), extra.astype(np.float32)


def unpack(surface: Surface, stored: StoredMap) -> Spheres | None:
    """The spheres of a surface repaired anew, or None if what is stored does not fit it."""
    owners = _owners(surface)
    if (
        len(stored.directions) != len(surface.mesh.vertices)
        or len(stored.extra) != (owners < 0).sum()
    ):
        return None
    points = stored.directions[owners].astype(float)
    points[owners < 0] = stored.extra
    if not np.allclose(np.linalg.norm(points, axis=1), 1, atol=1e-5):
        return None
    return Spheres(surface, np.split(unit(points), surface.offsets[1:-1]))


def _owners(surface: Surface) -> Ints:
    """For each vertex of each part, an input vertex that holds its place, or -1."""
    owners = np.full(surface.offsets[-1] + 1, -1)
    owners[surface.vertex_sources] = np.arange(len(surface.vertex_sources))
    return owners[:-1]
