"""Which point of a source surface each point of a target shows, by rays along its normals.

No cage is needed. A ray runs both ways, and counts only the faces that look its way, which tells
close fingers and the two sides of a thin wall apart. From the nearest of those it goes on to the
outermost that lies just above, such as a decal or a rivet, unless that is nearer to another sheet
of the target. A ray that meets nothing takes the closest point.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...mesh.geometry import area_vectors, triangle_areas, unit
from ...mesh.input import Mesh
from ...mesh.queries.bvh import BVH
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.topology import components, halfedge_ends, representatives
from ...mesh.weld import weld_seams
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from ..pixels import put_rows
from .aiming import RayField

EDGE = -1e-9  # a barycentric weight that still counts as inside


@dataclass(frozen=True)
class ProjectionTuning:
    relief: float = 0.01  # over the root of the target's area: how high a detail may lie on a face
    band: float = 5.0  # reliefs from a hard edge, within which the rays turn to close its gap
    steps: int = 48  # of a walk from triangle to triangle
    voters: int = 10_000  # triangles that tell which way their sheets face
    voting_range: float = 10.0  # reliefs from the target, beyond which they are mere surroundings


class Hits(NamedTuple):
    triangles: Ints  # (k,) of the source; -1 for none
    weights: Floats  # (k, 3) barycentric
    depths: Floats  # (k,) along the ray, positive outside the target; NaN for a closest point

    def put(self, rows: Ints, hits: Hits) -> None:
        for own, new in zip(self, hits, strict=True):
            put_rows(own, rows, new)


class RayProjector:
    """Rays are rows (k, 6) of an origin and a direction of about unit length."""

    def __init__(
        self,
        source: Mesh,
        target: Mesh,
        normals: Floats,
        progress: Progress,
        tuning: ProjectionTuning = ProjectionTuning(),
    ) -> None:
        """`normals` (m, 3, 3) are the target's, as it is shaded."""
        self.target = target
        self._tuning = tuning
        progress()
        area = triangle_areas(*target[:2]).sum()
        self.relief = tuning.relief * np.sqrt(area)
        # The quick closest-point search starts from seeds, of which a vast ground takes them all.
        self._is_vast = bool(triangle_areas(*source[:2]).sum() > 4 * area)
        build_trees = progress.beside(
            lambda: [BVH(*each[:2], progress) for each in (source, target)]
        )
        find_rays = progress.beside(RayField, target, normals, tuning.band * self.relief, progress)
        progress()
        self._on_target = ClosestPointQuery(*target[:2], progress=progress)
        progress(0.1)
        triangles = weld_seams(*source[:2])[source.triangles]
        progress(0.2)
        self.nearest = ClosestPointQuery(source.vertices, triangles, progress=progress)
        progress(0.6)
        self._neighbours = np.roll(self.nearest.twins // 3, -1, axis=1)  # across from each corner
        self.labels = _label_sheets(triangles, self.nearest.twins.ravel())
        progress(0.7)
        self.sides = self._find_sides()
        self.nearest.normals *= self.sides[:, None]
        progress(0.8)
        self._frames = np.empty((len(triangles), 12))
        for some in progress.batches(len(triangles)):
            own = source.triangles[some], self.nearest.normals[some]
            self._frames[some] = _barycentric_frames(source.vertices, *own)
        self.nearest.bvh, self._on_target.bvh = build_trees()
        self._rays = find_rays()

    def make_rays(self, triangles: Ints, weights: Floats) -> Floats:
        """Return the rays at points of the target."""
        return self._rays.at(triangles, weights)

    def locate_sheets(self) -> tuple[Ints, Floats]:
        """Find the target's triangle and weights under some point of each source sheet."""
        firsts = representatives(self.labels)[: self._tuning.voters]
        found = self._on_target.find(self._centroids(firsts), exact=False)
        return found.triangles, found.weights

    def search(self, rays: Floats) -> Hits:
        """Find what each ray shows, among all the source's faces."""
        hits = self._cast(rays, np.full(len(rays), self.relief))
        if len(missed := np.flatnonzero(hits.triangles < 0)):
            closest, gaps = self.find_closest(rays[missed])
            hits.put(missed, closest)
            missed, reach = missed[2 * gaps > self.relief], 2 * gaps[2 * gaps > self.relief]
            again = self._cast(rays[missed], reach)
            hits.put(missed[met := again.triangles >= 0], Hits(*(each[met] for each in again)))
        return hits

    def find_closest(self, rays: Floats) -> tuple[Hits, Floats]:
        """Find the closest point to each origin, on a face that looks its way if one is near, and
        the distance (k,) to it."""
        found = self.nearest.find(rays[:, :3], normals=rays[:, 3:], exact=self._is_vast)
        gaps = np.linalg.norm(found.positions - rays[:, :3], axis=1)
        return Hits(found.triangles, found.weights, np.full(len(rays), np.nan)), gaps

    def walk(self, rays: Floats, starts: Ints, depths: Floats) -> Hits:
        """Find where rays meet the sheets that their neighbours met at these places.

        A visibility walk (Devillers, Pion and Teillaud, 2002), some fifty times as fast as
        `search`. It gives up at a border, at a face that looks away, and far from the depth.
        """
        weights, found, alike = self._intersect(rays, starts)
        hits = Hits(starts.copy(), weights, found)
        hits.triangles[~alike] = -1
        walking = np.flatnonzero(alike & ~_is_inside(weights))
        outside = weights[walking]
        for _ in range(self._tuning.steps):
            if not len(walking):
                break
            ahead = self._neighbours.take(3 * hits.triangles[walking] + outside.argmin(axis=1))
            outside, heights, alike = self._intersect(rays.take(walking, axis=0), ahead)
            hits.put(walking, Hits(np.where(alike, ahead, -1), outside, heights))
            going = np.flatnonzero(alike & (ahead >= 0) & ~_is_inside(outside))
            walking, outside = walking[going], outside[going]
        hits.triangles[walking] = -1
        hits.triangles[abs(found - depths) > self.relief] = -1
        return hits

    def find_beneath(self, rays: Floats, tops: Ints) -> Hits:
        """Find the other sheet that lies close beneath the triangle (k,) that each ray shows.

        There is none where another sheet of the target lies there too, and shows it itself.
        """
        count, depth = len(rays), np.full(len(rays), 2 * self.relief)
        hits = Hits(np.full(count, -1), np.zeros((count, 3)), np.full(count, -np.inf))
        heights = self._intersect(rays, tops)[1]
        pairs = self.nearest.bvh.along(rays[:, :3], rays[:, 3:], heights - depth, heights)
        for queries, triangles in pairs:
            weights, depths, alike = self._intersect(rays[queries], triangles)
            gaps = heights[queries] - depths
            met = alike & _is_inside(weights) & (gaps >= 0) & (gaps < depth[queries])
            met &= self.labels[triangles] != self.labels[tops[queries]]
            rows = np.flatnonzero(met & (depths > hits.depths[queries]))
            rows = rows[np.argsort(depths[rows])]  # of repeated queries, the last is kept
            hits.put(queries[rows], Hits(triangles[rows], weights[rows], depths[rows]))
        found = np.flatnonzero(hits.triangles >= 0)
        origins, inward = rays[found, :3], -rays[found, 3:]
        reach = self.relief - hits.depths[found].clip(None, 0)
        below = self._on_target.bvh.cast(origins + 1e-3 * self.relief * inward, inward, reach)
        alike = (self._on_target.normals[below.triangles] * inward).sum(axis=1) < 0
        hits.triangles[found[(below.triangles >= 0) & alike]] = -1
        return hits

    def _cast(self, rays: Floats, reach: Floats) -> Hits:
        """Apply this module's rule to rays that have a face within `reach` (k,) either way."""
        count, pieces = len(rays), []
        pairs = self.nearest.bvh.along(rays[:, :3], rays[:, 3:], -reach, reach + self.relief)
        for queries, triangles in pairs:
            weights, depths, alike = self._intersect(rays.take(queries, axis=0), triangles)
            met = alike & _is_inside(weights) & (depths >= -reach[queries])
            pieces.append((queries[met], triangles[met], weights[met], depths[met]))
        hits = Hits(np.full(count, -1), np.zeros((count, 3)), np.full(count, np.nan))
        if not pieces:
            return hits
        queries, triangles, weights, depths = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(-abs(depths), kind="stable")  # of repeated rows, the last is kept
        order = order[abs(depths[order]) <= reach[queries[order]]]
        hits.put(queries[order], Hits(triangles[order], weights[order], depths[order]))

        first = hits.depths[queries]
        above = np.flatnonzero((depths > first) & (depths <= first.clip(0) + self.relief))
        own, lift = rays[queries[above]], 1e-3 * self.relief
        free = self._on_target.bvh.cast(
            own[:, :3] + lift * own[:, 3:], own[:, 3:], 2 * depths[above].clip(0)
        )
        above = above[free.triangles < 0]
        above = above[np.argsort(depths[above], kind="stable")]
        hits.put(queries[above], Hits(triangles[above], weights[above], depths[above]))
        return hits

    def _intersect(self, rays: Floats, triangles: Ints) -> tuple[Floats, Floats, Bools]:
        """Find where each ray meets a triangle's plane, as weights (k, 3) and a depth (k,), and
        whether the triangle looks the ray's way."""
        frames = self._frames.take(triangles, axis=0).T
        x, y, z, u, v, w = rays.T.copy()
        slopes = frames[8] * u + frames[9] * v + frames[10] * w
        alike = slopes > 1e-9
        heights = frames[8] * x + frames[9] * y + frames[10] * z + frames[11]
        depths = -heights / np.where(alike, slopes, 1)
        x, y, z = x + depths * u, y + depths * v, z + depths * w
        s = frames[0] * x + frames[1] * y + frames[2] * z + frames[3]
        t = frames[4] * x + frames[5] * y + frames[6] * z + frames[7]
        return np.array([1 - s - t, s, t]).T, depths, alike

    def _find_sides(self) -> Floats:
        """Return signs (m,): -1 on sheets that are inside out, as they face against the target.

        Beside a thin wall of the target, which faces both ways, a triangle has no vote.
        """
        spread = np.arange(0, len(self.labels), len(self.labels) // self._tuning.voters + 1)
        voters = np.union1d(spread, representatives(self.labels)[: self._tuning.voters])
        points, votes = self._centroids(voters), np.zeros(len(voters))
        vectors = area_vectors(self.nearest.vertices, self.nearest.triangles[voters])
        for side in 1, -1:
            found = self._on_target.find(points, normals=side * vectors, exact=False)
            gaps = np.linalg.norm(found.positions - points, axis=1)
            agreement = (vectors * self._on_target.normals[found.triangles]).sum(axis=1)
            near = gaps < self._tuning.voting_range * self.relief
            votes += agreement / (gaps + self.relief) ** 2 * (near & (side * agreement < 0))
        balance, total = (
            np.bincount(self.labels[voters], each, self.labels.max() + 1)
            for each in (votes, abs(votes))
        )
        return np.where(balance < -total / 2, -1.0, 1.0)[self.labels]

    def _centroids(self, triangles: Ints) -> Floats:
        return self.nearest.vertices[self.nearest.triangles[triangles]].mean(axis=1)


def _label_sheets(triangles: Ints, twins: Ints) -> Ints:
    """Label the triangles (m,) that are connected by edges on which the winding agrees."""
    tails, heads = halfedge_ends(triangles)
    joined = np.flatnonzero((twins > np.arange(len(twins))) & (tails[twins] == heads))
    return components(joined // 3, twins[joined] // 3, len(triangles))


def _barycentric_frames(vertices: Floats, triangles: Ints, normals: Floats) -> Floats:
    """Compute the affine maps (m, 12) from space to each triangle's last two weights and the
    height along its normal (Baldwin and Weber, 2016). A triangle without area gets zeros."""
    first, second, third = (vertices.take(each, axis=0) for each in triangles.T)
    second, third, frames = second - first, third - first, np.zeros((len(triangles), 3, 4))
    frames[:, 0, :3], frames[:, 1, :3] = np.cross(third, normals), np.cross(normals, second)
    doubled = np.einsum("mc,mc->m", frames[:, 0, :3], second)
    frames[:, :2] /= np.where(doubled == 0, 1, doubled)[:, None, None]
    frames[:, 2, :3] = unit(normals) * (doubled != 0)[:, None]
    frames[..., 3] = -np.einsum("mic,mc->mi", frames[..., :3], first)
    return frames.reshape(-1, 12)


def _is_inside(weights: Floats) -> Bools:
    return np.minimum(np.minimum(weights[:, 0], weights[:, 1]), weights[:, 2]) >= EDGE
