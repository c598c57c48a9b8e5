"""From directions on a part's sphere to points on the surface, and to the input's data there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...errors import format_count
from ...mesh.geometry import unit
from ...mesh.queries.samples import Samples, blend
from ...mesh.topology import next_halfedge
from ...progress import SILENT, Progress
from ...repair.part import Part
from ...support.arrays import Floats
from ..parameterize import SphereMap, Spheres
from .locator import Locator


def closing_notes(parts: Sequence[Part]) -> tuple[str, ...]:
    """Say what a surface sampled from these parts' spheres makes of their handles and holes."""
    notes = []
    if handles := sum(part.handles for part in parts):
        count = format_count(handles, "handle")
        notes.append(f"Cut {count} and closed both sides, so no tunnel is left.")
    if holes := sum(max(part.holes - 2 * part.handles, 0) for part in parts):
        notes.append(f"Closed {format_count(holes, 'hole')}.")
    return tuple(notes)


class Sampler:
    """For one part of fold-free spheres."""

    def __init__(self, spheres: Spheres, index: int = 0, progress: Progress = SILENT) -> None:
        self.part, self.points = spheres.pairs()[index]
        progress.tick()
        self.locator = Locator(self.points, self.part.triangles, self.part.twins, progress)
        self._input_triangles = spheres.surface.mesh.triangles

    def values(self, values: Floats, directions: Floats) -> Floats:
        """Values at the part's own vertices, interpolated at unit directions."""
        found, weights = self.locator.find(directions)
        return blend(values, self.part.triangles[found], weights)

    def sample(self, directions: Floats) -> Samples:
        """The points of the input that unit directions (k, 3) map back to."""
        part = self.part
        found, weights = self.locator.find(directions)
        positions = blend(part.vertices, part.triangles[found], weights)
        # A cap's triangle borrows the two rim corners of the real triangle next to it.
        rim = part.twins[3 * len(part.real) :: 3]
        borrowed = part.corners.ravel()[np.column_stack([next_halfedge(rim), rim, rim])]
        corners = np.vstack([part.corners, borrowed])[found]
        origins = np.r_[part.origins, part.origins[rim // 3]][found]
        return Samples(positions, origins, self._input_triangles.ravel()[corners], weights, corners)


def locate(sphere: SphereMap, directions: ArrayLike, part: int = 0) -> Samples:
    """The points of the mesh that `directions` (k, 3) point at on one part's sphere."""
    wanted = validate_directions(directions)
    if not 0 <= part < sphere.report.parts:
        raise ValueError(f"part must be from 0 to {sphere.report.parts - 1}, not {part}.")
    sphere.spheres.require_fold_free()
    return Sampler(sphere.spheres, part).sample(wanted)


def validate_directions(directions: ArrayLike) -> Floats:
    """Return the directions (k, 3) at unit length."""
    wanted = np.asarray(directions, float)
    if wanted.ndim != 2 or wanted.shape[1] != 3:
        raise ValueError(f"The directions must have shape (count, 3), not {wanted.shape}.")
    if not (np.isfinite(wanted).all() and wanted.any(axis=1).all()):
        raise ValueError("Every direction must be finite and not zero.")
    return unit(wanted / abs(wanted).max(axis=1)[:, None])
