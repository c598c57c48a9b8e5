"""Non-rigid ICP from coarse to fine: several starts on a coarse level, then the best on finer ones.

The stiffness falls from round to round (Amberg, Romdhani and Vetter, 2007).
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..limbs.thickness import measure_thickness
from ..mesh.geometry import best_rotation
from ..mesh.topology import graph
from ..progress import Progress
from ..support.arrays import Floats, Ints
from .arap import Deformation, Landmarks
from .correspondences import WebRetraction, embed_geodesically, find_correspondences
from .fit_mesh import FitMesh, PointCloud
from .limb_matching import LimbEnds, LimbGuide

STIFFNESS = 0.02, 7e-4  # the first and the last
REACH = 0.15, 0.06  # of a partial fit's correspondences, likewise
POSE_DECAY = 0.85  # of the weight of the limbs' pose, from round to round
STRAIN_COST = 0.2  # beside the misfit, in choosing between the starts
CLOSE, ANOTHER_WAY = 1.5, 0.1  # a rival's cost over the best's, and its mean distance from it
LEAD = 1.4  # the rival must then fit this many times more closely
AS_WELL = 1.05  # of the bent source's misfit: up to it, the unbent one counts as the target's like
ALIKE = 100.0  # and is then this many times stiffer
THICKNESS = 0.035  # the distance that a factor of e in thickness is worth to a correspondence
THINNEST = 0.003


class Stage(NamedTuple):
    vertices: int
    rounds: int
    start: float  # how far the stiffness has fallen, at its start and at its end
    end: float
    coverage: float  # the most that an uncovered part of the target pulls harder than the rest
    leads: tuple[float, ...] = (1,)  # the bias of each candidate that may go on, the best first


STAGES = (
    Stage(400, 20, 0, 0.4, 1, leads=(LEAD, 1)),
    Stage(2000, 20, 0.4, 0.8, 1),
    Stage(30_000, 11, 0.8, 1, 6),
)
FEWEST_POINTS = 8000  # on the target, in the last stage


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
    ends: (
        tuple[LimbEnds, LimbEnds] | None
    )  # None where only a part has a counterpart, and limbs are not paired
    stiffness: float  # a factor on the last stiffness
    partial: bool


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


def register(
    problem: RegistrationProblem, starts: Sequence[Start], progress: Progress
) -> Registration:
    """Deform the source onto the target from each start, and finish the one that costs least."""
    embedding = None
    if not problem.partial:
        source, target = (_with_thickness(each, progress) for each in problem[:2])
        problem = problem._replace(source=source, target=target)
        embedding = embed_geodesically(target)
    levels, history = _build_levels(problem, progress), []
    first, last = STIFFNESS[0] * max(problem.stiffness, 1) ** 0.5, STIFFNESS[1] * problem.stiffness
    coarsest = Deformation(levels[0].mesh, levels[0].landmarks)
    candidates = [_Candidate(k, copy(coarsest), start.bias, 0) for k, start in enumerate(starts)]
    for each, begin in zip(candidates, starts, strict=True):
        each.deformation.place(begin.rotation, begin.offset)
    for stage, level, finer in zip(STAGES, levels, levels[1:], strict=False):
        opening = stage is STAGES[0]
        fallen = np.linspace(stage.start, stage.end, stage.rounds)
        stiffnesses = first * (last / first) ** fallen
        reaches = REACH[0] * (REACH[1] / REACH[0]) ** fallen if problem.partial else fallen + np.inf
        count = max(len(level.mesh.points), min(stage.vertices, FEWEST_POINTS))
        area = np.clip(problem.target.mass @ problem.target.data_weights, 1, 4)
        cloud, costs = PointCloud(problem.target, int(1.5 * count * area + 0.5)), []
        webs = None if opening or embedding is None else WebRetraction(cloud, embedding)
        marks = np.linspace(stage.start, stage.end, len(candidates) + 1)
        for each, start, end in zip(candidates, marks, marks[1:], strict=False):
            if limbs := starts[each.start].limbs:
                limbs = limbs._replace(patches=limbs.patches @ level.gather)
            rigid = not opening and _prefer_rigid(each.deformation, cloud, reaches[0])
            schedule = np.column_stack([stiffnesses * (ALIKE if rigid else 1), reaches])
            span = progress.span(start, end)
            cost = _iterate(each, limbs, webs, cloud, schedule, stage.coverage, span)
            costs.append(cost + (STRAIN_COST * each.deformation.strain() if opening else 0))
        history.append(np.array(costs))
        candidates = [
            _Candidate(
                each.start,
                _prolong(each.deformation, level.labels, finer, progress),
                lead,
                each.age + stage.rounds,
            )
            for each, lead in zip(_select_finalists(candidates, costs), stage.leads, strict=False)
        ]
    return Registration(candidates[0].deformation, candidates[0].start, history[0])


def _with_thickness(mesh: FitMesh, progress: Progress) -> FitMesh:
    """With the logarithm of its thickness as its trait, so that a neck keeps off a head, and a leg
    off a flank, though they are as near."""
    progress()
    thickness = measure_thickness(mesh.points, mesh.triangles)
    return replace(mesh, traits=THICKNESS * np.log(thickness.clip(THINNEST)))


def _build_levels(problem: RegistrationProblem, progress: Progress) -> list[_Level]:
    """One for each stage, and then the source itself."""
    own = every = np.arange(size := len(problem.source.points))
    levels = [_Level(problem.source, problem.landmarks, every, graph(every, every, size))]
    for stage in STAGES[::-1]:
        progress()
        mesh, labels, seeds = levels[0].mesh.coarsen(stage.vertices)
        own = labels[own]
        landmarks = problem.landmarks._replace(vertices=own[problem.landmarks.vertices])
        gather = graph(every, own, size)[:, : len(seeds)]
        levels.insert(0, _Level(mesh, landmarks, labels, gather))
    return levels


def _select_finalists(candidates: list[_Candidate], costs: list[float]) -> list[_Candidate]:
    """The best, then the close rivals that read the target another way. Only a finer stage can
    tell a thumb from a little finger."""
    biased = np.divide(costs, [each.bias for each in candidates])
    close = np.argsort(biased, kind="stable")[: (biased <= CLOSE * biased.min() + 1e-9).sum()]
    best, *others = (candidates[k] for k in close)
    points, mass = best.deformation.points, best.deformation.mesh.mass
    apart = [mass @ np.linalg.norm(each.deformation.points - points, axis=1) for each in others]
    return [best, *(each for each, gap in zip(others, apart, strict=True) if gap > ANOTHER_WAY)]


def _prefer_rigid(deformation: Deformation, cloud: PointCloud, reach: float) -> bool:
    """A coarse level always slides a little. Where a rigid motion fits as well, that is undone."""
    mesh, weights = deformation.mesh, deformation.mesh.mass * deformation.mesh.data_weights
    rotation = best_rotation(mesh.points, deformation.points, weights)
    offset = np.average(deformation.points - mesh.points @ rotation, 0, weights)
    bent, rigid = (
        find_correspondences(mesh, each, cloud, 1, reach).misfit
        for each in (deformation.points, mesh.points @ rotation + offset)
    )
    if better := rigid < AS_WELL * bent:
        deformation.place(rotation, offset)
    return better


def _prolong(coarse: Deformation, labels: Ints, level: _Level, progress: Progress) -> Deformation:
    """Carry a deformation to a finer level, and smooth the steps between its clusters."""
    if (mesh := level.mesh) is coarse.mesh:
        return coarse
    progress()
    fine, points = Deformation(mesh, level.landmarks), coarse.transform_points(labels, mesh.points)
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
            share, pulled = POSE_DECAY ** (candidate.age + done + 0.1), limbs.pull(points)
            weights = (1 - share) * weights + share * posed[0] + pulled[0]
            sums = (1 - share) * sums + share * posed[1] + pulled[1]
        deformation.solve(stiffness, weights, sums)
    return misfit
