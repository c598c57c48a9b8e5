"""UVs that stay free of flips when a Subdivision modifier smooths them."""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import determinants
from ..mesh.input import Mesh
from ..mesh.topology import find_edges, mask_of
from ..optimize.cage import untangle_cage
from ..optimize.domain import Plane
from ..progress import SILENT, Progress
from ..support.arrays import Floats
from ..support.rows import rank_rows


def untangle_subdivided_uvs(
    mesh: Mesh, uvs: Floats, progress: Progress = SILENT
) -> tuple[Floats, int]:
    """Return corner UVs (m, 3, 2) with the islands' outlines kept, and how many faces still
    flip."""
    rows = np.column_stack([mesh.triangles.ravel(), uvs.reshape(-1, 2)])
    firsts, corners = rank_rows(rows)
    rows = rows[firsts]
    corners = corners.reshape(-1, 3)
    points = np.column_stack([rows[:, 1:], np.ones(len(rows))])
    signs = np.sign(determinants(points, corners))
    kept = ~np.isin(mesh.polygons, mesh.polygons[signs == 0])
    if not kept.any():
        return uvs, 0
    triangles = np.where(signs[:, None] < 0, corners[:, ::-1], corners)[kept]
    edges = find_edges(triangles)
    outline = np.r_[edges.low[edges.uses != 2], edges.high[edges.uses != 2], corners[~kept].ravel()]
    plane = Plane(np.tile(~mask_of(outline, len(points)), (2, 1)))
    points, flips = untangle_cage(points, triangles, mesh.polygons[kept], plane, progress)
    return points[corners, :2], flips
