"""Matching two polylines by arc length. This module imports no SciPy, since Blender uses it."""

from __future__ import annotations

import numpy as np

from ...errors import MeshError
from ...support.arrays import Floats

PROBES = 240  # along each curve, and so the starts that are tried on a closed one


def match_curves(source: Floats, target: Floats, rotation: Floats) -> Floats:
    """Return pairs (k, 2, 3) at equal shares of the two lengths, the source's own points first.

    The target may run either way, and a closed one may start anywhere. It is taken so that it is
    most like the source under the `rotation` (3, 3).
    """
    closed = _is_closed(source)
    if closed != _is_closed(target):
        raise MeshError("A closed curve is paired with an open one. Close both, or neither.")
    even = (np.arange(PROBES) + 0.5) / PROBES
    ours, theirs = (_sample(each, even) for each in (source, target))
    ours = (ours - ours.mean(axis=0)) @ rotation
    shifts = np.arange(PROBES if closed else 1)
    rolled = (np.arange(PROBES) + shifts[:, None]) % PROBES
    likeness = np.einsum("kc,wskc->ws", ours, np.array([theirs, theirs[::-1]])[:, rolled])
    is_reversed, shift = np.unravel_index(likeness.argmax(), likeness.shape)
    shares = np.r_[_shares(source), even]
    others = (shares + shift / PROBES) % 1 if closed else shares
    partners = _sample(target, 1 - others if is_reversed else others)
    return np.stack([_sample(source, shares), partners], axis=1)


def _is_closed(line: Floats) -> bool:
    return bool(np.linalg.norm(line[-1] - line[0]) <= 1e-6 * np.ptp(line, axis=0).max())


def _shares(line: Floats) -> Floats:
    """Find the share (k,) of a polyline's length that lies before each of its points."""
    lengths = np.r_[0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum()]
    return lengths / (lengths[-1] + 1e-300)


def _sample(line: Floats, shares: Floats) -> Floats:
    return np.column_stack([np.interp(shares, _shares(line), each) for each in line.T])
