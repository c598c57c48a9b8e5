"""The ball's shading, the transition and the harmonics' key."""

import bpy
import numpy as np
import pytest

from sem_addon import core

from ... import shapes
from .. import scenes
from ..interface.test_interface import drawn


def shown_normals(obj):
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    return scenes.column(mesh.corner_normals, "vector"), scenes.column(mesh.loops, "vertex_index")


def at(obj, frame):
    bpy.context.scene.frame_set(frame)
    return scenes.evaluated(obj)


def everything(obj):
    blocks = [len(getattr(bpy.data, kind)) for kind in ("actions", "node_groups")]
    return scenes.state(obj), obj.modifiers.keys(), obj.animation_data, blocks


@pytest.mark.parametrize("halved", [False, True])
def test_the_ball_shades_as_a_ball_and_the_mesh_as_before(halved):
    obj = scenes.mirrored_half() if halved else scenes.add(mesh=shapes.blob(600, reach=3))
    before = shown_normals(obj)[0]
    bpy.ops.sem.parameterize()
    assert np.allclose(shown_normals(obj)[0], before, atol=1e-5)
    assert not obj.modifiers[0].show_render
    obj.data.shape_keys.key_blocks["SEM Sphere"].value = 1
    normals, vertices = shown_normals(obj)
    points = scenes.evaluated(obj)
    centre = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], (points**2).sum(1), None)[0][
        :3
    ]
    radii = (points - centre) / np.linalg.norm(points - centre, axis=1, keepdims=True)
    assert np.quantile((normals * radii[vertices]).sum(axis=1), 0.01) > np.cos(np.radians(2))


@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".usdc"])
def test_at_0_blenders_own_exports_keep_the_users_shape_keys(tmp_path, suffix):
    obj = scenes.add()
    obj.shape_key_add(name="Basis")
    smile = obj.shape_key_add(name="Smile")
    smile.data[0].co.z, smile.value = 3, 0
    bpy.ops.sem.parameterize()
    ops, path = bpy.ops, str(tmp_path / f"a{suffix}")
    save, load, options = {
        ".glb": (ops.export_scene.gltf, ops.import_scene.gltf, {"export_apply": True}),
        ".fbx": (ops.export_scene.fbx, ops.import_scene.fbx, {}),
        ".usdc": (ops.wm.usd_export, ops.wm.usd_import, {}),
    }[suffix]
    save(filepath=path, **options)
    ops.wm.read_homefile(use_empty=True)
    load(filepath=path)
    assert "Smile" in bpy.data.shape_keys[0].key_blocks


@pytest.mark.parametrize("sweep", ["NONE", "NEG_X"])
def test_the_keyed_way_is_the_librarys(sweep):
    obj = scenes.add()
    expected = core.transition(core.parameterize(*shapes.blob(600)), [0, 0.3, 0.8, 1], sweep=sweep)
    bpy.context.scene.frame_set(11)
    bpy.ops.sem.transition(frames=20, sweep=sweep)
    for frame, pose in zip((5, 17, 27, 99), expected, strict=True):
        assert np.allclose(at(obj, frame), pose, atol=0.02)


def test_a_second_one_replaces_the_first_and_all_goes_with_the_results():
    obj = scenes.add()
    before = everything(obj)
    bpy.ops.sem.transition(frames=100, sweep="Z")
    bpy.ops.sem.transition(frames=10)
    bpy.ops.sem.harmonics()
    assert len(obj.data.shape_keys.key_blocks) == 12
    assert np.allclose(at(obj, 11), scenes.key(obj), atol=1e-5)
    bpy.ops.sem.clear()
    assert everything(obj) == before


def test_the_users_animation_stays():
    obj = scenes.add()
    obj.shape_key_add(name="Basis")
    smile = obj.shape_key_add(name="Smile")
    for frame, value in (1, 0), (9, 1):
        smile.value = value
        smile.keyframe_insert("value", frame=frame)
    bpy.ops.sem.transition()
    bpy.ops.sem.clear()
    bpy.context.scene.frame_set(5)
    assert obj.data.shape_keys.key_blocks["Smile"].value == pytest.approx(0.5)


def test_it_follows_a_new_map_of_an_edited_mesh():
    obj = scenes.add()
    bpy.ops.sem.transition(frames=10)
    for point in obj.data.shape_keys.reference_key.points:
        point.co.z += 10
    bpy.ops.sem.parameterize(uv_layout="NONE")
    assert at(obj, 6)[:, 2].mean() == pytest.approx(10, abs=0.5)


def test_a_round_copy_keeps_its_ball():
    scenes.primitive("cube")
    bpy.ops.sem.round_copy()
    obj = bpy.context.object
    ball = scenes.key(obj)
    bpy.ops.sem.transition(frames=10)
    assert np.allclose(at(obj, 11), ball, atol=1e-4)


def test_the_harmonics_key_goes_from_an_ellipsoid_to_the_shape():
    obj = scenes.add(mesh=shapes.blob(1200, reach=0.5))
    obj.scale = 1, 2, 1
    bpy.ops.sem.harmonics(degree=1)
    points = scenes.key(obj, "SEM Harmonics")
    quadric = np.column_stack([points, *(points * each[:, None] for each in points.T)])
    assert np.allclose(quadric @ np.linalg.lstsq(quadric, np.ones(1200), 1e-5)[0], 1, atol=1e-4)
    bpy.ops.sem.harmonics(degree=30)
    assert np.allclose(scenes.key(obj, "SEM Harmonics"), scenes.vertices(obj), atol=0.02)
    assert "To Degree 30" in drawn()
    with pytest.raises(RuntimeError, match="from 0 to 256"):
        bpy.ops.sem.harmonics(degree=300)
