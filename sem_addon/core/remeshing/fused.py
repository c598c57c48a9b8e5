"""Remeshing the fused skin of a mesh in place of the mesh itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..fusing.fuse import SKIN_QUADS, fuse_parts
from ..mesh.input import Mesh
from ..progress import Progress
from ..settings import RemeshSettings
from .result import NewMesh

QUADS_PER_FACE = 4  # the skin's quads for each new face
MOST_QUADS = 250_000
Result = TypeVar("Result", bound=NewMesh)


def remesh_fused(
    mesh: Mesh,
    settings: RemeshSettings,
    progress: Progress,
    remesh: Callable[[Mesh, Progress], Result],
) -> Result:
    """What `remesh` makes of the mesh's skin, with its samples taken on the mesh."""
    quads = int(np.clip(QUADS_PER_FACE * settings.faces, SKIN_QUADS, MOST_QUADS))
    exact = "auto" if settings.symmetrize and settings.symmetry != "none" else settings.symmetry
    fused = fuse_parts(mesh, settings.gap, exact, progress.span(0, 0.3), quads, settings.faces)
    new = remesh(fused.mesh, progress.span(0.3, 1))
    samples, centres = fused.sample(new.vertices), fused.sample(new.centres.positions)
    notes = (*fused.notes, *new.notes)
    return replace(new, samples=samples, centres=centres, notes=notes, _source=mesh)
