"""Pelt UVs for whole meshes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...errors import counted, explain_memory
from ...progress import Progress, ProgressCallback
from ...settings import UnwrapSettings
from ...support.arrays import Ints
from ...surface.mesh import Mesh, validated, validated_edges
from ..figures import Layout, measure_layout
from .islands import flatten_surface
from .placement import place_islands
from .surface_mesh import weld_and_orient


def pelt(
    vertices: ArrayLike,
    triangles: ArrayLike,
    *,
    polygons: ArrayLike | None = None,
    seams: ArrayLike | None = None,
    margin: float = UnwrapSettings.margin,
    density: ArrayLike | None = None,
    symmetry: str = UnwrapSettings.symmetry,
    progress: ProgressCallback | None = None,
) -> Layout:
    """UVs (m, 3, 2) with few seams, even density and little shear, for any mesh.

    `seams` (k, 2) are edges that must be cut. `density` (n,) multiplies the texels that an area
    gets. The result has `uvs` and `report`.
    """
    settings = UnwrapSettings(margin=margin, symmetry=symmetry)
    mesh = validated(vertices, triangles, polygons, density)
    edges = validated_edges(seams, mesh, "seams")
    return pelt_meshes([mesh], [edges], settings.margin, settings.symmetry, Progress(progress))[0]


@explain_memory()
def pelt_meshes(
    meshes: Sequence[Mesh], seams: Sequence[Ints], margin: float, symmetry: str, progress: Progress
) -> list[Layout]:
    """The meshes share one square and one density."""
    progress.span(0, 0, "Reading the mesh")()
    surfaces = [weld_and_orient(mesh, symmetry) for mesh in meshes]
    sizes = np.array([surface.scale for surface in surfaces])
    shares = (sizes / sizes.max()) ** 2 / ((sizes / sizes.max()) ** 2).sum()
    marks = np.cumsum([0] + [len(surface.triangles) for surface in surfaces], dtype=float)
    marks = 0.05 + 0.8 * marks / marks[-1]
    flats, notes = [], []
    for index, (surface, edges) in enumerate(zip(surfaces, seams, strict=True)):
        marked, unknown = surface.find_halfedges(edges)
        faces = counted(surface.reversed_faces, "face")
        notes.append(
            [f"Ignored {counted(unknown, 'seam')} on no face's edge."] * bool(unknown)
            + [f"Unwrapped {faces} from the back, to agree with the rest."]
            * bool(surface.reversed_faces)
        )
        flat = flatten_surface(
            surface, marked, shares[index], progress.span(*marks[index : index + 2])
        )
        flats.append(flat._replace(uv=flat.uv * np.sqrt(shares[index])))
    laid = place_islands(flats, margin, progress.span(0.85, 0.98, "Packing"))
    layouts = [
        measure_layout(mesh, surface.to_input_corners(mesh, uvs), "pelt", own)
        for mesh, surface, uvs, own in zip(meshes, surfaces, laid, notes, strict=True)
    ]
    progress.span(1, 1, "Done")()
    return layouts
