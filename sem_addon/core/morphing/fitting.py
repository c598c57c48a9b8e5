"""The fit, from the input's vertices to their new places."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..errors import MeshError
from ..mesh.geometry import (
    best_rotation,
    nearest_rotations,
    sum_rows,
    triangle_areas,
    vertex_areas,
)
from ..mesh.topology import compact, components, find_edges, halfedge_ends, mask_of
from ..progress import SILENT, Progress
from ..sampling.sampler import Sampler, Samples
from ..settings import MorphSettings
from ..sphere.parameterize import Spheres
from ..support.arrays import Bools, Floats, Ints
from ..surface.surface import Surface
from ..surface.symmetry import Mirror, find_mirror, pair_vertices
from .arap import Deformation, Landmarks
from .fit_mesh import FitMesh, PointCloud, oriented_points
from .landmark_flow import flow_to_landmarks
from .projection import Projector
from .registration import register
from .report import FitReport, measure_fit
from .rigid_alignment import Start, find_rigid_starts

RANGE = 900.0  # of the last stiffness, over the setting's whole range
CARRIERS = 8  # vertices on which each vertex of a smaller part rides
SOLID = 0.2  # of the diagonal: a smaller part keeps its shape, and a larger one bends
LOPSIDED = 0.06  # a fit whose halves are farther apart on average is not made symmetric


class Fit(NamedTuple):
    positions: Floats
    samples: Samples
    report: FitReport
    poor: Bools
    notes: list[str]


class FitSurface:
    """The largest part of a surface, with its handles whole, at an area of 1."""

    def __init__(self, spheres: Spheres, exempt: Floats | None = None) -> None:
        surface = spheres.surface
        self.surface, welded, part = surface, surface.mesh, surface.parts[0]
        self.origins, triangles = compact(surface.merged[welded.triangles.ravel()[part.corners]])
        self.own = np.full(len(welded.vertices), -1)  # the form's vertex for each of the input's
        self.own[self.origins] = np.arange(len(self.origins))
        self.own = self.own[surface.merged]
        self.sphere = np.empty((len(self.origins), 3))  # at a cut handle, either side's place
        self.sphere[triangles] = spheres.points[0][part.real]
        points = welded.vertices[self.origins]
        mass = vertex_areas(triangles, triangle_areas(points, triangles), len(points))
        data_weights = np.ones(len(points)) if exempt is None else 1 - exempt[self.origins]
        if not mass @ data_weights > 0.01 * mass.sum():
            raise MeshError("Nearly all of the source is exempt from the fit. Exempt less of it.")
        self.size, self.centre = (
            np.sqrt(mass @ data_weights),
            np.average(points, 0, mass * data_weights),
        )
        edges = find_edges(triangles)
        boundary = mask_of(np.array(edges[:2])[:, edges.uses == 1], len(points))
        self.mesh = FitMesh(
            self.normalize(points), triangles, edges, mass / self.size**2, boundary, data_weights
        )

    def normalize(self, points: Floats) -> Floats:
        return (points - self.centre) / self.size

    def mirror(self, symmetry: str) -> Mirror | None:
        welded, part = self.surface.mesh, self.surface.parts[0]
        if (
            found := find_mirror(welded.vertices, welded.triangles[part.origins], symmetry)
        ) is None:
            return None
        return Mirror(found.axis, (found.centre - self.centre[found.axis]) / self.size)


def fit_surface(
    source: FitSurface,
    target: FitSurface,
    sampler: Sampler,
    pairs: Ints,
    settings: MorphSettings,
    progress: Progress,
) -> Fit:
    """`sampler` is the target's, and `pairs` are input vertices."""
    mesh, goal, notes = source.mesh, target.mesh, []
    theirs = "none" if settings.symmetry == "none" else "auto"
    mirrors = source.mirror(settings.symmetry), target.mirror(theirs)
    pinned, places = source.own[pairs[:, 0]], goal.points[target.own[pairs[:, 1]]]
    landmarks = Landmarks(pinned, mesh.points[pinned], places)
    starts = find_rigid_starts(
        PointCloud(mesh, 200), PointCloud(goal, 200), landmarks.points, places
    )
    starts.append(
        Start(np.eye(3), partial(_sphere_guide, source, target, sampler, starts[0].rotation, pairs))
    )
    stiffness_scale = RANGE ** (settings.stiffness - 0.5)
    deformation = register(mesh, goal, starts, landmarks, stiffness_scale, progress.span(0, 0.8))

    points, symmetrize = deformation.points, _symmetrizer(mesh, deformation.points, *mirrors)
    if symmetrize is None and settings.symmetry not in ("none", "auto"):
        notes.append("The fit is not symmetric, since the target has no matching mirror plane.")
    points = points.copy() if symmetrize is None else symmetrize(points)
    counts = np.bincount(pinned, minlength=len(points))[pinned, None]
    points[pinned] = met = sum_rows(pinned, places, len(points))[pinned] / counts
    projector = Projector(mesh, goal, mesh.data_weights * min(2 * (1 - settings.stiffness), 1))
    projection = projector.project_and_untangle(points, pinned, progress.span(0.8, 0.95))
    if symmetrize is not None:
        projection = projection._replace(points=symmetrize(projection.points))
    projection.points[pinned] = met
    report, poor = measure_fit(mesh, goal, projection)

    inside, every = source.own >= 0, source.normalize(source.surface.mesh.vertices)
    moved, normals = projection.points[source.own], projection.normals[source.own] * inside[:, None]
    if not inside.all():
        deformation.points = projection.points
        moved[~inside] = _carry_components(
            deformation, every[~inside], _label_components(source.surface)[~inside]
        )
    _, under, weights = projector.nearest.find(moved, None, normals)
    welded, part = target.surface.mesh, target.surface.parts[0]
    vertices = welded.triangles.ravel()[part.corners[under]]
    below = np.einsum("kjc,kj->kc", welded.vertices[vertices], weights)
    samples = Samples(below, part.origins[under], vertices, weights, part.corners[under])
    return Fit(
        moved * target.size + target.centre, samples, report, poor[source.own] & inside, notes
    )


def _sphere_guide(
    source: FitSurface,
    target: FitSurface,
    sampler: Sampler,
    rotation: Floats,
    pairs: Ints,
    some: Ints,
) -> Floats:
    """The sphere's morph of some vertices, aligned as the surfaces are by `rotation`.
    It finds a limb whatever its pose."""
    mesh, goal, step = source.mesh, target.mesh, len(target.origins) // 5000 + 1
    tree = cKDTree(oriented_points(goal.points, goal.normals)[::step])
    found = (
        step
        * tree.query(oriented_points(mesh.points[some] @ rotation, mesh.normals[some] @ rotation))[
            1
        ]
    )
    rotation = best_rotation(source.sphere[some], target.sphere[found], mesh.data_weights[some])
    points = source.sphere[np.r_[source.own[pairs[:, 0]], some]] @ rotation
    if len(pairs):
        points = flow_to_landmarks(
            points, np.arange(len(pairs)), target.sphere[target.own[pairs[:, 1]]], SILENT
        )
    return target.normalize(sampler.sample(points[len(pairs) :]).positions)


def _symmetrizer(
    mesh: FitMesh, points: Floats, own: Mirror | None, other: Mirror | None
) -> Callable[[Floats], Floats] | None:
    if own is None or other is None:
        return None
    partners = pair_vertices(mesh.points, mesh.triangles, own)
    if mesh.mass @ np.linalg.norm(other.reflect(points[partners]) - points, axis=1) > LOPSIDED:
        return None
    return lambda points: (points + other.reflect(points[partners])) / 2


def _label_components(surface: Surface) -> Ints:
    """Label the input's vertices by the connected piece that they are in."""
    tails, heads = halfedge_ends(surface.merged[surface.mesh.triangles])
    return components(tails, heads, len(surface.merged))[surface.merged]


def _carry_components(deformation: Deformation, points: Floats, labels: Ints) -> Floats:
    """Where points off the surface go with it."""
    mesh, labels = deformation.mesh, np.unique(labels, return_inverse=True)[1]
    distances, carriers = cKDTree(mesh.points).query(points, min(CARRIERS, len(mesh.points)))
    weights = 1 / (distances + distances[:, :1] + 1e-12) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    moved = np.einsum(
        "jkc,kj->kc", [deformation.transform_points(each, points) for each in carriers.T], weights
    )
    maps = (deformation.rotations * deformation.scales)[..., carriers[:, 0]].reshape(9, -1).T
    counts = np.bincount(labels)[:, None]
    before, after, maps = (sum_rows(labels, each, 0) / counts for each in (points, moved, maps))
    maps = maps.reshape(-1, 3, 3)
    scales = np.linalg.svd(maps, compute_uv=False).mean(axis=1)
    maps, offsets = nearest_rotations(maps) * scales[:, None, None], points - before[labels]
    large = mask_of(
        labels[np.linalg.norm(offsets, axis=1) > SOLID / 2 * mesh.diagonal], len(counts)
    )
    solid = after[labels] + np.einsum("ka,kac->kc", offsets, maps[labels])
    return np.where(large[labels, None], moved, solid)
