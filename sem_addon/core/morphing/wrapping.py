"""The fit, from the input's vertices to their new places."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..errors import MeshError
from ..mesh.geometry import best_rotation, nearest_rotations, sum_rows, triangle_areas, vertex_areas
from ..mesh.topology import compact, components, find_edges, halfedge_ends, mask_of
from ..progress import SILENT, Progress
from ..sampling.sampler import Sampler, Samples
from ..settings import MorphSettings
from ..sphere.parameterize import Spheres
from ..support.arrays import Bools, Floats, Ints
from ..surface.surface import Surface
from ..surface.symmetry import Mirror, find_mirror, pair_vertices
from .deform import Anchors, Deformation
from .figures import FitReport, measure
from .fitting import fitted
from .form import Cloud, Form, keys_of
from .landing import Landing
from .starts import Start, rigid_starts
from .warp import warp

RANGE = 900.0  # of the last stiffness, over the setting's whole range
CARRIERS = 8  # vertices on which each vertex of a smaller part rides
SOLID = 0.2  # of the diagonal: a smaller part keeps its shape, and a larger one bends
LOPSIDED = 0.06  # a fit whose halves are farther apart on average is not made symmetric


class Wrapped(NamedTuple):
    positions: Floats
    samples: Samples
    report: FitReport
    poor: Bools
    notes: list[str]


class Body:
    """The largest part of a surface, with its handles whole, at an area of 1."""

    def __init__(self, spheres: Spheres, exempt: Floats | None = None) -> None:
        surface = spheres.surface
        self.surface, mesh, part = surface, surface.mesh, surface.parts[0]
        self.origins, triangles = compact(surface.merged[mesh.triangles.ravel()[part.corners]])
        self.own = np.full(len(mesh.vertices), -1)  # the form's vertex for each of the input's
        self.own[self.origins] = np.arange(len(self.origins))
        self.own = self.own[surface.merged]
        self.sphere = np.empty((len(self.origins), 3))  # at a cut handle, either side's place
        self.sphere[triangles] = spheres.points[0][part.real]
        points = mesh.vertices[self.origins]
        mass = vertex_areas(triangles, triangle_areas(points, triangles), len(points))
        grip = np.ones(len(points)) if exempt is None else 1 - exempt[self.origins]
        if not mass @ grip > 0.01 * mass.sum():
            raise MeshError("Nearly all of the source is exempt from the fit. Exempt less of it.")
        self.size, self.centre = np.sqrt(mass @ grip), np.average(points, 0, mass * grip)
        edges = find_edges(triangles)
        rim = mask_of(np.array(edges[:2])[:, edges.uses == 1], len(points))
        self.form = Form(self.inward(points), triangles, edges, mass / self.size**2, rim, grip)

    def inward(self, points: Floats) -> Floats:
        return (points - self.centre) / self.size

    def mirror(self, symmetry: str) -> Mirror | None:
        mesh, part = self.surface.mesh, self.surface.parts[0]
        if (found := find_mirror(mesh.vertices, mesh.triangles[part.origins], symmetry)) is None:
            return None
        return Mirror(found.axis, (found.centre - self.centre[found.axis]) / self.size)


def wrap(
    source: Body,
    target: Body,
    sampler: Sampler,
    pairs: Ints,
    settings: MorphSettings,
    progress: Progress,
) -> Wrapped:
    """`sampler` is the target's, and `pairs` are input vertices."""
    form, goal, notes = source.form, target.form, []
    theirs = "none" if settings.symmetry == "none" else "auto"
    mirrors = source.mirror(settings.symmetry), target.mirror(theirs)
    pinned, places = source.own[pairs[:, 0]], goal.points[target.own[pairs[:, 1]]]
    anchors = Anchors(pinned, form.points[pinned], places)
    starts = rigid_starts(Cloud(form, 200), Cloud(goal, 200), anchors.points, places)
    starts.append(Start(np.eye(3), partial(_guide, source, target, sampler, starts[0].turn, pairs)))
    firmness = RANGE ** (settings.stiffness - 0.5)
    deformation = fitted(form, goal, starts, anchors, firmness, progress.span(0, 0.8))

    points, even = deformation.points, _symmetrizer(form, deformation.points, *mirrors)
    if even is None and settings.symmetry not in ("none", "auto"):
        notes.append("The fit is not symmetric, since the target has no matching mirror plane.")
    points = points.copy() if even is None else even(points)
    counts = np.bincount(pinned, minlength=len(points))[pinned, None]
    points[pinned] = met = sum_rows(pinned, places, len(points))[pinned] / counts
    landing = Landing(form, goal, form.grip * min(2 * (1 - settings.stiffness), 1))
    landed = landing.land(points, pinned, progress.span(0.8, 0.95))
    if even is not None:
        landed = landed._replace(points=even(landed.points))
    landed.points[pinned] = met
    report, poor = measure(form, goal, landed)

    inside, every = source.own >= 0, source.inward(source.surface.mesh.vertices)
    moved, normals = landed.points[source.own], landed.normals[source.own] * inside[:, None]
    if not inside.all():
        deformation.points = landed.points
        moved[~inside] = _riding(deformation, every[~inside], _pieces(source.surface)[~inside])
    _, under, weights = landing.nearest.find(moved, None, normals)
    mesh, part = target.surface.mesh, target.surface.parts[0]
    vertices = mesh.triangles.ravel()[part.corners[under]]
    below = np.einsum("kjc,kj->kc", mesh.vertices[vertices], weights)
    samples = Samples(below, part.origins[under], vertices, weights, part.corners[under])
    return Wrapped(
        moved * target.size + target.centre, samples, report, poor[source.own] & inside, notes
    )


def _guide(
    source: Body, target: Body, sampler: Sampler, turn: Floats, pairs: Ints, some: Ints
) -> Floats:
    """The sphere's morph of some vertices, with the spheres aligned as the surfaces are by `turn`.
    It finds a limb whatever its pose."""
    form, goal, step = source.form, target.form, len(target.origins) // 5000 + 1
    tree = cKDTree(keys_of(goal.points, goal.normals)[::step])
    found = step * tree.query(keys_of(form.points[some] @ turn, form.normals[some] @ turn))[1]
    rotation = best_rotation(source.sphere[some], target.sphere[found], form.grip[some])
    points = source.sphere[np.r_[source.own[pairs[:, 0]], some]] @ rotation
    if len(pairs):
        points = warp(points, np.arange(len(pairs)), target.sphere[target.own[pairs[:, 1]]], SILENT)
    return target.inward(sampler.sample(points[len(pairs) :]).positions)


def _symmetrizer(
    form: Form, points: Floats, own: Mirror | None, other: Mirror | None
) -> Callable[[Floats], Floats] | None:
    if own is None or other is None:
        return None
    partners = pair_vertices(form.points, form.triangles, own)
    if form.mass @ np.linalg.norm(other.reflect(points[partners]) - points, axis=1) > LOPSIDED:
        return None
    return lambda points: (points + other.reflect(points[partners])) / 2


def _pieces(surface: Surface) -> Ints:
    """Label the input's vertices by the connected piece that they are in."""
    tails, heads = halfedge_ends(surface.merged[surface.mesh.triangles])
    return components(tails, heads, len(surface.merged))[surface.merged]


def _riding(deformation: Deformation, points: Floats, pieces: Ints) -> Floats:
    """Where points off the surface go with it."""
    form, pieces = deformation.form, np.unique(pieces, return_inverse=True)[1]
    distances, carriers = cKDTree(form.points).query(points, min(CARRIERS, len(form.points)))
    weights = 1 / (distances + distances[:, :1] + 1e-12) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    moved = np.einsum(
        "jkc,kj->kc", [deformation.carried(each, points) for each in carriers.T], weights
    )
    maps = (deformation.turns * deformation.scales)[..., carriers[:, 0]].reshape(9, -1).T
    counts = np.bincount(pieces)[:, None]
    before, after, maps = (sum_rows(pieces, each, 0) / counts for each in (points, moved, maps))
    maps = maps.reshape(-1, 3, 3)
    scales = np.linalg.svd(maps, compute_uv=False).mean(axis=1)
    maps, offsets = nearest_rotations(maps) * scales[:, None, None], points - before[pieces]
    large = mask_of(
        pieces[np.linalg.norm(offsets, axis=1) > SOLID / 2 * form.diagonal], len(counts)
    )
    solid = after[pieces] + np.einsum("ka,kac->kc", offsets, maps[pieces])
    return np.where(large[pieces, None], moved, solid)
