"""The fit, from the input's vertices to their new places."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import MeshError
from ..mesh.geometry import (
    dot,
    nearest_rotations,
    sum_rows,
    triangle_areas,
    vertex_areas,
)
from ..mesh.queries.samples import Samples, blend
from ..mesh.symmetry import Mirror, Symmetry
from ..mesh.topology import compact, components, halfedge_ends, mask_of
from ..mesh.triangle_mesh import TriangleMesh
from ..progress import Progress
from ..repair.surface import Surface
from ..repair.symmetry import find_mirror, pair_vertices
from ..settings import MorphSettings
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import cKDTree
from .arap import Deformation, Landmarks
from .doubts import review_fit
from .features.limb_matching import find_limb_ends
from .finishing.projection import Projection, SurfaceProjector
from .finishing.untangling import Untangler
from .fit_mesh import DENSE_FROM, FitMesh
from .landmarks.anchors import Anchors, Spots
from .nonrigid_icp import RegistrationProblem, deform_onto_target
from .overlap import APART, crop_to_reach, find_overlap, is_patch
from .report import FitReport, measure_fit
from .rigid_alignment import Similarity
from .stand_in import StandIn
from .starts import choose_frame, compare_reliefs, list_starts
from .tuning import FitTuning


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
        self.surface = surface
        welded, part = surface.mesh, surface.parts[0]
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
        geometry = TriangleMesh(self.normalize(points), triangles)
        self.mesh = FitMesh(geometry, mass / self.size**2, geometry.on_boundary, data_weights)
        progress()

    def normalize(self, points: Floats) -> Floats:
        return (points - self.centre) / self.size

    def locate(self, spots: Spots) -> Floats:
        """Find the places (k, 3) of spots on the input, on the mesh."""
        return blend(self.mesh.points, self.own[spots.corners], spots.weights)

    def reframe(self, frame: Similarity) -> None:
        """Take on the centre and size of a source that `frame` lays on this surface."""
        self.centre = self.centre + frame.offset * self.size
        self.size *= frame.scale
        self.mesh = self.mesh.reframe(frame.scale, frame.offset)

    def sample(self, triangles: Ints, weights: Floats) -> Samples:
        """Sample the input on the mesh's `triangles` (k,), at barycentric `weights` (k, 3)."""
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
    anchors: Anchors,
    placement: Floats,
    settings: MorphSettings,
    tuning: FitTuning,
    progress: Progress,
) -> Fit:
    """Align, register, project and measure.

    The rigid `placement` (4, 4) takes the source's input, as
    rows, to where it stands in the target's coordinates.
    """
    mesh = source.mesh
    pinned, partners = source.own[anchors.source.vertices], target.own[anchors.target.vertices]
    tails = source.locate(anchors.source)
    rotation = placement[:3, :3]
    offset = target.normalize(source.centre @ rotation + placement[3, :3])
    placed = Similarity(source.size / target.size, rotation, offset)
    ours = StandIn(mesh, pinned, tuning, progress)
    theirs = StandIn(target.mesh, partners, tuning, progress)
    heads = target.locate(anchors.target)
    taken, frame = choose_frame(
        ours.mesh, theirs.mesh, placed, tails, heads, settings, tuning, progress
    )
    only_part = settings.partial or (taken == "place" and is_patch(ours.mesh, theirs.mesh, placed))
    target.reframe(frame)
    goal = target.mesh
    landmarks = Landmarks(pinned, tails, target.locate(anchors.target))
    ends = None
    if only_part:
        goal = crop_to_reach(goal, mesh.points @ frame.rotation)
        if not goal.data_weights.any():
            raise MeshError(APART)
        theirs = StandIn(goal, partners, tuning, progress)  # its vertices go to what is in reach
        coarse = theirs.mesh
    else:
        coarse = theirs.mesh.reframe(frame.scale, frame.offset)
        ends = find_limb_ends(ours.mesh, progress), find_limb_ends(coarse, progress)
    marks = landmarks._replace(vertices=ours.level.cells[pinned])
    stiffness = tuning.stiffness_range ** (settings.stiffness - 0.5)
    problem = RegistrationProblem(ours.mesh, coarse, marks, ends, stiffness, only_part, tuning)
    problem = problem._replace(reliefs=compare_reliefs(problem, settings.align, frame.rotation))
    starts = list_starts(problem, settings.align, taken, frame.rotation)
    registration = deform_onto_target(problem, starts, progress.span(0, 0.8))

    deformation = registration.deformation
    if only_part:
        own, other = find_overlap(ours.mesh, deformation.points, coarse)
        mesh = mesh.reweigh(np.minimum(ours.interpolate(own), mesh.data_weights))
        goal = goal.reweigh(other[theirs.level.cells])
    points = ours.prolong(deformation)
    symmetry = _carry_symmetry(source, target, points, settings.symmetry, tuning, progress)
    notes = []
    if symmetry is None and settings.symmetry not in ("none", "auto"):
        notes.append("The fit is not symmetric, since the target has no matching mirror plane.")
    shares = mesh.data_weights * min(2 * (1 - settings.stiffness), 1)
    projector = SurfaceProjector(mesh, goal, shares, progress)
    spare = registration.spare[ours.level.cells]
    landmarks = _move_to_vertices(
        landmarks, source.own[anchors.source.corners], anchors.source.weights, points, projector
    )
    finishing = progress.span(0.8, 0.95)
    projection, cutting = _project(projector, points, landmarks, spare, symmetry, tuning, finishing)
    numbers = source.origins[ours.level.sites]
    verdict = review_fit(problem, starts, registration, rotation, settings.align, numbers)
    verdict = verdict._replace(doubtful=verdict.doubtful[ours.level.cells])
    report, poor = measure_fit(mesh, goal, projection, cutting, verdict, progress)

    inside = source.own >= 0
    moved = projection.points[source.own]
    normals = projection.normals[source.own] * inside[:, None]
    if not inside.all():
        deformation.points = projection.points[ours.level.sites]
        riders = source.normalize(source.surface.mesh.vertices[~inside])
        labels = _label_components(source.surface)[~inside]
        progress()
        moved[~inside] = _carry_components(deformation, riders, labels, tuning)
    _, under, weights = projector.nearest.find(
        moved, None, normals, len(goal.triangles) <= DENSE_FROM
    )
    positions = moved * target.size + target.centre
    samples = target.sample(under, weights)
    return Fit(positions, samples, report, poor[source.own] & inside, verdict.notes + notes)


def _move_to_vertices(
    landmarks: Landmarks,
    corners: Ints,
    weights: Floats,
    points: Floats,
    projector: SurfaceProjector,
) -> Landmarks:
    """Find the places of the landmarks' vertices that take the landmarks themselves to theirs.

    Each lies between its `corners` (k, 3) by `weights` (k, 3), and the source is at `points`.
    """
    beside = weights.max(axis=1) < 1
    if not beside.any():
        return landmarks
    corners, weights = corners[beside], weights[beside]
    landed = points.copy()
    landed[corners.ravel()] = projector.nearest.find(points[corners.ravel()]).positions
    levers = (weights * np.isin(corners, landmarks.vertices)).sum(axis=1, keepdims=True)
    moves = (landmarks.places[beside] - blend(landed, corners, weights)) / levers
    places = landmarks.places.copy()
    places[beside] = projector.nearest.find(landed[landmarks.vertices[beside]] + moves).positions
    return landmarks._replace(places=places)


def _project(
    projector: SurfaceProjector,
    points: Floats,
    landmarks: Landmarks,
    spare: Bools,
    symmetry: Symmetry | None,
    tuning: FitTuning,
    progress: Progress,
) -> tuple[Projection, Bools]:
    """Lay the `spare` vertices (n,) flat, project and untangle. Also return the faces (m,) that
    still cut through others. Landmarks are met exactly, or half way where a vertex has several."""
    symmetrize = np.copy if symmetry is None else symmetry.symmetrize
    pinned = landmarks.vertices
    counts = np.bincount(pinned, minlength=len(points))[pinned, None]
    met = sum_rows(pinned, landmarks.places, len(points))[pinned] / counts
    registered = symmetrize(points)
    registered[pinned] = met
    untangler = Untangler(projector, pinned, symmetry, tuning.untangling, progress)
    registered = untangler.lay_flat(registered, spare)
    points, normals = projector.wrap(registered, tuning.wraps)
    points = symmetrize(points)
    points[pinned] = met
    return untangler.untangle(projector.measure(points, normals), registered)


def _carry_symmetry(
    source: FitSurface,
    target: FitSurface,
    points: Floats,
    asked: str,
    tuning: FitTuning,
    progress: Progress,
) -> Symmetry | None:
    """Give the source's pairing of vertices the target's plane, if the fit to `points` (n, 3)
    takes one mirror to the other."""
    own = source.mirror(asked)
    progress()
    if own is None or (other := target.mirror("auto")) is None:
        return None
    progress()
    partners = pair_vertices(source.mesh.points, source.mesh.triangles, own)
    gaps = np.linalg.norm(other.reflect(points[partners]) - points, axis=1)
    return None if source.mesh.mass @ gaps > tuning.most_asymmetry else Symmetry(partners, other)


def _label_components(surface: Surface) -> Ints:
    """Label the input's vertices by the connected piece that they are in."""
    tails, heads = halfedge_ends(surface.merged[surface.mesh.triangles])
    return components(tails, heads, len(surface.merged))[surface.merged]


def _carry_components(
    deformation: Deformation, points: Floats, labels: Ints, tuning: FitTuning
) -> Floats:
    """Move `points` (k, 3) off the surface along with it. A small component moves as a solid."""
    mesh = deformation.mesh
    labels = np.unique(labels, return_inverse=True)[1]
    distances, carriers = cKDTree(mesh.points).query(points, min(tuning.carriers, len(mesh.points)))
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
    maps = nearest_rotations(maps) * scales[:, None, None]
    offsets = points - before[labels]
    outlying = np.linalg.norm(offsets, axis=1) > tuning.solid_size / 2 * mesh.geometry.extent
    large = mask_of(labels[outlying], len(counts))
    solid = after[labels] + np.einsum("ka,kac->kc", offsets, maps[labels])
    return np.where(large[labels, None], moved, solid)
