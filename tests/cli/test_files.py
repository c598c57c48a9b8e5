import os
from pathlib import Path

import bpy
import numpy as np
import pytest

from .. import measures
from ..blender import scenes
from . import assets, files
from .files import run, run_here, write

OBJ, STL, PLY = files.obj(), files.ascii_stl(), files.ascii_ply()


def test_files_as_people_save_them_give_the_clean_result(tmp_path):
    contents = {
        "clean.obj": OBJ,
        "CAPITALS.OBJ": OBJ,
        "dossier é/tête à $(tête).obj": OBJ,
        "crlf.obj": OBJ.replace("\n", "\r\n"),
        "cr.obj": OBJ.replace("\n", "\r"),
        "bom.obj": OBJ.encode("utf-8-sig"),
        "utf16.obj": OBJ.encode("utf-16"),
        "no_mtl.obj": "mtllib gone.mtl\n" + OBJ,
        "text.stl": STL,
        "text16.stl": STL.upper().encode("utf-16"),
        "binary.stl": files.binary_stl(),
        "padded.stl": files.binary_stl() + b"\0\0",
        "text.ply": PLY,
        "spaces.ply": PLY.replace("\n", "  \n"),
        "bom.ply": PLY.replace("\n", "\r\n").encode("utf-8-sig"),
        "binary.ply": files.binary_ply(),
        "clean.off": files.off(),
        "utf16.off": files.off().replace("\n", "\r\n").encode("utf-16"),
        "bom.gltf": files.gltf().encode("utf-8-sig"),
    }
    lines = run(
        "map",
        write(tmp_path / "in", contents),
        "-o",
        tmp_path / "out",
        "--format",
        "npz",
        "--jobs",
        2,
    )
    assert len(lines) == len({line["output"] for line in lines}) == len(contents)
    for line in lines:
        arrays = np.load(line["output"])
        assert np.allclose(
            arrays["vertices"][arrays["triangles"]], files.MESH[0][files.MESH[1]], atol=1e-6
        )
        measures.assert_bijective(arrays["positions"], arrays["triangles"])
        measures.assert_packed(arrays["uvs"])
        assert any("gone.mtl" in note for note in line["notes"]) == ("no_mtl" in line["input"])


def test_broken_files_name_their_cause_and_stop_no_other(tmp_path):
    broken = {
        "empty.obj": ("", "empty"),
        "commas.obj": (OBJ.replace(".", ","), "decimal commas"),
        "cut_vertex.obj": (OBJ[: OBJ.index("\n", 500) + 8], "three numbers"),
        "cut_face.obj": (OBJ.rsplit(" ", 1)[0], "not a whole face"),
        "index.obj": (OBJ + "f 1 2 999\n", "vertex 999"),
        "words.obj": ("hello\n", "no mesh"),
        "cut_text.stl": (STL[:3000], "endsolid"),
        "cut_binary.stl": (files.binary_stl()[:-70], "shorter"),
        "cut_text.ply": (PLY[:-40], "fewer rows"),
        "cut_binary.ply": (files.binary_ply()[:-5], "shorter"),
        "cut.off": (files.off()[:-40], "fewer rows"),
        "cut.gltf": (files.gltf()[:-40], "cut off"),
        "junk.usd": ("junk", "cannot read"),
        "junk.glb": ("glTF junk", "cannot read"),
        "junk.fbx": ("junk", "cannot read"),
        "junk.blend": ("junk", "cannot read"),
        "junk.npz": ("junk", "no .npz"),
    }
    contents = {name: content for name, (content, _) in broken.items()} | {"good.obj": OBJ}
    lines = run(
        "map", write(tmp_path / "in", contents), "-o", tmp_path / "out", "--jobs", 2, code=1
    )
    messages = {Path(line["input"]).name: line["message"] for line in lines}
    for name, (_, words) in broken.items():
        assert words in messages[name], name
    assert files.listing(tmp_path / "out") == ["good.blend"]


def test_a_rewritten_file_keeps_its_materials(tmp_path):
    text = ("mtllib a b.mtl\nusemtl Red\n" + OBJ).encode("utf-16")
    write(tmp_path, {"a.obj": text, "a b.mtl": "newmtl Red\nKd 1 0 0\n"})
    run("map", tmp_path / "a.obj", "-o", tmp_path / "a.blend")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert bpy.data.materials["Red"].diffuse_color[:3] == (1, 0, 0)


@pytest.mark.parametrize(
    ("suffix", "reader", "holds_key"),
    [
        (".blend", bpy.ops.wm.open_mainfile, True),
        (".glb", bpy.ops.import_scene.gltf, True),
        (".gltf", bpy.ops.import_scene.gltf, True),
        (".OBJ", bpy.ops.wm.obj_import, False),
        (".ply", bpy.ops.wm.ply_import, False),
    ],
)
def test_outputs_open_in_blender(tmp_path, suffix, reader, holds_key):
    output = tmp_path / f"out{suffix}"
    [line] = run("map", write(tmp_path, {"a.obj": OBJ}) / "a.obj", "-o", output)
    assert any("cannot hold" in note for note in line["notes"]) == (suffix != ".blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    reader(filepath=str(output))
    [obj] = bpy.context.scene.objects
    measures.assert_packed(scenes.uvs(obj, obj.data.uv_layers[0].name))
    assert bool(obj.data.shape_keys) == holds_key
    assert bool(obj.data.color_attributes) == (suffix != ".OBJ")
    assert not [name for name in files.listing(tmp_path) if name.startswith(".")]


def test_apply_shape_writes_the_sphere(tmp_path):
    run("map", write(tmp_path, {"a.obj": OBJ}) / "a.obj", "-o", tmp_path / "b.obj", "--apply-shape")
    rows = [
        line.split()[1:]
        for line in (tmp_path / "b.obj").read_text().splitlines()
        if line[:2] == "v "
    ]
    measures.assert_bijective(np.array(rows, float) - scenes.centroid(*files.MESH), files.MESH[1])


def test_gltf_and_fbx_come_in(tmp_path):
    bpy.ops.wm.read_homefile(use_empty=True)
    scenes.add(mesh=files.MESH)
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "a.glb"))
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "b.fbx"))
    split, whole = run("map", tmp_path, "-o", tmp_path / "out")
    assert [repair["kind"] for repair in split["report"]["repairs"]] == ["seams"]
    assert split["report"]["weighted_sd"] == pytest.approx(whole["report"]["weighted_sd"], rel=0.05)


def test_scripts_in_a_blend_file_do_not_run_and_its_relative_paths_hold(tmp_path):
    bpy.ops.wm.read_homefile(use_empty=True)
    scenes.add(mesh=files.MESH)
    script = bpy.data.texts.new("start.py")
    script.write(f"open({str(tmp_path / 'ran')!r}, 'w')")
    script.use_module = True
    image = bpy.data.images.new("Skin", 2, 2)
    image.source, image.filepath, image.use_fake_user = "FILE", "//skin.png", True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"), relative_remap=False)
    run("map", tmp_path / "a.blend", "-o", tmp_path / "deep" / "a.blend")
    assert not (tmp_path / "ran").exists()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "deep" / "a.blend"), use_scripts=False)
    assert bpy.data.images["Skin"].filepath == f"//..{os.sep}skin.png"


def test_a_file_of_several_meshes_is_written_whole_or_as_asked(tmp_path):
    bpy.ops.wm.read_homefile(use_empty=True)
    scenes.add(mesh=files.MESH)
    scenes.primitive("torus")
    source, output = tmp_path / "a.blend", tmp_path / "a.npz"
    bpy.ops.wm.save_as_mainfile(filepath=str(source))
    assert (
        len(run("map", source, "-o", output, "--handles", "refuse", code=3)) == 2
        and not output.exists()
    )
    lines = run("map", source, "-o", output, "--skip-failed", "--handles", "refuse")
    assert {line["object"]: line["status"] for line in lines} == {"Blob": "ok", "Torus": "skipped"}
    [line] = run("map", source, "-o", output, "--object", "Blob")
    assert len(np.load(line["output"])["positions"]) == 120


def test_ply_properties_may_have_the_names_of_blenders_attributes(tmp_path):
    head, body = files.ascii_ply().split("end_header\n")
    head = head.replace("element face", "property float position\nproperty int id\nelement face")
    head += "property int material_index\nproperty uchar sharp_face\nend_header\n"
    write(tmp_path, {"a.ply": head + body.replace("\n", " 7 1\n")})
    run_here("map", tmp_path / "a.ply", "-o", tmp_path / "o.blend")
    mesh = assets.opened(tmp_path / "o.blend")[0].data
    names = "vertex_position", "vertex_id", "face_material_index", "face_sharp_face"
    assert [mesh.attributes[name].data[0].value for name in names] == [7, 1, 7, 1]
    assert np.allclose(mesh.vertices[0].co, files.MESH[0][0], atol=1e-6)


@pytest.mark.parametrize("suffix", [".obj", ".ply", ".blend"])
@pytest.mark.parametrize(("shading", "smooth"), [("", True), ("s off\n", False)])
def test_a_remesh_is_smooth_unless_the_file_says_otherwise(tmp_path, suffix, shading, smooth):
    write(tmp_path, {"a.obj": shading + files.obj()})
    flags = "--faces", 96, "--topology", "grid", "--bake", "none"
    run_here("remesh", tmp_path / "a.obj", "-o", output := tmp_path / f"o{suffix}", *flags)
    [mesh] = [obj.data for obj in assets.opened(output) if not obj.hide_render]
    first, second = (mesh.corner_normals[corner].vector for corner in (0, 1))
    assert (first.angle(second) > 0.05) == smooth


def test_wildcards_are_expanded_as_a_shell_would(tmp_path):
    write(tmp_path, dict.fromkeys(["[a]/1.obj", "[a]/2.obj", "[a]/33.obj"], files.obj()))
    lines = run("check", tmp_path / "[a]" / "?.obj")
    assert [line["input"][-5:] for line in lines] == ["1.obj", "2.obj"]
    assert "Several inputs" in run(
        "map", tmp_path / "*" / "*.obj", "-o", tmp_path / "o.obj", code=2
    )
