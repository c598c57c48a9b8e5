"""The fit's stages: several starts on a coarse likeness, then the best of them on finer ones."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import best_rotation
from ..progress import Progress
from ..support.arrays import Floats, Ints
from .deform import Anchors, Deformation
from .form import Cloud, Form
from .matching import Matches, matches
from .starts import Start

STIFFNESS = 0.02, 7e-4  # the first and the last
MEMORY = 0.85  # of a guide's weight, from round to round
CLOSE, ANOTHER_WAY = 1.5, 0.1  # a rival's cost over the best's, and its mean distance from it
LEAD = 1.4  # the rival must then fit this many times more closely
AS_WELL = 1.05  # of the bent source's misfit: up to it, the unbent one counts as the target's like
ALIKE = 100.0  # and is then this many times stiffer


class Stage(NamedTuple):
    vertices: int
    rounds: int
    start: float  # how far the stiffness has fallen, at its start and at its end
    end: float
    reach: float  # the most that a bare part of the target pulls harder than a covered one
    strain: float = 0  # its weight beside the misfit, in choosing between the runners
    leads: tuple[float, ...] = (1,)  # the bias of each runner that may go on, the best first
    may_be_rigid: bool = True


STAGES = (
    Stage(400, 20, 0, 0.4, 1, strain=0.2, leads=(LEAD, 1), may_be_rigid=False),
    Stage(2000, 24, 0.4, 0.8, 1),
    Stage(30_000, 14, 0.8, 1, 5),
)
FEWEST_POINTS = 8000  # on the target, in the last stage


class _Rung(NamedTuple):
    form: Form
    anchors: Anchors
    origins: Ints  # the source's vertex behind each of its own
    labels: Ints  # its vertex for each of the next finer rung's


class _Runner(NamedTuple):
    deformation: Deformation
    guide: Floats | None
    bias: float


def fitted(
    source: Form,
    target: Form,
    starts: Sequence[Start],
    anchors: Anchors,
    firmness: float,
    progress: Progress,
) -> Deformation:
    """The source, deformed until the stiffness is `firmness` times the usual last."""
    every = np.arange(len(source.points))
    rungs = [_Rung(source, anchors, every, every)]
    for stage in STAGES[::-1]:
        form, labels, seeds = rungs[0].form.coarser(stage.vertices)
        own = anchors._replace(vertices=labels[rungs[0].anchors.vertices])
        rungs.insert(0, _Rung(form, own, rungs[0].origins[seeds], labels))

    first, last = STIFFNESS[0] * max(firmness, 1) ** 0.5, STIFFNESS[1] * firmness
    coarsest = Deformation(rungs[0].form, rungs[0].anchors)
    runners = [_started(coarsest, start, rungs[0].origins) for start in starts]
    for index, stage in enumerate(STAGES):
        schedule = first * (last / first) ** np.linspace(stage.start, stage.end, stage.rounds)
        count = max(len(rungs[index].form.points), min(stage.vertices, FEWEST_POINTS))
        cloud, costs = Cloud(target, int(1.5 * count)), []
        marks = np.linspace(stage.start, stage.end, len(runners) + 1)
        for (deformation, guide, bias), start, end in zip(runners, marks, marks[1:], strict=False):
            firmer = ALIKE if stage.may_be_rigid and _prefer_rigid(deformation, cloud) else 1
            span = progress.span(start, end)
            found = _run(deformation, cloud, firmer * schedule, stage.reach, guide, span)
            strain = stage.strain and stage.strain * deformation.strain()
            costs.append((found.misfit + strain) / bias)
        runners = [
            _Runner(_refined(each.deformation, rungs[index].labels, rungs[index + 1]), None, bias)
            for each, bias in zip(_finalists(runners, costs), stage.leads, strict=False)
        ]
    return runners[0].deformation


def _started(blank: Deformation, start: Start, origins: Ints) -> _Runner:
    form, deformation = blank.form, copy(blank)
    guide = None if start.guide is None else start.guide(origins)
    if guide is not None:
        start = start._replace(turn=best_rotation(form.points, guide, form.mass * form.grip))
    deformation.start(form.points @ start.turn, start.turn[..., None].repeat(len(origins), 2))
    return _Runner(deformation, guide, start.bias)


def _finalists(runners: list[_Runner], costs: list[float]) -> list[_Runner]:
    """The best, then the close rivals that read the target another way. Only a finer stage can
    tell a thumb from a little finger."""
    best, *others = (runners[k] for k in np.argsort(costs) if costs[k] <= CLOSE * min(costs) + 1e-9)
    points, mass = best.deformation.points, best.deformation.form.mass
    apart = [mass @ np.linalg.norm(each.deformation.points - points, axis=1) for each in others]
    return [best, *(each for each, gap in zip(others, apart, strict=True) if gap > ANOTHER_WAY)]


def _prefer_rigid(deformation: Deformation, cloud: Cloud) -> bool:
    """A coarse likeness always slides a little. Where a mere turn fits as well, that is undone."""
    form = deformation.form
    turn = best_rotation(form.points, deformation.points, form.mass * form.grip)
    bent, rigid = (
        matches(form, each, cloud, 1) for each in (deformation.points, form.points @ turn)
    )
    if better := rigid.misfit < AS_WELL * bent.misfit:
        deformation.start(form.points @ turn, turn[..., None].repeat(len(form.points), 2))
    return better


def _refined(coarse: Deformation, labels: Ints, rung: _Rung) -> Deformation:
    if (form := rung.form) is coarse.form:
        return coarse
    fine, points = Deformation(form, rung.anchors), coarse.carried(labels, form.points)
    fine.start(points, coarse.turns[..., labels], coarse.scales[labels])
    fine.relax(1 / len(coarse.points), form.mass, form.mass[:, None] * points, 1)
    return fine


def _run(
    deformation: Deformation,
    cloud: Cloud,
    schedule: Floats,
    reach: float,
    guide: Floats | None,
    progress: Progress,
) -> Matches:
    form = deformation.form
    for done, stiffness in enumerate(schedule):
        progress(done / len(schedule))
        weights, sums, _ = found = matches(form, deformation.points, cloud, reach)
        if guide is not None:
            share, mass = MEMORY**done, form.mass * form.grip
            weights = (1 - share) * weights + share * mass
            sums = (1 - share) * sums + share * mass[:, None] * guide
        deformation.relax(stiffness, weights, sums)
    return found
