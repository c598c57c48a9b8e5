"""A finished asset comes out looking and working as it went in."""

import json
import shutil

import bpy
import numpy as np
import pytest

from .. import measures
from ..blender import scenes
from . import assets, files, reading
from .assets import BENT, difference, picture
from .files import run_here, write
from .reading import FAULTS, Glb

COARSE = "--faces", 900, "--texture-size", 128
SAME, RESAMPLED = 0.012, 0.03  # a texture on the wrong UVs differs by over 0.08


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """One textured ball in three formats, and the worm in three."""
    folder = tmp_path_factory.mktemp("inputs")
    for name in "textured.glb", "textured.obj", "textured.mtl", "tex.png":
        shutil.copy(FAULTS / name, folder)
    assets.opened(folder / "textured.obj")
    bpy.ops.export_scene.fbx(filepath=str(folder / "textured.fbx"), path_mode="ABSOLUTE")
    rigged = tmp_path_factory.mktemp("rigged")
    assets.worm()
    bpy.ops.wm.save_as_mainfile(filepath=str(rigged / "worm.blend"))
    assets.export_glb(rigged / "worm.glb")
    return folder, rigged


@pytest.mark.parametrize(
    ("command", "kind", "limit"),
    [
        *((["map"], kind, SAME) for kind in ("glb", "gltf", "obj", "fbx", "usdz", "usda")),
        (["map", "--transfer-textures", *COARSE[2:]], "fbx", RESAMPLED),
        (["unwrap", *COARSE[2:]], "obj", RESAMPLED),
        (["remesh", *COARSE], "glb", RESAMPLED),
        (["remesh", *COARSE], "obj", RESAMPLED),
        (["morph", "--target", FAULTS / "coloured.ply"], "glb", SAME),
    ],
    ids=str,
)
def test_a_textured_mesh_renders_as_it_did(inputs, tmp_path, command, kind, limit):
    lines = run_here(command[0], inputs[0], *command[1:], "-o", tmp_path / "out", "--format", kind)
    assert len(lines) == 3
    before = picture(inputs[0] / "textured.glb", tmp_path)
    for output in (tmp_path / "out").glob(f"*.{kind}"):
        assert difference(picture(output, tmp_path), before) < limit, output.name
        if command[0] == "unwrap":
            measures.assert_packed(reading.obj_uvs(output))


def test_in_gltf_our_uvs_are_a_further_set(inputs, tmp_path):
    for line in run_here("map", inputs[0], "-o", tmp_path, "--format", "glb"):
        glb = Glb(line["output"])
        texture = glb.json["materials"][0]["pbrMetallicRoughness"]["baseColorTexture"]
        assert texture.get("texCoord", 0) == 0 and "COLOR_0" not in glb.attributes
        measures.assert_packed(glb.attributes["TEXCOORD_1"][glb.triangles()] * [1, -1] + [0, 1])
        assert any("colours were left out" in note for note in line["notes"])


def test_an_obj_keeps_the_uvs_that_its_texture_needs(tmp_path):
    source, output = FAULTS / "textured.obj", tmp_path / "deep" / "o.obj"
    run_here("map", source, "-o", output, "--uv-layout", "none")
    assert np.array_equal(reading.obj_uvs(output), reading.obj_uvs(source))
    [library] = reading.obj(output, "mtllib")
    [image] = reading.obj(output.parent / library, "map_Kd")
    assert (output.parent / image).samefile(FAULTS / "tex.png")


def test_a_scan_keeps_its_colours(tmp_path):
    source = FAULTS / "coloured.ply"
    run_here("map", source, "-o", tmp_path / "o.ply")
    before, after = reading.ply(source), reading.ply(tmp_path / "o.ply")
    for name in "x", "red", "green", "blue", "alpha", "s", "t", "vertex_indices":
        assert after[name] == before[name]
    measures.assert_packed(np.reshape(after["texcoord"], (-1, 3, 2)))
    colors = np.transpose([before[name] for name in ("red", "green", "blue")]) / 255
    run_here("map", source, "-o", tmp_path / "o.obj")
    assert np.allclose(reading.obj(tmp_path / "o.obj")[:, 3:], colors, atol=1e-5)
    run_here("map", source, "-o", tmp_path / "o.glb")
    run_here("remesh", source, "-o", tmp_path / "r.ply", "--faces", 2000)
    run_here("map", tmp_path / "r.ply", "-o", tmp_path / "r.glb", "--uv-layout", "none")
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.ply_import(filepath=str(source))
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "theirs.glb"))
    expected = picture(tmp_path / "theirs.glb", tmp_path)
    assert difference(picture(tmp_path / "o.glb", tmp_path), expected) < SAME
    assert difference(picture(tmp_path / "r.glb", tmp_path), expected) < RESAMPLED


def test_a_bare_mesh_gets_our_uvs_and_colours(tmp_path):
    for source in FAULTS / "ball.obj", FAULTS / "scene.glb":
        run_here("map", source, "-o", tmp_path / "o.glb")
        assert {"TEXCOORD_0", "COLOR_0"} <= Glb(tmp_path / "o.glb").attributes.keys()
    run_here("map", source, "-o", tmp_path / "o.glb", "--no-colors", "--no-shape-key")
    glb = Glb(tmp_path / "o.glb")
    assert "COLOR_0" not in glb.attributes and "targets" not in glb.primitives[0]


def test_a_gltf_file_keeps_all_that_it_had(inputs, tmp_path):
    run_here("map", inputs[1] / "worm.glb", "-o", tmp_path / "o.glb")
    before, after = Glb(inputs[1] / "worm.glb"), Glb(tmp_path / "o.glb")
    for name in before.json.keys() - {
        "meshes",
        "accessors",
        "bufferViews",
        "buffers",
        "animations",
    }:
        assert after.json[name] == before.json[name]
    assert {"TANGENT", "JOINTS_1", "WEIGHTS_1"} < before.attributes.keys()
    for name, values in before.attributes.items():
        assert np.array_equal(after.attributes[name][: len(values)], values)
        assert np.array_equal(after.attributes[name][after.triangles()], values[before.triangles()])
    assert after.json["meshes"][0]["extras"]["targetNames"] == ["Fat", "SEM Sphere"]
    sphere = after.attributes["POSITION"] + after[after.primitives[0]["targets"][1]["POSITION"]]
    measures.assert_bijective(sphere.astype(float), after.triangles())
    run_here("map", tmp_path / "o.glb", "-o", tmp_path / "again.glb")
    assert len(Glb(tmp_path / "again.glb").primitives[0]["targets"]) == 2


@pytest.mark.parametrize(
    ("command", "source", "kind", "limit"),
    [
        (["map"], "glb", "glb", SAME),
        (["map"], "blend", "glb", SAME),
        (["map"], "blend", "fbx", SAME),
        (["map"], "blend", "usdc", SAME),
        (["remesh", *COARSE, "--copy-shape-keys"], "glb", "glb", RESAMPLED),
    ],
    ids=str,
)
def test_a_rigged_model_moves_as_it_did(inputs, tmp_path, command, source, kind, limit):
    source, output = inputs[1] / f"worm.{source}", tmp_path / f"o.{kind}"
    run_here(command[0], source, *command[1:], "-o", output)
    rest, bent = (picture(source, tmp_path, frame) for frame in (1, BENT))
    assert difference(rest, bent) > 0.2
    assert difference(picture(output, tmp_path, BENT), bent) < limit
    assert len(bpy.data.cameras) == 2 and bpy.data.lights
    if kind == "glb":
        glb = Glb(output)
        assert [each["extras"] for each in glb.json["nodes"] if each["name"] == "Worm"] == [
            {"asset_id": 7}
        ]
        assert "WEIGHTS_1" in glb.attributes and "sem_" not in json.dumps(glb.json)
        assert ("TANGENT" in glb.attributes) == (source.suffix == ".glb")


def test_what_a_format_cannot_keep_is_named(inputs, tmp_path):
    [line] = run_here("map", inputs[1] / "worm.glb", "-o", tmp_path / "o.ply", *COARSE[2:])
    lost = "PLY cannot hold the file's cameras, lights, rig, animation, shape keys"
    assert any(note.startswith(lost) for note in line["notes"])
    image = reading.ply(tmp_path / "o.ply")["header"].split("TextureFile ")[1].split("\n")[0]
    assert (tmp_path / image).read_bytes().startswith(b"\x89PNG")


def test_a_material_file_may_be_named_in_a_code_page(tmp_path):
    contents = {
        "a.obj": ("mtllib matériau.mtl\nusemtl Béton\n" + files.obj()).encode("cp1252"),
        "matériau.mtl": "newmtl Béton\nKd 1 0 0\n".encode("cp1252"),
    }
    [line] = run_here("map", write(tmp_path, contents) / "a.obj", "-o", tmp_path / "a.blend")
    assert not any("missing" in note for note in line["notes"])
    [obj] = assets.opened(tmp_path / "a.blend")
    assert obj.material_slots["Béton"].material.diffuse_color[:3] == (1, 0, 0)


def test_a_missing_image_is_named_and_still_pointed_to(tmp_path):
    shutil.copy(FAULTS / "textured.obj", tmp_path)
    shutil.copy(FAULTS / "textured.mtl", tmp_path)
    output = tmp_path / "deep" / "o.glb"
    [line] = run_here("remesh", tmp_path / "textured.obj", "-o", output, "--faces", 96)
    assert "The image tex.png is missing." in line["notes"]
    assert {"uri": "../tex.png"} in Glb(output).json["images"]


def test_objects_that_share_an_action_keep_their_own_motion_in_fbx(tmp_path):
    [first] = assets.opened(FAULTS / "octa.ply")
    second = scenes.add(mesh=files.MESH)
    action = bpy.data.actions.new("Part")
    for obj, end in (first, -2), (second, 3):
        obj.animation_data_create().action = action
        for frame, obj.location.x in (BENT, end), (1, 0):
            obj.keyframe_insert("location", frame=frame)
    action.copy().use_fake_user = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    lines = run_here("map", tmp_path / "a.blend", "-o", tmp_path / "o.fbx")
    assert any(note.endswith("and not Part.001.") for note in lines[0]["notes"])
    objects = assets.opened(tmp_path / "o.fbx")
    bpy.context.scene.frame_set(BENT)
    assert sorted(obj.location.x for obj in objects) == pytest.approx([-2, 3], abs=0.2)


@pytest.mark.parametrize("suffix", [".obj", ".glb"])
def test_what_is_written_is_what_renders(tmp_path, suffix):
    assets.opened(FAULTS / "octa.ply")[0].hide_render = True
    scenes.add(mesh=files.MESH).hide_viewport = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    lines = run_here("map", tmp_path / "a.blend", "-o", tmp_path / f"o{suffix}")
    assert "Left out what is hidden in renders: octa." in lines[0]["notes"]
    assert [obj.name for obj in assets.opened(tmp_path / f"o{suffix}")] == ["Blob"]


def test_a_morph_can_bring_the_targets_texture(tmp_path):
    run_here("unwrap", FAULTS / "ball.obj", "-o", tmp_path / "ball.obj")
    flags = "--target", FAULTS / "textured.glb", "--transfer-textures", "--texture-size", 128
    run_here("morph", tmp_path / "ball.obj", *flags, "--apply-shape", "-o", tmp_path / "o.obj")
    after, target = (picture(path, tmp_path) for path in (tmp_path / "o.obj", flags[1]))
    assert difference(after, target) < 2 * RESAMPLED
