"""Ambient occlusion from depth maps of the surface, as shadow maps of many lights all round."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...mesh.geometry import tangent_frames, triangle_areas
from ...progress import Progress
from ...support.arrays import Floats, Ints


@dataclass(frozen=True)
class OcclusionTuning:
    size: int = 1024  # of its image at most: occlusion is soft, and the dearest for each texel
    directions: int = 96  # each looks both ways
    widest: int = 640  # pixels across a depth map
    pixels: int = 150_000  # that the surface has, seen square on
    lift: float = 1.5  # pixels from the surface, so that a point does not shadow itself


class Occluder:
    def __init__(
        self, vertices: Floats, triangles: Ints, progress: Progress, tuning: OcclusionTuning
    ) -> None:
        self._lift = tuning.lift
        progress()
        areas = triangle_areas(vertices, triangles)
        self._centre = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        diameter = 2 * np.linalg.norm(vertices - self._centre, axis=1).max()
        self._pixel = max(np.sqrt(areas.sum() / tuning.pixels), diameter / tuning.widest)
        self._width = int(diameter / self._pixel) + 2
        count = int(5 * areas.sum() / self._pixel**2) + 1
        progress()
        points = self._in_pixels(_scatter(vertices[triangles], areas, count))
        steps = np.arange(tuning.directions) + 0.5  # a Fibonacci lattice on the upper hemisphere
        heights, turns = steps / tuning.directions, steps * np.pi * (3 - np.sqrt(5))
        radii = np.sqrt(1 - heights**2)
        ways = np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])
        self._views = np.concatenate([tangent_frames(ways), ways.T[None]]).astype(np.float32)
        # For each view, the farthest that the surface reaches along the direction, and against it.
        self._depths = np.full((tuning.directions, 2, self._width**2), -np.inf, np.float32)
        for view, depths in enumerate(self._depths):
            progress(view / tuning.directions)
            cells, along = self._project(points, view)
            np.maximum.at(depths[0], cells, along)
            np.maximum.at(depths[1], cells, -along)

    def measure_openness(self, points: Floats, normals: Floats) -> Floats:
        """Measure the cosine-weighted share (k,) of the sky that points with normals see."""
        normals = np.ascontiguousarray(normals.T, np.float32)
        points = self._in_pixels(points) + self._lift * normals
        seen, total = np.zeros((2, points.shape[1]), np.float32)
        for view, depths in enumerate(self._depths):
            cells, along = self._project(points, view)
            cosines = np.einsum("c,ck->k", self._views[2, :, view], normals)
            tops = depths.take(cells + (cosines < 0) * depths.shape[1])
            seen += abs(cosines) * (along * np.sign(cosines) >= tops)
            total += abs(cosines)
        return seen / np.maximum(total, 1e-9)

    def _in_pixels(self, points: Floats) -> Floats:
        return np.ascontiguousarray((points - self._centre).T / self._pixel, np.float32)

    def _project(self, points: Floats, view: int) -> tuple[Ints, Floats]:
        """Return the pixel and the depth of points (3, k) in one view."""
        x, y, along = np.einsum("ic,ck->ik", self._views[..., view], points)
        x, y = (
            (each + self._width / 2).astype(np.intp).clip(0, self._width - 1) for each in (x, y)
        )
        return y * self._width + x, along


def _scatter(corners: Floats, areas: Floats, count: int) -> Floats:
    """Spread points (count, 3) evenly by area over triangles (m, 3, 3)."""
    ends, steps = np.cumsum(areas), np.arange(count) + 0.5
    shares = steps * (ends[-1] / count)
    owners = np.searchsorted(ends, shares).clip(0, len(areas) - 1)
    up = np.sqrt(((ends[owners] - shares) / (areas[owners] + 1e-300)).clip(0, 1))[:, None]
    a, b, c = corners[owners].transpose(1, 0, 2)
    return a + up * (b - a + (steps * 0.618034 % 1)[:, None] * (c - b))
