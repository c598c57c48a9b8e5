"""The objects that a bake takes its look from, as arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import bpy
import mathutils
import numpy as np

from ....core.errors import MeshError
from ....core.mesh.input import check_size
from ....core.settings import MAX_BAKE_SIZE
from ....core.support.arrays import Bools, Floats, Ints
from ....core.textures.baking.look import ALPHA, NORMAL, BakeSource, Deferred, Material, SourcePatch
from ...scene import read, rendered
from ...scene.rendered import Piece
from ...storage import bulk
from .. import principled, shading
from ..variants import read_variants
from . import deferring
from .fields import FieldReader, compact_corners, make_pixel_reader
from .losses import list_losses

SURROUNDINGS = 0.15  # of the target's diagonal: how far beyond its bounds the source is read
THRESHOLDS = "ROUND", "LESS_THAN", "GREATER_THAN"  # by which glTF's masks cut alpha off


class Look(NamedTuple):
    source: BakeSource
    lost: str  # what no image can hold, as 'the volume in "Wax"'; empty if nothing
    is_portable: bool  # whether glTF could hold all of that


def read_look(
    objects: Sequence[Any], home: Any, maps: frozenset[str], size: int, near: Floats | None = None
) -> Look:
    """Read what objects show, in the space of a snapshot of the object `home`.

    The caller has put them at rest. With `near` (n, 3), the target's vertices in that space, only
    the faces about them are read.
    """
    if size > MAX_BAKE_SIZE:
        raise MeshError(
            f"A bake of {size:,} texels a side would take too much memory. "
            f"Set Texture Size to {MAX_BAKE_SIZE:,} or less."
        )
    from_world = np.linalg.inv(np.array(home.matrix_world, float)).T[:, :3] @ read.scale_of(home)
    numbers = sorted({number for obj in objects for number in read_variants(obj.data)})
    reader = _PatchReader(maps, numbers if "color" in maps else [], near)
    pieces = rendered.pieces(bpy.context.evaluated_depsgraph_get(), objects)
    patches = [patch for each in pieces for patch in reader.read(each, each.matrix @ from_world)]
    if not patches and near is None:
        raise MeshError("The mesh has no faces.")
    if not patches:
        raise MeshError("No face of the source lies near this mesh. Move the two to one place.")
    check_size(*(sum(len(each[field]) for each in patches) for field in (0, 1)))
    renderer = reader.jobs.make_renderer(reader.inputs, reader.box)
    traits = _find_traits(list(reader.worn)) | {"variants": reader.numbers}
    losses = {each: list_losses(each) for each in reader.worn if "color" in maps}
    lost = [f'{", ".join(names)} in "{each.name}"' for each, names in losses.items() if names]
    source = BakeSource(patches, reader.inputs, maps, size, renderer, reader.to_rec709, traits)
    return Look(source, "; ".join(lost), all(all(each.values()) for each in losses.values()))


class _PatchReader:
    """Reads pieces in the materials that they wear, and in the variants of these `numbers`."""

    def __init__(self, maps: frozenset[str], numbers: list[int], near: Floats | None) -> None:
        every = principled.list_inputs()
        wanted = {*every} - {*principled.NORMALS} if "color" in maps else set()
        if "normal" in maps:
            wanted |= {*principled.NORMALS} if "color" in maps else {NORMAL}
        if "ao" in maps:
            wanted = wanted - {principled.OCCLUSION} | {NORMAL}
        self.inputs = {name: each for name, each in every.items() if name in wanted}
        self.numbers = numbers
        self.worn: dict[Any, None] = {}  # the materials, in order
        self.jobs = deferring.Jobs()
        self.box = np.array([[-1e30], [1e30]]).repeat(3, axis=1)
        if near is not None:
            margin = SURROUNDINGS * np.linalg.norm(np.ptp(near, axis=0))
            self.box = np.array([near.min(axis=0) - margin, near.max(axis=0) + margin])
        colors = (mathutils.Color(row) for row in np.eye(3).tolist())
        self.to_rec709 = np.array([each.from_scene_linear_to_rec709_linear() for each in colors])
        self._pixels = make_pixel_reader(np.allclose(self.to_rec709, np.eye(3), atol=1e-3))
        self._shared: dict[Any, list[SourcePatch]] = {}

    def read(self, piece: Piece, placement: Floats) -> list[SourcePatch]:
        """Return a patch for each material slot. Instances that look alike share their arrays."""
        mesh = piece.shown.data
        if not abs(np.linalg.det(placement[:3])) > 0:
            return []
        vertices = bulk.get_attribute(mesh, "position") @ placement[:3] + placement[3]
        loops = bulk.get(mesh.loop_triangles, "loops", 3, np.int32)
        is_near = _overlap(vertices, bulk.corner_vertices(mesh)[loops], self.box)
        if not is_near.all() or any(map(deferring.depends_on_place, piece.materials)):
            return list(self._read_slots(piece, placement, loops, is_near))
        key = mesh.as_pointer(), *piece.materials
        if key not in self._shared:
            self._shared[key] = list(self._read_slots(piece, placement, loops, is_near))
        return [each._replace(placement=placement) for each in self._shared[key]]

    def _read_slots(
        self, piece: Piece, placement: Floats, loops: Ints, is_near: Bools
    ) -> Iterator[SourcePatch]:
        mesh, materials = piece.shown.data, piece.materials or [None]
        variants = read_variants(piece.shown.original.data)
        slots = bulk.get(mesh.polygons, "material_index", 1, np.int32).clip(0, len(materials) - 1)
        slots = slots[bulk.get(mesh.loop_triangle_polygons, "value", 1, np.int32)]
        vertices = bulk.get_attribute(mesh, "position")
        normals = bulk.get(mesh.corner_normals, "vector", 3)
        for slot in np.unique(slots[is_near]).tolist():
            chosen = np.flatnonzero(is_near & (slots == slot))
            own = materials[slot]
            worn = [own, *(variants.get(each, {}).get(slot, own) for each in self.numbers)]
            self.worn |= dict.fromkeys(worn)
            reader = FieldReader(mesh, loops[chosen], self.inputs, self._pixels)
            read: dict[Any, Material] = {}
            for material in dict.fromkeys(worn):
                fields: Any = reader.read(material)
                if names := [name for name, field in fields.items() if field is None]:
                    job = self.jobs.add(piece, placement, chosen, material, names)
                    texels = deferring.count_texels(mesh, loops[chosen], material)
                    fields |= {name: Deferred(job, name, texels) for name in names}
                read[material] = fields
            used, triangles = compact_corners(mesh, loops[chosen])
            looks = [read[each] for each in worn]
            yield SourcePatch(vertices[used], triangles, normals[loops[chosen]], looks, placement)


def _find_traits(materials: list[Any]) -> dict[str, Any]:
    """Find what a baked material takes from its sources besides their inputs."""
    trees = [each and shading.tree_of(each) for each in materials]
    shaders = [principled.read_shader(tree) for tree in trees if tree]
    clear = [masked for each in shaders if (masked := _is_masked(each)) is not None]
    return {
        "unlit": all(trees) and all(each.is_unlit for each in shaders),
        "for_camera": any(each.is_for_camera for each in shaders),
        "masked": bool(clear) and all(clear),
        "culled": all(each and each.use_backface_culling for each in materials),
        "refracting": any(each and each.use_raytrace_refraction for each in materials),
    }


def _is_masked(shader: principled.Shader) -> bool | None:
    """Tell whether a shader's alpha is cut off at a threshold, or return None if it is opaque."""
    alphas = [each.terms[ALPHA] for each in shader.closures]
    if all(each == principled.Term((1.0,)) for each in alphas):
        return None
    sources = [place.trace() for each in alphas for place in each.inputs]
    if len(sources) != 1:
        return False
    [last] = sources
    if getattr(last.node, "operation", "") == "SUBTRACT":  # as 1 - (alpha < cutoff)
        last = last.input(1).trace()
    return getattr(last.node, "operation", "") in THRESHOLDS


def _overlap(vertices: Floats, triangles: Ints, box: Floats) -> Bools:
    """Tell which triangles (m,) are finite, and have bounds that meet a box (2, 3)."""
    sides = np.hstack([vertices < box[0], vertices > box[1]])
    outside = np.packbits(sides, axis=1)[:, 0]  # Cohen and Sutherland's outcodes
    finite = np.isfinite(vertices).all(axis=1)[triangles].all(axis=1)
    return finite & (np.bitwise_and.reduce(outside[triangles], axis=1) == 0)
