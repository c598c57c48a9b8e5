"""Reading a mesh's colours and vertex groups at sampled points."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import bpy
import numpy as np

from ...core.arrays import Floats, Ints
from . import bulk, names
from .scene import mesh_of

if TYPE_CHECKING:
    from ...core.sampling.sampler import Samples


def colors(obj: bpy.types.Object, loops: Ints, samples: Samples) -> Iterator[tuple[str, Floats]]:
    """Each of the user's colour attributes. `loops` are the triangles' corners."""
    from ...core.sampling.sampler import blend

    mesh = mesh_of(obj)
    for name, domain in [(each.name, each.domain) for each in mesh.color_attributes]:
        if name != names.COLORS:
            at = samples.vertices if domain == "POINT" else loops.ravel()[samples.corners]
            yield name, blend(bulk.get_attribute(mesh, name), at, samples.weights)


def groups(obj: bpy.types.Object, samples: Samples) -> Iterator[tuple[str, Floats]]:
    if not obj.vertex_groups:
        return
    vertices = mesh_of(obj).vertices
    # Blender has no bulk access to weights.
    members = [
        (vertex.index, each.group, each.weight) for vertex in vertices for each in vertex.groups
    ]
    vertex, number, weight = np.reshape(members, (-1, 3)).T
    for group in list(obj.vertex_groups):
        own = number == group.index
        weights = np.bincount(vertex[own].astype(int), weight[own], len(vertices))
        yield group.name, samples.interpolate(weights)


def put_group(obj: bpy.types.Object, name: str, weights: Floats) -> None:
    """Create or replace a vertex group, in one call for each distinct weight."""
    group = obj.vertex_groups.get(name) or obj.vertex_groups.new(name=name)
    group.remove(list(range(len(weights))))
    order = np.argsort(weights)
    levels, starts = np.unique(weights[order].round(4), return_index=True)
    for level, members in zip(levels, np.split(order, starts[1:]), strict=True):
        if level > 0:
            group.add(members.tolist(), float(level), "REPLACE")
