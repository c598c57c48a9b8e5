"""The real spherical harmonics, and the transforms between their coefficients and values.

With the polar angle θ measured from +Z and the azimuth φ from +X towards +Y,

    Y(l, 0) = N(l, 0) P(l, 0)(cos θ),
    Y(l, m) = √2 N(l, m) P(l, m)(cos θ) cos mφ,   Y(l, -m) = √2 N(l, m) P(l, m)(cos θ) sin mφ,

for 0 < m <= l. They are orthonormal on the unit sphere, and P has no Condon-Shortley phase. The
coefficient of Y(l, m) is row l² + l + m.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import isqrt
from typing import NamedTuple

import numpy as np

from ..progress import SILENT, Progress
from ..support.arrays import Floats, Ints

BLOCK = 2**22  # numbers in the largest temporary array of a synthesis


class Quadrature(NamedTuple):
    """Gauss-Legendre parallels, each with twice as many evenly spaced points as there are
    parallels. It integrates a product of two harmonics of a degree below their number exactly."""

    heights: Floats  # (p,) cos θ
    weights: Floats  # (p,) the solid angle of each point on a parallel

    @classmethod
    def of(cls, parallels: int) -> Quadrature:
        heights, weights = np.polynomial.legendre.leggauss(parallels)
        return cls(heights, weights * np.pi / parallels)

    @property
    def directions(self) -> Floats:
        """(2p², 3) the points, parallel after parallel."""
        azimuths = np.arange(2 * len(self.heights)) * np.pi / len(self.heights)
        rings = np.sqrt(1 - self.heights**2)[:, None] * np.exp(1j * azimuths)
        heights = self.heights.repeat(len(azimuths))
        return np.column_stack([rings.real.ravel(), rings.imag.ravel(), heights])


def degrees_of(count: int) -> Ints:
    """Return the degree l of each of `count` = (L + 1)² coefficients."""
    return np.sqrt(np.arange(count)).astype(np.int64)


def analyze(values: Floats, rule: Quadrature, degree: int, progress: Progress = SILENT) -> Floats:
    """Return the coefficients ((degree + 1)², c) of values (2p², c) at the rule's points.

    An FFT round each parallel separates the orders, and the Legendre functions the degrees.
    """
    rings = values.reshape(len(rule.heights), 2 * len(rule.heights), -1)
    waves = np.fft.rfft(rings, axis=1)[:, : degree + 1] * rule.weights[:, None, None]
    waves = np.ascontiguousarray(waves.transpose(1, 0, 2))
    coefficients = np.empty(((degree + 1) ** 2, rings.shape[2]))
    functions = _legendre(degree, rule.heights, np.sqrt(1 - rule.heights**2))
    for level, rows in enumerate(functions):
        progress(level / (degree + 1))
        sums = (rows[:, None] @ waves[: level + 1].view(float))[:, 0].view(complex)
        middle = level * (level + 1)
        coefficients[middle : middle + level + 1] = sums.real
        coefficients[middle - level : middle] = -sums.imag[:0:-1]
    return coefficients


def synthesize(coefficients: Floats, directions: Floats, progress: Progress = SILENT) -> Floats:
    """Sum the series with these coefficients ((L + 1)², c) at unit directions (k, 3).

    The series is first rewritten as a double Fourier series in θ and φ. That is exact, and turns
    the work for each point into one matrix product.
    """
    cosines, sines = _to_fourier(coefficients)
    size, channels = isqrt(len(coefficients)), coefficients.shape[1]
    across = np.hypot(directions[:, 0], directions[:, 1])
    polar = directions[:, 2] + 1j * across
    azimuthal = np.exp(1j * np.arctan2(directions[:, 1], directions[:, 0]))
    values = np.zeros((len(directions), channels))
    for some in progress.batches(len(directions), max(BLOCK // (size * channels), 1)):
        down, around = _powers(polar[some], size), _powers(azimuthal[some], size)
        for parity, (waves, table) in enumerate([(down.real, cosines), (down.imag, sines)]):
            if table.size:
                turns = np.ascontiguousarray(around[:, parity::2]).view(float)
                by_order = np.ascontiguousarray(waves) @ table
                values[some] += (turns[:, None] @ by_order.reshape(len(turns), -1, channels))[:, 0]
    return values


def _legendre(degree: int, cosines: Floats, sines: Floats) -> Iterator[Floats]:
    """Yield for each degree l the factors (l + 1, p) of cos mφ in Y(l, m), for m from 0 to l.

    This is the three-term recurrence of the normalized functions (Holmes and Featherstone, 2002).
    """
    before, rows = np.zeros((0, len(cosines))), np.full((1, len(cosines)), 0.5 / np.sqrt(np.pi))
    yield rows
    for level in range(1, degree + 1):
        squares = np.arange(level)[:, None] ** 2
        following = np.empty((level + 1, len(cosines)))
        following[:-1] = cosines * rows
        following[:-2] -= (
            np.sqrt(((level - 1) ** 2 - squares[:-1]) / (4 * (level - 1) ** 2 - 1)) * before
        )
        following[:-1] *= np.sqrt((4 * level**2 - 1) / (level**2 - squares))
        following[-1] = np.sqrt(3 if level == 1 else 1 + 0.5 / level) * sines * rows[-1]
        before, rows = rows, following
        yield rows


def _to_fourier(coefficients: Floats) -> tuple[Floats, Floats]:
    """Return the series' factors of cos kθ for the even orders, and of sin kθ for the odd ones.

    Each table has a row for each k. Its columns run over the orders m, then over cos mφ and sin mφ,
    and then over the channels.
    """
    size = isqrt(len(coefficients))
    angles = np.arange(2 * size) * np.pi / size  # round a whole meridian circle
    profiles = np.zeros((size, 2, coefficients.shape[1], 2 * size))
    for level, rows in enumerate(_legendre(size - 1, np.cos(angles), np.sin(angles))):
        middle = level * (level + 1)
        profiles[: level + 1, 0] += (
            coefficients[middle : middle + level + 1, :, None] * rows[:, None]
        )
        profiles[1 : level + 1, 1] += (
            coefficients[middle - level : middle][::-1, :, None] * rows[1:, None]
        )
    waves = np.fft.rfft(profiles)[..., :size] / size
    waves[..., 0] /= 2
    cosines, sines = waves[::2].real, -waves[1::2].imag
    return cosines.reshape(-1, size).T.copy(), sines.reshape(-1, size).T.copy()


def _powers(bases: Floats, count: int) -> Floats:
    """Return the powers (k, count) of complex numbers (k,), from the zeroth up."""
    powers = np.repeat(bases[:, None], count, axis=1)
    powers[:, 0] = 1
    return np.cumprod(powers, axis=1, out=powers)
