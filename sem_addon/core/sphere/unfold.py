"""A fold-free map by construction: collapse the folds away, then put the vertices back.

Collapsing spreads only as far as the folds do, so a nearly valid map keeps its form. At worst it
ends at a tetrahedron, which is the coarse-to-fine method of Praun and Hoppe (2003).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats
from ..geometry import SPHERE_AREA, covers_once, determinants, squared_lengths
from ..optimize.energy import Barrier
from ..optimize.newton import Newton
from ..optimize.source import Source, cotangents
from ..progress import SILENT, Progress
from ..topology import compact, grow, mask_of
from .decimate import Fans, Level, choose_collapses, collapse
from .insert import insert_vertices

TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
CRUSHED = 1e-7  # below this share of its target area, a triangle is as good as folded
# Soft, so that limbs stay short and untwisted until there are vertices enough to spread them.
COARSE_ENERGY = Barrier(0.3)


def unfold(
    vertices: Floats, source: Source, guess: Floats | None, progress: Progress = SILENT
) -> Floats:
    """A fold-free map that keeps what it can of `guess`. With none, start from a tetrahedron."""
    points = np.zeros_like(vertices) if guess is None else guess.copy()
    levels = _coarsen(vertices, source, points, progress)
    polished = len(levels[-1].triangles)
    for level in levels[-2::-1]:
        insert_vertices(points, level)
        if level is not levels[0] and (
            len(level.triangles) > 1.3 * polished or _folded(points, level, 1e3 * CRUSHED).any()
        ):
            _polish(vertices, points, level, progress)
            polished = len(level.triangles)
        progress(len(level.triangles) / len(source.triangles) if guess is None else 0)
    return points


def _folded(points: Floats, level: Level, least: float = CRUSHED) -> Bools:
    targets = level.areas * (2 * SPHERE_AREA / level.areas.sum())
    return determinants(points, level.triangles) <= least * targets


def _coarsen(vertices: Floats, source: Source, points: Floats, progress: Progress) -> list[Level]:
    """Levels from the mesh down to one that `points` maps validly. Sets a tetrahedron's points."""
    random = np.random.default_rng(0)

    def cost(fans: Fans) -> Floats:
        """The folds that a collapse would leave, and then its length, with ties broken."""
        folds = np.bincount(
            fans.owners, determinants(points, fans.triangles) <= 0, len(fans.removed)
        )
        lengths = np.linalg.norm(vertices[fans.removed] - vertices[fans.parents], axis=1)
        lengths = (lengths + 1e-9 * size) * random.uniform(1, 1.1, len(lengths))
        return guided * folds + lengths / size

    size, guided = np.linalg.norm(np.ptp(vertices, axis=0)), points.any()
    none = np.zeros(0, np.int64)
    levels = [Level(source.triangles, source.areas, none, none)]
    while True:
        progress()
        level = levels[-1]
        folded = _folded(points, level)
        if not folded.any():
            if covers_once(points, level.triangles):
                return levels
            folded[:] = True
        if len(level.triangles) == 4:
            points[np.unique(level.triangles)] = TETRAHEDRON
            points *= np.sign(determinants(points, level.triangles)[0])
            return levels
        eligible = mask_of(level.triangles[folded], len(points))
        while not len((collapses := choose_collapses(level.triangles, eligible, cost))[0]):
            eligible = grow(level.triangles, eligible)
        levels[-1] = level._replace(removed=collapses[0], parents=collapses[1])
        levels.append(Level(*collapse(vertices, levels[-1]), none, none))


def _polish(vertices: Floats, points: Floats, level: Level, progress: Progress) -> None:
    used, triangles = compact(level.triangles)
    shapes = cotangents(squared_lengths(vertices[used], triangles) + 0.02 * level.areas)
    coarse = Source(triangles, len(used), level.areas, shapes, np.ones(len(triangles)))
    source, order = coarse.reordered(vertices[used])
    newton = Newton(source, points[used[order]], progress=progress)
    for _ in range(8):
        if newton.step(COARSE_ENERGY).promise < 0.02:
            break
    points[used[order]] = newton.points
