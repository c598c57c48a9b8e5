"""Matching a template to one member of its family, point for point.

The two soft spheres give a first match for each rotation between them. From the likeliest
rotations, the template is deformed onto the member by point-to-plane ICP under a Gaussian process
prior (Lüthi et al., 2018), and the deformation that explains the member best wins. Every match is a
direction on the member's sphere, so it lies on the member.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import nearest_rotations, sum_rows, unit
from ..mesh.queries.samples import blend
from ..mesh.triangle_mesh import TriangleMesh
from ..optimize.rest_mesh import RestMesh
from ..progress import Progress, ProgressCallback
from ..sparse.factor import factorize
from ..sparse.iterative import laplacian_matrix
from ..spectral.basis import degrees_of, synthesize
from ..spectral.soft_map import sphere_grid, sphere_locator
from ..sphere.unfolding.unfold import unfold
from ..support.arrays import Floats, Ints
from ..support.libraries import Rotation, cKDTree, sparse
from .template import LIKENESS_FACES, Template

REFLECTION = np.diag([-1.0, 1, 1])


class Stage(NamedTuple):
    """One round of the competition between the starts."""

    starts: int  # that take part
    faces: int  # of the template's grid
    degree: int  # of the harmonics that deform it
    steps: int
    noises: tuple[float, float]  # of the member about the fit, at the first and the last step


@dataclass(frozen=True)
class MatchTuning:
    """Lengths are in units of a shape's RMS radius."""

    rotations: int = 1500  # that are tried between the spheres
    apart: float = 0.35  # radians between two starts
    stages: tuple[Stage, ...] = (
        Stage(32, 320, 2, 5, (0.1, 0.03)),
        Stage(10, 1280, 4, 8, (0.05, 0.01)),
        Stage(3, 2880, 6, 8, (0.02, 0.004)),
        Stage(1, 8000, 10, 8, (0.01, 0.003)),
    )
    affine: float = 0.3  # the prior's spread of the linear map
    bending: float = 0.5  # and of a harmonic's coefficient, before it falls with the degree
    falloff: float = 2.0  # the power of the degree by which it falls
    evidence: float = 150.0  # how many independent measurements a surface counts as
    normal_weight: float = 0.1  # the distance that a unit difference of normals counts as
    holding: float = 10.0  # how firmly a vertex holds its closest point, against its neighbours
    reach: float = 0.01  # the miss at which it lets go
    mirror_margin: float = 0.9  # a mirror image is taken only if its cost is below this share


class Match(NamedTuple):
    directions: Floats  # (n, 3) on the member's soft sphere, for the template's vertices
    misfit: float  # the RMS distance that the smooth deformation leaves, both ways
    strain: float  # how far the deformation is from a similarity, as an RMS distance
    mirrored: bool  # whether the member is taken as a mirror image


class _Fit(NamedTuple):
    weights: Floats  # (b, 3) of the basis functions, in the template's frame
    rotation: Floats  # (3, 3) from there to the member's. It may be a reflection
    cost: float = np.inf


def match_member(
    template: Template,
    likeness: Floats,
    mirror: bool,
    tuning: MatchTuning = MatchTuning(),
    progress: ProgressCallback | None = None,
) -> Match:
    """Match the template to a member's likeness (g, 3), which with `mirror` may be mirrored."""
    whole = Progress(progress, stage="Matching")
    target, found = _Target(likeness.astype(float), tuning), []
    for hand in (np.eye(3), REFLECTION)[: 1 + mirror]:
        first = _Deformable(template.likeness, tuning.stages[0], tuning)
        fits = [first.fit_to(each) for each in _find_starts(first, target, hand, tuning)]
        for stage in tuning.stages[:-1]:
            whole.tick()
            level = _Deformable(template.likeness, stage, tuning)
            fits = [level.refine(fit, target) for fit in fits[: stage.starts]]
            fits.sort(key=lambda fit: fit.cost)
        found.append(fits[0])
    mirrored = mirror and found[1].cost < tuning.mirror_margin * found[0].cost
    whole(0.7)
    last = _Deformable(template.likeness, tuning.stages[-1], tuning)
    match = last.project(last.refine(found[mirrored], target), target)
    directions = resample(match.directions, tuning.stages[-1].faces, template.directions)
    return match._replace(directions=unit(directions), mirrored=mirrored)


def resample(values: Floats, faces: int, directions: Floats) -> Floats:
    """Interpolate values (g, c) at the vertices of the sphere's grid of `faces`, in directions."""
    found, weights = sphere_locator(faces).find(directions)
    return blend(values, sphere_grid(faces).triangles[found], weights)


class _Target:
    """A member's likeness, for closest points that face the right way."""

    def __init__(self, points: Floats, tuning: MatchTuning) -> None:
        self.mesh = sphere_grid(LIKENESS_FACES).with_points(points)
        self._weight = tuning.normal_weight
        self._tree = cKDTree(np.hstack([points, self._weight * self.mesh.vertex_normals]))

    def find(self, points: Floats, normals: Floats) -> Ints:
        """Return the vertex (k,) that is nearest to each point, in place and normal together."""
        return self._tree.query(np.hstack([points, self._weight * normals]), eps=0.5)[1]


class _Deformable:
    """The template on one stage's grid, with the functions that deform it and their prior."""

    def __init__(self, likeness: Floats, stage: Stage, tuning: MatchTuning) -> None:
        self.grid, self._stage, self._tuning = sphere_grid(stage.faces), stage, tuning
        self.points = resample(likeness.astype(float), LIKENESS_FACES, self.grid.points)
        self._basis = np.hstack([self.points, _harmonics(stage.faces, stage.degree)])
        degrees = degrees_of((stage.degree + 1) ** 2)
        spreads = np.r_[
            [tuning.affine] * 3, 1e3, tuning.bending / (1 + degrees[1:]) ** tuning.falloff
        ]
        self._precisions = spreads**-2

    def fit_to(self, places: Floats) -> _Fit:
        """Return the deformation that takes the grid's vertices near to these places (k, 3)."""
        rotation = _best_orthogonal(self.points, places)
        weight = self._tuning.evidence / len(places) / self._stage.noises[0] ** 2
        normal = weight * self._basis.T @ self._basis + np.diag(self._precisions)
        offsets: Floats = places @ rotation.T - self.points
        return _Fit(np.linalg.solve(normal, weight * self._basis.T @ offsets), rotation)

    def refine(self, fit: _Fit, target: _Target) -> _Fit:
        """Take this stage's steps of ICP, and find the cost of the result."""
        weights = np.zeros((len(self._precisions), 3))
        weights[: len(fit.weights)] = fit.weights
        fit = fit._replace(weights=weights)
        for noise in np.geomspace(*self._stage.noises, self._stage.steps):
            fit = self._step(self._absorb_rotation(fit), target, noise)
        *_, gaps = self._pair(self._deform(fit), target)
        prior = self._precisions @ (fit.weights**2).sum(axis=1)
        return fit._replace(
            cost=float(np.log1p(gaps**2 / noise**2).mean() + prior / self._tuning.evidence)
        )

    def project(self, fit: _Fit, target: _Target) -> Match:
        """Return where each deformed vertex meets the member."""
        moved = self._deform(fit)
        nearest = target.find(moved.points, moved.vertex_normals)
        directions = _slide(target.mesh, nearest, moved.points)
        misses = resample(target.mesh.points, LIKENESS_FACES, directions) - moved.points
        directions = self._unfold(directions, np.linalg.norm(misses, axis=1), moved.triangles)
        *_, gaps = self._pair(moved, target)
        flat = moved.points - moved.points.mean(axis=0)
        strain = flat - self.points @ _best_orthogonal(self.points, flat)
        return Match(
            directions,
            float(np.sqrt((gaps**2).mean())),
            float(np.sqrt((strain**2).sum(axis=1).mean())),
            False,
        )

    def _unfold(self, directions: Floats, misses: Floats, triangles: Ints) -> Floats:
        """Return a bijection (k, 3) of the sphere near to these directions.

        Closest points leave out what the deformation `misses` (k,), so there the map is harmonic.
        """
        trust = self._tuning.holding / (1 + (misses / self._tuning.reach) ** 2) ** 2
        edges = self.grid.edges
        laplacian = laplacian_matrix(edges, np.ones(len(edges.low)), self.grid.size)
        matrix = sparse.diags(trust) + laplacian
        smooth = unit(factorize(matrix)(trust[:, None] * directions))
        return unfold(self.grid.points, RestMesh.of(self.grid.points, triangles), smooth)

    def _deform(self, fit: _Fit) -> TriangleMesh:
        """Return the deformed template in the member's frame, with its faces outwards."""
        points = (self.points + self._basis @ fit.weights) @ fit.rotation
        return TriangleMesh(
            points, self.grid.triangles[:, :: int(np.sign(np.linalg.det(fit.rotation)))]
        )

    def _pair(self, moved: TriangleMesh, target: _Target) -> tuple[Ints, Floats, Floats]:
        """Pair the template's vertices with the member's, from both sides.

        Return each pair's vertex (j,) on the template, its mean normal (j, 3), and its distance
        (j,) along that, which a common curve leaves 0.
        """
        theirs = target.mesh
        some = np.arange(0, theirs.size, max(theirs.size // moved.size, 1) | 1)
        forward = target.find(moved.points, moved.vertex_normals)
        weight = self._tuning.normal_weight
        tree = cKDTree(
            np.hstack([moved.points, weight * moved.vertex_normals]), balanced_tree=False
        )
        backward = tree.query(
            np.hstack([theirs.points[some], weight * theirs.vertex_normals[some]]), eps=0.5
        )[1]
        ours, partners = np.r_[np.arange(moved.size), backward], np.r_[forward, some]
        normals = unit(moved.vertex_normals[ours] + theirs.vertex_normals[partners])
        gaps = np.einsum("jc,jc->j", theirs.points[partners] - moved.points[ours], normals)
        return ours, normals, gaps

    def _step(self, fit: _Fit, target: _Target, noise: float) -> _Fit:
        """Solve for the weights under the symmetric point-to-plane error (Rusinkiewicz, 2019)."""
        moved = self._deform(fit)
        ours, normals, gaps = self._pair(moved, target)
        spread = max(noise, float(np.median(abs(gaps))))
        trust = self._tuning.evidence / len(gaps) / noise**2 / (1 + (gaps / (3 * spread)) ** 2)
        # Each vertex's pairs are summed, and act along the mean of their normals.
        normals = normals @ fit.rotation.T
        totals = np.bincount(ours, trust)
        along = unit(sum_rows(ours, trust[:, None] * normals, moved.size))
        pulls = np.bincount(ours, trust * gaps) / np.sqrt(totals)
        rows = (self._basis[:, :, None] * (np.sqrt(totals)[:, None] * along)[:, None]).reshape(
            moved.size, -1
        )
        precisions = self._precisions.repeat(3)
        change = np.linalg.solve(
            rows.T @ rows + np.diag(precisions), rows.T @ pulls - precisions * fit.weights.ravel()
        )
        return fit._replace(weights=fit.weights + change.reshape(-1, 3))

    def _absorb_rotation(self, fit: _Fit) -> _Fit:
        """Move what the deformation turns into the fit's rotation, where the prior ignores it."""
        turn = _best_orthogonal(self.points, self.points + self._basis @ fit.weights)
        weights = fit.weights @ turn.T
        weights[:3] = weights[:3] + turn.T - np.eye(3)
        return _Fit(weights, turn @ fit.rotation)


def _find_starts(
    template: _Deformable, target: _Target, hand: Floats, tuning: MatchTuning
) -> list[Floats]:
    """Return the member's points (k, 3) for the template's under the likeliest rotations of its
    sphere, the best first. `hand` (3, 3) may mirror the sphere."""
    rotations = _rotations(tuning.rotations)
    turned = (template.grid.points @ hand) @ rotations
    places = target.mesh.points[_nearest_vertices(turned)]
    places -= places.mean(axis=1, keepdims=True)
    covariances = (template.points @ hand).T @ places
    agreement = (nearest_rotations(covariances) * covariances).sum(axis=(1, 2))
    errors = (places**2).sum(axis=(1, 2)) - 2 * agreement
    starts = []
    for _ in range(tuning.stages[0].starts):
        best = int(errors.argmin())
        starts.append(places[best])
        errors[(rotations * rotations[best]).sum(axis=(1, 2)) > 1 + 2 * np.cos(tuning.apart)] = (
            np.inf
        )
    return starts


def _slide(mesh: TriangleMesh, nearest: Ints, points: Floats) -> Floats:
    """Return the directions (k, 3) on a likeness's sphere of its closest points to `points`, by
    Gauss-Newton steps from its `nearest` vertices."""
    grid, locator = sphere_grid(LIKENESS_FACES), sphere_locator(LIKENESS_FACES)
    directions, reach = grid.points[nearest], np.sqrt(4 * np.pi / grid.size)
    for _ in range(4):
        found, weights = locator.find(directions)
        corners, around = mesh.points[mesh.triangles[found]], grid.points[grid.triangles[found]]
        sides = corners[:, 1:] - corners[:, :1]
        grams: Floats = sides @ sides.swapaxes(1, 2)
        grams = (
            grams
            + 1e-3 * grams.trace(axis1=1, axis2=2)[:, None, None] * np.eye(2)
            + 1e-30 * np.eye(2)
        )
        gaps = points - np.einsum("kj,kjc->kc", weights, corners)
        steps = np.einsum(
            "kj,kjc->kc",
            np.linalg.solve(grams, sides @ gaps[..., None])[..., 0],
            around[:, 1:] - around[:, :1],
        )
        directions = unit(
            directions + steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True) / reach, 1)
        )
        reach *= 0.7
    return directions


def _best_orthogonal(moving: Floats, fixed: Floats) -> Floats:
    """Return the rotation or reflection that takes centred points (k, 3) nearest to others."""
    left, _, right = np.linalg.svd(moving.T @ (fixed - fixed.mean(axis=0)))
    return left @ right


def _nearest_vertices(directions: Floats) -> Ints:
    """Return a vertex of the likeness's grid near to each direction (..., 3), from a table."""
    table = _vertex_table()
    cells = ((directions + 1) * (len(table) - 1) / 2 + 0.5).astype(np.int64)
    return table[cells[..., 0], cells[..., 1], cells[..., 2]]


@cache
def _vertex_table(side: int = 41) -> Ints:
    centres = np.stack(np.meshgrid(*[np.linspace(-1, 1, side)] * 3, indexing="ij"), axis=-1)
    return (
        cKDTree(sphere_grid(LIKENESS_FACES).points)
        .query(unit(centres.reshape(-1, 3) + 1e-9))[1]
        .reshape(side, side, side)
    )


@cache
def _rotations(count: int) -> Floats:
    """Return rotations (count, 3, 3) spread evenly, along Alexa's super-Fibonacci spiral."""
    steps = np.arange(count) + 0.5
    inner, outer = np.sqrt(steps / count), np.sqrt(1 - steps / count)
    first, second = 2 * np.pi * steps / np.sqrt(2), 2 * np.pi * steps / 1.533751168755204
    quaternions = (
        inner * np.sin(first),
        inner * np.cos(first),
        outer * np.sin(second),
        outer * np.cos(second),
    )
    return Rotation.from_quat(np.column_stack(quaternions)).as_matrix()


@cache
def _harmonics(faces: int, degree: int) -> Floats:
    """Return each harmonic's values (k, (degree + 1)²) at the vertices of a grid."""
    return synthesize(np.eye((degree + 1) ** 2), sphere_grid(faces).points)
