"""Composing one mesh's map onto the sphere with the inverse of another's."""

from __future__ import annotations

import numpy as np

from ...errors import SolverError, format_count
from ...mesh.queries.samples import Samples
from ...optimize.rest_mesh import RestMesh
from ...progress import Progress
from ...support.arrays import Ints
from ...support.libraries import cKDTree
from ..parameterize import Spheres
from ..sampling.sampler import Sampler
from ..unfolding.unfold import unfold
from .alignment import align_spheres, flow_to_landmarks


def map_through_spheres(
    source: Spheres, target: Spheres, pairs: Ints, progress: Progress
) -> tuple[Samples, list[str]]:
    """Find each source vertex's place on the target's largest part, with notes on what was cut.

    The source's sphere is first rotated, and then flows to meet the landmark `pairs` (k, 2).
    """
    aligning = progress.span(0, 0.5, "Aligning the spheres")
    for spheres in source, target:
        aligning()
        spheres.require_fold_free()
    starts = source.surface.vertex_sources[pairs[:, 0]]
    ends = target.surface.vertex_sources[pairs[:, 1]]
    goal = Sampler(target, 0, progress)
    origin = Sampler(source, 0, progress)
    points = origin.points @ align_spheres(
        origin, goal, origin.points[starts], goal.points[ends], aligning
    )
    if len(starts):
        warping = progress.span(0.5, 1, "Matching landmarks")
        points = flow_to_landmarks(points, starts, goal.points[ends], warping)
        points = unfold(
            origin.points, RestMesh.of(origin.points, origin.part.triangles), points, warping
        )
        if not source._replace(points=[points, *source.points[1:]]).is_fold_free():
            raise SolverError("The landmarks twist the surface too far. Remove pairs that cross.")

    # Vertices of other parts have no place of their own, and go with the nearest of the largest.
    notes = []
    places = source.surface.vertex_sources.copy()
    others = (places < 0) | (places >= len(points))
    if others.any():
        real = origin.part.vertices[: len(origin.part.vertex_origins)]
        places[others] = cKDTree(real).query(source.surface.mesh.vertices[others])[1]
        notes.append("The source's smaller parts are flattened onto the target with the largest.")
    if handles := origin.part.handles:
        faces = format_count(len(np.unique(origin.part.polygons[origin.part.spanning])), "face")
        notes.append(f"Cut the source's {format_count(handles, 'handle')}: {faces} span the cuts.")
    if handles := goal.part.handles:
        notes.append(
            f"Cut the target's {format_count(handles, 'handle')}: the morph closes both sides."
        )
    return goal.sample(points[places]), notes
