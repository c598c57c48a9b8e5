"""Drawing an outline back from where it lies over its own island, so that no crumb is cut off.

A pressure acts on each covered edge, and a few rings of triangles give way as a membrane would.
No step changes a triangle by more than a set strain, so none can flip.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....mesh.geometry import AHEAD, BEHIND, cotangents, plane_areas, sum_complex
from ....mesh.topology import compact, components, dilate, find_edges, mask_of
from ....progress import Progress
from ....sparse.harmonic import Laplacian, edge_weights
from ....support.arrays import Bools, Complexes, Floats, Ints
from ...overlaps import find_crossings, winding_numbers
from ..conformal import PIN_WEIGHT
from .islands import Islands


@dataclass(frozen=True)
class RetreatTuning:
    rings: int = 4  # of triangles that give way
    strain: float = 0.2  # the most in one step
    step_error: float = 0.003  # and the most that one step may add to the area error
    steps: int = 16
    least_scale: float = 0.15  # of any length, against the one that it had
    most_error: float = 0.012  # that one overlap may add to the area error, in quadrature


def retreat(islands: Islands, chosen: Bools, tuning: RetreatTuning, progress: Progress) -> Islands:
    """Clear those overlaps at the `chosen` boundary half-edges (b,) that cost little to clear.

    The others stay as they are. Return `islands` itself if none was cleared.
    """
    mesh = islands.mesh
    uv = islands.uv.copy()
    own = islands.islands_at(np.flatnonzero(chosen))[mesh.island_of[mesh.boundary_tails]]
    tails, heads = mesh.boundary_tails[own], mesh.boundary_heads[own]
    ends = np.r_[mesh.boundary_tails[chosen], mesh.boundary_heads[chosen]]
    free = dilate(mesh.triangles, mask_of(ends, mesh.size), tuning.rings)
    band = _Band(mesh.triangles[free[mesh.triangles.T].any(axis=0)], free, uv)
    for done in range(tuning.steps + 1):
        progress()
        pressed = _find_covered(uv, tails, heads, mesh.island_of[tails], 2 * islands.clearance)
        pressed &= free[tails] & free[heads]
        pushes = 1j * (uv[heads] - uv[tails])[pressed]
        at = np.searchsorted(band.vertices, [tails[pressed], heads[pressed]])
        unfinished = mask_of(band.patches[at], band.count)
        errors, scales = band.measure(uv)
        spoiled = (errors > tuning.most_error) | (scales < tuning.least_scale)
        if done == tuning.steps or not (unfinished & ~spoiled).any():
            break
        loads = sum_complex(at.ravel(), np.tile(pushes, 2), len(band.vertices))
        uv[band.vertices] += band.yield_to(uv, loads * ~spoiled[band.patches], tuning)
    if (failed := unfinished | spoiled).all():
        return islands
    kept = band.vertices[failed[band.patches]]
    uv[kept] = islands.uv[kept]
    return islands.move(uv)


class _Band:
    """Some `triangles` (j, 3) of a layout that starts at `uv`, in connected patches."""

    def __init__(self, triangles: Ints, free: Bools, uv: Complexes) -> None:
        self.vertices, self._triangles = compact(triangles)
        self._free = free[self.vertices]
        self._edges = find_edges(self._triangles)
        self._laplacian = Laplacian(self._edges.low, self._edges.high, len(self.vertices))
        self.patches = components(self._edges.low, self._edges.high, len(self.vertices))
        self.count = int(self.patches.max()) + 1
        self._owners = self.patches[self._triangles[:, 0]]
        self._start = uv[triangles]

    def measure(self, uv: Complexes) -> tuple[Floats, Floats]:
        """Measure each patch's area error and its least scale of a length, against the start."""
        a, b = _stretches(self._start, uv[self.vertices][self._triangles])
        squares = abs(plane_areas(self._start)) * (a * a - b * b - 1) ** 2
        scales = np.ones(self.count)
        np.minimum.at(scales, self._owners, a - b)
        return np.sqrt(np.bincount(self._owners, squares)), scales

    def yield_to(self, uv: Complexes, loads: Complexes, tuning: RetreatTuning) -> Complexes:
        """Find the harmonic moves (i,) under the `loads` (i,), scaled to one step in each patch."""
        corners = uv[self.vertices][self._triangles]
        a, b = _stretches(self._start, corners)
        squares = abs(corners[:, AHEAD] - corners[:, BEHIND]).T ** 2
        stiffness = cotangents(squares + 1e-9 * squares.max(axis=0)) / (a - b).clip(0.01, 1) ** 2
        weights = edge_weights(self._edges, stiffness)
        self._laplacian.update(weights, PIN_WEIGHT * ~self._free + 1e-3, 1e-9)
        moves = self._laplacian.solve(np.column_stack([loads.real, loads.imag])) @ [1, 1j]
        moves *= self._free
        strains = np.add(*_stretches(corners, moves[self._triangles]))
        errors = np.sqrt(np.bincount(self._owners, abs(plane_areas(corners)) * strains**2))
        excess = errors / tuning.step_error + 1e-300
        np.maximum.at(excess, self._owners, strains / tuning.strain)
        return moves / excess[self.patches]


def _stretches(corners: Complexes, images: Complexes) -> tuple[Floats, Floats]:
    """Find |a| and |b| (j,) of the maps a z + b conj(z) from `corners` to `images` (j, 3)."""
    sides = corners[:, AHEAD] - corners[:, BEHIND]
    areas = 4 * abs(plane_areas(corners)) + 1e-300
    a, b = (abs((each * images).sum(axis=1)) / areas for each in (sides.conj(), sides))
    return a, b


def _find_covered(uv: Complexes, tails: Ints, heads: Ints, groups: Ints, reach: float) -> Bools:
    """Find the outline edges (k,) that cross another of their group, or lie inside it."""
    apart = 4j * abs(uv[tails]).max() * groups
    starts, ends = uv[tails] + apart, uv[heads] + apart
    outside = (starts + ends) / 2 - 0.1j * reach * np.exp(1j * np.angle(ends - starts))
    crossed = mask_of(find_crossings(uv, tails, heads, groups, reach), len(tails))
    return crossed | (winding_numbers(starts, ends, outside) > 0)
