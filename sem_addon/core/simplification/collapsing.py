"""Quadric edge collapse, in rounds: each does an independent set of the cheapest edges."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..mesh.geometry import BEHIND, dot, unit
from ..mesh.topology import graph, mask_of, next_halfedge
from ..progress import Progress
from ..remeshing.fitted.edge_operations import TRIES, prioritize
from ..remeshing.fitted.feature_mesh import BOUNDARY, CREASE, GUIDE, PLANE
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import sparse
from ..support.threads import map_in_threads
from .attributes import Attribute
from .lined_mesh import LinedMesh, is_spoilt, measure_triangles
from .quadrics import (
    evaluate_quadrics,
    minimize_quadrics,
    plane_quadrics,
    point_quadrics,
    sum_quadrics,
)
from .tuning import SimplificationTuning

# The places that a collapse tries in turn. It starts again when an end of its edge changes.
OPTIMUM, BETTER_END, WORSE_END, BLOCKED = range(4)
KNIFE_ANGLE = np.radians(170)
BATCH = 10_000  # edges that are costed at a time, which keeps the work in the cache
GRAIN = 0.3  # costs within this share of each other go in any order


class Collapser:
    """Simplifies a mesh of about unit size further with each call of `reduce`.

    The errors of its triangles count by `importance` (m,). The topology never changes, no
    triangle turns over, and none of the `attributes` that are UVs flips.
    """

    def __init__(
        self,
        mesh: LinedMesh,
        importance: Floats,
        attributes: Sequence[Attribute],
        tuning: SimplificationTuning,
        progress: Progress,
    ) -> None:
        """`progress` also ticks during later calls."""
        self._progress = progress
        self.mesh = mesh
        self.attributes = list(attributes)
        self.clusters = np.arange(mesh.size)  # the vertex that each first one has merged into
        self._tuning = tuning
        self._first_normals = np.ascontiguousarray(mesh.face_normals.T)
        self._quadrics = _make_quadrics(mesh, importance, tuning, progress)
        # For each half-edge. Only the one that stands for its edge is kept up to date.
        self._costs = np.full(mesh.triangles.size, np.nan)
        self._attempts = np.full(mesh.triangles.size, OPTIMUM, np.int8)

    def reduce(self, count: int, progress: Progress) -> None:
        """Collapse edges until `count` triangles are left, or no edge can go."""
        start = len(self.mesh.triangles)
        retried_at = 0
        while (left := len(self.mesh.triangles)) > count:
            progress((start - left) / (start - count))
            if len(candidates := self._find_cheapest(left - count)):
                self._collapse_some(candidates, left - count)
            elif left == retried_at:
                break
            else:  # a change nearby may have freed an edge
                retried_at = left
                self._costs[:] = np.nan
                self._attempts[:] = OPTIMUM

    def _find_cheapest(self, excess: int) -> Ints:
        """List the half-edges that are worth collapsing now, the cheapest first."""
        mesh = self.mesh
        edges = np.flatnonzero((mesh.tails < mesh.heads) | (mesh.twins < 0))
        edges = edges[self._attempts[edges] < BLOCKED]
        stale = edges[np.isnan(self._costs[edges])]
        batches = (stale[some] for some in self._progress.batches(len(stale), BATCH))
        errors = map_in_threads(lambda some: evaluate_quadrics(*self._place(some)), batches)
        self._costs[stale] = np.log(np.concatenate(list(errors)).clip(1e-30))
        wanted = int(min(self._tuning.candidates * len(edges), excess / 2)) + 1
        if wanted < len(edges):
            edges = edges[np.argpartition(self._costs[edges], wanted)[:wanted]]
        return prioritize(edges, -self._costs[edges], GRAIN)

    def _place(self, halfedges: Ints) -> tuple[Floats, Floats]:
        """Return the quadrics (10, k) and the places (3, k) that these collapses would give."""
        mesh = self.mesh
        a, b = mesh.tails[halfedges], mesh.heads[halfedges]
        quadrics = self._quadrics.take(a, axis=1) + self._quadrics.take(b, axis=1)
        for attribute in self.attributes:
            quadrics += attribute.measure_merges(halfedges, mesh.twins[halfedges])
        tails, heads = (mesh.points.take(each, axis=0).T for each in (a, b))
        guesses = np.ascontiguousarray(tails + heads) / 2
        fixed = np.zeros(guesses.shape, bool)
        if len(again := np.flatnonzero(self._attempts[halfedges] != OPTIMUM)):
            ends = tails[:, again], heads[:, again]
            at_tail, at_head = (evaluate_quadrics(quadrics[:, again], each) for each in ends)
            better = self._attempts[halfedges[again]] == BETTER_END
            guesses[:, again] = np.where((at_tail < at_head) == better, *ends)
            fixed[:, again] = True
        if (mirror := mesh.mirror) is not None:
            on_plane = mesh.on_plane[a] | mesh.on_plane[b]
            guesses[mirror.axis, on_plane] = mirror.centre
            fixed[mirror.axis] |= on_plane
        return quadrics, minimize_quadrics(quadrics, guesses, fixed)

    def _collapse_some(self, candidates: Ints, excess: int) -> None:
        mesh = self.mesh
        border = mesh.twins < 0
        rows, columns = np.r_[mesh.tails, mesh.heads[border]], np.r_[mesh.heads, mesh.tails[border]]
        links = graph(rows, columns, mesh.size)
        self._progress.tick()
        allowed = _keeps_topology(mesh, links, candidates)
        self._attempts[candidates[~allowed]] = BLOCKED
        chosen = _select_apart(mesh, links, candidates[allowed])
        self._progress.tick()
        quadrics, places = self._place(chosen)
        sound = ~self._find_harmful(chosen, places)
        self._attempts[chosen[~sound]] += 1
        self._costs[chosen[~sound]] = np.nan
        removed = sound * (2 - border[chosen])
        sound &= np.cumsum(removed) - removed < excess
        self._progress.tick()
        if sound.any():
            self._commit(chosen[sound], quadrics[:, sound], places[:, sound])

    def _merge_ends(self, halfedges: Ints, places: Floats) -> tuple[Floats, Ints, Ints, Ints]:
        """Move each head onto its tail, and both to `places` (3, k), with nothing renumbered.

        Return the points, the vertex that each becomes, the twins, and the two other half-edges
        (2, j) of the triangles that vanish.
        """
        mesh = self.mesh
        points = mesh.points.copy()
        points[mesh.tails[halfedges]] = places.T
        into = np.arange(mesh.size)
        into[mesh.heads[halfedges]] = mesh.tails[halfedges]
        gone = np.r_[halfedges, mesh.twins[halfedges]]
        ahead = next_halfedge(gone[gone >= 0])
        sides = np.array([ahead, next_halfedge(ahead)])
        outer = mesh.twins[sides]
        twins = mesh.twins.copy()
        twins[outer[outer >= 0]] = outer[::-1][outer >= 0]
        return points, into, twins, sides

    def _find_harmful(self, halfedges: Ints, places: Floats) -> Bools:
        """Mark the collapses (k,) that would spoil a triangle, fold an edge or flip UVs."""
        mesh, tuning = self.mesh, self._tuning
        points, into, twins, sides = self._merge_ends(halfedges, places)
        owners = np.full(mesh.size, -1)
        owners[mesh.tails[halfedges]] = owners[mesh.heads[halfedges]] = np.arange(len(halfedges))
        a, b, c = owners[mesh.triangles.T]
        owners = np.maximum(np.maximum(a, b), c)
        owners[sides[0] // 3] = -1
        changed = np.flatnonzero(owners >= 0)
        old = mesh.triangles[changed]
        after = measure_triangles(points, into[old])
        bad = is_spoilt(measure_triangles(mesh.points, old), after, tuning)

        self._progress.tick()
        # Two sides of a plate may meet in a knife's edge, but neighbours on one side may not.
        beyond = twins.reshape(-1, 3)[changed].T // 3
        normals = measure_triangles(points, into[mesh.triangles[beyond.ravel()]])[0]
        folded = dot(normals.reshape(3, 3, -1), after[0][:, None]) < tuning.fold_cosine
        side, own = np.nonzero(folded & (beyond >= 0))
        pairs = mesh.origins[changed[own]], mesh.origins[beyond[side, own]]
        bad[own[dot(*(self._first_normals[:, each] for each in pairs)) > -0.5]] = True

        for attribute in self.attributes:
            if attribute.turns is not None:
                merged = attribute.merge(halfedges, mesh.twins[halfedges])
                before = attribute.measure_turns(mesh.points[old], changed)
                bad |= merged.measure_turns(points[into[old]], changed) < before - 1e-6
        harmful = mask_of(owners[changed[bad]], len(halfedges))
        if (mirror := mesh.mirror) is not None:
            on_plane = mesh.on_plane[mesh.tails[halfedges]] | mesh.on_plane[mesh.heads[halfedges]]
            harmful |= ~on_plane & (places[mirror.axis] <= mirror.centre)
        return harmful

    def _commit(self, halfedges: Ints, quadrics: Floats, places: Floats) -> None:
        mesh = self.mesh
        points, into, twins, sides = self._merge_ends(halfedges, places)
        lines = mesh.lines.copy()
        outer = mesh.twins[sides]
        lines[outer[outer >= 0]] = np.tile(lines[sides].max(axis=0), (2, 1))[outer >= 0]
        self._quadrics[:, mesh.tails[halfedges]] = quadrics

        kept = into == np.arange(mesh.size)
        numbers = (np.cumsum(kept) - 1)[into]
        left = ~mask_of(sides[0] // 3, len(mesh.triangles))
        staying = left.repeat(3)
        twins = np.r_[np.cumsum(staying) - 1, -1][twins[staying]]
        self.attributes = [
            each.merge(halfedges, mesh.twins[halfedges]).take(left) for each in self.attributes
        ]
        self.clusters = numbers[self.clusters]
        self._quadrics = self._quadrics.compress(kept, axis=1)
        triangles = numbers[mesh.triangles.compress(left, axis=0)]
        points = points.compress(kept, axis=0)
        self.mesh = LinedMesh(
            points, triangles, twins, lines[staying], mesh.origins[left], mesh.mirror
        )
        moved = mask_of(numbers[mesh.tails[halfedges]], len(points))
        stale = moved[self.mesh.tails] | moved[self.mesh.heads]
        self._costs = np.where(stale, np.nan, self._costs[staying])
        self._attempts = self._attempts[staying] * ~stale


def _make_quadrics(
    mesh: LinedMesh, importance: Floats, tuning: SimplificationTuning, progress: Progress
) -> Floats:
    """Sum at each vertex (10, n) the planes of its triangles, and upright ones along its lines."""
    areas = mesh.areas + 1e-9 * mesh.areas.mean()
    weights = (areas * importance / 3).repeat(3)
    masses = np.bincount(mesh.tails, weights, mesh.size)
    progress.tick()
    # By area alone, the small end of a long bar would not keep the bar from shrinking.
    ways = unit(mesh.points[mesh.heads] - mesh.points[mesh.tails]).reshape(-1, 3, 3)
    angles = np.arccos(-np.einsum("mkc,mkc->mk", ways, ways[:, BEHIND]).clip(-1, 1)).ravel() + 1e-9
    by_angle = angles * (masses / np.bincount(mesh.tails, angles, mesh.size))[mesh.tails]
    weights = weights * (by_angle / weights) ** tuning.small_faces
    progress.tick()
    planes = plane_quadrics(mesh.face_normals.T, mesh.centres.T)
    faces = np.arange(len(weights)) // 3
    spread = sparse.csr_matrix((weights, (mesh.tails, faces)), (mesh.size, len(areas)))
    quadrics = (spread @ planes.T).T + tuning.evenness * masses * point_quadrics(mesh.points.T)

    progress.tick()
    strengths = np.zeros(PLANE + 2)  # the last is that of FREE
    strengths[BOUNDARY] = tuning.border_weight
    strengths[GUIDE] = tuning.guide_weight
    strengths[CREASE] = tuning.crease_weight
    strengths = strengths[mesh.lines]
    # Where a sheet joins its own back side, the two planes are one and do not hold the outline.
    beyond = mesh.face_normals.take(mesh.twins // 3, axis=0).reshape(-1, 3, 3)
    cosines = np.einsum("mc,mkc->mk", mesh.face_normals, beyond).ravel()
    strengths[(mesh.twins >= 0) & (cosines < np.cos(KNIFE_ANGLE))] = tuning.border_weight
    progress.tick()
    own = np.flatnonzero(strengths)
    across = np.cross(ways.reshape(-1, 3)[own], mesh.face_normals[own // 3])
    planes = plane_quadrics(across.T, mesh.points[mesh.tails[own]].T)
    planes *= strengths[own] * importance[own // 3] * mesh.lengths[own] ** 2 / 6
    for ends in mesh.tails[own], mesh.heads[own]:
        quadrics += sum_quadrics(ends, planes, mesh.size)
    return np.ascontiguousarray(quadrics)


def _keeps_topology(mesh: LinedMesh, links: sparse.csr_matrix, halfedges: Ints) -> Bools:
    """Test the link condition (Dey et al., 1999) on `halfedges` (k,), given the adjacency."""
    a, b = mesh.tails[halfedges], mesh.heads[halfedges]
    inner = mesh.twins[halfedges] >= 0
    valences = np.diff(links.indptr)
    on_border = mesh.ends_of(mesh.twins < 0)
    shared = np.diff(links[a].multiply(links[b]).indptr)
    allowed = (shared == 1 + inner) & ~(inner & on_border[a] & on_border[b])
    allowed &= np.asarray(links[a, b]).ravel() == 1  # no second edge joins the same ends
    closed = ~on_border[a] & ~on_border[b]
    allowed &= valences[a] + valences[b] > np.where(closed, 6, 4)  # a tetrahedron or a triangle
    if mesh.mirror is not None:  # an inner edge with both ends on the plane would meet its image
        on_plane = mesh.on_plane
        near = links @ on_plane
        facing = on_plane[mesh.opposites[halfedges]].astype(int)
        facing += inner & on_plane[mesh.opposites[mesh.twins[halfedges]]]
        bridged = near[np.where(on_plane[a], b, a)] > 1 + facing
        allowed &= ~((on_plane[a] != on_plane[b]) & bridged)
        allowed &= ~(on_plane[a] & on_plane[b] & (mesh.lines[halfedges] != PLANE))
    return allowed


def _select_apart(mesh: LinedMesh, links: sparse.csr_matrix, halfedges: Ints) -> Ints:
    """Choose greedily from `halfedges` (k,), in their order, so that no triangle touches two."""
    ends = np.array([mesh.tails[halfedges], mesh.heads[halfedges]])
    waiting = np.arange(len(halfedges))
    chosen = np.zeros(len(halfedges), bool)
    for _ in range(TRIES + 1):
        firsts = np.full(mesh.size, len(halfedges))
        np.minimum.at(firsts, ends[:, waiting].ravel(), np.tile(waiting, 2))
        firsts = np.minimum.reduceat(firsts[links.indices], links.indptr[:-1])
        won = waiting[firsts[ends[:, waiting]].min(axis=0) == waiting]
        chosen[won] = True
        near = links @ mask_of(ends[:, won], mesh.size) > 0
        if not len(waiting := waiting[~near[ends[:, waiting]].any(axis=0)]):
            break
    return halfedges[chosen]
