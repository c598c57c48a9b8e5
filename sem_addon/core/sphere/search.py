"""Attempts at the maps of a source's members, and the best of each so far."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ..mesh.geometry import determinants
from ..optimize.image import FLAT
from ..optimize.newton import Newton
from ..optimize.patches import HUGE, descend_by_patches
from ..optimize.refine import Ramp, descend, make_safe, untangle
from ..optimize.source import Source
from ..progress import Progress
from ..support.arrays import Bools, Floats, Ints
from .mirroring import made_symmetric
from .sem import stretch_energy
from .sweeping import Swept, swept_start
from .unfold import covered_once, unfold

SHEAR_POWER = 1.5  # between two maps, 10% less shear is worth 15% more area error
NOTICED = 0.01  # the share of the whole mesh's squared error from which a member stands out
DEARER = 20  # how much more weight a shake gives to a triangle that is far from its area
PATCHED = 0.005  # an area error that patches leave above this needs steps of the whole
UNTANGLING = (10.0, 60)  # stiffness, and the most steps


class Search:
    """`shares` says how much of the mesh each member stands for. Its map must stay fold-free when
    each point moves by up to its `rounding`."""

    def __init__(self, vertices: Floats, source: Source, shares: Floats, rounding: Floats) -> None:
        self.vertices, self.source = vertices, source
        self._shares, self._rounding = shares, rounding
        self.everyone = np.arange(len(shares))
        self.points = np.zeros_like(vertices)
        self.errors, self.shears = np.full((2, len(shares)), np.inf)  # infinite with no map yet
        self.converged = np.zeros(len(shares), bool)
        self.firmness = 1.0  # a factor on the stiffness at which each attempt ends
        self.floating = True
        self.history: list[float] = []  # of the first member
        self.sweeps = self.steps = 0
        self._flaws = np.zeros(len(source.areas))

    def stand_out(self, error: float) -> Bools:
        """The members with a map worse than this, unless they are too small to show."""
        errors = np.where(np.isinf(self.errors), 0, self.errors)
        parts = self._shares * errors**2
        noticed = min(NOTICED, 0.5 / len(parts))
        return (errors > error) & (parts > noticed * max(parts.sum(), error**2))

    def without_specks(self) -> Ints:
        return np.flatnonzero(self._shares >= NOTICED * self._shares.mean())

    def best_of(self, members: Ints) -> Floats:
        return self.points[self.source.points.select(members)[1]]

    def apart(self, members: Ints) -> Search:
        """A search of its own for some members, with no map yet."""
        source, vertices, _ = self.source.select(members)
        shares, rounding = self._shares[members], self._rounding[members]
        other = Search(self.vertices[vertices], source, shares, rounding)
        other.floating = self.floating
        return other

    def absorb(self, other: Search, members: Ints) -> None:
        """Count the steps that were taken `apart`."""
        self.steps += other.steps
        self.history += other.history if members[0] == 0 else []

    def sweep(self, progress: Progress) -> Swept:
        swept, energies = swept_start(self.source, progress)
        self.history += energies
        self.sweeps += len(energies)
        real, areas = self.source.importance == 1, self.source.areas
        # Where the sweeps work, only caps keep the total area from being the sphere's.
        self.floating = swept.points is None or areas[~real].sum() > 0.01 * areas.sum()
        return swept

    def is_nearly_sound(self, points: Floats) -> bool:
        return bool((determinants(points, self.source.triangles) > 0).mean() > 0.97)

    def attempt(
        self,
        members: Ints,
        starts: Floats | None,
        ramp: Ramp,
        progress: Progress,
        relax: Ramp | None = None,
        shake: bool = False,
    ) -> None:
        """Relax, remove the folds, refine, and keep what is better than before.

        Members may repeat, and `starts` holds their maps one after another. With none, or where
        one does not cover the sphere, the start is a tetrahedron.
        """
        if not len(members):
            return
        source, vertices, triangles = self.source.select(members)
        shape = self.vertices[vertices]
        if starts is None:
            starts = unfold(shape, source, None, progress.span(0, 0.3))
        newton = Newton(source, made_symmetric(source, starts), floating=self.floating)
        if relax is not None:
            usual = newton.weights
            if shake:  # flaws stay dear in later shakes, which would otherwise repeat this one
                self._flaws[triangles] += ((newton.area_ratios() - 1) ** 2).clip(0, 1)
                dearer = 1 + DEARER * self._flaws[triangles]
                newton.weights = usual._replace(area=usual.area * dearer)
            self._relax(newton, members, relax, progress.span(0, 0.3, "Relaxing limbs"))
            newton.weights, progress = usual, progress.span(0.3, 1)
        sound = self._remove_folds(newton, shape, progress.span(0, 0.05, "Removing folds"))
        ramp = ramp._replace(last=ramp.last * self.firmness)
        converged = self._descend(newton, members, ramp, progress.span(0.05, 1), sound)
        sound = make_safe(newton, ramp.last, self._rounding[members], sound)

        errors, shears = newton.area_error(), newton.shear()
        costs = np.where(sound, _cost(errors, shears), np.inf)
        order = np.argsort(costs, kind="stable")
        winners = order[np.unique(members[order], return_index=True)[1]]
        winners = winners[costs[winners] < _cost(self.errors, self.shears)[members[winners]]]
        self._keep(newton, members, winners, converged)

    def climb(
        self, ramp: Ramp, figure: Literal["errors", "shears"], worth: float, progress: Progress
    ) -> None:
        """From the best maps, converge at each stiffness, and keep it if it lowers the figure.
        A member goes on while that falls below `worth` times what it was."""
        newton = Newton(self.source, self.points, floating=self.floating)
        moving, stages = np.isfinite(self.errors), ramp.stages()
        for done, stiffness in enumerate(stages):
            span = progress.span(done / len(stages), (done + 1) / len(stages))
            stage = ramp._replace(first=stiffness, last=stiffness)
            converged = self._descend(newton, self.everyone, stage, span, moving)
            moving = make_safe(newton, stiffness, self._rounding, moving)
            before = getattr(self, figure).copy()
            after = newton.area_error() if figure == "errors" else newton.shear()
            better = np.flatnonzero(moving & (after < 0.999 * before))
            self._keep(newton, self.everyone, better, converged)
            moving &= after < worth * before

    def _relax(self, newton: Newton, members: Ints, ramp: Ramp, progress: Progress) -> None:
        source, start = newton.source, newton.points
        self._descend(newton, members, ramp, progress)
        whole = covered_once(newton.points, source.triangles, source.faces)
        newton.restart(np.where(source.points.spread(whole)[:, None], newton.points, start))

    def _remove_folds(self, newton: Newton, shape: Floats, progress: Progress) -> Bools:
        """Say for which members that worked. Only for symmetric ones can it fail."""
        source, newton.progress = newton.source, progress
        whole, points = covered_once(newton.points, source.triangles, source.faces), newton.points
        if len(free := np.flatnonzero(~source.tied)):
            some, vertices, _ = source.select(free)
            guess = points[vertices] * some.points.spread(whole[free])[:, None]
            points[vertices] = unfold(shape[vertices], some, guess, progress)
            newton.restart(points)
        if not source.tied.any():
            return ~source.tied
        flat = untangle(newton, source.tied & whole, *UNTANGLING)
        newton.restart(newton.points)
        return flat & covered_once(newton.points, source.triangles, source.faces)

    def _descend(
        self,
        newton: Newton,
        members: Ints,
        ramp: Ramp,
        progress: Progress,
        moving: Bools | None = None,
    ) -> Bools:
        first = slice(self.source.faces.lengths[0])

        def on_step(fraction: float) -> None:
            self.steps += 1
            if members[0] == 0:
                image_areas = newton.measures[FLAT, first] / 2
                self.history.append(stretch_energy(self.source.areas[first], image_areas))
            progress(fraction)

        newton.progress = progress
        huge = ramp.by_patches and newton.source.size > HUGE and (moving is None or moving.all())
        if huge:
            descend_by_patches(newton, on_step)
            if (converged := newton.area_error() < PATCHED).all():
                return converged
        return descend(newton, ramp, on_step, moving)

    def _keep(self, newton: Newton, members: Ints, winners: Ints, converged: Bools) -> None:
        own = members[winners]
        places = self.source.points.select(own)[1]
        self.points[places] = newton.points[newton.source.points.select(winners)[1]]
        self.errors[own], self.shears[own] = newton.area_error()[winners], newton.shear()[winners]
        self.converged[own] = converged[winners]


def _cost(errors: Floats, shears: Floats) -> Floats:
    return (errors + 1e-4) * shears**SHEAR_POWER
