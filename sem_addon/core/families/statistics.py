"""The mean and the modes of shapes that correspond point for point, and which of them stand out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..mesh.geometry import nearest_rotations
from ..summaries import percent
from ..support.arrays import Floats

if TYPE_CHECKING:
    from .member import Measures

ROUNDS = 20  # of the Procrustes iteration, which settles in a few
NOISE = 1e-7  # a mode whose SD is below this share of the shapes' norm is rounding


@dataclass(frozen=True)
class DoubtTuning:
    """A measure is doubted above its second bound, or above its first if it also stands out."""

    misfit: tuple[float, float] = 0.01, 0.04
    strain: tuple[float, float] = 0.15, 0.4
    standing_out: float = 3.0  # times the median of the members
    sizes: float = 3.0  # the ratio of the largest to the smallest that is worth a note


class Modes(NamedTuple):
    """Each aligned shape is `mean` plus its `scores` times the `modes`."""

    mean: Floats  # (n, 3) about the origin
    modes: Floats  # (r, n, 3) orthonormal, by falling variance
    variances: Floats  # (r,) of the scores
    scores: Floats  # (k, r)

    @property
    def shares(self) -> Floats:
        return self.variances / self.variances.sum()


def find_modes(shapes: Floats, measures: Sequence[Measures], lead: int, scale: bool) -> Modes:
    """Align shapes (k, n, 3) by generalized Procrustes analysis, and find their principal
    components. The mean faces as the shape `lead` does, and with `scale` all get the mean size."""
    aligned = shapes - shapes.mean(axis=1, keepdims=True)
    aligned[[each.mirrored for each in measures], :, 0] *= -1
    if scale:
        sizes = np.linalg.norm(aligned, axis=(1, 2), keepdims=True)
        aligned *= sizes.mean() / sizes
    mean = aligned[lead]
    for _ in range(ROUNDS):
        aligned = aligned @ nearest_rotations(aligned.swapaxes(1, 2) @ mean)
        mean = aligned.mean(axis=0)
    aligned -= mean
    offsets = aligned.reshape(len(shapes), -1)
    squares, weights = np.linalg.eigh(offsets @ offsets.T)
    rank = min(np.count_nonzero(squares > (NOISE * np.linalg.norm(mean)) ** 2), len(shapes) - 1)
    lengths, weights = np.sqrt(squares[::-1][:rank]), weights[:, ::-1][:, :rank]
    modes = weights.T @ offsets / lengths[:, None]
    signs = np.sign((modes**3).sum(axis=1))  # which the order of the shapes does not sway
    modes *= signs[:, None]
    variances = lengths**2 / (len(shapes) - 1)
    return Modes(mean, modes.reshape(rank, *mean.shape), variances, weights * lengths * signs)


def find_doubts(measures: Sequence[Measures], tuning: DoubtTuning = DoubtTuning()) -> list[str]:
    """Say for each member why it fits badly, or nothing."""

    def find_high(values: list[float], bounds: tuple[float, float]) -> Floats:
        return np.array(values) > np.clip(tuning.standing_out * np.median(values), *bounds)

    missed = find_high([each.misfit for each in measures], tuning.misfit)
    strained = find_high([each.strain for each in measures], tuning.strain)
    return [
        f"the template misses it by {percent(each.misfit)} of its radius, after bending by "
        f"{percent(each.strain)}"
        if is_poor
        else ""
        for each, is_poor in zip(measures, missed | strained, strict=True)
    ]


def note_family(
    names: Sequence[str],
    measures: Sequence[Measures],
    scale: bool,
    tuning: DoubtTuning = DoubtTuning(),
) -> list[str]:
    """Name the members that fit badly, and say if the sizes are far apart."""
    notes = [
        f"{name} fits badly: {doubt}. Check that it belongs to the family, and if it is a mirror "
        "image, turn on Mirror Images."
        for name, doubt in zip(names, find_doubts(measures, tuning), strict=True)
        if doubt
    ]
    sizes = np.sqrt([each.area for each in measures])
    if not scale and sizes.max() > tuning.sizes * sizes.min():
        notes.append(
            f"{names[int(sizes.argmax())]} is {sizes.max() / sizes.min():,.0f} times the size of "
            f"{names[int(sizes.argmin())]}. If size is of no interest, turn on Ignore Size."
        )
    return notes


def average_data(values: Floats) -> Floats:
    """Return the mean (n, ...) of the members' values (k, n, ...), or of labels the commonest."""
    if values.dtype.kind == "f":
        return values.mean(axis=0)
    ranked = np.sort(values, axis=0)
    places = np.arange(len(ranked)).reshape(-1, *[1] * (ranked.ndim - 1))
    starts = np.maximum.accumulate(places * (ranked != np.roll(ranked, 1, axis=0)), axis=0)
    return np.take_along_axis(ranked, (places - starts).argmax(axis=0)[None], axis=0)[0]
