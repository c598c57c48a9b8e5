"""Pelt UVs for whole meshes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...errors import explain_memory, format_count
from ...mesh.input import Mesh, validate_mesh
from ...progress import Progress, ProgressCallback
from ...settings import UnwrapSettings
from ...support.arrays import Bools
from ..figures import Layout, measure_layout
from .flattening.islands import FlatMesh
from .flattening.stages import FlatteningTuning, flatten_surface
from .hints import PROTECTED, UP, PeltHints, validate_hints
from .placement import place_islands
from .seams.splitting import FAR_TOO_LONG
from .stacking import find_stacks
from .surface_mesh import weld_and_orient

USUAL = FlatteningTuning()
# Across a sharp edge, filtering blends two normals of different frames. Below this it is unseen.
HARD = np.radians(30)


def pelt(
    vertices: ArrayLike,
    triangles: ArrayLike,
    *,
    polygons: ArrayLike | None = None,
    seams: ArrayLike | None = None,
    margin: float = UnwrapSettings.margin,
    density: ArrayLike | None = None,
    symmetry: str = UnwrapSettings.symmetry,
    protect: ArrayLike | None = None,
    upright: bool = UnwrapSettings.upright,
    stack: bool = UnwrapSettings.stack,
    up: ArrayLike = UP,
    front: ArrayLike | None = None,
    progress: ProgressCallback | None = None,
) -> Layout:
    """Lay out UVs (m, 3, 2) with few seams, even density and little shear, for any mesh.

    `seams` (k, 2) are edges that must be cut, and `protect` (n,) weights from 0 to 1 that keep
    the others away. They also avoid the sides that face `up` and `front`, which is -Y if Z is up
    and +Z if Y is. With `upright`, islands stand as their parts do. `density` (n,) multiplies
    the texels that an area gets. With `stack`, mirrored and repeated islands lie on one another.
    The result has `uvs` and `report`.
    """
    settings = UnwrapSettings(margin=margin, symmetry=symmetry, upright=upright, stack=stack)
    mesh = validate_mesh(vertices, triangles, polygons, density)
    hints = validate_hints(mesh, settings.upright, up, front, protect, seams)
    hints = hints._replace(stack=settings.stack)
    return pelt_meshes([mesh], [hints], settings.margin, settings.symmetry, Progress(progress))[0]


@explain_memory()
def pelt_meshes(
    meshes: Sequence[Mesh],
    hints: Sequence[PeltHints],
    margin: float,
    symmetry: str,
    progress: Progress,
    tuning: FlatteningTuning = USUAL,
) -> list[Layout]:
    """Unwrap meshes into one square, at one density."""
    (reading := progress.span(0, 0, "Reading the mesh"))()
    surfaces = [weld_and_orient(mesh, symmetry, reading) for mesh in meshes]
    sizes = np.array([surface.scale for surface in surfaces])
    shares = (sizes / sizes.max()) ** 2 / ((sizes / sizes.max()) ** 2).sum()
    marks = np.cumsum([0] + [len(surface.triangles) for surface in surfaces], dtype=float)
    marks = 0.05 + 0.8 * marks / marks[-1]
    flats, notes = [], []
    for index, (surface, own) in enumerate(zip(surfaces, hints, strict=True)):
        marked, unknown = surface.find_halfedges(own.seams)
        if len(own.hard):
            marked |= surface.find_halfedges(own.hard)[0] & (abs(surface.dihedral_angles) > HARD)
        flat = flatten_surface(
            surface, marked, own, shares[index], tuning, progress.span(*marks[index : index + 2])
        )
        flats.append(flat._replace(uv=flat.uv * np.sqrt(shares[index])))
        notes.append(_write_notes(flats[-1], own, marked, unknown))
    stacks = find_stacks(meshes, flats) if any(own.stack for own in hints) else None
    laid = place_islands(flats, hints, margin, progress.span(0.85, 0.98, "Packing"), stacks)
    (measuring := progress.span(0.98, 0.98, "Measuring"))()
    layouts = [
        measure_layout(
            mesh, surface.to_input_corners(mesh, uvs), "pelt", said, measuring, stacks is not None
        )
        for mesh, surface, uvs, said in zip(meshes, surfaces, laid, notes, strict=True)
    ]
    progress.span(1, 1, "Done")()
    return layouts


def _write_notes(flat: FlatMesh, hints: PeltHints, marked: Bools, unknown: int) -> list[str]:
    surface = flat.mesh.surface
    notes = []
    if unknown:
        notes.append(f"Ignored {format_count(unknown, 'seam')} on no face's edge.")
    if surface.reversed_faces:
        faces = format_count(surface.reversed_faces, "face")
        notes.append(f"Unwrapped {faces} from the back, to agree with the rest.")
    if hints.protect is not None:
        protected = surface.from_input_vertices(hints.protect) >= PROTECTED
        inside = flat.mesh.cut & ~marked & protected[surface.tails] & protected[surface.heads]
        if inside.any():
            notes.append(
                f"Cut {format_count(int(inside.sum()) // 2, 'edge')} in the protected area, which "
                "could not lie flat otherwise. Paint less, or mark seams."
            )
    if abs(flat.uv).max() > FAR_TOO_LONG:  # from the island's middle, so twice too long
        notes.append(
            "One long island sets the scale of all, since no edges cross it. Add loop cuts to it."
        )
    return notes
