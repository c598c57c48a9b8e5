"""Harmonics: a mesh's series on its soft map, and the mesh rebuilt from that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..mesh.input import validate_mesh
from ..progress import Progress, ProgressCallback
from ..repair.half import complete_half
from ..settings import HarmonicsSettings
from ..spectral.expansion import Harmonics, expand, note_detail
from ..spectral.soft_map import find_soft_map
from ..support.arrays import Floats
from .subject import Subject


class Expanded(NamedTuple):
    series: Harmonics
    directions: Floats  # (n, 3) of the mesh's vertices, at which the series gives
    positions: Floats  # (n, 3)
    distance: float  # RMS, from each vertex's own place, as a share of the diagonal


def expand_subject(
    subject: Subject, settings: HarmonicsSettings, progress: ProgressCallback | None = None
) -> Expanded:
    """Expand the subject's largest part. No stored sphere serves, as it would sway the spectrum."""
    whole, mesh = Progress(progress), validate_mesh(*subject.mesh)
    if (axis := subject.modifiers.mirror) >= 0:
        mesh = complete_half(mesh, axis, subject.modifiers.reach).mesh
    soft = find_soft_map(mesh, whole.span(0, 0.6))
    part = soft.first.surface.parts[0]
    coefficients = expand(
        soft.sample, settings.degree, None, whole.span(0.6, 0.7, "Finding the harmonics")
    )
    series = Harmonics(
        coefficients, (*soft.notes, *note_detail(len(part.vertices), settings.degree))
    )
    directions = soft.place_vertices()
    positions = series.evaluate(directions, None, settings.smoothing, whole.span(0.7, 1).forward)
    gaps = (positions - mesh.vertices)[part.vertex_origins]
    distance = np.sqrt((gaps**2).sum(axis=1).mean()) / np.linalg.norm(np.ptp(part.vertices, axis=0))
    own = slice(len(subject.mesh.vertices))
    return Expanded(
        series, directions[own], subject.keep_halves_joined(positions[own]), float(distance)
    )
