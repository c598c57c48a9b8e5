"""What a triangle costs, as a function of three ratios to its target area.

J is the flat image area, d the signed one (det(a, b, c) / 2) and D the Dirichlet energy, each over
the target area. K = D / d is the shear: 1 for a conformal map, and (s + 1/s) / 2 where circles
become ellipses of aspect s. The sum of area * J^2 is the paper's stretch energy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats
from .image import FLAT, SIGNED


class Derivatives(NamedTuple):
    """Derivatives by (J, d, D). The second ones form a positive semi-definite matrix."""

    first: Floats  # (3, m)
    jj: Floats
    dd: Floats
    dD: Floats


class Weights(NamedTuple):
    """Each triangle's (m,) weights on the terms of an energy."""

    area: Floats
    shape: Floats
    guard: Floats  # of an extra barrier 1 / d, for triangles that rounding could fold
    solid: Floats  # the share of the barrier's area term that holds d, and not J


class Barrier(NamedTuple):
    """(s + sqrt(s) / J) (J - 1)^2 + 2 sqrt(K) - 1 for stiffness s, and infinite on a fold.

    A flat triangle can have the right area and stand on edge inside the sphere. So for a round
    sphere, a share of the area term is s (d - 1)^2 instead, which holds the solid angle.

    Among nearly equal-area maps this prefers one of least shear. The root keeps the extreme shear
    that a limb cannot avoid from buying itself off with area.
    """

    stiffness: float | Floats

    @property
    def total(self) -> int:
        """The measure whose sum the target areas are scaled to."""
        return FLAT

    def values(self, ratios: Floats, weights: Weights) -> Floats:
        flat, signed, dirichlet = ratios
        if not signed.min() > 0:
            sound = signed > 0
            return np.where(sound, self.values(np.where(sound, ratios, 1), weights), np.inf)
        area = (self.stiffness + self.stiffness**0.5 / flat) * (flat - 1) ** 2
        area += weights.solid * (self.stiffness * (signed - 1) ** 2 - area)
        shape = 2 * np.sqrt(dirichlet / signed) - 1
        return weights.area * area + weights.shape * shape + weights.guard / signed

    def derivatives(self, ratios: Floats, weights: Weights) -> Derivatives:
        flat, signed, dirichlet = ratios
        squeeze = self.stiffness**0.5
        own: Floats = weights.area * (1 - weights.solid)
        dd_area = 2 * self.stiffness * weights.area * weights.solid
        by_flat = own * (2 * self.stiffness * (flat - 1) + squeeze * (1 - flat**-2))
        jj = own * 2 * (self.stiffness + squeeze / (flat * flat * flat))
        # The root is concave, so its tangent, a multiple of the convex D / d, bounds it above.
        shear = weights.shape * np.sqrt(dirichlet / signed)
        by_signed = -(shear + weights.guard / signed) / signed
        first = np.array([by_flat, by_signed + dd_area * (signed - 1), shear / dirichlet])
        dd = dd_area - 2 * by_signed / signed
        return Derivatives(first, jj, dd, -shear / (signed * dirichlet))


class Elastic(NamedTuple):
    """s (J^2 - 2 d + 1) + D for stiffness s: the stretch energy, with no barrier.

    The bracket is the squared distance of the triangle's area vector from the outward one it
    should have. Triangles may fold on the way, which lets a limb slip into a better arrangement
    than any path under a barrier would reach.
    """

    stiffness: float | Floats

    @property
    def total(self) -> int:
        return SIGNED

    def values(self, ratios: Floats, weights: Weights) -> Floats:
        flat, signed, dirichlet = ratios
        area = self.stiffness * (flat * flat - 2 * signed + 1)
        return weights.area * area + weights.shape * dirichlet

    def derivatives(self, ratios: Floats, weights: Weights) -> Derivatives:
        jj = 2 * self.stiffness * weights.area
        zero = np.zeros(len(jj))
        return Derivatives(np.array([jj * ratios[FLAT], -jj, weights.shape]), jj, zero, zero)


class Untangling(NamedTuple):
    """s (J^2 - 2 d + 1) + (D + 1) / h, where h is d made positive over a `width`.

    As the width falls this turns into a barrier, and drives the folds out (Garanzha et al., 2021).
    """

    stiffness: float | Floats
    width: float | Floats

    @property
    def total(self) -> int:
        return SIGNED

    def values(self, ratios: Floats, weights: Weights) -> Floats:
        flat, signed, dirichlet = ratios
        area = self.stiffness * (flat * flat - 2 * signed + 1)
        return weights.area * area + weights.shape * (dirichlet + 1) / self._positive(signed)[0]

    def derivatives(self, ratios: Floats, weights: Weights) -> Derivatives:
        flat, signed, dirichlet = ratios
        jj = 2 * self.stiffness * weights.area
        positive, root = self._positive(signed)
        spring = weights.shape / positive
        push = spring * (dirichlet + 1) / root
        first = np.array([jj * flat, -jj - push, spring])
        return Derivatives(first, jj, 2 * push / root, -spring / root)

    def _positive(self, signed: Floats) -> tuple[Floats, Floats]:
        root = np.hypot(signed, self.width)
        larger = (root + abs(signed)) / 2
        return np.where(signed > 0, larger, self.width**2 / (4 * larger)), root


Energy = Barrier | Elastic | Untangling
