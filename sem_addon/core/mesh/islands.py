"""The islands of a UV layout that lie exactly on one another."""

from __future__ import annotations

import numpy as np

from ..support.arrays import Bools, Floats, Ints
from .geometry import AHEAD, plane_areas
from .topology import components, pair_keys, rank_keys, representatives


def find_stacked(triangles: Ints, uvs: Floats) -> Bools:
    """Mark the `triangles` (m, 3) of each island of `uvs` (m, 3, 2) that repeats an earlier one.

    Two islands are alike if they have the same outline, whichever way round and however their
    polygons are cut. One that is not mirrored counts as earlier than one that is.
    """
    places = np.unique(uvs.astype(np.float32).astype(float) @ [1, 1j], return_inverse=True)[1]
    places = places.reshape(-1, 3)
    turns = np.sign(plane_areas(uvs @ [1, 1j])).astype(np.int64)
    # An island and its image may be joined along the mirror plane, like a folded sheet.
    keys = 3 * pair_keys(places, triangles, triangles.max() + 1) + turns[:, None] + 1
    wedges = rank_keys(keys.ravel())[1].reshape(-1, 3)
    islands = components(wedges.ravel(), wedges[:, AHEAD].ravel(), wedges.max() + 1)[wedges[:, 0]]
    random = np.random.default_rng(0).integers(1, 2**20, (2, places.max() + 1))
    # Inner edges cancel in this sum, which is the area of the outline in a scrambled plane.
    x, y = random[:, places]
    hashes = np.zeros(islands.max() + 1, np.int64)
    np.add.at(hashes, islands, turns * (x * y[:, AHEAD] - y * x[:, AHEAD]).sum(axis=1))
    order = np.argsort(turns <= 0, kind="stable")
    firsts = order[representatives(hashes[islands[order]])]
    return ~np.isin(islands, islands[firsts]) & (hashes[islands] != 0)
