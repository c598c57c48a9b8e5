"""Non-rigid ICP from coarse to fine: several starts on a coarse level, then the best on finer ones.

The stiffness falls from round to round (Amberg, Romdhani and Vetter, 2007).
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..limbs.thickness import measure_thickness
from ..mesh.geometry import best_rotation
from ..mesh.topology import graph
from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from ..support.libraries import sparse
from .arap import Deformation, Landmarks
from .correspondences import WebRetraction, embed_geodesically, find_correspondences
from .features.guide import Guide
from .features.limb_matching import LimbEnds
from .features.relief_matching import ReliefPair
from .fit_mesh import FitMesh, PointCloud
from .guidance import Guidance, ProtrusionGuide
from .tuning import FIT_TUNING, FitTuning, Stage


class Start(NamedTuple):
    """One way to begin: the source at `points @ rotation + offset`, with a guide or not."""

    align: str  # the setting that it stands for
    rotation: Floats
    offset: Floats
    bias: float = 1  # it wins at up to this multiple of another's cost
    guide: Guide | None = None
    by_relief: bool = False  # whether that guide pairs a patch of relief, and not limbs


class RegistrationProblem(NamedTuple):
    source: FitMesh
    target: FitMesh
    landmarks: Landmarks
    ends: tuple[LimbEnds, LimbEnds] | None  # None in a partial fit, which pairs no limbs
    stiffness: float  # a factor on the last stiffness
    partial: bool
    tuning: FitTuning = FIT_TUNING
    reliefs: ReliefPair | None = None  # where there are no limbs or landmarks to go by


class Registration(NamedTuple):
    deformation: Deformation
    winner: int  # among the starts
    costs: Floats  # of each start on the coarsest level, without its bias
    spare: Bools  # (n,) the vertices of protrusions that have no partner


class _Level(NamedTuple):
    mesh: FitMesh
    landmarks: Landmarks
    labels: Ints  # its vertex for each of the next finer level's
    gather: sparse.csr_matrix  # (source's vertices, its own) 1 where the first is in the second

    @property
    def cells(self) -> Ints:
        """Its vertex for each of the source's."""
        return self.gather.indices

    def restrict(self, guide: Guide | None) -> Guide | None:
        return guide._replace(patches=guide.patches @ self.gather) if guide else None


class _Candidate(NamedTuple):
    start: int
    deformation: Deformation
    bias: float
    age: int  # the rounds that it has run


class _Attraction(NamedTuple):
    """What draws a candidate through one stage."""

    mesh: FitMesh  # the level's, without data weights on what is spare
    cloud: PointCloud
    guide: Guide | None
    webs: WebRetraction | None


def deform_onto_target(
    problem: RegistrationProblem, starts: Sequence[Start], progress: Progress
) -> Registration:
    """Deform the source onto the target from each start, and finish the one that costs least."""
    tuning = problem.tuning
    embedding = protrusions = None
    if ends := problem.ends:
        source, target = (_with_thickness(each, tuning, progress) for each in problem[:2])
        problem = problem._replace(source=source, target=target)
        embedding = embed_geodesically(target)
        protrusions = ProtrusionGuide(problem[:2], ends, problem.landmarks, tuning, progress)
    levels = _build_levels(problem, progress)
    candidates, costs = _open(problem, starts, levels[0], progress)
    opening_costs = np.array(costs)
    nothing = [np.zeros(len(each.points), bool) for each in (problem.source, *problem[:2])]
    for k, (before, stage) in enumerate(pairwise(tuning.stages), 1):
        finalists = zip(_select_finalists(candidates, costs, tuning), before.biases, strict=False)
        candidates = [
            _Candidate(
                each.start,
                _prolong(each.deformation, levels[k - 1].labels, levels[k], progress),
                bias,
                sum(done.rounds for done in tuning.stages[:k]),
            )
            for each, bias in finalists
        ]
        costs = []
        for each, span in zip(candidates, _share(stage, len(candidates), progress), strict=True):
            start = starts[each.start]
            released = start.by_relief and stage is tuning.stages[-1]  # closest points know better
            guidance = Guidance(None if released else start.guide, *nothing)
            if protrusions:
                points = each.deformation.transform_points(levels[k].cells, problem.source.points)
                guidance = protrusions.guide(points, guidance.guide, len(levels[k].mesh.points))
            misfit = _refine(problem, each, guidance, embedding, stage, levels[k], span)
            unpaired = problem.source.mass @ guidance.spare + problem.target.mass @ guidance.bare
            price = tuning.turned_spare_cost if start.align == "search" else tuning.spare_cost
            costs.append(misfit + price * float(unpaired))
    best = candidates[-1]
    finished = _prolong(best.deformation, levels[-2].labels, levels[-1], progress)
    return Registration(finished, best.start, opening_costs, guidance.spare)


def _open(
    problem: RegistrationProblem, starts: Sequence[Start], level: _Level, progress: Progress
) -> tuple[list[_Candidate], list[float]]:
    """Run the first stage from each start. Return the candidates, and their costs with strain.

    One that is hopeless after a few rounds stops there.
    """
    tuning = problem.tuning
    stage = tuning.stages[0]
    coarsest = Deformation(level.mesh, level.landmarks)
    cloud = _sample(problem.target, stage, level, tuning)
    schedule = np.column_stack(_schedule(problem, stage))
    candidates = [_Candidate(k, copy(coarsest), start.bias, 0) for k, start in enumerate(starts)]
    attractions = [
        _Attraction(level.mesh, cloud, level.restrict(each.guide), None) for each in starts
    ]
    for each, start in zip(candidates, starts, strict=True):
        each.deformation.place(start.rotation, start.offset)
    costs = np.zeros(len(starts))
    biases = np.array([each.bias for each in starts])
    halves = np.split(schedule, [tuning.trial_rounds])
    for rounds, half in zip(halves, _share(stage, 2, progress), strict=True):
        hopeful = np.flatnonzero(costs / biases <= tuning.hopeless_cost * (costs / biases).min())
        for done, k in enumerate(hopeful):
            span = half.span(done / len(hopeful), (done + 1) / len(hopeful))
            misfit = _iterate(candidates[k], attractions[k], rounds, stage, 0, tuning, span)
            costs[k] = misfit + tuning.strain_cost * candidates[k].deformation.strain()
            candidates[k] = candidates[k]._replace(age=candidates[k].age + len(rounds))
    if problem.reliefs and starts[-1].by_relief:  # it is needless if closest points do as well
        rival = candidates[np.argmin((costs / biases)[:-1])]
        guided, unguided = (
            problem.reliefs.correlate(
                each.deformation.transform_points(level.cells, problem.source.points)
            )
            for each in (candidates[-1], rival)
        )
        if guided < unguided + tuning.least_relief_gain:
            biases[-1] = 1 / tuning.relief_bias
    return [each._replace(bias=biases[each.start]) for each in candidates], list(costs)


def _refine(
    problem: RegistrationProblem,
    candidate: _Candidate,
    guidance: Guidance,
    embedding: Floats | None,
    stage: Stage,
    level: _Level,
    progress: Progress,
) -> float:
    """Run a later stage on one candidate, and return its misfit."""
    source, target, tuning = problem.source, problem.target, problem.tuning
    spare = level.gather.T @ (source.mass * guidance.spare) > level.mesh.mass / 2
    mesh = level.mesh.reweigh(level.mesh.data_weights * ~spare)
    cloud = _sample(target.reweigh(target.data_weights * ~guidance.bare), stage, level, tuning)
    webs = None if embedding is None else WebRetraction(cloud, embedding)
    attraction = _Attraction(mesh, cloud, level.restrict(guidance.guide), webs)
    stiffnesses, reaches = _schedule(problem, stage)
    paired = level.gather.T @ (source.mass * guidance.paired) > level.mesh.mass / 2
    may_yield = ~paired & (level.mesh.data_weights > 0.5) & (not problem.partial)
    yielding = may_yield * tuning.most_yield / max(problem.stiffness, 1)
    if _prefer_rigid(candidate.deformation, cloud, reaches[0], tuning):
        stiffnesses *= tuning.rigid_stiffening
        yielding *= 0
        attraction = attraction._replace(guide=None)
    schedule = np.column_stack([stiffnesses, reaches])
    return _iterate(candidate, attraction, schedule, stage, yielding, tuning, progress)


def _share(stage: Stage, count: int, progress: Progress) -> list[Progress]:
    return [
        progress.span(*ends) for ends in pairwise(np.linspace(stage.start, stage.end, count + 1))
    ]


def _sample(target: FitMesh, stage: Stage, level: _Level, tuning: FitTuning) -> PointCloud:
    count = max(len(level.mesh.points), min(stage.vertices, tuning.least_samples))
    area = np.clip(target.mass @ target.data_weights, 1, 4)
    return PointCloud(target, int(1.5 * count * area + 0.5))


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
    traits = tuning.thickness_weight * np.log(thickness.clip(tuning.least_thickness))
    return replace(mesh, traits=traits)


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
    attraction: _Attraction,
    schedule: Floats,
    stage: Stage,
    yielding: Floats | float,
    tuning: FitTuning,
    progress: Progress,
) -> float:
    """Match and solve, once for each row of `schedule` (stiffness, reach). Return the misfit.

    Where it finds nothing like itself, the source gives up the share `yielding` (n,) of its form.
    So a limb that is too long shortens, where it would else pleat.
    """
    mesh, cloud, guide, webs = attraction
    deformation = candidate.deformation
    posed = guide.pose(mesh.points) if guide else (0.0, 0.0)
    for done, (stiffness, reach) in enumerate(schedule):
        progress(done / len(schedule))
        points = deformation.points
        matched = find_correspondences(mesh, points, cloud, stage.coverage, reach)
        weights, sums = matched.weights, matched.sums
        if webs:
            drawn = webs.pull(mesh, matched.partners)
            weights, sums = weights + drawn[0], sums + drawn[1]
        if guide:  # its patches move first, and closest points take over
            share = tuning.pose_decay ** (candidate.age + done + 0.1) * bool(len(guide.maps))
            pulled = guide.pull(points)
            weights = (1 - share) * weights + share * posed[0] + pulled[0]
            sums = (1 - share) * sums + share * posed[1] + pulled[1]
        unlike = mesh.averaging @ (mesh.averaging @ (matched.gaps / tuning.yield_gap) ** 4)
        deformation.solve(stiffness, weights, sums, form=1 - yielding * unlike / (1 + unlike))
    return matched.misfit
