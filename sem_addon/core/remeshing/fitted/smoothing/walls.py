"""Keeping the two sides of a thin wall, or of a narrow gap, from crossing.

A face cuts across the curve of the surface under it. Where a wall is thinner than that chord's
height, as in cloth, no placement on the surface keeps its sides apart, so they step off it.
"""

from __future__ import annotations

import numpy as np

from ....mesh.geometry import unit
from ....mesh.queries.closest_point import ClosestPointQuery
from ....progress import Progress
from ....support.arrays import Bools, Floats, Ints
from ....support.libraries import cKDTree
from ....support.threads import map_in_threads
from ..polygons import PolygonMesh
from ..reference import ReferenceSurface
from .untangling import find_folds

ROUNDS = 6
OPPOSED_COSINE = -0.7  # the cosine between the normals of two sides
MOST_THICKNESS = 0.3  # of an edge: sides that are farther apart in the source are left alone
MOST_LIFT = 0.2  # of an edge: the farthest that a vertex leaves the surface
TILT_COSINE = 0.9  # the cosine by which a face may tilt
CLEARANCE = 0.5  # of their distance in the source
# Barycentric weights of the points of each triangle that are tested.
SAMPLES = (
    np.array([[2, 2, 2], [4, 1, 1], [1, 4, 1], [1, 1, 4], [3, 3, 0], [0, 3, 3], [3, 0, 3]]) / 6
)
SAMPLES = np.vstack([SAMPLES, np.eye(3)])


def separate_walls(
    faces: PolygonMesh, reference: ReferenceSurface, progress: Progress, held: Bools | None = None
) -> PolygonMesh:
    """Move vertices along their normals until opposite sides lie in the source's order. The
    `held` (n,) vertices stay."""
    triangles, (points, sizes, _, parts) = faces.triangles, faces.vertices
    progress()
    triangles = triangles[_face_another(faces, progress)]
    if not len(triangles):
        return faces
    directions, groups = faces.normals, parts[triangles[:, 0]]
    if held is not None:
        directions[held] = 0
    owners = np.repeat(np.arange(len(triangles)), len(SAMPLES))
    nearest = ClosestPointQuery(points, triangles, groups, 0, progress)
    samples = (SAMPLES @ points[triangles]).reshape(-1, 3)
    normals = nearest.normals[owners]
    source = reference.nearest
    under = source.find(samples, groups[owners], normals, exact=False)
    depths = _depths(source, under.positions, groups[owners], source.normals[under.triangles])[0]
    thin = np.flatnonzero(abs(depths) < MOST_THICKNESS * sizes[triangles[owners, 0]])
    owners, depths, weights = owners[thin], depths[thin], SAMPLES[thin % len(SAMPLES)]
    heights = np.zeros(len(points))
    for done in range(ROUNDS):
        progress(done / ROUNDS)
        samples = np.einsum("kj,kjc->kc", weights, points[triangles[owners]])
        now, others = _depths(nearest, samples, groups[owners], nearest.normals[owners])
        crossed = (now * depths < 0.1 * depths**2) & (
            abs(now) < MOST_THICKNESS * sizes[triangles[owners, 0]]
        )
        if not crossed.any():
            break
        lacks = (CLEARANCE * depths - now)[crossed, None] * 0.6  # each side goes over half the way
        corners = np.c_[triangles[owners], triangles[others]][crossed]
        steps = np.zeros((2, len(points)))
        np.maximum.at(steps[0], corners, lacks)
        np.minimum.at(steps[1], corners, lacks)
        heights = (heights + steps.sum(axis=0)).clip(-MOST_LIFT * sizes, MOST_LIFT * sizes)
        points = faces.vertices.points + heights[:, None] * directions
        nearest = ClosestPointQuery(points, triangles, groups, 0, progress)
    return _undo_folds(faces, points, reference) if heights.any() else faces


def _undo_folds(faces: PolygonMesh, points: Floats, reference: ReferenceSurface) -> PolygonMesh:
    """With the new `points` (n, 3), except where they would fold a face or tip it over."""
    sound = ~find_folds(faces, reference)
    normals = unit(faces.area_vectors)
    while True:
        moved = faces.with_points(points)
        tipped = np.einsum("kc,kc->k", unit(moved.area_vectors), normals) < TILT_COSINE
        back = np.unique(faces.corners[tipped | sound & find_folds(moved, reference)])
        if (points[back] == faces.vertices.points[back]).all():
            return moved
        points[back] = faces.vertices.points[back]


def _face_another(faces: PolygonMesh, progress: Progress) -> Ints:
    """The triangles that have an opposed one of their part within an edge's length."""
    a, b, c = faces.vertices.points[faces.triangles.T]
    centres = (a + b + c) / 3
    normals = unit(np.cross(b - a, c - a))
    sizes = faces.vertices.sizes[faces.triangles[:, 0]]
    size = float(np.median(sizes))
    apart = 2 * size * faces.vertices.parts[faces.triangles[:, :1]]
    progress()
    tree = cKDTree(np.hstack([centres, size * normals, apart]), balanced_tree=False)
    opposed = np.hstack([centres, -size * normals, apart])
    distances = map_in_threads(
        lambda some: tree.query(opposed[some], distance_upper_bound=size)[0],
        progress.batches(len(opposed), 10_000),
    )
    return np.flatnonzero(np.concatenate(list(distances)) < sizes)


def _depths(
    nearest: ClosestPointQuery, points: Floats, groups: Ints, normals: Floats
) -> tuple[Floats, Ints]:
    """How far (k,) the opposed side lies behind each point, and the triangle (k,) there. It is
    negative in front of the point, and NaN if the nearest such side is not across from it."""
    found = nearest.find(points, groups, -normals, exact=False)
    offsets, theirs = points - found.positions, nearest.normals[found.triangles]
    depths = -np.einsum("kc,kc->k", offsets, theirs)
    across = np.einsum("kc,kc->k", theirs, normals) < OPPOSED_COSINE
    across &= abs(depths) >= 0.7 * np.linalg.norm(offsets, axis=1)
    return np.where(across, depths, np.nan), found.triangles
