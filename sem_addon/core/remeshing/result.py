"""What both remeshers return."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..sampling.sampler import Samples, blend
from ..support.arrays import Floats, Ints
from ..surface.mesh import Mesh


@dataclass(frozen=True, eq=False)
class NewMesh:
    vertices: Floats  # (n, 3) on the source surface
    faces: Ints  # (k, 4) or (k, 3), wound outwards
    samples: Samples  # where each vertex lies on the source
    centres: Samples  # where each face's centre does
    notes: tuple[str, ...]
    sharp: Ints  # (j, 2) the edges that follow the source's creases
    _source: Mesh = field(repr=False)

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
    uvs: Floats  # (k, 4, 2) or (k, 3, 2). A grid's atlas depends on the settings alone
