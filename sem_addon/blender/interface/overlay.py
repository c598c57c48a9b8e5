"""Drawing the previews over the viewport, in any shading mode."""

from __future__ import annotations

from functools import cache
from typing import Any

import bpy
import gpu
import numpy as np
from bpy.app.handlers import persistent
from gpu_extras.batch import batch_for_shader

from ..scene import previews
from ..storage import bulk
from . import properties

# The surface is drawn a second time, a little nearer than the viewport's own.
VERTEX = """
void main() {
    value = data;
    place = (to_view * vec4(position, 1.0)).xyz;
    gl_Position = to_screen * vec4(place, 1.0);
    gl_Position.z -= to_screen[3][3] == 0.0 ? -4e-4 * to_screen[3][2] : 2e-6;
}
"""
FRAGMENT = """
void main() {
    %s
    float facing = abs(normalize(cross(dFdx(place), dFdy(place))).z);
    result = vec4(color * (0.3 + 0.7 * facing), 1.0);
}
"""
COLORS = {
    "STRETCH": "vec3 color = value;",
    "CHECKER": f"""
        vec2 cell = floor(value.xy * {previews.CHECKS}.0);
        float light = mod(cell.x + cell.y, 2.0);
        vec3 color = mix(vec3{previews.DARK[:3]}, vec3{previews.LIGHT[:3]}, light);
    """,
    "PANORAMA": """
        vec2 angles = vec2(atan(value.x, -value.y), 2.0 * atan(value.z, length(value.xy)));
        vec3 color = textureLod(image, 0.5 + angles / 6.2831853, 0.0).rgb;
    """,
}

_batches: dict[tuple[int, str], Any] = {}


def draw() -> None:
    context: Any = bpy.context
    if not previews.shown or context.space_data.shading.type == "WIREFRAME":
        return
    graph = context.evaluated_depsgraph_get()
    state: Any = gpu.state
    before = state.depth_test_get(), state.depth_mask_get()
    state.depth_test_set("LESS_EQUAL")
    state.depth_mask_set(True)
    for obj in context.visible_objects:
        if (kind := previews.current(obj)) and obj.mode == "OBJECT":
            if (key := (obj.session_uid, kind)) not in _batches:
                _batches[key] = _batch(obj.evaluated_get(graph).data, kind)
            if _batches[key] is not None:
                _draw_batch(context, obj, kind, _batches[key])
    state.depth_test_set(before[0])
    state.depth_mask_set(before[1])


def corner_values(mesh: Any, kind: str) -> tuple[Any, Any] | None:
    """The position and the previewed value at each corner, if the mesh has that value."""
    attribute = mesh.attributes.get(previews.KINDS[kind][2])
    if attribute is None or attribute.domain not in ("POINT", "CORNER") or not mesh.loops:
        return None
    values, at = bulk.get_attribute(mesh, attribute.name), bulk.corner_vertices(mesh)
    values = np.column_stack([values, np.zeros((len(values), 2), np.float32)])[:, :3]
    positions = bulk.get_attribute(mesh, "position")[at]
    return positions, np.ascontiguousarray(values[at] if attribute.domain == "POINT" else values)


@persistent
def on_update(_scene: Any, graph: Any) -> None:
    if _batches:
        changed = {
            each.id.original.session_uid for each in graph.updates if each.is_updated_geometry
        }
        for key in [key for key in _batches if key[0] in changed]:
            del _batches[key]


@persistent
def drop_batches(*_: Any) -> None:
    _batches.clear()


@persistent
def reset(*_: Any) -> None:
    previews.shown.clear()
    _batches.clear()
    _shader.cache_clear()


def _draw_batch(context: Any, obj: Any, kind: str, batch: Any) -> None:
    shader = _shader(kind)
    shader.bind()
    shader.uniform_float("to_view", context.region_data.view_matrix @ obj.matrix_world)
    shader.uniform_float("to_screen", context.region_data.window_matrix)
    if kind == "PANORAMA":
        image = properties.of(context.scene).panorama or bpy.data.images.get(previews.GRID)
        if image is None:
            return
        shader.uniform_sampler("image", gpu.texture.from_image(image))
    batch.draw(shader)


def _batch(mesh: Any, kind: str) -> Any:
    if (corners := corner_values(mesh, kind)) is None:
        return None
    content: Any = dict(zip(("position", "data"), corners, strict=True))
    triangles: Any = bulk.get(mesh.loop_triangles, "loops", 3, np.int32)
    return batch_for_shader(_shader(kind), "TRIS", content, indices=triangles)


@cache
def _shader(kind: str) -> Any:
    types: Any = gpu.types
    between, info = types.GPUStageInterfaceInfo("sem_preview"), types.GPUShaderCreateInfo()
    for name in "value", "place":
        between.smooth("VEC3", name)
    for slot, name in enumerate(("position", "data")):
        info.vertex_in(slot, "VEC3", name)
    for name in "to_view", "to_screen":
        info.push_constant("MAT4", name)
    if kind == "PANORAMA":
        info.sampler(0, "FLOAT_2D", "image")
    info.vertex_out(between)
    info.fragment_out(0, "VEC4", "result")
    info.vertex_source(VERTEX)
    info.fragment_source(FRAGMENT % COLORS[kind])
    return gpu.shader.create_from_info(info)
