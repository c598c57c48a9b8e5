"""Moving a fold-free cage as little as will keep it fold-free under Catmull-Clark subdivision."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..mesh.geometry import AHEAD, BEHIND, cross, determinants, gather, perimeters
from ..mesh.subdivision import catmull_clark
from ..mesh.topology import find_edges, graph
from ..progress import Progress
from ..sparse.factor import factorize
from ..support.arrays import Floats, Ints
from ..support.libraries import sparse
from .domain import Domain

QUAD_CORNERS = [[0, 1, 2], [1, 2, 3], [2, 3, 0], [3, 0, 1]]
MAX_QUADS = 100_000  # that are examined. A cage too fine for one level is left as it is
LEAST_AREA_SHARE = 0.1  # of its fair area, which a subdivided face should keep
ROUNDS = 50
PATIENCE = 8  # rounds without fewer folds
MOST_FOLDS_LEFT = 0.25  # if more of the folds remain, the loss of evenness buys too little
EDGE_WEIGHT = 0.2  # the price of distorting an edge, beside that of changing an area


def untangle_cage(
    points: Floats,
    triangles: Ints,
    polygons: Ints,
    domain: Domain,
    progress: Progress,
    constrain: Callable[[Floats], Floats] = lambda points: points,
) -> tuple[Floats, int]:
    """Move a cage's points (n, 3) by Gauss-Newton steps until its Catmull-Clark subdivision does
    not fold. Returns them, and how many faces of the second level still do.

    Only the first of the triangles (m, 3), which have `polygons`, are subdivided. None of them all
    may fold.
    """
    cage = _Cage(points, triangles, polygons, domain)
    first = cage.folds(points)
    moved, best, least, found = points, points, first, 0
    for done in range(ROUNDS if len(polygons) <= MAX_QUADS else 0):
        if not any(least) or done > found + PATIENCE:
            break
        progress(done / ROUNDS)
        moved = cage.improve(moved, min(3 * 1.3**done, 1e5), constrain)
        if sum(folds := cage.folds(moved)) < sum(least):
            best, least, found = moved, folds, done
    if sum(least) > MOST_FOLDS_LEFT * sum(first):
        best, least = points, first
    return best, least[:2][-1]


class _Cage:
    """Gauss-Newton steps that hold the cage's areas, and widen the subdivided faces that fold."""

    def __init__(self, points: Floats, triangles: Ints, polygons: Ints, domain: Domain) -> None:
        size, real = len(points), triangles[: len(polygons)]
        levels = int(np.clip(np.log(MAX_QUADS / (3 * len(real))) // np.log(4) + 1, 1, 3))
        self._matrix, quads = catmull_clark(real, polygons, size, levels, domain.curvature > 0)
        self._triangles, self._domain = triangles, domain
        self._fine = np.vstack(quads)[:, QUAD_CORNERS].reshape(-1, 3)
        self._levels = np.repeat(np.arange(levels), [len(each) for each in quads])
        self._areas = determinants(points, triangles)
        thin = np.minimum(self._areas, 2e-6 * perimeters(gather(points, triangles)))
        self._floor = np.maximum(0.02 * self._areas, 0.999 * thin)
        self._weights = np.sqrt(self._areas / self._areas.mean() + 0.02)
        self._weights[len(real) :] *= 0.1

        # A subdivided face's fair area is in proportion to the cage's faces about it.
        degrees = np.bincount(real.ravel(), minlength=size).clip(1)
        logs = np.bincount(real.ravel(), np.log(self._areas[: len(real)]).repeat(3), size) / degrees
        shrinking = np.array([len(real) / 2 / len(each) for each in quads])[self._levels].repeat(4)
        self._fair = np.exp((self._matrix @ logs)[self._fine[:, 1]]) * shrinking
        self._fine_weights = np.sqrt(shrinking)
        low, high, _ = find_edges(triangles)
        links = graph(
            low, high, size, 1 / (((points[low] - points[high]) ** 2).sum(axis=1) + 1e-14)
        )
        self._springs = sparse.csgraph.laplacian(links + links.T) + 1e-3 * sparse.identity(size)

    def folds(self, points: Floats) -> list[int]:
        """At each level."""
        folded = (self._ratios(points) <= 0).reshape(-1, 4).any(axis=1)
        return np.bincount(self._levels, folded).astype(int).tolist()

    def improve(
        self, points: Floats, price: float, constrain: Callable[[Floats], Floats]
    ) -> Floats:
        frames = self._domain.frames(points.T, None)
        if self._domain.free is not None:
            frames = frames * self._domain.free[:, None]
        moves = [
            sparse.hstack([sparse.diags(each) for each in axis], "csr")
            for axis in frames.transpose(1, 0, 2)
        ]
        drift, shortfall = self._residuals(points)
        short = np.flatnonzero(shortfall)
        scales = self._weights / determinants(points, self._triangles)
        held = _jacobian(
            points, self._triangles, scales, sparse.identity(len(points), format="csr"), moves
        )
        scales = (self._fine_weights / self._fair)[short]
        pushed = _jacobian(self._matrix @ points, self._fine[short], scales, self._matrix, moves)
        springs = sum(each.T @ self._springs @ each for each in moves)
        matrix = (
            held.T @ held + price * pushed.T @ pushed + EDGE_WEIGHT * (1 + price**0.5) * springs
        )
        loads = price * pushed.T @ shortfall[short] - held.T @ drift
        step = factorize(matrix + 1e-9 * sparse.identity(len(loads)))(loads)
        step = np.array([each @ step for each in moves])

        before = drift @ drift + price * shortfall @ shortfall
        for length in 0.5 ** np.arange(12):
            moved = self._domain.settle(constrain((points.T + length * step).T).T).T
            if (determinants(moved, self._triangles) > self._floor).all():
                drift, shortfall = self._residuals(moved)
                if drift @ drift + price * shortfall @ shortfall < before:
                    return moved
        return points

    def _ratios(self, points: Floats) -> Floats:
        return determinants(self._matrix @ points, self._fine) / self._fair

    def _residuals(self, points: Floats) -> tuple[Floats, Floats]:
        drift = self._weights * np.log(determinants(points, self._triangles) / self._areas)
        return drift, self._fine_weights * np.maximum(LEAST_AREA_SHARE - self._ratios(points), 0)


def _jacobian(
    points: Floats,
    triangles: Ints,
    scales: Floats,
    matrix: sparse.csr_matrix,
    moves: list[sparse.csr_matrix],
) -> sparse.csr_matrix:
    """Of the scaled determinants by the cage's unknowns, where `matrix` gives the points."""
    corners = gather(points, triangles)
    rows = np.tile(np.arange(len(triangles)), 3)
    gradients = cross(corners[:, AHEAD], corners[:, BEHIND]) * scales
    shape = len(triangles), len(points)
    return sum(
        sparse.csr_matrix((gradient.ravel(), (rows, triangles.T.ravel())), shape) @ matrix @ move
        for gradient, move in zip(gradients, moves, strict=True)
    )
