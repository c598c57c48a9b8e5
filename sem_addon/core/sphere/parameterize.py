"""Mapping a mesh to the sphere: repair, solve each part, verify, report."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeshError, Problem, SolverError, explain_memory, format_count
from ..mesh.geometry import covers_once, determinants, triangle_areas, unit
from ..mesh.input import Mesh, validate_mesh
from ..progress import SILENT, Progress, ProgressCallback
from ..repair.cutting import cut_handles
from ..repair.part import Part
from ..repair.repair import repair
from ..repair.surface import Surface
from ..repair.symmetry import find_mirror
from ..settings import CheckSettings, MapSettings
from ..sparse.factor import backend
from ..summaries import EVEN, sphere_error, why_round_copy
from ..support.arrays import Floats, Ints
from .automatic.tuning import SPHERE_TUNING, SphereTuning
from .report import Report, measure_union, summarize
from .solver import SphereSolver
from .subdivided import CageSpheres, untangle_subdivided

ROUND_COPY = "A Round Copy mends that."


class Spheres(NamedTuple):
    """A surface with the unit-sphere position of every vertex of every part."""

    surface: Surface
    points: list[Floats]

    def pairs(self) -> list[tuple[Part, Floats]]:
        return list(zip(self.surface.parts, self.points, strict=True))

    def is_fold_free(self) -> bool:
        """Whether every part's map is a bijection: all triangles face outwards, at degree 1."""
        union = self.surface.union
        points = np.concatenate(self.points)
        outward = (determinants(points, union.triangles) > 0).all()
        return bool(outward and covers_once(points, union.triangles, union.faces).all())

    def require_fold_free(self) -> None:
        if not self.is_fold_free():
            raise MeshError("This sphere has folds. Map the mesh again with the Automatic method.")

    def in_place(self) -> list[Floats]:
        """Each part's sphere at the part's own area and centroid."""
        return [
            part.centroid
            + np.sqrt(part.areas.sum() / triangle_areas(points, part.real).sum()) * points
            for part, points in self.pairs()
        ]


@dataclass(frozen=True, eq=False)
class SphereMap:
    """A mesh's map onto the unit sphere, by the input's own vertices and triangles."""

    positions: Floats  # (n, 3) on the unit sphere, in input order; NaN for a skipped part
    stretch: Floats  # (m,) source area over image area; 1 for a triangle that does not count
    parts: Ints  # (n,) which sphere each vertex is on, the largest first; -1 for a skipped part
    report: Report
    spheres: Spheres = field(repr=False)

    @cached_property
    def corner_positions(self) -> Floats:
        """(m, 3, 3): as `positions[triangles]`, but each side of a cut has its own place."""
        spheres = self.spheres
        return spheres.surface.per_corner([points[part.real] for part, points in spheres.pairs()])

    @property
    def spanning(self) -> Ints:
        """The triangles that span a cut in `positions`."""
        return self.spheres.surface.spanning


def parameterize(
    vertices: ArrayLike,
    triangles: ArrayLike,
    *,
    method: str = MapSettings.method,
    quality: str = MapSettings.quality,
    progress: ProgressCallback | None = None,
    polygons: ArrayLike | None = None,
    strict: bool = MapSettings.strict,
    skip_failed: bool = MapSettings.skip_failed,
    tolerance: float = MapSettings.tolerance,
    radius: float = MapSettings.radius,
    max_sweeps: int = MapSettings.max_sweeps,
    handles: str = "refuse",
    symmetry: str = MapSettings.symmetry,
    density: ArrayLike | None = None,
) -> SphereMap:
    """Map a mesh onto the unit sphere so that every triangle keeps its share of the area.

    `vertices` is (n, 3) and `triangles` (m, 3). `polygons` (m,) names the polygon that each
    triangle was cut from, so that UV seams can keep out of polygons. `density` (n,) holds
    positive factors on the area that each place is due. `progress(stage, fraction)` is called
    throughout, and cancels by returning False. `MapSettings` describes the rest. Unlike
    the operator, this refuses `handles` unless asked to "cut" them, since `positions` then folds.

    Raises MeshError for a mesh that cannot be a sphere, and SolverError rather than return an
    "auto" map that fails verification.
    """
    settings = MapSettings(
        method, quality, strict, skip_failed, tolerance, radius, max_sweeps, handles, symmetry
    )
    return map_mesh(
        validate_mesh(vertices, triangles, polygons, density), settings, Progress(progress)
    )


def check(
    vertices: ArrayLike,
    triangles: ArrayLike,
    *,
    polygons: ArrayLike | None = None,
    handles: str = CheckSettings.handles,
) -> list[Problem]:
    """List what is wrong with a mesh, the worst first. A problem with a `repair` stops no mapping
    that has the same `handles`.

    Raises MeshError for arrays that are no mesh at all.
    """
    mesh = validate_mesh(vertices, triangles, polygons)
    surface = prepare_surface(mesh, MapSettings(handles=handles), SILENT)
    return surface.refusals + surface.repairs


def prepare_surface(mesh: Mesh, settings: MapSettings, progress: Progress) -> Surface:
    """Repair the mesh, and find its mirror and cut its handles if the settings say so."""
    cut = settings.handles == "cut"
    surface = repair(mesh, progress.span(0, 0.5), keep_handles=cut)
    mirror = find_mirror(mesh.vertices, mesh.triangles, settings.symmetry, mesh.density)
    surface = replace(surface, mirror=mirror)
    return cut_handles(surface, progress.span(0.5, 1, "Cutting handles")) if cut else surface


@explain_memory()
def map_mesh(
    mesh: Mesh,
    settings: MapSettings,
    progress: Progress,
    stored_in_place: bool = False,
    cage: bool = False,
    tuning: SphereTuning = SPHERE_TUNING,
) -> SphereMap:
    """Do the work of `parameterize`, for a mesh that is already validated.

    With `stored_in_place`, the map also survives `Spheres.in_place` in single precision. As a
    `cage`, it gives up some evenness so as not to fold under Catmull-Clark subdivision.
    """
    surface = prepare_surface(mesh, settings, progress.span(0, 0.05, "Checking the mesh"))
    surface.require(settings.strict, settings.skip_failed)
    progress.span(0.05, 1, "Preparing")()
    solver = SphereSolver(surface, settings, stored_in_place, tuning=tuning)
    solver.run(progress.span(0.05, 0.7 if cage else 0.98, "Preparing"))
    found = CageSpheres(solver.points)
    if cage and settings.method == "auto":
        found = untangle_subdivided(solver, progress.span(0.7, 0.98, "Preparing for subdivision"))
    return describe_spheres(solver, found, progress.span(0.98, 1))


def describe_spheres(solver: SphereSolver, found: CageSpheres, progress: Progress) -> SphereMap:
    """Verify the spheres that were `found`, as single precision will hold them, and report."""
    progress.span(0, 1, "Verifying")()
    surface, settings, solutions = solver.surface, solver.settings, solver.solutions
    spheres = Spheres(surface, found.points)
    rounded = [unit(np.concatenate(spheres.points).astype(np.float32).astype(float))]
    if settings.method == "auto" and not Spheres(surface, rounded).is_fold_free():
        raise SolverError(
            "The map failed its check for folds, so it was discarded. Remove slivers "
            "(Mesh > Clean Up > Degenerate Dissolve) or remesh, and please report this mesh."
        )
    progress.span(0.3, 1, "Verifying")()
    faces = measure_union(surface.union, np.concatenate(spheres.points))
    progress.span(0.8, 1, "Verifying")()
    mirror = surface.mirror if solver.asymmetric_parts < len(surface.parts) else None
    report = Report(
        method=settings.method,
        quality=settings.quality,
        backend=backend(),
        sweeps=sum(solution.sweeps for solution in solutions),
        steps=sum(solution.steps for solution in solutions),
        stopped=next((s.stopped for s in solutions if s.stopped != "converged"), "converged"),
        parts=len(surface.parts),
        repairs=tuple(surface.repairs),
        notes=(),
        history=tuple(solutions[0].history),
        handles=sum(part.handles for part in surface.parts),
        spanning=len(np.unique(surface.mesh.polygons[surface.spanning])),
        symmetry="none" if mirror is None else "xyz"[mirror.axis],
        cage_folds=found.folds,
        **summarize([faces]),
    )
    positions = surface.per_vertex(spheres.points)
    progress.span(1, 1, "Done")()
    return SphereMap(
        positions,
        surface.per_triangle([faces.stretch], 1.0),
        surface.per_vertex([surface.union.points.owners], -1),
        replace(report, notes=tuple(_notes(spheres, report, solver.asymmetric_parts, found.moved))),
        spheres,
    )


def _notes(spheres: Spheres, report: Report, asymmetric: int, untangled: bool) -> Iterator[str]:
    for refusal in spheres.surface.refusals:
        yield f"Skipped: {refusal.message}"
    if report.folds:
        yield f"{format_count(report.folds, 'triangle')} folded. The Automatic method never folds."
    elif report.method != "auto" and not spheres.is_fold_free():
        yield "The sphere is not covered exactly once. The Automatic method ensures that."
    if untangled:
        yield (
            "Areas were made less even so that the sphere does not fold under subdivision. A "
            "subdivided copy can have both."
        )
    elif why := why_round_copy(figures := report.as_dict()):
        note = f"{why} {ROUND_COPY}"
        if report.symmetry != "none" and sphere_error(figures) > EVEN:
            note += " A map with Symmetry off may help too."
        yield note
    if report.cage_folds:
        yield f"Subdividing twice folds {format_count(report.cage_folds, 'face')} of the sphere."
    if spheres.surface.mirror is not None and asymmetric:
        yield (
            f"No symmetric sphere was found for {format_count(asymmetric, 'part')}. Give both "
            "sides the same faces with Mesh > Symmetrize."
        )
