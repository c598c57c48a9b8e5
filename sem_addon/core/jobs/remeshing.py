"""Remesh, with the source's textures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..progress import ProgressCallback
from ..remeshing.grid import remesh_spheres
from ..remeshing.result import Remesh
from ..remeshing.retopology import retopologize_mesh
from ..sampling.grids import fan_mesh
from ..settings import (
    RemeshSettings,
)
from ..support.arrays import Floats
from ..surface.mesh import validated
from ..textures.matching import project_target
from ..textures.transfer import transfer_textures
from ..uv.figures import UVReport, measure_layout
from .spheres import sphere_to_sample
from .subject import Subject, split_progress


class Remeshed(NamedTuple):
    remesh: Remesh
    uv_report: UVReport
    images: list[Floats]


def remesh(
    subject: Subject, settings: RemeshSettings, progress: ProgressCallback | None = None
) -> Remeshed:
    whole, painting = split_progress(progress, subject)
    if settings.topology == "fitted":
        hints = subject.hints(settings.upright, use_seams=False)
        result = retopologize_mesh(validated(*subject.mesh), settings, whole, subject.sharp, hints)
    else:
        spheres = sphere_to_sample(subject, settings.handles, settings.symmetry, whole.span(0, 0.4))
        result = remesh_spheres(spheres, settings, whole.span(0.4, 1))
    mesh, corners = fan_mesh(result.vertices, result.faces)
    name = "pelt" if settings.topology == "fitted" else "atlas"
    uvs, report = measure_layout(mesh, result.uvs.reshape(-1, 2)[corners], name)
    if (textured := subject.textured) is None:
        return Remeshed(result, report, [])
    local = mesh._replace(vertices=mesh.vertices @ np.linalg.inv(subject.scale))
    below = result.centres.triangles[mesh.polygons]
    onto = project_target(textured, local, uvs, below, textured.smooth[below], result.sharp)
    return Remeshed(result, report, transfer_textures(textured, onto, painting))
