"""A canvas that lies on another mesh than the textures do."""

from __future__ import annotations

import numpy as np

from ..mesh.topology import components
from ..support.arrays import Bools, Floats, Ints
from ..surface.mesh import Mesh
from ..surface.nearest import Nearest
from ..surface.weld import welded
from .frames import shading_normals
from .transfer import Canvas, Skin


def canvas_near(
    skin: Skin, mesh: Mesh, uvs: Floats, below: Ints, smooth: Bools, sharp: Ints
) -> Canvas:
    """Each point of `mesh` takes the nearest point of the skin's same part that faces alike.

    `below` is a triangle of the skin at each of the mesh's, which tells the part.
    """
    points, faces = skin.mesh[:2]
    joined = welded(points, faces)[faces]
    parts = components(joined[:, [0, 0]].ravel(), joined[:, 1:].ravel(), len(points))[joined[:, 0]]
    normals, nearest = shading_normals(mesh, smooth, sharp), Nearest(points, joined, parts)
    corners = mesh.vertices[mesh.triangles]
    # A part that was inside out has been turned.
    agreement = (nearest.normals[below] * normals.sum(axis=1)).sum(axis=1)
    turned = np.bincount(parts[below], agreement)[parts[below]] < 0
    facing = np.where(turned[:, None, None], -normals, normals)

    def match(triangles: Ints, weights: Floats) -> tuple[Ints, Floats]:
        points, ways = (
            np.einsum("kjc,kj->kc", each[triangles], weights) for each in (corners, facing)
        )
        found = nearest.find(points, parts[below[triangles]], ways)
        return found.triangles, found.weights

    return Canvas(mesh, normals, uvs, match)
