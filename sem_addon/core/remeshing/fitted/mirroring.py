"""Remeshing one half of a symmetric surface, and mirroring it."""

from __future__ import annotations

import numpy as np

from ...mesh.topology import compact, mask_of
from ...support.arrays import Bools, Floats
from ...surface.symmetry import NEAR, Mirror
from .edge_operations import split
from .feature_mesh import FREE, FeatureMesh, Vertices, cap_boundaries
from .polygons import PolygonMesh


def cut_half(mesh: FeatureMesh, mirror: Mirror) -> tuple[FeatureMesh, Bools]:
    """The half on the plane's positive side, and a mask (3m,) of its half-edges on the plane."""
    points, axis = mesh.vertices.points.copy(), mirror.axis
    reach = NEAR * np.linalg.norm(np.ptp(points, axis=0))
    points[abs(points[:, axis] - mirror.centre) < reach, axis] = mirror.centre
    mesh = mesh.with_vertices(points=points)

    def heights() -> Floats:
        return mesh.vertices.points[:, axis] - mirror.centre

    halfedges = mesh.real_edges[
        (heights()[mesh.tails] * heights()[mesh.heads])[mesh.real_edges] < 0
    ]
    a, b, size = mesh.tails[halfedges], mesh.heads[halfedges], mesh.size
    shares = (heights()[a] / (heights()[a] - heights()[b]))[:, None]
    mesh = split(mesh, halfedges)
    mesh.vertices.points[size:] = points[a] + shares * (points[b] - points[a])
    mesh.vertices.points[size:, axis] = mirror.centre
    kept = mesh.real & (heights()[mesh.triangles].sum(axis=1) > 0)
    mesh = cap_boundaries(mesh.vertices, mesh.triangles[kept], mesh.curves[kept])
    rim = np.repeat(mesh.real, 3) != mesh.real[mesh.twins // 3]
    return mesh, rim & (heights()[mesh.tails] == 0) & (heights()[mesh.heads] == 0)


def split_bridges(mesh: FeatureMesh, on_plane: Bools) -> FeatureMesh:
    """Split the inner edges that run from the plane to the plane: each would meet its own image.
    `on_plane` marks the curves that lie on it."""
    while True:
        seam = mask_of(mesh.tails[np.r_[on_plane, False][mesh.curves.ravel()]], mesh.size)
        inner = mesh.real_edges[mesh.real[mesh.twins[mesh.real_edges] // 3]]
        if not len(bridges := inner[seam[mesh.tails[inner]] & seam[mesh.heads[inner]]]):
            return mesh
        mesh = split(mesh, bridges)


def mirror_half(faces: PolygonMesh, mirror: Mirror, on_plane: Bools) -> PolygonMesh:
    """Join a half to its mirror image along the curves that `on_plane` marks."""
    (vertices, corners, curves), size = faces, len(faces.vertices.features)
    joining = np.r_[on_plane, False][curves]
    seam = mask_of(np.r_[corners[joining], np.roll(corners, -1, axis=1)[joining]], size)
    points, curves = vertices.points.copy(), np.where(joining, FREE, curves)
    points[seam, mirror.axis] = mirror.centre
    halfedges = vertices._replace(points=points), vertices._replace(points=mirror.reflect(points))
    images = np.where(seam[corners], corners, corners + size)[:, ::-1]
    used, corners = compact(np.vstack([corners, images]))
    vertices = Vertices(*map(np.concatenate, zip(*halfedges, strict=True))).take(used)
    return PolygonMesh(vertices, corners, np.vstack([curves, np.roll(curves[:, ::-1], -1, axis=1)]))
