"""The spheres of all the parts: each shape is solved once, and small ones are solved together."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..errors import SolverError
from ..mesh.geometry import SPHERE_AREA
from ..mesh.symmetry import Symmetry
from ..optimize.domain import REFLECTION
from ..optimize.newton import Newton
from ..optimize.refine import FLOAT32, TOO_THIN, minimize, untangle, widen_thin_triangles
from ..pool import ProcessPool
from ..progress import Progress
from ..repair.surface import Surface
from ..repair.symmetry import pair_parts
from ..settings import MapSettings
from ..support.arrays import Floats
from ..support.segments import Segments
from .automatic.tuning import SPHERE_TUNING, SphereTuning
from .batch import Batch, align_to_source, make_batch
from .methods import solve_batch
from .mirroring import edges_differ, overlay_mirror_image
from .sem import Solution


class SphereSolver:
    """Fills `points` with a sphere for each part.

    With `stored_in_place`, each also survives single precision at its part's size and place.
    The parts' `symmetry` under the surface's mirror is looked for, unless it is given.
    """

    def __init__(
        self,
        surface: Surface,
        settings: MapSettings,
        stored_in_place: bool,
        symmetry: Symmetry | None = None,
        tuning: SphereTuning = SPHERE_TUNING,
    ) -> None:
        parts, mirror, union = surface.parts, surface.mirror, surface.union
        self.surface, self._parts = surface, parts
        self.settings, self.tuning = settings, tuning
        self.in_place = stored_in_place
        self.symmetry = symmetry or pair_parts(parts, mirror)
        # The solver mirrors in y. This takes the surface's mirror there.
        self.turn = np.roll(np.eye(3), 0 if mirror is None else mirror.axis - 1, axis=0)
        self._area = (union.areas * union.real).sum()
        self.points: list[Floats] = [np.zeros(0)] * len(parts)
        self.solutions: list[Solution] = []  # for each batch; the first has the largest part
        self._errors = np.zeros(len(parts))
        self._starts: list[Floats] | None = None

    @property
    def asymmetric_parts(self) -> int:
        """How many parts have no symmetric sphere."""
        return int((self.symmetry.part_images < 0).sum())

    def run(self, progress: Progress, starts: list[Floats] | None = None) -> None:
        """Solve one of each pair of mirror images, and give the other its partner's sphere.

        With `starts`, a fold-free map (k, 3) of each part, those are only refined.
        """
        self._starts = starts
        images = self.symmetry.part_images
        follows = (images >= 0) & (images < np.arange(len(images)))
        self._solve(np.flatnonzero(~follows).tolist(), progress.span(0, 0.95))
        self._mirror(np.flatnonzero(follows).tolist(), progress.span(0.95, 1))
        self._without_symmetry(progress.span(1, 1))
        self.points = [points @ self.turn.T for points in self.points]

    def _solve(self, indices: list[int], progress: Progress) -> None:
        progress()
        groups = list(self._groups(indices))
        sizes = [sum(len(self._parts[index].vertices) for index in group) for group in groups]
        largest = max(sizes, default=0)
        solutions = {}
        # A huge part spreads its own work over the cores.
        huge = largest > self.tuning.patches.huge
        with ProcessPool(
            worthwhile=sum(sizes) - largest > self.tuning.batch / 2 and not huge
        ) as pool:
            tasks = map(self._task, groups)
            for number, solved in pool.map(solve_batch, tasks, sizes, progress):
                solutions[number], spheres, self._errors[groups[number]] = solved
                for index, points in zip(groups[number], spheres, strict=True):
                    self.points[index] = points
        self.solutions += [solutions[number] for number in range(len(groups))]

    def _task(
        self, group: list[int]
    ) -> tuple[Batch, Floats, Floats, MapSettings, SphereTuning, Floats | None]:
        parts = [self._parts[index] for index in group]
        points = Segments([len(part.vertices) for part in parts])
        partners = np.full(points.lengths.sum(), -1)
        for index, own, first in zip(group, points.split(partners), points.starts, strict=True):
            if self.symmetry.part_images[index] == index:
                own[:] = first + self.symmetry.of_part(index).partners
        batch = make_batch(parts, partners, self.turn)
        start = np.vstack([self._starts[i] for i in group]) @ self.turn if self._starts else None
        shares = batch.areas / self._area
        return batch, shares, self._rounding(batch), self.settings, self.tuning, start

    def _without_symmetry(self, progress: Progress) -> None:
        """Solve again, freely, where no symmetric map was found. Where none was asked for by name,
        do so too if the two sides' edges differ so much that the symmetric map is far worse."""
        symmetry, images = self.symmetry, self.symmetry.part_images
        errors, points = self._errors.copy(), list(self.points)  # of the symmetric maps
        freed = np.isinf(errors) & (images >= 0)
        if self.settings.symmetry == "auto":
            suspects = (errors > self.tuning.suspect_error) & (images >= 0) & ~freed
            for index in np.flatnonzero(suspects):
                part, image = self._parts[index], self._parts[images[index]]
                freed[index] = edges_differ(part, image, symmetry.of_part(index))
        self.symmetry = symmetry.without_parts(freed)
        self._solve(np.flatnonzero(freed).tolist(), progress)
        free_errors = np.maximum(self._errors, self._errors[images])
        restored = freed & freed[images] & (errors < 2 * free_errors)
        for index in np.flatnonzero(restored):
            self.points[index] = points[index]
        self.symmetry = symmetry.without_parts(freed & ~restored)
        if np.isinf(self._errors).any():
            raise SolverError(TOO_THIN)

    def _groups(self, indices: list[int]) -> Iterator[list[int]]:
        group: list[int] = []
        held = 0
        for index in indices:
            size = len(self._parts[index].vertices)
            alone = (
                size > self.tuning.small and not self._starts
            ) or self.settings.method != "auto"
            size = self.tuning.batch if alone else min(size, self.tuning.batch)
            if held + size > self.tuning.batch:
                yield group
                group = []
                held = 0
            group.append(index)
            held += size
        if group:
            yield group

    def _mirror(self, twins: list[int], progress: Progress) -> None:
        """Give each twin the image of its partner's sphere, changed to suit the faces of both."""
        images = self.symmetry.part_images.tolist()
        pairs = {index: (images[index], self.symmetry.of_part(index).partners) for index in twins}
        both = {
            other: overlaid
            for index, (other, partners) in pairs.items()
            if np.isfinite(self._errors[other])
            and (overlaid := overlay_mirror_image(self._parts[other], self._parts[index], partners))
        }
        if both and self.settings.method == "auto":
            batch = make_batch(list(both.values()), None, self.turn)
            start = np.vstack([self.points[index] for index in both])
            points, self._errors[list(both)] = self._refine(batch, start, progress)
            for index, own in zip(both, batch.source.points.split(points), strict=True):
                self.points[index] = own
        for index, (other, partners) in pairs.items():
            self.points[index] = self.points[other][partners] * REFLECTION.T
            self._errors[index] = self._errors[other]

    def _refine(self, batch: Batch, start: Floats, progress: Progress) -> tuple[Floats, Floats]:
        source, order = batch.source.reorder(batch.vertices)
        quality, tuning = self.settings.quality, self.tuning
        solid = tuning.solid(quality)
        newton = Newton(source, start[order], progress=progress, floating=True, solid=solid)
        every = np.ones(len(batch.areas), bool)
        sound = untangle(newton, every, tuning.untangling_stiffness, tuning.untangling_steps)
        newton.restart(newton.points)
        schedule = tuning.gradual._replace(last=tuning.stiffness(quality, tied=True))
        minimize(newton, schedule, progress, sound)
        sound = widen_thin_triangles(newton, schedule.last, self._rounding(batch), sound)
        points = align_to_source(batch, newton.points[np.argsort(order)])
        return points, np.where(sound, newton.area_error(), np.inf)

    def _rounding(self, batch: Batch) -> Floats:
        reach = np.linalg.norm(batch.centroids, axis=1) / np.sqrt(batch.areas / SPHERE_AREA)
        return FLOAT32 * (1 + self.in_place * reach / 2)
