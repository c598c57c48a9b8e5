"""Closest-point correspondence, for a transfer onto a remesh or a morph."""

from __future__ import annotations

import numpy as np

from ..mesh.input import Mesh
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.topology import components
from ..mesh.weld import weld_seams
from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from .frames import shading_normals
from .texture import TexturedMesh
from .transfer import TargetMesh


def project_target(
    source: TexturedMesh,
    mesh: Mesh,
    uvs: Floats,
    below: Ints,
    smooth: Bools,
    sharp: Ints,
    progress: Progress,
) -> TargetMesh:
    """Match each point of `mesh` to the closest point of the source's same part that faces
    alike.

    `uvs` (m, 3, 2), `smooth` (m,) and `sharp` (k, 2) are those of `mesh`. `below` (m,) is a
    triangle of the source at each of its own, which tells the part.
    """
    points, faces = source.mesh[:2]
    progress.tick()
    joined = weld_seams(points, faces)[faces]
    progress.tick()
    parts = components(joined[:, [0, 0]].ravel(), joined[:, 1:].ravel(), len(points))[joined[:, 0]]
    normals = shading_normals(mesh, smooth, sharp, progress)
    nearest = ClosestPointQuery(points, joined, parts, progress=progress)
    corners = mesh.vertices[mesh.triangles]
    # A part that was inside out has been turned.
    agreement = (nearest.normals[below] * normals.sum(axis=1)).sum(axis=1)
    progress.tick()
    turned = np.bincount(parts[below], agreement)[parts[below]] < 0
    facing = np.where(turned[:, None, None], -normals, normals)

    def match(triangles: Ints, weights: Floats) -> tuple[Ints, Floats]:
        points, ways = (
            np.einsum("kjc,kj->kc", each[triangles], weights) for each in (corners, facing)
        )
        found = nearest.find(points, parts[below[triangles]], ways)
        return found.triangles, found.weights

    return TargetMesh(mesh, normals, uvs, match)
