"""Carrying a mesh's faces, attributes, shape keys and their animation over to a remesh."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core.support.arrays import Bools, Floats, Ints
from ..scene import read, transfer
from ..scene.objects import mesh_of
from ..storage import bulk, names, weights
from .edit import COLOR_ROLES, Edit

if TYPE_CHECKING:
    from ...core.mesh.queries.samples import Samples
    from ...core.remeshing.result import NewMesh

KEY_FIELDS = (
    "slider_min",
    "slider_max",
    "slider_min",
    "value",
    "mute",
    "vertex_group",
    "interpolation",
)
EDGE_WEIGHTS = "crease_edge", "bevel_weight_edge"
OWN_RULES = ("position", "material_index", "sharp_face", "sharp_edge", "uv_seam", "custom_normal")


def faces(edit: Edit, source: bpy.types.Mesh, polygons: Ints) -> None:
    """`polygons` are the source's, under each new face."""
    for field, dtype in ("material_index", np.int32), ("use_smooth", bool):
        bulk.put(
            edit.mesh.polygons, field, bulk.get(source.polygons, field, 1, dtype)[polygons], dtype
        )
    if source.materials:  # Generated coordinates would follow the new bounds
        edit.mesh.use_auto_texspace = False
        edit.mesh.texspace_location = source.texspace_location
        edit.mesh.texspace_size = source.texspace_size


def edges(edit: Edit, source: bpy.types.Mesh, result: NewMesh) -> list[str]:
    """Sharp edges, and on the followed lines the source's seams, creases and bevel weights.

    Return the names of the attributes that were carried.
    """
    from ...core.mesh.topology import edge_keys, lookup

    if not len(result.followed):
        return []
    old, new = (bulk.get(each.edges, "vertices", 2, np.int32) for each in (source, edit.mesh))
    known, followed, sharp = (
        edge_keys(each[:, 0], each[:, 1], len(result.vertices))
        for each in (new, result.followed, result.sharp)
    )

    def carry(values: Floats) -> Floats:
        marked, ours = np.flatnonzero(values), np.zeros(len(new), values.dtype)
        rows = result.match_edges(old[marked])
        ours[lookup(known, followed)[rows >= 0]] = values[marked[rows[rows >= 0]]]
        return ours

    flags = np.isin(known, sharp) | carry(bulk.get(source.edges, "use_edge_sharp", 1, bool))
    if flags.any():
        edit.attribute("sharp_edge", "BOOLEAN", "EDGE", flags)
    if (seams := carry(read.their_seams(source))).any():
        bulk.put(edit.mesh.edges, "use_seam", seams, bool)
    carried: list[str] = []
    for name in EDGE_WEIGHTS:
        found = source.attributes.get(name)
        fitting = found and (found.data_type, found.domain) == ("FLOAT", "EDGE")
        if fitting and (values := carry(bulk.get_attribute(source, name))).any():
            edit.attribute(name, "FLOAT", "EDGE", values)
            carried.append(name)
    return carried


def attributes(
    edit: Edit,
    source: bpy.types.Object,
    loops: Ints,
    samples: Samples,
    polygons: Ints,
    corners: Samples | None = None,
) -> list[str]:
    """Colours, weights and plain attributes. Return the names of those that cannot be carried.

    Triangles that each lie within one of the source's have samples at their `corners`. Then the
    data of corners and edges come too, UVs among them.
    """
    from ...core.mesh.queries.samples import blend

    mesh, lost = mesh_of(source), []
    done = {*OWN_RULES, names.STRETCH, names.DIRECTION, names.COLORS}
    # For each domain, the source's elements (k, j) behind each new one, and their weights.
    domains = {
        "POINT": (samples.vertices, samples.weights),
        "FACE": (polygons[:, None], np.ones((len(polygons), 1))),
    }
    if corners is None:
        for name, values in transfer.colors(mesh, loops, samples):
            edit.side_color(name, values)
        done |= {*mesh.color_attributes.keys(), *mesh.uv_layers.keys()}
    else:
        under = _find_edges_under(edit.mesh, mesh, corners)[:, None]
        domains |= {
            "CORNER": (loops.ravel()[corners.corners], corners.weights),
            "EDGE": (under, 1.0 * (under >= 0)),
        }
        done -= {"sharp_edge", "uv_seam"}
    groups = transfer.groups(source, mesh, samples) if corners else _limit_bones(source, samples)
    for name, values in groups:
        weights.put(edit.obj, name, values)
    layers = {name: index for index, name in enumerate(mesh.uv_layers.keys())}
    found = [(each.name, each.data_type, each.domain) for each in mesh.attributes]
    for name, kind, domain in sorted(found, key=lambda each: layers.get(each[0], -1)):
        if name in done or name.startswith("."):
            continue
        if kind not in bulk.LAYOUTS or domain not in domains:
            lost.append(name)
            continue
        values, (elements, shares) = bulk.get_attribute(mesh, name), domains[domain]
        if not kind.startswith(("FLOAT", "BYTE")):  # those of the nearest element
            shares = (np.arange(shares.shape[1]) == shares.argmax(axis=1)[:, None]) & (shares > 0)
        edit.attribute(name, kind, domain, blend(values, elements, shares))
    for role in COLOR_ROLES:
        name = getattr(mesh.attributes, role)
        setattr(edit.mesh.attributes, role, name if name in edit.mesh.color_attributes else "")
    for layer in mesh.uv_layers if corners else ():
        for role in filter(layer.__getattribute__, ("active", "active_render")):
            edit.activate_uv_map(layer.name, role)
    return lost


def _limit_bones(source: Any, samples: Samples) -> Iterable[tuple[str, Floats]]:
    """Interpolate the vertex groups, with no more bones on a vertex than the source has on any.

    The weakest bones go, and the others are scaled to keep the sum.
    """
    rigs = [each.object for each in source.modifiers if each.type == "ARMATURE"]
    rigs += [source.parent] if source.parent_type == "ARMATURE" else []
    bones = {bone.name for rig in rigs if rig for bone in rig.data.bones if bone.use_deform}
    counts = np.zeros(len(source.data.vertices), int)
    groups = {}
    for name, values in weights.every(source, source.data):
        groups[name] = samples.interpolate(values)
        counts += (values > 0) & (name in bones)
    if skinned := [name for name in groups if name in bones]:
        table = np.array([groups[name] for name in skinned])
        totals = table.sum(axis=0)
        np.put_along_axis(table, np.argsort(-table, axis=0)[counts.max() :], 0, axis=0)
        groups |= zip(skinned, table * totals / table.sum(axis=0).clip(1e-300), strict=True)
    return groups.items()


def _find_edges_under(new: bpy.types.Mesh, old: bpy.types.Mesh, corners: Samples) -> Ints:
    """The source's edge that each new one lies along, or -1."""
    from ...core.mesh.topology import edge_keys, lookup, next_halfedge

    own, size = np.arange(len(corners.weights)), len(old.vertices)
    away = corners.weights + corners.weights[next_halfedge(own)]  # 0 at the vertex facing that edge
    a, b = (corners.vertices[own, (away.argmin(axis=1) + turn) % 3] for turn in (1, 2))
    ends = bulk.get(old.edges, "vertices", 2, np.int32)
    found = lookup(edge_keys(ends[:, 0], ends[:, 1], size), edge_keys(a, b, size))
    under = np.full(len(new.edges), -1)
    np.maximum.at(
        under, bulk.get_attribute(new, ".corner_edge"), np.where(away.min(axis=1) < 1e-9, found, -1)
    )
    return under


def normals(
    edit: Edit, source: bpy.types.Mesh, loops: Ints, corners: Samples, reversed_faces: Bools
) -> None:
    """The source's shading as custom normals, for triangles that each lie within one of its own."""
    from ...core.mesh.geometry import unit
    from ...core.mesh.queries.samples import blend

    given = bulk.get(source.corner_normals, "vector", 3)[loops.ravel()]
    values = unit(blend(given, corners.corners, corners.weights))
    values[reversed_faces.repeat(3)] *= -1
    edit.mesh.normals_split_custom_set(values.tolist())


def mark_sharp(edit: Edit, pairs: Ints) -> None:
    """The edges between these vertices (k, 2)."""
    from ...core.mesh.topology import edge_keys

    every, size = bulk.get(edit.mesh.edges, "vertices", 2, np.int32), len(edit.mesh.vertices)
    ours, wanted = (edge_keys(each[:, 0], each[:, 1], size) for each in (every, pairs))
    edit.attribute("sharp_edge", "BOOLEAN", "EDGE", np.isin(ours, wanted))


def sampled_offsets(source: bpy.types.Mesh, samples: Samples) -> Callable[[Any], Floats]:
    """For `shape_keys`. Offsets, not positions: over a capped hole, no face is under a vertex."""
    rest = read.rest_positions(source)
    return lambda key: samples.interpolate(bulk.get(key.points, "co", 3) - rest)


def shape_keys(
    edit: Edit, source: Any, offsets_of: Callable[[Any], Floats], ours: bool = False
) -> None:
    """Carry the user's keys with their animation, and with `ours` the sphere's too.

    `offsets_of` a key are the new vertices' (n, 3).
    """
    keys = source.shape_keys.key_blocks[1:] if ours else transfer.their_keys(source)
    rest, copies = read.rest_positions(edit.mesh), {}
    for key in keys:
        offsets = offsets_of(key)
        if not edit.mesh.shape_keys and source.shape_keys:
            edit.obj.shape_key_add(name=source.shape_keys.reference_key.name, from_mix=False)
        copies[key.name] = edit.shape_key(key.name, rest + offsets)
    for key in keys:
        for field in KEY_FIELDS:  # the slider's ends limit each other
            setattr(copies[key.name], field, getattr(key, field))
        if key.relative_key.name in copies:
            copies[key.name].relative_key = copies[key.relative_key.name]
    if copies:
        _animation(source.shape_keys, edit.mesh.shape_keys)


def _animation(old: Any, new: Any) -> None:
    new.use_relative, new.eval_time = old.use_relative, old.eval_time
    if (theirs := old.animation_data) is None:
        return
    ours = new.animation_data_create()
    _share_action(theirs, ours)
    for track in theirs.nla_tracks:
        copy = ours.nla_tracks.new()
        copy.name, copy.mute = track.name, track.mute
        for strip in (each for each in track.strips if each.action):
            twin = copy.strips.new(strip.name, int(strip.frame_start), strip.action)
            _share_action(strip, twin)
            for field in (
                "action_frame_start",
                "action_frame_end",
                "scale",
                "repeat",
                "blend_type",
                "extrapolation",
                "mute",
            ):
                setattr(twin, field, getattr(strip, field))
    for curve in theirs.drivers:
        try:
            new.path_resolve(curve.data_path)
        except ValueError:  # of a key that was not copied
            continue
        for variable in ours.drivers.from_existing(src_driver=curve).driver.variables:
            for target in variable.targets:
                if target.id == old:
                    target.id = new


def _share_action(old: Any, new: Any) -> None:
    new.action = old.action
    if slot := old.action_slot:
        new.action_slot = slot
