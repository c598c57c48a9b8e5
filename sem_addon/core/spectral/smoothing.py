"""Smoothing values on a surface by one implicit step of heat flow."""

from __future__ import annotations

from ..mesh.geometry import cotangents, squared_lengths
from ..mesh.triangle_mesh import TriangleMesh
from ..progress import SILENT, Progress
from ..sparse.factor import elimination_order
from ..sparse.harmonic import Laplacian, edge_weights
from ..support.arrays import Floats

STEEPEST = 1e4  # cotangent, so that a sliver leaves the matrix well conditioned


class Smoother:
    """Blurs values (n, k) over `reach` times the root of the mesh's area."""

    def __init__(self, mesh: TriangleMesh, reach: float, progress: Progress = SILENT) -> None:
        self._edges, self._tick = mesh.edges, progress.tick
        order = elimination_order(mesh.edges, mesh.points, progress)
        self._tick()
        self._matrix = Laplacian(mesh.edges.low, mesh.edges.high, mesh.size, order)
        self.reshape(mesh, reach)

    def reshape(self, mesh: TriangleMesh, reach: float) -> None:
        """Blur from now on over another shape of the same triangles."""
        self._tick()
        squares = squared_lengths(mesh.points, mesh.triangles)
        floor = squares.max(axis=0) / STEEPEST**2 + 1e-12 * squares.mean()  # mollification
        weights = edge_weights(self._edges, cotangents(squares + floor) / 2)
        self._masses = mesh.vertex_areas / mesh.vertex_areas.sum() + 1e-6 / mesh.size
        self._tick()
        self._matrix.update(reach**2 * weights, self._masses)

    def __call__(self, values: Floats) -> Floats:
        self._tick()
        return self._matrix.solve(self._masses[:, None] * values)
