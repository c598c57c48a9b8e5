"""The fit's stages: several starts on a coarse likeness, then the best of them on finer ones."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import best_rotation
from ..progress import Progress
from ..support.arrays import Floats, Ints
from .arap import Deformation, Landmarks
from .correspondences import Correspondences, find_correspondences
from .fit_mesh import FitMesh, PointCloud
from .rigid_alignment import Start

STIFFNESS = 0.02, 7e-4  # the first and the last
GUIDE_DECAY = 0.85  # of a guide's weight, from round to round
CLOSE, ANOTHER_WAY = 1.5, 0.1  # a rival's cost over the best's, and its mean distance from it
LEAD = 1.4  # the rival must then fit this many times more closely
AS_WELL = 1.05  # of the bent source's misfit: up to it, the unbent one counts as the target's like
ALIKE = 100.0  # and is then this many times stiffer


class Stage(NamedTuple):
    vertices: int
    rounds: int
    start: float  # how far the stiffness has fallen, at its start and at its end
    end: float
    coverage: float  # the most that a bare part of the target pulls harder than a covered one
    strain: float = 0  # its weight beside the misfit, in choosing between the runners
    leads: tuple[float, ...] = (1,)  # the bias of each runner that may go on, the best first
    may_be_rigid: bool = True


STAGES = (
    Stage(400, 20, 0, 0.4, 1, strain=0.2, leads=(LEAD, 1), may_be_rigid=False),
    Stage(2000, 24, 0.4, 0.8, 1),
    Stage(30_000, 14, 0.8, 1, 5),
)
FEWEST_POINTS = 8000  # on the target, in the last stage


class _Level(NamedTuple):
    mesh: FitMesh
    landmarks: Landmarks
    origins: Ints  # the source's vertex behind each of its own
    labels: Ints  # its vertex for each of the next finer rung's


class _Candidate(NamedTuple):
    deformation: Deformation
    guide: Floats | None
    bias: float


def register(
    source: FitMesh,
    target: FitMesh,
    starts: Sequence[Start],
    landmarks: Landmarks,
    stiffness_scale: float,
    progress: Progress,
) -> Deformation:
    """The source, deformed until the stiffness is `stiffness_scale` times the usual last."""
    every = np.arange(len(source.points))
    levels = [_Level(source, landmarks, every, every)]
    for stage in STAGES[::-1]:
        mesh, labels, seeds = levels[0].mesh.coarsen(stage.vertices)
        own = landmarks._replace(vertices=labels[levels[0].landmarks.vertices])
        levels.insert(0, _Level(mesh, own, levels[0].origins[seeds], labels))

    first, last = STIFFNESS[0] * max(stiffness_scale, 1) ** 0.5, STIFFNESS[1] * stiffness_scale
    coarsest = Deformation(levels[0].mesh, levels[0].landmarks)
    candidates = [_initialize(coarsest, start, levels[0].origins) for start in starts]
    for index, stage in enumerate(STAGES):
        schedule = first * (last / first) ** np.linspace(stage.start, stage.end, stage.rounds)
        count = max(len(levels[index].mesh.points), min(stage.vertices, FEWEST_POINTS))
        cloud, costs = PointCloud(target, int(1.5 * count)), []
        marks = np.linspace(stage.start, stage.end, len(candidates) + 1)
        for (deformation, guide, bias), start, end in zip(
            candidates, marks, marks[1:], strict=False
        ):
            firmer = ALIKE if stage.may_be_rigid and _prefer_rigid(deformation, cloud) else 1
            span = progress.span(start, end)
            found = _iterate(deformation, cloud, firmer * schedule, stage.coverage, guide, span)
            strain = stage.strain and stage.strain * deformation.strain()
            costs.append((found.misfit + strain) / bias)
        candidates = [
            _Candidate(
                _prolong(each.deformation, levels[index].labels, levels[index + 1]), None, bias
            )
            for each, bias in zip(_select_finalists(candidates, costs), stage.leads, strict=False)
        ]
    return candidates[0].deformation


def _initialize(blank: Deformation, start: Start, origins: Ints) -> _Candidate:
    mesh, deformation = blank.mesh, copy(blank)
    guide = None if start.guide is None else start.guide(origins)
    if guide is not None:
        start = start._replace(
            rotation=best_rotation(mesh.points, guide, mesh.mass * mesh.data_weights)
        )
    deformation.start(
        mesh.points @ start.rotation, start.rotation[..., None].repeat(len(origins), 2)
    )
    return _Candidate(deformation, guide, start.bias)


def _select_finalists(candidates: list[_Candidate], costs: list[float]) -> list[_Candidate]:
    """The best, then the close rivals that read the target another way. Only a finer stage can
    tell a thumb from a little finger."""
    best, *others = (
        candidates[k] for k in np.argsort(costs) if costs[k] <= CLOSE * min(costs) + 1e-9
    )
    points, mass = best.deformation.points, best.deformation.mesh.mass
    apart = [mass @ np.linalg.norm(each.deformation.points - points, axis=1) for each in others]
    return [best, *(each for each, gap in zip(others, apart, strict=True) if gap > ANOTHER_WAY)]


def _prefer_rigid(deformation: Deformation, cloud: PointCloud) -> bool:
    """A coarse likeness always slides a little. Where a mere turn fits as well, that is undone."""
    mesh = deformation.mesh
    rotation = best_rotation(mesh.points, deformation.points, mesh.mass * mesh.data_weights)
    bent, rigid = (
        find_correspondences(mesh, each, cloud, 1)
        for each in (deformation.points, mesh.points @ rotation)
    )
    if better := rigid.misfit < AS_WELL * bent.misfit:
        deformation.start(mesh.points @ rotation, rotation[..., None].repeat(len(mesh.points), 2))
    return better


def _prolong(coarse: Deformation, labels: Ints, level: _Level) -> Deformation:
    if (mesh := level.mesh) is coarse.mesh:
        return coarse
    fine, points = Deformation(mesh, level.landmarks), coarse.transform_points(labels, mesh.points)
    fine.start(points, coarse.rotations[..., labels], coarse.scales[labels])
    fine.solve(1 / len(coarse.points), mesh.mass, mesh.mass[:, None] * points, 1)
    return fine


def _iterate(
    deformation: Deformation,
    cloud: PointCloud,
    schedule: Floats,
    coverage: float,
    guide: Floats | None,
    progress: Progress,
) -> Correspondences:
    mesh = deformation.mesh
    for done, stiffness in enumerate(schedule):
        progress(done / len(schedule))
        weights, sums, _ = found = find_correspondences(mesh, deformation.points, cloud, coverage)
        if guide is not None:
            share, mass = GUIDE_DECAY**done, mesh.mass * mesh.data_weights
            weights = (1 - share) * weights + share * mass
            sums = (1 - share) * sums + share * mass[:, None] * guide
        deformation.solve(stiffness, weights, sums)
    return found
