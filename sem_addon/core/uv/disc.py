"""Cutting a mapped part open into a disc whose outline can lie on a square."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from ..arrays import Floats, Ints
from ..surface.part import Part
from ..topology import compact, find_edges, graph, half_edges, lookup, mask_of, path_to_root
from .paths import cut_open, edges_along, shortest_paths

EQUATOR = np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
STRAYING = 20  # the price of a cut's distance from its meridian


class Disc(NamedTuple):
    kept: Ints  # the part's triangles in the disc, in order
    triangles: Ints  # those, then the padding, on the disc's own vertices
    outline: Ints  # the boundary vertices, counter-clockwise
    places: Floats  # where each lies around the square: corners at 0, 1, 2 and 3


def cut_disc(part: Part, points: Floats, opening: int | None) -> Disc:
    """Cut from the south pole, or from the cap there that is centred on `opening`, up four
    meridians to the equator. The cuts may share edges, so any vertex can be the pole."""
    real = len(part.vertex_origins)
    root = int(points[:real, 2].argmin()) if opening is None else opening
    a, b = points[part.edges.low], points[part.edges.high]
    straying = (abs(a[:, :2]).min(axis=1) + abs(b[:, :2]).min(axis=1)) / 2
    parents = shortest_paths(part, np.linalg.norm(a - b, axis=1) * (1 + STRAYING * straying), root)
    ends: list[int] = []
    for direction in EQUATOR:
        nearness = np.where(np.isin(np.arange(real), [root, *ends]), -2, points[:real] @ direction)
        if nearness.max() > -2:
            ends.append(int(nearness.argmax()))
    paths = [path_to_root(parents, end) for end in ends]
    removed = part.triangles[:, 2] == (-1 if opening is None else opening)
    cut = edges_along(part, paths) | mask_of(part.edges.of_half[np.repeat(removed, 3)], len(a))
    opened, twins = cut_open(part, cut)
    kept = np.flatnonzero(~removed)
    triangles = compact(opened[kept])[1]

    rim = twins.reshape(-1, 3)[kept].ravel() < 0
    tails, heads = (ends[rim] for ends in half_edges(triangles))
    outline = csgraph.depth_first_order(graph(tails, heads, triangles.max() + 1), tails[0])[0]
    origins = np.empty(triangles.max() + 1, np.int64)
    origins[triangles] = part.triangles[kept]
    depths = np.ones(len(points), np.int64)
    for path in paths:
        depths[path] = np.arange(len(path))[::-1]
    if len(outline) == 3:  # a square needs four corners
        triangles = np.vstack([triangles, [outline[0], outline[2], len(origins)]])
        return _padded(Disc(kept, triangles, np.r_[outline, len(origins)], np.arange(4.0)))
    around = origins[outline]
    places = _places(points[around], depths[around], lookup(around, np.array(ends)), opening)
    return _padded(Disc(kept, triangles, outline.astype(np.int64), places))


def _places(points: Floats, depths: Ints, ends: Ints, opening: int | None) -> Floats:
    """Put the ends of the cuts mid-side, and between each two, the vertex nearest the root in a
    corner. Side 0 holds the first end."""
    count = len(points)
    start = ends[0]
    points, depths = np.roll(points, -start, axis=0), np.roll(depths, -start)
    ends = np.sort((ends - start) % count)
    if len(ends) < 4:
        ends = np.arange(4) * count // 4
    knots = {}
    for side, (first, last) in enumerate(zip(ends, [*ends[1:], count], strict=True)):
        between = depths[first:last]
        lowest = np.flatnonzero(between == between.min())
        knots[first] = side + 0.5
        knots[first + lowest[len(lowest) // 2]] = side + 1.0
    knots[count] = knots[0] + 4
    # Along a cut, the equal-area square advances with the distance from the pole.
    lengths = np.linalg.norm(np.roll(points, -1, axis=0) - points, axis=1)
    rise = np.sqrt(np.maximum(2 + 2 * points[:, 2], 0))
    on_rim = (depths == np.roll(depths, -1)) & (opening is not None)
    steps = np.where(on_rim, lengths, abs(np.roll(rise, -1) - rise) + 0.05 * lengths)
    walked = np.r_[0, np.cumsum(steps + 1e-3 * lengths.mean())]
    places = np.interp(walked[:-1], walked[list(knots)], list(knots.values()))
    return np.roll(places % 4, start)


def _padded(disc: Disc) -> Disc:
    """An inner edge between two vertices of one side would flatten the faces behind it. Lift one
    of its ends off the side, and put a new vertex and padding triangles in its place."""
    triangles, outline = disc.triangles, disc.outline
    size = triangles.max() + 1
    edges = find_edges(triangles)
    chords = edges.uses == 2
    lifted = np.zeros(size, bool)
    for side in range(4):
        on_side = mask_of(outline[(disc.places - side) % 4 <= 1], size)
        lifted[edges.low[chords & on_side[edges.low] & on_side[edges.high]]] = True
    stand_ins = np.where(lifted, size + np.cumsum(lifted) - 1, np.arange(size))
    a, b = outline, np.roll(outline, -1)
    padding = [
        np.column_stack([b, a, stand_ins[a]])[lifted[a]],
        np.column_stack([b, stand_ins[a], stand_ins[b]])[lifted[b]],
    ]
    return disc._replace(triangles=np.vstack([triangles, *padding]), outline=stand_ins[outline])
