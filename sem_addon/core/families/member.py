"""One shape of a family: the shared mesh laid on it, and its measures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.geometry import unit
from ..mesh.input import Mesh
from ..mesh.queries.samples import Samples
from ..mesh.triangle_mesh import TriangleMesh
from ..progress import Progress, ProgressCallback
from ..spectral.expansion import Harmonics, expand
from ..spectral.soft_map import find_soft_map
from ..support.arrays import Floats
from .matching import match_member
from .template import Template, take_likeness

DEGREE = 15  # of a member's spectrum


class Measures(NamedTuple):
    """Area, volume and spectrum are those of the closed working copy of the largest part."""

    area: float
    volume: float
    misfit: float  # what the template's smooth deformation leaves, in units of the RMS radius
    strain: float  # how far that deformation is from a similarity, in the same units
    mirrored: bool
    spectrum: Floats  # (DEGREE + 1,)


class Member(NamedTuple):
    samples: Samples  # (n,) the shared mesh's vertices, on the member
    centres: Samples  # (m,) and the centres of its faces
    measures: Measures
    notes: tuple[str, ...]


def place_member(
    mesh: Mesh,
    template: Template,
    mirror: bool,
    progress: ProgressCallback | None = None,
) -> Member:
    """Lay the template's mesh on a member. With `mirror`, that may be its mirror image."""
    whole = Progress(progress)
    soft = find_soft_map(mesh, whole.span(0, 0.55))
    match = match_member(
        template, take_likeness(soft), mirror, progress=whole.span(0.55, 0.95).forward
    )
    directions = match.directions
    part = soft.first.surface.parts[0]
    closed = TriangleMesh(part.vertices - part.centroid, part.triangles)
    measures = Measures(
        float(closed.areas.sum()),
        float(np.einsum("mc,mc->", closed.centres, closed.area_vectors) / 3),
        match.misfit,
        match.strain,
        match.mirrored,
        Harmonics(expand(soft.sample, DEGREE, None, whole.span(0.95, 1))).spectrum,
    )
    centres = soft.sample(unit(directions[template.faces].sum(axis=1)))
    return Member(soft.sample(directions), centres, measures, soft.notes)
