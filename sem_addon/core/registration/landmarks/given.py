"""Landmarks as the caller gives them. This module imports no SciPy, since Blender reads them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import MeshError
from ...support.arrays import Floats, Ints

CurvePairs = Sequence[tuple[ArrayLike, ArrayLike]]
Move = Callable[[Floats], Floats]


class LandmarkSet(NamedTuple):
    """In each pair, the source's end comes first."""

    pairs: Ints = np.zeros((0, 2), np.int64)  # (k, 2) vertices
    points: Floats = np.zeros((0, 2, 3))  # (j, 2, 3) places on the two surfaces
    curves: tuple[tuple[Floats, Floats], ...] = ()  # polylines; a closed one ends at its start

    @classmethod
    def of(cls, landmarks: ArrayLike | LandmarkSet = (), curves: CurvePairs = ()) -> LandmarkSet:
        """Check the caller's vertex pairs (k, 2) or point pairs (k, 2, 3), and pairs of curves."""
        if isinstance(landmarks, LandmarkSet):
            return landmarks
        lines = tuple(_validate_curves(each) for each in curves)
        given = np.asarray(landmarks)
        if not given.size or (given.shape[1:] == (2,) and given.dtype.kind in "iu"):
            return cls(given.reshape(-1, 2).astype(np.int64), curves=lines)
        if given.shape[1:] == (2, 3) and given.dtype.kind in "iuf" and np.isfinite(given).all():
            return cls(points=given.astype(float), curves=lines)
        raise ValueError(
            "Landmarks must be pairs of vertex indices (source, target), or pairs of finite points "
            "of shape (count, 2, 3)."
        )

    def move(self, source: Move, target: Move) -> LandmarkSet:
        """Change the coordinates of each side's points (k, 3) and curves."""
        points = np.stack([source(self.points[:, 0]), target(self.points[:, 1])], axis=1)
        return LandmarkSet(
            self.pairs, points, tuple((source(a), target(b)) for a, b in self.curves)
        )


def _validate_curves(pair: tuple[ArrayLike, ArrayLike]) -> tuple[Floats, Floats]:
    lines = [np.asarray(each, float) for each in pair]
    if len(lines) != 2 or any(each.shape[1:] != (3,) or len(each) < 2 for each in lines):
        raise ValueError("Curves must be pairs of polylines (source, target) of shape (count, 3).")
    if not all(np.isfinite(each).all() and np.ptp(each, axis=0).any() for each in lines):
        raise ValueError("Each curve must have finite points, and a length.")
    return lines[0], lines[1]


def parse_landmarks(text: str) -> LandmarkSet:
    """Read '12:40, 7:3' as pairs of source and target vertex."""
    pairs = [re.fullmatch(r"\s*(\d{1,9})\s*:\s*(\d{1,9})\s*", each) for each in text.split(",")]
    if text.strip() and not all(pairs):
        raise MeshError(
            f'Landmarks are pairs of vertex numbers like "12:40, 7:3", or a file, not "{text}".'
        )
    return LandmarkSet.of([(int(pair[1]), int(pair[2])) for pair in pairs if pair])
