"""Straightening outlines: springs that draw each towards the four sides of a rectangle.

A strip or a sleeve with four clear corners becomes a rectangle, as a band of cloth would. Other
organic outlines are drawn softly, so that they get as boxy as a little shear pays for.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....mesh.geometry import AHEAD, cotangents
from ....mesh.topology import mask_of
from ....sparse.harmonic import DirichletProblem, edge_weights
from ....support.arrays import Bools, Complexes, Floats, Ints
from ..cut_mesh import CutMesh

# Stiffnesses, against the mean squared shear of an island of area 1.
SOFT, JAGGED, STRAIGHT = 22.0, 300.0, 3e4  # for any outline, and for a strip's two kinds of side
REACH = 0.4  # of the box: an edge that is farther from its side is in a dart, and stays free
WINDOW = 0.05  # of an outline, over which its direction is averaged
CORNER = np.radians([55, 125])  # the turn at a strip's corners. Elsewhere it is below the first
STRIP_SHEAR = 0.12  # the most log shear that a strip may be expected to gain
WASTE = 0.03  # of its area: a hard-surface strip's box must shrink by this and half the log shear
LEAST_STRIP, LEAST_BOX = 0.002, 0.012  # of the area
NORMALS = 1j ** np.arange(4)  # of a rectangle's sides, counter-clockwise


class Guides(NamedTuple):
    """For each half-edge (3t,), the side of its island's rectangle that its ends are drawn to."""

    normals: Complexes  # the side's outward unit normal
    sides: Ints  # from 0 to 3
    weights: Floats  # 0 where there is no spring

    @classmethod
    def none(cls, count: int) -> Guides:
        return cls(np.zeros(count, complex), np.zeros(count, np.int64), np.zeros(count))

    def drop(self, halfedges: Bools) -> Guides:
        """Take the springs off these half-edges (3t,)."""
        return self._replace(weights=np.where(halfedges, 0, self.weights))


class _Outline:
    """A closed polygon, by arc length."""

    def __init__(self, points: Complexes) -> None:
        self.points = points
        lengths = abs(np.roll(points, -1) - points)
        self.stations = np.cumsum(lengths) - lengths
        self.length = lengths.sum()
        self.shares = lengths / 2 / self.length  # of each edge, for either end

    def at(self, stations: Floats) -> Complexes:
        return np.interp(stations, self.stations, self.points, period=self.length)


def straighten_outlines(
    mesh: CutMesh, uv: Complexes, outlines: Bools, turns: Complexes, chosen: Bools, softness: Floats
) -> tuple[Guides, Complexes]:
    """Return the springs for the `chosen` islands (count,), and `uv` (size,) with the strips
    unbent.

    `outlines` marks each island's outer loop, and `turns` (count,) take its box onto the axes.
    `softness` (count,) scales the pull towards it. At 0, only a strip that wastes room is drawn.
    """
    guides = Guides.none(len(mesh.twins))
    start = uv.copy()
    strips = np.zeros(mesh.count, bool)
    firsts = np.searchsorted(mesh.loops, np.arange(len(outlines) + 1))
    chosen = chosen & (mesh.areas > LEAST_STRIP)
    solid = np.bincount(mesh.loop_islands) == 1
    for loop in np.flatnonzero(outlines & chosen[mesh.loop_islands] & (np.diff(firsts) > 4)):
        island = mesh.loop_islands[loop]
        own = mesh.boundary_halfedges[firsts[loop] : firsts[loop + 1]]
        outline = _Outline(uv[mesh.tails[own]] * turns[island])
        area = mesh.areas[island]
        if solid[island] and (strip := _fit_strip(outline, area, softness[island] > 0)):
            sides, stiffness, start[mesh.tails[own]] = strip
            strips[island] = True
            guides.normals[own] = NORMALS[sides]
        elif softness[island] and area > LEAST_BOX and mesh.cut[own].mean() > 0.5:
            sides, stiffness = _fit_box(outline)
            stiffness *= softness[island]
            guides.normals[own] = NORMALS[sides] / turns[island]
        else:
            continue
        guides.sides[own] = sides
        guides.weights[own] = stiffness * outline.shares / area
    if (inner := strips[mesh.island_of] & ~mask_of(mesh.boundary_tails, mesh.size)).any():
        squares = mesh.surface.lengths.reshape(-1, 3)[:, AHEAD].T ** 2 + 1e-24
        harmonic = DirichletProblem(mesh.edges, inner)
        harmonic.set_weights(edge_weights(mesh.edges, cotangents(squares)).clip(0.01, 100))
        start[harmonic.free] = harmonic.solve(start[harmonic.held])
    return guides, start


def _fit_box(outline: _Outline) -> tuple[Ints, Floats]:
    """Find each vertex's side of the bounding box, by nearness and direction, and its stiffness."""
    window = WINDOW * outline.length
    tangents = outline.at(outline.stations + window) - outline.at(outline.stations - window)
    facing = (-1j * tangents * NORMALS[:, None].conj()).real / (2 * window)
    heights = (outline.points * NORMALS[:, None].conj()).real
    depths = (heights.max(axis=1, keepdims=True) - heights) / np.ptp(heights, axis=1)[:, None]
    sides = (depths - 0.3 * facing).argmin(axis=0)
    facing, depths = (each[sides, np.arange(len(sides))] for each in (facing, depths))
    pulls = np.where(facing > -0.2, 0.7 + facing.clip(0), 0)  # none on the far side of a notch
    return sides, SOFT * pulls * (2 - 2 * depths / REACH).clip(0, 1)


def _fit_strip(
    outline: _Outline, area: float, organic: bool
) -> tuple[Ints, Floats, Complexes] | None:
    """Find each vertex's side, its stiffness, and its place on a rectangle. Return None if it is no
    strip."""
    points = outline.points
    stations = outline.stations
    window = 0.7 * area / outline.length
    bends = (outline.at(stations + window) - points) * (
        points - outline.at(stations - window)
    ).conj()
    turning = np.angle(bends)
    corners = []
    for _ in range(4):
        corners.append(turning.argmax())
        if not CORNER[0] < turning[corners[-1]] < CORNER[1]:
            return None
        gaps = abs(stations - stations[corners[-1]])
        turning[np.minimum(gaps, outline.length - gaps) < window] = 0
    if abs(turning).max() > CORNER[0]:
        return None

    marks = np.r_[np.sort(stations[corners]), stations[min(corners)] + outline.length]
    arcs = np.diff(marks)
    curves = [
        outline.at(np.linspace(a, a + arc, int(arc / window) + 2))
        for a, arc in zip(marks[:4], arcs, strict=True)
    ]
    lengths = np.array([abs(np.diff(curve)).sum() for curve in curves])
    height, width = (lengths[:2] + lengths[2:]) / 2
    # An annular sector whose arcs differ by a factor r gains a mean log shear of about log(r) / 2.
    shear = abs(np.log(lengths[:2] / lengths[2:])).sum() / 2 + abs(np.log(width * height / area))
    shear += (
        abs((np.angle(bends[corners]) - np.pi / 2) @ (-1) ** np.argsort(np.argsort(corners))) / 4
    )
    waste = np.ptp(points.real) * np.ptp(points.imag) / area - 1
    if shear > STRIP_SHEAR or not (organic or waste > WASTE + shear / 2):
        return None
    around = (stations - marks[0]) % outline.length + marks[0]
    sides = np.searchsorted(marks[:4], around + 1e-12 * outline.length, "right") - 1
    rectangle = np.array([0, 1j * height, 1j * height - width, -width, 0])
    places = np.interp(around, marks, rectangle) * np.sqrt(area / (width * height))
    return sides, np.where(arcs < 1.02 * lengths, STRAIGHT, JAGGED)[sides], places
