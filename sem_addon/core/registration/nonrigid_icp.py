"""Non-rigid ICP from coarse to fine: several starts on a coarse level, then the best on finer ones.

The stiffness falls from round to round (Amberg, Romdhani and Vetter, 2007).
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..limbs.thickness import measure_thickness
from ..mesh.geometry import best_rotation
from ..mesh.topology import graph
from ..progress import Progress
from ..support.arrays import Floats, Ints
from ..support.libraries import sparse
from .arap import Deformation, Landmarks
from .correspondences import WebRetraction, embed_geodesically, find_correspondences
from .features.limb_matching import LimbEnds, LimbGuide
from .fit_mesh import FitMesh, PointCloud
from .tuning import FIT_TUNING, FitTuning, Stage


class Start(NamedTuple):
    """One way to begin: the source at `points @ rotation + offset`, with limbs paired or not."""

    align: str  # the setting that it stands for
    rotation: Floats
    offset: Floats
    bias: float = 1  # it wins at up to this multiple of another's cost
    limbs: LimbGuide | None = None


class RegistrationProblem(NamedTuple):
    source: FitMesh
    target: FitMesh
    landmarks: Landmarks
    ends: tuple[LimbEnds, LimbEnds] | None  # None in a partial fit, which pairs no limbs
    stiffness: float  # a factor on the last stiffness
    partial: bool
    tuning: FitTuning = FIT_TUNING


class Registration(NamedTuple):
    deformation: Deformation
    winner: int  # among the starts
    costs: Floats  # of each start on the coarsest level, without its bias


class _Level(NamedTuple):
    mesh: FitMesh
    landmarks: Landmarks
    labels: Ints  # its vertex for each of the next finer level's
    gather: sparse.csr_matrix  # (source's vertices, its own) 1 where the first is in the second


class _Candidate(NamedTuple):
    start: int
    deformation: Deformation
    bias: float
    age: int  # the rounds that it has run


def deform_onto_target(
    problem: RegistrationProblem, starts: Sequence[Start], progress: Progress
) -> Registration:
    """Deform the source onto the target from each start, and finish the one that costs least."""
    tuning = problem.tuning
    embedding = None
    if not problem.partial:
        source, target = (_with_thickness(each, tuning, progress) for each in problem[:2])
        problem = problem._replace(source=source, target=target)
        embedding = embed_geodesically(target)
    levels = _build_levels(problem, progress)
    coarsest = Deformation(levels[0].mesh, levels[0].landmarks)
    candidates = [_Candidate(k, copy(coarsest), start.bias, 0) for k, start in enumerate(starts)]
    for each, begin in zip(candidates, starts, strict=True):
        each.deformation.place(begin.rotation, begin.offset)
    history = []
    for stage, level, finer in zip(tuning.stages, levels, levels[1:], strict=False):
        opening = stage is tuning.stages[0]
        stiffnesses, reaches = _schedule(problem, stage)
        count = max(len(level.mesh.points), min(stage.vertices, tuning.least_samples))
        area = np.clip(problem.target.mass @ problem.target.data_weights, 1, 4)
        cloud = PointCloud(problem.target, int(1.5 * count * area + 0.5))
        webs = None if opening or embedding is None else WebRetraction(cloud, embedding)
        marks = np.linspace(stage.start, stage.end, len(candidates) + 1)
        costs = []
        for each, start, end in zip(candidates, marks, marks[1:], strict=False):
            if limbs := starts[each.start].limbs:
                limbs = limbs._replace(patches=limbs.patches @ level.gather)
            rigid = not opening and _prefer_rigid(each.deformation, cloud, reaches[0], tuning)
            stiffening = tuning.rigid_stiffening if rigid else 1
            schedule = np.column_stack([stiffnesses * stiffening, reaches])
            span = progress.span(start, end)
            cost = _iterate(each, limbs, webs, cloud, schedule, stage.coverage, tuning, span)
            costs.append(cost + (tuning.strain_cost * each.deformation.strain() if opening else 0))
        history.append(np.array(costs))
        finalists = _select_finalists(candidates, costs, tuning)
        candidates = [
            _Candidate(
                each.start,
                _prolong(each.deformation, level.labels, finer, progress),
                bias,
                each.age + stage.rounds,
            )
            for each, bias in zip(finalists, stage.biases, strict=False)
        ]
    return Registration(candidates[0].deformation, candidates[0].start, history[0])


def _schedule(problem: RegistrationProblem, stage: Stage) -> tuple[Floats, Floats]:
    """Return the stiffness and the reach of each round (r,). Both fall geometrically."""
    tuning = problem.tuning
    fallen = np.linspace(stage.start, stage.end, stage.rounds)
    first = tuning.first_stiffness * max(problem.stiffness, 1) ** 0.5
    last = tuning.last_stiffness * problem.stiffness
    stiffnesses = first * (last / first) ** fallen
    if not problem.partial:
        return stiffnesses, np.full(stage.rounds, np.inf)
    return stiffnesses, tuning.first_reach * (tuning.last_reach / tuning.first_reach) ** fallen


def _with_thickness(mesh: FitMesh, tuning: FitTuning, progress: Progress) -> FitMesh:
    """Give the mesh the logarithm of its thickness as its trait, so that a neck keeps off a head,
    and a leg off a flank, though they are as near."""
    progress()
    thickness = measure_thickness(mesh.points, mesh.triangles)
    return replace(
        mesh, traits=tuning.thickness_weight * np.log(thickness.clip(tuning.least_thickness))
    )


def _build_levels(problem: RegistrationProblem, progress: Progress) -> list[_Level]:
    """Make a level for each stage, and end with the source itself."""
    own = every = np.arange(size := len(problem.source.points))
    levels = [_Level(problem.source, problem.landmarks, every, graph(every, every, size))]
    for stage in problem.tuning.stages[::-1]:
        progress()
        mesh, level = levels[0].mesh.cluster(stage.vertices)
        own = level.cells[own]
        landmarks = problem.landmarks._replace(vertices=own[problem.landmarks.vertices])
        gather = graph(every, own, size)[:, : len(level.sites)]
        levels.insert(0, _Level(mesh, landmarks, level.cells, gather))
    return levels


def _select_finalists(
    candidates: list[_Candidate], costs: list[float], tuning: FitTuning
) -> list[_Candidate]:
    """Pick the best, then the close rivals that read the target another way. Only a finer stage
    can tell a thumb from a little finger."""
    biased = np.divide(costs, [each.bias for each in candidates])
    count = (biased <= tuning.rival_cost * biased.min() + 1e-9).sum()
    close = np.argsort(biased, kind="stable")[:count]
    best, *others = (candidates[k] for k in close)
    points, mass = best.deformation.points, best.deformation.mesh.mass
    apart = [mass @ np.linalg.norm(each.deformation.points - points, axis=1) for each in others]
    rivals = [each for each, gap in zip(others, apart, strict=True) if gap > tuning.rival_distance]
    return [best, *rivals]


def _prefer_rigid(
    deformation: Deformation, cloud: PointCloud, reach: float, tuning: FitTuning
) -> bool:
    """Undo a coarse level's sliding if a rigid motion fits as well, and say whether it does."""
    mesh, weights = deformation.mesh, deformation.mesh.mass * deformation.mesh.data_weights
    rotation = best_rotation(mesh.points, deformation.points, weights)
    offset = np.average(deformation.points - mesh.points @ rotation, 0, weights)
    bent, rigid = (
        find_correspondences(mesh, each, cloud, 1, reach).misfit
        for each in (deformation.points, mesh.points @ rotation + offset)
    )
    if better := rigid < tuning.rigid_misfit * bent:
        deformation.place(rotation, offset)
    return better


def _prolong(coarse: Deformation, labels: Ints, level: _Level, progress: Progress) -> Deformation:
    """Carry a deformation to a finer level, and smooth the steps between its clusters."""
    if (mesh := level.mesh) is coarse.mesh:
        return coarse
    progress()
    fine = Deformation(mesh, level.landmarks)
    points = coarse.transform_points(labels, mesh.points)
    fine.start(points, coarse.rotations[..., labels], coarse.scales[labels])
    progress()
    fine.solve(1 / len(coarse.points), mesh.mass, mesh.mass[:, None] * points, 1)
    return fine


def _iterate(
    candidate: _Candidate,
    limbs: LimbGuide | None,
    webs: WebRetraction | None,
    cloud: PointCloud,
    schedule: Floats,
    coverage: float,
    tuning: FitTuning,
    progress: Progress,
) -> float:
    """Match and solve, once for each row of `schedule` (stiffness, reach). Returns the misfit."""
    deformation, mesh = candidate.deformation, candidate.deformation.mesh
    posed = limbs.pose(mesh.points) if limbs else (0.0, 0.0)
    for done, (stiffness, reach) in enumerate(schedule):
        progress(done / len(schedule))
        points = deformation.points
        weights, sums, misfit, partners = find_correspondences(mesh, points, cloud, coverage, reach)
        if webs:
            drawn = webs.pull(mesh, partners)
            weights, sums = weights + drawn[0], sums + drawn[1]
        if limbs:  # they move first, and closest points take over
            share = tuning.pose_decay ** (candidate.age + done + 0.1)
            pulled = limbs.pull(points)
            weights = (1 - share) * weights + share * posed[0] + pulled[0]
            sums = (1 - share) * sums + share * posed[1] + pulled[1]
        deformation.solve(stiffness, weights, sums)
    return misfit
