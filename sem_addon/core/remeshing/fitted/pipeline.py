"""The stages from a reference surface to its new quads, or triangles."""

from __future__ import annotations

import numpy as np

from ...progress import Progress
from ...support.arrays import Bools
from .feature_mesh import FeatureMesh
from .fields.cross_field import VertexConnection, compute_cross_field
from .fields.dislocations import remove_dislocations
from .fields.extraction import extract_cells
from .fields.position_field import FrameField
from .fields.sizing import adapt_to_curvature, limit_gradation, scale_sizes
from .isotropic import remesh_isotropic, remesh_to_count
from .mirroring import split_bridges
from .placement.relaxation import relax_tangentially
from .polygons import PolygonMesh, subdivide, to_quads, to_triangles
from .reference import ReferenceSurface

MOST_CELLS = 32_000  # beyond them, each cell is divided once more instead
WORKING_EDGE = 0.55  # of a cell: the edges of the mesh that carries the lattice
COUNT_TOLERANCE = 0.03  # the share by which the faces may miss their number without another try
EQUILATERAL = np.sqrt(3) / 4


def remesh_quads(
    reference: ReferenceSurface, count: float, adaptivity: float, progress: Progress
) -> PolygonMesh:
    """About `count` field-aligned quads. They are laid out at twice their size, and then split,
    which turns the triangles that are left into quads too."""
    levels = max(int(np.ceil(np.log2(count / MOST_CELLS) / 2)), 1)
    cell = 2**levels
    scale = (
        cell * WORKING_EDGE * np.clip((count / 10_000) ** 0.25, 0.6, 1)
    )  # a small job can be finer
    mesh = _make_working_mesh(
        reference, count, scale, adaptivity, progress.span(0, 0.3, "Evening out")
    )
    connection = VertexConnection(mesh)
    frames = FrameField(
        connection, compute_cross_field(connection, cell, progress.span(0.3, 0.4, "Combing")), cell
    )
    wanted, tries = count / cell**2, []
    for done in range(3):
        laying = progress.span(0.8 - 0.4 / 4**done, 0.8 - 0.1 / 4**done, "Laying out rows")
        frames.reduce_curl(wanted)
        positions = remove_dislocations(
            frames, frames.solve_positions(laying.span(0, 0.5)), laying.span(0.5, 0.8)
        )
        tries.append(
            to_quads(*extract_cells(frames, positions, reference, cell, laying.span(0.8, 1)))
        )
        excess = len(tries[-1].corners) * 4 ** (levels - 1) / count
        if abs(excess - 1) < COUNT_TOLERANCE:
            break
        wanted /= np.clip(excess, 0.7, 2)
    faces = min(tries, key=lambda each: abs(len(each.corners) * 4 ** (levels - 1) - count))
    for level in range(levels):
        faces = subdivide(faces) if level else faces
        start, end = 0.8 + 0.2 * (np.array([level, level + 1]) / levels) ** 2
        faces = relax_tangentially(
            faces, reference, 6 if level else 10, progress.span(start, end, "Relaxing")
        )
    return faces


def remesh_triangles(
    reference: ReferenceSurface,
    count: float,
    adaptivity: float,
    on_plane: Bools,
    progress: Progress,
) -> PolygonMesh:
    """About `count` isotropic triangles. `on_plane` marks the curves on a mirror plane."""
    evening = progress.span(0, 0.8, "Evening out")
    mesh = _make_working_mesh(reference, count * EQUILATERAL, 1, adaptivity, evening.span(0, 0.4))
    mesh = split_bridges(remesh_to_count(mesh, reference, count, evening.span(0.4, 1)), on_plane)
    return relax_tangentially(to_triangles(mesh), reference, 6, progress.span(0.8, 1, "Relaxing"))


def _make_working_mesh(
    reference: ReferenceSurface, squares: float, scale: float, adaptivity: float, progress: Progress
) -> FeatureMesh:
    mesh = remesh_isotropic(
        scale_sizes(reference.mesh, squares), reference, scale, 2, progress.span(0, 0.7)
    )
    if adaptivity:
        mesh = mesh.with_vertices(sizes=adapt_to_curvature(mesh, adaptivity))
    if uneven := adaptivity > 0 or np.ptp(reference.mesh.vertices.sizes) > 0:
        mesh = limit_gradation(mesh, squares)
    return remesh_isotropic(mesh, reference, scale, 1 + 2 * uneven, progress.span(0.7, 1))
