"""Gauss-Newton steps that even out the areas of many islands at once, each at its own step length.

A triangle's map is z -> a z + b conj(z), with singular values |a| + |b| and |a| - |b|. It costs

    4 |b|^2 + s (J - 1)^2 + flip_penalty(|a| - |b|),    where J = |a|^2 - |b|^2 is its area ratio.

The flip penalty is steep but finite, unlike a barrier, so that a start with a few flipped triangles
will do, and no sliver holds up the step of its whole island. It is raised on each triangle that
stays crushed, as in a penalty method.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....mesh.geometry import AHEAD
from ....mesh.topology import dilate, find_edges, mask_of
from ....optimize.hessian import Hessian
from ....progress import Progress
from ....sparse.factor import SingularMatrix, elimination_order
from ....support.arrays import Bools, Complexes, Floats, Ints
from ..cut_mesh import CutMesh
from .contacts import GAP, Contacts
from .straightening import Guides


@dataclass(frozen=True)
class DistortionTuning:
    sweeps: int = 8  # local-global ones, before the first step
    first_stiffness: float = 50.0  # s, the weight on the area error
    most_stiffness: float = 1000.0
    even: float = 0.015  # the area error up to which an island is stiffened
    flip_weight: float = 10.0  # at first
    flip_onset: float = 0.4  # the lesser singular value at which the flip penalty starts
    crushed: float = 0.1  # and below which its weight rises
    contact: float = 150.0  # a contact's stiffness. Less on short edges, of which there are more
    tether: float = 1.0  # the stiffness that keeps an outline's vertex in place while polishing
    damping: float = 0.02
    settled: float = 0.5  # the share of the energy that a step must gain
    stalled: float = 0.9  # and below which an uneven island is stiffened
    stalled_repair: float = 0.1  # the same in a repair
    steps: int = 30
    few: float = 0.5  # of the triangles. If fewer need further steps, they take them alone
    overhead: int = 200  # triangles, whose step takes as long as to start anew
    flawed: float = 0.07  # the area error of a triangle that is polished again
    rings: int = 3  # that move with a crushed or flawed triangle
    push_steps: int = 1  # after which contacts that are still pressed ask for no more
    polish_steps: int = 8
    reorder_from: int = 60  # contacts
    large: int = 1_000  # triangles, from which an island is repaired in patches
    reach: float = 0.1  # of such a patch, at a total area of 1
    reach_in_edges: float = 16.0  # the same, on a very fine surface


@dataclass(frozen=True)
class Forces:
    """What acts on a layout beside its shear, and lasts from one minimization to the next."""

    penalties: Floats  # (2, t) each triangle's area stiffness and flip weight
    contacts: Contacts
    guides: Guides


class Outcome(NamedTuple):
    uv: Complexes  # (i,)
    penalties: Floats  # (2, j) as they were raised
    unfinished: Bools  # (j,) the triangles that need more steps
    steps: range  # that are left for them


class DistortionMinimizer:
    """Lowers the distortion of the triangles `own` (j,), whose corners are the `vertices` (i,).

    They are whole islands, or patches whose borders with the rest stay in place. `sides` (t, 3)
    are the triangles' edge vectors. `polishing` takes a few steps from a layout that is right at
    large, and keeps its outlines.
    """

    def __init__(
        self,
        mesh: CutMesh,
        sides: Complexes,
        own: Ints,
        forces: Forces,
        tuning: DistortionTuning,
        polishing: bool = False,
    ) -> None:
        self._tuning = tuning
        self._polishing = polishing
        triangles = mesh.triangles[own]
        touched = mask_of(triangles, mesh.size)
        contacts = forces.contacts.select(touched[forces.contacts.corners].all(axis=0))
        self.vertices = np.flatnonzero(touched)
        renamed = np.cumsum(touched) - 1
        # Contacts link far vertices, between which the surface's order would fill in.
        if len(contacts.gaps) > tuning.reorder_from:
            edges = find_edges(renamed[np.vstack([triangles, contacts.corners.T])])
            points = mesh.surface.points[mesh.origins[self.vertices]]
            self.vertices = self.vertices[elimination_order(edges, points)]
            renamed[self.vertices] = np.arange(len(self.vertices))
        numbers = np.cumsum(mask_of(mesh.islands[own], mesh.count)) - 1
        self._islands = numbers[mesh.islands[own]]
        self._island_of = numbers[mesh.island_of[self.vertices]]
        self._corners = np.ascontiguousarray(renamed[triangles].T)

        sides = np.ascontiguousarray((sides[own] * np.sqrt(mesh.surface.factors[own])[:, None]).T)
        areas = (sides[0].conj() * sides[1]).imag / 2
        self._gradients = 0.25j * sides[AHEAD] / areas  # b is their sum, weighted by the corners
        totals = np.bincount(self._islands, areas)
        self._shares = areas / totals[self._islands]
        self._weights = np.maximum(self._shares, 1e-3 / np.bincount(self._islands)[self._islands])
        self._stiffness, self._flip_weights = forces.penalties[:, own]

        self._contacts = contacts._replace(corners=renamed[contacts.corners])
        self._touching = self._island_of[self._contacts.corners[0]]
        self._springs = tuning.contact * (contacts.gaps / GAP).clip(0.02) / totals[self._touching]

        rows, starts = np.nonzero(forces.guides.weights.reshape(-1, 3)[own])
        self._guides = Guides(*(np.tile(each[3 * own[rows] + starts], 2) for each in forces.guides))
        rows = np.tile(rows, 2)  # a guide pulls both ends of its edge
        self._slots = np.r_[starts, (starts + 1) % 3], rows
        self._guides.weights[:] *= mesh.areas[mesh.islands[own[rows]]] / totals[self._islands[rows]]
        self._guided = self._corners[self._slots]
        self._lines = 4 * self._island_of[self._guided] + self._guides.sides

        self._tied = np.nonzero((mesh.twins.reshape(-1, 3)[own].T < 0) & polishing)
        self._tethers = tuning.tether / totals[self._islands[self._tied[1]]]

        held = np.bincount(self._corners.ravel()) < mesh.fan_sizes[self.vertices]
        self._whole = ~mask_of(self._island_of[held], len(totals)) | polishing
        self._all = np.hstack([self._corners, self._contacts.corners])
        free = np.array([~held, ~held]) if held.any() else None
        self._hessian = Hessian(self._all, len(self.vertices), free)

    def run(self, uv: Complexes, steps: range, stalled: float, progress: Progress) -> Outcome:
        """Take some of the `steps` from `uv` (size,), until few triangles need more.

        An uneven island is stiffened when a step gains less than the share `stalled`.
        """
        tuning, islands = self._tuning, self._islands
        self._uv = self._start = uv[self.vertices]
        active = np.ones(islands.max() + 1, bool)
        for done in steps:
            progress(1 - 0.8**done)
            gains = self._step(active, done == 0)
            a, b = map(abs, self._maps(self._uv))
            uneven = self._stiffen_uneven(a * a - b * b, gains < stalled)
            crushed = (a - b < tuning.crushed) & (self._flip_weights < 1e9)
            self._flip_weights[crushed] *= 5
            active = uneven | (gains > tuning.settled) & (not self._polishing)
            if done < tuning.push_steps:
                pressed = self._clearances(self._uv) < self._contacts.gaps / 2
                active[self._touching[pressed]] = True
            elif len(self._touching) and (a - b).min() > tuning.crushed / 4 and not uneven.any():
                active[:] = crushed[:] = False
            if self._polishing:  # the layout is right at large, so its flaws are local
                missed = abs(a * a - b * b - 1) > tuning.flawed
                unfinished = self._surround(crushed | active[islands] & missed)
            else:
                unfinished = self._surround(crushed) | active[islands]
            if unfinished.sum() <= max(tuning.few * len(islands) - tuning.overhead, 0):
                break
            active = mask_of(islands[unfinished], len(active))
        penalties = np.array([self._stiffness, self._flip_weights])
        return Outcome(self._uv, penalties, unfinished, range(done + 1, steps.stop))

    def _surround(self, chosen: Bools) -> Bools:
        """Find the triangles (j,) within a few rings of the `chosen` ones (j,)."""
        if not chosen.any():
            return chosen
        near = mask_of(self._corners[:, chosen], len(self._uv))
        return dilate(self._corners.T, near, self._tuning.rings)[self._corners].any(axis=0)

    def _stiffen_uneven(self, ratios: Floats, stalled: Bools) -> Bools:
        """Find the islands whose area `ratios` (j,) are uneven, and stiffen the `stalled` ones."""
        ratios = ratios / (self._sum(self._shares * ratios)[self._islands] + 1e-300)
        excess = np.sqrt(self._sum(self._shares * (ratios - 1) ** 2)) / self._tuning.even
        supple = self._sum(self._shares * self._stiffness) < self._tuning.most_stiffness
        uneven = self._whole & (excess > 1) & supple
        self._stiffness *= np.where(uneven & stalled, (excess**2).clip(2, 4), 1)[self._islands]
        return uneven

    def _sum(self, values: Floats) -> Floats:
        return np.bincount(self._islands, values)

    def _maps(self, uv: Complexes) -> tuple[Complexes, Complexes]:
        """Compute each triangle's conformal part a and anticonformal part b."""
        _, second, third = uv[self._corners] - uv[self._corners[0]]
        _, by_second, by_third = self._gradients
        a = by_second.conj() * second + by_third.conj() * third
        return a, by_second * second + by_third * third

    def _clearances(self, uv: Complexes) -> Floats:
        return (self._contacts.pulls.conj() * uv[self._contacts.corners]).real.sum(axis=0)

    def _heights(self, uv: Complexes) -> Floats:
        return (self._guides.normals.conj() * uv[self._guided]).real

    def _drifts(self, moves: Complexes) -> Complexes:
        return moves[self._corners[self._tied]]

    def _energies(
        self, a: Complexes, b: Complexes, clearances: Floats, strays: Floats, drifts: Complexes
    ) -> Floats:
        a, b = abs(a), abs(b)
        area = self._stiffness * (a * a - b * b - 1) ** 2
        flip_penalty = self._flip_weights * np.maximum(self._tuning.flip_onset - a + b, 0) ** 2
        total = self._sum(self._weights * (4 * b * b + area + flip_penalty))
        pressed = self._springs * np.maximum(self._contacts.gaps - clearances, 0) ** 2
        total += np.bincount(self._lines // 4, self._guides.weights * strays**2, len(total))
        total += np.bincount(
            self._islands[self._tied[1]], self._tethers * abs(drifts) ** 2, len(total)
        )
        return total + np.bincount(self._touching, pressed, len(total))

    def _step(self, active: Bools, first: bool) -> Floats:
        """Take one Gauss-Newton step. Return the share of its energy that each island lost."""
        gradients = self._gradients
        weights = self._weights
        pulls = self._contacts.pulls
        a, b = self._maps(self._uv)
        clear = self._clearances(self._uv)
        size_a, size_b = abs(a) + 1e-300, abs(b) + 1e-300
        by_a = a * gradients
        by_b = b * gradients.conj()
        by_area = 2 * (by_a - by_b)
        by_least = by_a / size_a - by_b / size_b
        depth = np.maximum(self._tuning.flip_onset - size_a + size_b, 0)
        area = 2 * weights * self._stiffness
        flip_penalty = 2 * weights * self._flip_weights * (depth > 0)
        excess = size_a**2 - size_b**2 - 1
        short = self._contacts.gaps - clear
        springs = 2 * self._springs * (short > -0.5 * first * self._contacts.gaps)
        gradient = 8 * weights * by_b + area * excess * by_area - flip_penalty * depth * by_least
        # Each side of a rectangle lies at the mean height of its vertices.
        normals, _, taut = self._guides
        strays = self._heights(self._uv)
        means = np.bincount(self._lines, taut * strays) / (np.bincount(self._lines, taut) + 1e-300)
        strays -= means[self._lines]
        np.add.at(gradient, self._slots, 2 * taut * strays * normals)
        drifts = self._drifts(self._uv - self._start)
        gradient[self._tied] += 2 * self._tethers * drifts

        # Gauss-Newton, with the curvature of |b| under the flip penalty, and a little that of |a|.
        shear = 8 * weights + flip_penalty * depth / np.maximum(size_b, 0.1)
        turn = weights * self._tuning.damping + area * np.maximum(excess, 0)
        own = (shear + turn) * (gradients.real**2 + gradients.imag**2) * (1 + 1e-10)
        own[self._tied] += 2 * self._tethers
        shared = gradients.conj() * gradients[AHEAD]
        same = (shear + turn) * shared.real
        mixed = (shear - turn) * shared.imag
        entries = _outer_products(np.hstack([np.sqrt(area) * by_area, np.sqrt(springs) * pulls]))
        for kind, more in (0, own), (2, own), (3, same), (4, -mixed), (5, mixed), (6, same):
            entries[kind, :, : len(a)] += more
        for kind, product in enumerate(
            [normals.real**2, normals.real * normals.imag, normals.imag**2]
        ):
            np.add.at(entries[kind], self._slots, 2 * taut * product)
        penalized = np.flatnonzero(flip_penalty)
        entries[..., penalized] += _outer_products(
            np.sqrt(flip_penalty[penalized]) * by_least[:, penalized]
        )
        try:
            self._hessian.update(entries)
        except SingularMatrix:
            return np.zeros(len(active))
        move = self._descent(np.hstack([gradient, -springs * short.clip(0) * pulls]))

        # Follow a parabola that cancels the second-order change of the areas, as the sphere does.
        da, db = self._maps(move)
        bend = np.zeros_like(move)
        if not self._polishing:
            changes = area * (abs(da) ** 2 - abs(db) ** 2)
            bend = self._descent(np.hstack([changes * by_area, 0 * pulls]))
        rates = da, db, self._clearances(move), self._heights(move), self._drifts(move)
        bends = *self._maps(bend), self._clearances(bend), self._heights(bend), self._drifts(bend)
        before = self._energies(a, b, clear, strays, drifts)
        lengths = np.zeros(len(active))
        least = before.copy()
        for length in 0.5 ** np.arange(16):
            terms = zip((a, b, clear, strays, drifts), rates, bends, strict=True)
            after = self._energies(*(x + length * (dx + length * ddx) for x, dx, ddx in terms))
            better = active & (after < least)
            lengths[better], least[better] = length, after[better]
            stuck = active & (lengths == 0) & (before > 1e-9)
            if not (stuck | better & (after > 0.5 * before)).any():
                break
        along = lengths[self._island_of]
        self._uv = self._uv + along * (move + along * bend)
        return (before - least) / (before + 1e-5)

    def _descent(self, gradient: Complexes) -> Complexes:
        parts = gradient.real.ravel(), gradient.imag.ravel()
        u, v = self._hessian.solve(
            np.array([np.bincount(self._all.ravel(), each) for each in parts])
        )
        return -(u + 1j * v)


def _outer_products(vectors: Complexes) -> Floats:
    """Multiply out the vectors (3, k) at the corners, in the layout that `Hessian` takes."""
    u, v = vectors.real.copy(), vectors.imag.copy()
    next_u, next_v, entries = u[AHEAD], v[AHEAD], np.empty((7, *u.shape))
    pairs = (u, u), (u, v), (v, v), (u, next_u), (u, next_v), (v, next_u), (v, next_v)
    for entry, (left, right) in zip(entries, pairs, strict=True):
        np.multiply(left, right, out=entry)
    return entries
