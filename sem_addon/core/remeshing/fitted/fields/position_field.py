"""The position field: a lattice along the cross field, as a periodic global parameterization
with two phases at each vertex (Ray et al., 2006).

A place in the lattice is a complex number s + it, in cells. A quarter turn multiplies it by i.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....mesh.geometry import BEHIND, dot, sum_rows, unit
from ....progress import Progress
from ....sparse.factor import factorize
from ....sparse.iterative import conjugate_gradients
from ....support.arrays import Complexes, Floats
from ....support.libraries import sparse
from ..feature_mesh import CORNER
from ..tuning import RemeshTuning
from .cross_field import VertexConnection
from .sleeves import TubeFrames

# Cells over which the lattice would rather swell, or grow oblong, than start a new row.
SWELLING_CELLS, STRETCHING_CELLS = 2.5, 10.0
MOST_SWELLING, MOST_STRETCHING = 0.15, 0.3  # logarithms
SMOOTHING_WEIGHT = 0.01  # the cost of a change of spacing from row to row
SLEEVE_WEIGHT = 3.0  # keeps dislocations out of the sleeves
SHIFT = 2e-3  # of the inverse iteration
ROUNDS = 10
STEPS = 50  # of conjugate gradients in each round, on a mesh too large to factorize
FEATURE_WEIGHT = 3.0  # the pull of a curve onto a line of the lattice
QUARTERS = np.array([1, 1j, -1, -1j])


class PositionField(NamedTuple):
    offsets: Complexes  # each vertex's place from its nearest lattice point
    jumps: Complexes  # for each of the real edges, from its tail's point to its head's


class FrameField:
    """A cross field with a spacing for each of its two directions.

    `turns` (3m,) is the matching: the quarter turns from each half-edge's tail to its head.
    `pinned` (n, 2) marks the phases that a feature holds at zero, and `on_sleeves` (3m,) the
    half-edges within the `tubes`.
    """

    def __init__(
        self,
        connection: VertexConnection,
        angles: Floats,
        cell: float,
        tubes: TubeFrames | None = None,
    ) -> None:
        self.connection, mesh = connection, connection.mesh
        self._sizes, self._corners = cell * mesh.vertices.sizes, mesh.vertices.features == CORNER
        self._bearings = np.exp(1j * (connection.angles - angles[mesh.tails]))
        back = -self._bearings[mesh.twins]
        # Quarter turns from the tail's frame to the head's.
        self.turns = np.rint(np.angle(back / self._bearings) / (np.pi / 2)).astype(np.int64) % 4
        edges = mesh.real_edges
        self.turns[mesh.twins[edges]] = -self.turns[edges] % 4
        self._lengths = np.linalg.norm(connection.sides, axis=1)
        self.pinned = np.column_stack(
            [self._corners, self._corners | (mesh.vertices.features >= 0)]
        )
        self.tubes = tubes
        self._planned = tubes or TubeFrames(
            np.full(mesh.size, -1), np.zeros((mesh.size, 2)), np.zeros(mesh.size, bool)
        )
        self.scales = self._planned.densities  # (n, 2) logarithms of the sizes over the spacings
        a, b = self._planned.owners[mesh.tails], self._planned.owners[mesh.heads]
        self.on_sleeves = (a >= 0) & (a == b) & (self.turns == 0)

    def closed_steps(self) -> Complexes:
        """(e,) the `edge_steps` of the real edges, with those along the sleeves projected onto an
        exact 1-form. The rows across a sleeve are then level sets, and cannot spiral."""
        edges = self.connection.mesh.real_edges
        steps = self.edge_steps()[edges]
        if len(own := np.flatnonzero(self.on_sleeves[edges])):
            steps.real[own] = self._project_exact(steps[own].real)
        return steps

    @cached_property
    def _project_exact(self) -> Callable[[Floats], Floats]:
        """The projection of values on the sleeves' edges onto the exact 1-forms."""
        connection = self.connection
        own = self.on_sleeves[connection.mesh.real_edges]
        ends = np.column_stack([connection.tails[own], connection.heads[own]]).ravel()
        entries = np.tile([-1.0, 1], own.sum()), ends, np.arange(0, len(ends) + 1, 2)
        d0 = sparse.csr_matrix(entries, (own.sum(), connection.mesh.size))
        solve = factorize(d0.T @ d0 + 1e-9 * sparse.eye(d0.shape[1]), connection.order)
        return lambda values: d0 @ solve(d0.T @ values)

    def edge_steps(self) -> Complexes:
        """(3m,) the cells that each half-edge should advance by, in its tail's frame."""
        mesh = self.connection.mesh
        scales = np.exp(self.scales) / self._sizes[:, None]
        steps = (self._bearings[:, None].view(float) * scales[mesh.tails]).view(complex)
        own = self._lengths * steps[:, 0]
        trust = np.where(self._corners, 1e-3, 1)[mesh.tails]
        back = -(trust * own)[mesh.twins] * QUARTERS[-self.turns]
        return (trust * own + back) / (trust + trust[mesh.twins])

    def antisymmetrize(self, values: Complexes) -> Complexes:
        """Add to each of the steps `values` (3m,) its twin's, taken backwards."""
        return values - values[self.connection.mesh.twins] * QUARTERS[-self.turns]

    def reduce_curl(self, cells: float, progress: Progress) -> None:
        """Curl correction: choose the two spacings by least squares so that the frame field is
        nearly integrable, and covers about this many `cells`. Each unit of curl that is left
        becomes a dislocation. Without `tubes`, painted sizes are not evened out."""
        mesh, size = self.connection.mesh, self.connection.mesh.size
        self.scales = self._planned.densities
        turns = self.turns.reshape(-1, 3)
        fixed = self._planned.fixed
        own = mesh.real & (turns.sum(axis=1) % 4 == 0) & ~self._corners[mesh.triangles].any(axis=1)
        turns, corners = (np.cumsum(turns, axis=1) - turns)[own], mesh.triangles[own]
        sides = self.edge_steps().reshape(-1, 3)[own] * QUARTERS[-turns % 4]
        due = mesh.vertex_areas / self._sizes**2 * np.exp(self._planned.densities.sum(axis=1))
        mass = due + 1e-3
        weights = np.repeat(mass[corners].mean(axis=1) ** -0.5, 2)
        slopes = np.stack([sides.real, sides.imag], axis=1)
        curls = slopes.sum(axis=2).ravel() * weights
        slopes = (slopes + slopes[..., BEHIND]).reshape(-1, 3) / 2 * weights[:, None]
        columns = 2 * corners[:, None] + (turns[:, None] + np.arange(2)[:, None]) % 2
        rows = np.arange(0, slopes.size + 1, 3)
        curl = sparse.csr_matrix((slopes.ravel(), columns.ravel(), rows), (len(curls), 2 * size))

        a, b, odd = self.connection.tails, self.connection.heads, self.turns[mesh.real_edges] % 2
        ends = np.column_stack([2 * a, 2 * b + odd, 2 * a + 1, 2 * b + 1 - odd]).ravel()
        slope = sparse.csr_matrix(
            (np.tile([1.0, -1], 2 * len(a)), ends, np.arange(0, len(ends) + 1, 2)),
            (2 * len(a), 2 * size),
        )
        stiff = (
            np.ones((2, 2)) / SWELLING_CELLS**2 + np.array([[1, -1], [-1, 1]]) / STRETCHING_CELLS**2
        )
        matrix = curl.T @ curl + SMOOTHING_WEIGHT * (slope.T @ slope)
        matrix += sparse.kron(sparse.diags(mass), stiff / 2)
        matrix += sparse.kron(sparse.diags(mass * fixed), np.diag([0, 10.0]))
        progress()
        s, t = factorize(matrix, self.connection.order)(-(curl.T @ curls)).reshape(-1, 2).T
        swelling = MOST_SWELLING * np.tanh((s + t) / 2 / MOST_SWELLING)
        stretching = MOST_STRETCHING * np.tanh((s - t) / 2 / MOST_STRETCHING)
        if self.tubes is None:
            painted = np.log(self._sizes) - np.average(np.log(self._sizes), weights=mass)
            spread = dot(mass, painted**2) + 1e-3 * mass.sum()
            swelling -= painted * dot(mass * painted, swelling) / spread
        shortfall = np.log(cells / dot(due, np.exp(2 * swelling)))
        swelling += shortfall / (2 - dot(due, fixed) / due.sum())
        self.scales = (
            np.column_stack([swelling + stretching, (swelling - stretching) * ~fixed])
            + self._planned.densities
        )

    def solve_positions(self, seed: int, tuning: RemeshTuning, progress: Progress) -> PositionField:
        """Find the phases that best follow `closed_steps`, by normalized inverse iteration from a
        start that depends on `seed`."""
        mesh, a, b = self.connection.mesh, self.connection.tails, self.connection.heads
        turns = self.turns[mesh.real_edges]
        edge_steps = self.closed_steps()
        weights = np.where(self.on_sleeves[mesh.real_edges], SLEEVE_WEIGHT, 1)
        size = mesh.size

        # Each phase at `a` goes on as one of the two at `b`, forwards or backwards.
        rows, columns, values = [], [], []
        for phase, advance in enumerate((edge_steps.real, edge_steps.imag)):
            sign = np.where((turns + phase) % 4 < 2, 1, -1)
            cosine = np.cos(2 * np.pi * advance)
            sine = np.sin(2 * np.pi * advance)
            rows.append(4 * b + 2 * ((turns + phase) % 2) + np.array([[0], [0], [1], [1]]))
            columns.append(4 * a + 2 * phase + np.array([[0], [1], [0], [1]]))
            values.append(weights * [cosine, -sine, sign * sine, sign * cosine])
        links = sparse.coo_matrix(
            (np.ravel(values), (np.ravel(rows), np.ravel(columns))), (4 * size, 4 * size)
        )
        pulls = FEATURE_WEIGHT * self.pinned
        own = np.bincount(np.r_[a, b], np.tile(weights, 2), size)[:, None] + pulls + SHIFT
        matrix = (sparse.diags(own.repeat(2)) - links - links.T).tocsr()
        progress()
        solve = factorize(matrix, self.connection.order) if size < tuning.iterate_from else None
        solution = np.zeros(4 * size)
        phases = np.exp(1j * np.arange(2 * size) ** 2.0 * (1 + seed))
        for done in range(ROUNDS):
            progress(done / ROUNDS)
            loads = (pulls.ravel() + SHIFT * phases).view(float)
            solution = (
                solve(loads)
                if solve
                else conjugate_gradients(matrix, loads, solution, STEPS, progress)
            )
            phases = solution.view(complex) / (abs(solution.view(complex)) + 1e-300)

        offsets = (np.angle(phases) / (2 * np.pi)).view(complex)
        jumps = offsets[a] + edge_steps - offsets[b] * QUARTERS[-turns]
        return PositionField(offsets, np.round(jumps))

    def lattice_points(self, offsets: Complexes) -> Floats:
        """Each vertex's lattice point (n, 3) in its tangent plane, from its `offsets` (n,)."""
        mesh, size = self.connection.mesh, self.connection.mesh.size
        steps = offsets[:, None].view(float) * self._sizes[:, None] / np.exp(self.scales)
        points = mesh.points.copy()
        real = np.repeat(mesh.real, 3)
        for step, part in zip(steps.T, (self._bearings.real, self._bearings.imag), strict=True):
            axes = unit(sum_rows(mesh.tails, self.connection.along * (part * real)[:, None], size))
            points -= step[:, None] * axes
        return points
