"""Giving the islands of a symmetric surface exactly mirrored shapes."""

from __future__ import annotations

import numpy as np

from ...support.arrays import Complexes
from .cut_mesh import CutMesh


def symmetrize_islands(mesh: CutMesh, uv: Complexes) -> tuple[Complexes, Complexes]:
    """The positions nearest to `uv` (size,) at which each vertex's partner lies across the
    imaginary axis, and the rotation (size,) that took each vertex there, by Procrustes' method."""
    if (partners := mesh.partners) is None:
        return uv, np.ones(len(uv))
    island_of = mesh.island_of
    uv = uv - mesh.means(uv)[island_of]
    turns = np.exp(-0.5j * np.angle(-mesh.means(uv * uv[partners])))
    turns = turns[island_of]
    return (uv * turns - (uv * turns)[partners].conj()) / 2, turns
