"""Damped Newton steps on a sum of triangle energies."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..geometry import AHEAD, BEHIND
from ..progress import SILENT, Progress
from ..sparse.factor import SingularMatrix
from .domain import SPHERE, Domain
from .energy import Derivatives, Energy, Weights
from .hessian import Hessian
from .image import DIRICHLET, FLAT, SIGNED, Linearization, blocks, linearize, measure
from .source import Source

SHAPE_FLOOR = 0.005  # a small triangle's shape counts as if it had this share of the mean area
TRUST = 0.5  # how large a step's second-order effect on a triangle may be, against its energy


class Step(NamedTuple):
    length: float  # 1 for a full step, 0 if none lowered the energy
    gain: float  # the share of the energy that it removed
    promise: float  # the share that the quadratic model expected of a full step


class Newton:
    """A map under improvement. Its `weights` may be changed between steps.

    Two things keep a few slivers from limiting the step of the whole mesh. The search follows a
    parabola that cancels the second-order change of the areas. And each triangle has its own
    damping, which grows where that change is large and decays elsewhere.
    """

    def __init__(
        self, source: Source, points: Floats, domain: Domain = SPHERE, progress: Progress = SILENT
    ) -> None:
        self.source, self.domain = source, domain
        self.shares = source.areas / source.areas.sum()
        shapes = np.maximum(self.shares, SHAPE_FLOOR * self.shares.mean())
        self.weights = Weights(*np.array([self.shares, shapes, 0 * shapes]) * source.importance)
        self._hessian = Hessian(source)
        self.progress = progress
        self.restart(points)

    def restart(self, points: Floats) -> None:
        self._points = np.ascontiguousarray(points.T)
        self.measures = measure(self.source, self.domain, self._points)
        self._damping = np.ones(len(self.shares))
        self.weights.guard[:] = 0

    @property
    def points(self) -> Floats:
        return self._points.T

    def area_error(self) -> float:
        """The area-weighted SD of image share over source share, on the user's triangles."""
        real = self.source.importance == 1
        before, after = self.source.areas[real], self.measures[FLAT, real]
        before, after = before / before.sum(), after / after.sum()
        return float(np.sqrt(((after - before) ** 2 / before).sum()))

    def shear(self) -> float:
        """The area-weighted geometric mean of the aspect of the ellipses that circles become."""
        distortion = np.maximum(self.measures[DIRICHLET] / self.measures[FLAT], 1)
        return float(np.exp(np.average(np.arccosh(distortion), weights=self.weights.area)))

    def step(self, energy: Energy) -> Step:
        targets = self.shares * self.measures[energy.total].sum()
        ratios = self.measures / targets
        values = energy.values(ratios, self.weights)
        model = self._model(energy.derivatives(ratios, self.weights), ratios)
        linear = linearize(self.source, self.domain, self._points)
        self.progress()
        try:
            self._hessian.update(self._entries(linear, model, targets))
        except SingularMatrix:
            return Step(0.0, 0.0, 0.0)
        self.progress()
        gradient = self._gather(linear, model.first / targets)
        direction = -self._hessian.solve(gradient)
        slope, before = float((gradient * direction).sum()), float(values.sum())

        def moved(step: Floats) -> tuple[Floats, Floats]:
            points = self.domain.settle(self._points + np.einsum("dcn,dn->cn", linear.frames, step))
            return points, measure(self.source, self.domain, points)

        # The coefficient of t^2 in J and d along the step, from a probe at t = 1/4.
        at_corners = direction.take(self.source.triangles.T, axis=1)
        rates = np.einsum("sdkm,dkm->sm", linear.gradients[:2], at_corners)
        bend = (16 * (moved(direction / 4)[1][:2] - self.measures[:2]) - 4 * rates) / targets
        loads = np.array([model.jj * bend[FLAT], model.dd * bend[SIGNED], model.dD * bend[SIGNED]])
        correction = -self._hessian.solve(self._gather(linear, loads / targets))
        unforeseen = model.jj * bend[FLAT] ** 2 + model.dd * bend[SIGNED] ** 2
        excess = np.sqrt(unforeseen / (values + self.weights.shape)) / TRUST
        self._damping = np.clip(self._damping * np.clip(np.sqrt(excess), 0.5, 5), 1, 1e8)

        for length in 0.5 ** np.arange(30):
            points, measures = moved(length * direction + length**2 * correction)
            after = float(energy.values(measures / targets, self.weights).sum())
            # Shrinking the whole map towards one point must never pass for progress.
            covers = measures[SIGNED].sum() > 0.8 * self.measures[SIGNED].sum()
            if covers and after < before + 0.01 * length * slope:
                self._points, self.measures = points, measures
                return Step(float(length), 1 - after / before, -slope / (2 * before))
        return Step(0.0, 0.0, 0.0)

    def _model(self, exact: Derivatives, ratios: Floats) -> Derivatives:
        """Add the curvature of the flat area.

        A long triangle on the sphere stands up: its flat area exceeds its signed one, and is
        curved in it. The other second derivatives of J and d are indefinite and are left out.
        """
        flat = np.maximum(ratios[FLAT], 1e-150)
        standing = np.maximum(1 - (ratios[SIGNED] / flat) ** 2, 0)
        dd = exact.dd + np.maximum(exact.first[FLAT], 0) * standing / flat
        return exact._replace(dd=dd)

    def _gather(self, linear: Linearization, factors: Floats) -> Floats:
        """Sum the gradients of the three measures, times `factors` (3, m), at the vertices."""
        at_corners = np.einsum("sm,sdkm->dkm", factors, linear.gradients)
        corners = self.source.triangles.T.ravel()
        return np.array([np.bincount(corners, row.ravel(), self.source.size) for row in at_corners])

    def _entries(self, linear: Linearization, model: Derivatives, targets: Floats) -> Floats:
        """Each triangle's block of the Newton matrix, in the layout that `Hessian` takes."""
        jj, dd, mixed = np.array([model.jj, model.dd / 2, model.dD]) / targets**2
        springs = model.first[DIRICHLET] * self._damping / targets
        entries = np.empty((7, 3, len(targets)))
        for block in blocks(len(targets)):
            flat, signed, dirichlet = linear.gradients[..., block]
            left = np.array(
                [flat * jj[block], signed * dd[block] + dirichlet * mixed[block], signed]
            )
            right = np.array([flat, signed, left[1]])
            stiffness = self.source.cotangents[:, block] * springs[block]
            frames = linear.frames.take(self.source.triangles.T[:, block], axis=2)
            for kind, (a, b) in enumerate([(0, 0), (0, 1), (1, 1)]):
                entries[kind, :, block] = np.einsum("skm,skm->km", left[:, a], right[:, b])
            entries[0:3:2, :, block] += stiffness.sum(axis=0) - stiffness
            shared = np.einsum("sakm,sbkm->abkm", left, right.take(AHEAD, axis=2))
            overlap = np.einsum("ackm,bckm->abkm", frames, frames.take(AHEAD, axis=2))
            entries[3:, :, block] = (shared - stiffness[BEHIND] * overlap).reshape(4, 3, -1)
        return entries
