"""A copy of a mesh that is fine enough for its sphere to be round: solve, mark, bisect, repeat."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SolverError, explain_memory
from ..fusing.fuse import fuse_parts
from ..mesh.input import Mesh, validate_mesh
from ..mesh.queries.samples import Samples
from ..progress import Progress, ProgressCallback
from ..repair.cleaning import clean_surface
from ..repair.cutting import cut_handles
from ..repair.repair import repair
from ..repair.symmetry import find_mirror
from ..settings import MapSettings, RoundSettings
from ..sphere.automatic.tuning import SPHERE_TUNING, SphereTuning
from ..sphere.parameterize import ROUND_COPY, Spheres, describe_spheres
from ..sphere.report import Faces, Report, measure_union, summarize
from ..sphere.solver import SphereSolver
from ..sphere.subdivided import CageSpheres
from ..summaries import sphere_error
from ..support.arrays import Bools, Floats, Ints
from . import marking
from .bisection import Refinement
from .copying import Copier
from .mirroring import match_triangles

STUCK = "Slivers, thin necks or many parts keep this copy from being rounder or more even."
FAR_APART = (
    "These parts lie too far apart for one even ball. Merge them with a larger Gap, or give each "
    "a ball of its own by not fusing them."
)


@dataclass(frozen=True)
class RoundTuning:
    """When a round copy is good enough, and how large it may grow."""

    most_triangles: int = 50_000
    cleaned_faces: int = 20_000  # what is smaller than one of so many faces is cleaned up
    most_growth: int = 3  # times the input's triangles, if that is more
    good_error: float = 0.009  # the area error
    good_hollow: float = 0.009  # the share of the ball that is missing
    poor_flaw: float = 2.0  # times those
    most_solves: int = 9
    few_marked: float = 0.01  # of the edges: a solve with no more than these must gain at once
    stalled_ratio: float = 0.8  # it is the last if it leaves this share of the flaw
    least_marked: float = 0.07  # of the edges, where the flaws are too thinly spread to stand out
    sphere: SphereTuning = SPHERE_TUNING


ROUND_TUNING = RoundTuning()


class _Level(NamedTuple):
    error: float  # the area error, over one that is good enough
    hollow: float  # the ball's missing volume, likewise
    mesh: Refinement
    faces: Faces
    solver: SphereSolver

    @property
    def flaw(self) -> float:
        return max(self.error, self.hollow)


@dataclass(frozen=True, eq=False)
class RoundCopy:
    """A finer copy of a surface, and its map onto the sphere."""

    vertices: Floats  # (n, 3) on the input's surface
    faces: Ints  # (m, 3) open at the input's holes, and at a cut round each handle
    positions: Floats  # (n, 3) on the unit sphere of each vertex's part
    samples: Samples  # of the input, at the vertices
    report: Report
    corner_samples: Samples = field(repr=False)  # of the input, at the 3m corners
    reversed_faces: Bools = field(repr=False)  # (m,) those wound against the input's
    spheres: Spheres = field(repr=False)


def round_copy(
    vertices: ArrayLike,
    triangles: ArrayLike,
    *,
    polygons: ArrayLike | None = None,
    fuse: bool = RoundSettings.fuse,
    gap: float = RoundSettings.gap,
    density: ArrayLike | None = None,
    symmetry: str = RoundSettings.symmetry,
    progress: ProgressCallback | None = None,
) -> RoundCopy:
    """Divide the surface's faces where its sphere needs that, and map the copy onto the sphere.

    The arguments are those of `parameterize`. Handles are cut, and holes shrink to dots. With
    `fuse`, it is a copy of one closed skin round all parts, which shuts openings up to `gap` wide.
    """
    mesh = validate_mesh(vertices, triangles, polygons, density)
    return make_round_copy(mesh, RoundSettings(symmetry, fuse, gap), Progress(progress))


@explain_memory()
def make_round_copy(
    mesh: Mesh,
    settings: RoundSettings,
    progress: Progress,
    stored_in_place: bool = False,
    signatures: Floats | None = None,
    tuning: RoundTuning = ROUND_TUNING,
) -> RoundCopy:
    """Do the work of `round_copy`, for a validated mesh. Vertices that lie at one place are joined,
    unless their `signatures` (n,) differ. `stored_in_place` is that of `map_mesh`."""
    if not settings.fuse:
        return _divide(mesh, settings.symmetry, progress, stored_in_place, signatures, tuning)
    fused = fuse_parts(mesh, settings.gap, settings.symmetry, progress.span(0, 0.2))
    dividing = progress.span(0.2, 1)
    try:
        copy = _divide(fused.mesh, fused.symmetry, dividing, stored_in_place, None, tuning)
    except SolverError as error:
        if fused.bridges:
            raise SolverError(FAR_APART) from error
        raise
    notes = [FAR_APART if note == STUCK and fused.bridges else note for note in copy.report.notes]
    cuts = tuple(each for each in copy.report.repairs if each.kind == "handles")
    samples = fused.sample(copy.vertices)
    corners = copy.faces.ravel()
    return replace(
        copy,
        samples=samples,
        report=replace(copy.report, repairs=cuts, notes=(*fused.notes, *notes)),
        corner_samples=Samples(*(each[corners] for each in samples)),
    )


def _divide(
    mesh: Mesh,
    symmetry: str,
    progress: Progress,
    stored_in_place: bool,
    signatures: Floats | None,
    tuning: RoundTuning,
) -> RoundCopy:
    options = MapSettings(handles="cut", symmetry=symmetry)
    checking = progress.span(0, 0.05, "Checking the mesh")
    surface = repair(mesh, checking.span(0, 0.5), keep_handles=True)
    surface, cleaned = clean_surface(surface, tuning.cleaned_faces, None, checking.span(0.5, 0.5))
    mirror = find_mirror(mesh.vertices, mesh.triangles, symmetry, mesh.density)
    surface = cut_handles(replace(surface, mirror=mirror), checking.span(0.5, 1, "Cutting handles"))
    surface.require(strict=False, skip_failed=False)
    copier = Copier(surface)
    copier.notes += cleaned
    allowances = marking.weigh_parts(np.array([part.target_areas.sum() for part in copier.parts]))
    budget = max(tuning.most_triangles, tuning.most_growth * len(mesh.triangles))

    fine = match_triangles(copier.start())
    while True:
        progress.span(0.05, 0.1, "Dividing faces")()
        indicators = marking.indicate_on_source(fine, copier.factors)
        if not (marked := marking.mark(fine, indicators, allowances, budget // 2)).any():
            break
        fine = fine.bisect(marked)

    # The first map only shows where faces are needed, and a soft one does that soonest. But a huge
    # part is refined in patches, between which no area can pass, so its first map must be even.
    is_huge = np.bincount(fine.parts).max() > tuning.sphere.patches.huge

    def solve(fine: Refinement, done: int) -> _Level:
        quality = "balanced" if done or is_huge else "low_shear"
        progress.tick()
        fine, surface, paired = copier.assemble(fine, signatures)
        solver = SphereSolver(
            surface, replace(options, quality=quality), stored_in_place, paired, tuning.sphere
        )
        span = progress.span(1 - 0.9 * 0.7**done, 1 - 0.9 * 0.7 ** (done + 1))
        solver.run(span, surface.union.points.split(fine.points) if done else None)
        fine = replace(fine, points=np.vstack(solver.points))
        fine = fine.without_symmetry(np.flatnonzero(solver.symmetry.part_images < 0))
        faces = measure_union(surface.union, fine.points)
        figures = summarize([faces])
        hollow = (1 - figures["roundness"]) / tuning.good_hollow
        return _Level(sphere_error(figures) / tuning.good_error, hollow, fine, faces, solver)

    levels = [solve(fine, 0)]
    with suppress(SolverError):  # slivers can be halved only so often in single precision
        for done in range(1, tuning.most_solves):
            level = levels[-1]
            if is_huge and level.flaw <= 1:
                break
            indicators = marking.indicate_on_sphere(level.mesh)
            if done > 1 and level.error > 1:
                indicators = np.maximum(
                    indicators, marking.indicate_by_faces(level.mesh, level.faces)
                )
            least = tuning.least_marked if done > 1 else 0
            marked = marking.mark(level.mesh, indicators, allowances, budget, least)
            poor = level.flaw >= tuning.poor_flaw  # then more steps may help, with no more faces
            if done > 1 and not marked.any() and not poor:
                break
            levels.append(solve(level.mesh.bisect(marked), done))
            grew = marked.mean() > tuning.few_marked
            to_beat = levels[max(done - 2, 0)].flaw if grew else tuning.stalled_ratio * level.flaw
            if levels[-1].flaw <= 1 or (done > 1 and levels[-1].flaw > to_beat):
                break
    best = min(levels, key=lambda each: each.flaw)
    return _deliver(best, copier, tuning, progress.span(0.99, 1))


def _deliver(level: _Level, copier: Copier, tuning: RoundTuning, progress: Progress) -> RoundCopy:
    sphere = describe_spheres(level.solver, CageSpheres(level.solver.points), progress)
    copy = level.solver.surface.mesh
    corners, samples, reversed_faces = copier.sample(level.mesh, copy)
    notes = [note for note in sphere.report.notes if ROUND_COPY not in note]
    if level.flaw > tuning.poor_flaw:
        notes.append(STUCK)
    report = replace(sphere.report, notes=(*copier.notes, *notes))
    return RoundCopy(
        copy.vertices,
        copy.triangles,
        sphere.positions,
        samples,
        report,
        corners,
        reversed_faces,
        sphere.spheres,
    )
