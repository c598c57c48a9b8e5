"""A file that we write shows what the scene showed, and nothing private."""

import bpy
import numpy as np
import pytest

from ...blender import scenes
from .. import assets, files
from ..files import run_here, write
from ..reading import FAULTS


@pytest.fixture(autouse=True)
def empty_scene():
    bpy.ops.wm.read_homefile(use_empty=True)


def save(folder):
    folder.mkdir(exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "in.blend"))
    return folder / "in.blend"


def meshes_in(path):
    return [obj for obj in assets.opened(path) if obj.type == "MESH"]


@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".usdc"])
@pytest.mark.parametrize("command", ["map", "round-copy"])
def test_modifiers_are_applied_once_and_shape_keys_stay(tmp_path, command, suffix):
    obj = scenes.mirrored_half()
    obj.shape_key_add(name="Basis")
    smile = obj.shape_key_add(name="Smile")
    smile.data[0].co.z, smile.value = 2, 0
    tree, given, result = scenes.node_modifier(obj)
    twice = tree.nodes.new("GeometryNodeTransform")
    twice.inputs["Scale"].default_value = 2, 2, 2
    tree.links.new(given.outputs[0], twice.inputs[0])
    tree.links.new(twice.outputs[0], result.inputs[0])
    scenes.primitive("ico_sphere", radius=9).hide_render = True
    run_here(command, save(tmp_path), "--object", "Sphere", "-o", tmp_path / f"out{suffix}")
    [obj] = meshes_in(tmp_path / f"out{suffix}")
    assert np.allclose(np.ptp(scenes.in_world(obj, scenes.vertices(obj)), axis=0), 4, atol=1e-3)
    keys = [name.replace("_", " ") for name in obj.data.shape_keys.key_blocks.keys()]  # noqa: SIM118
    assert keys[1:] == ["Smile", "SEM Sphere"]


def test_an_obj_has_the_render_level(tmp_path):
    scenes.primitive("cube").modifiers.new("Smooth", "SUBSURF").levels = 0
    run_here("unwrap", save(tmp_path), "-o", tmp_path / "out.obj")
    assert (tmp_path / "out.obj").read_text().split().count("v") == 98


@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".usda"])
def test_no_folder_and_no_add_ons_setting_is_written(tmp_path, suffix):
    bpy.ops.wm.obj_import(filepath=str(FAULTS / "textured.obj"))
    obj = bpy.context.object
    for owner in bpy.types.Scene, bpy.types.Object:
        owner.library_folder = bpy.props.StringProperty()
    obj.library_folder = bpy.context.scene.library_folder = "private_library"
    del bpy.types.Scene.library_folder, bpy.types.Object.library_folder
    obj["tag"] = "the_users_own"
    output = tmp_path / "private_project" / f"out{suffix}"
    run_here("unwrap", save(output.parent), "-o", output)
    written = output.read_bytes()
    assert b"the_users_own" in written
    assert b"private_" not in written
    for folder in tmp_path, FAULTS, tmp_path.parents[2]:
        assert str(folder).encode() not in written
    meshes_in(output)
    assert any(image.size[0] for image in bpy.data.images)


@pytest.mark.parametrize(
    ("flags", "suffix", "is_ball"),
    [
        (["morph", "--target", "ball.obj"], ".obj", True),
        (["morph", "--target", "ball.obj", "--no-apply-shape"], ".obj", False),
        (["map"], ".off", True),
        (["map", "--uv-layout", "none"], ".obj", True),
        (["map"], ".obj", False),
    ],
)
def test_the_new_shape_is_written_where_nothing_else_would_be(
    tmp_path, monkeypatch, flags, suffix, is_ball
):
    monkeypatch.chdir(write(tmp_path, {"ball.obj": files.obj(files.shapes.ball(500))}))
    source, output = write(tmp_path, {"a.obj": files.obj()}) / "a.obj", tmp_path / f"b{suffix}"
    [line] = run_here(*flags, source, "-o", output)
    rows = [row.removeprefix("v ").split() for row in output.read_text().splitlines()]
    points = np.array([row for row in rows if len(row) == 3 and "." in row[0]], float)
    radii = np.linalg.norm(points - (points.min(axis=0) + points.max(axis=0)) / 2, axis=1)
    assert (radii.std() < 0.03 * radii.mean()) == is_ball
    assert 'Y was taken as up in "a.obj". Pass --up z if that is wrong.' in line["notes"]


def test_a_map_of_a_textured_obj_moves_its_textures(tmp_path):
    [line] = run_here("map", FAULTS / "textured.obj", "-o", tmp_path / "b.obj")
    assert "Transferred 1 texture." in line["notes"]
    assert "b_textures/" in (tmp_path / "b.mtl").read_text()


@pytest.mark.parametrize("source", ["a.gltf", "a.obj"])
def test_a_gltf_file_gets_the_world_map_beside_a_pelt(tmp_path, source):
    write(tmp_path, {"a.gltf": files.gltf(), "a.obj": files.obj()})
    for suffix in ".glb", ".npz":
        run_here("map", tmp_path / source, "--uv-layout", "pelt", "-o", tmp_path / f"b{suffix}")
    [obj], arrays = meshes_in(tmp_path / "b.glb"), np.load(tmp_path / "b.npz")
    for layer, name in zip(obj.data.uv_layers, ("uvs", "sphere_uvs"), strict=True):
        ours, theirs = scenes.uvs(obj, layer.name), arrays[name]
        assert np.allclose(np.sort(ours.ravel()), np.sort(theirs.ravel()), atol=1e-3)
