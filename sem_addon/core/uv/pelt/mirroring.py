"""Giving the islands of a symmetric hide exactly mirrored shapes."""

from __future__ import annotations

import numpy as np

from ...support.arrays import Complexes, Ints
from .cut_mesh import CutMesh


def mirror_vertices(mesh: CutMesh) -> Ints | None:
    """The mirror image of each vertex, if the hide and its cuts are symmetric."""
    if (images := mesh.surface.images) is None:
        return None
    halfedges = np.flatnonzero(images >= 0)
    partners = np.full(mesh.size, -1)
    partners[mesh.tails[halfedges]] = mesh.heads[images[halfedges]]
    return partners if (partners[partners] == np.arange(mesh.size)).all() else None


def symmetrize_islands(mesh: CutMesh, uv: Complexes) -> tuple[Complexes, Complexes]:
    """The nearest places at which each vertex's partner lies across the imaginary axis, and
    the turn that took each vertex there."""
    if (partners := mirror_vertices(mesh)) is None:
        return uv, np.ones(len(uv))
    island_of = mesh.island_of
    uv = uv - mesh.means(uv)[island_of]
    turns = np.exp(-0.5j * np.angle(-mesh.means(uv * uv[partners])))
    turns = turns[island_of]
    return (uv * turns - (uv * turns)[partners].conj()) / 2, turns
