"""Where the target draws each vertex: to closest points both ways, and out of webs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.geometry import dot, sum_rows
from ..mesh.topology import sample_distances
from ..support.arrays import Floats, Ints
from ..support.libraries import cKDTree
from .fit_mesh import FitMesh, PointCloud, oriented_points
from .rigid_alignment import fit_similarity

REVERSE_WEIGHT = 0.4  # the weight of the target's pull on the source, beside the source's own
HOLD_WEIGHT = 0.2  # the weight with which a vertex without a counterpart keeps to the rest shape
UNCOVERED_DISTANCE = 0.012  # the distance from which a point of the target counts as uncovered
DIMENSIONS = 8  # of the geodesic embedding
# A path along the edges is up to so much longer than a straight one on a flat mesh.
PATH_STRETCH = 1.3
# The detours that mark a web. A longer one leads round a whole limb that lies against another.
WEB_DETOURS = 0.03, 0.25
BANK_COSINE = 0.3  # the cosine by which both banks face the other, unlike the two sides of an ear


class Correspondences(NamedTuple):
    weights: Floats  # (n,)
    sums: Floats  # (n, 3) each vertex's goal, times its weight
    misfit: float  # the mean squared distance by position and normal, there plus back
    partners: Ints  # (n,) each vertex's closest among the target's points
    gaps: Floats  # (n,) its distance from that, by position and normal


def find_correspondences(
    mesh: FitMesh, points: Floats, target: PointCloud, coverage: float = 1, reach: float = np.inf
) -> Correspondences:
    """One matching step of non-rigid ICP (Amberg, Romdhani and Vetter, 2007), for `points` (n,
    3).

    A boundary draws only a boundary, so the source spans a hole. Uncovered parts of the target
    pull up to `coverage` times harder. With a finite `reach` the overlap is partial: pairs fade
    out towards it (Tukey's biweight), no boundary draws at all, and what is left follows the
    matched part as a solid.
    """
    keys = oriented_points(points, mesh.normals_at(points), mesh.traits)
    whole = np.isinf(reach)
    there, partners = _find_closest(target.tree, keys, reach)
    centres, normals = target.points[partners], target.normals[partners]
    goals = _project_to_discs(points, centres, normals, target.mass**0.5)
    weights = mesh.mass * mesh.data_weights * (~target.boundary[partners] | (whole & mesh.boundary))

    active = np.flatnonzero(mesh.data_weights >= mesh.data_weights.max() / 2)
    back, found = _find_closest(cKDTree(keys[active], balanced_tree=False), target.keys, reach)
    found = active[found]
    drawn = _project_to_discs(
        points[found], target.points, target.normals, mesh.mass[found] ** 0.5 / 2
    )
    gaps = ((drawn - points[found]) ** 2).sum(axis=1)
    pulls = (
        REVERSE_WEIGHT * target.mass * (1 + (coverage - 1) * gaps / (gaps + UNCOVERED_DISTANCE**2))
    )
    pulls *= ~mesh.boundary[found] | (whole & target.boundary)
    weights *= (1 - (there / reach) ** 2) ** 2
    pulls *= (1 - (back / reach) ** 2) ** 2
    misfit = float(weights @ there**2 + pulls @ back**2 / REVERSE_WEIGHT)
    sums = goals * weights[:, None] + sum_rows(found, drawn * pulls[:, None], len(points))
    if not whole:
        holds = HOLD_WEIGHT * mesh.mass * (weights == 0)
        sums += holds[:, None] * fit_similarity(
            mesh.points, points, weights + 1e-9 * mesh.mass
        ).apply(mesh.points)
        weights += holds
    weights += np.bincount(found, pulls, len(points))
    gaps = np.linalg.norm(keys[:, :6] - target.keys[partners, :6], axis=1)
    return Correspondences(weights, sums, misfit, partners, gaps)


def embed_geodesically(mesh: FitMesh) -> Floats:
    """(n, DIMENSIONS) each vertex's distance along the edges to some that lie far apart: a Fréchet
    embedding. The largest difference between two rows bounds their geodesic distance from below."""
    return np.nan_to_num(sample_distances(mesh.geometry.edge_graph, DIMENSIONS).T, posinf=0)


class WebRetraction:
    """Draws a web back into its cleft, such as one that hangs between two thighs.

    Closest points hold a web where it is, since its vertices lie on the target. But its edges join
    points that are near in space and far apart over the target. Drawing their ends to the geodesic
    midpoint lowers the map's Dirichlet energy in the target's own metric (compare Ezuz, Solomon and
    Ben-Chen, 2019).
    """

    def __init__(self, target: PointCloud, embedding: Floats) -> None:
        """`embedding` (n, d) is the geodesic one of the cloud's mesh."""
        self._target = target
        self._tree = cKDTree(target.interpolate(embedding), balanced_tree=False)

    def pull(self, mesh: FitMesh, partners: Ints) -> tuple[Floats, Floats]:
        """Weights (n,) and weighted goals (n, 3) for a mesh whose vertices have these `partners`
        (n,) in the cloud. An edge that spans a hole is no web."""
        target = self._target
        embedded = self._tree.data
        size = len(partners)
        ends = np.array(mesh.edges[:2])
        a, b = partners[ends]
        chords = (target.points[b] - target.points[a]).T
        lengths = np.sqrt(dot(chords, chords))
        detours = abs(embedded[a] - embedded[b]).max(axis=1) - PATH_STRETCH * lengths
        webbed = (WEB_DETOURS[0] < detours) & (detours < WEB_DETOURS[1])
        outwards = np.minimum(dot(target.normals[a].T, chords), -dot(target.normals[b].T, chords))
        webbed &= (outwards > BANK_COSINE * lengths) & ~target.boundary[a] & ~target.boundary[b]
        midpoints = self._tree.query((embedded[a[webbed]] + embedded[b[webbed]]) / 2)[1]
        drawn = ends[:, webbed].ravel()
        goals = target.points[np.tile(midpoints, 2)]
        weights = (mesh.mass * mesh.data_weights)[drawn]
        return np.bincount(drawn, weights, size), sum_rows(drawn, weights[:, None] * goals, size)


def _find_closest(tree: cKDTree, keys: Floats, reach: float) -> tuple[Floats, Ints]:
    """Distances, up to `reach`, and indices. Only a partial fit needs the very closest: a point
    beyond the other mesh's end must find the boundary, or it is drawn in."""
    distances, found = tree.query(keys, eps=np.isinf(reach), distance_upper_bound=reach)
    return np.minimum(distances, reach), found % tree.n


def _project_to_discs(
    points: Floats, centres: Floats, normals: Floats, radii: Floats | float
) -> Floats:
    """Each point's nearest on its disc: point-to-plane within a sample's own area."""
    offsets = centres - points
    along = offsets - normals * np.einsum("kc,kc->k", offsets, normals)[:, None]
    lengths = np.sqrt(np.einsum("kc,kc->k", along, along)) + 1e-12
    return centres - along * np.minimum(radii / lengths, 1)[:, None]
