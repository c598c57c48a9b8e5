"""What the sphere's layouts need to be as symmetric as the sphere."""

from __future__ import annotations

import numpy as np

from ..mesh.topology import halfedge_ends, lookup, next_halfedge, pair_keys
from ..repair.symmetry import Pairing, pair_parts
from ..sphere.parameterize import Spheres
from ..support.arrays import Floats, Ints

EXACT = 1e-6  # on the unit sphere, stored in single precision


def pair_mirrored_spheres(spheres: Spheres) -> list[Pairing | None]:
    """The pairing of each part whose sphere is the mirror image of its partner's."""
    mirror = spheres.surface.mirror
    pairings = pair_parts(spheres.surface.parts, mirror)
    for index, pairing in enumerate(pairings):
        if mirror and pairing:
            images = mirror._replace(centre=0).reflect(spheres.points[pairing.part])
            if abs(images[pairing.partners] - spheres.points[index]).max() > EXACT:
                pairings[index] = None
    return pairings


def on_mirror(pole: Floats, seam: Floats, axis: int, may_turn: bool) -> list[Floats] | None:
    """The pole and the seam within the mirror plane, or None if they were chosen off it."""
    normal = np.eye(3)[axis]
    if max(abs(pole[axis]), abs(seam[axis])) > EXACT and not may_turn:
        return None
    pole = pole if abs(pole[axis]) <= EXACT else np.roll(normal, 2)
    pole, seam = pole * (1 - normal), seam * (1 - normal)
    return [pole, seam if np.linalg.norm(np.cross(pole, seam)) > 1e-3 else np.cross(pole, normal)]


def mirror_corners(triangles: Ints, images: Ints, partners: Ints) -> Ints:
    """For each corner of `triangles` (m, 3), one of `images.ravel()` that mirrors it.

    The two may cut their polygons differently. Where the corner has an edge with an image, it is
    the corner at that edge, and so on the same side of any seam.
    """
    size = len(partners)
    known = pair_keys(*halfedge_ends(images), size)
    tails, heads = (partners[ends] for ends in halfedge_ends(triangles))
    found = lookup(known, pair_keys(heads, tails, size))
    corners = np.where(found < 0, -1, next_halfedge(found))
    ends = next_halfedge(np.flatnonzero(found >= 0))
    corners[ends] = found[found >= 0]
    own = pair_keys(*halfedge_ends(triangles), size)
    while (waiting := np.flatnonzero(corners < 0)).size:  # go by the neighbour across a diagonal
        across = lookup(own, own[waiting] % size * size + own[waiting] // size)
        corners[waiting] = np.where(across < 0, -1, corners[next_halfedge(across)])
        if (corners[waiting] < 0).all():
            corners[waiting] = lookup(images.ravel(), tails[waiting])
    return corners.reshape(-1, 3)
