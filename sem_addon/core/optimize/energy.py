"""What a triangle costs, as a function of three ratios to its target area.

J is the flat image area, d the signed one (det(a, b, c) / 2) and D the Dirichlet energy, each over
the target area. K = D / d is the shear: 1 for a conformal map, and (s + 1/s) / 2 where circles
become ellipses of aspect s. The sum of area * J^2 is the paper's stretch energy.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats
from .image import FLAT, SIGNED


class Derivatives(NamedTuple):
    """Derivatives by (J, d, D). The second ones form a positive semi-definite matrix."""

    first: Floats  # (3, m)
    jj: Floats
    dd: Floats
    dD: Floats


class Weights(NamedTuple):
    area: Floats
    shape: Floats
    guard: Floats  # of an extra barrier 1 / d, for triangles that rounding could fold


class Energy(Protocol):
    @property
    def total(self) -> int:
        """The measure whose sum the target areas are scaled to."""

    def values(self, ratios: Floats, weights: Weights) -> Floats: ...

    def derivatives(self, ratios: Floats, weights: Weights) -> Derivatives: ...


@dataclass(frozen=True)
class Barrier:
    """(s + sqrt(s) / J) (J - 1)^2 + 2 sqrt(K) - 1 for stiffness s, and infinite on a fold.

    Among nearly equal-area maps this prefers one of least shear. The root keeps the extreme shear
    that a limb cannot avoid from buying itself off with area.
    """

    stiffness: float
    total = FLAT

    def values(self, ratios: Floats, weights: Weights) -> Floats:
        flat, signed, dirichlet = ratios
        if not signed.min() > 0:
            return np.full(len(flat), np.inf)
        area = (self.stiffness + self.stiffness**0.5 / flat) * (flat - 1) ** 2
        shape = 2 * np.sqrt(dirichlet / signed) - 1
        return weights.area * area + weights.shape * shape + weights.guard / signed

    def derivatives(self, ratios: Floats, weights: Weights) -> Derivatives:
        flat, signed, dirichlet = ratios
        squeeze = self.stiffness**0.5
        by_flat = weights.area * (2 * self.stiffness * (flat - 1) + squeeze * (1 - flat**-2))
        jj = weights.area * 2 * (self.stiffness + squeeze / (flat * flat * flat))
        # The root is concave, so its tangent, a multiple of the convex D / d, bounds it above.
        shear = weights.shape * np.sqrt(dirichlet / signed)
        by_signed = -(shear + weights.guard / signed) / signed
        first = np.array([by_flat, by_signed, shear / dirichlet])
        return Derivatives(first, jj, -2 * by_signed / signed, -shear / (signed * dirichlet))


@dataclass(frozen=True)
class Elastic:
    """s (J^2 - 2 d + 1) + D for stiffness s: the stretch energy, with no barrier.

    The bracket is the squared distance of the triangle's area vector from the outward one it
    should have. Triangles may fold on the way, which lets a limb slip into a better arrangement
    than any path under a barrier would reach.
    """

    stiffness: float
    total = SIGNED

    def values(self, ratios: Floats, weights: Weights) -> Floats:
        flat, signed, dirichlet = ratios
        area = self.stiffness * (flat * flat - 2 * signed + 1)
        return weights.area * area + weights.shape * dirichlet

    def derivatives(self, ratios: Floats, weights: Weights) -> Derivatives:
        jj = 2 * self.stiffness * weights.area
        zero = np.zeros(len(jj))
        return Derivatives(np.array([jj * ratios[FLAT], -jj, weights.shape]), jj, zero, zero)
