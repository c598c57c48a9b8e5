"""Cylindrical and equirectangular layouts: longitude across, and the poles as lines."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..errors import SolverError
from ..mesh.geometry import AHEAD, cotangents, cross, dot, opposite_edges, perimeters
from ..mesh.topology import (
    dilate,
    graph,
    halfedge_ends,
    mask_of,
    next_halfedge,
    path_to_root,
    sum_to_roots,
)
from ..optimize.domain import Plane
from ..optimize.newton import Newton
from ..optimize.refine import FLOAT32, widen_thin_triangles
from ..optimize.rest_mesh import RestMesh
from ..progress import Progress
from ..repair.part import Part
from ..support.arrays import Floats, Ints
from ..support.libraries import csgraph
from .paths import edges_along, shortest_paths
from .tutte import mean_value_weights, tutte_embedding


def world_map(
    part: Part, points: Floats, equal_area: bool, progress: Progress, partners: Ints | None = None
) -> Floats:
    """Lay out corner UVs (r, 3, 2), the seam at -x. A face on the seam reaches past the square's
    side.

    With the `partners` of a symmetric sphere, the poles are vertices on the mirror.
    """
    x, y, z = points.T
    longitude = np.arctan2(y, x) / (2 * np.pi) + 0.5
    height = (z + 1) / 2 if equal_area else np.arctan2(z, np.hypot(x, y)) / np.pi + 0.5
    south, north = _poles(part, points, longitude)
    own = np.flatnonzero(partners == np.arange(len(z)))
    if len(own) and -z[own].min() > 0.5 < z[own].max():
        south, north = int(own[z[own].argmin()]), int(own[z[own].argmax()])

    # Any path between the poles fixes which corners are one turn ahead of their vertex.
    parents = shortest_paths(part, np.ones(len(part.edges.low)), north)
    path = path_to_root(parents, south)
    slit = part.connectivity.cut_open(edges_along(part, [path])[part.edges.of_halfedge])[0]
    opened, twins = slit.triangles, slit.twins
    tails, heads = halfedge_ends(part.triangles)
    northward = np.flatnonzero((twins < 0) & (parents[tails] == heads))
    wraps = np.isin(opened, opened.ravel()[northward]) & np.isin(part.triangles, path[1:-1])
    at_pole = np.isin(part.triangles, [south, north])
    u = _unwrap(longitude, part.triangles, wraps, at_pole)
    uv = np.column_stack([u, height])

    # Each polygon at a pole gets a vertex of its own there, and padding fills the gaps between.
    owners = np.r_[part.polygons, part.polygons.max() + 1 + np.arange(len(part.caps))]
    others = np.where(at_pole, 0, u[part.triangles] + wraps).sum(axis=1) / (~at_pole).sum(axis=1)
    for tail, head, aside in (north, south, -0.125), (south, north, 0.125):
        others[np.flatnonzero((tails == tail) & (heads == head)) // 3] += aside  # pole to pole
    triangles = part.triangles.copy()
    gaps = []
    gap_wraps = []
    for pole, top in (south, 0), (north, 1):
        direction = 1 if top else -1
        fan = _fan(tails, twins, pole)[::direction]  # from west to east
        last = np.r_[np.diff(owners[fan // 3]) != 0, True]
        copies = np.cumsum(last) - last
        wanted = np.bincount(copies, others[fan // 3]) / np.bincount(copies)
        triangles.ravel()[fan] = len(uv) + copies
        east = next_halfedge(next_halfedge(fan[last]) if top else fan[last])
        turn, following = np.divmod(copies[last] + 1, len(wanted))
        gap = np.column_stack([len(uv) + copies[last], tails[east], len(uv) + following])
        gap_wrap = np.column_stack([0 * turn, wraps.ravel()[east], turn])
        gaps.append(gap[~at_pole.ravel()[east], ::direction])
        gap_wraps.append(gap_wrap[~at_pole.ravel()[east], ::direction])
        uv = np.vstack([uv, np.column_stack([_in_order(wanted), np.full(len(wanted), top)])])
    progress(0.3)

    movable = np.tile(mask_of(triangles[~at_pole], len(uv)), (2, 1))
    plane = Plane(movable, np.vstack([wraps, *gap_wraps]).T * 1.0)
    uv = _without_flips(uv, np.vstack([triangles, *gaps]), plane, progress)
    real = len(part.real)
    corners = uv[triangles[:real]]
    corners[..., 0] += wraps[:real]
    polygons = np.unique(part.polygons, return_inverse=True)[1]
    middles = np.bincount(polygons, corners[..., 0].mean(axis=1)) / np.bincount(polygons)
    corners[..., 0] -= np.floor(middles)[polygons, None]
    return corners


def _turns(a: Floats, b: Floats) -> Floats:
    """Compute the shorter way round from longitude a to b."""
    return (b - a) - np.round(b - a)


def _poles(part: Part, points: Floats, longitude: Floats) -> tuple[int, int]:
    """Find the nearest corner of each triangle that the axis pierces."""
    around = longitude[part.triangles]
    windings = _turns(around, around[:, AHEAD]).sum(axis=1)
    norths, souths = part.triangles[[windings.argmax(), windings.argmin()]]
    north = norths[points[norths, 2].argmax()]
    souths = souths[souths != north]
    return int(souths[points[souths, 2].argmin()]), int(north)


def _unwrap(longitude: Floats, triangles: Ints, wraps: Ints, at_pole: Ints) -> Floats:
    """Return longitudes shifted by whole turns so that, with `wraps`, no edge goes the long way
    round."""
    tails, heads = halfedge_ends(triangles)
    jumps = wraps.ravel() * 1.0 - wraps[:, AHEAD].ravel()
    halfedges = np.flatnonzero(~(at_pole | at_pole[:, AHEAD]).ravel())
    size = len(longitude)
    root = tails[halfedges[0]]
    parents = csgraph.breadth_first_order(graph(tails[halfedges], heads[halfedges], size), root)[1]
    tree = halfedges[parents[heads[halfedges]] == tails[halfedges]]
    steps = np.zeros(size)
    steps[heads[tree]] = _turns(longitude[tails[tree]], longitude[heads[tree]]) + jumps[tree]
    return longitude[root] + sum_to_roots(np.where(parents < 0, np.arange(size), parents), steps)


def _fan(tails: Ints, twins: Ints, vertex: int) -> Ints:
    """Find the corners at the end of a cut, counter-clockwise from one side of it to the other."""
    corners = np.flatnonzero(tails == vertex)
    following = twins[next_halfedge(next_halfedge(corners))]
    linked = np.flatnonzero(following >= 0)
    chain = graph(linked, np.searchsorted(corners, following[linked]), len(corners))
    return corners[csgraph.breadth_first_order(chain, twins[corners].argmin())[0]]


def _in_order(wanted: Floats) -> Floats:
    """Find longitudes near those wanted that rise through one turn."""
    gaps = np.maximum(np.diff(wanted, append=wanted[0] + 1), 0.01 / len(wanted))
    rising = (np.cumsum(gaps) - gaps) / gaps.sum()
    return rising + (wanted - rising).mean()


def _without_flips(uv: Floats, triangles: Ints, plane: Plane, progress: Progress) -> Floats:
    """Average the vertices around flipped faces, in a region that grows until none is left."""

    def lift(layout: Floats) -> Floats:
        return np.column_stack([layout, np.ones(len(layout))])

    def clearances(layout: Floats) -> tuple[Floats, Floats]:
        corners = plane.corners(lift(layout).T, triangles.T, slice(None))
        edges = opposite_edges(corners)
        signed = cross(edges[:, 0], edges[:, 1])[2]
        return signed / (2 * FLOAT32 * perimeters(corners)), dot(edges, edges)

    def average_near_flips(layout: Floats, weights: Floats, least: float) -> Floats:
        free = np.zeros(len(layout), bool)
        rings = 0
        while (poor := clearances(layout)[0] <= least).any():
            if (free == plane.free[0]).all():
                raise SolverError("No layout without flipped faces was found. Choose another pole.")
            progress()
            free |= dilate(triangles, mask_of(triangles[poor], len(layout)), rings) & plane.free[0]
            layout = tutte_embedding(layout, free, triangles, weights, plane.wraps)
            rings += 1 + rings // 3
        return layout

    uv = average_near_flips(uv, mean_value_weights(clearances(uv)[1]), 0)
    clearance, squares = clearances(uv)
    if clearance.min() > 1:
        return uv
    # Some faces are too thin for single precision. Widen them, and keep the rest as it is.
    areas = np.maximum(clearance, 2) * np.sqrt(squares).sum(axis=0)
    source = RestMesh(triangles, len(uv), areas, cotangents(squares), np.ones(len(areas)))
    source, order = source.reorder(lift(uv))
    wraps = np.asarray(plane.wraps)[:, source.origins]
    near = dilate(triangles, mask_of(triangles[clearance <= 1], len(uv)), 8)
    newton = Newton(source, lift(uv)[order], Plane((plane.free & near)[:, order], wraps), progress)
    if widen_thin_triangles(newton, 1.0, 2 * FLOAT32)[0]:
        return newton.points[np.argsort(order), :2]
    with suppress(SolverError):  # mean-value weights reproduce a flat face, and equal ones do not
        return average_near_flips(uv, np.ones((2, 3, len(triangles))), 1)
    return newton.points[np.argsort(order), :2]
