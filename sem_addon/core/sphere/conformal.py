"""The spherical conformal map by conformal energy minimization (CEM)."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..mesh.geometry import SPHERE_AREA, determinants, dot, triangle_areas, unit, vertex_areas
from ..optimize.rest_mesh import RestMesh
from ..progress import SILENT, Progress
from ..sparse.factor import SingularMatrix
from ..sparse.harmonic import DirichletProblem
from ..support.arrays import Floats
from .hemisphere import SIDES, Hemisphere, to_sphere

LEAST_CHANGE = 1e-4  # relative change of the Dirichlet energy


def conformal_map(
    source: RestMesh, radius: float, progress: Progress = SILENT, rounds: int = 10
) -> Floats:
    """Points (n, 3) on the unit sphere: a dipole solve (Angenent et al., 1999), Moebius centring,
    then `rounds` of harmonic solves on two hemispheres that overlap by `radius`."""
    weights = source.laplacian
    mass = vertex_areas(source.triangles, source.areas / source.areas.sum(), source.size)
    points = _centre(_dipole_map(source, weights, mass, progress), mass)
    progress(0.3)
    if np.sign(determinants(points, source.triangles)).sum() < 0:
        points[:, 1] *= -1
    if not rounds:
        return points

    def dirichlet_energy() -> float:
        chords = points[source.edges.low] - points[source.edges.high]
        return float(dot(weights, dot(chords.T, chords.T)))

    with suppress(SingularMatrix):  # too few vertices for two halves: the dipole map stands
        hemispheres = [Hemisphere(source.edges, points, side, radius) for side in SIDES[::-1]]
        for hemisphere in hemispheres:
            hemisphere.problem.set_weights(weights)
        before = np.inf
        for done in range(rounds):
            progress(0.6 + 0.4 * done / rounds)
            solved = hemispheres[1].solve(hemispheres[0].solve(points))
            # On a coarse mesh, sliding towards one point lowers the discrete energy without end.
            if np.linalg.norm(dot(mass, solved)) > 0.2:
                break
            points = solved
            energy = dirichlet_energy()
            if abs(before - energy) <= LEAST_CHANGE * energy:
                break
            before = energy
    return points


def _dipole_map(source: RestMesh, weights: Floats, mass: Floats, progress: Progress) -> Floats:
    """The harmonic map that sends one triangle to the north pole, half the area on each side.

    That triangle is the most regular one, unless it lies far out on a limb, from where the body
    would shrink below rounding. Then one nearer the body takes its place.
    """
    progress()
    problem = DirichletProblem(source.edges, np.arange(source.size) > 0)
    progress()
    problem.set_weights(weights)
    progress()
    regularity = source.cotangents.sum(axis=0) ** -2
    pole = regularity.argmax()
    for _ in range(4):
        at_a, at_b, _ = source.cotangents[:, pole]
        corners = np.array([0, at_a + at_b, at_a + 1j])  # a triangle of the same shape
        loads = np.zeros(source.size, complex)
        loads[source.triangles[pole]] = np.conj(np.roll(corners, 1) - np.roll(corners, -1))
        plane = np.r_[0, problem.solve(np.zeros(1, complex), loads[1:])]
        if not np.isfinite(plane).all():
            raise SingularMatrix
        plane -= _median(plane.real, mass) + 1j * _median(plane.imag, mass)
        points = to_sphere(plane / max(_median(abs(plane), mass), 1e-16 * abs(plane).max()), 1)
        shares = triangle_areas(points, source.triangles) / SPHERE_AREA
        scales = np.minimum(shares / source.areas * source.areas.sum(), 1)
        if scales[pole] > 0.1:
            break
        pole = (scales * regularity).argmax()
    return points


def _median(values: Floats, mass: Floats) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(mass[order]), 0.5)]])


def _centre(points: Floats, mass: Floats) -> Floats:
    """Apply Moebius maps until the centre of mass is the sphere's centre."""
    for _ in range(100):
        shift = -0.75 * dot(mass, points)  # Newton's step when the mass is evenly spread
        if np.linalg.norm(shift) < 1e-6:
            break
        moved = points + shift
        points = moved * ((1 - shift @ shift) / np.einsum("nc,nc->n", moved, moved))[:, None]
        points += shift
    return unit(points)
