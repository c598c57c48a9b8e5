"""One atlas, and DirectX's normal maps, from the command."""

import bpy
import pytest

from ...blender import looks
from ...blender.games.test_kits import VIEW, add_kit
from ..files import run_here

DECIMATED = "--topology", "decimated", "--faces", "2000"


@pytest.fixture
def kit(tmp_path):
    bpy.ops.wm.read_homefile(use_empty=True)
    add_kit()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "kit.blend"))
    return tmp_path / "kit.blend"


@pytest.mark.parametrize(
    "words",
    [("unwrap", "--transfer-textures"), ("bake",), ("remesh", *DECIMATED, "--green", "down")],
    ids=lambda words: words[0],
)
def test_a_files_meshes_come_out_in_one_material(kit, words, tmp_path):
    before = looks.render_views(tmp_path, **VIEW)
    run_here(*words, kit, "-o", tmp_path / "out.glb", "--together", "--texture-size", "256")
    looks.open_file(tmp_path / "out.glb")
    assert sorted(bpy.data.objects.keys()) == ["Blob", "Cube", "Lamp"]
    assert len(bpy.data.materials) == 1
    assert abs(looks.render_views(tmp_path, **VIEW) - before).mean() < 0.003


def test_each_mesh_of_a_kit_has_its_own_notes(kit, tmp_path):
    flags = *DECIMATED, "--together", "--texture-size", "64"
    lines = run_here("remesh", kit, "-o", tmp_path / "out.glb", *flags)
    noted = [line["object"] for line in lines if "Made 12 triangles" in " ".join(line["notes"])]
    assert noted == ["Cube"]


def test_a_directx_normal_map_reaches_an_fbx_file(kit, tmp_path):
    flags = *DECIMATED, "--green", "down", "--texture-size", "64", "--object", "Blob"
    [line] = run_here("remesh", kit, "-o", tmp_path / "out.fbx", *flags)
    assert any("texels per metre" in note for note in line["notes"])
    looks.open_file(tmp_path / "out.fbx")
    assert any("Normal" in image.name for image in bpy.data.images)


def test_an_object_that_is_left_out_takes_no_room_in_the_atlas(kit, tmp_path):
    bpy.data.objects["Cube"].hide_render = True
    bpy.ops.wm.save_mainfile()
    lines = run_here("unwrap", kit, "-o", tmp_path / "out.glb", "--together")
    assert sorted(line["object"] for line in lines) == ["Blob", "Lamp"]


def test_a_kit_is_summed_up_in_one_line(kit, tmp_path):
    [line] = run_here("bake", kit, "-o", tmp_path / "out.glb", "--together", "--texture-size", "64")
    assert line["message"].startswith("3 objects share one square, with ")
