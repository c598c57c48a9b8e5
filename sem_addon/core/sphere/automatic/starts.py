"""First guesses for the default solver. They may have folds."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...mesh.geometry import plane_areas, unit, vertex_areas
from ...mesh.topology import graph, halfedge_ends, mask_of
from ...optimize.rest_mesh import RestMesh
from ...sparse.factor import SingularMatrix
from ...sparse.harmonic import DirichletProblem, edge_weights
from ...support.arrays import Floats
from ...support.libraries import csgraph
from ..hemisphere import to_sphere

DISC_SWEEPS = 4
OPENING_SHARE = 0.1  # the share of the area from which a cap is a large opening


def projected_start(vertices: Floats, source: RestMesh) -> Floats:
    """Points (n, 3) on the sphere: each component whitened by its covariance, and projected from
    its centroid.

    This suits boxes, cylinders and cones, whose few long triangles defeat the sweeps.
    """
    segments = source.points
    mass = _mass(source)
    centred = vertices.T - segments.spread(segments.sum(vertices.T * mass))
    spreads, axes = np.linalg.eigh(
        segments.sum(centred[:, None] * centred * mass).transpose(2, 0, 1)
    )
    scales = np.sqrt(abs(spreads) + 1e-12 * spreads[:, 2:] + 1e-300)
    rounding = (axes / scales[:, None]) @ axes.transpose(0, 2, 1)
    points = unit(np.einsum("an,abn->nb", centred, segments.spread(rounding.transpose(1, 2, 0))))
    points[~points.any(axis=1)] = [1, 0, 0]
    return points


def halved_start(source: RestMesh) -> Floats:
    """For one symmetric component: its loop on the mirror laid round a great circle, and each side
    spanned within it by Tutte's averages. Unlike other starts, this cannot twist."""
    symmetry = source.symmetry
    assert symmetry is not None
    on_plane = symmetry.on_plane
    leads = ~(symmetry.follows | on_plane)
    tails, heads = halfedge_ends(source.triangles)
    leading = leads[source.triangles].any(axis=1).repeat(3)
    border = on_plane[tails] & on_plane[heads] & leading
    links = graph(tails[border], heads[border], source.size)
    links = (links > links.T).astype(float)  # a chord has the leading side on both hands
    loop = csgraph.depth_first_order(links, links.sum(axis=1).argmax())[0]
    plane = np.zeros(source.size, complex)
    plane[loop] = np.exp(2j * np.pi * np.arange(len(loop)) / len(loop))
    with suppress(SingularMatrix):
        if len(loop) == on_plane.sum() < source.size:
            problem = DirichletProblem(source.edges, ~on_plane)
            mirrored = symmetry.edge_images(source.edges) >= 0
            problem.set_weights(mirrored + 1e-3)  # so that polygons come out convex
            plane[problem.free] = problem.solve(plane[problem.held])
    points = to_sphere(plane, np.where(leads, -1, 1))
    return points[:, [1, 2, 0]]


def disc_start(source: RestMesh) -> Floats | None:
    """For one component with a large opening: the rest spanned within its rim, on a part of the
    sphere in proportion. The sweeps would shrink it, since the cap has but one vertex."""
    virtual = source.importance < 1
    sizes = np.bincount(source.triangles[virtual, 2], source.areas[virtual], 1) / source.areas.sum()
    if sizes.max() < OPENING_SHARE:
        return None
    cap = np.flatnonzero(source.triangles[:, 2] == sizes.argmax())
    heads, tails, centres = source.triangles[cap].T
    rim = csgraph.depth_first_order(graph(tails, heads, source.size), tails[0])[0]
    lengths = np.bincount(tails, source.areas[cap])[rim]
    plane = np.zeros(source.size, complex)
    plane[rim] = np.exp(2j * np.pi * (np.cumsum(lengths) - lengths) / lengths.sum())
    free = ~mask_of(np.r_[rim, centres], source.size)
    if not free.any():
        return None

    # Positive weights fold nothing. Raising them where faces come out too large evens the areas.
    problem = DirichletProblem(source.edges, free)
    weights = np.maximum(source.cotangents, 0.05)
    inside = np.delete(np.arange(len(source.areas)), cap)
    for _ in range(DISC_SWEEPS):
        problem.set_weights(edge_weights(source.edges, weights))
        plane[problem.free] = problem.solve(plane[problem.held])
        ratios = 2 * abs(plane_areas(plane[source.triangles[inside]])) / source.areas[inside]
        weights[:, inside] *= np.sqrt((ratios / np.pi * source.areas[inside].sum()).clip(0.01, 100))
    plane *= 2 * np.sqrt(1 - sizes.max())  # Lambert's equal-area projection
    squares = abs(plane) ** 2
    across = plane * np.sqrt(1 - squares / 4)
    points = np.column_stack([across.real, across.imag, 1 - squares / 2])
    points[centres] = [0, 0, -1]
    return points


def _mass(source: RestMesh) -> Floats:
    return vertex_areas(source.triangles, source.faces.shares(source.areas), source.size)
