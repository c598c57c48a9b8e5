"""Spheres as the data that a mesh is given: a shape, stretch factors and colours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import stretch_colors
from ..errors import SolverError
from ..mesh.geometry import unit
from ..mesh.input import Mesh
from ..sphere.parameterize import Spheres
from ..sphere.report import measure_faces
from ..summaries import sphere_error
from ..support.arrays import Floats, Ints
from ..unwrapping.figures import UVReport
from .stored import StoredMap


class Cuts(NamedTuple):
    """The triangle corners on the far sides of the handles' cuts, and their own places."""

    corners: Ints  # (k,) into `triangles.ravel()`
    directions: Floats  # (k, 3)
    shape: Floats  # (k, 3) local


class Mapping(NamedTuple):
    """Everything that Map to Sphere writes to a mesh."""

    stored: StoredMap
    shape: Floats  # (n, 3) local
    stretch: Floats  # for each polygon
    colors: Floats  # (n, 4)
    histogram: list[float]
    cuts: Cuts
    uvs: Floats | None = None  # (m, 3, 2)
    uv_report: UVReport | None = None
    images: Sequence[Floats] = ()  # the textures in the new UVs
    sphere_uvs: Floats | None = None  # (m, 3, 2) the world map, if `uvs` are a pelt
    poses: Floats | None = None  # (k, n, 3) local, on a transition's way from the mesh to `shape`

    def corner_positions(self, triangles: Ints) -> Floats:
        """(m, 3, 3) on the unit sphere, where each side of a cut has its own place."""
        places = self.stored.directions[triangles.ravel()].astype(float)
        places[self.cuts.corners] = self.cuts.directions
        return places.reshape(-1, 3, 3)


def build_mapping(spheres: Spheres, stored: StoredMap, scale: Floats, own: Mesh) -> Mapping:
    """For the mesh `own`: the spheres' mesh, or the half with which that begins."""
    surface, size = spheres.surface, len(own.vertices)
    triangles, polygons = surface.mesh[1:3]
    faces = [measure_faces(part, points) for part, points in spheres.pairs()]
    areas = surface.per_triangle([each.areas * each.counts for each in faces], 0.0)
    stretch = surface.per_triangle([each.stretch for each in faces], 1.0)
    by_angle = sphere_error(stored.report) > stored.report["weighted_sd"]  # as the figure shown
    ratios = [(each.solid_ratio if by_angle else each.ratio).clip(1e-100) for each in faces]
    logs = surface.per_triangle([-np.log(each) for each in ratios], 0.0)
    at_vertices = _mean(triangles.ravel(), logs.repeat(3), areas.repeat(3), size)
    of_polygons = 1 / (1 + _mean(polygons, 1 / stretch - 1, areas, polygons.max() + 1))
    cuts = _cuts(spheres, scale)
    return Mapping(
        stored._replace(directions=stored.directions[:size]),
        _shape(spheres, scale, verify=stored.settings["method"] == "auto")[:size],
        of_polygons[: own.polygons.max() + 1],
        stretch_colors.linear_rgba(at_vertices[:size]),
        stretch_colors.histogram(logs, areas),
        Cuts(*(each[cuts.corners < own.triangles.size] for each in cuts)),
    )


def _cuts(spheres: Spheres, scale: Floats) -> Cuts:
    surface = spheres.surface
    if not len(surface.spanning):
        return Cuts(np.zeros(0, np.int64), np.zeros((0, 3)), np.zeros((0, 3)))
    origins, triangles = surface.cut_copy()
    far = np.flatnonzero(origins[triangles] != triangles)
    directions, places = (
        surface.per_corner(
            [each[part.real] for each, part in zip(points, surface.parts, strict=True)]
        )
        for points in (spheres.points, spheres.in_place())
    )
    return Cuts(
        far, directions.reshape(-1, 3)[far], places.reshape(-1, 3)[far] @ np.linalg.inv(scale)
    )


def _shape(spheres: Spheres, scale: Floats, verify: bool) -> Floats:
    """The shape key's local coordinates. Skipped parts stay where they are."""
    to_local = np.linalg.inv(scale)
    local = [(points @ to_local).astype(np.float32) for points in spheres.in_place()]
    pairs = zip(local, spheres.surface.parts, strict=True)
    read_back = spheres._replace(
        points=[unit(each @ scale - part.centroid) for each, part in pairs]
    )
    if verify and not read_back.is_fold_free():
        raise SolverError(
            "The sphere would fold when stored. Move the mesh close to its origin "
            "(Object > Set Origin), and map it again."
        )
    shape = spheres.surface.per_vertex(local)
    return np.where(np.isnan(shape), spheres.surface.mesh.vertices @ to_local, shape)


def _mean(groups: Ints, values: Floats, weights: Floats, size: int) -> Floats:
    """The weighted mean of each group, or 0."""
    totals = np.bincount(groups, weights, size)
    return np.bincount(groups, values * weights, size) / (totals + 1e-300)
