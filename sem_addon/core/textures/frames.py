"""The frames in which a tangent-space normal map is written."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.geometry import AHEAD, area_vectors, sum_rows, unit
from ..mesh.topology import corner_fans, edge_keys, find_edges, find_twins, halfedge_ends
from ..support.arrays import Bools, Floats, Ints
from ..surface.mesh import Mesh


class TangentFrames(NamedTuple):
    """As MikkTSpace has them, which Blender and glTF use."""

    tangents: Floats  # (m, 3, 3) at each corner
    normals: Floats  # (m, 3, 3)
    signs: Floats  # (m,) -1 where the UVs are mirrored

    @classmethod
    def of(cls, mesh: Mesh, normals: Floats, uvs: Floats) -> TangentFrames:
        """From corner normals (m, 3, 3) and UVs (m, 3, 2), by Mikkelsen's (2008) rules."""
        corners = mesh.vertices[mesh.triangles]
        sides, steps = corners[:, 1:] - corners[:, :1], uvs[:, 1:] - uvs[:, :1]
        signs = np.where(steps[:, 0, 0] * steps[:, 1, 1] < steps[:, 0, 1] * steps[:, 1, 0], -1, 1)
        along_u = sides[:, 0] * steps[:, 1, 1:] - sides[:, 1] * steps[:, 0, 1:]
        along_u = (along_u * signs[:, None])[:, None]
        own = unit(along_u - normals * (normals * along_u).sum(axis=2, keepdims=True))
        # Corners that agree in all of these share one tangent.
        keys = np.dstack([corners, normals, uvs, np.repeat(signs[:, None], 3, axis=1)])
        rows = np.ascontiguousarray(keys.reshape(-1, 9), np.float32) + np.float32(0)
        groups = np.unique(rows.view("V36").ravel(), return_inverse=True)[1]
        return cls(_average_corners(own, groups, corners), normals, signs)

    def at(self, triangles: Ints, weights: Floats) -> Floats:
        """Rows (k, 3, 3) of tangent, bitangent and normal, at barycentric `weights` (k, 3)."""
        tangents, normals = (np.einsum("kjc,kj->kc", each[triangles], weights) for each in self[:2])
        normals = unit(normals)
        across = np.cross(normals, tangents) * self.signs[triangles, None]
        return np.stack([tangents, across, normals], axis=1)


def change_frames(vectors: Floats, old: Floats, new: Floats) -> Floats:
    """Unit vectors (k, 3) given in the `old` frames, in the `new`. Frames need not be square."""
    duals = np.cross(new[:, AHEAD], np.roll(new, 1, axis=1))
    volumes = np.einsum("kc,kc->k", duals[:, 0], new[:, 0])
    found = np.einsum("kic,kc->ki", duals, np.einsum("kj,kjc->kc", vectors, old))
    found = unit(found * np.sign(volumes)[:, None])
    return np.where(found.any(axis=1, keepdims=True), found, (0, 0, 1))


def shading_normals(mesh: Mesh, smooth: Bools, sharp: Ints) -> Floats:
    """Blender's angle-weighted corner normals (m, 3, 3), given which triangles (m,) are
    `smooth`, and the `sharp` edges (k, 2)."""
    size, twins = len(mesh.vertices), find_twins(find_edges(mesh.triangles))
    own, other = np.arange(len(twins)) // 3, twins // 3
    creased = np.isin(
        edge_keys(*halfedge_ends(mesh.triangles), size), edge_keys(sharp[:, 0], sharp[:, 1], size)
    )
    soft = (smooth[own] & smooth[other] & ~creased) | (mesh.polygons[own] == mesh.polygons[other])
    fans = corner_fans(mesh.triangles, np.where(soft, twins, -1))
    vectors = area_vectors(mesh.vertices, mesh.triangles)
    faces = unit(sum_rows(mesh.polygons, vectors, mesh.polygons.max() + 1))[mesh.polygons]
    return _average_corners(faces[:, None], fans.ravel(), mesh.vertices[mesh.triangles])


def _average_corners(vectors: Floats, groups: Ints, corners: Floats) -> Floats:
    """The mean direction in each group of corners, weighted by their angles."""
    sides = unit(corners[:, AHEAD] - corners)
    angles = np.arccos((-sides * np.roll(sides, 1, axis=1)).sum(axis=2).clip(-1, 1))
    sums = sum_rows(groups, (vectors * angles[..., None]).reshape(-1, 3), groups.max() + 1)
    return unit(sums)[groups].reshape(-1, 3, 3)
