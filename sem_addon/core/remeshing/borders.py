"""The borders that several meshes share, and new vertices along them on which all agree."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import unit
from ..mesh.input import Mesh
from ..mesh.queries.closest_point import search_segments
from ..mesh.queries.samples import blend
from ..mesh.topology import edge_keys, halfedge_ends
from ..support.arrays import Bools, Floats, Ints
from ..support.rows import rank_rows
from .fitted.features import CORNER_ANGLE
from .fitted.guides import order_chains

NEAR = 5e-6  # of the smaller mesh's size: two borders that are nearer are one


class Border(NamedTuple):
    """A mesh's open edges, in a space that it shares with other meshes."""

    edges: Ints  # (k, 2) its vertices
    segments: Floats  # (k, 2, 3)
    spacing: float  # the length of its new edges
    extent: float  # its diagonal


def find_border(mesh: Mesh, spacing: float) -> Border:
    """Find the open edges of a mesh that lies in the shared space.

    A seam at which a file splits the vertices is no border. This needs no SciPy.
    """
    ends = np.column_stack(halfedge_ends(mesh.triangles))
    ends = ends[_is_alone(ends)]
    used, corners = np.unique(ends, return_inverse=True)
    places = rank_rows(mesh.vertices[used])[1]
    ends = ends[_is_alone(places[corners.reshape(-1, 2)])]
    extent = float(np.linalg.norm(np.ptp(mesh.vertices, axis=0))) if len(ends) else 0.0
    return Border(ends, mesh.vertices[ends], spacing, extent)


def find_neighbours(borders: list[Border]) -> Bools:
    """Mark the pairs (b, b) of borders whose bounding boxes touch. This needs no SciPy."""
    points = [each.segments.reshape(-1, 3) for each in borders]
    slack = np.array([[NEAR * each.extent] for each in borders])
    low = np.array([each.min(axis=0, initial=np.inf) for each in points]) - slack
    high = np.array([each.max(axis=0, initial=-np.inf) for each in points]) + slack
    meets = (low[:, None] <= high).all(axis=2)
    return meets & meets.T & ~np.eye(len(borders), dtype=bool)


def lock_borders(
    vertices: Floats, own: Border, earlier: Sequence[Border], later: Sequence[Border]
) -> tuple[Ints, Floats]:
    """Find the edges (k, 2) that a mesh shares with others, and its new vertices (s, 3) on them.

    Those are in the space of its `vertices` (n, 3). Of two meshes, the earlier one decides them.
    """
    found = [_share_border(own, other, leads=False) for other in earlier]
    found += [_share_border(own, other, leads=True) for other in later]
    edges, stations = map(np.concatenate, zip(*found, strict=True))
    if not len(edges):
        return edges, stations
    under = search_segments(own.segments).find(stations)
    return edges, blend(vertices, own.edges[under.triangles][:, [0, 1, 1]], under.weights)


def _share_border(own: Border, other: Border, leads: bool) -> tuple[Ints, Floats]:
    """Find the edges (k, 2) of `own` that lie on the `other` border, and the new vertices (s, 3)
    along them. Of the two meshes one `leads`, and both then get the same vertices."""
    shared = _lies_on(own, other)
    first, second = (own, other) if leads else (other, own)
    segments = first.segments[shared if leads else _lies_on(first, second)]
    if not shared.any() or not len(segments):
        return own.edges[:0], np.zeros((0, 3))
    points, ends = np.unique(segments.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    spacing = np.sqrt(own.spacing * other.spacing)
    stations = [_resample(points[path], spacing) for path in order_chains(ends.reshape(-1, 2))]
    return own.edges[shared], np.vstack(stations)


def _is_alone(ends: Ints) -> Bools:
    """Mark the edges (k, 2) that occur only once."""
    keys = edge_keys(ends[:, 0], ends[:, 1], ends.max(initial=0) + 1)
    _, ranks, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[ranks] == 1


def _lies_on(border: Border, other: Border) -> Bools:
    """Mark the segments (k,) whose ends and middle lie on the `other` border."""
    a, b = border.segments.transpose(1, 0, 2)
    points = np.vstack([a, b, (a + b) / 2])
    gaps = np.linalg.norm(search_segments(other.segments).find(points).positions - points, axis=1)
    return (gaps.reshape(3, -1) < NEAR * min(border.extent, other.extent)).all(axis=0)


def _resample(line: Floats, spacing: float) -> Floats:
    """Space points evenly along a polyline (k, 3), with an even number of steps from corner to
    corner, as quads need. Corners that crowd each other are noise."""
    steps = np.diff(line, axis=0)
    arcs = np.r_[0, np.cumsum(np.linalg.norm(steps, axis=1))]
    bent = np.einsum("kc,kc->k", unit(steps[:-1]), unit(steps[1:])) < np.cos(CORNER_ANGLE)
    marks = np.r_[0, arcs[1:-1][bent], arcs[-1]]
    apart = np.diff(marks) > spacing / 2
    marks = marks[np.r_[True, apart[:-1] & apart[1:], True]]
    fewest = 3 if len(marks) == 2 and (line[0] == line[-1]).all() else 1
    places = [
        np.linspace(start, end, 2 * max(round((end - start) / spacing / 2), fewest) + 1)
        for start, end in pairwise(marks)
    ]
    return np.column_stack([np.interp(np.concatenate(places), arcs, each) for each in line.T])
