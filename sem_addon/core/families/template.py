"""The shape that a family's members are matched to, and the mesh that they then share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.geometry import unit
from ..mesh.input import Mesh
from ..mesh.triangle_mesh import TriangleMesh
from ..progress import Progress, ProgressCallback
from ..remeshing.retopology import retopologize
from ..spectral.soft_map import SoftMap, find_soft_map, sphere_grid
from ..support.arrays import Floats, Ints

LIKENESS_FACES = 20_000
QUANTILES = np.linspace(0.05, 0.95, 10)


class Template(NamedTuple):
    likeness: Floats  # (g, 3)
    directions: Floats  # (n, 3) of the shared mesh's vertices, on the template's soft sphere
    faces: Ints  # (m, 3)


def describe_shape(mesh: Mesh) -> Floats:
    """Return a few numbers that neither the mesh's place, size and hand nor its triangles change:
    its spread along its principal axes, and the quantiles of its distance from its centroid."""
    surface = TriangleMesh(mesh.vertices, mesh.triangles)
    with np.errstate(all="ignore"):
        shares = surface.areas / surface.areas.sum()
        centres = surface.centres - shares @ surface.centres
        centres /= np.sqrt(shares @ (centres**2).sum(axis=1))
    if not np.isfinite(centres).all():  # it will be refused when it is mapped
        return np.zeros(3 + len(QUANTILES))
    radii = np.linalg.norm(centres, axis=1)
    order = np.argsort(radii)
    spreads = np.sqrt(abs(np.linalg.eigvalsh((shares * centres.T) @ centres)))
    return np.r_[spreads, np.interp(QUANTILES, np.cumsum(shares[order]), radii[order])]


def rank_templates(descriptions: Floats) -> Ints:
    """Order the members by their descriptions (k, d), the most typical first."""
    distances = np.linalg.norm(descriptions - np.median(descriptions, axis=0), axis=1)
    return np.lexsort((*descriptions.T, distances))


def make_template(mesh: Mesh, faces: int, progress: ProgressCallback | None = None) -> Template:
    """Lay about so many even triangles on the closed working copy of the mesh's largest part."""
    whole = Progress(progress)
    soft = find_soft_map(mesh, whole.span(0, 0.4))
    part = soft.first.surface.parts[0]
    even = retopologize(
        part.vertices,
        part.triangles,
        "triangles",
        faces,
        sharp_angle=180,
        symmetry="none",
        sizing="even",
        progress=whole.span(0.4, 1).forward,
    )
    directions = soft.warp(unit(even.samples.interpolate(soft.first.points[0])))
    return Template(take_likeness(soft), directions, even.faces)


def take_likeness(soft: SoftMap) -> Floats:
    """Return the surface at the vertices (g, 3) of one grid on its soft sphere, about its mean and
    at an RMS radius of 1."""
    points = soft.sample(sphere_grid(LIKENESS_FACES).points).positions
    centred = points - points.mean(axis=0)
    return centred / np.sqrt((centred**2).sum(axis=1).mean())
