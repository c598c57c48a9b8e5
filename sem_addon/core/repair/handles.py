"""Short edge loops around the handles of a part."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..mesh.topology import components, edge_keys, graph, mask_of, path_to_root, representatives
from ..progress import SILENT, Progress
from ..support.arrays import Ints
from ..support.libraries import csgraph
from .part import Part

SMALLEST_CELL = 40  # vertices
TRIES = 2  # at each size of cell
MOST_DETOUR = 2.0  # how much longer a loop may be for the sake of symmetry
HOLE_PRICE = 3.0  # a loop that touches a hole joins it, and so makes a long rim


class Loop(NamedTuple):
    length: float
    signature: int  # equal for loops that go round the same handles, and 0 for none
    vertices: Ints


def handle_edges(part: Part) -> Ints:
    """Edges (k, 2), on input vertices, of up to one loop per handle, to show the user."""
    pairs = np.vstack([edges_of(loop) for loop in handle_loops(part)])
    return part.vertex_origins[pairs[(pairs < len(part.vertex_origins)).all(axis=1)]]


def handle_loops(
    part: Part, partners: Ints | None = None, progress: Progress = SILENT
) -> list[Ints]:
    """At least one loop, and up to one per handle. They neither touch nor part the surface.

    With the `partners` of a symmetric part, they mirror each other if any such are short.
    """
    search, size = _LoopSearch(part), len(part.vertex_origins)
    random, cells = np.random.default_rng(0), max(size // SMALLEST_CELL, 1)
    while cells:
        for _ in range(TRIES):
            progress()
            search.around(random.choice(size, cells, replace=False))
        # Larger cells only find longer loops.
        cells = 0 if len(search.disjoint_loops()) == part.genus else cells // 3 or int(cells > 1)
    for _ in range(4):  # a loop is shortest from a root that lies on it
        progress()
        loops = search.disjoint_loops()
        roots = np.array([random.choice(loop.vertices) for loop in loops])
        search.around(roots, max(loop.length for loop in loops))
    loops = search.disjoint_loops()
    if partners is not None:
        longest = MOST_DETOUR * loops[-1].length
        loops = [
            loop for loop in search.disjoint_loops(partners) if loop.length <= longest
        ] or loops
    return [loop.vertices for loop in loops]


def short_loops(part: Part, longest: float, progress: Progress = SILENT) -> list[Ints]:
    """Find loops round different handles that do not touch, and are shorter than `longest`."""
    search = _LoopSearch(replace(part, polygons=np.arange(len(part.real))))  # diagonals will do
    size, random = len(part.vertex_origins), np.random.default_rng(0)
    cells = max(size // SMALLEST_CELL, 1)
    fewest = min(part.areas.sum() / (2 * longest) ** 2, cells / 3)
    while cells >= max(fewest, 1):
        progress()
        search.around(random.choice(size, cells, replace=False))
        cells //= 2
    for _ in range(2):  # a loop is shortest from a root that lies on it
        if loops := [loop for loop in search.disjoint_loops() if loop.length < 2 * longest]:
            search.around(np.array([random.choice(loop.vertices) for loop in loops]), 2 * longest)
    return [loop.vertices for loop in search.disjoint_loops() if loop.length < longest]


def edges_of(loop: Ints) -> Ints:
    """The edges (k, 2) of a closed loop of vertices (k,)."""
    return np.column_stack([loop, np.roll(loop, -1)])


class _LoopSearch:
    """The shortest loop so far of each signature."""

    def __init__(self, part: Part) -> None:
        low, high, _ = part.edges
        self._part, self._size = part, len(part.vertices)
        self._keys = edge_keys(low, high, self._size)
        lengths = np.linalg.norm(part.vertices[low] - part.vertices[high], axis=1)
        # Ties must not fall to rounding, or a stored sphere would not fit a scaled copy's cuts.
        lengths += 1e-3 * lengths.mean() * np.random.default_rng(0).uniform(0.5, 1, len(low))
        on_rim = mask_of(part.caps, self._size)
        lengths[on_rim[low] | on_rim[high]] *= HOLE_PRICE
        lengths[part.virtual_edges] += lengths.sum()
        self._lengths, self._signatures = lengths, _signatures(part)
        self._graph = graph(np.r_[low, high], np.r_[high, low], self._size, np.tile(lengths, 2))
        self._found: dict[int, Loop] = {}

    def around(self, roots: Ints, reach: float = np.inf) -> None:
        """Look for loops within each root's cell: two shortest paths, and the edge between."""
        low, high, _ = self._part.edges
        depths, parents, cells = csgraph.dijkstra(
            self._graph, indices=roots, return_predecessors=True, limit=reach, min_only=True
        )
        passed = np.zeros(self._size, np.int64)
        for child, other in (low, high), (high, low):
            tree = parents[child] == other
            passed[child[tree]] = self._signatures[tree]
        above = np.where(parents < 0, np.arange(self._size), parents)
        while (above[above] != above).any():
            passed, above = passed ^ passed[above], above[above]
        signatures = passed[low] ^ passed[high] ^ self._signatures
        closing = np.flatnonzero(
            (signatures != 0) & (cells[low] == cells[high]) & (cells[low] >= 0)
        )
        closing = closing[np.argsort((depths[low] + depths[high] + self._lengths)[closing])]
        for edge in closing[np.sort(representatives(signatures[closing]))]:
            there, back = (path_to_root(parents, end[edge])[::-1] for end in (low, high))
            shared = min(len(there), len(back))
            fork = int((there[:shared] == back[:shared]).sum()) - 1
            length = depths[low[edge]] + depths[high[edge]] - 2 * depths[there[fork]]
            vertices = np.concatenate([there[fork:], back[:fork:-1]])
            loop = Loop(length + self._lengths[edge], int(signatures[edge]), vertices)
            if loop.length < self._found.get(loop.signature, (np.inf,))[0]:
                self._found[loop.signature] = loop

    def disjoint_loops(self, partners: Ints | None = None) -> list[Loop]:
        """Loops that do not touch, and of which none is a sum of others. The shortest go first."""
        groups = [[loop] for loop in self._found.values()]
        if partners is not None:
            groups = [each for [loop] in groups for each in self._mirror_loop(loop, partners)]
            groups += [[loop] for loop in self._on_mirror(partners)]
        chosen: list[Loop] = []
        basis: list[int] = []
        taken = np.zeros(self._size, bool)
        for group in sorted(groups, key=lambda loops: loops[0].length):
            if any(taken[loop.vertices].any() for loop in group):
                continue
            wider = list(basis)
            for _, signature, _ in group:
                for other in wider:  # elimination over GF(2)
                    signature = min(signature, signature ^ other)
                wider.append(signature)
            if all(wider):
                basis = wider
                chosen += group
                taken[np.concatenate([loop.vertices for loop in group])] = True
        return chosen

    def _mirror_loop(self, loop: Loop, partners: Ints) -> Iterator[list[Loop]]:
        """The loop and its image, or else each of its arcs closed by that arc's image."""
        own, images = loop.vertices, partners[loop.vertices]
        options = [[own, images]]
        ends = np.flatnonzero((own == images) | (np.roll(own, 1) == images))
        for start, end in zip(ends, np.roll(ends, -1), strict=True):
            arc = np.roll(own, -start)[: (end - start) % len(own) + (own[end] == images[end])]
            both = np.r_[arc, partners[arc[::-1]]]
            options.append([both[both != np.roll(both, 1)]])
        for option in options:
            every = np.concatenate(option)
            if 3 <= len(every) == len(np.unique(every)):
                loops = [found for each in option if (found := self._loop(each))]
                if len(loops) == len(option):
                    yield loops

    def _on_mirror(self, partners: Ints) -> Iterator[Loop]:
        low, high, _ = self._part.edges
        own = (partners[low] == low) & (partners[high] == high) & ~self._part.virtual_edges
        links = graph(low[own], high[own], self._size)
        rings = components(low[own], high[own], self._size)
        for start in low[own][representatives(rings[low[own]])]:
            vertices = csgraph.depth_first_order(links, start, False)[0].astype(np.int64)
            if len(vertices) >= 3 and (loop := self._loop(vertices)):
                yield loop

    def _loop(self, vertices: Ints) -> Loop | None:
        wanted = edge_keys(vertices, np.roll(vertices, -1), self._size)
        edges = np.searchsorted(self._keys, wanted) % len(self._keys)
        if (self._keys[edges] != wanted).any() or self._part.virtual_edges[edges].any():
            return None
        signature = int(np.bitwise_xor.reduce(self._signatures[edges]))
        return Loop(float(self._lengths[edges].sum()), signature, vertices)


def _signatures(part: Part) -> Ints:
    """A number for each edge, whose XOR along a loop is 0 if the loop parts the surface.

    Edges in neither a spanning tree nor its dual tree each close a ring of faces that cannot be
    shrunk (Eppstein's tree-cotree). Each such ring marks the edges that it crosses at random.
    """
    low, high, of_halfedge = part.edges
    count, halfedges = len(part.triangles), np.empty(len(low), np.int64)
    halfedges[of_halfedge] = np.arange(len(of_halfedge))
    left, right = halfedges // 3, part.twins[halfedges] // 3
    parents = csgraph.breadth_first_order(graph(low, high, len(part.vertices)), 0, False)[1]
    spare = (parents[low] != high) & (parents[high] != low)
    above = csgraph.breadth_first_order(graph(left[spare], right[spare], count), 0, False)[1]
    child = np.where(above[left] == right, left, right)
    crossed = np.flatnonzero(spare & (above[child] == left + right - child))
    crossed = crossed[representatives(child[crossed])]
    spare[crossed] = False

    signatures, below = np.zeros(len(low), np.int64), np.zeros(count, np.int64)
    signatures[spare] = np.random.default_rng(0).integers(1, 2**63, spare.sum(), np.int64)
    for faces in left, right:
        np.bitwise_xor.at(below, faces[spare], signatures[spare])
    while (rising := above >= 0).any():  # sum over each subtree, doubling the depth each time
        marked = np.flatnonzero(rising & (below != 0))
        np.bitwise_xor.at(below, above[marked], below[marked])
        above = np.where(rising, above[above.clip(0)], -1)
    signatures[crossed] = below[child[crossed]]
    return signatures
