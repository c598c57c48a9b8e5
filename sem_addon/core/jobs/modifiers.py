"""Allowing for the Mirror and Subdivision modifiers under which a mesh is displayed."""

from __future__ import annotations

from typing import NamedTuple

from ..mesh.input import Mesh
from ..progress import SILENT, Progress
from ..unwrapping.cage import untangle_subdivided_uvs
from ..unwrapping.figures import Layout, measure_layout


class Modifiers(NamedTuple):
    """What the displayed mesh has beyond its base."""

    mirror: int = -1  # the axis across which the mesh is half a model, if it is
    reach: float = 0.0  # how near to that plane a vertex merges with its image
    flips: tuple[int, ...] = ()  # the UV axes across which the other half's UVs are mirrored
    subdivided: bool = False


def adapt_to_modifiers(
    mesh: Mesh, layout: Layout, modifiers: Modifiers, progress: Progress = SILENT
) -> Layout:
    """A layout of the base mesh that is also sound as it is displayed, and its figures."""
    uvs, name = layout.uvs, layout.report.layout
    sides = uvs.reshape(-1, 2)[:, modifiers.flips] - 0.5
    straddles = ((sides < -1e-6).any(axis=0) & (sides > 1e-6).any(axis=0)).all()
    if modifiers.flips and (name == "pelt" or (name == "atlas" and straddles)):
        uvs = uvs / 2  # which leaves room for the image, across U or across V
    if modifiers.subdivided:
        uvs = untangle_subdivided_uvs(mesh, uvs, progress)[0]
    return layout if uvs is layout.uvs else measure_layout(mesh, uvs, name, layout.report.notes)
