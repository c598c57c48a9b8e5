"""The directions in which a target's points look for the source.

Along the shading normals no detail leans, but at a hard edge those part: they skip a strip of a
source that lies outside, and overshoot a bevel that lies inside. So the rays follow the normals,
and turn to the averaged ones within a band along each hard edge.
"""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import AHEAD, BEHIND
from ...mesh.input import Mesh
from ...mesh.weld import weld_seams
from ...progress import Progress
from ...support.arrays import Floats, Ints
from ..frames import label_rows, shading_normals
from ..texture import interpolate_corners

SLIGHT = np.cos(np.radians(25))  # a ray that leans less from the normal may do so everywhere
GRAZING = np.cos(np.radians(70))  # one that would lean more, as at a blade's edge, does not


class RayField:
    """Rays are rows (k, 6) of an origin and a direction of about unit length."""

    def __init__(self, target: Mesh, normals: Floats, band: float, progress: Progress) -> None:
        """`normals` (m, 3, 3) are the target's, as it is shaded, and `band` is a length."""
        progress()
        welded = target._replace(triangles=weld_seams(*target[:2])[target.triangles])
        everywhere = np.ones(len(normals), bool)
        averaged = shading_normals(welded, everywhere, np.zeros((0, 2), np.int64), progress)
        cosines = (averaged * normals).sum(axis=2, keepdims=True)
        directions = np.where(cosines > SLIGHT, averaged, normals)
        self._rays = np.dstack([target.vertices[target.triangles], directions])
        self._turns = np.where(cosines > GRAZING, averaged - directions, 0)
        self._is_turning = self._turns.any(axis=(1, 2))
        self._edges = _find_hard_edges(welded, normals)
        self._band = band

    def at(self, triangles: Ints, weights: Floats) -> Floats:
        """Return the rays at barycentric `weights` (k, 3) in `triangles` (k,)."""
        rays = interpolate_corners(self._rays, triangles, weights)
        rows = np.flatnonzero(self._is_turning[triangles])
        if not len(own := triangles[rows]):
            return rays
        offsets = rays[rows, None, :3] - self._rays[own, :, :3]
        edges = self._edges[own]
        along = np.einsum("kjec,kjc->kje", edges, offsets)
        lengths = np.einsum("kjec,kjec->kje", edges, edges) + 1e-300
        feet = (along / lengths).clip(0, 1)
        saved = feet * (2 * along - feet * lengths)
        squares = np.einsum("kjc,kjc->kj", offsets, offsets) - np.maximum(*saved.T).T
        nearness = (1 - np.sqrt(squares.clip(0)) / self._band).clip(0)
        rays[rows, 3:] += interpolate_corners(self._turns, own, weights[rows] * nearness)
        return rays


def _find_hard_edges(mesh: Mesh, normals: Floats) -> Floats:
    """Find the two edges (m, 3, 2, 3) that bound each corner's smooth fan, as vectors from its
    vertex. They are zero where the fan is closed."""
    fans = label_rows(np.dstack([mesh.triangles[..., None], normals.round(3)]))
    corners = mesh.vertices[mesh.triangles]
    ahead, behind = (
        fans.astype(np.int64) * len(mesh.vertices) + mesh.triangles[:, way]
        for way in (AHEAD, BEHIND)
    )
    edges = np.zeros((fans.max() + 1, 2, 3))
    for side, (own, others, way) in enumerate([(ahead, behind, AHEAD), (behind, ahead, BEHIND)]):
        hard = ~np.isin(own, others)
        edges[fans[hard], side] = (corners[:, way] - corners)[hard]
    return edges[fans]
