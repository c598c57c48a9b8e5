"""Levels of detail and decimation from the command."""

import bpy
import pytest

from ... import shapes
from ...blender import looks, scenes
from ..files import run_here


def test_a_folders_models_get_levels_and_their_instances_share_them(tmp_path):
    bpy.ops.wm.read_homefile(use_empty=True)
    rock, _ = looks.textured("Rock", mesh=shapes.blob(402))
    bpy.context.collection.objects.link(bpy.data.objects.new("Twin", rock.data))
    (tmp_path / "in").mkdir()
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "in/rocks.glb"))
    [line] = run_here("lods", tmp_path / "in", "-o", tmp_path / "out", "--format", "glb")
    assert [each["triangles"] for each in line["levels"]] == [800, 400, 200]
    assert 0 == line["levels"][0]["distance"] < line["levels"][1]["distance"] < 0.01
    looks.open_file(tmp_path / "out/rocks.glb")
    counts = {obj.name: len(obj.data.polygons) for obj in bpy.data.objects}
    assert counts == {f"{name}_LOD{k}": 800 >> k for name in ("Rock", "Twin") for k in range(3)}
    assert (len(bpy.data.meshes), len(bpy.data.materials), len(bpy.data.images)) == (3, 1, 1)


def test_a_plain_file_is_decimated(tmp_path):
    bpy.ops.wm.read_homefile(use_empty=True)
    scenes.add()
    bpy.ops.wm.ply_export(filepath=str(tmp_path / "in.ply"))
    flags = "--topology", "decimated", "--faces", "200"
    run_here("remesh", tmp_path / "in.ply", "-o", tmp_path / "out.ply", *flags)
    bpy.ops.wm.ply_import(filepath=str(tmp_path / "out.ply"))
    assert len(bpy.context.object.data.polygons) == pytest.approx(200, abs=1)
