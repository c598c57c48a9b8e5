"""The rotation at which each flat island is offered to the packer."""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import sum_complex
from ...support.arrays import Bools, Complexes, Floats
from .cut_mesh import CutMesh
from .hints import PeltHints

STRAIGHT = 0.25  # of an outline: if so much runs along two axes, it is laid along the square's
BINS = 45
LEVEL = 0.2  # the mean slope below which an island is level, and is shown as seen from above
LEANS = np.radians(np.arange(-44, 45, 2))  # from upright, among which the least box is taken
MOST_LEAN = np.radians(17)


def orient_islands(mesh: CutMesh, uv: Complexes, hints: PeltHints) -> tuple[Complexes, Bools]:
    """Find a unit complex factor for each island (count,), and whether it is boxy (count,).

    A boxy island lies along the axes. With `hints.upright`, the model's height rises with v.
    """
    turns, boxy = _align_outlines(mesh, uv)
    boxed = find_box_turns(mesh, uv, hints)
    turns = turns * 1j ** (hints.upright * np.rint(np.angle(boxed / turns) / (np.pi / 2)))
    return np.where(boxy, turns, boxed), boxy


def find_box_turns(mesh: CutMesh, uv: Complexes, hints: PeltHints) -> Complexes:
    """Find the rotations with the least bounding boxes, as an array (count,). With `hints.upright`,
    near upright."""
    upright = _find_upright_turns(mesh, uv, hints)
    leans = LEANS
    if hints.upright:
        leans = leans[abs(leans) <= MOST_LEAN]
    owners = mesh.island_of[mesh.boundary_tails]
    order = np.argsort(owners, kind="stable")
    points = (uv[mesh.boundary_tails] * upright[owners])[order] * np.exp(1j * leans)[:, None]
    firsts = np.searchsorted(owners[order], np.arange(mesh.count))
    width, height = (
        np.maximum.reduceat(each, firsts, axis=1) - np.minimum.reduceat(each, firsts, axis=1)
        for each in (points.real, points.imag)
    )
    best = (width * height * (1 + 0.2 * abs(leans[:, None]))).argmin(axis=0)
    return upright * np.exp(1j * leans[best])


def symmetrize_islands(mesh: CutMesh, uv: Complexes) -> tuple[Complexes, Complexes]:
    """Find the positions nearest to `uv` (size,) at which each vertex's partner lies across the
    imaginary axis, and the rotation (size,) that took each vertex there, by Procrustes' method."""
    island_of, partners = mesh.island_of, mesh.partners
    uv = uv - mesh.means(uv)[island_of]
    turns = np.exp(-0.5j * np.angle(-mesh.means(uv * uv[partners])))
    turns = turns[island_of]
    return (uv * turns - (uv * turns)[partners].conj()) / 2, turns


def _find_upright_turns(mesh: CutMesh, uv: Complexes, hints: PeltHints) -> Complexes:
    """Find the rotations that turn the mean gradient of the model's height towards +v, as an array
    (count,).

    On a level island, such as a table's top or an animal's back, the model's rear takes its place.
    """
    tails, heads = mesh.boundary_tails, mesh.boundary_heads
    middles = mesh.surface.points[mesh.origins[[tails, heads]]].mean(axis=0)
    normals = -1j * (uv[heads] - uv[tails])

    def mean_gradient(direction: Floats) -> Complexes:
        """Integrate round the outlines, by the divergence theorem."""
        return sum_complex(mesh.island_of[tails], middles @ direction * normals) / mesh.areas

    gradients = mean_gradient(hints.up)
    for direction, turn in (-hints.front, 1), (np.cross(hints.up, hints.front), 1j):
        other = turn * mean_gradient(direction)
        gradients = np.where((abs(gradients) < LEVEL) & (abs(other) > LEVEL), other, gradients)
    return 1j * np.exp(-1j * np.angle(gradients))


def _align_outlines(mesh: CutMesh, uv: Complexes) -> tuple[Complexes, Bools]:
    """Find the turn that lays most of each outline along the axes, and whether that is much of
    it."""
    sides = uv[mesh.boundary_heads] - uv[mesh.boundary_tails]
    islands = mesh.island_of[mesh.boundary_tails]
    count = mesh.count
    lengths = abs(sides)
    angles = np.angle(sides**4)
    bins = islands * BINS + (angles / (2 * np.pi) * BINS % BINS).astype(np.int64) % BINS
    tops = np.bincount(bins, lengths, count * BINS).reshape(count, BINS)
    peaks = (tops + np.roll(tops, -1, axis=1)).argmax(axis=1) + 1.0
    directions = np.exp(2j * np.pi * peaks / BINS)
    for width in 2 * np.pi / BINS, 0.05:
        near = abs(np.angle(np.exp(1j * angles) * directions[islands].conj())) <= width
        found = sum_complex(islands, lengths * near * np.exp(1j * angles), count)
        directions = np.where(found == 0, directions, found)
    boxy = abs(directions) > STRAIGHT * np.bincount(islands, lengths, count)
    turns = np.exp(-0.25j * np.angle(directions))
    # Lying flat, the small ones share shelves well.
    turned = sides * turns[islands]
    return turns * 1j ** (np.bincount(islands, abs(turned.imag) - abs(turned.real)) > 0), boxy
