"""A smooth cross field (4-RoSy field) that follows feature curves and principal curvature."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ....mesh.geometry import fold_angles, sum_complex, unit
from ....mesh.topology import Edges, next_halfedge, sum_to_roots
from ....progress import Progress
from ....sparse.factor import elimination_order, factorize
from ....support.arrays import Complexes, Floats, Ints
from ....support.libraries import sparse
from ..feature_mesh import CORNER, GHOST, FeatureMesh

CURVATURE_WEIGHT = 0.015  # the pull of the principal directions, where they are distinct
INERTIA = 0.002  # the pull of the last iterate
ROUNDS = 12
SMOOTHING_STEPS = 15  # steps that spread the curvature, so that small bumps get no singularities
FEATURE_WEIGHT = 30.0  # the pull of a curve


class VertexConnection:
    """The discrete Levi-Civita connection between the vertices' tangent planes.

    Each vertex's corner angles are scaled to sum to 2 pi, so that a direction is one polar angle,
    and a field needs no frames in space (Knoeppel et al., 2013). `angles` (3m,) are those of the
    half-edges at their tails. `tails`, `heads` and `transport` are (e,), over the real edges.
    """

    def __init__(self, mesh: FeatureMesh) -> None:
        self.mesh, points = mesh, mesh.points
        self.sides = points[mesh.heads] - points[mesh.tails]
        self.along = unit(self.sides)
        own = np.arange(mesh.triangles.size)
        before = next_halfedge(next_halfedge(own))
        real = np.repeat(mesh.real, 3)
        cosines = -np.einsum("hc,hc->h", self.along, self.along[before])
        corners = np.arccos(cosines.clip(-1, 1)) * real + 1e-9
        totals = np.bincount(mesh.tails, corners)
        corners[~real] = np.maximum(np.pi - totals[mesh.tails[~real]] / 2, 0.1)
        corners *= (2 * np.pi / np.bincount(mesh.tails, corners))[mesh.tails]
        previous = next_halfedge(mesh.twins)
        firsts = mesh.adjacency.data[mesh.adjacency.indptr[:-1]]
        steps = corners[previous]
        previous[firsts], steps[firsts] = firsts, 0
        self.angles = sum_to_roots(previous, steps)  # of each half-edge, at its tail

        self.tails, self.heads = mesh.tails[mesh.real_edges], mesh.heads[mesh.real_edges]
        # What an angle at the tail gains on its way to the head.
        self.transport = (
            self.angles[mesh.twins[mesh.real_edges]] + np.pi - self.angles[mesh.real_edges]
        )

    @cached_property
    def order(self) -> Ints:
        low, high = np.sort([self.tails, self.heads], axis=0)
        sort = np.lexsort((high, low))
        return elimination_order(Edges(low[sort], high[sort], sort), self.mesh.points)

    def to_tangent(self, vectors: Floats) -> Complexes:
        """Vectors (n, 3) as unit complex numbers (n,) in the vertices' tangent planes."""
        tails = self.mesh.tails
        ways = np.exp(1j * self.angles) * np.repeat(self.mesh.real, 3)
        sums = sum_complex(tails, np.einsum("hc,hc->h", self.along, vectors[tails]) * ways)
        # The least-squares fit to the half-edges, which need not be spread evenly.
        sums = np.bincount(tails, abs(ways)) * sums - sum_complex(tails, ways**2) * sums.conj()
        return sums / (abs(sums) + 1e-300)

    def rescale(self, sizes: Floats) -> None:
        """Change the transport, in place, to that of the metric in which `sizes` (n,) are 1.

        Along an edge it gains the derivative of log(sizes) across the edge, times its length. The
        triangles are taken to be equilateral.
        """
        mesh, edges = self.mesh, self.mesh.real_edges
        ratios = sizes[mesh.opposites[mesh.twins[edges]]] / sizes[mesh.opposites[edges]]
        self.transport += np.log(ratios) / np.sqrt(3) * (mesh.curves.ravel()[edges] < 0)

    def smooth_curvature(self, steps: int) -> None:
        """Diffuse the connection's curvature between triangles, in place, so that it is that of a
        smoother surface. Curvature does not cross feature curves."""
        mesh, count = self.mesh, len(self.mesh.real)
        left, right = mesh.real_edges // 3, mesh.twins[mesh.real_edges] // 3

        def around(values: Floats) -> Floats:
            return np.bincount(left, values, count) - np.bincount(right, values, count)

        turning = np.angle(np.exp(1j * around(self.transport)))
        free = 0.3 * (mesh.curves.ravel()[mesh.real_edges] < 0)
        for _ in range(steps):
            flow = free * (turning[right] - turning[left])
            turning += around(flow)
            self.transport += flow

    def transport_matrix(self, turns: int, weights: Floats) -> sparse.csr_matrix:
        """(n, n) complex. It sums at each vertex its neighbours' values of a `turns`-RoSy field,
        transported there and times `weights` (e,): the connection Laplacian's off-diagonal part."""
        values = weights * np.exp(1j * turns * self.transport)
        size = self.mesh.size
        places = np.r_[self.heads, self.tails], np.r_[self.tails, self.heads]
        return sparse.csr_matrix((np.r_[values, values.conj()], places), (size, size))

    def curvatures(self) -> tuple[Floats, Complexes]:
        """The smoothed shape operator, from dihedral angles: the principal curvatures' sum (n,),
        and their difference (n,) at twice the angle of the straightest direction. In radians per
        unit of length. Feature curves are left out."""
        mesh = self.mesh
        folds = fold_angles(unit(mesh.area_vectors), mesh.twins, self.along) * (
            mesh.curves.ravel() < 0
        )
        folds *= np.linalg.norm(self.sides, axis=1) / 2
        mean = np.bincount(mesh.tails, folds)
        mass = mesh.vertex_areas
        deviator = sum_complex(mesh.tails, folds * np.exp(2j * self.angles))
        plain, turning = (
            self.transport_matrix(turns, np.ones(len(self.tails))) for turns in (0, 2)
        )
        for _ in range(2):
            mean, mass = mean + (plain @ mean).real, mass + (plain @ mass).real
            deviator = deviator + turning @ deviator
        return mean / (mass + 1e-300), deviator / (mass + 1e-300)


def real_form(matrix: sparse.spmatrix) -> sparse.spmatrix:
    """A complex (n, n) matrix as a real (2n, 2n) one, for complex vectors viewed as real."""
    real = sparse.kron(matrix.real, np.eye(2), "coo")
    return real + sparse.kron(matrix.imag, [[0, -1], [1, 0]], "coo")


def compute_cross_field(
    connection: VertexConnection, cell: float, progress: Progress, axes: Complexes | None = None
) -> Floats:
    """A smooth cross field, by normalized inverse iteration with the connection Laplacian (Knoeppel
    et al., 2013), softly aligned to principal curvature and feature curves.

    Returns (n,) radians in each vertex's tangent plane, modulo pi / 2; on a curve, the branch along
    it. `cell` times the sizing field is the lattice's spacing. Smooths `connection` in place.

    `axes` (n,) are further directions to follow, as strongly as they are long. With them, the field
    is smooth in the metric of the sizing field, which puts singularities where sizes must change.
    """
    mesh, (_, sizes, features, _) = connection.mesh, connection.mesh.vertices
    deviator = connection.curvatures()[1]
    pulls = (
        CURVATURE_WEIGHT
        * np.minimum(cell * sizes * abs(deviator), 1) ** 2
        * np.exp(2j * np.angle(deviator))
    )
    if axes is not None:
        pulls = 2 * pulls + abs(axes) * np.exp(4j * np.angle(axes))
        connection.rescale(sizes)
    bound = (mesh.curves.ravel() >= 0) & (features[mesh.tails] >= 0)
    tangents = sum_complex(mesh.tails, bound * np.exp(2j * connection.angles))
    pulls = np.where(
        features >= 0,
        FEATURE_WEIGHT * abs(tangents / 2) ** 4 * np.exp(2j * np.angle(tangents)),
        pulls,
    )

    connection.smooth_curvature(SMOOTHING_STEPS)
    weights = np.where(
        (features[connection.tails] == CORNER) | (features[connection.heads] == CORNER), 0.05, 1
    )
    degrees = np.bincount(np.r_[connection.tails, connection.heads], np.tile(weights, 2), mesh.size)
    own = degrees + abs(pulls) + INERTIA
    matrix = real_form(sparse.diags(own) - connection.transport_matrix(4, weights))
    progress()
    order = connection.order
    progress()
    solve = factorize(matrix, order)
    field = 1e-3 * np.exp(1j * np.arange(mesh.size) ** 2.0) * (features != GHOST)
    for done in range(ROUNDS):
        progress(done / ROUNDS)
        field = solve((pulls + INERTIA * field).view(float)).view(complex)
        field /= abs(field) + 1e-300
    angles = np.angle(field) / 4
    quarters = np.rint((np.angle(tangents) / 2 - angles) / (np.pi / 2))
    return angles + (features >= 0) * quarters * np.pi / 2
