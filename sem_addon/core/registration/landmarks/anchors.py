"""Landmarks of every kind, found on the two surfaces."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import MeshError
from ...mesh.geometry import best_rotation
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.queries.samples import blend
from ...repair.surface import Surface
from ...support.arrays import Floats, Ints
from .curves import match_curves
from .given import LandmarkSet

MOST_GAP = 0.05  # of a mesh's diagonal: a point that lies farther from it is not meant for it


class Spots(NamedTuple):
    """Points on a surface's largest part."""

    corners: Ints  # (k, 3) input vertices
    weights: Floats  # (k, 3) barycentric

    @property
    def vertices(self) -> Ints:
        """(k,) the nearest corner of each."""
        return self.corners[np.arange(len(self.corners)), self.weights.argmax(axis=1)]

    def interpolate(self, values: Floats) -> Floats:
        return blend(values, self.corners, self.weights)


class Anchors(NamedTuple):
    """The vertex pairs, then the point pairs, then a pair for each source vertex along a curve."""

    source: Spots
    target: Spots


def find_anchors(source: Surface, target: Surface, given: LandmarkSet, rotation: Floats) -> Anchors:
    """Find the landmarks on the largest parts. The source turns by `rotation` (3, 3) on its way
    to the target, which tells how two curves correspond."""
    sides = (_Locator(source, "source"), _Locator(target, "target"))
    found = [[side.at_vertices(given.pairs[:, k]) for k, side in enumerate(sides)]]
    if len(given.points):
        found.append([side.at_points(given.points[:, k], "point") for k, side in enumerate(sides)])
    for number, curves in enumerate(given.curves, 1):
        pairs = match_curves(*curves, rotation)
        spots = [side.at_points(pairs[:, k], "curve", number) for k, side in enumerate(sides)]
        nearest_first = np.argsort(-spots[0].weights.max(axis=1), kind="stable")
        kept = nearest_first[np.unique(spots[0].vertices[nearest_first], return_index=True)[1]]
        found.append([Spots(each.corners[kept], each.weights[kept]) for each in spots])
    ours, theirs = (
        Spots(*map(np.concatenate, zip(*each, strict=True))) for each in zip(*found, strict=True)
    )
    return Anchors(ours, theirs)


def rotation_by_landmarks(source: Surface, target: Surface, given: LandmarkSet) -> Floats | None:
    """Fit a rotation (3, 3) to the landmarks and the curves' centres, unless they lie in a line."""
    anchors = find_anchors(source, target, given._replace(curves=()), np.eye(3))
    sides = []
    for k, surface in enumerate((source, target)):
        centres = [each[k].mean(axis=0) for each in given.curves]
        points = np.vstack([anchors[k].interpolate(surface.mesh.vertices), *centres])
        sides.append(points - points.mean(axis=0))
    if len(sides[0]) < 3:
        return None
    spreads = np.linalg.svd(sides[0], compute_uv=False)
    if spreads[1] <= 0.1 * spreads[0]:
        return None
    return best_rotation(sides[0], sides[1], np.ones(len(sides[0])))


class _Locator:
    def __init__(self, surface: Surface, role: str) -> None:
        self._surface, self._role = surface, role

    def at_vertices(self, vertices: Ints) -> Spots:
        sources, size = self._surface.vertex_sources, len(self._surface.parts[0].vertices)
        for pair, vertex in enumerate(vertices, 1):
            if not 0 <= vertex < len(sources) or not 0 <= sources[vertex] < size:
                raise MeshError(
                    f"Landmark pair {pair} uses vertex {vertex}, which is not on the "
                    f"{self._role}'s largest part. Remove that pair."
                )
        return Spots(vertices[:, None].repeat(3, axis=1), np.eye(3)[0 * vertices])

    def at_points(self, points: Floats, kind: str, number: int = 0) -> Spots:
        """Find the closest spots to `points` (k, 3), of one numbered curve or each alone."""
        query = self._query
        found = query.find(points)
        gaps = np.linalg.norm(found.positions - points, axis=1)
        gaps /= np.linalg.norm(np.ptp(query.vertices, axis=0))
        if gaps.max() > MOST_GAP:
            raise MeshError(
                f"Landmark {kind} {number or gaps.argmax() + 1} is {gaps.max():.0%} of the "
                f"{self._role}'s size away from its largest part. Give it in that mesh's own "
                "coordinates, or remove it."
            )
        return Spots(query.triangles[found.triangles], found.weights)

    @cached_property
    def _query(self) -> ClosestPointQuery:
        mesh = self._surface.mesh
        return ClosestPointQuery(
            mesh.vertices, mesh.triangles.ravel()[self._surface.parts[0].corners]
        )
