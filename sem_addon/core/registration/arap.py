"""As-rigid-as-possible deformation (Sorkine and Alexa, 2007), with partly free local scale.

A solve minimizes  stiffness Σ w |(x_i - x_j) - s R (v_i - v_j)|² + Σ m |x - goal|²  over the points
x, by local and global steps. v are the rest points, w the cotangent weights, and R and s each
vertex's rotation and scale. Lengths are over the root of the source's area.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.geometry import cross, dot, sum_rows
from ..sparse.factor import elimination_order
from ..sparse.harmonic import Laplacian
from ..support.arrays import Floats, Ints
from ..support.libraries import sparse
from .fit_mesh import FitMesh

FREE_SCALE_POWER = 0.8  # the power of the local scale that costs nothing
SMOOTHING_DISTANCE = 0.05  # the distance over which rotations are averaged, which resists creasing
STEPS = 2
SURROUNDINGS_WEIGHT = 0.1  # of a landmark's neighbours, which else it would leave on a spike


class Landmarks(NamedTuple):
    vertices: Ints  # (k,) on which each rides
    points: Floats  # (k, 3) where it lies on the source
    places: Floats  # (k, 3) where it must go


class Deformation:
    """The state: `points` (n, 3), `rotations` (3, 3, n) and `scales` (n,)."""

    def __init__(self, mesh: FitMesh, landmarks: Landmarks) -> None:
        self.mesh, self._landmarks, size = mesh, landmarks, len(mesh.points)
        weights, rest = mesh.weights, mesh.d0 @ mesh.points
        # For points x, row a n + i of this is the sum of w rest[a] (x_i - x_j) around vertex i.
        around = abs(mesh.d0).T.tocsr()
        self._moments = sparse.vstack(
            [around @ sparse.diags(weights * each) @ mesh.d0 for each in rest.T], "csr"
        )
        self._forces = self._moments.T.tocsr() / 2
        self._rest_energy = around @ (weights * (rest**2).sum(axis=1)) + 1e-30
        self._smoothings = int(np.clip(round(2.5 * SMOOTHING_DISTANCE**2 * size), 1, 6))
        for _ in range(self._smoothings):
            self._rest_energy = mesh.averaging @ self._rest_energy

        self._surroundings = mesh.averaging[landmarks.vertices].nonzero()
        order = elimination_order(mesh.edges, mesh.points)
        self._laplacian = Laplacian(*mesh.edges[:2], size, order)

    def start(self, points: Floats, rotations: Floats, scales: Floats | None = None) -> None:
        """`rotations` (3, 3, n) hold the image of each axis at each vertex."""
        self.points, self.rotations = points, rotations
        self.scales = np.ones(len(points)) if scales is None else scales

    def place(self, rotation: Floats, offset: Floats) -> None:
        """Start from the rigid motion `points @ rotation + offset`."""
        rest = self.mesh.points
        self.start(rest @ rotation + offset, rotation[..., None].repeat(len(rest), 2))

    def solve(
        self,
        stiffness: float,
        weights: Floats,
        sums: Floats,
        steps: int = STEPS,
        form: Floats | float = 1,
    ) -> None:
        """Local-global steps towards goals, given as `weights` (n,) and `sums` (n, 3), which are
        the goals times those weights. Each landmark weighs as much as the whole surface.

        A vertex keeps the share `form` (n,) of its rest shape. At 0 it is a membrane, which cannot
        buckle.
        """
        size = len(self.points)
        marked, marks, places = self._landmarks
        places = places - self.transform_points(marked, marks) + self.points[marked]
        owners, around = self._surroundings
        offsets = (
            self.transform_points(marked[owners], self.mesh.points[around])
            - self.points[marked[owners]]
        )
        holds = SURROUNDINGS_WEIGHT / np.bincount(owners)[owners]
        weights = weights + np.bincount(around, holds, size)
        sums = sums + sum_rows(around, holds[:, None] * (places[owners] + offsets), size)
        inertia = 1e-4 * self.mesh.mass + 1e-12
        weights = weights + np.bincount(marked, minlength=size) + inertia
        sums = sums + sum_rows(marked, places, size) + inertia[:, None] * self.points
        self._laplacian.update(stiffness * self.mesh.weights, weights)
        for _ in range(steps):
            loads = sums + stiffness * (self._forces @ self._similarities(form))
            self.points = self._laplacian.solve(loads)
            self.update_rotations()

    def update_rotations(self) -> None:
        """The local step: turn each rotation towards the polar factor of its smoothed
        covariance, by the iteration of Müller et al. (2016), and fit each scale."""
        size = len(self.points)
        moments = (self._moments @ self.points).reshape(3, size, 3)
        moments = moments.transpose(1, 0, 2).reshape(size, 9)
        for _ in range(self._smoothings):
            moments = self.mesh.averaging @ moments
        moments = np.ascontiguousarray(moments.T).reshape(3, 3, size)
        norms = np.sqrt(np.einsum("acn,acn->n", moments, moments)) + 1e-300
        for _ in range(2):
            axes, wanted = self.rotations.transpose(1, 0, 2), moments.transpose(1, 0, 2)
            agreement = np.einsum("acn,acn->n", self.rotations, moments)
            half = 0.6 * cross(axes, wanted).sum(axis=1) / np.maximum(agreement, norms)
            first = cross(half[:, None], axes)
            turned = axes + (first + cross(half[:, None], first)) * (2 / (1 + dot(half, half)))
            self.rotations = turned.transpose(1, 0, 2)
        self.scales = (agreement / self._rest_energy).clip(0.05, 20) ** FREE_SCALE_POWER

    def transform_points(self, vertices: Ints, points: Floats) -> Floats:
        """The images (k, 3) of rest `points` (k, 3), each under the similarity of its vertex
        (k,)."""
        maps = self.rotations[..., vertices] * self.scales[vertices]
        offsets = points - self.mesh.points[vertices]
        return self.points[vertices] + np.einsum("ack,ka->kc", maps, offsets)

    def strain(self) -> float:
        """The elastic energy at unit stiffness. It is 0 for a rigid motion."""
        sides = self.mesh.d0 @ self.points
        maps = self._similarities()
        total = self.mesh.weights @ (sides**2).sum(axis=1)
        rest = self.mesh.d0 @ self.mesh.points
        scales = abs(self.mesh.d0) @ self.scales**2 / 2
        total -= 2 * (self.points * (self._forces @ maps)).sum()
        return float(total + self.mesh.weights * scales @ (rest**2).sum(axis=1))

    def _similarities(self, form: Floats | float = 1) -> Floats:
        return (self.rotations * (self.scales * form)).transpose(0, 2, 1).reshape(-1, 3)
