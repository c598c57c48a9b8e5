"""The modifiers that a map of the base mesh can allow for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ..storage import names

if TYPE_CHECKING:
    from ...core.jobs.modifiers import Modifiers
    from ...core.mesh.input import Mesh

OURS = names.PREVIEW, names.BALL_SHADING


def shaping(obj: bpy.types.Object) -> list[Any]:
    """Those that change the mesh itself. An armature only poses it."""
    shown = [each for each in obj.modifiers if each.show_viewport]
    return [each for each in shown if each.name not in OURS and each.type != "ARMATURE"]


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
