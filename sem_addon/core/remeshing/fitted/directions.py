"""A smooth field of crosses that follows curves and curvature."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from ...mesh.geometry import fold_angles, sum_complex, unit
from ...mesh.topology import Edges, next_halfedge, sum_to_roots
from ...progress import Progress
from ...sparse.factor import elimination_order, factorize
from ...support.arrays import Complexes, Floats, Ints
from .net import CORNER, GHOST, Net

FOLLOW = 0.015  # the pull of the principal directions, where they are distinct
INERTIA = 0.002  # the pull of the last iterate
ROUNDS = 12
BLURS = 15  # steps that spread the curvature, so that small bumps get no singularities
BOUND = 30.0  # the pull of a curve


class Compass:
    """Angles around each vertex, so that fields need no frames in space (Knoeppel et al., 2013)."""

    def __init__(self, net: Net) -> None:
        self.net, points = net, net.nodes.points
        self.sides = points[net.heads] - points[net.tails]
        self.along, own = unit(self.sides), np.arange(net.triangles.size)
        before, real = next_halfedge(next_halfedge(own)), np.repeat(net.real, 3)
        cosines = -np.einsum("hc,hc->h", self.along, self.along[before])
        corners = np.arccos(cosines.clip(-1, 1)) * real + 1e-9
        totals = np.bincount(net.tails, corners)
        corners[~real] = np.maximum(np.pi - totals[net.tails[~real]] / 2, 0.1)
        corners *= (2 * np.pi / np.bincount(net.tails, corners))[net.tails]
        previous, firsts = next_halfedge(net.twins), net.links.data[net.links.indptr[:-1]]
        steps = corners[previous]
        previous[firsts], steps[firsts] = firsts, 0
        self.angles = sum_to_roots(previous, steps)  # of each half-edge, at its tail

        self.a, self.b = net.tails[net.edges], net.heads[net.edges]
        # What an angle at `a` gains on its way to `b`.
        self.transport = self.angles[net.twins[net.edges]] + np.pi - self.angles[net.edges]

    @cached_property
    def order(self) -> Ints:
        low, high = np.sort([self.a, self.b], axis=0)
        sort = np.lexsort((high, low))
        return elimination_order(Edges(low[sort], high[sort], sort), self.net.nodes.points)

    def blur(self, steps: int) -> None:
        """Change the transport to that of a smoother surface. Curvature does not cross curves."""
        net, count = self.net, len(self.net.real)
        left, right = net.edges // 3, net.twins[net.edges] // 3

        def around(values: Floats) -> Floats:
            return np.bincount(left, values, count) - np.bincount(right, values, count)

        turning = np.angle(np.exp(1j * around(self.transport)))
        free = 0.3 * (net.curves.ravel()[net.edges] < 0)
        for _ in range(steps):
            flow = free * (turning[right] - turning[left])
            turning += around(flow)
            self.transport += flow

    def carrier(self, turns: int, weights: Floats) -> sparse.csr_matrix:
        """Sums at each vertex its neighbours' values of a field with this rotational symmetry."""
        values, size = weights * np.exp(1j * turns * self.transport), self.net.size
        places = np.r_[self.b, self.a], np.r_[self.a, self.b]
        return sparse.csr_matrix((np.r_[values, values.conj()], places), (size, size))

    def curvatures(self) -> tuple[Floats, Complexes]:
        """The principal curvatures' sum, and their difference at twice its direction's angle.
        Curves are left out."""
        net = self.net
        folds = fold_angles(unit(net.vectors), net.twins, self.along) * (net.curves.ravel() < 0)
        folds *= np.linalg.norm(self.sides, axis=1) / 2
        mean, mass = np.bincount(net.tails, folds), net.mass
        skew = sum_complex(net.tails, folds * np.exp(2j * self.angles))
        plain, turning = (self.carrier(turns, np.ones(len(self.a))) for turns in (0, 2))
        for _ in range(2):
            mean, mass = mean + (plain @ mean).real, mass + (plain @ mass).real
            skew = skew + turning @ skew
        return mean / (mass + 1e-300), skew / (mass + 1e-300)


def real_form(matrix: sparse.spmatrix) -> sparse.spmatrix:
    """A complex matrix as a real one, for complex vectors viewed as real."""
    real = sparse.kron(matrix.real, np.eye(2), "coo")
    return real + sparse.kron(matrix.imag, [[0, -1], [1, 0]], "coo")


def cross_field(compass: Compass, cell: float, progress: Progress) -> Floats:
    """One arm's angle at each vertex. On a curve, it is the arm along the curve."""
    net, (_, sizes, on, _) = compass.net, compass.net.nodes
    skew = compass.curvatures()[1]
    pulls = FOLLOW * np.minimum(cell * sizes * abs(skew), 1) ** 2 * np.exp(2j * np.angle(skew))
    bound = (net.curves.ravel() >= 0) & (on[net.tails] >= 0)
    tangents = sum_complex(net.tails, bound * np.exp(2j * compass.angles))
    pulls = np.where(
        on >= 0, BOUND * abs(tangents / 2) ** 4 * np.exp(2j * np.angle(tangents)), pulls
    )

    compass.blur(BLURS)
    weights = np.where((on[compass.a] == CORNER) | (on[compass.b] == CORNER), 0.05, 1)
    degrees = np.bincount(np.r_[compass.a, compass.b], np.tile(weights, 2), net.size)
    own = degrees + abs(pulls) + INERTIA
    solve = factorize(real_form(sparse.diags(own) - compass.carrier(4, weights)), compass.order)
    field = 1e-3 * np.exp(1j * np.arange(net.size) ** 2.0) * (on != GHOST)
    for done in range(ROUNDS):
        progress(done / ROUNDS)
        field = solve((pulls + INERTIA * field).view(float)).view(complex)
        field /= abs(field) + 1e-300
    angles = np.angle(field) / 4
    quarters = np.rint((np.angle(tangents) / 2 - angles) / (np.pi / 2))
    return angles + (on >= 0) * quarters * np.pi / 2
