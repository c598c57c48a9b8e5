"""The UVs of a whole mapped surface."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..errors import MeshError, SolverError, explain_memory
from ..geometry import perimeters, tangent_frames, unit
from ..optimize.refine import FLOAT32
from ..progress import Progress, ProgressCallback
from ..report import measure_faces
from ..settings import LayoutSettings
from ..sphere_map import SphereMap, Spheres
from ..surface.part import Part
from ..surface.symmetry import Pairing
from .atlas import atlas, large_opening, mirrored_atlas
from .figures import Layout, described
from .mirrored import mirror_corners, mirrored_spheres, on_mirror
from .overlaps import turns
from .packing.cells import pack
from .pelt.pelting import pelt_meshes
from .world_map import world_map

GOOD_SHEAR, GOOD_ERROR = 1.6, 0.03  # up to these, "auto" keeps the atlas
HOPELESS = 1.6  # the atlas of a sphere with more shear is not tried


def unwrap(
    sphere: SphereMap,
    uv_layout: str = LayoutSettings.uv_layout,
    *,
    pole: str | int = LayoutSettings.pole,
    seam: str | int = LayoutSettings.seam,
    margin: float = LayoutSettings.margin,
    progress: ProgressCallback | None = None,
) -> Floats:
    """UVs (m, 3, 2) for the corners of the input's triangles; (0, 0) on a skipped part.

    `uv_layout` is "atlas", "cylindrical", "equirectangular", "pelt" or "auto". `pole` and `seam`
    are an axis ("x", "neg_x", ...) or a vertex index. Corners of one polygon at one vertex get
    one UV.
    """
    kinds = [place if isinstance(place, str) else "vertex" for place in (pole, seam)]
    vertices = [-1 if isinstance(place, str) else place for place in (pole, seam)]
    settings = LayoutSettings(uv_layout, kinds[0], kinds[1], vertices[0], vertices[1], margin)
    if settings.uv_layout == "none":
        raise ValueError("uv_layout must name a layout, such as atlas or pelt, not 'none'.")
    sphere._spheres.require_fold_free()
    return make_layout(sphere._spheres, settings, Progress(progress)).uvs


def make_layout(
    spheres: Spheres,
    settings: LayoutSettings,
    progress: Progress,
    seams: Ints | None = None,
    symmetry: str = "none",
) -> Layout:
    """Any layout, with its figures. Only a pelt keeps `seams` (k, 2), so "auto" then takes it."""
    mesh, name = spheres.surface.mesh, settings.uv_layout
    seams = seams if seams is not None and settings.use_seams else np.zeros((0, 2), np.int64)
    if name not in ("pelt", "auto"):
        return described(mesh, lay_out(spheres, settings, progress), name)
    if name == "auto" and not len(seams) and _suits_an_atlas(spheres):
        with suppress(SolverError, MeshError):
            uvs = lay_out(spheres, replace(settings, uv_layout="atlas"), progress.span(0, 0.5))
            found = described(mesh, uvs, "atlas")
            if found.report.shear <= GOOD_SHEAR and found.report.weighted_sd <= GOOD_ERROR:
                return found
        progress = progress.span(0.5, 1)
    return pelt_meshes([mesh], [seams], settings.margin, symmetry, progress)[0]


def _suits_an_atlas(spheres: Spheres) -> bool:
    """Whether every face has a place on a sphere of little shear."""
    if spheres.surface.refusals or not spheres.is_fold_free():
        return False
    faces = [measure_faces(part, points) for part, points in spheres.pairs()]
    weights = np.concatenate([each.areas * each.counts for each in faces])
    logs = np.concatenate([each.shear for each in faces])
    return bool(np.average(logs, weights=weights) < np.log(HOPELESS))


@explain_memory()
def lay_out(spheres: Spheres, settings: LayoutSettings, progress: Progress) -> Floats:
    surface, is_atlas = spheres.surface, settings.uv_layout == "atlas"
    areas = np.array([part.due.sum() for part in surface.parts])
    cells = pack(areas, settings.margin) if is_atlas else np.tile([0, 0, 1, 1], (len(areas), 1))
    marks = surface.offsets / surface.offsets[-1]
    islands: list[Floats] = []
    for index, pairing in enumerate(mirrored_spheres(spheres)):
        span = progress.span(marks[index], marks[index + 1], "Laying out UVs")
        span()
        island, size = None, cells[index, 2:]
        if pairing is not None and pairing.part < index:
            other = islands[pairing.part] / cells[pairing.part, 2:]
            island = _reflected(surface.parts[index], surface.parts[pairing.part], pairing, other)
            island = island * size if _covers_as(island, other) else None
        elif pairing is not None and pairing.part == index:
            island = _symmetric_island(spheres, pairing, settings, size, span)
        if island is None or not _survives_rounding(island):
            island = _island(spheres, index, settings, size, span)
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
    spheres: Spheres, index: int, settings: LayoutSettings, size: Floats, progress: Progress
) -> Floats:
    part, points = spheres.surface.parts[index], spheres.points[index]
    pole, seam = directions(spheres, index, settings)
    if settings.uv_layout != "atlas":
        equal_area = settings.uv_layout == "cylindrical"
        return world_map(part, points @ frame(pole, seam).T, equal_area, progress)
    if (opening := large_opening(part)) is not None:
        pole = -points[opening]
    return atlas(part, points @ frame(pole, seam).T, size, _may_turn(settings), progress)


def _symmetric_island(
    spheres: Spheres, pairing: Pairing, settings: LayoutSettings, size: Floats, progress: Progress
) -> Floats | None:
    """An island that mirrors itself, unless the chosen pole or seam or the mesh rules that out."""
    (index, partners), mirror = pairing, spheres.surface.mirror
    part, points = spheres.surface.parts[index], spheres.points[index]
    pole, seam = directions(spheres, index, settings)
    opening = large_opening(part) if settings.uv_layout == "atlas" else None
    if opening is not None and partners[opening] == opening:
        pole = -points[opening]
    if mirror is None or not (chosen := on_mirror(pole, seam, mirror.axis, _may_turn(settings))):
        return None
    points = points @ frame(*chosen).T
    with suppress(SolverError):
        if settings.uv_layout == "atlas":
            return mirrored_atlas(part, points, size, partners, progress)
        equal_area = settings.uv_layout == "cylindrical"
        island = world_map(part, points, equal_area, progress, partners)
        mean = (island + _reflected(part, part, pairing, island)) / 2
        return mean if _survives_rounding(mean) and _covers_as(mean, island) else island
    return None


def _reflected(part: Part, image: Part, pairing: Pairing, island: Floats) -> Floats:
    """An island of the `image` in the unit square, mirrored for the part's corners."""
    corners = mirror_corners(part.real, image.real, pairing.partners)
    return island.reshape(-1, 2)[corners] * [-1, 1] + [1, 0]


def _covers_as(island: Floats, other: Floats) -> bool:
    return bool(abs(_signed_areas(island).sum() / _signed_areas(other).sum() - 1) < 0.02)


def _survives_rounding(island: Floats) -> bool:
    return bool((2 * _signed_areas(island) > FLOAT32 * perimeters(island.T)).all())


def _may_turn(settings: LayoutSettings) -> bool:
    return (settings.pole, settings.seam) == (LayoutSettings.pole, LayoutSettings.seam)


def directions(spheres: Spheres, index: int, settings: LayoutSettings) -> list[Floats]:
    """Where the pole and the seam lie on one part's sphere. A chosen vertex sets them on its own
    part, and the others take the default axis."""
    surface, found = spheres.surface, []
    for name in "pole", "seam":
        place, vertex = getattr(settings, name), getattr(settings, f"{name}_vertex")
        if place == "vertex":
            if not 0 <= vertex < len(surface.mesh.vertices):
                raise MeshError(
                    f"The {name} cannot go to vertex {vertex}: there is no such vertex."
                )
            own = surface.vertex_sources[vertex] - surface.offsets[index]
            if 0 <= own < len(spheres.points[index]):
                found.append(spheres.points[index][own])
                continue
            place = getattr(LayoutSettings, name)
        found.append(np.eye(3)["xyz".index(place[-1])] * (-1 if place.startswith("neg") else 1))
    return found


def frame(pole: Floats, seam: Floats) -> Floats:
    """The rotation that takes the pole to +z, and the seam into the half-plane of -x."""
    back: Floats = seam - (seam @ pole) * pole
    x = -unit(back) if np.linalg.norm(back) > 1e-6 else tangent_frames(pole[None])[0, :, 0]
    return np.array([x, np.cross(pole, x), pole])


def _signed_areas(corners: Floats) -> Floats:
    return turns(*corners.transpose(1, 0, 2)) / 2
