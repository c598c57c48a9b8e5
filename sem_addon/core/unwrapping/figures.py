"""A UV layout, and the figures that describe it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from ..mesh.distortion import area_error, area_ratios, log_aspects, mean_shear
from ..mesh.geometry import AHEAD, NEGLIGIBLE, dot, opposite_edges, squared_lengths, triangle_areas
from ..mesh.halfedge import label_components
from ..mesh.input import Mesh
from ..mesh.islands import find_stacked
from ..mesh.topology import find_edges, find_twins, halfedge_ends
from ..mesh.weld import weld_open_edges
from ..progress import SILENT, Progress
from ..support.arrays import Floats
from .overlaps import doubled_areas

REFERENCE_SIZE = 1024


@dataclass(frozen=True)
class UVReport:
    """A layout's distortion and packing."""

    layout: str
    weighted_sd: float  # the area error, against the painted density if there is one
    shear: float
    islands: int
    fill: float  # the share of the unit square that is used
    seams: float  # their length over the root of the surface's area
    notes: tuple[str, ...]
    texels_per_metre: float = 0.0  # in an image of REFERENCE_SIZE, if a unit is a metre

    def as_dict(self) -> dict[str, Any]:
        """Return plain values that `json.dumps` takes."""
        return asdict(self) | {"notes": list(self.notes)}


class Layout(NamedTuple):
    uvs: Floats  # (m, 3, 2)
    report: UVReport


def measure_layout(
    mesh: Mesh,
    uvs: Floats,
    name: str,
    notes: Sequence[str] = (),
    progress: Progress = SILENT,
    is_stacked: bool = False,
) -> Layout:
    """Return the corner `uvs` (m, 3, 2) with their report, under the layout's `name`.

    They are measured as stored, in single precision, on the faces that have a place in the layout.
    If it `is_stacked`, islands that lie on one another count once in its fill.
    """
    stored = uvs.astype(np.float32).astype(float)
    images = abs(doubled_areas(*stored.transpose(1, 0, 2))) / 2
    areas = triangle_areas(mesh.vertices, mesh.triangles)
    real = (areas > NEGLIGIBLE * areas.mean()) & (images > 0)
    wanted = (areas * mesh.factors)[real]
    progress()
    sides = opposite_edges(np.ascontiguousarray(stored.compress(real, axis=0).T))
    squares = squared_lengths(mesh.vertices, mesh.triangles.compress(real, axis=0))
    aspects = log_aspects(squares, dot(sides, sides), areas[real] * images[real])

    del sides, squares
    progress()
    triangles = mesh.triangles
    edges = find_edges(mesh.triangles)
    if (edges.uses == 1).any():
        progress()
        triangles = weld_open_edges(mesh.vertices, np.column_stack(edges[:2])[edges.uses == 1])[
            triangles
        ]
        edges = find_edges(triangles)
    progress()
    twins, (tails, heads) = find_twins(edges), halfedge_ends(triangles)
    places = stored[..., 0] + 1j * stored[..., 1]
    middles = (places + places.take(AHEAD, axis=1)).ravel()
    joined = (twins >= 0) & (middles == middles[twins])
    cut = (twins >= 0) & ~joined
    length = np.linalg.norm(mesh.vertices[tails[cut]] - mesh.vertices[heads[cut]], axis=1).sum()
    progress()
    islands = label_components(np.where(joined, twins, -1))
    covered = images[~find_stacked(triangles, stored)] if is_stacked else images
    report = UVReport(
        name,
        float(area_error(area_ratios(wanted, images[real]), wanted)),
        float(mean_shear(aspects, wanted)),
        int(np.count_nonzero(np.bincount(islands[real]))),
        float(covered.sum()),
        float(length / 2 / np.sqrt(areas.sum())),
        tuple(notes),
        float(REFERENCE_SIZE * np.sqrt(images.sum() / areas.sum())),
    )
    return Layout(uvs, report)
