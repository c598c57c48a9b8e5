"""Cutting a mapped part open into a disc whose outline can lie on a square."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.symmetry import Symmetry
from ..mesh.topology import (
    compact,
    find_edges,
    graph,
    halfedge_ends,
    lookup,
    mask_of,
    path_to_root,
)
from ..progress import Progress
from ..repair.part import Part
from ..support.arrays import Floats, Ints
from ..support.libraries import csgraph
from .paths import edges_along, penalize_virtual_edges, shortest_paths

EQUATOR = np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
STRAYING = 20  # the price of a cut's distance from its meridian


class Disc(NamedTuple):
    """A part cut open to a topological disc, with its boundary parameterized on a square."""

    kept: Ints  # the part's triangles in the disc, in order
    triangles: Ints  # those, then the padding, on the disc's own vertices
    outline: Ints  # the boundary vertices, counter-clockwise
    places: Floats  # where each lies around the square: corners at 0, 1, 2 and 3
    partners: Ints | None = None  # of a disc that is symmetric across y


def cut_disc(
    part: Part, points: Floats, opening: int | None, partners: Ints | None, progress: Progress
) -> Disc:
    """Cut from the south pole, or from the cap there that is centred on `opening`, up four
    meridians to the equator. The cuts may share edges, so any vertex can be the pole.

    With the `partners` of a sphere that is symmetric across y, the cuts mirror each other, if an
    edge loop runs along the mirror.
    """
    a, b = points[part.edges.low], points[part.edges.high]
    straying = (abs(a[:, :2]).min(axis=1) + abs(b[:, :2]).min(axis=1)) / 2
    costs = np.linalg.norm(a - b, axis=1) * (1 + STRAYING * straying)
    progress()
    paths = [] if partners is None else _mirrored_cuts(part, points, opening, costs, partners)
    if not paths:
        paths = _cuts(part, points, opening, costs)
        partners = None
    ends = [path[0] for path in paths]
    removed = part.triangles[:, 2] == (-1 if opening is None else opening)
    cut = edges_along(part, paths) | mask_of(part.edges.of_halfedge[np.repeat(removed, 3)], len(a))
    progress()
    opened = part.connectivity.cut_open(cut[part.edges.of_halfedge])[0]
    progress()
    kept = np.flatnonzero(~removed)
    triangles = compact(opened.triangles[kept])[1]

    rim = opened.twins.reshape(-1, 3)[kept].ravel() < 0
    tails, heads = (ends[rim] for ends in halfedge_ends(triangles))
    outline = csgraph.depth_first_order(graph(tails, heads, triangles.max() + 1), tails[0])[0]
    origins = np.empty(triangles.max() + 1, np.int64)
    origins[triangles] = part.triangles[kept]
    depths = np.ones(len(points), np.int64)
    for path in paths:
        depths[path] = np.arange(len(path))[::-1]
    if len(outline) == 3:  # a square needs four corners
        triangles = np.vstack([triangles, [outline[0], outline[2], len(origins)]])
        return _pad_chords(Disc(kept, triangles, np.r_[outline, len(origins)], np.arange(4.0)))
    around = origins[outline]
    places = _places(points[around], depths[around], lookup(around, np.array(ends)), opening)
    disc = Disc(kept, triangles, outline.astype(np.int64), places)
    progress()
    return _pad_chords(
        disc if partners is None else _pair_sides(disc, part.triangles[kept], partners)
    )


def _cuts(part: Part, points: Floats, opening: int | None, costs: Floats) -> list[Ints]:
    """Find the paths from the equator down to the root."""
    real = len(part.vertex_origins)
    root = int(points[:real, 2].argmin()) if opening is None else opening
    parents = shortest_paths(part, costs, root)
    ends: list[int] = []
    for direction in EQUATOR:
        nearness = np.where(np.isin(np.arange(real), [root, *ends]), -2, points[:real] @ direction)
        if nearness.max() > -2:
            ends.append(int(nearness.argmax()))
    return [path_to_root(parents, end) for end in ends]


def _mirrored_cuts(
    part: Part, points: Floats, opening: int | None, costs: Floats, partners: Ints
) -> list[Ints]:
    """Find two paths along the mirror, one beside it and that one's image, if there are any."""
    low, high, _ = part.edges
    size = len(points)
    on_plane = partners == np.arange(size)
    real = np.arange(size) < len(part.vertex_origins)
    root = int(np.where(on_plane & real, points[:, 2], 2).argmin()) if opening is None else opening
    if not on_plane[root]:
        return []
    imaged = Symmetry(partners).edge_images(part.edges) >= 0
    tails, heads = np.r_[low, high], np.r_[high, low]
    allowed = np.tile(imaged, 2) & np.where(on_plane[heads], on_plane[tails], points[heads, 1] > 0)
    allowed &= on_plane[tails] | (points[tails, 1] > 0)
    # The path beside the mirror should leave it near the root, and not follow another path up.
    leaving = (on_plane[tails] & ~on_plane[heads]) * (points[tails, 2] - points[root, 2]).clip(0)
    prices = np.tile(penalize_virtual_edges(part, costs, root), 2) + STRAYING * leaving
    links = graph(tails[allowed], heads[allowed], size, prices[allowed])
    parents = csgraph.dijkstra(links, True, root, True)[1]
    nearness = np.where(
        (parents >= 0) & real & [on_plane, ~on_plane, on_plane], EQUATOR[:3] @ points.T, -2
    )
    if nearness.max(axis=1).min() < 0.3:
        return []
    paths = [path_to_root(parents, end) for end in nearness.argmax(axis=1)]
    return [*paths, partners[paths[1]]]


def _pair_sides(disc: Disc, closed: Ints, partners: Ints) -> Disc:
    """Return the disc with its own partners, and its outline's places made symmetric."""
    own = np.empty(disc.triangles.max() + 1, np.int64)
    own[disc.triangles] = disc.triangles.ravel()[Symmetry(partners).corner_images(closed, closed)]
    count = len(disc.outline)
    images = lookup(disc.outline, own[disc.outline])
    if (own[own] != np.arange(len(own))).any() or (np.diff(images) % count != count - 1).any():
        return disc
    # The side y > 0 runs from place 0.5 to 2.5, and sets the other.
    places = np.where(abs(disc.places - 1.5) <= 1, disc.places, (1 - disc.places[images]) % 4)
    return disc._replace(places=places, partners=own)


def _places(points: Floats, depths: Ints, ends: Ints, opening: int | None) -> Floats:
    """Put the ends of the cuts mid-side, and between each two, the vertex nearest the root in a
    corner. Side 0 holds the first end."""
    count = len(points)
    start = ends[0]
    points = np.roll(points, -start, axis=0)
    depths = np.roll(depths, -start)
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


def _pad_chords(disc: Disc) -> Disc:
    """Pad the chords. An inner edge between two vertices of one side would flatten the faces behind
    it. Lift both its ends off the side, and put new vertices and padding triangles in their place.
    With one end only, the faces behind a fan of chords shrink geometrically, below rounding."""
    triangles, outline = disc.triangles, disc.outline
    size = triangles.max() + 1
    edges = find_edges(triangles)
    chords = edges.uses == 2
    lifted = np.zeros(size, bool)
    for side in range(4):
        on_side = mask_of(outline[(disc.places - side) % 4 <= 1], size)
        own = chords & on_side[edges.low] & on_side[edges.high]
        lifted[edges.low[own]] = lifted[edges.high[own]] = True
    if (partners := disc.partners) is not None:
        lifted |= lifted[partners]
    stand_ins = np.where(lifted, size + np.cumsum(lifted) - 1, np.arange(size))
    if partners is not None:
        disc = disc._replace(partners=np.r_[partners, stand_ins[partners[lifted]]])
    a = outline
    b = np.roll(outline, -1)
    padding = [
        np.column_stack([b, a, stand_ins[a]])[lifted[a]],
        np.column_stack([b, stand_ins[a], stand_ins[b]])[lifted[b]],
    ]
    return disc._replace(triangles=np.vstack([triangles, *padding]), outline=stand_ins[outline])
