"""The frames in which a tangent-space normal map is written."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..mesh.geometry import AHEAD, BEHIND, area_vectors, cross, dot, sum_rows, unit
from ..mesh.input import Mesh
from ..mesh.topology import corner_fans, edge_keys, find_edges, find_twins, mask_of
from ..progress import SILENT, Progress
from ..support.arrays import Bools, Floats, Ints
from .texture import interpolate_corners


class TangentFrames(NamedTuple):
    """As MikkTSpace has them, which Blender and glTF use."""

    tangents: Floats  # (m, 3, 3) at each corner
    normals: Floats  # (m, 3, 3)
    signs: Floats  # (m,) -1 where the UVs are mirrored

    @classmethod
    def as_exported(
        cls, mesh: Mesh, normals: Floats, uvs: Floats, progress: Progress
    ) -> TangentFrames:
        """Compute the frames that Blender writes to files. It hands MikkTSpace whole quads, which
        that cuts along their shorter diagonal in the UVs, however they are drawn."""
        corners, places = _recut_quads(mesh, uvs)
        recut = mesh._replace(triangles=mesh.triangles.ravel()[corners])
        frames = cls.as_rendered(
            recut, normals.reshape(-1, 3)[corners], uvs.reshape(-1, 2)[corners], progress
        )
        return cls(frames.tangents.reshape(-1, 3)[places], normals, frames.signs)

    @classmethod
    def as_rendered(
        cls, mesh: Mesh, normals: Floats, uvs: Floats, progress: Progress
    ) -> TangentFrames:
        """Compute the frames of the triangles as they are, as Cycles does, from corner normals
        (m, 3, 3) and UVs (m, 3, 2) by Mikkelsen's (2008) rules."""
        own, signs = np.empty(normals.shape), np.empty(len(uvs), np.int64)
        keys = np.empty((len(uvs), 3), np.int64)
        for some in progress.batches(len(uvs)):
            corners, up, places = mesh.vertices[mesh.triangles[some]], normals[some], uvs[some]
            sides, steps = corners[:, 1:] - corners[:, :1], places[:, 1:] - places[:, :1]
            mirrored = steps[:, 0, 0] * steps[:, 1, 1] < steps[:, 0, 1] * steps[:, 1, 0]
            signs[some] = np.where(mirrored, -1, 1)
            along_u = sides[:, 0] * steps[:, 1, 1:] - sides[:, 1] * steps[:, 0, 1:]
            along_u = (along_u * signs[some, None])[:, None]
            own[some] = unit(along_u - up * (up * along_u).sum(axis=2, keepdims=True))
            # Corners that agree in all of these share one tangent.
            keys[some] = _hash(np.dstack([corners, up, places, signs[some, None].repeat(3, 1)]))
        progress.tick()
        groups = np.unique(keys.ravel(), return_inverse=True)[1]
        return cls(_average_corners(own, groups, mesh, progress), normals, signs)

    def astype(self, dtype: Any) -> TangentFrames:
        return TangentFrames(*(each.astype(dtype) for each in self))

    def decode(
        self, colors: Floats, triangles: Ints, weights: Floats, green: int, strength: float = 1
    ) -> Floats:
        """Turn a normal map's colours (k, 3) into directions (k, 3), as Cycles does."""
        vectors = (2 * colors - 1) * np.array([strength, green * strength, 1], colors.dtype)
        vectors[:, 2] = 1 + (vectors[:, 2] - 1) * np.clip(strength, 0, 1)
        return np.einsum("kj,kjc->kc", vectors, self.at(triangles, weights))

    def encode(
        self,
        directions: Floats,
        triangles: Ints,
        weights: Floats,
        green: int = 1,
        behind: float | None = None,
    ) -> Floats:
        """Turn directions (k, 3) into a normal map's colours (k, 3).

        With `behind`, none points inwards, as glTF demands, and those whose cosine with the normal
        is lower are reversed.
        """
        vectors = _express_in(directions, self.at(triangles, weights))
        if behind is not None:
            vectors[vectors[:, 2] < behind] *= -1
            vectors[:, 2] = vectors[:, 2].clip(0.01)
        vectors[:, 1] *= green
        return unit(vectors) / 2 + 0.5

    def at(self, triangles: Ints, weights: Floats) -> Floats:
        """Return rows (k, 3, 3) of tangent, bitangent and normal, at barycentric `weights`."""
        tangents, normals = (interpolate_corners(each, triangles, weights) for each in self[:2])
        normals = unit(normals)
        across = cross(normals.T, tangents.T) * self.signs[triangles]
        return np.array([tangents.T, across, normals.T]).transpose(2, 0, 1)


def label_rows(rows: Floats) -> Ints:
    """Number the rows (..., k) so that those which are equal in single precision agree."""
    return np.unique(_hash(rows).ravel(), return_inverse=True)[1].reshape(rows.shape[:-1])


def _recut_quads(mesh: Mesh, uvs: Floats) -> tuple[Ints, Ints]:
    """Flip each quad's diagonal if the other one is shorter in the UVs, or else in space.

    Returns the old corner (m, 3) behind each new one, and a new corner (m, 3) for each old one.
    """
    corners = np.arange(mesh.triangles.size).reshape(-1, 3)
    places = corners.copy()
    is_half = np.bincount(mesh.polygons)[mesh.polygons] == 2
    halves = np.flatnonzero(is_half)[np.argsort(mesh.polygons[is_half], kind="stable")]
    halves = halves.reshape(-1, 2)
    vertices = mesh.triangles[halves]
    is_tip = (vertices[..., None] != vertices[:, ::-1, None]).all(axis=3)
    # Each half from its tip: the quad runs a, b, c, d, with the halves abd and cdb.
    turned = 3 * halves[..., None] + (is_tip.argmax(axis=2)[..., None] + np.arange(3)) % 3
    a, b, d, c = turned.reshape(-1, 6).T[:4]
    gains = [
        ((each[b] - each[d]) ** 2).sum(axis=1) - ((each[a] - each[c]) ** 2).sum(axis=1)
        for each in (uvs.reshape(-1, 2), mesh.vertices[mesh.triangles.ravel()])
    ]
    flipped = (np.where(gains[0] == 0, gains[1], gains[0]) > 0) & (is_tip.sum(axis=(1, 2)) == 2)
    corners[halves[flipped]] = np.column_stack([a, b, c, c, d, a])[flipped].reshape(-1, 2, 3)
    new = (3 * halves[flipped, :, None] + np.arange(3)).reshape(-1, 6)
    places.ravel()[turned[flipped].reshape(-1, 6)] = new[:, [0, 1, 4, 3, 4, 1]]
    return corners, places


def _express_in(directions: Floats, frames: Floats) -> Floats:
    """Write directions (k, 3) as unit vectors in `frames` (k, 3, 3), which may be skewed."""
    axes = frames.transpose(1, 2, 0)
    duals = [cross(axes[ahead], axes[behind]) for ahead, behind in zip(AHEAD, BEHIND, strict=True)]
    found = np.array([dot(each, directions.T) for each in duals]) * np.sign(dot(duals[0], axes[0]))
    found[2, ~found.any(axis=0)] = 1
    return unit(found.T)


def shading_normals(mesh: Mesh, smooth: Bools, sharp: Ints, progress: Progress = SILENT) -> Floats:
    """Compute Blender's angle-weighted corner normals (m, 3, 3), given which triangles (m,) are
    `smooth`, and the `sharp` edges (k, 2)."""
    progress.tick()
    size, edges = len(mesh.vertices), find_edges(mesh.triangles)
    progress.tick()
    twins = find_twins(edges)
    creased = np.isin(edge_keys(*edges[:2], size), edge_keys(sharp[:, 0], sharp[:, 1], size))
    progress.tick()
    soft = smooth.repeat(3) & smooth[twins // 3] & ~creased[edges.of_halfedge]
    soft |= mesh.polygons.repeat(3) == mesh.polygons[twins // 3]
    # Only at the ends of hard edges does a vertex have several fans.
    split = mask_of(np.array(edges[:2])[:, edges.of_halfedge[~soft | (twins < 0)]], size)
    soft &= (split[edges.low] | split[edges.high])[edges.of_halfedge]
    progress.tick()
    fans = corner_fans(mesh.triangles, np.where(soft, twins, -1))
    fans = np.where(split[mesh.triangles], size + fans, mesh.triangles)
    progress.tick()
    vectors = area_vectors(mesh.vertices, mesh.triangles)
    faces = unit(sum_rows(mesh.polygons, vectors, mesh.polygons.max() + 1))[mesh.polygons]
    return _average_corners(faces[:, None], fans.ravel(), mesh, progress)


def _average_corners(vectors: Floats, groups: Ints, mesh: Mesh, progress: Progress) -> Floats:
    """Find the mean direction in each group of corners, weighted by their angles."""
    weighted = np.empty((len(vectors), 3, 3))
    for some in progress.batches(len(vectors)):
        corners = mesh.vertices[mesh.triangles[some]]
        sides = unit(corners[:, AHEAD] - corners)
        angles = np.arccos((-sides * np.roll(sides, 1, axis=1)).sum(axis=2).clip(-1, 1))
        weighted[some] = vectors[some] * angles[..., None]
    means = unit(sum_rows(groups, weighted.reshape(-1, 3), groups.max() + 1))
    progress.tick()
    return means.take(groups, axis=0).reshape(-1, 3, 3)


def _hash(rows: Floats) -> Ints:
    """Hash each row (..., k) to 64 bits (...), by its values in single precision."""
    keys = np.zeros(rows.shape[:-1], np.uint64)
    for words in np.moveaxis((rows.astype(np.float32) + np.float32(0)).view(np.uint32), -1, 0):
        keys = (keys ^ words) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(32)
    return keys.view(np.int64)
