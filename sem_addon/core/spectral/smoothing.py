"""Smoothing values on a surface by one implicit step of heat flow."""

from __future__ import annotations

from collections.abc import Callable

from ..mesh.geometry import cotangents, squared_lengths
from ..mesh.triangle_mesh import TriangleMesh
from ..sparse.factor import factorize
from ..sparse.harmonic import edge_weights
from ..sparse.iterative import laplacian_matrix
from ..support.arrays import Floats
from ..support.libraries import sparse

STEEPEST = 1e4  # cotangent, so that a sliver leaves the matrix well conditioned


def make_smoother(mesh: TriangleMesh, reach: float) -> Callable[[Floats], Floats]:
    """Return a function that blurs values (n, k) over `reach` times the root of the mesh's area."""
    squares = squared_lengths(mesh.points, mesh.triangles)
    floor = squares.max(axis=0) / STEEPEST**2 + 1e-12 * squares.mean()  # intrinsic mollification
    weights = edge_weights(mesh.edges, cotangents(squares + floor) / 2)
    laplacian = laplacian_matrix(mesh.edges, weights, mesh.size)
    masses = mesh.vertex_areas / mesh.vertex_areas.sum() + 1e-6 / mesh.size
    solve = factorize(sparse.diags(masses) + reach**2 * laplacian)
    return lambda values: solve(masses[:, None] * values)
