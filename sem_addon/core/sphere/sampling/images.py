"""Geometry images: the surface as a square grid of positions, and the way back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import MeshError, explain_memory
from ...mesh.geometry import AHEAD, unit, vertex_normals
from ...mesh.topology import compact
from ...progress import Progress, ProgressCallback
from ...settings import ImageSettings
from ...support.arrays import Floats, Ints
from ..parameterize import SphereMap, Spheres
from .octahedron import from_square
from .sampler import Sampler

ROWS = 64  # sampled at once


class GeometryImage(NamedTuple):
    """Indexed [row, column], row 0 at the bottom. The centre is the sphere's +z, all four corners
    are -z, and each border is mirrored about its middle."""

    positions: Floats  # (size, size, 3)
    normals: Floats


def geometry_image(
    sphere: SphereMap, size: int = ImageSettings.size, *, progress: ProgressCallback | None = None
) -> GeometryImage:
    """Sample a mesh of one part in the equal-area octahedral layout. Holes come out capped."""
    return sample_image(sphere.spheres, ImageSettings(size), Progress(progress))


@explain_memory()
def sample_image(spheres: Spheres, settings: ImageSettings, progress: Progress) -> GeometryImage:
    """`geometry_image` for spheres that are already solved."""
    if len(spheres.points) > 1:
        raise MeshError(
            f"A geometry image holds one surface, and this mesh has {len(spheres.points)} separate "
            "parts. Use Mesh > Separate > By Loose Parts, and make an image of each."
        )
    spheres.require_fold_free()
    sampler = Sampler(spheres)
    size = settings.size
    part = sampler.part
    values = np.hstack([part.vertices, vertex_normals(part.vertices, part.triangles)])
    steps = np.linspace(-1, 1, size)
    image = np.empty((size, size, 6))
    for row in range(0, size, ROWS):
        progress.span(0, 1, "Sampling the image")(row / size)
        square = np.stack(np.meshgrid(steps, steps[row : row + ROWS]), axis=2).reshape(-1, 2)
        image[row : row + ROWS] = sampler.values(values, from_square(square)).reshape(-1, size, 6)
    return GeometryImage(image[..., :3], unit(image[..., 3:]))


def mesh_from_image(positions: ArrayLike) -> tuple[Floats, Ints]:
    """The vertices and outward triangles of the closed mesh that a position image holds."""
    image = np.asarray(positions, float)
    if image.ndim != 3 or image.shape[1:] != (len(image), 3) or len(image) < 5:
        raise MeshError(
            f"A geometry image has shape (size, size, 3) from size 5, not {image.shape}."
        )
    if not np.isfinite(image).all():
        raise MeshError("This image has pixels that are not finite. Use a position image.")
    size = len(image)
    pixels = np.arange(size * size).reshape(size, size)
    for border in pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]:
        border[:] = np.minimum(border, border[::-1])
    image = image.reshape(-1, 3)
    if abs(image - image[pixels.ravel()]).max() > 0.01 * np.ptp(image, axis=0).max():
        raise MeshError(
            "This image's borders are not mirrored, so it is no octahedral geometry image."
        )

    # Each cell is cut parallel to the octahedron's equator, so that the borders' folds stay sound.
    cells = np.stack([pixels[:-1, :-1], pixels[:-1, 1:], pixels[1:, 1:], pixels[1:, :-1]], axis=2)
    upper = np.arange(size - 1) >= (size - 1) / 2
    cells = np.where((upper[:, None] == upper)[..., None], np.roll(cells, 1, axis=2), cells)
    triangles = cells[..., [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    used, triangles = compact(triangles[(triangles != triangles[:, AHEAD]).all(axis=1)])
    return image[used], triangles
