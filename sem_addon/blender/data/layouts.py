"""Writing our UV map, and its seams."""

from __future__ import annotations

import bpy
import numpy as np

from ...core.arrays import Bools, Floats, Ints
from . import bulk, names, read
from .edit import Edit


def write(edit: Edit, loops: Ints, uvs: Floats, mark_seams: bool) -> bool:
    """UVs for the triangle corners `loops`. Return whether they displace other UVs of ours.

    Other corners keep theirs, or in a new map take those of the active one.
    """
    mesh = edit.mesh
    start = mesh.uv_layers.get(names.UV_MAP) or mesh.uv_layers.active
    before = bulk.get_attribute(mesh, start.name) if start else np.zeros((len(mesh.loops), 2))
    values = before.astype(np.float32)
    values[loops] = uvs
    displaced = names.UV_MAP in mesh.uv_layers and not np.allclose(before, values, atol=1e-6)
    edit.attribute(names.UV_MAP, "FLOAT2", "CORNER", values)
    if mark_seams or names.OUR_SEAMS in mesh.attributes:
        _mark_seams(edit, values, loops, mark_seams)
    return displaced


def parted_edges(mesh: bpy.types.Mesh, values: Floats) -> Bools:
    """The edges whose faces disagree on these values (corners, k) at the edge's ends."""
    starts = bulk.get(mesh.polygons, "loop_start", 1, np.int32)
    following = np.arange(1, len(values) + 1)
    following[np.r_[starts[1:], len(values)] - 1] = starts
    # Faces that agree on an edge's ends agree on its middle.
    edges, middles = bulk.get_attribute(mesh, ".corner_edge"), values + values[following]
    some = np.zeros((len(mesh.edges), values.shape[1]), values.dtype)
    some[edges] = middles
    return np.bincount(edges, (middles != some[edges]).any(axis=1), len(some)) > 0


def _mark_seams(edit: Edit, uvs: Floats, loops: Ints, wanted: bool) -> None:
    """Replace the seams that we marked before on these faces, and leave the user's own."""
    mesh = edit.mesh
    theirs, ours = read.their_seams(mesh), bulk.get(mesh.edges, "use_seam", 1, bool)
    edges = bulk.get_attribute(mesh, ".corner_edge")[loops]
    ours[edges] = parted_edges(mesh, uvs)[edges] & wanted
    edit.attribute(names.OUR_SEAMS, "BOOLEAN", "EDGE", ours & ~theirs)
    edit.seams(theirs | ours)
