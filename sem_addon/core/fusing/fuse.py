"""Fusing a mesh's parts, overlapping, open or apart, into one closed skin."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import MeshError, Problem, explain_memory, format_count
from ..mesh.geometry import area_vectors, triangle_areas, unit
from ..mesh.input import Mesh
from ..mesh.queries.closest_point import ClosestPointQuery
from ..mesh.queries.samples import Samples
from ..mesh.symmetry import Mirror
from ..mesh.topology import lookup
from ..progress import Progress
from ..repair.cleaning import CLEANING_TUNING, describe_cleaning
from ..repair.symmetry import find_mirror
from ..support.arrays import Bools, Floats, Ints
from . import voxels
from .contouring import place_vertices, triangulate

MAX_VOXELS = 30_000_000
SKIN_QUADS = 19_000  # in a skin, unless more are asked for
QUADS_PER_AREA = 1.35  # of voxel faces on a surface: 1 along the axes, and 1.5 at random
PROBES = 2000
# A skin lies on both sides of much of a mesh if it has so many times its area, and so large a
# share of it is on the faces' backs.
MOST_GROWTH, TWO_SIDED = 1.3, 0.15


class Fused(NamedTuple):
    mesh: Mesh  # closed, in one piece and wound outwards
    source: Mesh
    nearest: ClosestPointQuery  # on the source
    symmetry: str  # the axis across which it is symmetric, or "none"
    notes: tuple[str, ...]
    bridges: int

    def sample(self, points: Floats) -> Samples:
        """The source under points (k, 3) of the skin."""
        found = self.nearest.find(points)
        corners = 3 * found.triangles[:, None] + np.arange(3)
        vertices = self.source.triangles[found.triangles]
        return Samples(found.positions, found.triangles, vertices, found.weights, corners)


@explain_memory()
def fuse_parts(
    mesh: Mesh,
    gap: float,
    symmetry: str,
    progress: Progress,
    quads: int = SKIN_QUADS,
    faces: int | None = None,
) -> Fused:
    """The outer skin of a mesh, in about twice `quads` triangles.

    It closes openings up to `gap` wide, as a share of the root of the mesh's area. Parts that stay
    apart are bridged, but specks are dropped: parts smaller than one of the skin's quads, or than
    one of the `faces` that will be made from it. The skin of a symmetric mesh is symmetric too.
    """
    area = float(triangle_areas(mesh.vertices, mesh.triangles).sum())
    if not area > 0:
        cure = "Check its scale, and that its faces are not lines."
        raise MeshError.of(Problem("empty", 0, "This mesh has no area.", cure))
    mirror = find_mirror(mesh.vertices, mesh.triangles, symmetry, mesh.density)
    progress = progress.span(0, 1, "Fusing")
    spacing = np.sqrt(QUADS_PER_AREA * area / quads)
    speck = max(spacing, np.sqrt(area / max(faces or quads, CLEANING_TUNING.fewest_faces)) / 2)
    for span in progress.span(0, 0.3), progress.span(0.3, 0.6):
        origin, shape = _lay_grid(mesh, spacing, gap * np.sqrt(area))
        on_grid = (mesh.vertices - origin) / spacing
        radius = gap * np.sqrt(area) / spacing / 2
        solid, specks, bridges = _solidify(
            on_grid, mesh.triangles, shape, radius, speck / spacing + 1, mirror, span
        )
        lattice, squares = voxels.extract_boundary(solid)
        # Hidden faces and two-sided sheets make the first guess at the spacing a poor one.
        if span.start > progress.start or 0.85 < len(squares) / quads < 1.1:
            break
        spacing *= max(np.sqrt(len(squares) / quads), (1.1 * shape.prod() / MAX_VOXELS) ** (1 / 3))

    surface = ClosestPointQuery(on_grid, mesh.triangles, progress=progress)
    points = place_vertices(lattice, squares, surface, progress.span(0.6, 0.9))
    progress(0.9)
    triangles = triangulate(points, squares, surface)
    if mirror is not None:
        points, triangles = _symmetrize(points, triangles, lattice, shape, mirror.axis)
    skin = Mesh(points * spacing + origin, triangles, np.arange(len(triangles)))
    notes = describe_cleaning(specks)
    if bridges:
        notes.append(f"Joined parts that lie apart with {format_count(bridges, 'thin bridge')}.")
    source = ClosestPointQuery(mesh.vertices, mesh.triangles, progress=progress)
    grown = triangle_areas(skin.vertices, triangles).sum() > MOST_GROWTH * area
    if grown and _measure_backs(skin, source) > TWO_SIDED:
        notes.append(
            "The skin covers both sides of open surfaces. A larger Gap closes their openings."
        )
    axis = "none" if mirror is None else "xyz"[mirror.axis]
    fused = Fused(skin, mesh, source, axis, tuple(notes), bridges)
    if mesh.density is None:
        return fused
    density = fused.sample(skin.vertices).interpolate(mesh.density)
    return fused._replace(mesh=skin._replace(density=density))


def _measure_backs(skin: Mesh, source: ClosestPointQuery) -> float:
    """Estimate the share of the skin that lies on the backs of the source's faces, or on their
    fronts if that is less. A bridge lies on no faces, so it does not count."""
    probes = skin.triangles[:: len(skin.triangles) // PROBES + 1]
    centres = skin.vertices[probes.T].mean(axis=0)
    vectors = area_vectors(skin.vertices, probes)
    found = source.find(centres, exact=False)
    width = 3 * np.sqrt(np.linalg.norm(vectors, axis=1).mean())
    near = np.linalg.norm(found.positions - centres, axis=1) < width
    cosines = np.einsum("kc,kc->k", source.normals[found.triangles], unit(vectors))[near]
    return min((cosines > 0.7).sum(), (cosines < -0.7).sum()) / max(len(cosines), 1)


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
    speck: float,
    mirror: Mirror | None,
    progress: Progress,
) -> tuple[Bools, int, int]:
    """Make one solid with a manifold boundary. Also return how many specks were dropped, which are
    at most `speck` voxels across, and how many bridges it took."""

    def with_image(solid: Bools) -> Bools:
        return solid if mirror is None else solid | np.flip(solid, mirror.axis)

    touched = with_image(voxels.voxelize(vertices, triangles, shape, progress.span(0, 0.3)))
    solid = voxels.enclose(touched, radius, progress.span(0.3, 0.7))
    progress(0.7)
    solid, specks = voxels.drop_specks(voxels.make_well_composed(solid), speck)
    solid, bridges = voxels.bridge(solid)
    progress(0.9)
    return voxels.fill_cavities(voxels.make_well_composed(with_image(solid))), specks, bridges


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
