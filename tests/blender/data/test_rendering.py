"""The results as a user sees them: through Cycles."""

import bpy
import numpy as np
import pytest

from sem_addon.blender.data import previews

from .. import scenes


def pixels(image):
    return np.reshape(image.pixels[:], (image.size[1], image.size[0], 4))


def render(folder):
    """Base colours, lit evenly, from below and to the side, where the atlas has its seams."""
    scene = bpy.context.scene
    if not scene.camera:
        bpy.ops.object.camera_add(location=(4, -4, -4), rotation=(2.186, 0, 0.785))
        scene.camera, scene.world = bpy.context.object, bpy.data.worlds.new("White")
        scene.world.use_nodes = True
        scene.world.node_tree.nodes["Background"].inputs[0].default_value = 1, 1, 1, 1
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 8, False
    scene.render.resolution_x = scene.render.resolution_y = 128
    scene.render.film_transparent, scene.view_settings.view_transform = True, "Standard"
    scene.render.filepath = str(folder / "render.png")
    bpy.ops.render.render(write_still=True)
    result = pixels(bpy.data.images.load(scene.render.filepath))
    return result[result[..., 3] == 1, :3]


def emitting(obj, kind):
    material = bpy.data.materials.new(kind)
    material.use_nodes = True
    obj.data.materials.clear()
    obj.data.materials.append(material)
    nodes = material.node_tree.nodes
    node = nodes.new(kind)
    material.node_tree.links.new(node.outputs["Color"], nodes["Material Output"].inputs[0])
    return material.node_tree, node


def test_a_bake_into_the_atlas_renders_like_the_original(tmp_path):
    obj = scenes.add()
    bpy.ops.sem.parameterize(margin=0.01)
    tree, _ = emitting(obj, "ShaderNodeTexMagic")
    original = render(tmp_path)
    tree.nodes.active = target = tree.nodes.new("ShaderNodeTexImage")
    target.image = bpy.data.images.new("Baked", 512, 512, float_buffer=True)
    scenes.activate(obj)
    bpy.ops.object.bake(type="EMIT", margin=4)
    emitting(obj, "ShaderNodeTexImage")[1].image = target.image
    difference = abs(render(tmp_path) - original)
    assert len(original) > 2000 and original.std(axis=0).min() > 0.1
    assert difference.mean() < 0.005 and difference.max() < 0.1


def test_the_panorama_shows_what_the_equirectangular_uvs_show(tmp_path):
    obj = scenes.add()
    bpy.ops.sem.parameterize(uv_layout="EQUIRECTANGULAR")
    v, u = np.indices((64, 128)) / [[[64]], [[128]]]
    waves = [
        np.sin(2 * np.pi * u) * np.sin(np.pi * v),
        np.cos(2 * np.pi * u) * np.sin(np.pi * v),
        2 * v - 1,
    ]
    image = bpy.data.images.new("Planet", 128, 64, float_buffer=True)
    image.pixels = (0.5 + np.dstack([*waves, 1 + 0 * u]) / 2).ravel()
    emitting(obj, "ShaderNodeTexImage")[1].image = image
    by_uvs = render(tmp_path)
    scenes.activate(obj)
    bpy.ops.sem.preview(kind="PANORAMA")
    node = previews.panorama_node()
    node.image = image
    node.id_data.links.new(node.outputs["Color"], node.id_data.nodes["Material Output"].inputs[0])
    obj.data.materials.clear()
    assert abs(render(tmp_path) - by_uvs).mean() < 0.01 < by_uvs.std(axis=0).min()


@pytest.mark.parametrize("kind", ["STRETCH", "CHECKER"])
def test_a_preview_shows_and_is_taken_back(tmp_path, kind):
    obj = scenes.add()
    bpy.ops.sem.parameterize(method="CONFORMAL")
    before, plain = scenes.state(obj), render(tmp_path)
    scenes.activate(obj)
    bpy.ops.sem.preview(kind=kind)
    shown = render(tmp_path)
    assert np.std(shown[:, 2] - shown[:, 0]) > 0.05 > np.std(plain[:, 2] - plain[:, 0])
    bpy.ops.sem.preview(kind=kind)
    assert not obj.modifiers and scenes.state(obj) == before
