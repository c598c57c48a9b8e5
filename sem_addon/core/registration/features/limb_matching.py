"""Pairing the limbs of two shapes, and drawing each limb's end and root to its partner's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...limbs.sleeves import find_limbs
from ...mesh.geometry import nearest_rotations
from ...mesh.topology import mask_of
from ...progress import Progress
from ...support.arrays import Bools, Floats, Ints
from ...support.libraries import Rotation, cKDTree, distance, optimize, sparse
from ..arap import Landmarks
from ..fit_mesh import FitMesh
from ..rigid_alignment import match_rigidly
from .guide import Guide, average_patches

MOST_VERTICES = 15_000  # a finer mesh is coarsened before its limbs are sought
LEAST_AREA, LEAST_LENGTH = 0.015, 0.1  # of a limb. Fingers, ears and horns have less
END_SHARE = 0.7  # a limb's end has this share of its area, or of its least girth squared
COLLAR_LENGTH = 0.1  # the length of its root, in girths
UNPAIRED_COST = 0.3  # the squared distance of ends and of roots from which two limbs are no pair
ROOT_PLAY = 0.12  # in girths. An end's is its radius
STRAY_DISTANCE = 2.0  # of their radii together: an end so far from all others has landed on none
SAMPLES = 100  # by which an end is aligned, from each of the `TURNS`
TURN_COST = 0.2  # a quarter turn costs this share more
TURNS = np.r_[[[0, 0, 0]], np.kron([[-1.5], [-0.75], [0.75], [1.5]], np.eye(3))]  # rotation vectors
SURVIVORS = 9, 6, 4, 3, 3, 1  # of those turns, after each step


class LimbEnds(NamedTuple):
    """The hands, feet, head and tail's tip of a mesh: one row for each of k limbs.

    A patch stands for the end, since a head's very tip may be its nose, an ear or a horn.
    """

    patches: sparse.csr_matrix  # (k, n) takes the mean over each end
    tips: Ints  # its farthest vertex
    centres: Floats  # (k, 3) that mean
    radii: Floats
    collars: sparse.csr_matrix  # (k, n) takes the mean round the joint to the body
    roots: Floats  # (k, 3) that mean
    girths: Floats  # of that joint


def find_limb_ends(mesh: FitMesh, progress: Progress) -> LimbEnds:
    """The ends of the large limbs, but for those that are exempt from the fit."""
    coarse, level = mesh.cluster(MOST_VERTICES)
    area = mesh.mass.sum()
    patches, collars, tips = [], [], []
    taken = np.zeros(len(level.sites), bool)  # a limb on a limb, such as an ear, must be larger
    for tip in find_limbs(coarse.points, coarse.triangles, progress).tips:
        field, rings = tip.sleeve.field, tip.sleeve.rings
        least = (1 + taken[tip.vertex]) * LEAST_AREA * area
        if rings.areas[-1] < least or tip.length < LEAST_LENGTH * np.sqrt(area):
            continue
        taken |= field < rings.levels[-1]
        order = np.argsort(field)
        totals = coarse.mass[order].cumsum()
        girth = rings.girths[-1]
        wanted = END_SHARE * min(rings.areas[-1], rings.girths.min() ** 2)
        bounds = [wanted, rings.areas[-1] - COLLAR_LENGTH * girth**2, rings.areas[-1]]
        end, first, last = np.searchsorted(totals, bounds)
        ranks = np.argsort(order)[level.cells]
        if np.average(mesh.data_weights, 0, mesh.mass * (ranks <= end)) > 0.5:
            patches.append(np.flatnonzero(ranks <= end))
            collars.append(np.flatnonzero((first <= ranks) & (ranks <= last)))
            tips.append([level.sites[tip.vertex], np.sqrt(wanted / 8), girth])
    vertices, radii, girths = np.reshape(tips, (-1, 3)).T
    ends, roots = average_patches(patches, mesh.mass), average_patches(collars, mesh.mass)
    return LimbEnds(
        ends,
        vertices.astype(np.int64),
        ends @ mesh.points,
        radii,
        roots,
        roots @ mesh.points,
        girths,
    )


def pair_limbs(
    meshes: tuple[FitMesh, FitMesh],
    ends: tuple[LimbEnds, LimbEnds],
    landmarks: Landmarks,
    rotation: Floats,
) -> Guide | None:
    """The linear assignment of the source's limbs, turned by `rotation`, to the target's.

    Limbs are compared by where their ends and roots lie, once both shapes are brought half way to
    equal spreads in all directions. Some may stay without a partner. An end with a landmark on it
    follows the landmark, and an end that a landmark leads to takes no other.
    """
    source, target = ends
    ours, theirs = (_describe(mesh, own) for mesh, own in zip(meshes, ends, strict=True))
    costs = distance.cdist((ours @ rotation).reshape(-1, 6), theirs.reshape(-1, 6), "sqeuclidean")
    marks = source.patches[:, landmarks.vertices].toarray() > 0
    marked = np.flatnonzero(marks.any(axis=1))
    costs[marked] = UNPAIRED_COST
    costs[:, (distance.cdist(landmarks.places, target.centres) < 2 * target.radii).any(axis=0)] = (
        UNPAIRED_COST
    )
    rows, columns = optimize.linear_sum_assignment(np.minimum(costs, UNPAIRED_COST))
    near = costs[rows, columns] < UNPAIRED_COST
    rows, columns = np.r_[rows[near], marked], columns[near]
    if not len(rows):
        return None
    shifts = marks[marked] @ (landmarks.places - landmarks.points @ rotation)
    led = source.centres[marked] @ rotation + shifts / marks[marked].sum(axis=1, keepdims=True)
    paired = rows[: len(columns)]
    maps = [_align_end(meshes, ends, pair, rotation) for pair in zip(paired, columns, strict=True)]
    return Guide(
        sparse.vstack([source.patches[rows], source.collars[paired]], "csr"),
        np.vstack([target.centres[columns], led, target.roots[columns]]),
        np.r_[target.radii[columns], source.radii[marked], ROOT_PLAY * target.girths[columns]],
        np.reshape(maps, (-1, 3, 3)),
        (rows, columns),
    )


def find_strays(centres: Floats, source: LimbEnds, target: LimbEnds) -> Bools:
    """Which source ends, now at `centres` (k, 3), have no end of the target to themselves."""
    gaps = distance.cdist(centres, target.centres) / (
        STRAY_DISTANCE * (source.radii[:, None] + target.radii)
    )
    rows, columns = optimize.linear_sum_assignment(np.minimum(gaps, 1) ** 2)
    return ~mask_of(rows[gaps[rows, columns] < 1], len(centres))


def _align_end(
    meshes: tuple[FitMesh, FitMesh],
    ends: tuple[LimbEnds, LimbEnds],
    pair: tuple[int, int],
    rotation: Floats,
) -> Floats:
    """The rotation and scale (3, 3) that lay one end on its partner, by rigid ICP from `rotation`
    and from turns beside it. A head may look aside, but a round foot gains nothing by turning."""
    trees = []
    sizes = []
    ranks = (np.arange(SAMPLES) + 0.5) / SAMPLES
    for mesh, own, row in zip(meshes, ends, pair, strict=True):
        patch = own.patches[row]
        picks = patch.indices[np.searchsorted(patch.data.cumsum(), ranks)]
        offsets = mesh.points[picks] - own.centres[row]
        sizes.append(np.sqrt((offsets**2).sum(axis=1).mean()) + 1e-9)
        trees.append(cKDTree(np.hstack([offsets / sizes[-1], mesh.normals[picks] / 2])))
    rotations = rotation @ Rotation.from_rotvec(TURNS).as_matrix()
    for count in SURVIVORS:
        costs, covariances = match_rigidly(trees[0], trees[1], rotations)
        rotations = nearest_rotations(covariances)
        costs *= 1 + TURN_COST * (3 - (rotations * rotation).sum(axis=(1, 2))) / 2
        rotations = rotations[np.argsort(costs, kind="stable")[:count]]
    return rotations[0] * sizes[1] / sizes[0]


def _describe(mesh: FitMesh, ends: LimbEnds) -> Floats:
    """(k, 2, 3) each limb's end and root, partly whitened."""
    centre = np.average(mesh.points, 0, mesh.mass)
    centred = mesh.points - centre
    variances, axes = np.linalg.eigh((centred.T * mesh.mass) @ centred / mesh.mass.sum())
    scales = (variances / variances.mean() + 0.01) ** -0.25 * 0.17 / np.sqrt(variances.mean())
    return (np.stack([ends.centres, ends.roots], axis=1) - centre) @ (axes * scales) @ axes.T
