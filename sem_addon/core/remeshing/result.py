"""What both remeshers return."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..mesh.input import Mesh
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.queries.samples import Samples, blend
from ..support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class NewMesh:
    """New faces, and where they lie on the source."""

    vertices: Floats  # (n, 3) on the source surface
    faces: Ints  # (k, 4) or (k, 3), wound outwards
    samples: Samples  # where each vertex lies on the source
    centres: Samples  # where each face's centre does
    notes: tuple[str, ...]
    sharp: Ints  # (j, 2) the edges that follow the source's creases
    followed: Ints  # (i, 2) those, and the edges on guides and on a mirror plane
    _source: Mesh = field(repr=False)

    def match_edges(self, edges: Ints) -> Ints:
        """For each of `followed`, the row of the source's `edges` (k, 2) that it lies on, or -1."""
        if not len(edges) or not len(self.followed):
            return np.full(len(self.followed), -1)
        a, b = self.vertices[self.followed.T]
        points = np.vstack([(a + b) / 2, a, b])
        found = ClosestPointQuery(self._source.vertices, np.asarray(edges)[:, [0, 1, 1]]).find(
            points
        )
        gaps = np.linalg.norm(found.positions - points, axis=1).reshape(3, -1).max(axis=0)
        return np.where(gaps < 0.45 * np.linalg.norm(a - b, axis=1), found.triangles[: len(a)], -1)

    def transfer_uvs(self, source_uvs: Floats) -> Floats:
        """The source's corner UVs (m, 3, 2) at the new corners.

        A face that straddles one of the source's seams stays whole on its centre's side.
        """
        flat = np.reshape(source_uvs, (-1, 2))
        direct = blend(flat, self.samples.corners, self.samples.weights)[self.faces]
        base, uvs = self._source.vertices[self.centres.vertices], flat[self.centres.corners]
        gradients = np.linalg.pinv(base[:, 1:] - base[:, :1]) @ (uvs[:, 1:] - uvs[:, :1])
        extended = uvs[:, :1] + (self.vertices[self.faces] - base[:, :1]) @ gradients
        spans = [np.ptp(corners, axis=1).max(axis=1) for corners in (direct, extended)]
        return np.where((spans[0] > 2.5 * spans[1])[:, None, None], extended, direct)


@dataclass(frozen=True, eq=False)
class Remesh(NewMesh):
    """A new mesh with its UVs."""

    uvs: Floats  # (k, 4, 2) or (k, 3, 2). A grid's atlas depends on the settings alone
