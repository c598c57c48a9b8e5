"""Parts laid end to end, so that a thousand small ones cost no more than one of their size."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..mesh.geometry import NEGLIGIBLE, triangle_areas
from ..support.arrays import Bools, Floats
from ..support.segments import Segments
from .part import Part


class DisjointUnion:
    """The parts' vertices (n, 3) and triangles (m, 3) in one numbering. `points` and `faces` say
    where each part's lie, and `real` (m,) marks the triangles that are in no cap."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.points = Segments([len(part.vertices) for part in parts])
        self.faces = Segments([len(part.triangles) for part in parts])
        self.reals = Segments([len(part.origins) for part in parts])  # of `triangles[real]`
        self.vertices: Floats = np.concatenate([part.vertices for part in parts])
        triangles = np.concatenate([part.triangles for part in parts])
        triangles += self.faces.spread(self.points.starts)[:, None]
        self.triangles = np.asfortranarray(triangles)
        ends = self.faces.starts + self.reals.lengths
        self.real: Bools = np.arange(len(triangles)) < self.faces.spread(ends)

    @cached_property
    def areas(self) -> Floats:
        """Of all triangles."""
        return triangle_areas(self.vertices, self.triangles)

    @cached_property
    def floors(self) -> Floats:
        """For each real triangle, the area up to which it is negligible."""
        means = self.reals.sum(self.areas[self.real]) / self.reals.lengths
        return NEGLIGIBLE * means[self.reals.owners]

    @property
    def negligible(self) -> Bools:
        return self.areas[self.real] <= self.floors

    @cached_property
    def far(self) -> Bools:
        """The vertices on the far side of a cut."""
        far = np.zeros(len(self.vertices), bool)
        for part, start in zip(self.parts, self.points.starts, strict=True):
            if part.handles:
                far[start + part.far] = True
        return far

    @property
    def spanning(self) -> Bools:
        """The real triangles that span a cut."""
        a, b, c = self.far[self.triangles.T]
        return (a | b | c)[self.real]
