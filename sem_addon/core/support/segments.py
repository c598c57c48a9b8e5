"""Sums over the runs of an array, so that many small meshes can be handled as one."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats, Ints


class Segments:
    """Consecutive stretches of the last axis. To be summed, none may be empty."""

    def __init__(self, lengths: ArrayLike) -> None:
        self.lengths: Ints = np.asarray(lengths, np.int64)
        self.starts: Ints = np.cumsum(self.lengths) - self.lengths

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def owners(self) -> Ints:
        """The run that each element is in."""
        return np.repeat(np.arange(len(self)), self.lengths)

    def sum(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=-1)

    def max(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.starts, axis=-1)

    def all(self, values: Bools) -> Bools:
        return np.logical_and.reduceat(values, self.starts)

    def spread(self, values: Floats) -> Floats:
        """A value for each run, in a form that broadcasts against the elements."""
        return values if len(self.lengths) == 1 else values.repeat(self.lengths, axis=-1)

    def shares(self, values: Floats) -> Floats:
        """The values scaled so that each run sums to 1."""
        return values / self.spread(self.sum(values) + 1e-300)

    def split(self, rows: Floats) -> list[Floats]:
        """The runs of an array's first axis."""
        ends = (self.starts + self.lengths).tolist()
        return [rows[start:end] for start, end in zip(self.starts.tolist(), ends, strict=True)]

    def select(self, chosen: Ints) -> tuple[Segments, Ints]:
        """Some of the runs, which may repeat, and the old index of each of their elements."""
        segments = Segments(self.lengths[chosen])
        shifts = self.starts[chosen] - segments.starts
        return segments, np.arange(segments.lengths.sum()) + shifts[segments.owners]
