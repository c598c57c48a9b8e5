"""Undoing a round of collapses on the sphere without folding any triangle."""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import dot, sum_rows, tangent_frames, unit
from ...support.arrays import Floats
from .decimate import Level

CENTRING_STEPS = 6


def insert_vertices(points: Floats, level: Level) -> None:
    """Place the level's removed vertices in `points`, each in the kernel of its ring.

    The coarser level is fold-free, so the parent sees its whole ring, and so does any point just
    inside the ring beside it. From there each vertex moves to maximize the sum of
    area * log(det) over its star, which shares the star out by area.
    """
    count = len(level.removed)
    star_of = np.full(len(points), -1)
    star_of[level.removed] = np.arange(count)
    faces, corners = np.nonzero(star_of[level.triangles] >= 0)
    stars = star_of[level.triangles[faces, corners]]
    ahead, behind = (level.triangles[faces, (corners + turn) % 3] for turn in (1, 2))
    walls = unit(np.cross(points[ahead], points[behind] - points[ahead]))
    at_parent = (ahead == level.parents[stars]) | (behind == level.parents[stars])

    def advance(places: Floats, moves: Floats, share: float) -> Floats:
        """Move in full, or by `share` of the way to the first wall if that is less."""
        heights, rates = dot(walls.T, places[stars].T), dot(walls.T, moves[stars].T)
        closing = np.zeros(count)
        np.maximum.at(closing, stars, -rates / np.maximum(heights, 1e-300))
        return unit(places + moves * (share / np.maximum(closing, share))[:, None])

    inward = unit(sum_rows(stars[at_parent], walls[at_parent], count))
    places = advance(points[level.parents], inward, 0.4)
    weights = level.areas[faces] / np.bincount(stars, level.areas[faces])[stars] + 0.02
    for _ in range(CENTRING_STEPS):
        frames = tangent_frames(places)
        heights = np.maximum(dot(walls.T, places[stars].T), 1e-100)
        u, v = np.einsum("dck,kc->dk", frames[:, :, stars], walls) / heights
        gu, gv, uu, uv, vv = (np.bincount(stars, weights * x) for x in (u, v, u * u, u * v, v * v))
        shift = 1 + 1e-12 * (uu + vv)
        uu, vv = uu + shift, vv + shift
        step = np.array([vv * gu - uv * gv, uu * gv - uv * gu]) / (uu * vv - uv * uv)
        places = advance(places, np.einsum("dcn,dn->nc", frames, step), 0.5)
    points[level.removed] = places
