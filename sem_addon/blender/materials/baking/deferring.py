"""Describing to a second Blender the patches whose materials only Cycles can evaluate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....core.support.arrays import Floats, Ints
from ....core.textures.baking.look import Input, Renderer
from ....core.textures.texture import measure_areas
from ...scene.rendered import Piece
from ...storage import bulk
from .. import coordinates, shading
from ..nodes import list_nodes
from . import cycles, parcel
from .fields import compact_corners, read_corners

LOOKING_AROUND = *cycles.SAMPLED, "NEW_GEOMETRY"  # nodes that need the faces of other materials too
PLACED = "NEW_GEOMETRY", "OBJECT_INFO", "VECT_TRANSFORM"  # nodes that tell instances apart


class Jobs:
    """Collects the work for `cycles.render_fields`. It is used while the scene is at rest."""

    def __init__(self) -> None:
        self._jobs: list[cycles.Job] = []
        self._materials: dict[Any, int] = {}  # the place of each in the parcel
        self._deformed: list[tuple[cycles.Job, Any, Ints]] = []

    def add(
        self, piece: Piece, placement: Floats, chosen: Ints, material: Any, names: Sequence[str]
    ) -> int:
        """Ask for some inputs of a material on the `chosen` triangles. Return the job's number."""
        mesh, obj, nodes = piece.shown.data, piece.shown.original, list_nodes(material)
        loops = bulk.get(mesh.loop_triangles, "loops", 3, np.int32)
        is_alone = not any(node.type in LOOKING_AROUND for node in nodes)
        loops = (
            loops[chosen] if is_alone else np.vstack([loops[chosen], np.delete(loops, chosen, 0)])
        )
        used, triangles = compact_corners(mesh, loops)
        uv_map, colors = shading.Maps.of(mesh).default, mesh.attributes.default_color_name
        fields = "uv_map", "layer_name", "attribute_name"
        named = {getattr(node, field, "") for node in nodes for field in fields}
        is_own = coordinates.is_own_mesh(piece)
        is_smooth = mesh.normals_domain != "FACE"
        job = {
            "material": self._materials.setdefault(material, len(self._materials)),
            "names": names,
            "vertices": bulk.get_attribute(mesh, "position")[used],
            "triangles": triangles,
            "count": len(chosen),
            "normals": bulk.get(mesh.corner_normals, "vector", 3)[loops] if is_smooth else None,
            "attributes": {
                each.name: read_corners(mesh, each.name, loops)
                for each in mesh.attributes
                if each.name in {*named, uv_map, colors} - {"position"}
                and each.data_type in bulk.LAYOUTS
                and each.domain != "EDGE"
            },
            "uv_map": uv_map,
            "colors": colors,
            "texture_space": coordinates.find_texture_space(piece),
            "matrix": piece.matrix.T,
            "placement": placement,
            "name": obj.name if is_own else f"{len(self._jobs)} {obj.name}",
            "color": obj.color[:],
            "pass_index": obj.pass_index,
            "properties": {
                key: np.array(obj[key]).tolist()
                for key in (name.strip('["]') for name in named)
                if np.array(obj.get(key)).dtype.kind in "bif"
            },
        }
        job["undeformed"] = job["vertices"]
        if is_own:
            job["vertex_count"] = len(mesh.vertices)
            self._deformed.append((job, obj, used))
        self._jobs.append(job)
        return len(self._jobs) - 1

    def make_renderer(self, inputs: Mapping[str, Input], box: Floats) -> Renderer | None:
        """Return what evaluates all jobs within a `box` (2, 3), or None if there are none."""
        if not self._jobs:
            return None
        self._read_coordinates()
        nodes = (node for each in self._materials for node in list_nodes(each))
        images = {node.image for node in nodes if getattr(node, "image", None)}
        data = parcel.pack(list(self._materials), images)
        return parcel.prepare_call(cycles.render_fields, data, self._jobs, inputs, box)

    def _read_coordinates(self) -> None:
        """Give each job the vertices from which Blender takes its textures' coordinates.

        Generated ones come from before any deformation. Object coordinates and positions come from
        after it, also where the result keeps a bending modifier and so the patch is straight.
        """
        objects = {obj for _, obj, _ in self._deformed}
        undeformed, bent = coordinates.read_undeformed(objects), coordinates.read_bent(objects)
        for job, obj, used in self._deformed:
            if len(undeformed[obj]) == job["vertex_count"]:
                job["undeformed"] = undeformed[obj][used]
            if len(bent[obj]) == job["vertex_count"] and (bent[obj][used] != job["vertices"]).any():
                local, matrix = bent[obj][used][job["triangles"]], job["matrix"]
                pinned = {"Object": local, "Position": local @ matrix[:3, :3].T + matrix[:3, 3]}
                job["attributes"] |= {coordinates.ATTRIBUTES[kind]: pinned[kind] for kind in pinned}
                job["pinned"] = list(pinned)


def count_texels(mesh: Any, loops: Ints, material: Any) -> float:
    """Estimate how many texels a material's finest image has on the triangles `loops` (m, 3)."""
    images = {node.image for node in list_nodes(material) if getattr(node, "image", None)}
    if not images or not (uv_map := shading.Maps.of(mesh).default):
        return 0.0
    cover = measure_areas(read_corners(mesh, uv_map, loops)).sum()
    return float(max(min(cover, len(each.tiles)) * np.prod(each.size[:]) for each in images))


def depends_on_place(material: Any) -> bool:
    """Tell whether two instances of one mesh can look different in this material."""
    return any(
        node.type in PLACED or getattr(node, "object", None) for node in list_nodes(material)
    )
