"""Rendering objects side by side with Cycles, for the demo and the pictures."""

from __future__ import annotations

import ctypes
import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

blender: Any = bpy
TURN = Matrix.Rotation(math.radians(15), 4, "X") @ Matrix.Rotation(math.radians(-55), 4, "Z")


def start() -> None:
    """An empty scene with the add-on on."""
    import sem_addon

    blender.ops.wm.read_homefile(use_empty=True)
    if not hasattr(blender.types.Scene, "sem_options"):
        sem_addon.register()


def activate(obj: Any) -> Any:
    blender.ops.object.select_all(action="DESELECT")
    obj.select_set(True)
    blender.context.view_layer.objects.active = obj
    return obj


def select(objects: Sequence[Any]) -> None:
    """Select these alone, and make the first one active."""
    activate(objects[0])
    for obj in objects:
        obj.select_set(True)


def duplicate(obj: Any, key: str | None = None, value: float = 1.0) -> Any:
    """A copy with its own mesh, and optionally a shape key turned up."""
    copy = obj.copy()
    copy.data = obj.data.copy()
    blender.context.collection.objects.link(copy)
    for index, material in enumerate(copy.data.materials):
        if material and material.node_tree and material.node_tree.animation_data:
            copy.data.materials[index] = material.copy()
    for owner in copy, *(each.node_tree for each in copy.data.materials if each):
        for curve in owner.animation_data.drivers if owner and owner.animation_data else ():
            curve.driver.variables[0].targets[0].id = copy.data.shape_keys  # a round copy's shading
    copy.hide_render = False
    if key:
        copy.data.shape_keys.key_blocks[key].value = value
    return copy


def preview(obj: Any, kind: str) -> Any:
    from sem_addon.blender.writing import preview_materials

    preview_materials.assign(obj, kind)
    return obj


def make_material(name: str, kind: str) -> tuple[Any, Any]:
    """Make a material whose colour comes from a new node of this kind, and return both."""
    material = blender.data.materials.new(name)
    if material.node_tree is None:
        material.use_nodes = True
    tree = material.node_tree
    node = tree.nodes.new(kind)
    tree.links.new(node.outputs[0], tree.nodes["Principled BSDF"].inputs["Base Color"])
    return material, node


def add_board(image: Any, size: float) -> Any:
    """Add a square that shows an image."""
    blender.ops.mesh.primitive_plane_add(size=size)
    material, node = make_material(image.name, "ShaderNodeTexImage")
    node.image = image
    blender.context.object.data.materials.append(material)
    return blender.context.object


def wire(obj: Any, thickness: float) -> Any:
    """Draw the edges in a dark material, on light faces that take the place of its own."""
    obj.data.materials.clear()
    for color in (0.75, 0.75, 0.72, 1), (0.01, 0.03, 0.08, 1):
        material, node = make_material("Plain", "ShaderNodeRGB")
        node.outputs[0].default_value = color
        obj.data.materials.append(material)
    edges = obj.modifiers.new("Edges", "WIREFRAME")
    edges.thickness, edges.use_replace, edges.material_offset = thickness, False, 1
    edges.use_even_offset = False
    return obj


@contextmanager
def quiet() -> Iterator[None]:
    """Blender reports each operator, file and sample, straight to the standard output."""
    sys.stdout.flush()
    kept = os.dup(1)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            sys.stdout.flush()
            if os.name != "nt":
                ctypes.CDLL(None).fflush(None)  # C's own buffer
            os.dup2(kept, 1)
            os.close(kept)


def render(
    objects: Sequence[Any],
    path: Path,
    width: int = 1500,
    flat: Sequence[Any] = (),
    quick: bool = False,
) -> None:
    """Line the objects up in three-quarter view, or face on if in `flat`, and render only them.

    A `quick` picture has no shadows, and so needs few samples and no denoising.
    """
    scene, right, height = blender.context.scene, 0.0, 0.0
    for obj in scene.objects:
        obj.hide_render = obj not in objects
    for obj in objects:
        turn = Matrix.Rotation(math.pi / 2, 4, "X") if obj in flat else TURN
        obj.matrix_world = turn @ obj.matrix_world
        shown = obj.evaluated_get(blender.context.evaluated_depsgraph_get())
        points = np.array([obj.matrix_world @ vertex.co for vertex in shown.data.vertices])
        low, high = points.min(axis=0), points.max(axis=0)
        gap = 0.05 * (high - low).max()
        obj.location += Vector((right + gap - low[0], -high[1], -(low[2] + high[2]) / 2))
        right, height = right + high[0] - low[0] + 2 * gap, max(height, high[2] - low[2] + 2 * gap)

    blender.ops.object.camera_add(location=(right / 2, -3 * right, 0), rotation=(math.pi / 2, 0, 0))
    scene.camera = blender.context.object
    camera = scene.camera.data
    camera.type, camera.ortho_scale, camera.clip_end = "ORTHO", max(right, height), 10 * right
    blender.ops.object.light_add(type="SUN", rotation=(1.0, -0.45, -0.3))
    blender.context.object.data.energy, blender.context.object.data.angle = 1.8, 0.6
    scene.world = blender.data.worlds.new("Studio")
    if scene.world.node_tree is None:
        scene.world.use_nodes = True
    tree = scene.world.node_tree
    background, rays = tree.nodes["Background"], tree.nodes.new("ShaderNodeLightPath")
    background.inputs["Color"].default_value = 1, 1, 1, 1
    strength = tree.nodes.new("ShaderNodeMath")  # white to the camera, dimmer as a light
    strength.operation, strength.inputs[1].default_value = "MAXIMUM", 0.5
    tree.links.new(rays.outputs["Is Camera Ray"], strength.inputs[0])
    tree.links.new(strength.outputs[0], background.inputs["Strength"])
    scene.render.engine, scene.cycles.samples = "CYCLES", 24
    if quick:
        scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.max_bounces = 6, False, 0
        strength.inputs[1].default_value, scene.world.cycles.sampling_method = 0, "NONE"
        sun = blender.context.object
        sun.rotation_euler, sun.data.energy, sun.data.angle = (1.25, 0, -0.3), 3.2, 0
        for obj in objects:
            obj.visible_shadow = False
    scene.view_settings.view_transform, scene.render.dither_intensity = "Standard", 0
    scene.render.resolution_x, scene.render.resolution_y = width, round(width * height / right)
    settings = scene.render.image_settings
    settings.file_format, settings.color_mode = "JPEG" if path.suffix == ".jpg" else "PNG", "RGB"
    settings.quality = 82
    scene.render.filepath = str(path.absolute())
    blender.ops.render.render(write_still=True)
