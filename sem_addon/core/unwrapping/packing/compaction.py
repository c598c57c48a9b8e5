"""Shrinking the square round pieces that are already apart, by sequential linear programming.

The pieces slide, and turn a little if they may (Li and Milenkovic, 1995). Each is a cloud of points
on its outline, and two points must stay apart along the line that joins them now. That implies
their true distance, so every step leaves a valid layout.
"""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import sum_complex
from ...mesh.topology import argmax_by_group, pair_keys, rank_keys
from ...progress import Progress
from ...support.arrays import Bools, Complexes, Floats, Ints
from ...support.libraries import cKDTree, optimize, sparse

STEPS = 0.016, 0.012, 0.008  # how far a piece may move in each, in sides of the square
POINTS = 5000  # with more, the steps are shorter, so that the pairs within reach stay few
JAMMED = 1.0  # steps. Where the square shrinks by less, the pieces have met, and no step follows
MOVE_PRICE = 0.01  # against the side: a piece that need not move stays, and so breaks no constraint
LOSS = 0.001  # of the side, that may be given up to spare a round of constraints
CUTS = 6  # rounds of adding the constraints that a step breaks
STRETCH = 12  # points in a row, of which one constraint at first stands for all


def compact_square(
    points: Complexes,
    owners: Ints,
    spacing: float,
    margin: float,
    turning: Bools,
    centred: Bools | None,
    progress: Progress,
) -> tuple[Complexes, Complexes]:
    """Find a and b for each piece, such that a z + b fills the unit square better than z does.

    `points` (k,) lie at most `spacing` apart along the outlines of their `owners` (k,), which
    have a free `margin`. Only the pieces that are `turning` (n,) rotate. With `centred` (n,),
    those stay on the middle line, and the others to its right.
    """
    count = len(turning)
    a, b = np.ones(count, complex), np.zeros(count, complex)
    for step in np.multiply(STEPS, np.clip(POINTS / len(points), 0.15, 1)):
        progress()
        now = a[owners] * points + b[owners]
        moves = _solve_step(now, owners, spacing * abs(a[0]), margin, turning, centred, step)
        if moves is None:
            break
        a = moves[0] * a
        b = moves[0] * b + moves[1]
        if abs(moves[0][0]) < 1 + JAMMED * step:
            break
    return a, b


def _solve_step(
    points: Complexes,
    owners: Ints,
    spacing: float,
    margin: float,
    turning: Bools,
    centred: Bools | None,
    step: float,
) -> tuple[Complexes, Complexes] | None:
    """Solve for each piece's x, y and angle, and for how much the square's side shrinks."""
    count, size = len(turning), len(points)
    fixed = np.zeros(count, bool) if centred is None else centred
    centres = sum_complex(owners, points) / np.bincount(owners)
    arms = points - centres[owners]
    radii = np.zeros(count)
    np.maximum.at(radii, owners, abs(arms))
    most = turning * np.minimum(step / 2 / radii, 0.05)
    errors = (radii * most**2 / 2)[owners] + 1e-6  # of the linearized rotation, and of rounding

    gap = np.hypot(2 * margin, 0.75 * spacing)
    tree = cKDTree(points[:, None].view(float), balanced_tree=False)
    reach = 2 * step * (np.sqrt(2) + 0.5 * turning.any())
    i, j = tree.query_pairs(gap + reach, output_type="ndarray").T
    apart = np.flatnonzero(owners[i] != owners[j])
    i, j = i[apart], j[apart]
    offsets = points[i] - points[j]
    distances = abs(offsets)
    # A pair that starts nearer is far enough, as the pieces have their margins. It may not close.
    slack = [np.maximum(distances - gap - errors[i] - errors[j], 0)]
    normals = [offsets * (1 / distances)]

    # The walls close in about the square's centre. They are four more points, of no piece.
    firsts, seconds = [i], [j]
    inward = 1j ** np.arange(4)
    reaches = np.array([0.5 * (centred is None), 0.5, 0.5, 0.5])
    for rank, normal in enumerate(inward):
        depths = ((points - 0.5 - 0.5j) * np.conj(normal)).real + reaches[rank] - margin
        near = np.flatnonzero((depths < reach + step) & ~(fixed[owners] & (rank == 0)))
        firsts.append(near)
        seconds.append(np.full(len(near), size + rank))
        slack.append(np.maximum(depths[near] - errors[near], 0))
        normals.append(np.full(len(near), normal, complex))
    i, j, slacks, along = map(np.concatenate, (firsts, seconds, slack, normals))

    # Each point moves by the sum of its three `rates`, times the unknowns in its `columns`.
    rates = np.zeros((3, size + 4), complex)
    rates[:, :size] = np.broadcast_arrays(1, 1j, 1j * arms)
    rates[0, size:] = inward * reaches
    columns = np.c_[owners + count * np.arange(3)[:, None], np.full((3, 4), 3 * count)]
    stretches = np.r_[np.arange(size) // STRETCH, size + np.arange(4)]

    def worst(own: Ints, scores: Floats) -> Ints:
        """Keep the highest of these pairs between each two stretches."""
        keys = pair_keys(stretches[i[own]], stretches[j[own]], size + 4)
        return own[argmax_by_group(rank_keys(keys)[1], scores[own])]

    limits = np.r_[np.full(count, step) * ~fixed, np.full(count, step), most]
    active = worst(np.flatnonzero(slacks < step), -slacks)
    for _ in range(CUTS):
        ends = np.array([j[active], i[active]])
        values = (rates[:, ends] * along[active].conj()).real * [[1], [-1]]
        rows = np.broadcast_to(np.arange(len(active)), values.shape)
        entries = values.ravel(), rows.ravel(), columns[:, ends].ravel()
        if (moves := _solve_program(*entries, slacks[active], limits, 4 * step)) is None:
            return None
        shifts = (rates * moves[columns]).sum(axis=0)
        excess = ((shifts[j] - shifts[i]) * along.conj()).real - slacks
        broken = np.flatnonzero(excess >= 5e-7)
        allowed = (slacks[broken] / (slacks[broken] + excess[broken])).min(initial=1)
        if (1 - allowed) * moves[-1] < LOSS:
            break
        active = np.r_[active, worst(broken, excess)]
    moves *= allowed
    x, y, angles = moves[:-1].reshape(3, -1)
    turns = np.exp(1j * angles)
    side = 1 - moves[-1]
    middle = 0.5 + 0.5j
    return turns / side, (centres * (1 - turns) + x + 1j * y - middle) / side + middle


def _solve_program(
    values: Floats, rows: Ints, columns: Ints, slacks: Floats, limits: Floats, most: float
) -> Floats | None:
    """Find moves within their `limits` (n,), and then a shrinkage up to the `most`, that keep the
    rows of a sparse matrix below their `slacks`. The shrinkage is greatest, and the moves least.

    Each unknown is the difference of two that are not negative, so that a move has a price.
    """
    width = len(limits) + 1
    places = np.tile(rows, 2), np.r_[columns, columns + width]
    matrix = sparse.csc_matrix((np.r_[values, -values], places), (len(slacks), 2 * width))
    prices = np.full(len(limits), 3 * MOVE_PRICE / len(limits))
    # Without integers this is `linprog`, less its many checks of the input.
    found = optimize.milp(
        np.r_[prices, -1, prices, 1],
        bounds=(0, np.r_[limits, most, limits, 0]),
        constraints=(matrix, -np.inf, slacks),
        options={"presolve": False},
    )
    return None if found.status else found.x[:width] - found.x[width:]
