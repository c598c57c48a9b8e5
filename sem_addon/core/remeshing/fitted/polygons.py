"""The new mesh: all quads or all triangles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...mesh.geometry import cross, gather, sum_rows, unit
from ...mesh.queries.closest_point import ClosestPointQuery
from ...mesh.topology import (
    components,
    edge_keys,
    lookup,
    mask_of,
    next_halfedge,
    pair_keys,
    rank_keys,
    representatives,
    stable_order,
)
from ...progress import Progress
from ...sphere.sampling.grids import fan_triangles
from ...support.arrays import Bools, Floats, Ints
from .feature_mesh import CORNER, FREE, GHOST, FeatureMesh, Vertices


class PolygonMesh(NamedTuple):
    vertices: Vertices
    corners: Ints  # (k, 4) or (k, 3)
    curves: Ints  # the same shape: the curve under the edge from each corner, or FREE

    def with_points(self, points: Floats) -> PolygonMesh:
        return self._replace(vertices=self.vertices._replace(points=points))

    @property
    def triangles(self) -> Ints:
        """The faces as fans from their first corners, face after face."""
        return self.corners.ravel()[fan_triangles(self.corners)[0]]

    @property
    def area_vectors(self) -> Floats:
        """(k, 3) each face's normal at the length of its area."""
        ring = gather(self.vertices.points, self.corners)
        return cross(ring[:, 2] - ring[:, 0], ring[:, -1] - ring[:, 1]).T / 2

    @property
    def normals(self) -> Floats:
        """(n, 3) at the vertices, weighted by area."""
        vectors = self.area_vectors.repeat(self.corners.shape[1], axis=0)
        return unit(sum_rows(self.corners.ravel(), vectors, len(self.vertices.points)))

    def curve_edges(self, chosen: Bools | None = None, inner: bool = False) -> Ints:
        """The edges (j, 2) on all feature curves, or on the `chosen` ones. With `inner`, only
        those between two faces."""
        bound = self.curves >= 0 if chosen is None else np.r_[chosen, False][self.curves]
        ends = np.column_stack([self.corners[bound], np.roll(self.corners, -1, axis=1)[bound]])
        edges, counts = np.unique(np.sort(ends), axis=0, return_counts=True)
        return edges[counts > inner]

    def measure_distances(
        self, points: Floats, parts: Ints, progress: Progress
    ) -> tuple[Floats, Ints]:
        """From each of `points` (p, 3) to the faces of its part (p,), and the face (p,) there."""
        triangles = self.triangles
        nearest = ClosestPointQuery(
            self.vertices.points, triangles, self.vertices.parts[triangles[:, 0]], 0, progress
        )
        found = nearest.find(points, parts, exact=False)
        faces = found.triangles // (self.corners.shape[1] - 2)
        return np.linalg.norm(found.positions - points, axis=1), faces

    def measure_ringed(self) -> float:
        """Measure the share of the quads' area that lies in a face loop which neither crosses
        itself nor winds along beside itself."""
        keys = edge_keys(self.corners, np.roll(self.corners, -1, axis=1), len(self.vertices.points))
        edges = rank_keys(keys.ravel())[1].reshape(-1, 4)
        loops = components(edges[:, :2].ravel(), edges[:, 2:].ravel(), edges.size)[edges[:, :2]]
        crossing = mask_of(loops[loops[:, 0] == loops[:, 1]], edges.size)
        order = stable_order(edges.ravel())
        beside = np.tile(loops[:, ::-1], 2).ravel()[order]  # the loop that runs along each side
        twice = (np.diff(edges.ravel()[order]) == 0) & (np.diff(beside) == 0)
        lengths = np.bincount(loops.ravel(), minlength=edges.size)
        crossing |= np.bincount(beside[1:][twice], minlength=edges.size) > 0.1 * lengths
        areas = np.linalg.norm(self.area_vectors, axis=1)
        return float(areas @ ~crossing[loops].all(axis=1) / (areas.sum() + 1e-300))

    def measure_regular(self) -> float:
        """Measure the share of the quads that lie in patches between curves which have no irregular
        vertex, as a cylinder's wall should."""
        corners, size = self.corners, len(self.vertices.points)
        inner = self.vertices.features == FREE
        quads, places = np.nonzero(inner[corners])
        patches = components(size + quads, corners[quads, places], size + len(corners))
        irregular = inner & (np.bincount(corners.ravel()) != 4)
        return float(np.isin(patches[size:], patches[:size][irregular], invert=True).mean())


def to_triangles(mesh: FeatureMesh) -> PolygonMesh:
    """The real triangles of `mesh`."""
    return _drop_ghosts(mesh.vertices, mesh.triangles[mesh.real], mesh.curves[mesh.real])


def to_quads(mesh: FeatureMesh, diagonals: Ints) -> PolygonMesh:
    """Join the triangles on both sides of `diagonals` (k,), and split each polygon into quads as
    Catmull-Clark subdivision does: a pair into four, and a single triangle into three."""
    own, other = next_halfedge(diagonals), next_halfedge(mesh.twins[diagonals])
    pairs = np.column_stack([own, next_halfedge(own), other, next_halfedge(other)])
    unpaired = np.flatnonzero(mesh.real & ~mask_of(pairs // 3, len(mesh.real)))
    alone = 3 * unpaired[:, None] + np.arange(3)
    groups = [(mesh.tails[each], mesh.curves.ravel()[each]) for each in (pairs, alone)]
    return _drop_ghosts(*_split_into_quads(mesh.vertices, groups))


def subdivide(faces: PolygonMesh) -> PolygonMesh:
    """Split each face into quads at its centre and its edges' midpoints."""
    return _split_into_quads(faces.vertices, [(faces.corners, faces.curves)])


def _split_into_quads(vertices: Vertices, groups: list[tuple[Ints, Ints]]) -> PolygonMesh:
    size = len(vertices.features)
    tails = np.concatenate([corners.ravel() for corners, _ in groups])
    heads = np.concatenate([np.roll(corners, -1, axis=1).ravel() for corners, _ in groups])
    _, firsts, middles = np.unique(edge_keys(tails, heads, size), True, True)
    features = np.concatenate([curves.ravel() for _, curves in groups])[firsts]
    vertices = vertices.with_means(np.column_stack([tails[firsts], heads[firsts]]), features)
    quads, under = [], []
    by_group = np.split(size + middles, [groups[0][0].size])
    for (corners, curves), own in zip(groups, by_group, strict=False):
        own = own.reshape(corners.shape)
        free = np.full(corners.shape, FREE)
        centres = len(vertices.features) + np.indices(corners.shape)[0]
        vertices = vertices.with_means(corners, free[:, 0])
        quads.append(np.stack([corners, own, centres, np.roll(own, 1, axis=1)], axis=2))
        under.append(np.stack([curves, free, free, np.roll(curves, 1, axis=1)], axis=2))
    corners, curves = (np.concatenate(each, axis=None).reshape(-1, 4) for each in (quads, under))
    return PolygonMesh(vertices, corners, curves)


def _drop_ghosts(vertices: Vertices, corners: Ints, curves: Ints) -> PolygonMesh:
    kept = vertices.features != GHOST
    return PolygonMesh(vertices.take(kept), (np.cumsum(kept) - 1)[corners], curves)


def topology_signature(faces: Ints) -> tuple[int, int, int] | None:
    """The components, boundary loops and Euler characteristic of faces (k, j), or None if they are
    no oriented manifold."""
    tails = faces.ravel()
    heads = np.roll(faces, -1, axis=1).ravel()
    size = faces.max() + 1
    keys, back = pair_keys(tails, heads, size), pair_keys(heads, tails, size)
    order = np.argsort(keys)
    twins = order[np.searchsorted(keys[order], back) % len(keys)]
    inner = keys[twins] == back
    after = np.roll(np.arange(faces.size).reshape(faces.shape), -1, axis=1).ravel()
    fans = components(np.flatnonzero(inner), after[twins[inner]], faces.size).max() + 1
    repeats = (np.diff(keys[order]) == 0).any() or (np.diff(np.sort(faces)) == 0).any()
    if repeats or fans != size or not np.bincount(tails).all():
        return None
    holes = len(np.unique(components(tails[~inner], heads[~inner], size)[tails[~inner]]))
    edges = (faces.size + (~inner).sum()) // 2
    return components(tails, heads, size).max() + 1, holes, size - edges + len(faces)


def pad_guides(faces: PolygonMesh, guides: Bools) -> PolygonMesh:
    """Make the closed curves among `guides` true edge loops, with four quads at each vertex.

    A side that has an irregular vertex on the curve gets a ring of new quads, which moves it one
    row away. A curve from boundary to boundary, as on a mirrored half, counts as closed.
    """
    (vertices, corners, curves), size = faces, len(faces.vertices.points)
    slots = np.arange(corners.size)
    on = np.r_[guides, False][curves.ravel()]
    if not on.any():
        return faces
    after, tails = np.roll(slots.reshape(-1, 4), -1, axis=1).ravel(), corners.ravel()
    twins = lookup(pair_keys(tails, tails[after], size), pair_keys(tails[after], tails, size))
    # A wedge is the corners at a vertex between two curves. A side is the wedges along a curve.
    inner, along = slots[(twins >= 0) & (curves.ravel() < 0)], slots[on & (twins >= 0)]
    wedges = components(inner, after[twins[inner]], len(slots))
    starts = wedges[along]
    ends = wedges[after[along]]
    count = wedges.max() + 1
    sides = components(starts, ends, count)
    owners = tails[representatives(wedges)]
    uses = np.bincount(np.r_[starts, ends], minlength=count)
    rims = np.full(count, FREE)
    for corner in slots, after:
        rims[wedges[corner[twins < 0]]] = curves.ravel()[twins < 0]
    simple = (uses + (rims >= 0) == 2) & (np.bincount(tails[along], minlength=size)[owners] == uses)
    odd = (np.bincount(wedges) != uses) & ((vertices.features[owners] != CORNER) | (rims >= 0))
    padded = ((np.bincount(sides, ~simple) == 0) & (np.bincount(sides, odd) > 0))[sides] & (
        uses > 0
    )

    numbers = size + np.cumsum(padded) - 1
    along = along[padded[starts]]
    centres = vertices.points[corners].mean(axis=1).repeat(4, axis=0)
    centres = (sum_rows(wedges, centres, count) / np.bincount(wedges)[:, None])[padded]
    more = vertices.take(owners[padded])._replace(features=rims[padded])
    more = more._replace(points=(more.points + 2 * centres) / 3)
    a = wedges[along]
    b = wedges[after[along]]
    kept = curves.ravel().copy()
    ring = np.column_stack([owners[a], owners[b], numbers[b], numbers[a]])
    under = np.column_stack([kept[along], rims[b], np.full(len(a), FREE), rims[a]])
    kept[along] = FREE
    return PolygonMesh(
        Vertices(*map(np.concatenate, zip(vertices, more, strict=True))),
        np.vstack([np.where(padded[wedges], numbers[wedges], tails).reshape(-1, 4), ring]),
        np.vstack([kept.reshape(-1, 4), under]),
    )
