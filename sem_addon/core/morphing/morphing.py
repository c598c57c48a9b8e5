"""Moving one mesh's vertices onto another's surface, one to one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..errors import MeshError, SolverError, counted, explain_memory
from ..optimize.source import Source
from ..progress import Progress, ProgressCallback
from ..sampling.sampler import Sampler, Samples
from ..sphere.unfold import unfold
from ..sphere_map import SphereMap, Spheres
from .align import align
from .warp import warp

MET = 0.005  # of the target's diagonal: a landmark this near counts as met


@dataclass(frozen=True, eq=False)
class Morph:
    positions: Floats  # (n, 3) for the source's vertices, in the target's coordinates
    samples: Samples  # where they lie on the target, for carrying its data over
    misses: Floats  # the distance by which each landmark pair is missed
    notes: tuple[str, ...]


def morph(
    source: SphereMap,
    target: SphereMap,
    landmarks: ArrayLike = (),
    *,
    progress: ProgressCallback | None = None,
) -> Morph:
    """Match the largest parts of two meshes. `landmarks` pairs (source vertex, target vertex)."""
    return morph_spheres(source._spheres, target._spheres, landmarks, Progress(progress))


@explain_memory()
def morph_spheres(
    source: Spheres, target: Spheres, landmarks: ArrayLike, progress: Progress
) -> Morph:
    pairs = np.asarray(landmarks)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu"):
        raise ValueError("Landmarks must be pairs of vertex indices: (source, target).")
    pairs = pairs.reshape(-1, 2).astype(np.int64)
    starts, ends = _own(source, pairs[:, 0], "source"), _own(target, pairs[:, 1], "target")
    source.require_fold_free()
    target.require_fold_free()
    origin, goal = Sampler(source), Sampler(target)
    aligning = progress.span(0, 0.5, "Aligning the spheres")
    points = origin.points @ align(origin, goal, origin.points[starts], goal.points[ends], aligning)
    if len(pairs):
        warping = progress.span(0.5, 1, "Matching landmarks")
        points = warp(points, starts, goal.points[ends], warping)
        points = unfold(
            origin.points, Source.of(origin.points, origin.part.triangles), points, warping
        )
        if not source._replace(points=[points, *source.points[1:]]).is_fold_free():
            raise SolverError("The landmarks twist the surface too far. Remove pairs that cross.")

    # Vertices of other parts have no place of their own, and go with the nearest of the largest.
    places, vertices = source.surface.vertex_sources.copy(), source.surface.mesh.vertices
    others = (places < 0) | (places >= len(points))
    if others.any():
        real = origin.part.vertices[: len(origin.part.vertex_origins)]
        places[others] = cKDTree(real).query(vertices[others])[1]
    samples = goal.sample(points[places])
    misses = np.linalg.norm(samples.positions[pairs[:, 0]] - goal.part.vertices[ends], axis=1)

    notes = []
    diagonal = np.linalg.norm(np.ptp(goal.part.vertices, axis=0))
    if missed := int((misses > MET * diagonal).sum()):
        notes.append(
            f"{counted(missed, 'landmark pair')} could not be met. Pair {misses.argmax() + 1} "
            f"misses most, by {misses.max() / diagonal:.1%} of the target's size."
        )
    if others.any():
        notes.append("The source's smaller parts are flattened onto the target with the largest.")
    if len(target.points) > 1 or len(target.surface.refused):
        notes.append("Only the target's largest part is used.")
    if (holes := goal.part.holes - 2 * goal.part.handles) > 0:
        notes.append(f"The morph spans the target's {counted(holes, 'hole')}.")
    if handles := origin.part.handles:
        faces = counted(len(np.unique(origin.part.polygons[origin.part.spanning])), "face")
        notes.append(f"Cut the source's {counted(handles, 'handle')}: {faces} span the cuts.")
    if handles := goal.part.handles:
        notes.append(f"Cut the target's {counted(handles, 'handle')}: the morph closes both sides.")
    return Morph(samples.positions, samples, misses, tuple(notes))


def _own(spheres: Spheres, vertices: Ints, role: str) -> Ints:
    """Input vertices as vertices of the largest part."""
    sources = spheres.surface.vertex_sources
    for pair, vertex in enumerate(vertices, 1):
        if not 0 <= vertex < len(sources) or not 0 <= sources[vertex] < len(spheres.points[0]):
            raise MeshError(
                f"Landmark pair {pair} uses vertex {vertex}, which is not on the {role}'s largest "
                "part. Remove that pair."
            )
    return sources[vertices]
