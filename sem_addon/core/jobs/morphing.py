"""Morph to Target, with the target's textures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..morphing.morphing import IN_PLACE, Morph, morph_spheres
from ..progress import ProgressCallback
from ..settings import (
    MorphSettings,
)
from ..support.arrays import Floats, Ints
from ..textures.matching import project_target
from ..textures.transfer import transfer_textures
from .spheres import sphere_to_sample
from .subject import Subject, blame, split_progress


class Morphed(NamedTuple):
    morph: Morph
    images: list[Floats]  # the target's textures in the source's UVs
    beneath: Ints


def morph(
    source: Subject,
    target: Subject,
    landmarks: Ints,
    settings: MorphSettings = MorphSettings(),
    uvs: Floats | None = None,
    exempt: Floats | None = None,
    placement: Floats = IN_PLACE,
    progress: ProgressCallback | None = None,
) -> Morphed:
    """The target's textures, if it has any, are carried into the source's `uvs` (m, 3, 2).

    `placement` (4, 4) takes the source's mesh to where it stands beside the target's.
    """
    whole, painting = split_progress(progress, target)
    solved = 0.4 if settings.fit else 0.7
    start = sphere_to_sample(source, settings.handles, settings.symmetry, whole.span(0, solved / 2))
    with blame(f'The target "{target.name}" cannot be a sphere.'):
        end = sphere_to_sample(target, settings.handles, "none", whole.span(solved / 2, solved))
    result = morph_spheres(
        start, end, landmarks, whole.span(solved, 1), settings, exempt, placement
    )
    if (textured := target.textured) is None or uvs is None:
        return Morphed(result, [], np.zeros(0, np.int64))
    mesh = source.mesh._replace(vertices=result.positions @ np.linalg.inv(target.scale))
    below = result.samples.triangles[mesh.triangles[:, 0]]
    onto = project_target(textured, mesh, uvs, below, np.ones(len(uvs), bool), source.sharp)
    beneath = onto.match(np.arange(len(uvs)), np.full((len(uvs), 3), 1 / 3))[0]
    return Morphed(result, transfer_textures(textured, onto, painting), beneath)
