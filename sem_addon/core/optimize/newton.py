"""A map under improvement by Newton's method on a sum of triangle energies."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..mesh.distortion import area_error, log_aspects_of_energy, mean_shear
from ..mesh.geometry import SPHERE_AREA
from ..progress import SILENT, Progress
from ..support.arrays import Bools, Floats, Ints
from .domain import SPHERE, Domain
from .energy import Energy, Weights
from .image import DIRICHLET, FLAT, SIGNED, measure
from .patch import PATCH_TUNING, Patch, PatchTuning, Place
from .rest_mesh import RestMesh
from .step import CAUTION, State, Step, Stepper

SHAPE_FLOOR = 0.005  # a small triangle's shape counts as if it had this share of the mean area
CAP_WEIGHT = 0.1  # with a floating total, a cap's area need only be roughly right
LEAST_COVER = 0.85  # the least share of the sphere's area that the targets of a round map share out
MOST_IDLE = 300  # triangles of components at rest: for fewer, a new matrix pattern does not pay


class Newton:
    """Damped Newton iteration from `points` (n, 3). Figures and steps are arrays, with a value
    for each component of the source. The `weights` may be changed between steps.

    Flat triangles on a sphere have no fixed total area: a coarse rod is most even as a thin rod.
    With `floating`, the barrier's steps solve for that total too, instead of creeping towards
    it. With a `solid` share (see `Weights`), the total stays near the sphere's own, which makes
    a ball of it.
    """

    def __init__(
        self,
        source: RestMesh,
        points: Floats,
        domain: Domain = SPHERE,
        progress: Progress = SILENT,
        floating: bool = False,
        solid: float = 0.0,
        patches: PatchTuning = PATCH_TUNING,
    ) -> None:
        self.source, self.domain, self.progress = source, domain, progress
        self.floating = floating and not solid
        self.patches = patches
        self._solid = solid
        faces = source.faces
        self.shares = faces.shares(source.areas)
        shapes = np.maximum(self.shares, SHAPE_FLOOR / faces.spread(faces.lengths))
        area, shape = self.shares * np.minimum(source.importance, 1), shapes * source.importance
        solids = np.where(source.importance == 1, solid, source.importance > 1)
        self.weights = Weights(area, shape, 0 * area, solids)
        self.weights.area[floating & (source.importance < 1)] *= CAP_WEIGHT
        self._real = source.importance >= 1
        self._due = faces.shares(source.areas * self._real)
        self._stepper: Stepper | None = None
        self._components: Ints | slice
        self._vertices: Ints | slice
        self._triangles: Ints | slice
        self._chosen = np.zeros(len(faces), bool)  # the components that the stepper holds
        self.restart(points)

    def restart(self, points: Floats) -> None:
        self._points = np.array(points.T, order="C")
        self.measures = measure(self.source, self.domain, self._points)
        self._damping = np.ones(len(self.shares))
        faces = self.source.faces
        importance = np.minimum(self.source.importance, 1)
        areas = faces.sum(self.measures[FLAT] * importance)
        self._totals = areas / faces.sum(self.shares * importance)
        self._covers = np.maximum(abs(faces.sum(self.measures[SIGNED])), 1e-9)
        self.weights.guard[:] = 0

    def damp(self, factors: Floats) -> None:
        """Multiply each component's damping. It wears off over the next few steps."""
        self._damping *= self.source.faces.spread(factors)

    @property
    def points(self) -> Floats:
        return self._points.T

    def area_ratios(self, measure: int = FLAT) -> Floats:
        """Image share over source share (m,), and 1 for virtual triangles."""
        after = self.source.faces.shares(self.measures[measure] * self._real)
        return np.divide(after, self._due, out=np.ones(len(after)), where=self._real)

    def deviations(self) -> Floats:
        """How far each area ratio (m,) is from 1, by the flat and the signed measure together."""
        squares = (self.area_ratios() - 1) ** 2
        solid = self.weights.solid
        if self._solid:
            squares += solid * ((self.area_ratios(SIGNED) - 1) ** 2 - squares)
        return np.sqrt(squares)

    def squared_errors(self) -> Floats:
        """What each triangle adds to the square of the area error."""
        return self._due * self.deviations() ** 2

    def area_error(self) -> Floats:
        """The area-weighted SD of the area ratios."""
        return area_error(1 + self.deviations(), self._due, self.source.faces.sum)

    def shear(self) -> Floats:
        """The area-weighted geometric mean of the aspect of the ellipses that circles become."""
        logs = log_aspects_of_energy(self.measures[DIRICHLET], self.measures[FLAT] + 1e-100)
        return mean_shear(logs, self._due, self.source.faces.sum)

    def step(self, energy: Energy, moving: Bools | None = None, caution: float = CAUTION) -> Step:
        """Step the `moving` components (c,), or all. Each field of the energy may be an array."""
        count = len(self._chosen)
        moving = np.ones(count, bool) if moving is None else moving
        stepper = self._stepper_for(moving)
        components, vertices, triangles = self._components, self._vertices, self._triangles
        spread = stepper.source.faces.spread
        floating, totals = self.floating and energy.total == FLAT, self._totals
        if energy.total == SIGNED:  # held, or a map with a large cap would shrink without end
            totals = self._covers
        elif not floating:
            totals = self._flat_totals()
        state, step = stepper.step(
            State(
                self._points[:, vertices],
                self.measures[:, triangles],
                self._damping[triangles],
                totals[components],
            ),
            type(energy)(
                *(
                    spread(np.asarray(each)[components]) if np.ndim(each) else each
                    for each in energy
                )
            ),
            Weights(*(each[triangles] for each in self.weights)),
            moving[components],
            floating,
            caution,
            self.progress,
        )
        self._points = self._points.copy()  # `points` that were handed out stay as they were
        self._points[:, vertices], self.measures[:, triangles] = state[:2]
        self._damping[triangles], totals[components] = state[2:]
        figures = np.zeros((3, count))
        figures[:, components] = step
        return Step(*figures)

    def total(self) -> float:
        """The flat area that the targets of a single component share out."""
        return float((self._totals if self.floating else self._flat_totals())[0])

    def _flat_totals(self) -> Floats:
        least = 2 * LEAST_COVER * SPHERE_AREA * bool(self._solid)
        return np.maximum(self.source.faces.sum(self.measures[FLAT]), least)

    def cut_patch(self, inside: Ints, total: float) -> tuple[Patch, Place]:
        """The patch around some vertices of a single component, mirror images together."""
        source, vertices, own, free = self.source.around(inside)
        area = total * self.shares[own].sum(keepdims=True)
        state = State(self._points[:, vertices], self.measures[:, own], self._damping[own], area)
        weights = Weights(*(each[own] for each in self.weights))
        domain = self.domain.restrict(vertices, own, free)
        return Patch(source, domain, free, state, weights), Place(vertices, own)

    def paste_patches(self, stepped: Iterable[tuple[State, Place]]) -> None:
        """Take over the states of patches that share no triangle."""
        self._points = self._points.copy()
        for state, (vertices, triangles) in stepped:
            self._points[:, vertices] = state.points
            self.measures[:, triangles], self._damping[triangles] = state[1:3]

    def _stepper_for(self, moving: Bools) -> Stepper:
        """One that holds the moving components, and not many more."""
        sizes = self.source.faces.lengths
        idle = sizes[self._chosen & ~moving].sum()
        fits = not (moving & ~self._chosen).any() and idle <= max(
            MOST_IDLE, sizes[moving].sum() // 2
        )
        if fits and idle:  # a component at rest with folds would spoil the shared matrix
            fits = self.measures[SIGNED, self._triangles].min() > 0
        if self._stepper is None or not fits:
            self._stepper = None  # free the old factor first
            whole = bool(moving.all())
            self._chosen = moving.copy()
            source = self.source
            self._components = self._vertices = self._triangles = slice(None)
            if not whole:
                self._components = np.flatnonzero(moving)
                source, self._vertices, self._triangles = source.select(self._components)
            self._stepper = Stepper(source, self.domain, self._points[:, self._vertices])
        return self._stepper
