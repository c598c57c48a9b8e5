"""A fold-free map by construction: collapse the folds away, then put the vertices back.

Collapsing spreads only as far as the folds do, so a nearly valid map keeps its form. At worst it
ends at a tetrahedron, which is the coarse-to-fine method of Praun and Hoppe (2003).
"""

from __future__ import annotations

import numpy as np

from ...mesh.geometry import SPHERE_AREA, cotangents, covers_once, determinants, squared_lengths
from ...mesh.topology import compact, dilate, mask_of
from ...optimize.domain import Sphere
from ...optimize.energy import Barrier
from ...optimize.newton import Newton
from ...optimize.rest_mesh import RestMesh
from ...progress import SILENT, Progress
from ...support.arrays import Bools, Floats, Ints
from ...support.segments import Segments
from .decimate import Fans, Level, choose_collapses, collapse
from .insert import insert_vertices

TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
CRUSHED_SHARE = 1e-7  # below this share of its target area, a triangle is as good as folded
# Soft, so that limbs stay short and untwisted until there are vertices enough to spread them.
COARSE_ENERGY = Barrier(0.3)
LEVELS_PER_RING = 8  # levels after which folds that have not gone take another ring with them
POLISH_STEPS = 8
PATCH_RINGS = (2, 6, 24)


def unfold(
    vertices: Floats, source: RestMesh, guess: Floats | None, progress: Progress = SILENT
) -> Floats:
    """A fold-free map (n, 3) of the source at `vertices` (n, 3), which keeps what it can of `guess`
    (n, 3). A component with none, or with only zeros, starts from a tetrahedron."""
    points = np.zeros_like(vertices) if guess is None else guess.copy()
    owners = source.points.owners
    levels = _coarsen(vertices, source, points, progress)
    polished = _faces(levels[-1], owners).lengths.copy()
    for level in levels[-2::-1]:
        insert_vertices(points, level)
        faces = _faces(level, owners)
        if level is not levels[0]:
            if (due := faces.lengths > 1.3 * polished).any():
                _polish(vertices, points, level, owners, due, progress)
                polished[due] = faces.lengths[due]
            _widen(vertices, points, level, faces, progress)
        progress(len(level.triangles) / len(source.triangles) if guess is None else 0)
    return points


def _faces(level: Level, owners: Ints) -> Segments:
    return Segments(np.bincount(owners[level.triangles[:, 0]]))


def _find_folds(
    points: Floats, level: Level, faces: Segments, least: float = CRUSHED_SHARE
) -> Bools:
    targets = faces.shares(level.areas) * (2 * SPHERE_AREA)
    return determinants(points, level.triangles) <= least * targets


def _coarsen(vertices: Floats, source: RestMesh, points: Floats, progress: Progress) -> list[Level]:
    """Levels from the mesh down to one that `points` maps validly. Sets a tetrahedron's points."""
    random = np.random.default_rng(0)
    owners = source.points.owners

    def cost(fans: Fans) -> Floats:
        """The folds that a collapse would leave, and then its length, with ties broken."""
        folds = np.bincount(
            fans.owners, determinants(points, fans.triangles) <= 0, len(fans.removed)
        )
        lengths = np.linalg.norm(vertices[fans.removed] - vertices[fans.parents], axis=1)
        lengths = (lengths + 1e-9 * size) * random.uniform(1, 1.1, len(lengths))
        return guided[fans.removed] * folds + lengths / size

    size = np.linalg.norm(np.ptp(vertices, axis=0))
    guided = points.any(axis=1)
    none = np.zeros(0, np.int64)
    levels = [Level(source.triangles, source.areas, none, none)]
    while True:
        progress()
        level = levels[-1]
        faces = _faces(level, owners)
        folded = _find_folds(points, level, faces)
        if (flat := faces.all(~folded)).any():
            folded |= faces.spread(flat & ~covers_once(points, level.triangles, faces))
        for component in np.flatnonzero((faces.lengths == 4) & ~faces.all(~folded)):
            own = slice(faces.starts[component], faces.starts[component] + 4)
            corners = np.unique(level.triangles[own])
            points[corners] = TETRAHEDRON
            points[corners] *= np.sign(np.linalg.det(points[level.triangles[own.start]]))
            folded[own] = False
        if not folded.any():
            return levels
        eligible = mask_of(level.triangles[folded], len(points))
        spare = faces.lengths // 2 - 2
        eligible = dilate(level.triangles, eligible, len(levels) // LEVELS_PER_RING)
        while not len(
            (collapses := choose_collapses(level.triangles, eligible, cost, owners, spare))[0]
        ):
            eligible = dilate(level.triangles, eligible)
        levels[-1] = level._replace(removed=collapses[0], parents=collapses[1])
        levels.append(Level(*collapse(vertices, levels[-1]), none, none))


def _polish(
    vertices: Floats, points: Floats, level: Level, owners: Ints, due: Bools, progress: Progress
) -> None:
    """Even out the `due` components."""
    kept = due[owners[level.triangles[:, 0]]]
    sizes = _faces(level, owners).lengths[due]
    source, used = _coarse(vertices, level, kept, (Segments(sizes), Segments(sizes // 2 + 2)))
    points[used] = _relax(Newton(source, points[used], progress=progress))


def _widen(
    vertices: Floats, points: Floats, level: Level, faces: Segments, progress: Progress
) -> None:
    """Give crushed triangles room, from a patch around them that grows until that is enough."""
    for rings in PATCH_RINGS:
        if not (crushed := _find_folds(points, level, faces, 1e3 * CRUSHED_SHARE)).any():
            return
        free = dilate(level.triangles, mask_of(level.triangles[crushed], len(points)), rings)
        source, used = _coarse(vertices, level, free[level.triangles].any(axis=1), None)
        patch = Sphere(np.tile(free[used], (2, 1)))
        points[used] = _relax(Newton(source, points[used], patch, progress))


def _coarse(
    vertices: Floats, level: Level, kept: Bools, segments: tuple[Segments, Segments] | None
) -> tuple[RestMesh, Ints]:
    """Some triangles of a level as a source, and the vertices that it uses."""
    used, triangles = compact(level.triangles[kept])
    areas = level.areas[kept]
    shapes = cotangents(squared_lengths(vertices[used], triangles) + 0.02 * areas)
    coarse = RestMesh(triangles, len(used), areas, shapes, np.ones(len(areas)), segments=segments)
    source, order = coarse.reorder(vertices[used])
    return source, used[order]


def _relax(newton: Newton) -> Floats:
    moving = np.ones(len(newton.source.faces), bool)
    for _ in range(POLISH_STEPS):
        if not (
            moving := moving & (newton.step(COARSE_ENERGY, moving).predicted_decrease >= 0.02)
        ).any():
            break
    return newton.points
