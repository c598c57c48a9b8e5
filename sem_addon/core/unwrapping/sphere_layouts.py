"""The atlas or a world map for every part of a surface, mirrored where the spheres are."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..errors import MeshError, SolverError, explain_memory
from ..mesh.geometry import perimeters, tangent_frames, unit
from ..mesh.input import Mesh
from ..mesh.symmetry import Symmetry
from ..optimize.refine import FLOAT32
from ..progress import Progress
from ..repair.part import Part
from ..settings import LayoutSettings
from ..sphere.parameterize import Spheres
from ..support.arrays import Floats
from .atlas import USUAL, AtlasTuning, atlas, large_opening, mirrored_atlas
from .mirrored import on_mirror, pair_mirrored_spheres
from .overlaps import doubled_areas
from .packing.cells import pack
from .world_map import world_map


def require_places(mesh: Mesh, settings: LayoutSettings) -> None:
    """Refuse a pole or a seam at a vertex that the mesh does not have."""
    for name in "pole", "seam":
        vertex = getattr(settings, f"{name}_vertex")
        if getattr(settings, name) == "vertex" and not 0 <= vertex < len(mesh.vertices):
            raise MeshError(f"The {name} cannot go to vertex {vertex}: there is no such vertex.")


@explain_memory()
def lay_out(
    spheres: Spheres, settings: LayoutSettings, progress: Progress, tuning: AtlasTuning = USUAL
) -> Floats:
    """Lay out corner UVs (m, 3, 2) of the input's triangles: an atlas cell or a world map for each
    part."""
    require_places(spheres.surface.mesh, settings)
    surface = spheres.surface
    is_atlas = settings.uv_layout == "atlas"
    areas = np.array([part.target_areas.sum() for part in surface.parts])
    cells = pack(areas, settings.margin) if is_atlas else np.tile([0, 0, 1, 1], (len(areas), 1))
    marks = surface.offsets / surface.offsets[-1]
    islands: list[Floats] = []
    symmetry = pair_mirrored_spheres(spheres)
    for index, image in enumerate(symmetry.part_images):
        span = progress.span(marks[index], marks[index + 1], "Laying out UVs")
        span()
        island = None
        size = cells[index, 2:]
        if 0 <= image < index:
            other = islands[image] / cells[image, 2:]
            island = _reflect(
                surface.parts[index], surface.parts[image], symmetry.of_part(index), other
            )
            island = island * size if _covers_as(island, other) else None
        elif image == index:
            island = _symmetric_island(
                spheres, index, symmetry.of_part(index), settings, size, tuning, span
            )
        if island is None or not _survives_rounding(island):
            island = _island(spheres, index, settings, size, tuning, span)
        islands.append(island)

    if is_atlas:  # caps and padding took a little more of some cells than of others
        densities = np.array([_signed_areas(island).sum() for island in islands]) / areas
        scales = np.sqrt(densities.min() / densities)
        islands = [island * scale for island, scale in zip(islands, scales, strict=True)]
    for part, island, (x, y, width, _) in zip(surface.parts, islands, cells, strict=True):
        if part.inside_out:  # its user looks at it from within
            island[..., 0] = width - island[..., 0]
        island += x, y
        if is_atlas:
            np.clip(island, 0, 1, out=island)
        rounded = _signed_areas(island.astype(np.float32).astype(float))
        if not (rounded * (-1 if part.inside_out else 1) > 0).all():
            raise SolverError("The UVs failed their check for flipped faces. Choose another pole.")
    return surface.per_corner(islands, 0.0)


def _island(
    spheres: Spheres,
    index: int,
    settings: LayoutSettings,
    size: Floats,
    tuning: AtlasTuning,
    progress: Progress,
) -> Floats:
    part = spheres.surface.parts[index]
    points = spheres.points[index]
    pole, seam = _directions(spheres, index, settings)
    if settings.uv_layout != "atlas":
        equal_area = settings.uv_layout == "cylindrical"
        return world_map(part, points @ _frame(pole, seam).T, equal_area, progress)
    if (opening := large_opening(part)) is not None:
        pole = -points[opening]
    return atlas(part, points @ _frame(pole, seam).T, size, _may_turn(settings), tuning, progress)


def _symmetric_island(
    spheres: Spheres,
    index: int,
    symmetry: Symmetry,
    settings: LayoutSettings,
    size: Floats,
    tuning: AtlasTuning,
    progress: Progress,
) -> Floats | None:
    """Lay out an island that mirrors itself, unless the chosen pole or seam or the mesh rules that
    out."""
    partners, mirror = symmetry.partners, symmetry.plane
    part = spheres.surface.parts[index]
    points = spheres.points[index]
    pole, seam = _directions(spheres, index, settings)
    opening = large_opening(part) if settings.uv_layout == "atlas" else None
    if opening is not None and partners[opening] == opening:
        pole = -points[opening]
    if not (chosen := on_mirror(pole, seam, mirror.axis, _may_turn(settings))):
        return None
    points = points @ _frame(*chosen).T
    with suppress(SolverError):
        if settings.uv_layout == "atlas":
            return mirrored_atlas(part, points, size, partners, tuning, progress)
        equal_area = settings.uv_layout == "cylindrical"
        island = world_map(part, points, equal_area, progress, partners)
        mean = (island + _reflect(part, part, symmetry, island)) / 2
        return mean if _survives_rounding(mean) and _covers_as(mean, island) else island
    return None


def _reflect(part: Part, image: Part, symmetry: Symmetry, island: Floats) -> Floats:
    """Return an island of the `image` in the unit square, mirrored for the part's corners."""
    corners = symmetry.corner_images(part.real, image.real)
    return island.reshape(-1, 2)[corners] * [-1, 1] + [1, 0]


def _covers_as(island: Floats, other: Floats) -> bool:
    return bool(abs(_signed_areas(island).sum() / _signed_areas(other).sum() - 1) < 0.02)


def _survives_rounding(island: Floats) -> bool:
    return bool((2 * _signed_areas(island) > FLOAT32 * perimeters(island.T)).all())


def _may_turn(settings: LayoutSettings) -> bool:
    return (settings.pole, settings.seam) == (LayoutSettings.pole, LayoutSettings.seam)


def _directions(spheres: Spheres, index: int, settings: LayoutSettings) -> list[Floats]:
    """Find where the pole and the seam lie on one part's sphere. A chosen vertex sets them on its
    own part, and the others take the default axis."""
    surface = spheres.surface
    found = []
    for name in "pole", "seam":
        place = getattr(settings, name)
        vertex = getattr(settings, f"{name}_vertex")
        if place == "vertex":
            own = surface.vertex_sources[vertex] - surface.offsets[index]
            if 0 <= own < len(spheres.points[index]):
                found.append(spheres.points[index][own])
                continue
            place = getattr(LayoutSettings, name)
        found.append(np.eye(3)["xyz".index(place[-1])] * (-1 if place.startswith("neg") else 1))
    return found


def _frame(pole: Floats, seam: Floats) -> Floats:
    """Compute the rotation that takes the pole to +z, and the seam into the half-plane of -x."""
    back: Floats = seam - (seam @ pole) * pole
    x = -unit(back) if np.linalg.norm(back) > 1e-6 else tangent_frames(pole[None])[0, :, 0]
    return np.array([x, np.cross(pole, x), pole])


def _signed_areas(corners: Floats) -> Floats:
    return doubled_areas(*corners.transpose(1, 0, 2)) / 2
