"""Pairing fingers, ears, horns and tails, once the bodies lie roughly on each other."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...support.arrays import Bools, Floats, Ints
from ...support.libraries import cKDTree, distance, optimize, sparse
from ..fit_mesh import FitMesh
from .guide import Guide, average_patches
from .protrusions import Protrusions


@dataclass(frozen=True)
class PairingTuning:
    """When two protrusions are partners. Lengths are over the root of the source's area."""

    reach: float = 0.05  # two of no length are partners up to this far apart
    reach_by_length: float = 0.4  # and this share of their mean length farther
    far_end_weight: float = 0.2  # of the farther of tip and base, beside the nearer
    most_length_ratio: float = 5
    neighbourhood: float = 0.05  # over which a group, such as a hand's fingers, shifts as one
    bands: tuple[float, ...] = (0, 0.3, 0.7, 1)  # from base to tip. Each is drawn to its partner's
    play: float = 0.03  # of a band, in lengths of the partner
    least_spare_slenderness: float = 0.23  # a stouter one is left to closest points
    covering: float = 0.4  # one that alone covers this share of its length is not spare
    hanging: float = 0.6  # a band's gap to the body, over its way from the base, on one that hangs


class Side(NamedTuple):
    """One mesh's protrusions, with the mesh where the fit has it."""

    mesh: FitMesh
    points: Floats  # (n, 3)
    protrusions: Protrusions
    settled: Bools  # (k,) those that a limb's partner, a landmark or an exemption decides


def pair_protrusions(
    source: Side, target: Side, least_area: float, tuning: PairingTuning
) -> tuple[Guide, Bools, Bools]:
    """Solve the linear assignment of protrusions, by where their tips and bases lie.

    Return the goals of the paired ones that have at least `least_area`, then the source's vertices
    on protrusions that must lie down, and the target's on those that must stay bare.
    """
    count = len(tuning.bands) - 1
    ours, theirs = (_cut_into_bands(each, tuning) for each in (source, target))
    own = (ours @ source.points).reshape(-1, count, 3)
    other = (theirs @ target.points).reshape(-1, count, 3)
    rows, columns = _assign(source, target, own, other, tuning)
    if len(rows):  # a hand's fingers are off by much the same, which says nothing of each
        nearness = np.exp(
            -distance.cdist(own[:, 0], own[rows, 0], "sqeuclidean") / tuning.neighbourhood**2
        )
        shifts = (other[columns] - own[rows]).mean(axis=1)
        shifted = own + (nearness @ shifts / (nearness.sum(axis=1)[:, None] + 1))[:, None]
        rows, columns = _assign(source, target, shifted, other, tuning)
    spare = _find_spare(source, rows, _loose_points(target, columns), tuning)
    bare = _find_spare(target, columns, _loose_points(source, rows), tuning)
    bare = _keep_hanging(target, bare, other[:, 1:], tuning)
    large = np.bincount(source.protrusions.labels + 1, source.mesh.mass)[rows + 1] > least_area
    rows, columns = rows[large], columns[large]
    patches = ours[(count * rows[:, None] + np.arange(count)).ravel()]
    plays = tuning.play * target.protrusions.lengths[columns].repeat(count)
    return Guide(patches, other[columns].reshape(-1, 3), plays), spare, bare


def _cut_into_bands(side: Side, tuning: PairingTuning) -> sparse.csr_matrix:
    """Make the matrix (k b, n) that takes the mean over each protrusion's b bands, by area."""
    labels, along, tips, *_ = side.protrusions
    patches = []
    for label in range(len(tips)):
        own = np.flatnonzero(labels == label)
        own = own[np.argsort(along[own])]
        cuts = np.searchsorted(along[own], tuning.bands[:-1]).clip(max=len(own) - 1)
        ends = np.maximum(np.r_[cuts[1:], len(own)], cuts + 1)
        patches += [own[first:last] for first, last in zip(cuts, ends, strict=True)]
    return average_patches(patches, side.mesh.mass)


def _assign(
    source: Side, target: Side, own: Floats, other: Floats, tuning: PairingTuning
) -> tuple[Ints, Ints]:
    """Pair the protrusions whose bands have these centres (k, b, 3).

    A leg and its partner share their tip, however long each seems. Two tails share their base,
    however they swing. So the nearer end counts most.
    """
    gaps = np.sort([distance.cdist(own[:, end], other[:, end]) for end in (0, -1)], axis=0)
    ours, theirs = source.protrusions.lengths[:, None], target.protrusions.lengths
    reaches = tuning.reach + tuning.reach_by_length * (ours + theirs) / 2
    costs = (gaps[0] ** 2 + tuning.far_end_weight * gaps[1] ** 2) / reaches**2
    costs += (np.log(ours / theirs) / np.log(tuning.most_length_ratio)) ** 4
    costs[source.settled[:, None] | target.settled] = 1
    rows, columns = optimize.linear_sum_assignment(np.minimum(costs, 1))
    near = costs[rows, columns] < 1
    return rows[near], columns[near]


def _keep_hanging(side: Side, bare: Bools, centres: Floats, tuning: PairingTuning) -> Bools:
    """Keep of the `bare` vertices (n,) those on protrusions whose outer bands' `centres` (k, b, 3)
    hang beside the body. The source can grow into a free one, but would web these to the body."""
    if not bare.any() or bare.all():
        return bare
    gaps = cKDTree(side.points[~bare], balanced_tree=False).query(centres)[0]
    reaches = np.outer(side.protrusions.lengths, np.add(tuning.bands[1:-1], tuning.bands[2:]) / 2)
    hanging = (gaps < tuning.hanging * reaches).any(axis=1)
    return bare & hanging[side.protrusions.labels]


def _loose_points(side: Side, paired: Ints) -> Floats:
    """Return the points (j, 3) that are on none of the `paired` protrusions."""
    return side.points[~np.isin(side.protrusions.labels, paired)]


def _find_spare(side: Side, paired: Ints, others: Floats, tuning: PairingTuning) -> Bools:
    """Mark the vertices (n,) of the slender protrusions that have no partner.

    One that alone covers many of the `others` (j, 3), the other mesh's loose points, has a partner
    after all, which was too stout to be found.
    """
    labels, _, _, lengths, slenderness = side.protrusions
    spare = ~side.settled & (slenderness > tuning.least_spare_slenderness)
    spare[paired] = False
    vertices = np.r_[spare, False][labels]
    if vertices.any() and not vertices.all():
        gaps, closest = cKDTree(side.points[vertices]).query(others, eps=1)
        owners = labels[vertices][closest]
        near = gaps < lengths[owners]
        without = cKDTree(side.points[~vertices], balanced_tree=False).query(others[near])[0]
        spare[owners[near][without - gaps[near] > tuning.covering * lengths[owners[near]]]] = False
    return np.r_[spare, False][labels]
