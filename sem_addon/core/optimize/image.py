"""Three measures of each image triangle, and their derivatives in the moving directions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..geometry import AHEAD, BEHIND, cross, dot, opposite_edges
from .domain import Domain
from .source import Source

FLAT, SIGNED, DIRICHLET = range(3)
BLOCK = 4096  # triangles handled at once, so that the temporaries stay in the cache


class Linearization(NamedTuple):
    frames: Floats  # (2, 3, n)
    gradients: Floats  # [measure, direction, corner, triangle]


def blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + BLOCK) for start in range(0, count, BLOCK))


def measure(source: Source, domain: Domain, points: Floats) -> Floats:
    """(3, m): twice the flat area, det(a, b, c), and twice the Dirichlet energy.

    For a small triangle mapped conformally all three are equal.
    """
    triangles = source.triangles.T
    measures = np.empty(triangles.shape)
    for block in blocks(len(source.areas)):
        corners = domain.corners(points, triangles, block)
        edges = opposite_edges(corners)
        normal = cross(edges[:, 0], edges[:, 1])
        measures[FLAT, block] = np.sqrt(dot(normal, normal))
        measures[SIGNED, block] = dot(normal, corners[:, 0])
        measures[DIRICHLET, block] = dot(source.cotangents[:, block], dot(edges, edges)) / 2
    return measures


def linearize(source: Source, domain: Domain, points: Floats) -> Linearization:
    triangles, frames = source.triangles.T, domain.frames(points)
    gradients = np.empty((3, 2, *triangles.shape))
    for block in blocks(len(source.areas)):
        corners = domain.corners(points, triangles, block)
        edges = opposite_edges(corners)
        normal = cross(edges[:, 0], edges[:, 1])[:, None]
        pulls = edges * source.cotangents[:, block]
        in_space = (
            cross(normal / np.sqrt(dot(normal, normal) + 1e-300), edges),
            cross(corners, edges) + normal,
            pulls.take(AHEAD, axis=1) - pulls.take(BEHIND, axis=1),
        )
        directions = frames.take(triangles[:, block], axis=2)
        for kind, gradient in enumerate(in_space):
            gradients[kind, :, :, block] = np.einsum("dckm,ckm->dkm", directions, gradient)
    return Linearization(frames, gradients)
