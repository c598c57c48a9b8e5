"""A mapped shape, or values on it, as a series of spherical harmonics."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike

from ..errors import explain_memory
from ..mesh.queries.samples import Samples
from ..progress import SILENT, Progress, ProgressCallback
from ..settings import HarmonicsSettings
from ..sphere.parameterize import SphereMap
from ..sphere.sampling.sampler import Sampler, closing_notes, validate_directions
from ..support.arrays import Floats
from .basis import Quadrature, analyze, degrees_of, synthesize

MOST_COEFFICIENTS = 2**26  # over all channels, which is half a GiB
CHANNELS = 8  # that are transformed at once


@dataclass(frozen=True, eq=False)
class Harmonics:
    """A series in the real, orthonormal harmonics of `basis`. That of Y(l, m) is row l² + l + m."""

    coefficients: Floats  # ((degree + 1)², 3) for a shape, or ((degree + 1)², ...) for values
    notes: tuple[str, ...] = ()

    @property
    def degree(self) -> int:
        return isqrt(len(self.coefficients)) - 1

    @property
    def spectrum(self) -> Floats:
        """(degree + 1,) each degree's sum of squared coefficients. No rotation changes it."""
        squares = (self.coefficients.reshape(len(self.coefficients), -1) ** 2).sum(axis=1)
        return np.bincount(degrees_of(len(squares)), squares)

    def transformed(self, linear: Floats, shift: Floats) -> Harmonics:
        """Return the series of the shape whose points are `points @ linear + shift`."""
        coefficients = self.coefficients @ linear
        coefficients[0] += np.sqrt(4 * np.pi) * shift
        return Harmonics(coefficients, self.notes)

    @explain_memory()
    def evaluate(
        self,
        directions: ArrayLike,
        degree: int | None = None,
        smoothing: float = HarmonicsSettings.smoothing,
        progress: ProgressCallback | None = None,
    ) -> Floats:
        """Sum the series up to `degree` in these directions (k, 3), and return (k, ...).

        Each degree l is damped by exp(-smoothing l (l + 1)), which is heat flow on the sphere.
        """
        kept = HarmonicsSettings(self.degree if degree is None else degree, smoothing).degree
        if kept > self.degree:
            raise ValueError(
                f"degree must be at most {self.degree}, that of the series, not {kept}."
            )
        wanted, count = validate_directions(directions), (kept + 1) ** 2
        series = damp(self.coefficients[:count].reshape(count, -1), smoothing)
        summing = Progress(progress, stage="Summing the harmonics")
        sums = [
            synthesize(series[:, some], wanted, summing)
            for some in SILENT.batches(series.shape[1], CHANNELS)
        ]
        return np.hstack(sums).reshape(len(wanted), *self.coefficients.shape[1:])


def harmonics(
    sphere: SphereMap,
    degree: int = HarmonicsSettings.degree,
    *,
    values: ArrayLike | None = None,
    progress: ProgressCallback | None = None,
) -> Harmonics:
    """Expand the shape of the sphere's largest part in spherical harmonics, up to `degree`.

    With `values` (n, ...) at the input's vertices, those are expanded instead.
    """
    degree, size = HarmonicsSettings(degree).degree, len(sphere.positions)
    given = None if values is None else _validate_values(values, size, degree)
    sphere.spheres.require_fold_free()
    whole = Progress(progress, stage="Finding the harmonics")
    sampler = Sampler(sphere.spheres, 0, whole)
    notes = [*closing_notes([sampler.part]), *note_detail(len(sampler.points), degree)]
    if sphere.report.parts > 1:
        notes.append("Only the largest part is expanded.")
    return Harmonics(expand(sampler.sample, degree, given, whole), tuple(notes))


@explain_memory()
def expand(
    sample: Callable[[Floats], Samples], degree: int, values: Floats | None, progress: Progress
) -> Floats:
    """Return the coefficients of a surface that `sample` gives, or of `values` (n, ...) on it.

    The surface has detail beyond the degree, so more points are taken than the degree itself needs.
    """
    rule = Quadrature.of(max(2 * degree + 2 if degree < 64 else degree + 66, 64))
    samples = sample(rule.directions)
    if values is None:
        return analyze(samples.positions, rule, degree, progress.span(0.7, 1))
    columns = values.reshape(len(values), -1)
    series = [
        analyze(samples.interpolate(columns[:, some]), rule, degree)
        for some in progress.batches(columns.shape[1], CHANNELS)
    ]
    return np.hstack(series).reshape(-1, *values.shape[1:])


def damp(coefficients: Floats, smoothing: float) -> Floats:
    """Return the coefficients (j, c) after heat has flowed for the time `smoothing`."""
    degrees = degrees_of(len(coefficients))[:, None]
    return coefficients * np.exp(-smoothing * degrees * (degrees + 1))


def note_detail(vertices: int, degree: int) -> list[str]:
    """Say so if a series has more terms than the mesh has vertices."""
    if (degree + 1) ** 2 <= vertices:
        return []
    return [
        f"These {vertices:,} vertices hold detail up to degree {isqrt(vertices) - 1}. The degrees "
        "above that describe only their flat faces."
    ]


def _validate_values(values: ArrayLike, size: int, degree: int) -> Floats:
    given = np.asarray(values)
    if given.shape[:1] != (size,) or not given.size or given.dtype.kind not in "biuf":
        raise ValueError(f"values must hold numbers for each of the {size:,} vertices.")
    if (channels := given.size // size) * (degree + 1) ** 2 > MOST_COEFFICIENTS:
        raise ValueError(
            f"Degree {degree} of {channels:,} values would take too much memory. Use degree "
            f"{isqrt(MOST_COEFFICIENTS // channels) - 1} or less, or expand fewer values at a time."
        )
    if not np.isfinite(given).all():
        raise ValueError("values must be finite. Fill the gaps first.")
    return given.astype(float, copy=False)
