"""Which modifiers are applied, which a result keeps, and which a base mesh's map allows for."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ..storage import names

if TYPE_CHECKING:
    from ...core.jobs.modifiers import Modifiers
    from ...core.mesh.input import Mesh

# These pose, move or grow on a mesh over time, so they are no part of its shape at rest.
LIVE = (
    "ARMATURE",
    "PARTICLE_SYSTEM",
    "CLOTH",
    "SOFT_BODY",
    "COLLISION",
    "DYNAMIC_PAINT",
    "FLUID",
)
# These only bend a mesh, whatever its vertices are.
BENDING = "LATTICE", "CURVE", "SIMPLE_DEFORM", "CAST", "WARP", "WAVE", "SHRINKWRAP"


def shaping(obj: bpy.types.Object) -> list[Any]:
    """Return the user's modifiers that change the mesh at rest in a render."""
    shown = [each for each in obj.modifiers if each.show_render]
    return [each for each in shown if each.name not in names.MODIFIERS and each.type not in LIVE]


def unapplied(obj: bpy.types.Object, passing: Collection[str] = ()) -> list[Any]:
    """Return the modifiers that a result keeps: live ones, and the last if of `passing` types."""
    if obj.type != "MESH":
        return []
    applied = shaping(obj)
    while applied and applied[-1].type in passing:
        applied.pop()
    return [
        each for each in obj.modifiers if each not in applied and each.type in (*LIVE, *passing)
    ]


def smoothing(obj: bpy.types.Object) -> list[Any]:
    """The Subdivision modifiers that are in effect, in the viewport or in renders."""
    return [
        each
        for each in list[Any](obj.modifiers)
        if each.type == "SUBSURF"
        and each.subdivision_type == "CATMULL_CLARK"
        and (each.levels * each.show_viewport or each.render_levels * each.show_render)
    ]


def of(obj: bpy.types.Object, mesh: Mesh, scale: Any, halves: bool) -> Modifiers:
    """With `halves`, a Mirror modifier counts if it joins the mesh to its image along edges."""
    from ...core.jobs.modifiers import Modifiers

    found = Modifiers(subdivided=bool(smoothing(obj)))
    mirrors = [each for each in shaping(obj) if each.type == "MIRROR"]
    if not halves or not mirrors:
        return found
    first = mirrors[0]
    found = found._replace(flips=(0,) * first.use_mirror_u + (1,) * first.use_mirror_v)
    if len(mirrors) > 1 or sum(first.use_axis) != 1 or first.mirror_object:
        return found
    axis = list(first.use_axis).index(True)
    reach = max(first.merge_threshold / 2, 1e-6) * scale[axis, axis]
    across = mesh.vertices[mesh.triangles, axis]
    upright = np.allclose(np.delete(scale[axis], axis), 0, atol=1e-5 * scale[axis, axis])
    one_sided = (across > reach).any() != (across < -reach).any()
    joined = ((abs(across) <= reach).sum(axis=1) == 2).any()
    return (
        found._replace(mirror=axis, reach=float(reach))
        if upright and one_sided and joined
        else found
    )
