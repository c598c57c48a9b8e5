"""Area and angle distortion of a piecewise linear map, for spheres, UV layouts and morphs alike.

A map's two singular values on a triangle give its area ratio (their product) and its aspect (their
quotient, the quasi-conformal distortion). Users see the means as "area error" and "shear".
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..support.arrays import Floats
from .geometry import corner_dots

Total = Callable[[Floats], Floats]  # sums over all triangles, or over each component's


def log_aspects(before: Floats, after: Floats, products: Floats) -> Floats:
    """The logarithm (m,) of each triangle's larger singular value over its smaller.

    Takes the squared edge lengths (3, m) before and after the map, and the products (m,) of the
    areas before and after.
    """
    return log_aspects_of_energy((corner_dots(before) * after).sum(axis=0) / 8, products)


def log_aspects_of_energy(dirichlet: Floats, areas: Floats) -> Floats:
    """The same from each triangle's Dirichlet energy (m,) and its image's area (m,)."""
    return np.arccosh(np.clip(dirichlet / areas, 1, 1e100))


def area_ratios(source: Floats, image: Floats) -> Floats:
    """Each triangle's share of the `image` areas (m,) over its share of the `source` areas."""
    return image / source * (source.sum() / image.sum())


def area_error(ratios: Floats, weights: Floats, total: Total = np.sum) -> Floats:
    """The weighted root mean square distance of the area ratios (m,) from 1."""
    return np.sqrt(total(weights * (ratios - 1) ** 2) / total(weights))


def mean_shear(logs: Floats, weights: Floats, total: Total = np.sum) -> Floats:
    """The weighted geometric mean of the aspects, from their logarithms (m,). 1 is conformal."""
    return np.exp(total(weights * logs) / total(weights))
