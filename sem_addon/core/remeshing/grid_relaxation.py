"""Sliding a grid's vertices over the surface until its faces are even and less sheared.

Each face costs (A - 1)^2 + COVER_WEIGHT (S - 1)^2 + SHAPE_WEIGHT log(L / A). A is its area in space
and S the area of surface that it covers, both as multiples of the mean, and L is the sum of its
squared edge lengths. S keeps a face from swallowing a limb. A twisted quad has three areas (its
outline's, and one for each diagonal); all three count, which also flattens it.

Vertices that share no face move together, each by its own Gauss-Newton step, and a move is kept
only if it lowers the cost and folds nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.geometry import cross, dot, tangent_frames, triangle_areas, unit
from ..mesh.queries.samples import blend
from ..mesh.topology import mask_of
from ..progress import Progress
from ..sphere.sampling.sampler import Sampler
from ..support.arrays import Floats, Ints

COVER_WEIGHT = 0.15
SHAPE_WEIGHT = 0.05
LEAST_GAIN = 0.004  # a sweep that gains less than this share of the cost is the last
MAX_SWEEPS = 60
BATCH = 50_000  # vertices. Within so many, those of one colour move at a time
# By number of sides. A quad's pieces are its outline, then the triangle at each corner. AREAS adds
# pieces up, and FACING gives the edge that faces the first corner in each piece.
AREAS = {3: np.ones((1, 1)), 4: np.array([[1, 0, 0, 0, 0], [0, 1, 0, 1, 0], [0, 0, 1, 0, 1.0]])}
FACING = {
    3: np.array([[0, -1, 1.0]]),
    4: np.array([[0, -1, 0, 1], [0, -1, 0, 1], [0, -1, 1, 0], [0, 0, 0, 0], [0, 0, -1, 1.0]]),
}


class _FaceMeasures(NamedTuple):
    cost: Floats
    normals: Floats  # [coordinate, piece, face]
    areas: Floats
    cover: Floats
    squares: Floats


class _ColourClass(NamedTuple):
    """Vertices of which no two share a face, with each of their faces started at them."""

    vertices: Ints
    owners: Ints  # (k,) into `vertices`
    rings: Ints  # (sides, k)


def relax_grid(sampler: Sampler, points: Floats, faces: Ints, progress: Progress) -> Floats:
    """New unit directions (n, 3) for the `points` of a grid of `faces` (k, 3) or (k, 4)."""
    grid = _Grid(sampler, points, len(faces), progress)
    classes = _colour_vertices(faces, len(points), progress)
    for sweep in range(MAX_SWEEPS):
        progress(1 - 0.9**sweep)
        gains, costs = np.sum([grid.move(each) for each in classes], axis=0)
        if gains < LEAST_GAIN * costs:
            break
    return grid.points.T


def _colour_vertices(faces: Ints, size: int, progress: Progress) -> list[_ColourClass]:
    rings = np.hstack([np.roll(faces, -turn, axis=1).T for turn in range(faces.shape[1])])
    ranks = np.random.default_rng(0).permutation(size) + 1
    waiting = np.ones(size, bool)
    classes = []
    while waiting.any():
        progress()
        chosen = np.zeros(size, bool)
        possible = waiting.copy()
        for _ in range(3):
            live = np.where(possible, ranks, 0)[rings]
            chosen |= possible & ~mask_of(rings[0, live[0] < live.max(axis=0)], size)
            possible &= ~mask_of(rings[:, chosen[rings[0]]], size)
        for batch in range(int(np.ceil(size / BATCH))):
            some = chosen & (np.arange(size) // BATCH == batch)
            if (own := rings[:, some[rings[0]]]).size:
                classes.append(_ColourClass(np.flatnonzero(some), np.cumsum(some)[own[0]] - 1, own))
        waiting &= ~chosen
    return classes


class _Grid:
    """Arrays are by component. The surface is scaled so that a face's fair area is 1."""

    def __init__(self, sampler: Sampler, points: Floats, faces: int, progress: Progress) -> None:
        part = sampler.part
        fair = triangle_areas(part.vertices, part.triangles).sum() / faces
        self._surface = (part.vertices - part.centroid) / np.sqrt(fair)
        self._sampler, self._per_steradian = sampler, faces / (4 * np.pi)
        self.points = points.T.copy()
        self._found, self._places = self._sample(self.points, None)
        self._reach = np.ones(len(points))
        # Each source triangle's linear map from its cone on the sphere to its corners in space.
        maps = np.empty((len(part.triangles), 3, 4))
        ones = np.ones((len(part.vertices), 1))
        self._maps, self._scales = maps[..., :3], maps[..., 3]
        homogeneous = np.hstack([self._surface, ones])
        for some in progress.batches(len(maps)):
            own = part.triangles[some]
            maps[some] = np.linalg.solve(sampler.points[own], homogeneous[own])

    def _sample(self, points: Floats, near: Ints | None) -> tuple[Ints, Floats]:
        found, weights = self._sampler.locator.find(points.T, near)
        return found, blend(self._surface, self._sampler.part.triangles[found], weights).T

    def _measure(self, places: Floats, points: Floats) -> _FaceMeasures:
        """For faces with corners [coordinate, corner, face]."""
        sides = places.shape[1]
        edges, arcs = (np.roll(corners, -1, axis=1) - corners for corners in (places, points))
        if sides == 3:
            normals = cross(edges[:, 2:], edges[:, :1]) / 2
        else:
            normals = cross(np.roll(edges, 1, axis=1), edges) / 2
            normals = np.concatenate([normals[:, :1] + normals[:, 2:3], normals], axis=1)
        sizes = np.sqrt(dot(normals, normals)) + 1e-12
        areas = AREAS[sides] @ sizes
        squares = dot(edges, edges).sum(axis=0) + 1e-12
        turns = dot(cross(np.roll(arcs, 1, axis=1), arcs), points) * self._per_steradian
        cover = turns.mean(axis=0) * (sides - 2) / 2
        shape = np.log(squares / areas[0] / (4 * np.tan(np.pi / sides)))
        cost = (
            ((areas - 1) ** 2).mean(axis=0) + COVER_WEIGHT * (cover - 1) ** 2 + SHAPE_WEIGHT * shape
        )
        cost[turns.min(axis=0) <= 1e-3] = np.inf
        return _FaceMeasures(cost, normals / sizes, areas, cover, squares)

    def move(self, group: _ColourClass) -> tuple[float, float]:
        """Try one step for each vertex of the class. Return the gain and the cost before."""
        vertices, owners, rings = group
        places, points = self._places.take(rings, axis=1), self.points.take(rings, axis=1)
        cost, normals, areas, cover, squares = self._measure(places, points)
        here, found = self.points[:, vertices], self._found[vertices]
        frames = tangent_frames(here.T)
        scales = self._scales[found].T
        slides = np.einsum("dck,kcx->dxk", frames, self._maps[found])
        slides -= np.einsum("dck,ck->dk", frames, scales)[:, None] * self._places[:, vertices]
        slides = (slides / dot(scales, here))[..., owners]

        def along(directions: Floats, vectors: Floats) -> Floats:
            return np.einsum("dck,ck->dk", directions, vectors)

        facing = np.einsum("pj,cjk->cpk", FACING[len(rings)], places)
        by_sizes = np.einsum("dck,cpk->pdk", slides, cross(normals, facing) / 2)
        by_areas = np.einsum("ap,pdk->adk", AREAS[len(rings)], by_sizes)
        across = cross(points[:, 0], points[:, -1] - points[:, 1]) * self._per_steradian / 2
        by_cover = along(frames[..., owners], across)
        by_squares = along(slides, 2 * (2 * places[:, 0] - places[:, 1] - places[:, -1]))
        gradient = 2 * np.einsum("ak,adk->dk", areas - 1, by_areas) / len(areas)
        gradient += SHAPE_WEIGHT * (by_squares / squares - by_areas[0] / areas[0])
        gradient += 2 * COVER_WEIGHT * (cover - 1) * by_cover
        hessian = 2 * np.einsum("adk,aek->dek", by_areas, by_areas) / len(areas)
        hessian += 2 * COVER_WEIGHT * by_cover[:, None] * by_cover
        hessian += 4 * SHAPE_WEIGHT / squares * np.einsum("ack,bck->abk", slides, slides)
        sums = (*gradient, hessian[0, 0], hessian[0, 1], hessian[1, 1])
        gu, gv, uu, uv, vv = (np.bincount(owners, values) for values in sums)
        step = np.array([uv * gv - vv * gu, uv * gu - uu * gv]) / (uu * vv - uv * uv + 1e-30)

        tried = unit((here + np.einsum("dck,dk->ck", frames, step * self._reach[vertices])).T).T
        landed, reached = self._sample(tried, found)
        places[:, 0], points[:, 0] = reached[:, owners], tried[:, owners]
        before = np.bincount(owners, cost)
        after = np.bincount(owners, self._measure(places, points)[0])
        better = after < before
        moved = vertices[better]
        self.points[:, moved], self._places[:, moved] = tried[:, better], reached[:, better]
        self._found[moved] = landed[better]
        self._reach[vertices] = np.clip(
            self._reach[vertices] * np.where(better, 1.6, 0.35), 0.02, 1.4
        )
        sound = np.isfinite(before)
        gain = (before - after)[better & sound].sum()
        return float(gain), float(cost[np.isfinite(cost)].sum() / len(rings))
