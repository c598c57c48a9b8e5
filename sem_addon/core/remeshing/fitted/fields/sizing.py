"""The sizing field: the target length of the new edges at each vertex."""

from __future__ import annotations

import numpy as np

from ....mesh.geometry import cotangents, dot, squared_lengths, sum_rows, vertex_areas
from ....mesh.topology import components, find_edges, graph
from ....progress import Progress
from ....sparse.factor import factorize
from ....sparse.harmonic import edge_weights
from ....support.arrays import Floats
from ....support.libraries import csgraph, sparse
from ..feature_mesh import FeatureMesh
from .cross_field import VertexConnection
from .sleeves import DETAIL_SHARE, Sleeves, TubePlan, count_round

MIN_FACES = 24  # faces on a part, however small it is
GRADATION = 0.15  # the most that one edge is longer than the one before
LEAST_TURN = 0.1  # radians along an edge, from which full adaptivity shortens it
LEAST_LENGTH_SHARE = 0.25  # of the length on a flat
# Automatic sizing. Sizes are shares of that on a flat.
AUTO_GRADATION = 0.3
BLUR_DISTANCE = 0.5  # the distance over which bending is measured
BENDING_WEIGHT = 0.6  # the faces' density rises by this times the square of the bending
FINEST_BEND = 0.45
ROUND_A_CURVE = 12  # edges along a small hole or guide
FINEST_TUBES = 1 / 10, 1 / 5, 1 / 3, 0.6, 1  # of the even size, tried in turn
MOST_GROWTH = 1.6  # until the faces on a flat grow by less than this


def scale_sizes(mesh: FeatureMesh, squares: float) -> FeatureMesh:
    """Scale the sizing field so that this many `squares` of its sizes cover the mesh."""
    _, sizes, _, parts = mesh.vertices
    factor = 1.0
    counts = np.bincount(parts, mesh.vertex_areas / sizes**2) + 1e-300
    counts, sizes = counts * squares / counts.sum(), sizes * np.sqrt(counts.sum() / squares)
    fewest = min(MIN_FACES, squares / np.count_nonzero(np.bincount(parts)))
    for _ in range(20):
        factor *= squares / np.maximum(factor * counts, fewest * (counts > 1e-200)).sum()
    return mesh.with_sizes(sizes / np.sqrt(np.maximum(factor, fewest / counts))[parts])


def limit_gradation(mesh: FeatureMesh, squares: float) -> FeatureMesh:
    """Lower the sizing field to a Lipschitz one of slope GRADATION, scaled for `squares`."""
    mesh = scale_sizes(mesh, squares)
    sizes = _limit_slope(mesh, mesh.vertices.sizes, GRADATION)
    return scale_sizes(mesh.with_sizes(sizes), squares)


def _limit_slope(mesh: FeatureMesh, sizes: Floats, slope: float) -> Floats:
    """The largest function (n,) under `sizes` that rises along no edge by more than `slope`."""
    points, a, b = mesh.points, mesh.tails[mesh.real_edges], mesh.heads[mesh.real_edges]
    steps = slope * np.linalg.norm(points[a] - points[b], axis=1)
    tails, heads = np.r_[a, b, np.full(mesh.size, mesh.size)], np.r_[b, a, np.arange(mesh.size)]
    links = graph(tails, heads, mesh.size + 1, np.r_[steps, steps, sizes])
    return csgraph.dijkstra(links, indices=mesh.size)[:-1]


def adapt_to_curvature(mesh: FeatureMesh, adaptivity: float) -> Floats:
    """Sizes (n,) that fall with the largest principal curvature, to the power `adaptivity`."""
    mean, deviator = VertexConnection(mesh).curvatures()
    turns = mesh.vertices.sizes * (abs(mean) + abs(deviator)) / 2
    return (
        mesh.vertices.sizes
        * (LEAST_TURN / (turns + 1e-9)).clip(LEAST_LENGTH_SHARE, 1) ** adaptivity
    )


def size_automatically(
    mesh: FeatureMesh, sleeves: Sleeves, adaptivity: float, isotropic: bool, progress: Progress
) -> tuple[FeatureMesh, TubePlan]:
    """Move faces from the flat parts to limbs, bends and small curves, and keep their number.

    `mesh` has a plain sizing field, and no edge that is longer. On a sleeve the new field is the
    quads' width. Unless the faces are to be `isotropic`, their greater length counts too. If the
    details would take most of the faces, the finest of them are given up.
    """
    plain, areas = mesh.vertices.sizes, mesh.vertex_areas
    squares = dot(areas, plain**-2.0)
    own = sleeves.longer_than(np.sqrt(areas.sum() / squares))
    sections = sleeves.locate(mesh.vertices, mesh.vertex_normals, own)
    progress()
    bends = (1 + BENDING_WEIGHT * (1 + 4 * adaptivity) * measure_bending(mesh) ** 2) ** -0.5
    details = np.minimum(plain * bends, _measure_curves(mesh) / ROUND_A_CURVE) / plain
    details = details.clip(FINEST_BEND ** (1 + adaptivity))

    # A sleeve on which the density is painted unevenly is left to the sizing field.
    low, high = np.full(len(own) + 1, plain.max()), np.full(len(own) + 1, plain.min())
    np.minimum.at(low, sections.owners, plain)
    np.maximum.at(high, sections.owners, plain)
    painted, usual = (high > 1.3 * low)[:-1], np.sqrt(low * high)[:-1]
    for finest in FINEST_TUBES:
        growth = 1.1  # of the faces on a flat
        for done in range(5):
            progress()
            if done < 3:  # then the whole numbers stay, so that the count can settle
                rounds = np.where(painted, np.inf, count_round(own, growth * usual, isotropic))
            plan = TubePlan(sleeves, own, rounds, growth * usual, finest / growth)
            lengths, widths = plan.spacings(sections).T
            free = ~(growth * plain * details > DETAIL_SHARE * widths)
            sizes = np.where(
                free, growth * plain * details.clip(finest), np.minimum(lengths, widths)
            )
            sizes = _limit_slope(mesh, sizes, AUTO_GRADATION)
            densities = np.where(free | isotropic, sizes**-2.0, 1 / (lengths * widths))
            excess = float(dot(areas, densities) / squares)
            growth *= excess**0.7
        if growth < MOST_GROWTH and excess < 1.1:
            break
    return mesh.with_sizes(sizes * (np.sqrt(excess) if isotropic else 1)), plan


def measure_bending(mesh: FeatureMesh) -> Floats:
    """(n,) about the radians by which the surface turns along an edge of the target length.

    Normals are diffused for one implicit step of the heat equation, but not across feature
    curves. They shorten where they differ, so bumps that are small for a face count for little.
    """
    cut, origins = mesh.cut_open(mesh.curves.ravel() >= 0)
    points, sizes, _, _ = mesh.vertices.take(origins)
    real = cut.triangles[mesh.real]
    edges = find_edges(real)
    squares = squared_lengths(points / sizes.min(), real) + 1e-24
    weights = edge_weights(edges, cotangents(squares) / 2).clip(0, 100)
    links = graph(edges.low, edges.high, cut.size, weights)
    mass = vertex_areas(real, mesh.areas[mesh.real], cut.size) / sizes**2 + 1e-9
    normals = sum_rows(cut.tails, np.repeat(mesh.area_vectors / 3, 3, axis=0), cut.size)
    solve = factorize(sparse.diags(mass) + BLUR_DISTANCE**2 * csgraph.laplacian(links + links.T))
    lengths = np.linalg.norm(solve(normals / sizes[:, None] ** 2), axis=1).clip(1e-3, 1)
    lengths = np.bincount(origins, lengths * mass) / np.bincount(origins, mass)
    return (
        np.sqrt(1 / lengths - 1 + 1e-12) / BLUR_DISTANCE
    )  # on a cylinder, 1 / length = 1 + (BLUR_DISTANCE k)^2


def _measure_curves(mesh: FeatureMesh) -> Floats:
    """(n,) the length of the connected feature curves through each vertex, or infinity."""
    edges = mesh.real_edges[mesh.curves.ravel()[mesh.real_edges] >= 0]
    a, b, points = mesh.tails[edges], mesh.heads[edges], mesh.points
    labels = components(a, b, mesh.size)
    lengths = np.bincount(labels[a], np.linalg.norm(points[a] - points[b], axis=1), mesh.size)
    return np.where(lengths > 0, lengths, np.inf)[labels]
