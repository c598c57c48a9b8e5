"""Like seams on both sides of a surface that is symmetric in shape, if not in its edges."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ....mesh.symmetry import Mirror
from ....mesh.topology import graph, lookup, mask_of, pair_keys, path_to_root
from ....support.arrays import Bools, Ints
from ....support.libraries import cKDTree, csgraph
from ..surface_mesh import SurfaceMesh
from .paths import find_free_ends, prune_spurs

# So near counts as on: by the gaps between the neighbours' images and a vertex, and by the edges.
SLACK, LEAST_SLACK = 1.0, 0.15
FACING = 0.01  # the weight of the normals in a search, which keeps to one side of a thin part
ALONG_SEAM = 0.2  # the factor on the length of an edge that is cut already
ALONG_PLANE = 0.8  # of a path's vertices
CORRIDOR = 5.0  # tolerances, within which an image is traced


class Reflection:
    """The mirror of a surface, as a map from each vertex to the one nearest to its image.

    `sides` (k,) are 1 and -1 on the two sides of the plane, and 0 on it.
    """

    def __init__(self, surface: SurfaceMesh, plane: Mirror) -> None:
        self._surface = surface
        self._released = np.zeros(surface.size, bool)
        offsets = surface.points[:, plane.axis] - plane.centre
        if surface.mirror is not None:
            self.images: Ints = surface.mirror.partners
            self.sides = surface.mirror_sides
            return
        normals = FACING * surface.vertex_normals
        self._keys = np.hstack([surface.points, normals])
        flipped = plane._replace(centre=0).reflect(normals)
        self._reflected = np.hstack([plane.reflect(surface.points), flipped])
        self._tree = cKDTree(self._keys, balanced_tree=False)
        gaps, self.images = self._tree.query(self._reflected)
        misses = SLACK * gaps[surface.heads] + LEAST_SLACK * surface.lengths
        self._tolerances = np.bincount(surface.tails, misses) / np.bincount(surface.tails) + 1e-12
        # Near the plane is not enough: two thighs may touch it without meeting.
        crossing = (offsets[surface.tails] * offsets[surface.heads] <= 0) | (
            self.images[surface.tails] == surface.tails
        )
        self._by_plane = mask_of(surface.tails[crossing], surface.size)
        on_plane = self._by_plane & (abs(offsets) <= self._tolerances)
        self.sides = (np.sign(offsets) * ~on_plane).astype(np.int64)

    def release(self, vertices: Ints) -> None:
        """Let these vertices have seams of their own: fingers are thinner than their mismatch."""
        if self._surface.mirror is None:
            self._released[vertices], self.sides[vertices], self.images[vertices] = (
                True,
                0,
                vertices,
            )

    def keep_one_side(self, halfedges: Ints) -> Ints:
        """Return those of the half-edges that lie on the plane, or on the side that has most of
        them."""
        surface = self._surface
        sides = np.sign(self.sides[surface.tails[halfedges]] + self.sides[surface.heads[halfedges]])
        return halfedges[sides != (-1 if sides @ surface.lengths[halfedges] >= 0 else 1)]

    def trace_images(self, halfedges: Ints, cut: Bools) -> Ints:
        """Trace paths of half-edges along the mirror image of these, given the seams `cut` (3t,) so
        far.

        Each path between two junctions becomes a shortest path in a corridor round its image. It
        ends on a seam if its original does, and runs along one that is already there.
        """
        surface = self._surface
        tied = ~self._released[surface.tails] & ~self._released[surface.heads]
        if surface.mirror is not None or not len(halfedges := halfedges[tied[halfedges]]):
            return halfedges[:0]
        halfedges = np.unique(np.minimum(halfedges, surface.twins[halfedges]))
        taken = cut | (surface.twins < 0)
        on_old = mask_of(surface.tails[taken], surface.size)
        taken[halfedges] = taken[surface.twins[halfedges]] = True
        on_any = mask_of(surface.tails[taken], surface.size)
        paths = _split_into_paths(surface.tails[halfedges], surface.heads[halfedges], on_old)
        # The image of a path along the plane would only cut a strip off beside it.
        if not (paths := [path for path in paths if self._by_plane[path].mean() < ALONG_PLANE]):
            return halfedges[:0]

        ends = np.unique([path[[0, -1]] for path in paths])
        anchors = np.flatnonzero(on_any & ~self._released)
        images = self.images.copy()
        gaps, nearest = cKDTree(self._keys[anchors]).query(self._reflected[ends])
        snapped = gaps < self._tolerances[ends] * np.where(on_old[ends], CORRIDOR, 2)
        images[ends[snapped]] = anchors[nearest[snapped]]

        found = [halfedges[:0]]
        for path in paths:
            found.append(self._trace_path(path, images[path[[0, -1]]], tied, taken))
            taken[found[-1]] = taken[surface.twins[found[-1]]] = True
        on_any[images[find_free_ends(surface, halfedges, on_old)]] = True
        return prune_spurs(surface, np.concatenate(found), on_any)

    def _trace_path(self, path: Ints, ends: Ints, usable: Bools, taken: Bools) -> Ints:
        """Trace the half-edges from one of the `ends` to the other near the image of a vertex
        `path`."""
        surface = self._surface
        line = self._reflected[path]
        reach = (
            CORRIDOR * self._tolerances[path].max()
            + np.linalg.norm(np.diff(line, axis=0), axis=1).max()
        )
        line = np.vstack([line, (line[1:] + line[:-1]) / 2])
        near = np.unique(
            np.concatenate([ends, *self._tree.query_ball_point(line[: len(path)], reach)])
        ).astype(np.int64)
        strays = cKDTree(line).query(self._keys[near])[0] / self._tolerances[near]
        numbers = np.full(surface.size, -1)
        numbers[near] = np.arange(len(near))
        edges = np.flatnonzero((numbers >= 0)[surface.tails])
        edges = edges[
            usable[edges] & ~surface.diagonal[edges] & (numbers[surface.heads[edges]] >= 0)
        ]
        a, b = numbers[surface.tails[edges]], numbers[surface.heads[edges]]
        weights = (surface.lengths[edges] + 1e-12) * (1 + (strays[a] + strays[b]) ** 2 / 8)
        links = graph(a, b, len(near), weights * np.where(taken[edges], ALONG_SEAM, 1))
        route = path_to_root(
            csgraph.dijkstra(links, True, numbers[ends[0]], True)[1], numbers[ends[1]]
        )
        if len(route) < 2:
            return edges[:0]
        return edges[
            lookup(pair_keys(a, b, len(near)), pair_keys(route[1:], route[:-1], len(near)))
        ]


def _split_into_paths(tails: Ints, heads: Ints, stops: Bools) -> list[Ints]:
    """Find the vertices of each path that these edges form between junctions, ends and `stops`
    (k,).

    A path that closes comes in thirds, so that no image can take a short cut.
    """
    neighbours: dict[int, list[int]] = {}
    for a, b in zip(tails.tolist(), heads.tolist(), strict=True):
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    through = {vertex for vertex, own in neighbours.items() if len(own) == 2 and not stops[vertex]}
    paths = []
    for start in sorted(neighbours, key=lambda vertex: vertex in through):
        while neighbours[start]:
            path = [start]
            while len(path) == 1 or (path[-1] in through and neighbours[path[-1]]):
                path.append(neighbours[path[-1]].pop())
                neighbours[path[-1]].remove(path[-2])
            marks = np.unique(
                np.linspace(0, len(path) - 1, 2 + 2 * (start == path[-1])).astype(int)
            )
            paths += [np.array(path[a : b + 1]) for a, b in pairwise(marks)]
    return paths
