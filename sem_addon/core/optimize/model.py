"""The quadratic model of an energy at one map."""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import AHEAD, BEHIND, blocks
from ..support.arrays import Floats
from .domain import Domain
from .energy import Derivatives
from .image import DIRICHLET, FLAT, SIGNED, differentiate
from .rest_mesh import RestMesh


def add_area_curvature(exact: Derivatives, ratios: Floats) -> Derivatives:
    """Add the second derivative of the flat area by the signed one, from the ratios (3, m).

    A long triangle on the sphere stands up: its flat area exceeds its signed one, and is curved in
    it. The other second derivatives of J and d are indefinite and are left out, as in a Gauss-
    Newton method.
    """
    flat = np.maximum(ratios[FLAT], 1e-150)
    standing = np.maximum(1 - (ratios[SIGNED] / flat) ** 2, 0)
    return exact._replace(dd=exact.dd + np.maximum(exact.first[FLAT], 0) * standing / flat)


class Linearization:
    """The gradients of every triangle's measures, and with them its block of the Newton matrix."""

    def __init__(self, source: RestMesh, domain: Domain, points: Floats, measures: Floats) -> None:
        self._source, self._domain, self._points, self._measures = source, domain, points, measures
        self.frames = domain.frames(points, source.symmetry)
        self._gradients = np.empty((3, 2, *source.corners.shape))

    def entries(self, model: Derivatives, targets: Floats, damping: Floats) -> Floats:
        """The blocks, in the layout that `Hessian` takes. Call this first."""
        source, domain = self._source, self._domain
        jj, dd, mixed = np.array([model.jj, model.dd / 2, model.dD]) / targets**2
        springs = model.first[DIRICHLET] * damping / targets
        entries = np.empty((7, 3, len(targets)))
        for block in blocks(len(targets)):
            corners = domain.corners(self._points, source.corners, block)
            frames = self.frames.take(source.corners[:, block], axis=2)
            shapes, areas = source.cotangents[:, block], self._measures[FLAT, block]
            right = differentiate(corners, frames, shapes, areas, domain.curvature)
            self._gradients[..., block] = right
            left = np.empty_like(right)
            np.multiply(right[FLAT], jj[block], out=left[0])
            np.multiply(right[SIGNED], dd[block], out=left[1])
            left[1] += right[DIRICHLET] * mixed[block]
            left[2], right[2] = right[SIGNED], left[1]
            stiffness = shapes * springs[block]
            entries[:2, :, block] = np.einsum("skm,sbkm->bkm", left[:, 0], right)
            entries[2, :, block] = np.einsum("skm,skm->km", left[:, 1], right[:, 1])
            entries[0:3:2, :, block] += stiffness.sum(axis=0) - stiffness
            shared = np.einsum("sakm,sbkm->abkm", left, right.take(AHEAD, axis=2))
            overlap = np.einsum("ackm,bckm->abkm", frames, frames.take(AHEAD, axis=2))
            overlap *= stiffness.take(BEHIND, axis=0)
            shared -= overlap
            entries[3:, :, block] = shared.reshape(4, 3, -1)
        return entries

    def gather(self, factors: Floats) -> Floats:
        """Sum the gradients of the first measures, times `factors` (k, m), at the vertices."""
        at_corners = np.einsum("sm,sdkm->dkm", factors, self._gradients[: len(factors)])
        corners = self._source.corners.ravel()
        size = self._source.size
        return np.array([np.bincount(corners, row.ravel(), size) for row in at_corners])

    def rates(self, moves: Floats) -> Floats:
        """How fast the flat and the signed areas change under moves (2, n)."""
        at_corners = moves.take(self._source.corners, axis=1)
        return np.einsum("sdkm,dkm->sm", self._gradients[:2], at_corners)
