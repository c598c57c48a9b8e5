"""The fit, from the input's vertices to their new places."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..errors import MeshError
from ..mesh.geometry import (
    dot,
    nearest_rotations,
    sum_rows,
    triangle_areas,
    vertex_areas,
)
from ..mesh.queries.samples import Samples
from ..mesh.symmetry import Mirror
from ..mesh.topology import compact, components, find_edges, halfedge_ends, mask_of
from ..progress import Progress
from ..repair.surface import Surface
from ..repair.symmetry import find_mirror, pair_vertices
from ..settings import MorphSettings
from ..support.arrays import Bools, Floats, Ints
from .arap import Deformation, Landmarks
from .fit_mesh import DENSE, FitMesh
from .limb_matching import find_limb_ends
from .nonrigid_icp import RegistrationProblem, register
from .overlap import APART, crop_to_reach, find_overlap, is_patch
from .projection import Projection, SurfaceProjector
from .report import FitReport, measure_fit, review_fit
from .rigid_alignment import Similarity
from .stand_in import StandIn
from .starts import choose_frame, list_starts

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

    def __init__(self, surface: Surface, exempt: Floats | None, progress: Progress) -> None:
        progress()
        self.surface, welded, part = surface, surface.mesh, surface.parts[0]
        self.origins, triangles = compact(surface.merged[welded.triangles.ravel()[part.corners]])
        self.own = np.full(len(welded.vertices), -1)  # the mesh's vertex for each of the input's
        self.own[self.origins] = np.arange(len(self.origins))
        self.own = self.own[surface.merged]
        points = welded.vertices[self.origins]
        mass = vertex_areas(triangles, triangle_areas(points, triangles), len(points))
        data_weights = np.ones(len(points)) if exempt is None else 1 - exempt[self.origins]
        fitted_area = dot(mass, data_weights)
        if not fitted_area > 0.01 * mass.sum():
            raise MeshError("Nearly all of the source is exempt from the fit. Exempt less of it.")
        self.size = np.sqrt(fitted_area)
        self.centre = np.average(points, 0, mass * data_weights)
        progress()
        edges = find_edges(triangles)
        progress()
        boundary = mask_of(np.array(edges[:2])[:, edges.uses == 1], len(points))
        self.mesh = FitMesh(
            self.normalize(points), triangles, edges, mass / self.size**2, boundary, data_weights
        )

    def normalize(self, points: Floats) -> Floats:
        return (points - self.centre) / self.size

    def reframe(self, frame: Similarity) -> None:
        """Take on the centre and size of a source that `frame` lays on this surface."""
        self.centre, self.size = self.centre + frame.offset * self.size, self.size * frame.scale
        self.mesh = self.mesh.reframe(frame.scale, frame.offset)

    def sample(self, triangles: Ints, weights: Floats) -> Samples:
        """Points on the mesh's triangles (k,) at barycentric `weights` (k, 3), on the input."""
        welded, part = self.surface.mesh, self.surface.parts[0]
        vertices = welded.triangles.ravel()[part.corners[triangles]]
        points = np.einsum("kjc,kj->kc", welded.vertices[vertices], weights)
        return Samples(points, part.origins[triangles], vertices, weights, part.corners[triangles])

    def mirror(self, symmetry: str) -> Mirror | None:
        welded, part = self.surface.mesh, self.surface.parts[0]
        found = find_mirror(welded.vertices, welded.triangles[part.origins], symmetry)
        if found is None:
            return None
        return Mirror(found.axis, (found.centre - self.centre[found.axis]) / self.size)


def fit_surface(
    source: FitSurface,
    target: FitSurface,
    pairs: Ints,
    placement: Floats,
    settings: MorphSettings,
    progress: Progress,
) -> Fit:
    """Align, register, project and measure.

    `pairs` (k, 2) are input vertices, and the rigid `placement` (4, 4)
    takes the source's input, as rows, to where it stands in the target's coordinates.
    """
    mesh, pinned, partners = source.mesh, source.own[pairs[:, 0]], target.own[pairs[:, 1]]
    rotation, tails = placement[:3, :3], source.mesh.points[pinned]
    offset = target.normalize(source.centre @ rotation + placement[3, :3])
    placed = Similarity(source.size / target.size, rotation, offset)
    ours, theirs = StandIn(mesh, pinned, progress), StandIn(target.mesh, partners, progress)
    taken, frame = choose_frame(
        ours.mesh, theirs.mesh, placed, tails, target.mesh.points[partners], settings, progress
    )
    only_part = settings.partial or (taken == "place" and is_patch(ours.mesh, theirs.mesh, placed))
    target.reframe(frame)
    goal, landmarks = target.mesh, Landmarks(pinned, tails, target.mesh.points[partners])
    ends = None
    if only_part:
        goal = crop_to_reach(goal, mesh.points @ frame.rotation)
        if not goal.data_weights.any():
            raise MeshError(APART)
        theirs = StandIn(goal, partners, progress)  # all its vertices go to what is within reach
        coarse = theirs.mesh
    else:
        coarse = theirs.mesh.reframe(frame.scale, frame.offset)
        ends = find_limb_ends(ours.mesh, progress), find_limb_ends(coarse, progress)
    marks = landmarks._replace(vertices=ours.cells[pinned])
    stiffness = RANGE ** (settings.stiffness - 0.5)
    problem = RegistrationProblem(ours.mesh, coarse, marks, ends, stiffness, only_part)
    starts = list_starts(problem, settings.align, taken, frame.rotation)
    registration = register(problem, starts, progress.span(0, 0.8))

    deformation, notes = registration.deformation, []
    if only_part:
        own, other = find_overlap(ours.mesh, deformation.points, coarse)
        mesh = mesh.reweigh(np.minimum(ours.interpolate(own), mesh.data_weights))
        goal = goal.reweigh(other[theirs.cells])
    points = ours.prolong(deformation)
    symmetrize = _symmetrizer(source, target, points, settings.symmetry, progress)
    if symmetrize is None and settings.symmetry not in ("none", "auto"):
        notes.append("The fit is not symmetric, since the target has no matching mirror plane.")
    shares = mesh.data_weights * min(2 * (1 - settings.stiffness), 1)
    projector = SurfaceProjector(mesh, goal, shares, progress.span(0.8, 0.95))
    projection = _project(projector, points, landmarks, symmetrize or np.copy)
    numbers = source.origins[ours.sites]
    verdict = review_fit(problem, starts, registration, rotation, settings.align, numbers)
    verdict = verdict._replace(doubtful=verdict.doubtful[ours.cells])
    report, poor = measure_fit(mesh, goal, projection, verdict, progress)

    inside, every = source.own >= 0, source.normalize(source.surface.mesh.vertices)
    moved, normals = projection.points[source.own], projection.normals[source.own] * inside[:, None]
    if not inside.all():
        deformation.points, labels = (
            projection.points[ours.sites],
            _label_components(source.surface),
        )
        progress()
        moved[~inside] = _carry_components(deformation, every[~inside], labels[~inside])
    _, under, weights = projector.nearest.find(moved, None, normals, len(goal.triangles) <= DENSE)
    positions, samples = moved * target.size + target.centre, target.sample(under, weights)
    return Fit(positions, samples, report, poor[source.own] & inside, verdict.notes + notes)


def _project(
    projector: SurfaceProjector,
    points: Floats,
    landmarks: Landmarks,
    symmetrize: Callable[[Floats], Floats],
) -> Projection:
    """Landmarks are met exactly, or half way where one vertex has several."""
    points, pinned = symmetrize(points), landmarks.vertices
    counts = np.bincount(pinned, minlength=len(points))[pinned, None]
    points[pinned] = met = sum_rows(pinned, landmarks.places, len(points))[pinned] / counts
    projection = projector.project_and_untangle(points, pinned)
    points = symmetrize(projection.points)
    points[pinned] = met
    return projection._replace(points=points)


def _symmetrizer(
    source: FitSurface, target: FitSurface, points: Floats, symmetry: str, progress: Progress
) -> Callable[[Floats], Floats] | None:
    """What averages points (n, 3) with their mirror partners, if the fit takes plane to plane."""
    mesh, own = source.mesh, source.mirror(symmetry)
    progress()
    if own is None or (other := target.mirror("auto")) is None:
        return None
    progress()
    partners = pair_vertices(mesh.points, mesh.triangles, own)
    if mesh.mass @ np.linalg.norm(other.reflect(points[partners]) - points, axis=1) > LOPSIDED:
        return None
    return lambda points: (points + other.reflect(points[partners])) / 2


def _label_components(surface: Surface) -> Ints:
    """Label the input's vertices by the connected piece that they are in."""
    tails, heads = halfedge_ends(surface.merged[surface.mesh.triangles])
    return components(tails, heads, len(surface.merged))[surface.merged]


def _carry_components(deformation: Deformation, points: Floats, labels: Ints) -> Floats:
    """Where `points` (k, 3) off the surface go with it. A small component moves as a solid."""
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
