"""Three measures of each image triangle, and their derivatives in the moving directions."""

from __future__ import annotations

import numpy as np

from ..mesh.geometry import AHEAD, BEHIND, blocks, cross, dot, opposite_edges
from ..support.arrays import Floats
from .domain import Domain
from .rest_mesh import RestMesh

FLAT, SIGNED, DIRICHLET = range(3)


def measure(source: RestMesh, domain: Domain, points: Floats) -> Floats:
    """(3, m): twice the flat area, det(a, b, c), and twice the Dirichlet energy.

    For a small triangle mapped conformally all three are equal.
    """
    measures = np.empty(source.corners.shape)
    for block in blocks(len(source.areas)):
        corners = domain.corners(points, source.corners, block)
        edges = opposite_edges(corners)
        normal = cross(edges[:, 0], edges[:, 1])
        np.sqrt(dot(normal, normal), out=measures[FLAT, block])
        measures[SIGNED, block] = dot(normal, corners[:, 0])
        measures[DIRICHLET, block] = dot(source.cotangents[:, block], dot(edges, edges)) / 2
    return measures


def differentiate(
    corners: Floats, frames: Floats, cotangents: Floats, flat: Floats, curvature: float
) -> Floats:
    """The measures' gradients [measure, direction, corner, triangle], from the triangles' corners,
    the frames there, the source's cotangents and the `FLAT` measure.

    Each is a combination of the two edges at the corner, as its frame sees them.
    """
    leaving = corners.take(AHEAD, axis=1) - corners
    arriving = leaving.take(BEHIND, axis=1)
    out, into = (np.einsum("dckm,ckm->dkm", frames, edges) for edges in (leaving, arriving))
    squares = dot(leaving, leaving)
    own = dot(leaving, arriving) / (-1e-12 * squares.sum(axis=0) - flat - 1e-300)
    gradients = np.empty((3, *out.shape))
    for kind, weights in (FLAT, own), (DIRICHLET, cotangents):  # the cotangent formula
        np.multiply(into, weights.take(AHEAD, axis=0), out=gradients[kind])
        gradients[kind] -= out * weights.take(BEHIND, axis=0)
    cosines = 1 - curvature / 2 * squares
    out *= cosines.take(BEHIND, axis=0)
    out += into * cosines
    gradients[SIGNED, 0], gradients[SIGNED, 1] = out[1], -out[0]
    return gradients
