"""The frames in which a tangent-space normal map is written."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..mesh.geometry import AHEAD, BEHIND, area_vectors, cross, dot, sum_rows, unit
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

    def astype(self, dtype: Any) -> TangentFrames:
        return TangentFrames(*(each.astype(dtype) for each in self))

    def at(self, triangles: Ints, weights: Floats) -> Floats:
        """Rows (k, 3, 3) of tangent, bitangent and normal, at barycentric `weights` (k, 3)."""
        tangents, normals = (interpolate_corners(each, triangles, weights) for each in self[:2])
        normals = unit(normals)
        across = cross(normals.T, tangents.T) * self.signs[triangles]
        return np.array([tangents.T, across, normals.T]).transpose(2, 0, 1)


def interpolate_corners(values: Floats, triangles: Ints, weights: Floats) -> Floats:
    """Corner values (m, 3, d) at barycentric `weights` (k, 3) in `triangles` (k,), as (k, d)."""
    return np.einsum("kjc,kj->kc", values.take(triangles, axis=0), weights)


def express_in(directions: Floats, frames: Floats) -> Floats:
    """Directions (k, 3) as unit vectors in `frames` (k, 3, 3), which need not be orthogonal."""
    axes = frames.transpose(1, 2, 0)
    duals = [cross(axes[ahead], axes[behind]) for ahead, behind in zip(AHEAD, BEHIND, strict=True)]
    found = np.array([dot(each, directions.T) for each in duals]) * np.sign(dot(duals[0], axes[0]))
    found[2, ~found.any(axis=0)] = 1
    return unit(found.T)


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
