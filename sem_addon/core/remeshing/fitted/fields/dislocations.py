"""Removing the position field's dislocations: singularities at which a row of the lattice ends.

Each would leave a triangle, and so two irregular vertices. Changing the integer jumps along a path
moves one. It vanishes on meeting its opposite, or a singularity of the cross field. The lattice
around is then strained, so only the cheap moves are made.
"""

from __future__ import annotations

import numpy as np

from ....mesh.topology import graph
from ....progress import Progress
from ....sparse.factor import factorize
from ....support.arrays import Complexes, Ints
from ....support.libraries import csgraph, sparse
from ..edge_operations import select_independent
from ..feature_mesh import CORNER
from .cross_field import real_form
from .position_field import QUARTERS, FrameField, PositionField

DISLOCATION_COST = 0.4  # the strain energy that one dislocation less is worth
ROUNDS = 8
REACH = 70  # triangles
SINK_COST = 1.3  # a move into a singularity strains this many times as much as half a pair
GRADED_CHANGE = 0.03  # a larger change of size across a triangle was asked for
PINNED = 10.0
MOVE_SPACING = 8.0  # edges: moves of one round keep about this far apart


class DislocationRemover:
    """Holds what depends on the cross field alone, and so serves every position field on it."""

    def __init__(self, frames: FrameField, progress: Progress) -> None:
        self._frames = frames
        find_paths = progress.beside(_DislocationPaths, frames)
        mesh, a, b = frames.connection.mesh, frames.connection.tails, frames.connection.heads
        back = QUARTERS[-frames.turns[mesh.real_edges]]
        ends = np.column_stack([a, b]).ravel(), np.arange(0, 2 * len(a) + 1, 2)
        self._slope = slope = sparse.csr_matrix(
            (np.column_stack([back**0, -back]).ravel(), *ends), (len(a), mesh.size)
        )
        self._adjoint = slope.conj().T
        pins = PINNED * frames.pinned.ravel() + 1e-6
        matrix = real_form(self._adjoint @ slope) + sparse.diags(pins)
        progress()
        self._solve = factorize(matrix, frames.connection.order)
        self._paths = find_paths()

    def remove(self, positions: PositionField, progress: Progress) -> PositionField:
        """Alternate moves of dislocations with a least-squares solve for the offsets."""
        frames, slope = self._frames, self._slope
        edges = frames.connection.mesh.real_edges
        edge_steps = frames.closed_steps()
        jumps = np.zeros(len(frames.turns), complex)
        jumps[edges] = positions.jumps
        for done in range(ROUNDS + 1):
            progress(done / ROUNDS)
            loads = self._adjoint @ (jumps[edges] - edge_steps)
            offsets = self._solve(loads.view(float)).view(complex)
            if done == ROUNDS:
                break
            strains = np.zeros(len(jumps), complex)
            strains[edges] = slope @ offsets + edge_steps - jumps[edges]
            changes = self._paths.choose_moves(*map(frames.antisymmetrize, (jumps, strains)))
            if not changes.any():
                break
            jumps[edges] += frames.antisymmetrize(changes)[edges]
        whole = np.round(offsets)
        return PositionField(offsets - whole, jumps[edges] - slope @ whole)


class _DislocationPaths:
    """A state is 4 t + k: a dislocation in triangle t whose charge is i^k in its first frame."""

    def __init__(self, frames: FrameField) -> None:
        self._mesh = mesh = frames.connection.mesh
        turns = frames.turns.reshape(-1, 3)
        features = mesh.vertices.features[mesh.triangles]
        self._frames = (np.cumsum(turns, axis=1) - turns).ravel()
        usable = mesh.real & (features != CORNER).all(axis=1)
        regular = turns.sum(axis=1) % 4 == 0
        if frames.tubes is None:  # rows must end where the size is to change
            usable &= np.ptp(np.log(mesh.vertices.sizes)[mesh.triangles], axis=1) < GRADED_CHANGE
        self._open = usable & regular
        sinks = usable & ~regular & (features < 0).all(axis=1)
        self._sinks = (4 * np.flatnonzero(sinks)[:, None] + np.arange(4)).ravel()
        passable = np.repeat(self._open, 3) & (self._open | sinks)[mesh.twins // 3]
        passable &= mesh.curves.ravel() < 0
        inside = frames.on_sleeves.reshape(-1, 3).all(axis=1)
        passable &= np.repeat(inside, 3) | ~inside[mesh.twins // 3]
        halfedges = np.flatnonzero(passable)[:, None]
        gained = (self._frames + frames.turns - self._frames[mesh.twins])[halfedges]
        starts = 4 * (halfedges // 3) + np.arange(4)
        ends = 4 * (mesh.twins[halfedges] // 3) + (gained + np.arange(4)) % 4
        self._graph = graph(starts.ravel(), ends.ravel(), 4 * len(turns))
        corners = mesh.triangles[:, 0]
        boxes = np.floor(mesh.points[corners] / (MOVE_SPACING * np.median(mesh.vertices.sizes)))
        self._boxes = np.unique(boxes @ [1, 1e4, 1e8], return_inverse=True)[1]

    def choose_moves(self, jumps: Complexes, strains: Complexes) -> Complexes:
        """The change of the jumps, on one side of each edge, that makes the moves worth making."""
        changes = np.zeros(len(jumps), complex)
        charges = (jumps * QUARTERS[-self._frames % 4]).reshape(-1, 3).sum(axis=1) * self._open
        charged = np.flatnonzero(charges)
        which, turn = np.nonzero((charges[charged, None] * QUARTERS.conj()).real > 0.5)
        if not len(sources := 4 * charged[which] + turn):
            return changes
        steps, parents, origins = csgraph.dijkstra(
            self._graph, True, sources, True, limit=REACH, min_only=True
        )
        targets = np.r_[sources ^ 2, self._sinks]
        gains = np.r_[np.full(len(sources), 2.0), np.ones(len(self._sinks))][parents[targets] >= 0]
        targets = targets[parents[targets] >= 0]
        owners, halfedges, deltas = self._paths(parents, targets)

        # The energy of a pair alone is the resistance between them, which grows as a logarithm.
        costs = gains * (0.33 + 0.27 * np.log(steps[targets])) * np.where(gains == 1, SINK_COST, 1)
        costs -= 2 * np.bincount(owners, (strains[halfedges].conj() * deltas).real, len(targets))
        order = np.argsort(costs / gains)[: (costs < DISLOCATION_COST * gains).sum()]
        claims = self._boxes[np.column_stack([origins[targets], targets])[order] // 4]
        chosen = np.isin(owners, order[select_independent(claims, len(self._boxes))])
        np.add.at(changes, halfedges[chosen], deltas[chosen])
        return changes

    def _paths(self, parents: Ints, states: Ints) -> tuple[Ints, Ints, Complexes]:
        """For each step back from these states: its path, its half-edge and that one's change."""
        owners = np.arange(len(states))
        found = [np.zeros((3, 0), np.int64)]
        while len(states):
            found.append(np.array([owners, parents[states], states]))
            owners, states = found[-1][:2, parents[parents[states]] >= 0]
        owners, before, after = np.hstack(found)
        sides = self._mesh.twins.reshape(-1, 3)[before // 4] // 3 == after[:, None] // 4
        halfedges = 3 * (before // 4) + sides.argmax(axis=1)
        return owners, halfedges, -QUARTERS[(before + self._frames[halfedges]) % 4]
