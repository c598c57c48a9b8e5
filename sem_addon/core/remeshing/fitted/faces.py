"""The new mesh: all quads or all triangles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...mesh.topology import edge_keys, mask_of, next_halfedge
from ...support.arrays import Ints
from .net import FREE, GHOST, Net, Nodes


class Faces(NamedTuple):
    nodes: Nodes
    corners: Ints  # (k, 4) or (k, 3)
    curves: Ints  # the same shape: the curve under the edge from each corner, or FREE

    def curve_edges(self, uses: int | None = None) -> Ints:
        """(j, 2). A border's are in one face, and a crease's in two."""
        bound = self.curves >= 0
        ends = np.column_stack([self.corners[bound], np.roll(self.corners, -1, axis=1)[bound]])
        edges, counts = np.unique(np.sort(ends), axis=0, return_counts=True)
        return edges if uses is None else edges[counts == uses]


def triangles_of(net: Net) -> Faces:
    return _without_ghosts(net.nodes, net.triangles[net.real], net.curves[net.real])


def quads_of(net: Net, diagonals: Ints) -> Faces:
    """Each pair of triangles as four quads, and each other one as three."""
    own, other = next_halfedge(diagonals), next_halfedge(net.twins[diagonals])
    pairs = np.column_stack([own, next_halfedge(own), other, next_halfedge(other)])
    unpaired = np.flatnonzero(net.real & ~mask_of(pairs // 3, len(net.real)))
    alone = 3 * unpaired[:, None] + np.arange(3)
    groups = [(net.tails[each], net.curves.ravel()[each]) for each in (pairs, alone)]
    return _without_ghosts(*_divided(net.nodes, groups))


def subdivided(faces: Faces) -> Faces:
    return _divided(faces.nodes, [(faces.corners, faces.curves)])


def _divided(nodes: Nodes, groups: list[tuple[Ints, Ints]]) -> Faces:
    size = len(nodes.on)
    tails = np.concatenate([corners.ravel() for corners, _ in groups])
    heads = np.concatenate([np.roll(corners, -1, axis=1).ravel() for corners, _ in groups])
    _, firsts, middles = np.unique(edge_keys(tails, heads, size), True, True)
    on = np.concatenate([curves.ravel() for _, curves in groups])[firsts]
    nodes = nodes.extended(np.column_stack([tails[firsts], heads[firsts]]), on)
    quads, under = [], []
    by_group = np.split(size + middles, [groups[0][0].size])
    for (corners, curves), own in zip(groups, by_group, strict=False):
        own, free = own.reshape(corners.shape), np.full(corners.shape, FREE)
        centres = len(nodes.on) + np.indices(corners.shape)[0]
        nodes = nodes.extended(corners, free[:, 0])
        quads.append(np.stack([corners, own, centres, np.roll(own, 1, axis=1)], axis=2))
        under.append(np.stack([curves, free, free, np.roll(curves, 1, axis=1)], axis=2))
    corners, curves = (np.concatenate(each, axis=None).reshape(-1, 4) for each in (quads, under))
    return Faces(nodes, corners, curves)


def _without_ghosts(nodes: Nodes, corners: Ints, curves: Ints) -> Faces:
    kept = nodes.on != GHOST
    return Faces(nodes.take(kept), (np.cumsum(kept) - 1)[corners], curves)
