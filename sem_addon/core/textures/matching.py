"""A canvas that lies on another mesh than the textures do."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..surface.mesh import Mesh
from ..surface.nearest import Nearest
from .frames import shading_normals
from .transfer import Canvas, Skin


def canvas_near(
    skin: Skin, mesh: Mesh, uvs: Floats, below: Ints, smooth: Bools, sharp: Ints
) -> Canvas:
    """Each point of `mesh` takes the nearest point of the skin on its own side of a wall.

    `below` is a triangle of the skin at each of the mesh's, which tells which side that is.
    """
    normals, nearest = shading_normals(mesh, smooth, sharp), Nearest(*skin.mesh[:2])
    corners = mesh.vertices[mesh.triangles]
    turned = (nearest.normals[below] * normals.sum(axis=1)).sum(axis=1) < 0
    facing = np.where(turned[:, None, None], -normals, normals)

    def match(triangles: Ints, weights: Floats) -> tuple[Ints, Floats]:
        points, ways = (
            np.einsum("kjc,kj->kc", each[triangles], weights) for each in (corners, facing)
        )
        found = nearest.find(points, normals=ways)
        return found.triangles, found.weights

    return Canvas(mesh, normals, uvs, match)
