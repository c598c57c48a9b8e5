"""Round Copy, with the look of a fused one."""

from __future__ import annotations

from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from ..mesh.geometry import area_vectors, unit
from ..mesh.input import Mesh, validate_mesh
from ..mesh.topology import find_edges, find_twins, halfedge_ends
from ..progress import Progress, ProgressCallback
from ..rounding.round_copy import RoundCopy, make_round_copy
from ..settings import PELT_MARGIN, MapSettings, RoundSettings
from ..support.arrays import Floats, Ints
from ..textures.baking.look import Baked
from ..unwrapping.pelt.pelting import pelt_meshes
from .baking import bake_faces
from .mapping import Mapping, build_mapping
from .stored import StoredMap, pack
from .subject import NO_EDGES, Subject

CREASE = np.radians(35)  # from this dihedral angle, a fused skin is shaded sharp


class Rounded(NamedTuple):
    copy: RoundCopy
    mapping: Mapping  # of the copy. A fused one has UVs of its own
    sharp: Ints  # (k, 2) a fused copy's creases
    baked: Baked | None


def round_subject(
    subject: Subject,
    settings: RoundSettings,
    signatures: Floats | None = None,
    progress: ProgressCallback | None = None,
) -> Rounded:
    """The subject's round copy. `signatures` are those of `make_round_copy`. If the subject has a
    look, that is baked into a pelt of the copy."""
    whole, mark = Progress(progress), 0.5 if subject.look else 1
    copy = make_round_copy(
        validate_mesh(*subject.mesh), settings, whole.span(0, mark), True, signatures
    )
    mesh, options = (
        copy.spheres.surface.mesh,
        MapSettings(handles="cut", symmetry=settings.symmetry),
    )
    stored = StoredMap(*pack(copy.spheres), asdict(options), copy.report.as_dict())
    mapping = build_mapping(copy.spheres, stored, subject.scale, mesh)
    if not subject.look:
        return Rounded(copy, mapping, NO_EDGES, None)
    hints, sharp = subject.hints(upright=False, use_seams=False), _find_creases(mesh)
    uvs, report = pelt_meshes([mesh], [hints], PELT_MARGIN, "none", whole.span(0.5, 0.75))[0]
    baked = bake_faces(
        subject.look, copy.vertices, copy.faces, uvs, sharp, subject.scale, whole.span(0.75, 1)
    )
    return Rounded(copy, mapping._replace(uvs=uvs, uv_report=report), sharp, baked)


def _find_creases(mesh: Mesh) -> Ints:
    normals, twins = (
        unit(area_vectors(mesh.vertices, mesh.triangles)),
        find_twins(find_edges(mesh.triangles)),
    )
    cosines = (normals.repeat(3, axis=0) * normals[twins // 3]).sum(axis=1)
    creased = (twins > np.arange(len(twins))) & (cosines < np.cos(CREASE))
    return np.column_stack(halfedge_ends(mesh.triangles))[creased]
