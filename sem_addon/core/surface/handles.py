"""Short edge loops around the handles of a surface, to show the user where they are."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from ..arrays import Floats, Ints
from ..topology import edge_keys, graph, path_to_root, representatives
from .part import Part

SEARCH_BUDGET = 2_000_000  # vertices visited, so that a refusal stays quick on any mesh


def handle_loops(part: Part) -> Ints:
    """Edges (k, 2), on input vertices, of up to one loop per handle.

    Edges in neither a spanning tree nor its dual tree each close a ring of faces that cannot be
    shrunk (Eppstein's tree-cotree). The shortest edge loop that crosses such a ring once goes
    around a handle.
    """
    size, edges = len(part.vertices), part.edges
    low, high = edges.low, edges.high
    halves = representatives(edges.of_half)
    left, right = halves // 3, part.twins[halves] // 3
    lengths = np.linalg.norm(part.vertices[low] - part.vertices[high], axis=1)
    lengths += 1e-6 * lengths.mean()
    lengths[part.virtual_edges] += lengths.sum()

    depths, parents = csgraph.dijkstra(graph(low, high, size, lengths), False, 0, True)
    spare = np.flatnonzero((parents[low] != high) & (parents[high] != low))
    spare = spare[np.argsort(-(depths[low] + depths[high] + lengths)[spare])]
    ranks = np.arange(1.0, len(spare) + 1)
    cotree = csgraph.minimum_spanning_tree(
        graph(left[spare], right[spare], len(part.triangles), ranks)
    )
    generators = np.delete(spare, cotree.data.astype(np.int64) - 1)[::-1]
    face_parents = csgraph.breadth_first_order(cotree, 0, directed=False)[1]
    face_pairs = edge_keys(left, right, len(part.triangles))

    searches = max(SEARCH_BUDGET // size, 2)
    generators = generators[: min(searches // 2, 32)]
    loops = []
    for edge in generators:
        paths = [path_to_root(face_parents, face) for face in (left[edge], right[edge])]
        there, back = (edge_keys(path[:-1], path[1:], len(part.triangles)) for path in paths)
        crossed = np.isin(face_pairs, np.r_[np.setxor1d(there, back), face_pairs[edge]])
        tries = min(searches // len(generators), 16)
        starts = np.r_[low[edge], np.random.default_rng(0).choice(low[crossed], tries - 1)]
        loops.append(_shortest_crossing(low, high, lengths, crossed, starts))

    chosen: list[Ints] = []
    for _, loop in sorted(loops, key=lambda found: found[0]):
        if len(chosen) < part.genus and not any(np.isin(loop, other).any() for other in chosen):
            chosen.append(loop)
    pairs = np.vstack([np.column_stack([loop[:-1], loop[1:]]) for loop in chosen])
    return part.vertex_origins[pairs[(pairs < len(part.vertex_origins)).all(axis=1)]]


def _shortest_crossing(
    low: Ints, high: Ints, lengths: Floats, crossed: Ints, starts: Ints
) -> tuple[float, Ints]:
    """The shortest loop through one of `starts` with an odd number of `crossed` edges."""
    size = int(high.max()) + 1
    other = high + size * crossed  # a crossed edge leads to the second copy of the mesh
    links = np.r_[low, low + size], np.r_[other, (other + size) % (2 * size)]
    doubled = graph(*links, 2 * size, np.r_[lengths, lengths])
    best, loop = np.inf, starts[:0]
    for start in starts:
        depths, parents = csgraph.dijkstra(doubled, False, start, True, limit=best)
        if depths[start + size] < best:
            best, loop = depths[start + size], path_to_root(parents, start + size) % size
    while len(loop) > 3 and loop[1] == loop[-2]:  # drop the way out to the loop and back
        loop = loop[1:-1]
    return float(best), loop
