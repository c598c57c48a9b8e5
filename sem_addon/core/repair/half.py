"""Half a model, completed as a Mirror modifier would."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.input import Mesh, check_size
from ..support.arrays import Floats, Ints


class MirroredMesh(NamedTuple):
    mesh: Mesh  # the half's vertices, triangles and polygons come first
    axis: int
    originals: Ints  # the vertex that each added one is the image of

    def mirror(self, points: Floats) -> Floats:
        """Points (n, 3) for the half's vertices, completed for the whole's."""
        images = points[self.originals]
        images[:, self.axis] *= -1
        return np.vstack([points, images])


def complete_half(half: Mesh, axis: int, reach: float = 0.0) -> MirroredMesh:
    """The half and its image across `axis`, joined at the vertices within `reach` of the plane."""
    vertices, size = half.vertices.copy(), len(half.vertices)
    on_plane = abs(vertices[:, axis]) <= reach
    vertices[on_plane, axis] = 0
    originals = np.flatnonzero(~on_plane)
    images = np.where(on_plane, np.arange(size), size + np.cumsum(~on_plane) - 1)
    apart = ~on_plane[half.triangles].all(axis=1)  # a face in the plane is its own image
    check_size(size + len(originals), len(apart) + int(apart.sum()))
    whole = MirroredMesh(half, axis, originals)
    mesh = Mesh(
        whole.mirror(vertices),
        np.vstack([half.triangles, images[half.triangles[apart, ::-1]]]),
        np.r_[half.polygons, half.polygons.max() + 1 + half.polygons[apart]],
        None if half.density is None else np.r_[half.density, half.density[originals]],
    )
    return whole._replace(mesh=mesh)
