"""How a fit begins: the frame that the two meshes share, and the starts that compete in it."""

from __future__ import annotations

import numpy as np

from ..progress import Progress
from ..settings import MorphSettings
from ..support.arrays import Floats
from .features.limb_matching import pair_limbs
from .features.relief_matching import ReliefPair
from .fit_mesh import FitMesh, PointCloud
from .nonrigid_icp import RegistrationProblem, Start
from .overlap import LIKE_AREAS, lie_on_each_other
from .rigid_alignment import (
    Similarity,
    degrees_between,
    find_rotations,
    fit_similarity,
    locate_part,
    quarter_turns,
)
from .tuning import FitTuning

PART_SCALES = 0.95 / 1.2 ** np.arange(7)  # a part's root area over the whole's


def choose_frame(
    source: FitMesh,
    target: FitMesh,
    placed: Similarity,
    tails: Floats,
    heads: Floats,
    settings: MorphSettings,
    tuning: FitTuning,
    progress: Progress,
) -> tuple[str, Similarity]:
    """Choose how the source is first laid on the target, and the `align` that this amounts to.

    Both have unit area about the origin. `placed` is how they stand in the world, and the
    landmarks `tails` (k, 3) should come to `heads`.
    """
    align = settings.align
    apart = np.linalg.norm(placed.apply(tails) - heads, axis=1).sum() / min(placed.scale, 1)
    may_be_placed = align == "auto" and apart <= tuning.most_landmark_gap * len(tails)
    if align == "place" or (
        may_be_placed and lie_on_each_other(source, target, placed, settings.partial)
    ):
        return "place", placed
    if not settings.partial:
        return "facing", Similarity(1, placed.rotation, np.zeros(3))
    if (
        len(tails) > 2
        and min(np.linalg.svd(each - each.mean(axis=0))[1][1] for each in (tails, heads)) > 0.01
    ):
        return _frame_by_landmarks(tails, heads, placed.rotation, align, tuning)
    return _frame_by_shape(source, target, placed, align, tuning, progress)


def list_starts(
    problem: RegistrationProblem, align: str, taken: str, rotation: Floats
) -> list[Start]:
    """List the starts for the option `align`, in a frame of `rotation` that amounts to `taken`.

    Each rotation is tried with its limbs paired. The likeliest are also tried without, in case the
    pairs are wrong. A start by relief comes last.
    """
    source, target, landmarks, ends, *_ = problem
    tuning = problem.tuning
    if ends is None:
        return [Start(taken, rotation, np.zeros(3))]
    by_relief = _start_by_relief(problem, taken)

    def vary(start: Start, thorough: bool) -> list[Start]:
        limbs = pair_limbs((source, target), ends, landmarks, start.rotation)
        if limbs is None:
            return [start]
        paired = start._replace(guide=limbs, bias=tuning.paired_bias * start.bias)
        marked = ends[0].patches[:, landmarks.vertices].nnz
        return [start, paired] if thorough and not marked else [paired]

    biases = {"auto": tuning.standing_bias, "search": tuning.standing_bias_in_search}
    standing = Start(taken, rotation, np.zeros(3), biases.get(align, 1))
    if align not in biases or not 1 / LIKE_AREAS < target.mass @ target.data_weights < LIKE_AREAS:
        return vary(standing, True) + by_relief
    centre = np.average(target.points, 0, target.mass)
    clouds = PointCloud(source, 200), PointCloud(target.reframe(1, centre), 200)
    rotations, excess = find_rotations(
        *clouds, landmarks.points, landmarks.places - centre, rotation
    )
    plausible = excess < tuning.most_standing_misfit
    starts = vary(standing, True) if plausible else []
    for rank, turned in enumerate(rotations):
        if degrees_between(turned, rotation) > tuning.same_degrees or not plausible:
            starts += vary(Start("search", turned, centre), rank == 0)
    return starts + by_relief


def compare_reliefs(
    problem: RegistrationProblem, align: str, rotation: Floats
) -> ReliefPair | None:
    """Match the two reliefs, unless limbs or landmarks say more, or the fit is partial."""
    if problem.ends is None or len(problem.landmarks.vertices) >= 3:
        return None
    if len(problem.ends[0].tips) * len(problem.ends[1].tips) > 1:  # ways to pair a limb
        return None
    turning = align in ("auto", "search")
    return ReliefPair(problem.source, problem.target, rotation, turning, problem.tuning.relief)


def _start_by_relief(problem: RegistrationProblem, taken: str) -> list[Start]:
    reliefs = problem.reliefs
    if reliefs is None or not reliefs.matches:
        return []
    guide = reliefs.guide(problem.source)
    centre = np.average(problem.target.points, 0, problem.target.mass)
    align = taken if reliefs.standing else "search"
    rotation = reliefs.matches[0].similarity.rotation
    return [Start(align, rotation, centre, problem.tuning.relief_bias, guide, by_relief=True)]


def _frame_by_landmarks(
    tails: Floats, heads: Floats, facing: Floats, align: str, tuning: FitTuning
) -> tuple[str, Similarity]:
    free = fit_similarity(tails, heads, np.ones(len(tails)))
    if align == "search" or (
        align == "auto" and degrees_between(free.rotation, facing) > tuning.askew_degrees
    ):
        return "search", free
    return "facing", Similarity(
        free.scale, facing, (heads - free.scale * tails @ facing).mean(axis=0)
    )


def _frame_by_shape(
    source: FitMesh,
    target: FitMesh,
    placed: Similarity,
    align: str,
    tuning: FitTuning,
    progress: Progress,
) -> tuple[str, Similarity]:
    """Look for each mesh as a part of the other, at its size in the world and at several more."""
    found = []
    for part, whole, way in (source, target, placed), (target, source, placed.inverse()):
        clouds = PointCloud(part, 60), PointCloud(whole, 4000)
        scales = np.r_[PART_SCALES, [way.scale] * int(0.1 < way.scale < 1.05)]
        for taken in ("facing", "search") if align == "auto" else (align,):
            progress()
            turning = taken == "search"
            rotations = way.rotation @ quarter_turns() if turning else way.rotation[None]
            cost, frame = locate_part(*clouds, rotations, scales, turning)
            frame = frame if part is source else frame.inverse()
            found.append((cost * (tuning.turning_cost if turning else 1), taken, frame))
    return min(found, key=lambda each: each[0])[1:]
