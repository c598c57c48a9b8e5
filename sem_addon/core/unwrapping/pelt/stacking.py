"""Finding the islands that can lie on others: those of repeated parts, and mirror images."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...mesh.halfedge import label_components
from ...mesh.input import Mesh
from ...mesh.topology import mask_of, pair_keys, stable_order
from ...support.arrays import Bools, Floats, Ints
from ...support.segments import Segments
from .flattening.islands import FlatMesh
from .surface_mesh import SurfaceMesh

CONGRUENT = 1e-3  # of a part's size: the most that a vertex of its copy may be off


class Stacks(NamedTuple):
    """Of several flat meshes, whose c corners and i islands are laid end to end."""

    leaders: Ints  # (c,) the corner whose UV each one takes, or itself
    following: Bools  # (i,) the islands that need no place of their own


class _Part(NamedTuple):
    corners: Ints  # (k,) of its triangles
    keys: Ints  # (k,) for each, its polygon and its vertex as numbered within the part
    points: Floats  # (j, 3) of those vertices, about their mean
    factor: float  # its painted density


def find_stacks(meshes: Sequence[Mesh], flats: Sequence[FlatMesh]) -> Stacks:
    """Let each copy of a part follow the first, and of two mirrored islands the later one."""
    starts = Segments([flat.mesh.triangles.size for flat in flats]).starts
    copies = np.arange(sum(flat.mesh.triangles.size for flat in flats))
    images = copies.copy()
    known: dict[bytes, list[_Part]] = {}
    for mesh, flat, start in zip(meshes, flats, starts, strict=True):
        for part in _list_parts(mesh, flat.mesh.surface, start):
            rivals = known.setdefault(np.unique(part.keys).tobytes(), [])
            if (first := next((each for each in rivals if _is_copy(part, each)), None)) is None:
                rivals.append(part)
            else:
                order = np.argsort(first.keys)
                copies[part.corners] = first.corners[order][
                    first.keys[order].searchsorted(part.keys)
                ]

    is_copy = copies != np.arange(len(copies))
    following = []
    for (cut, _), start in zip(flats, starts, strict=True):
        own = start + np.arange(cut.triangles.size)
        islands = cut.island_of[cut.tails]
        follows = mask_of(islands[is_copy[own]], cut.count)
        if cut.partners is not None:
            corner_at = np.empty(cut.size, np.int64)
            corner_at[cut.tails] = own
            partners = cut.partners[cut.tails]
            theirs = cut.island_of[partners]
            mirrored = (theirs < islands) & ~follows[islands] & ~follows[theirs]
            images[own[mirrored]] = corner_at[partners[mirrored]]
            follows[islands[mirrored]] = True
        following.append(follows)
    return Stacks(images[copies], np.concatenate(following))


def _list_parts(mesh: Mesh, surface: SurfaceMesh, start: int) -> Iterator[_Part]:
    """Yield the connected parts, with their corners counted from `start`."""
    labels = label_components(surface.twins).repeat(3)
    for corners in Segments(np.bincount(labels)).split(stable_order(labels)):
        given = surface.corners.ravel()[corners]
        used, vertices = np.unique(mesh.triangles.ravel()[given], return_inverse=True)
        polygons = np.unique(mesh.polygons[given // 3], return_inverse=True)[1]
        points = mesh.vertices[used] - mesh.vertices[used].mean(axis=0)
        factor = surface.factors[corners // 3].mean()
        yield _Part(start + corners, pair_keys(polygons, vertices, len(used)), points, factor)


def _is_copy(part: _Part, other: _Part) -> bool:
    """Tell whether a rotation or a reflection takes one part onto the other, vertex for vertex."""
    left, _, right = np.linalg.svd(part.points.T @ other.points)
    misses = abs(part.points @ left @ right - other.points)
    is_congruent = misses.max() < CONGRUENT * abs(other.points).max()
    return bool(is_congruent and np.isclose(part.factor, other.factor, rtol=0.05))
