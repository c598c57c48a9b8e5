"""Remeshes of several objects that share one UV square and one set of baked images."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..progress import Progress, ProgressCallback
from ..settings import PELT_MARGIN, RemeshSettings
from ..sphere.sampling.grids import fan_mesh
from ..textures.baking.atlas import Member, bake_atlas
from ..textures.baking.look import Baked
from ..unwrapping.pelt.pelting import pelt_meshes
from .baking import make_target
from .remeshing import Remeshed, as_shown, carry_hints, remesh
from .subject import Subject, blame


class Kit(NamedTuple):
    remeshes: list[Remeshed]
    baked: Baked | None  # for those of them that are `shared`
    shared: list[int]


def remesh_kit(
    requests: Sequence[tuple[Subject, RemeshSettings]], progress: ProgressCallback | None = None
) -> Kit:
    """Remesh each subject. Those whose colours are to be baked get one atlas."""
    whole = Progress(progress)
    looks = {
        index: subject.look
        for index, (subject, _) in enumerate(requests)
        if subject.look and "color" in subject.look.maps
    }
    mark = 0.5 if looks else 1
    results = []
    for index, (subject, settings) in enumerate(requests):
        span = whole.span(0, mark).span(index / len(requests), (index + 1) / len(requests))
        with blame(f'"{subject.name}" cannot be remeshed.' if index else ""):
            unbaked = subject._replace(look=None) if index in looks else subject
            results.append(remesh(unbaked, settings, span.forward))
    if not looks:
        return Kit(results, None, [])

    meshes, corners, hints = [], [], []
    for index in looks:
        (subject, settings), new = requests[index], results[index].remesh
        mesh, own = fan_mesh(new.vertices, new.faces)
        meshes.append(mesh)
        corners.append(own)
        hints.append(carry_hints(subject, settings, new))
    symmetry = "none" if requests[0][1].symmetry == "none" else "auto"
    layouts = pelt_meshes(meshes, hints, PELT_MARGIN, symmetry, whole.span(mark, 0.6))
    members = []
    for (index, look), own, layout in zip(looks.items(), corners, layouts, strict=True):
        new, scale = results[index].remesh, requests[index][0].scale
        uvs = np.empty((new.faces.size, 2))
        uvs[own] = layout.uvs
        new = replace(new, uvs=uvs.reshape(new.uvs.shape))
        results[index] = results[index]._replace(remesh=new, uv_report=layout.report)
        target = make_target(*as_shown(new, requests[index][1]), scale, whole.span(0.6, 0.6))
        members.append(Member(look, target, scale))
    return Kit(results, bake_atlas(members, whole.span(0.6, 1)), list(looks))
