"""Bending a source onto a target while each small piece of it keeps its shape.

A round minimizes  s sum w |(x_i - x_j) - R (v_i - v_j)|^2 + sum m |x - goal|^2  (Sorkine and Alexa,
2007), where R turns and partly scales.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..mesh.geometry import cross, dot, sum_rows
from ..sparse.factor import elimination_order
from ..sparse.harmonic import Laplacian
from ..support.arrays import Floats, Ints
from .form import Form

SCALING = 0.8  # the power of the local scale that costs nothing
BLUR = 0.05  # the distance over which turns are averaged, which resists creasing
STEPS = 2


class Anchors(NamedTuple):
    """Landmarks."""

    vertices: Ints  # on which each rides
    points: Floats  # where it lies on the source
    places: Floats  # where it must go


class Deformation:
    def __init__(self, form: Form, anchors: Anchors) -> None:
        self.form, self._anchors, size = form, anchors, len(form.points)
        weights, rest = form.weights, form.slope @ form.points
        # For points x, row a n + i of this is the sum of w rest[a] (x_i - x_j) around vertex i.
        around = abs(form.slope).T.tocsr()
        self._moments = sparse.vstack(
            [around @ sparse.diags(weights * each) @ form.slope for each in rest.T], "csr"
        )
        self._forces = self._moments.T.tocsr() / 2
        self._spread = around @ (weights * (rest**2).sum(axis=1)) + 1e-30
        self._blurs = int(np.clip(round(2.5 * BLUR**2 * size), 1, 6))
        for _ in range(self._blurs):
            self._spread = form.neighbours @ self._spread

        order = elimination_order(form.edges, form.points)
        self._laplacian = Laplacian(*form.edges[:2], size, order)

    def start(self, points: Floats, turns: Floats, scales: Floats | None = None) -> None:
        """`turns` (3, 3, n) hold the image of each axis at each vertex."""
        self.points, self.turns = points, turns
        self.scales = np.ones(len(points)) if scales is None else scales

    def relax(self, stiffness: float, weights: Floats, sums: Floats, steps: int = STEPS) -> None:
        size, (anchored, marks, places) = len(self.points), self._anchors
        places = places - self.carried(anchored, marks) + self.points[anchored]
        inertia = 1e-4 * self.form.mass + 1e-12
        weights = weights + np.bincount(anchored, minlength=size) + inertia
        sums = sums + sum_rows(anchored, places, size) + inertia[:, None] * self.points
        self._laplacian.update(stiffness * self.form.weights, weights)
        for _ in range(steps):
            loads = sums + stiffness * (self._forces @ self._maps())
            self.points = self._laplacian.solve(loads)
            self.turn()

    def turn(self) -> None:
        """Move each vertex's turn towards that of its surroundings (Mueller et al., 2016)."""
        size = len(self.points)
        moments = (self._moments @ self.points).reshape(3, size, 3)
        moments = moments.transpose(1, 0, 2).reshape(size, 9)
        for _ in range(self._blurs):
            moments = self.form.neighbours @ moments
        moments = np.ascontiguousarray(moments.T).reshape(3, 3, size)
        norms = np.sqrt(np.einsum("acn,acn->n", moments, moments)) + 1e-300
        for _ in range(2):
            axes, wanted = self.turns.transpose(1, 0, 2), moments.transpose(1, 0, 2)
            agreement = np.einsum("acn,acn->n", self.turns, moments)
            half = 0.6 * cross(axes, wanted).sum(axis=1) / np.maximum(agreement, norms)
            first = cross(half[:, None], axes)
            turned = axes + (first + cross(half[:, None], first)) * (2 / (1 + dot(half, half)))
            self.turns = turned.transpose(1, 0, 2)
        self.scales = (agreement / self._spread).clip(0.05, 20) ** SCALING

    def carried(self, vertices: Ints, points: Floats) -> Floats:
        """Where points go that each ride on one of these vertices."""
        maps = self.turns[..., vertices] * self.scales[vertices]
        offsets = points - self.form.points[vertices]
        return self.points[vertices] + np.einsum("ack,ka->kc", maps, offsets)

    def strain(self) -> float:
        """The first sum above."""
        sides, maps = self.form.slope @ self.points, self._maps()
        total = self.form.weights @ (sides**2).sum(axis=1)
        rest = self.form.slope @ self.form.points
        scales = abs(self.form.slope) @ self.scales**2 / 2
        total -= 2 * (self.points * (self._forces @ maps)).sum()
        return float(total + self.form.weights * scales @ (rest**2).sum(axis=1))

    def _maps(self) -> Floats:
        return (self.turns * self.scales).transpose(0, 2, 1).reshape(-1, 3)
