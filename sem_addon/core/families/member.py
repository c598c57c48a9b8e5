"""One shape of a family: its soft map, and a likeness of one size for matching."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.input import Mesh
from ..mesh.triangle_mesh import TriangleMesh
from ..progress import Progress, ProgressCallback
from ..spectral.expansion import Harmonics, expand
from ..spectral.soft_map import SoftMap, find_soft_map, sphere_grid
from ..support.arrays import Floats

LIKENESS_FACES = 20_000
DEGREE = 15  # of a member's spectrum


class Member(NamedTuple):
    """What is kept of a shape while its family is matched."""

    likeness: Floats  # (g, 3) float32: the surface at the vertices of one grid on its soft sphere
    spectrum: Floats  # (DEGREE + 1,)
    area: float
    volume: float
    notes: tuple[str, ...]


def study_member(mesh: Mesh, progress: ProgressCallback | None = None) -> tuple[Member, SoftMap]:
    """Map a mesh, and measure the closed working copy of its largest part."""
    whole = Progress(progress)
    soft = find_soft_map(mesh, whole.span(0, 0.9))
    part = soft.first.surface.parts[0]
    closed = TriangleMesh(part.vertices - part.centroid, part.triangles)
    volume = np.einsum("mc,mc->", closed.centres, closed.area_vectors) / 3
    likeness = soft.sample(sphere_grid(LIKENESS_FACES).points).positions
    spectrum = Harmonics(expand(soft.sample, DEGREE, None, whole.span(0.9, 1))).spectrum
    likeness = normalize(likeness).astype(np.float32)
    return Member(likeness, spectrum, float(closed.areas.sum()), float(volume), soft.notes), soft


def normalize(points: Floats) -> Floats:
    """Return points (k, 3) about their mean, at an RMS radius of 1."""
    centred = points - points.mean(axis=0)
    return centred / np.sqrt((centred**2).sum(axis=1).mean())
