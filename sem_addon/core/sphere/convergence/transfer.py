"""The error-transfer operator: the derivative of a sweep, applied without forming its matrix.

A state is one complex chart coordinate h per vertex: the northern chart's for the vertices that
the northern half solves, the southern chart's for the rest. Errors are changes of h, taken as 2n
real numbers because the inversion between the charts is not complex-linear.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...mesh.geometry import dot, gather, opposite_edges
from ...mesh.topology import mask_of
from ...optimize.rest_mesh import RestMesh
from ...sparse.harmonic import DirichletProblem
from ...support.arrays import Complexes, Floats, Ints
from ...support.libraries import linalg
from ..hemisphere import Hemisphere, to_plane, to_sphere
from ..sem import stretch_weights, weights_from_squares


def charts(hemispheres: Sequence[Hemisphere], size: int) -> Ints:
    """The side of the chart that holds each vertex's coordinate."""
    return np.where(mask_of(hemispheres[1].problem.free, size), -1, 1)


class LinearSweep:
    """One sweep from `points` with the index sets of `hemispheres`, and its derivative there."""

    def __init__(self, source: RestMesh, points: Floats, hemispheres: Sequence[Hemisphere]) -> None:
        self.sides = charts(hemispheres, source.size)
        self.start = points
        self._hemispheres = []
        for hemisphere in hemispheres:
            self._hemispheres.append(_LinearHemisphere(source, points, hemisphere))
            points = self._hemispheres[-1].end
        self.end = points

    def __call__(self, errors: Complexes) -> Complexes:
        moves = _on_sphere(self.start, errors, self.sides)
        for hemisphere in self._hemispheres:
            moves = hemisphere(moves)
        return _in_plane(self.end, moves, self.sides)


def spectral_radius(sweeps: Sequence[LinearSweep]) -> float:
    """Of the product of consecutive sweeps, or NaN if Arnoldi's method does not settle.

    A sweep commutes with turning the sphere about its axis, which is an eigenvalue 1 that changes
    no area. That one direction is factored out. Tilts do not commute with it, and stay in.
    """
    spin = 1j * to_plane(sweeps[-1].end, sweeps[-1].sides)

    def apply(vector: Floats) -> Floats:
        errors = np.ascontiguousarray(vector).ravel().view(complex)
        for sweep in sweeps:
            errors = sweep(errors)
        return (errors - spin * np.vdot(spin, errors).real / np.vdot(spin, spin).real).view(float)

    size = 2 * len(spin)
    operator = linalg.LinearOperator((size, size), apply, dtype=float)
    start = np.random.default_rng(0).normal(size=size)
    try:
        values = linalg.eigs(operator, 3, v0=start, ncv=min(40, size), tol=1e-5, maxiter=60)[0]
    except linalg.ArpackNoConvergence:
        return float("nan")
    return float(abs(values).max())


class _LinearHemisphere:
    def __init__(self, source: RestMesh, points: Floats, hemisphere: Hemisphere) -> None:
        self._source, self._side, self._start = source, hemisphere.side, points
        self._problem = DirichletProblem(
            source.edges, mask_of(hemisphere.problem.free, source.size)
        )
        self._problem.set_weights(stretch_weights(source, points))
        plane = to_plane(points, hemisphere.side)
        plane[self._problem.free] = self._problem.solve(plane[self._problem.held])
        self.end = points.copy()
        self.end[self._problem.free] = to_sphere(plane[self._problem.free], hemisphere.side)
        self._edges = opposite_edges(gather(points, source.triangles))
        self._spans = plane[source.edges.high] - plane[source.edges.low]

    def __call__(self, moves: Floats) -> Floats:
        """From L h = 0 at the free vertices: L dh = -(dL) h there."""
        source, free, held = self._source, self._problem.free, self._problem.held
        squares = 2 * dot(self._edges, opposite_edges(gather(moves, source.triangles)))
        pulls = weights_from_squares(source, squares) * self._spans
        loads = np.zeros(source.size, complex)
        np.add.at(loads, source.edges.low, pulls)
        np.add.at(loads, source.edges.high, -pulls)
        rim = _in_plane(self._start[held], moves[held], self._side)
        moves = moves.copy()
        moves[free] = _on_sphere(self.end[free], self._problem.solve(rim, loads[free]), self._side)
        return moves


def _in_plane(points: Floats, moves: Floats, side: int | Ints) -> Complexes:
    """The derivative of `to_plane`."""
    sideways = moves[:, 0] + 1j * moves[:, 1]
    return (sideways + to_plane(points, side) * side * moves[:, 2]) / (1 - side * points[:, 2])


def _on_sphere(points: Floats, errors: Complexes, side: int | Ints) -> Floats:
    """The derivative of `to_sphere`, at the plane's image of `points`."""
    plane = to_plane(points, side)
    scale = 1 - side * points[:, 2]
    rise = scale**2 * (plane.conj() * errors).real
    sideways = scale * errors - plane * rise
    return np.column_stack([sideways.real, sideways.imag, side * rise])
