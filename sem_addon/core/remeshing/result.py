"""What both remeshers return."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ..mesh.input import Mesh
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.queries.samples import Samples, blend
from ..mesh.subdivision import catmull_clark
from ..mesh.topology import edge_keys, mask_of
from ..sphere.sampling.grids import fan_triangles
from ..support.arrays import Bools, Floats, Ints


def _none() -> Ints:
    return np.zeros(0, np.int64)


def _no_edges() -> Ints:
    return np.zeros((0, 2), np.int64)


@dataclass(frozen=True, eq=False)
class NewMesh:
    """New faces, and where they lie on the source."""

    vertices: Floats  # (n, 3) on the source, or as far off it as the placement asks
    faces: Ints  # (k, 4) or (k, 3), wound outwards, or into a cavity
    samples: Samples  # where each vertex lies on the source
    centres: Samples  # where each face's centre does
    notes: tuple[str, ...]
    sharp: Ints  # (j, 2) the edges that follow the source's creases
    followed: Ints  # (i, 2) those, and the edges on guides and on a mirror plane
    _source: Mesh = field(repr=False)
    _: KW_ONLY
    locked: Ints = field(default_factory=_no_edges)  # (h, 2) the edges along the locked ones
    corners: Ints = field(default_factory=_none)  # the vertices that subdivision must not move
    flawed: Ints = field(default_factory=_none)  # the faces that a note speaks of

    def match_edges(self, edges: Ints) -> Ints:
        """For each of `followed`, the row of the source's `edges` (k, 2) that it lies on, or -1."""
        if not len(edges) or not len(self.followed):
            return np.full(len(self.followed), -1)
        a, b = self.samples.positions[self.followed.T]
        points = np.vstack([(a + b) / 2, a, b])
        found = ClosestPointQuery(self._source.vertices, np.asarray(edges)[:, [0, 1, 1]]).find(
            points
        )
        gaps = np.linalg.norm(found.positions - points, axis=1).reshape(3, -1).max(axis=0)
        return np.where(gaps < 0.45 * np.linalg.norm(a - b, axis=1), found.triangles[: len(a)], -1)

    def subdivide(self, uvs: Floats, levels: int) -> tuple[Floats, Ints, Floats, Ints]:
        """Return the vertices, quads, corner UVs and sharp edges of the Catmull-Clark limit surface
        at so many `levels`. The faces' `uvs` (k, j, 2) are divided linearly."""
        size, faces = len(self.vertices), self.faces
        fans, polygons = fan_triangles(faces)
        pinned = mask_of(self.corners, size)
        matrix, quads = catmull_clark(
            faces.ravel()[fans], polygons, size, levels, True, self.sharp, pinned
        )
        creases = edge_keys(self.sharp[:, 0], self.sharp[:, 1], size)
        sharp = np.isin(edge_keys(faces, np.roll(faces, -1, axis=1), size), creases)
        for _ in range(levels):
            middles = (uvs + np.roll(uvs, -1, axis=1)) / 2
            centres = np.broadcast_to(uvs.mean(axis=1, keepdims=True), uvs.shape)
            uvs = np.stack([uvs, middles, centres, np.roll(middles, 1, axis=1)], 2).reshape(
                -1, 4, 2
            )
            inner = np.zeros_like(sharp)
            sharp = np.stack([sharp, inner, inner, np.roll(sharp, 1, axis=1)], 2).reshape(-1, 4)
        edges = np.column_stack([quads[-1][sharp], np.roll(quads[-1], -1, axis=1)[sharp]])
        return matrix @ self.vertices, quads[-1], uvs, edges

    def transfer_uvs(self, source_uvs: Floats) -> Floats:
        """The source's corner UVs (m, 3, 2) at the new corners.

        A face that straddles one of the source's seams stays whole on its centre's side.
        """
        flat = np.reshape(source_uvs, (-1, 2))
        direct = blend(flat, self.samples.corners, self.samples.weights)[self.faces]
        base, uvs = self._source.vertices[self.centres.vertices], flat[self.centres.corners]
        gradients = np.linalg.pinv(base[:, 1:] - base[:, :1]) @ (uvs[:, 1:] - uvs[:, :1])
        extended = uvs[:, :1] + (self.samples.positions[self.faces] - base[:, :1]) @ gradients
        spans = [np.ptp(corners, axis=1).max(axis=1) for corners in (direct, extended)]
        return np.where((spans[0] > 2.5 * spans[1])[:, None, None], extended, direct)


@dataclass(frozen=True, eq=False)
class Remesh(NewMesh):
    """A new mesh with its UVs."""

    uvs: Floats  # (k, 4, 2) or (k, 3, 2). A grid's atlas depends on the settings alone


def reverse_faces(faces: Ints, chosen: Bools) -> Ints:
    """Wind the `chosen` (k,) of the faces (k, j) the other way, from the same first corner."""
    return np.where(chosen[:, None], np.roll(faces[:, ::-1], 1, axis=1), faces)
