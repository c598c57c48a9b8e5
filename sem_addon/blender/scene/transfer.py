"""Reading a mesh's colours, vertex groups and attributes at sampled points."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core.support.arrays import Floats, Ints
from ..storage import bulk, names, weights
from . import read

if TYPE_CHECKING:
    from ...core.mesh.queries.samples import Samples
    from ...core.simplification.attributes import Motions

# What describes the mesh's own geometry, and means nothing on another.
NOT_DATA = re.compile(
    r"\..*|(rest_)?position|material_index|(custom_)?normal|n[xyz]|(sharp|crease|bevel_weight)_\w+"
    f"|{names.STRETCH}|{names.DIRECTION}"
)


def their_keys(mesh: bpy.types.Mesh) -> list[bpy.types.ShapeKey]:
    """The user's shape keys, without the basis."""
    keys = list(mesh.shape_keys.key_blocks) if mesh.shape_keys else []
    ours = transition_keys(mesh)
    return [key for key in keys[1:] if key.name != names.SHAPE_KEY and key not in ours]


def transition_keys(mesh: bpy.types.Mesh) -> list[bpy.types.ShapeKey]:
    """Return the keys on the way to the ball, in order."""
    keys = list(mesh.shape_keys.key_blocks) if mesh.shape_keys else []
    found = [key for key in keys[1:] if re.fullmatch(rf"{names.TRANSITION_KEY} \d\d", key.name)]
    return sorted(found, key=lambda key: key.name)


def colors(mesh: bpy.types.Mesh, loops: Ints, samples: Samples) -> Iterator[tuple[str, Floats]]:
    """Each of the user's colour attributes. `loops` are the triangles' corners."""
    from ...core.mesh.queries.samples import blend

    for name, domain in [(each.name, each.domain) for each in mesh.color_attributes]:
        if name != names.COLORS and (domain == "POINT" or mesh.polygons):
            at = samples.vertices if domain == "POINT" else loops.ravel()[samples.corners]
            yield name, blend(bulk.get_attribute(mesh, name), at, samples.weights)


def attributes(
    mesh: bpy.types.Mesh, samples: Samples, polygons: Ints
) -> Iterator[tuple[str, str, str, Floats]]:
    """Yield the name, type, domain and values of the user's attributes on vertices and faces.

    `polygons` are the mesh's, under each new face. Whole numbers are labels, which are not blended.
    """
    for name, kind, domain in [
        (each.name, each.data_type, each.domain) for each in mesh.attributes
    ]:
        is_plain = kind in bulk.LAYOUTS and not kind.endswith("COLOR")
        if not is_plain or NOT_DATA.fullmatch(name) or domain not in ("POINT", "FACE"):
            continue
        values = bulk.get_attribute(mesh, name)
        if domain == "FACE":
            if mesh.polygons:
                yield name, kind, domain, values[polygons]
        elif kind == "FLOAT" and (values == values.round()).all():
            yield name, kind, domain, samples.carry(values.astype(np.int64))
        else:
            yield name, kind, domain, samples.carry(values)


def groups(
    obj: bpy.types.Object, mesh: bpy.types.Mesh, samples: Samples
) -> Iterator[tuple[str, Floats]]:
    for name, values in weights.every(obj, mesh):
        yield name, samples.interpolate(values)


def motions(obj: Any, scale: Floats) -> Motions:
    """Read the weights of the object's bones, and its shape keys' offsets times `scale` (3, 3)."""
    from ...core.simplification.attributes import Motions

    mesh = obj.data
    rigs = [each.object for each in obj.modifiers if each.type == "ARMATURE" and each.object]
    bones = {bone.name for rig in rigs for bone in rig.data.bones}
    columns = [values for name, values in weights.every(obj, mesh) if name in bones] if rigs else []
    rest = read.rest_positions(mesh)
    offsets = [(bulk.get(key.points, "co", 3) - rest) @ scale for key in their_keys(mesh)]
    return Motions(*(np.stack(each, axis=1) if each else None for each in (columns, offsets)))
