"""Judging what the figures cannot: whether a smooth fit took the wrong part for the right one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import format_count
from ..mesh.geometry import best_rotation
from ..mesh.topology import mask_of
from ..support.arrays import Bools, Floats, Ints
from .features.limb_matching import find_strays
from .nonrigid_icp import Registration, RegistrationProblem, Start
from .rigid_alignment import degrees_between

DOUBTFUL_DEGREES = 40
STOOD_ALIKE = 1.5  # models did, if the fit as they stood cost less than so many times the best
DOUBT_RADIUS = 0.05  # of the place that is marked round a vertex
STARTED = {
    "place": "The fit started in place, since the two lie on each other.",
    "facing": "The fit started with both facing as they do.",
    "search": "The fit searched for a start, since the two fit badly as they stand.",
}


class Review(NamedTuple):
    align: str
    turn: float
    doubts: int
    doubtful: Bools  # (n,) the places in doubt
    notes: list[str]


class _Doubt(NamedTuple):
    note: str  # which the numbers of the vertices end
    vertices: Ints  # one for each doubt, where a landmark would settle it
    places: Bools  # (n,)


def review_fit(
    problem: RegistrationProblem,
    starts: Sequence[Start],
    registration: Registration,
    facing: Floats,
    align: str,
    numbers: Ints,
) -> Review:
    """Collect the doubts, and say how the fit started.

    The source stood at the rotation `facing`, `align` is the setting, and `numbers` (n,) are what
    the user calls the source's vertices.
    """
    mesh, points = problem.source, registration.deformation.points
    rotation = best_rotation(mesh.points, points, mesh.mass * mesh.data_weights)
    doubts = [
        *_doubt_turn(problem, starts, registration, rotation, facing),
        *_doubt_limbs(problem, points),
    ]
    doubts = doubts or [*_doubt_features(problem, points)]
    notes = [
        f"Doubtful: {each.note} {', '.join(map(str, numbers[each.vertices]))}." for each in doubts
    ]
    taken = "search" if align == "search" else starts[registration.winner].align
    if align == "auto":
        notes.append(STARTED[taken])
    doubtful = np.any([np.zeros(len(points), bool), *(each.places for each in doubts)], axis=0)
    count = sum(len(each.vertices) for each in doubts)
    return Review(taken, degrees_between(rotation, facing), count, doubtful, notes)


def _doubt_turn(
    problem: RegistrationProblem,
    starts: Sequence[Start],
    registration: Registration,
    rotation: Floats,
    facing: Floats,
) -> Iterator[_Doubt]:
    turn = degrees_between(rotation, facing)
    standing = registration.costs[[start.align != "search" for start in starts]].min(initial=np.inf)
    unaided = len(problem.landmarks.vertices) < 3 and not starts[registration.winner].by_relief
    if unaided and turn > DOUBTFUL_DEGREES and standing < STOOD_ALIKE * registration.costs.min():
        note = (
            f"the fit turned this mesh by {turn:.0f} degrees, though it fits nearly as well "
            "unturned. If both face the same way, start from Facing, or add a landmark near vertex"
        )
        rest = problem.source.points
        yield _doubt_at(
            note, rest, rest[np.linalg.norm(rest @ (rotation - facing), axis=1).argmax()]
        )


def _doubt_limbs(problem: RegistrationProblem, points: Floats) -> Iterator[_Doubt]:
    if not problem.ends:
        return
    ends = problem.ends[0]
    strays = find_strays(ends.patches @ points, *problem.ends)
    strays &= ends.patches[:, problem.landmarks.vertices].getnnz(axis=1) == 0
    if strays.any():
        note = (
            f"the tip of {format_count(int(strays.sum()), 'limb')} landed on no tip of the target. "
            "If the target has such a limb, add a landmark at vertex"
        )
        yield _Doubt(note, ends.tips[strays], mask_of(ends.patches[strays].indices, len(points)))


def _doubt_features(problem: RegistrationProblem, points: Floats) -> Iterator[_Doubt]:
    if problem.reliefs is None:
        return
    missed = problem.reliefs.find_miss(points)
    if missed is not None:
        note = (
            "this mesh's bumps and hollows did not land on like ones of the target. If it has "
            "such features, add a few landmarks on them, as near vertex"
        )
        yield _doubt_at(note, problem.source.points, missed)


def _doubt_at(note: str, rest: Floats, place: Floats) -> _Doubt:
    distances = np.linalg.norm(rest - place, axis=1)
    return _Doubt(note, distances.argmin(keepdims=True), distances < distances.min() + DOUBT_RADIUS)
