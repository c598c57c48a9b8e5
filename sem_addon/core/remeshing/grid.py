"""The grid remesh: a regular grid on the sphere, carried back to the surface."""

from __future__ import annotations

import numpy as np

from ..errors import explain_memory
from ..mesh.geometry import unit
from ..mesh.input import Mesh
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.queries.samples import concatenate_samples
from ..progress import Progress, ProgressCallback
from ..repair.cleaning import describe_cleaning, find_specks
from ..repair.part import Part
from ..repair.repair import repair
from ..settings import LayoutSettings, MapSettings, RemeshSettings
from ..sphere.parameterize import SphereMap, Spheres, map_mesh
from ..sphere.sampling.grids import cube_grid, fan_mesh, geodesic_grid
from ..sphere.sampling.sampler import Sampler, closing_notes
from ..support.arrays import Floats, Ints
from ..unwrapping.sphere_layouts import lay_out
from .fused import remesh_fused
from .grid_relaxation import relax_grid
from .placement import Constraints, place_vertices
from .result import Remesh, reverse_faces


def remesh(
    sphere: SphereMap,
    pattern: str = RemeshSettings.pattern,
    faces: int = RemeshSettings.faces,
    *,
    relax: bool = RemeshSettings.relax,
    fuse: bool = RemeshSettings.fuse,
    gap: float = RemeshSettings.gap,
    placement: str = RemeshSettings.placement,
    progress: ProgressCallback | None = None,
) -> Remesh:
    """A closed mesh of about `faces` "quads" or "triangles". Parts share them out by area.

    With `fuse`, the grid is on a new sphere of one skin round the parts: see `round_copy`.
    `placement` is that of `retopologize`.
    """
    settings = RemeshSettings(pattern, faces, relax, fuse=fuse, gap=gap, placement=placement)
    if settings.fuse:
        return remesh_skin(sphere.spheres.surface.mesh, settings, Progress(progress))
    return remesh_spheres(sphere.spheres, settings, Progress(progress))


def remesh_skin(mesh: Mesh, settings: RemeshSettings, progress: Progress) -> Remesh:
    """The grid on the sphere of a mesh's fused skin, whose handles are cut."""

    def remesh_one(skin: Mesh, span: Progress) -> Remesh:
        options = MapSettings(handles="cut", symmetry=settings.symmetry)
        spheres = map_mesh(skin, options, span.span(0, 0.4)).spheres
        return remesh_spheres(spheres, settings, span.span(0.4, 1))

    return remesh_fused(mesh, settings, progress, remesh_one)


@explain_memory()
def remesh_spheres(spheres: Spheres, settings: RemeshSettings, progress: Progress) -> Remesh:
    """Sample a cube's or a geodesic grid on each part's sphere, and give it an atlas."""
    spheres.require_fold_free()
    progress.tick()
    specks = find_specks(spheres.surface.parts, settings.faces)
    chosen = np.flatnonzero(~specks)
    parts = [spheres.surface.parts[index] for index in chosen]
    shares = np.array([part.target_areas.sum() for part in parts])
    shares /= shares.sum()
    marks = 0.8 * np.r_[0, np.cumsum(shares)]
    make_grid = cube_grid if settings.pattern == "quads" else geodesic_grid
    balls, faces, samples, centres, places = [], [], [], [], []
    size = 0
    for index, share in enumerate(shares):
        span = progress.span(marks[index], marks[index + 1], "Remeshing")
        span()
        sampler = Sampler(spheres, chosen[index], span)
        points, grid = make_grid(settings.faces * share)
        balls.append(points * np.sqrt(share))
        if settings.relax:
            points = relax_grid(sampler, points, grid, span)
        samples.append(sampler.sample(points))
        centres.append(sampler.sample(unit(points[grid].sum(axis=1))))
        places.append(_place(samples[-1].positions, grid, sampler.part, settings, span.span(1, 1)))
        faces.append(reverse_faces(grid, np.full(len(grid), sampler.part.cavity)) + size)
        size += len(points)
    all_faces = np.vstack(faces)
    all_samples = concatenate_samples(samples)
    uvs = _lay_out_atlas(np.vstack(balls), all_faces, progress.span(0.8, 1))
    notes = (*describe_cleaning(int(specks.sum())), *closing_notes(parts))
    none = np.zeros((0, 2), np.int64)
    source = spheres.surface.mesh
    return Remesh(
        np.vstack(places),
        all_faces,
        all_samples,
        concatenate_samples(centres),
        notes,
        none,
        none,
        source,
        uvs,
    )


def _place(
    points: Floats, grid: Ints, part: Part, settings: RemeshSettings, progress: Progress
) -> Floats:
    """Place a grid whose `points` (n, 3) lie on the part or on its caps."""
    if settings.placement == "on_surface":
        return points
    source = ClosestPointQuery(part.vertices, part.triangles, progress=progress)
    constraints = Constraints(np.zeros(len(points), bool))
    cage = settings.placement == "cage"
    return place_vertices(points, grid, source, constraints, cage, progress=progress)


def _lay_out_atlas(balls: Floats, faces: Ints, progress: Progress) -> Floats:
    mesh, corners = fan_mesh(balls, faces)
    surface = repair(mesh, progress.span(0, 0))
    spheres = Spheres(surface, [unit(part.vertices) for part in surface.parts])
    uvs = np.empty((faces.size, 2))
    uvs[corners] = lay_out(spheres, LayoutSettings("atlas", margin=0), progress)
    return uvs.reshape(len(faces), -1, 2)
