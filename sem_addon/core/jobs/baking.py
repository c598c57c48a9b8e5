"""Bake, onto a mesh of the user's or onto a new one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import area_vectors
from ..mesh.input import Mesh
from ..progress import Progress, ProgressCallback
from ..settings import UnwrapSettings
from ..sphere.sampling.grids import fan_triangles
from ..support.arrays import Floats, Ints
from ..textures.baking.atlas import Member, bake_atlas
from ..textures.baking.baking import bake
from ..textures.baking.look import Baked, BakeSource
from ..textures.frames import shading_normals
from ..textures.transfer import TargetMesh
from .subject import Subject
from .unwrapping import Unwrapped, unwrap

UNWRAPPING = UnwrapSettings(use_seams=True, upright=True)
Shown = tuple[Mesh, Floats, Floats | None]  # a local mesh, corner normals (m, 3, 3) and UVs
Target = Shown | Callable[[Floats, Progress], Shown]


class BakedOnto(NamedTuple):
    baked: Baked
    pelt: Unwrapped | None  # if the target had no UVs


def bake_onto(
    subject: Subject,
    source: BakeSource,
    target: Target,
    progress: ProgressCallback | None = None,
) -> BakedOnto:
    """Bake onto a subject, given as it renders. Without UVs, it gets a pelt.

    If its modifiers then have to carry those, `target` is a function that applies them.
    """
    whole, pelt = Progress(progress), None
    if callable(target) or target[2] is None:
        [pelt] = unwrap([subject._replace(look=source)], UNWRAPPING, whole.span(0, 0.25).forward)
        span = whole.span(0.25, 0.3, "Applying modifiers")
        target = _with_uvs(target, pelt.uvs, span)
    mesh, normals, uvs = target
    assert uvs is not None
    span = whole.span(0.3 if pelt else 0, 1)
    return BakedOnto(bake(source, TargetMesh(mesh, normals, uvs), subject.scale, span), pelt)


def unwrap_and_bake(
    subjects: Sequence[Subject],
    settings: UnwrapSettings,
    targets: Sequence[Target],
    progress: ProgressCallback | None = None,
) -> list[Unwrapped]:
    """Make pelts in one square, and bake each subject's `look` into one atlas.

    The `targets` are as in `bake_onto`, without UVs.
    """
    whole = Progress(progress)
    pelts = unwrap(subjects, settings, whole.span(0, 0.4).forward)
    members = []
    for subject, target, pelt in zip(subjects, targets, pelts, strict=True):
        mesh, normals, uvs = _with_uvs(target, pelt.uvs, whole.span(0.3, 0.3, "Applying modifiers"))
        assert subject.look is not None and uvs is not None
        members.append(Member(subject.look, TargetMesh(mesh, normals, uvs), subject.scale))
    baked = bake_atlas(members, whole.span(0.3, 1))
    return [pelt._replace(baked=baked) for pelt in pelts]


def _with_uvs(target: Target, uvs: Floats, progress: Progress) -> Shown:
    return target(uvs, progress) if callable(target) else (*target[:2], uvs)


def bake_faces(
    source: BakeSource,
    vertices: Floats,
    faces: Ints,
    uvs: Floats,
    sharp: Ints,
    scale: Floats,
    progress: Progress,
) -> Baked:
    """Bake onto the new mesh that `make_target` describes."""
    return bake(source, make_target(vertices, faces, uvs, sharp, scale, progress), scale, progress)


def make_target(
    vertices: Floats, faces: Ints, uvs: Floats, sharp: Ints, scale: Floats, progress: Progress
) -> TargetMesh:
    """Describe a new mesh that will be shaded smooth, but for its `sharp` edges (j, 2).

    The `vertices` (n, 3) stand where the source does, and are the new object's local ones times
    `scale` (3, 3). `faces` are (k, 3) or (k, 4), and `uvs` (k, 3, 2) or (k, 4, 2).
    """
    local = vertices @ np.linalg.inv(scale)
    corners, polygons = fan_triangles(faces)
    if faces.shape[1] == 4:  # Blender cuts along the other diagonal if the halves would face apart
        halves = area_vectors(local, faces.ravel()[corners]).reshape(-1, 2, 3)
        apart = np.flatnonzero((halves[:, 0] * halves[:, 1]).sum(axis=1) < 0)
        corners.reshape(-1, 2, 3)[apart] = 4 * apart[:, None, None] + [[0, 1, 3], [1, 2, 3]]
    mesh = Mesh(local, faces.ravel()[corners], polygons)
    normals = shading_normals(mesh, np.ones(len(corners), bool), sharp, progress)
    return TargetMesh(mesh, normals, uvs.reshape(-1, 2)[corners])
