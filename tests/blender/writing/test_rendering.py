"""The results as a user sees them: through Cycles."""

from pathlib import Path

import bpy
import numpy as np
import pytest

from sem_addon.blender.interface import overlay
from sem_addon.blender.scene import previews

from .. import scenes
from ..looks import emitting, render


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
    bpy.context.scene.sem_options.panorama = image
    bpy.ops.sem.preview_material()
    tree = obj.active_material.node_tree
    [node] = [each for each in tree.nodes if each.type == "TEX_ENVIRONMENT"]
    tree.links.new(node.outputs["Color"], tree.nodes["Material Output"].inputs[0])
    assert abs(render(tmp_path) - by_uvs).mean() < 0.01 < by_uvs.std(axis=0).min()


@pytest.mark.parametrize("kind", ["STRETCH", "CHECKER"])
def test_a_preview_renders_only_once_it_is_made_a_material(tmp_path, kind):
    obj, skin = scenes.add(), bpy.data.materials.new("Skin")
    obj.data.materials.append(skin)
    bpy.ops.sem.parameterize(method="CONFORMAL")
    before, plain = scenes.state(obj), render(tmp_path)
    bpy.ops.sem.preview(kind=kind)
    assert previews.current(obj) == kind and scenes.state(obj) == before
    assert obj.modifiers.keys() == ["SEM Ball Shading"]
    assert np.array_equal(render(tmp_path), plain)
    bpy.ops.sem.preview_material()
    shown = render(tmp_path)
    assert np.std(shown[:, 2] - shown[:, 0]) > 0.05 > np.std(plain[:, 2] - plain[:, 0])
    assert previews.current(obj) is None and obj.data.materials[:] == [skin]


def test_the_overlay_follows_the_shape_key():
    obj = scenes.add()
    bpy.ops.sem.parameterize()
    obj.data.shape_keys.key_blocks["SEM Sphere"].value = 1
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    places, values = overlay.corner_values(mesh, "CHECKER")
    assert np.allclose(places, scenes.key(obj)[scenes.triangles(obj).ravel()], atol=1e-6)
    assert np.array_equal(values[:, :2], scenes.uvs(obj).reshape(-1, 2))


@pytest.mark.parametrize("appended", [False, True])
def test_a_preview_saved_by_release_1_reaches_no_export(tmp_path, appended):
    path = Path(__file__).parents[1] / "release_1.blend"
    if appended:
        bpy.ops.wm.append(directory=f"{path}/Object/", filename="Blob")
    else:
        bpy.ops.wm.open_mainfile(filepath=str(path))
    obj = scenes.activate(bpy.data.objects["Blob"])
    assert previews.current(obj) == "CHECKER" and not obj.modifiers
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "a.fbx"), use_selection=True)
    written = (tmp_path / "a.fbx").read_bytes()
    assert b"SEM Sphere" in written and b"Skin" in written and b"SEM Checker" not in written
