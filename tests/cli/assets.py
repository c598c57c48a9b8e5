"""A finished asset, and pictures of files as Blender imports them."""

import bpy
import numpy as np
from mathutils import Vector

from ..blender import looks, scenes

IMPORTERS = {
    ".blend": bpy.ops.wm.open_mainfile,
    ".glb": lambda filepath: bpy.ops.import_scene.gltf(filepath=filepath, disable_bone_shape=True),
    ".gltf": lambda filepath: bpy.ops.import_scene.gltf(filepath=filepath, disable_bone_shape=True),
    ".obj": bpy.ops.wm.obj_import,
    ".ply": bpy.ops.wm.ply_import,
    ".fbx": lambda filepath: bpy.ops.import_scene.fbx(filepath=filepath, anim_offset=0),
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), bpy.ops.wm.usd_import),
}
BONES, BENT = 6, 10  # every vertex follows all the bones; the frame at which they have turned


def opened(path):
    """The file's mesh objects."""
    bpy.ops.wm.read_homefile(use_empty=True)
    IMPORTERS[path.suffix.lower()](filepath=str(path))
    if path.suffix.lower() == ".obj":
        looks.mark_data_images()
    return [obj for obj in bpy.context.scene.objects if obj.type == "MESH"]


def worm():
    """Skinned, textured and animated, with a shape key, extras, a camera and a light."""
    bpy.ops.wm.read_homefile(use_empty=True)
    body = scenes.primitive("uv_sphere", segments=20, ring_count=16)
    body.name, body["asset_id"] = "Worm", 7
    body.data.transform(np.diag([0.6, 0.5, 1.3, 1]).tolist())
    body.data.shade_smooth()
    v, u = np.mgrid[:64, :64] / 64
    image = bpy.data.images.new("Skin", 64, 64)
    image.pixels = np.dstack([abs(2 * u - 1), v, np.sin(4 * np.pi * u) ** 2, 1 + 0 * u]).ravel()
    image.pack()
    material = bpy.data.materials.new("Skin")
    if material.node_tree is None:
        material.use_nodes = True
    tree = material.node_tree
    texture = tree.nodes.new("ShaderNodeTexImage")
    texture.image = image
    tree.links.new(texture.outputs[0], tree.nodes["Principled BSDF"].inputs["Base Color"])
    body.data.materials.append(material)
    body.shape_key_add(name="Basis")
    fat = body.shape_key_add(name="Fat")
    fat.data.foreach_set("co", (scenes.vertices(body) * [1.3, 1.3, 1]).ravel())

    bpy.ops.object.armature_add(enter_editmode=True)
    rig, heights = bpy.context.object, np.linspace(-1.3, 1.3, BONES + 1)
    bones, parent = rig.data.edit_bones, None
    bones.remove(bones[0])
    for number in range(BONES):
        bone = bones.new(f"Bone{number}")
        bone.head, bone.tail = (0, 0, heights[number]), (0, 0, heights[number + 1])
        bone.parent, parent = parent, bone
    bpy.ops.object.mode_set(mode="OBJECT")
    weights = 1 / (0.3 + (scenes.vertices(body)[:, 2:] - heights[:-1]) ** 2)
    for bone, column in zip(rig.pose.bones, (weights.T / weights.sum(axis=1)), strict=True):
        group = body.vertex_groups.new(name=bone.name)
        for vertex, weight in enumerate(column):
            group.add([vertex], weight, "REPLACE")
        for frame, bone.rotation_quaternion in (BENT, (0.997, 0, 0, 0.08)), (1, (1, 0, 0, 0)):
            bone.keyframe_insert("rotation_quaternion", frame=frame)
    body.data.shape_keys.animation_data_create().action = rig.animation_data.action
    for frame, fat.value in (BENT, 1), (1, 0):
        fat.keyframe_insert("value", frame=frame)
    body.parent, body.modifiers.new("Rig", "ARMATURE").object = rig, rig
    bpy.ops.object.camera_add(location=(0, -9, 0))
    bpy.ops.object.light_add(location=(0, -9, 4))
    bpy.context.scene.frame_end = BENT
    return body


def export_glb(path):
    everything = "cameras", "lights", "extras", "tangents", "all_influences"
    options = {f"export_{name}": True for name in everything}
    bpy.ops.export_scene.gltf(filepath=str(path), export_try_sparse_sk=False, **options)
    return path


def picture(path, scratch, frame=1, size=48, centre=(0, 0, 0), width=4.0):
    """(size, size, 4) under an even white sky, from the front right."""
    opened(path)
    scene = bpy.context.scene
    scene.frame_set(frame)
    bpy.data.batch_remove([obj for obj in scene.objects if obj.type == "LIGHT"])
    eye = Vector((0.4, -1, 0.3)) * 3 * width
    turn = eye.to_track_quat("Z", "Y").to_euler()
    bpy.ops.object.camera_add(location=Vector(centre) + eye, rotation=turn)
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", width
    scene.world = bpy.data.worlds.new("Sky")
    if scene.world.node_tree is None:
        scene.world.use_nodes = True
    scene.world.node_tree.nodes["Background"].inputs["Color"].default_value = 1, 1, 1, 1
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 16, False
    scene.view_settings.view_transform, scene.render.film_transparent = "Standard", True
    scene.render.resolution_x = scene.render.resolution_y = size
    scene.render.filepath = str(scratch / "picture.png")
    bpy.ops.render.render(write_still=True)
    pixels = np.reshape(bpy.data.images.load(scene.render.filepath).pixels[:], (size, size, 4))
    return pixels * pixels[..., 3:]


def difference(a, b):
    """The mean over the pixels that either covers."""
    covered = np.maximum(a[..., 3], b[..., 3]) > 0
    assert covered.mean() > 0.05
    return abs(a - b)[covered].mean()
