"""The counts by which two surfaces have one topology."""

from __future__ import annotations

import numpy as np

from ...mesh.topology import components, pair_keys
from ...support.arrays import Ints


def signature(faces: Ints) -> tuple[int, int, int] | None:
    """Parts, holes and Euler's characteristic, if these faces (k, j) are an oriented manifold."""
    tails, heads, size = faces.ravel(), np.roll(faces, -1, axis=1).ravel(), faces.max() + 1
    keys, back = pair_keys(tails, heads, size), pair_keys(heads, tails, size)
    order = np.argsort(keys)
    twins = order[np.searchsorted(keys[order], back) % len(keys)]
    inner = keys[twins] == back
    after = np.roll(np.arange(faces.size).reshape(faces.shape), -1, axis=1).ravel()
    fans = components(np.flatnonzero(inner), after[twins[inner]], faces.size).max() + 1
    repeats = (np.diff(keys[order]) == 0).any() or (np.diff(np.sort(faces)) == 0).any()
    if repeats or fans != size or not np.bincount(tails).all():
        return None
    holes = len(np.unique(components(tails[~inner], heads[~inner], size)[tails[~inner]]))
    edges = (faces.size + (~inner).sum()) // 2
    return components(tails, heads, size).max() + 1, holes, size - edges + len(faces)
