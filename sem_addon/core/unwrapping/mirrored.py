"""What the sphere's layouts need to be as symmetric as the sphere."""

from __future__ import annotations

import numpy as np

from ..mesh.symmetry import Symmetry
from ..repair.symmetry import pair_parts
from ..sphere.parameterize import Spheres
from ..support.arrays import Floats

EXACT = 1e-6  # on the unit sphere, stored in single precision


def pair_mirrored_spheres(spheres: Spheres) -> Symmetry:
    """Pair the parts whose spheres are each other's mirror images."""
    symmetry = pair_parts(spheres.surface.parts, spheres.surface.mirror)
    points = np.concatenate(spheres.points)
    images = symmetry.plane._replace(centre=0).reflect(points[symmetry.partners])
    gaps = spheres.surface.union.points.max(abs(images - points).max(axis=1))
    return symmetry.without_parts(gaps > EXACT)


def on_mirror(pole: Floats, seam: Floats, axis: int, may_turn: bool) -> list[Floats] | None:
    """Find the pole and the seam within the mirror plane, or None if they were chosen off it."""
    normal = np.eye(3)[axis]
    if max(abs(pole[axis]), abs(seam[axis])) > EXACT and not may_turn:
        return None
    pole = pole if abs(pole[axis]) <= EXACT else np.roll(normal, 2)
    pole, seam = pole * (1 - normal), seam * (1 - normal)
    return [pole, seam if np.linalg.norm(np.cross(pole, seam)) > 1e-3 else np.cross(pole, normal)]
