"""The spheres of all the parts: each shape is solved once, and small ones are solved together."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Bools, Floats
from ..errors import SolverError
from ..geometry import SPHERE_AREA
from ..optimize.domain import REFLECTION
from ..optimize.newton import Newton
from ..optimize.refine import FLOAT32, TOO_THIN, descend, make_safe, untangle
from ..progress import Progress
from ..settings import MapSettings
from ..sparse.factor import SingularMatrix
from ..surface.part import Part
from ..surface.symmetry import Mirror, pair_parts
from . import auto
from .batch import Batch, batched, congruent, facing
from .conformal import conformal_map
from .mirroring import made_symmetric, with_image
from .search import UNTANGLING, Search
from .sem import Solution, minimize_stretch

BATCH = 20_000  # vertices of small parts that are solved together


class Spherer:
    """Fills `points` with a sphere for each part.

    With `stored_in_place`, each also survives single precision at its part's size and place.
    """

    def __init__(
        self, parts: list[Part], mirror: Mirror | None, settings: MapSettings, stored_in_place: bool
    ) -> None:
        self._parts, self._settings, self._in_place = parts, settings, stored_in_place
        self._pairings = pair_parts(parts, mirror)
        self._turn = np.roll(np.eye(3), 0 if mirror is None else mirror.axis - 1, axis=0)
        self._area = sum(part.areas.sum() for part in parts)
        self.points: list[Floats] = [np.zeros(0)] * len(parts)
        self.solutions: list[Solution] = []  # for each batch; the first has the largest part

    @property
    def lopsided(self) -> int:
        """How many parts have no symmetric sphere."""
        return sum(pairing is None for pairing in self._pairings)

    def run(self, progress: Progress) -> None:
        twins = {i: p for i, p in enumerate(self._pairings) if p is not None and p.part < i}
        self._solve([i for i in range(len(self._parts)) if i not in twins], progress.span(0, 0.95))
        apart = self._mirror(list(twins), progress.span(0.95, 1))
        for index in apart:
            self._pairings[twins[index].part] = self._pairings[index] = None
        self._solve(apart, progress.span(1, 1))
        self.points = [points @ self._turn.T for points in self.points]

    def _solve(self, indices: list[int], progress: Progress) -> None:
        total, done = sum(len(self._parts[index].vertices) for index in indices), 0
        for group in self._groups(indices):
            pairings = [(index, self._pairings[index]) for index in group]
            partners = [p.partners if p and p.part == index else None for index, p in pairings]
            batch = batched([self._parts[index] for index in group], partners, self._turn)
            span = progress.span(done / total, (done := done + batch.source.size) / total)
            solve = self._by_default if self._settings.method == "auto" else self._by_the_paper
            solution, solved = solve(batch, span)
            self.solutions.append(solution)
            spheres = batch.source.points.split(facing(batch, solution.points))
            for index, points in zip(group, spheres, strict=True):
                self.points[index] = points
            if (~solved & ~batch.source.tied).any():
                raise SolverError(TOO_THIN)
            for index in (failed := np.array(group)[~solved].tolist()):
                self._pairings[index] = None
            self._solve(failed, span.span(1, 1))

    def _groups(self, indices: list[int]) -> Iterator[list[int]]:
        group: list[int] = []
        held = 0
        for index in indices:
            size = len(self._parts[index].vertices)
            size = BATCH if size > auto.SMALL or self._settings.method != "auto" else size
            if held + size > BATCH:
                yield group
                group, held = [], 0
            group.append(index)
            held += size
        if group:
            yield group

    def _by_default(self, batch: Batch, progress: Progress) -> tuple[Solution, Bools]:
        firsts, copies = congruent(batch.source)
        source, vertices, _ = batch.source.picked(firsts)
        source, order = source.reordered(batch.vertices[vertices])
        rounding = np.zeros(len(firsts))
        np.maximum.at(rounding, copies, self._rounding(batch))
        shares = np.bincount(copies, batch.areas) / self._area
        search = Search(batch.vertices[vertices[order]], source, shares, rounding)
        auto.solve(search, self._settings.quality, progress)
        points = search.points[np.argsort(order)[source.points.picked(copies)[1]]]
        solved = np.isfinite(search.errors)
        stopped = "converged" if search.converged[solved].all() else "limit"
        return Solution(points, stopped, search.history, search.sweeps, search.steps), solved[
            copies
        ]

    def _by_the_paper(self, batch: Batch, progress: Progress) -> tuple[Solution, Bools]:
        (source, order), settings = batch.source.reordered(batch.vertices), self._settings
        try:
            start = conformal_map(source, settings.radius, progress.span(0, 0.1, "Conformal map"))
        except SingularMatrix as error:
            raise SolverError("No conformal map was found. Use the Automatic method.") from error
        solution = Solution(made_symmetric(source, start), "converged", [])
        if settings.method == "sem":
            limits = settings.radius, settings.tolerance, settings.max_sweeps
            span = progress.span(0.1, 1, "Sweeping")
            solution = minimize_stretch(source, solution.points, *limits, span)
        return solution._replace(points=solution.points[np.argsort(order)]), np.ones(1, bool)

    def _mirror(self, twins: list[int], progress: Progress) -> list[int]:
        """Give each twin the image of its partner's sphere, and return those that it would fold."""
        pairs = {index: pairing for index in twins if (pairing := self._pairings[index])}
        both = {
            pairing.part: overlaid
            for index, pairing in pairs.items()
            if (
                overlaid := with_image(
                    self._parts[pairing.part], self._parts[index], pairing.partners
                )
            )
        }
        failed = set()
        if both and self._settings.method == "auto":  # their polygons are cut differently
            batch = batched(list(both.values()), None, self._turn)
            start = np.vstack([self.points[index] for index in both])
            points, sound = self._refine(batch, start, progress)
            for index, own, holds in zip(
                both, batch.source.points.split(points), sound, strict=True
            ):
                if holds:
                    self.points[index] = own
                else:
                    failed.add(index)
        for index, pairing in pairs.items():
            self.points[index] = self.points[pairing.part][pairing.partners] * REFLECTION.T
        return [index for index, pairing in pairs.items() if pairing.part in failed]

    def _refine(self, batch: Batch, start: Floats, progress: Progress) -> tuple[Floats, Bools]:
        source, order = batch.source.reordered(batch.vertices)
        newton = Newton(source, start[order], progress=progress, floating=True)
        sound = untangle(newton, np.ones(len(batch.areas), bool), *UNTANGLING)
        ramp = auto.QUICK
        if self._settings.quality == "low_shear":
            ramp = ramp._replace(last=auto.LOW_SHEAR)
        descend(newton, ramp, progress, sound)
        sound = make_safe(newton, ramp.last, self._rounding(batch), sound)
        return facing(batch, newton.points[np.argsort(order)]), sound

    def _rounding(self, batch: Batch) -> Floats:
        reach = np.linalg.norm(batch.centroids, axis=1) / np.sqrt(batch.areas / SPHERE_AREA)
        return FLOAT32 * (1 + self._in_place * reach / 2)
