"""A coarse stand-in for a large mesh, so that only a fit's last projection follows its size."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..mesh.coarsening import CoarseLevel, coarsen, spacing_for
from ..mesh.geometry import dot
from ..mesh.queries.samples import blend
from ..mesh.topology import mask_of
from ..progress import Progress
from ..support.arrays import Floats, Ints
from .arap import Deformation
from .fit_mesh import FitMesh
from .tuning import FitTuning


class StandIn:
    """The `mesh` on a coarse `level` of the `fine` one, which has the vertices `kept` (j,) among
    its sites. A small mesh stands for itself."""

    def __init__(self, fine: FitMesh, kept: Ints, tuning: FitTuning, progress: Progress) -> None:
        self._fine, self._progress = fine, progress
        every = np.arange(len(fine.points))
        self.mesh = fine
        self.level = CoarseLevel(fine.geometry, every, every)
        if len(every) < tuning.coarsen_from:
            return
        weighted = fine.data_weights > 0
        spacing = spacing_for(float(dot(fine.mass, weighted)), tuning.coarse_vertices)
        spacings = spacing * np.where(weighted, 1, tuning.unweighted_spacing)
        sites = fine.boundary | mask_of(kept, len(every))
        self.level = coarsen(fine.geometry, spacings, sites, progress=progress)
        self.mesh = fine.restrict(self.level)

    def interpolate(self, values: Floats) -> Floats:
        """Interpolate values (k,) from the stand-in's vertices to the fine mesh's (n,)."""
        return values if self.mesh is self._fine else blend(values, *self._embedding)

    def prolong(self, deformation: Deformation) -> Floats:
        """Find where the fine vertices (n, 3) go when the stand-in is deformed. Each blends the
        similarities at the corners of its closest triangle."""
        if self.mesh is self._fine:
            return deformation.points
        corners, weights = self._embedding
        rest = self._fine.points
        points = np.empty_like(rest)
        for some in self._progress.batches(len(rest)):
            images = [deformation.transform_points(each, rest[some]) for each in corners[some].T]
            points[some] = np.einsum("jkc,kj->kc", images, weights[some])
        return points

    @cached_property
    def _embedding(self) -> tuple[Ints, Floats]:
        return self.level.embed(self._progress)
