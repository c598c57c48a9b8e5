"""Textured objects, and how they look through Cycles."""

import bpy
import numpy as np
from mathutils import Vector

from .. import shapes
from . import scenes


def pixels(image):
    return np.reshape(image.pixels[:], (image.size[1], image.size[0], 4))


def render(folder, whole=False):
    """Base colours, lit evenly, from below and to the side, where the atlas has its seams."""
    scene = bpy.context.scene
    if not scene.camera:
        camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
        camera.location, camera.rotation_euler = (4, -4, -4), (2.186, 0, 0.785)
        scene.collection.objects.link(camera)
        scene.camera, scene.world = camera, bpy.data.worlds.new("White")
        scene.world.use_nodes = True
        scene.world.node_tree.nodes["Background"].inputs[0].default_value = 1, 1, 1, 1
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 8, False
    scene.render.resolution_x = scene.render.resolution_y = 128
    scene.render.film_transparent, scene.view_settings.view_transform = True, "Standard"
    scene.render.filepath = str(folder / "render.png")
    bpy.ops.render.render(write_still=True)
    result = pixels(bpy.data.images.load(scene.render.filepath))
    return result if whole else result[result[..., 3] == 1, :3]


def emitting(obj, kind):
    material = bpy.data.materials.new(kind)
    material.use_nodes = True
    obj.data.materials.clear()
    obj.data.materials.append(material)
    nodes = material.node_tree.nodes
    node = nodes.new(kind)
    material.node_tree.links.new(node.outputs["Color"], nodes["Material Output"].inputs[0])
    return material.node_tree, node


def difference(before, after):
    """The mean difference of two whole renders, where both show an object."""
    both = (before[..., 3] == 1) & (after[..., 3] == 1)
    assert both.sum() > 0.9 * (before[..., 3] == 1).sum() > 1000
    assert before[both, :3].std(axis=0).max() > 0.05
    return abs(before - after)[both, :3].mean()


def waves(name="Waves", size=64, **options):
    v, u = (np.indices((size, size)) + 0.5) * (2 * np.pi / size)
    channels = np.dstack([np.sin(2 * u), np.cos(3 * v), np.sin(u + v), 1 + 0 * u])
    image = bpy.data.images.new(name, size, size, **options)
    image.pixels.foreach_set((0.5 + channels / 2).astype(np.float32).ravel())
    image.pack()
    return image


def projected(obj, name="Front", axes=(0, 2)):
    corners = scenes.vertices(obj)[scenes.column(obj.data.loops, "vertex_index")]
    layer = obj.data.uv_layers.new(name=name)
    layer.uv.foreach_set("vector", (corners[:, axes] / 4 + 0.5).ravel())


def textured(name="Blob", seed=0, mesh=None):
    """A smooth blob that shows an image through a projection. Also returns its image node."""
    obj = scenes.add(name, mesh or shapes.blob(600, seed))
    obj.data.shade_smooth()
    projected(obj)
    node = emitting(obj, "ShaderNodeTexImage")[1]
    node.image = waves()
    return obj, node


def render_views(folder, size=48, samples=16, centre=(0, 0, 0), width=2.8):
    """Render the scene from three sides under a grey sky and a sun, as (size, 3 * size, 4).

    The values are linear, and clipped at 1.
    """
    scene = bpy.context.scene
    camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    camera.data.type = "ORTHO"
    camera.data.ortho_scale = width
    camera.data.clip_start, camera.data.clip_end = width / 100, 10 * width
    sun = bpy.data.objects.new("Sun", bpy.data.lights.new("Sun", "SUN"))
    sun.data.energy, sun.data.angle, sun.rotation_euler = 1.5, 0.5, (0.9, 0.2, 0.6)
    scene.camera, scene.world = camera, bpy.data.worlds.new("Sky")
    if bpy.app.version < (5, 0):
        scene.world.use_nodes = True
    scene.world.node_tree.nodes["Background"].inputs[0].default_value = 0.5, 0.5, 0.5, 1
    scene.render.engine, scene.render.film_transparent = "CYCLES", True
    scene.cycles.samples, scene.cycles.use_denoising = samples, False
    scene.render.resolution_x = scene.render.resolution_y = size
    scene.render.image_settings.file_format = "OPEN_EXR"
    scene.render.filepath = str(folder / "view.exr")
    for obj in camera, sun:
        scene.collection.objects.link(obj)
    views = []
    for eye in map(Vector, [(0.3, -1, 0.3), (1, 0.6, 0.6), (-1, 0.4, -0.3)]):
        camera.location = Vector(centre) + 3 * width * eye.normalized()
        camera.rotation_euler = eye.to_track_quat("Z", "Y").to_euler()
        bpy.ops.render.render(write_still=True)
        views.append(pixels(picture := bpy.data.images.load(scene.render.filepath)))
        bpy.data.images.remove(picture)
    bpy.data.batch_remove([camera, sun])
    return np.hstack(views).clip(0, 1)


def open_file(path):
    """Start a scene with what Blender's own importer makes of a file."""
    bpy.ops.wm.read_homefile(use_empty=True)
    importers = {".fbx": bpy.ops.import_scene.fbx, ".obj": bpy.ops.wm.obj_import}
    importers |= dict.fromkeys((".glb", ".gltf"), bpy.ops.import_scene.gltf)
    importers.get(path.suffix, bpy.ops.wm.usd_import)(filepath=str(path))
    if path.suffix == ".obj":
        mark_data_images()


def mark_data_images():
    """Do what a user has to after importing an OBJ file, whose images all come in as sRGB."""
    for image in bpy.data.images:
        if any(word in image.name for word in ("Normal", "Roughness", "Metallic")):
            image.colorspace_settings.name = "Non-Color"
