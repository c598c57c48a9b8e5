"""A valid file is read, a broken one refused, and a misnamed one named for what it is."""

import struct
from pathlib import Path

import bpy
import numpy as np

from .. import shapes
from ..blender import scenes
from . import files
from .files import run, write
from .reading import FAULTS

SOUND = "closed, in one piece, and without handles"


def checked(folder, contents, code):
    lines = run("check", write(folder, contents), code=code)
    assert len(lines) == len(contents)
    return {Path(line["input"]).name: line for line in lines}


def faults(*names):
    return {name: (FAULTS / name).read_bytes() for name in names}


def test_valid_files_are_never_called_cut_off(tmp_path):
    contents = faults("comment.ply", "ascii.fbx", "named_vertex.stl")
    contents |= {"unended.obj": files.obj().strip(), "unended.off": files.off().strip()}
    contents["ply.stl"] = b"ply\n" + files.binary_stl()[4:]
    for name, line in checked(tmp_path, contents, 0).items():
        assert (line["message"], line["notes"]) == (SOUND, []), name


def test_a_misnamed_file_is_named_for_what_it_is(tmp_path):
    misnamed = {
        "a.ply": ((FAULTS / "obj_named.ply").read_bytes(), "an OBJ file"),
        "b.obj": (files.binary_ply(), "a PLY file"),
        "c.off": (files.binary_stl(), "an STL file"),
        "d.fbx": ((FAULTS / "scene.glb").read_bytes(), "a glTF file"),
        "e.glb": (files.off(), "an OFF file"),
        "f.stl": ("<!DOCTYPE html><html>", "a web page"),
        "g.blend": (files.ascii_stl(), "an STL file"),
    }
    lines = checked(tmp_path, {name: content for name, (content, _) in misnamed.items()}, 1)
    for name, (_, kind) in misnamed.items():
        assert kind in lines[name]["message"] and "cut off" not in lines[name]["message"]


def test_broken_numbers_are_refused(tmp_path):
    vertices, triangles = files.MESH
    lost = np.vstack([[np.nan] * 3, vertices[1:]]), triangles
    bpy.ops.wm.read_homefile(use_empty=True)
    scenes.add(mesh=lost)
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "a.fbx"))
    stl = files.binary_stl()
    contents = faults("nan.ply") | {
        "a.obj": files.obj(lost),
        "windows.obj": files.obj(lost).replace("nan", "-1.#IND00"),
        "a.off": files.off(lost),
        "a.gltf": files.gltf(lost),
        "a.stl": stl[:96] + struct.pack("<f", np.inf) + stl[100:],
        "a.fbx": (tmp_path / "a.fbx").read_bytes(),
    }
    for name, line in checked(tmp_path, contents, 3).items():
        assert [each["kind"] for each in line["problems"]] == ["not_finite"], name


def test_indices_that_are_off_by_one_are_refused_with_the_likely_cause(tmp_path):
    shifted = files.MESH[0], files.MESH[1] + 1
    contents = faults("zero_based.obj") | {
        "a.off": files.off(shifted),
        "a.gltf": files.gltf(shifted),
    }
    contents["a.usda"] = (
        '#usda 1.0\ndef Mesh "A" {\nint[] faceVertexCounts = [3]\n'
        "int[] faceVertexIndices = [1, 2, 3]\n"
        "point3f[] points = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]\n}\n"
    )
    for name, line in checked(tmp_path, contents, 3).items():
        assert [each["kind"] for each in line["problems"]] == ["bad_index"]
        assert f"seems to count from {int(name != 'zero_based.obj')}" in line["message"]


def test_a_surface_that_touches_itself_is_mapped(tmp_path):
    [line] = run("map", FAULTS / "voxels13.obj", "-o", tmp_path / "o.npz")
    assert line["report"]["folds"] == 0


def test_check_takes_the_option_that_cuts_handles(tmp_path):
    source = write(tmp_path, {"a.obj": files.obj(shapes.torus())}) / "a.obj"
    assert run("check", source, "--handles", "cut")[0]["status"] == "ok"


def test_scenes_in_text_may_have_a_mark_and_any_line_ending(tmp_path):
    files.run_here("map", FAULTS / "octa.obj", "-o", tmp_path / "a.usda")
    contents = {
        "a.usda": (tmp_path / "a.usda").read_text().encode("utf-16"),
        "a.fbx": (FAULTS / "ascii.fbx").read_text().replace("\n", "\r"),
        "a.gltf": files.gltf().replace('"mesh": 0', '"mesh": 0.0'),
    }
    assert {line["message"] for line in checked(tmp_path / "in", contents, 0).values()} == {SOUND}
