"""The sizing field: the target length of the new edges at each vertex."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....mesh.geometry import cotangents, dot, squared_lengths, sum_rows, unit, vertex_areas
from ....mesh.topology import components, find_edges, graph, mask_of
from ....progress import SILENT, Progress
from ....sparse.factor import elimination_order, factorize
from ....sparse.harmonic import edge_weights
from ....support.arrays import Bools, Floats
from ....support.libraries import csgraph, sparse
from ..feature_mesh import FeatureMesh
from ..tuning import SizingTuning
from .cross_field import VertexConnection
from .sleeves import DETAIL_SHARE, FEWEST_ROUND, Sleeves, TubePlan, count_round

MIN_FACES = 24  # faces on a part, however small it is
GRADATION = 0.15  # the most that one edge is longer than the one before
LEAST_TURN = 0.1  # radians along an edge, from which full adaptivity shortens it
LEAST_LENGTH_SHARE = 0.25  # of the length on a flat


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
    sizes = _make_slope_limiter(mesh, GRADATION)(mesh.vertices.sizes)
    return scale_sizes(mesh.with_sizes(sizes), squares)


def _make_slope_limiter(mesh: FeatureMesh, slope: float) -> Callable[[Floats], Floats]:
    """Return a function that takes sizes (n,) to the largest ones under them that rise along no
    edge by more than `slope`. They are the distances from a node that is linked to every vertex."""
    points, a, b = mesh.points, mesh.tails[mesh.real_edges], mesh.heads[mesh.real_edges]
    steps = slope * np.linalg.norm(points.take(a, axis=0) - points.take(b, axis=0), axis=1)
    tails, heads = np.r_[a, b, np.full(mesh.size, mesh.size)], np.r_[b, a, np.arange(mesh.size)]
    links = graph(tails, heads, mesh.size + 1, np.r_[steps, steps, np.ones(mesh.size)])

    def limit(sizes: Floats) -> Floats:
        links.data[-mesh.size :] = sizes
        return csgraph.dijkstra(links, indices=mesh.size)[:-1]

    return limit


def adapt_to_curvature(mesh: FeatureMesh, adaptivity: float) -> Floats:
    """Sizes (n,) that fall with the largest principal curvature, to the power `adaptivity`."""
    mean, deviator = VertexConnection(mesh).curvatures()
    turns = mesh.vertices.sizes * (abs(mean) + abs(deviator)) / 2
    return (
        mesh.vertices.sizes
        * (LEAST_TURN / (turns + 1e-9)).clip(LEAST_LENGTH_SHARE, 1) ** adaptivity
    )


def size_automatically(
    mesh: FeatureMesh,
    planes: Bools,
    sleeves: Sleeves,
    adaptivity: float,
    isotropic: bool,
    tuning: SizingTuning,
    progress: Progress,
) -> tuple[FeatureMesh, TubePlan]:
    """Move faces from the plain parts to limbs, details and small holes, and keep their number.

    `mesh` has a plain sizing field, and no edge much longer. On a sleeve the new field is the
    quads' width. Unless the faces are to be `isotropic`, their greater length counts too. If the
    details would take most of the faces, the finest of them are given up. `planes` marks the curves
    along which the mesh will be mirrored.
    """
    plain, areas = mesh.vertices.sizes, mesh.vertex_areas
    squares = dot(areas, plain**-2.0)
    own = sleeves.longer_than(np.sqrt(areas.sum() / squares))
    sections = sleeves.locate(mesh.vertices, mesh.vertex_normals, own)
    progress()
    bending, relief = predict_errors(mesh, tuning, progress)
    errors = tuning.bending_weight * bending**2 + tuning.relief_weight * relief
    details = (1 + (1 + 4 * adaptivity) * errors) ** (-tuning.power / 2)
    details = details.clip(tuning.finest_detail ** (1 + adaptivity / 2))
    tunnels = (
        2
        * np.pi
        * plain
        / abs(bending).clip(max=2 * np.pi / tuning.round_a_hole / tuning.finest_detail)
    )
    bores = (sections.owners < 0) & (bending < 0) & (relief < tuning.bore_relief)
    holes = np.minimum(measure_loops(mesh, planes), np.where(bores, tunnels, np.inf))
    holes /= tuning.round_a_hole

    # A sleeve has the mean density of its details, unless it is thin and so fine already. If the
    # density is painted unevenly on it, it is left to the sizing field.
    low, high = np.full(len(own) + 1, plain.max()), np.full(len(own) + 1, plain.min())
    np.minimum.at(low, sections.owners, plain)
    np.maximum.at(high, sections.owners, plain)
    painted = (high > 1.3 * low)[:-1]
    covered, due = (
        np.bincount(sections.owners + 1, each, len(own) + 1)[1:] + 1e-300
        for each in (areas, areas / details**2)
    )
    usual = np.sqrt((low * high)[:-1])
    narrow = np.array([each.rings.girths.mean() for each in own]) / FEWEST_ROUND
    usual = np.maximum(usual * np.sqrt(covered / due), 1.5 * narrow * (narrow < usual / 2))
    gradation = float(np.interp(squares, tuning.graded_faces, tuning.gradations))
    limit_slope = _make_slope_limiter(mesh, gradation)
    for finest in tuning.finest:
        growth = 1.1  # of the faces on a flat
        for done in range(5):
            progress()
            if done < 3:  # then the whole numbers stay, so that the count can settle
                rounds = np.where(painted, np.inf, count_round(own, growth * usual, isotropic))
            plan = TubePlan(sleeves, own, rounds, growth * usual, finest / growth)
            lengths, widths = plan.spacings(sections).T
            wanted = growth * plain * details.clip(finest)
            wanted = np.minimum(wanted, holes.clip(growth * finest * plain))
            free = ~(wanted > DETAIL_SHARE * widths)
            sizes = np.where(free, wanted, np.minimum(lengths, widths))
            sizes = limit_slope(sizes)
            densities = np.where(free | isotropic, sizes**-2.0, 1 / (lengths * widths))
            excess = float(dot(areas, densities) / squares)
            growth *= excess**0.7
        if growth < tuning.most_growth and excess < 1.1:
            break
    return mesh.with_sizes(sizes * (np.sqrt(excess) if isotropic else 1)), plan


def predict_errors(
    mesh: FeatureMesh, tuning: SizingTuning, progress: Progress = SILENT
) -> tuple[Floats, Floats]:
    """Foresee how the normals of faces of the target size would differ from the surface's.

    Returns the bending (n,) and the relief (n,). The first is about the radians by which the
    surface turns along an edge, and negative in a hollow. The second is the mean squared difference
    between the normals at a fine and at a wide scale. A sphere or a tube has no relief, and smooth
    shading hides its bending. A nose or an ear has much.

    Normals are diffused for one implicit step of the heat equation, but not across feature curves.
    """
    cut, origins = mesh.cut_open(mesh.curves.ravel() >= 0)
    points, sizes, _, _ = mesh.vertices.take(origins)
    real = cut.triangles[mesh.real]
    edges = find_edges(real)
    squares = squared_lengths(points / sizes.min(), real) + 1e-24
    weights = edge_weights(edges, cotangents(squares) / 2).clip(0, 100)
    links = graph(edges.low, edges.high, cut.size, weights)
    laplacian = csgraph.laplacian(links + links.T)
    mass = vertex_areas(real, mesh.areas[mesh.real], cut.size) / sizes**2 + 1e-9
    normals = sum_rows(cut.tails, np.repeat(mesh.area_vectors / 3, 3, axis=0), cut.size)
    normals /= sizes[:, None] ** 2
    order = elimination_order(edges, points, progress)

    def make_blur(width: float) -> Callable[[Floats], Floats]:
        progress()
        solve = factorize(sparse.diags(mass) + width**2 * laplacian, order)
        progress()
        return solve

    fine = make_blur(tuning.fine_blur)(normals)
    wide = make_blur(tuning.wide_blur)
    blurred = wide(normals)
    relief = ((unit(fine) - unit(blurred)) ** 2).sum(axis=1).clip(max=tuning.most_relief)
    rises = np.einsum("nc,nc->n", wide(mass[:, None] * points) - points, blurred)
    signs = np.where(np.bincount(origins, rises * mass) > 0, -1, 1)
    lengths, relief = (
        np.bincount(origins, each * mass) / np.bincount(origins, mass)
        for each in (np.linalg.norm(blurred, axis=1).clip(1e-3, 1), wide(mass * relief).clip(0))
    )
    # On a cylinder of curvature k, 1 / length = 1 + (blur k)^2.
    return signs * np.sqrt(1 / lengths - 1 + 1e-12) / tuning.wide_blur, relief


def measure_loops(mesh: FeatureMesh, planes: Bools) -> Floats:
    """Measure the connected feature curves through each vertex (n,), if they hold a loop, alone or
    with their image in the `planes` (c,). Elsewhere the length is infinite."""
    edges = mesh.real_edges[np.r_[~planes, False][mesh.curves.ravel()[mesh.real_edges]]]
    a, b, points = mesh.tails[edges], mesh.heads[edges], mesh.points
    labels = components(a, b, mesh.size)
    lengths = np.bincount(labels[a], np.linalg.norm(points[a] - points[b], axis=1), mesh.size)
    on_plane = mask_of(mesh.tails[np.r_[planes, False][mesh.curves.ravel()]], mesh.size)
    contacts = np.bincount(labels, on_plane, mesh.size)
    spare = np.bincount(labels[a], minlength=mesh.size) - np.bincount(labels, None, mesh.size)
    return np.where(contacts > 1, 2 * lengths, np.where(spare >= 0, lengths, np.inf))[labels]
