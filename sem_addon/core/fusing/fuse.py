"""Fusing a mesh's parts, overlapping, open or apart, into one closed skin."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import MeshError, Problem, explain_memory, format_count
from ..mesh.geometry import triangle_areas
from ..mesh.input import Mesh
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.queries.samples import Samples
from ..mesh.symmetry import Mirror
from ..mesh.topology import lookup
from ..progress import Progress
from ..repair.symmetry import find_mirror
from ..support.arrays import Bools, Floats, Ints
from . import voxels
from .contouring import place_vertices, triangulate

MAX_VOXELS = 30_000_000
SKIN_QUADS = 19_000  # in a skin, unless more are asked for
QUADS_PER_AREA = 1.35  # of voxel faces on a surface: 1 along the axes, and 1.5 at random
TWO_SIDED = 1.3  # a skin of so many times the mesh's area lies on both sides of much of it


class Fused(NamedTuple):
    mesh: Mesh  # closed, in one piece and wound outwards
    source: Mesh
    nearest: ClosestPointQuery  # on the source
    symmetry: str  # the axis across which it is symmetric, or "none"
    notes: tuple[str, ...]

    def sample(self, points: Floats) -> Samples:
        """The source under points (k, 3) of the skin."""
        found = self.nearest.find(points)
        corners = 3 * found.triangles[:, None] + np.arange(3)
        vertices = self.source.triangles[found.triangles]
        return Samples(found.positions, found.triangles, vertices, found.weights, corners)


@explain_memory()
def fuse_parts(
    mesh: Mesh, gap: float, symmetry: str, progress: Progress, quads: int = SKIN_QUADS
) -> Fused:
    """The outer skin of a mesh, in about twice `quads` triangles.

    It closes openings up to `gap` wide, as a share of the root of the mesh's area. Parts that stay
    apart are bridged. The skin of a mesh with the given symmetry has it too.
    """
    area = float(triangle_areas(mesh.vertices, mesh.triangles).sum())
    if not area > 0:
        cure = "Check its scale, and that its faces are not lines."
        raise MeshError.of(Problem("empty", 0, "This mesh has no area.", cure))
    mirror = find_mirror(mesh.vertices, mesh.triangles, symmetry, mesh.density)
    progress = progress.span(0, 1, "Fusing")
    spacing = np.sqrt(QUADS_PER_AREA * area / quads)
    for span in progress.span(0, 0.3), progress.span(0.3, 0.6):
        origin, shape = _lay_grid(mesh, spacing, gap * np.sqrt(area))
        on_grid = (mesh.vertices - origin) / spacing
        solid, bridges = _solidify(
            on_grid, mesh.triangles, shape, gap * np.sqrt(area) / spacing / 2, mirror, span
        )
        lattice, faces = voxels.extract_boundary(solid)
        # Hidden faces and two-sided sheets make the first guess at the spacing a poor one.
        if span.start > progress.start or 0.85 < len(faces) / quads < 1.1:
            break
        spacing *= max(np.sqrt(len(faces) / quads), (1.1 * shape.prod() / MAX_VOXELS) ** (1 / 3))

    surface = ClosestPointQuery(on_grid, mesh.triangles, progress=progress)
    points = place_vertices(lattice, faces, surface, progress.span(0.6, 0.9))
    progress(0.9)
    triangles = triangulate(points, faces, surface)
    if mirror is not None:
        points, triangles = _symmetrize(points, triangles, lattice, shape, mirror.axis)
    skin = Mesh(points * spacing + origin, triangles, np.arange(len(triangles)))
    notes = []
    if bridges:
        notes.append(f"Joined parts that lie apart with {format_count(bridges, 'thin bridge')}.")
    if triangle_areas(skin.vertices, triangles).sum() > TWO_SIDED * area:
        notes.append(
            "The skin covers both sides of open surfaces. A larger Gap closes their openings."
        )
    axis = "none" if mirror is None else "xyz"[mirror.axis]
    source = ClosestPointQuery(mesh.vertices, mesh.triangles, progress=progress)
    fused = Fused(skin, mesh, source, axis, tuple(notes))
    if mesh.density is None:
        return fused
    density = fused.sample(skin.vertices).interpolate(mesh.density)
    return fused._replace(mesh=skin._replace(density=density))


def _lay_grid(mesh: Mesh, spacing: float, gap: float) -> tuple[Floats, Ints]:
    """The first corner (3,) and the shape (3,) of a grid whose middle is a lattice point, with room
    for the ball that closes the gaps."""
    used = mesh.vertices[np.flatnonzero(np.bincount(mesh.triangles.ravel()))]
    low, high = used.min(axis=0), used.max(axis=0)
    half = np.ceil((high - low + gap) / spacing / 2) + 4
    if (count := (2 * half).prod()) > MAX_VOXELS:
        message = f"Fusing this takes a grid of {count:,.0f} cells. The limit is {MAX_VOXELS:,}."
        cure = "Move far parts closer or leave them out, lower Gap, or ask for fewer faces."
        raise MeshError.of(Problem("too_large", 0, message, cure))
    return (low + high) / 2 - half * spacing, 2 * half.astype(np.int64)


def _solidify(
    vertices: Floats,
    triangles: Ints,
    shape: Ints,
    radius: float,
    mirror: Mirror | None,
    progress: Progress,
) -> tuple[Bools, int]:
    """One solid with a manifold boundary, and how many bridges it took."""

    def with_image(solid: Bools) -> Bools:
        return solid if mirror is None else solid | np.flip(solid, mirror.axis)

    touched = with_image(voxels.voxelize(vertices, triangles, shape, progress.span(0, 0.3)))
    solid = voxels.enclose(touched, radius, progress.span(0.3, 0.7))
    progress(0.7)
    solid, bridges = voxels.bridge(voxels.make_well_composed(solid))
    progress(0.9)
    return voxels.fill_cavities(voxels.make_well_composed(with_image(solid))), bridges


def _symmetrize(
    points: Floats, triangles: Ints, lattice: Ints, shape: Ints, axis: int
) -> tuple[Floats, Ints]:
    """Average each point with its partner's image, and give both sides the same triangles."""
    plane = Mirror(axis, shape[axis] / 2)
    keys, images = (
        np.ravel_multi_index(tuple(each.astype(np.int64).T), tuple(shape))
        for each in (lattice, plane.reflect(lattice))
    )
    partners, half = (
        lookup(keys, images),
        triangles[(lattice[triangles, axis] > plane.centre).any(axis=1)],
    )
    return (points + plane.reflect(points[partners])) / 2, np.vstack(
        [half, partners[half[:, ::-1]]]
    )
