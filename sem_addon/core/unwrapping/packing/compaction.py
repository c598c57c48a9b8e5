"""Shrinking the square round pieces that are already apart, by sequential linear programming.

The pieces slide, and turn a little if they may (Li and Milenkovic, 1995). Each is a cloud of points
on its outline, and two points must stay apart along the line that joins them now. That implies
their true distance, so every step leaves a valid layout.
"""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import sum_complex
from ...mesh.topology import pair_keys, rank_keys
from ...progress import Progress
from ...support.arrays import Bools, Complexes, Floats, Ints
from ...support.libraries import cKDTree, optimize, sparse

STEPS = 0.016, 0.012, 0.008  # how far a piece may move in each, in sides of the square
POINTS = 5000  # with more, the steps are shorter, so that the pairs within reach stay few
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
    i, j = i[apart := owners[i] != owners[j]], j[apart]
    distances = abs(points[i] - points[j])
    # A pair that starts nearer is far enough, as the pieces have their margins. It may not close.
    slack = [np.maximum(distances - gap - errors[i] - errors[j], 0)]
    normals = [(points[i] - points[j]) / distances]
    shrinks = [np.zeros(len(i))]

    # The walls close in about the square's centre.
    firsts, seconds = [i], [j]
    for rank, normal in enumerate([1, 1j, -1, -1j]):
        halving = rank == 0 and centred is not None
        depths = ((points - 0.5 - 0.5j) * np.conj(normal)).real + 0.5 * (not halving) - margin
        near = np.flatnonzero((depths < reach + step) & ~(fixed[owners] & halving))
        firsts.append(near)
        seconds.append(np.full(len(near), size + STRETCH * (rank + 1)))
        slack.append(np.maximum(depths[near] - errors[near], 0))
        normals.append(np.full(len(near), normal, complex))
        shrinks.append(np.full(len(near), 0.0 if halving else 0.5))
    i, j, slacks, along, walls = map(np.concatenate, (firsts, seconds, slack, normals, shrinks))

    ends = np.array([i, j.clip(max=size - 1)])
    signs = np.array([-np.ones(len(i)), j < size])
    values = signs * np.array(
        [along.real + 0 * ends, along.imag + 0 * ends, (arms[ends].conj() * along).imag]
    )
    columns = owners[ends] + count * np.arange(3)[:, None, None]
    values = np.vstack([values.reshape(6, -1), walls]).T
    columns = np.vstack([columns.reshape(6, -1), np.full(len(i), 3 * count)]).T
    rows = sparse.csr_matrix(
        (values.ravel(), columns.ravel(), 7 * np.arange(len(i) + 1)), (len(i), 3 * count + 1)
    )

    limits = np.r_[np.full(count, step) * ~fixed, np.full(count, step), most]
    bounds = np.c_[np.r_[-limits, 0], np.r_[limits, 4 * step]]
    groups = pair_keys(i // STRETCH, j // STRETCH, size + 8)
    active = _worst_of_groups(groups, -slacks, slacks < step)
    excess = slacks
    for _ in range(CUTS):
        found = optimize.linprog(
            np.r_[np.zeros(3 * count), -1],
            rows[active],
            slacks[active],
            bounds=bounds,
            options={"presolve": False},
        )
        if found.status:
            return None
        excess = rows @ found.x - slacks
        if excess.max() < 5e-7:
            break
        active = np.r_[active, _worst_of_groups(groups, excess, excess >= 5e-7)]
    broken = excess >= 5e-7
    moves = found.x * (slacks[broken] / (slacks + excess)[broken]).min(initial=1)
    x, y, angles = moves[:-1].reshape(3, -1)
    turns = np.exp(1j * angles)
    side = 1 - moves[-1]
    middle = 0.5 + 0.5j
    return turns / side, (centres * (1 - turns) + x + 1j * y - middle) / side + middle


def _worst_of_groups(groups: Ints, scores: Floats, chosen: Bools) -> Ints:
    own = np.flatnonzero(chosen)
    own = own[np.argsort(-scores[own], kind="stable")]
    return own[rank_keys(groups[own])[0]]
