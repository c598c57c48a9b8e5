"""Row i is the input's vertex i, on the input's axes and in its precision."""

import json

import bpy
import numpy as np
import pytest

from .. import measures, shapes
from ..blender import scenes
from . import assets, files, reading
from .files import run, run_here, write
from .reading import FAULTS, Glb


def mapped(tmp_path, source, suffix, *flags):
    output = tmp_path / f"o{suffix}"
    lines = run_here("map", FAULTS / source, "-o", output, *flags)
    return (np.load(output) if suffix == ".npz" else output), lines[0]


def test_a_ply_sphere_is_closed_and_in_order(tmp_path):
    vertices, faces = reading.obj(FAULTS / "ball.obj"), reading.obj(FAULTS / "ball.obj", "f")
    sphere = reading.ply(mapped(tmp_path, "ball.obj", ".ply", "--apply-shape")[0])
    assert len(sphere["xyz"]) == len(vertices) and sphere["vertex_indices"] == faces
    measures.assert_bijective(sphere["xyz"], np.array(faces))
    cut = reading.ply(mapped(tmp_path, "ball.obj", ".ply")[0])
    assert np.array_equal(cut["xyz"][: len(vertices)], vertices)
    assert np.array_equal(cut["xyz"][cut["vertex_indices"]], vertices[faces])


def test_an_unused_vertex_keeps_its_row(tmp_path):
    source, pole = FAULTS / "unused_vertex.obj", ["--pole", "vertex", "--pole-vertex", 3]
    arrays, _ = mapped(tmp_path, source, ".npz", *pole, "--seam", "x", "--uv-layout", "cylindrical")
    assert np.array_equal(arrays["vertices"], reading.obj(source)) and len(arrays["positions"]) == 7
    assert np.allclose(arrays["uvs"][arrays["triangles"] == 3][:, 1], 1)
    assert np.array_equal(arrays["corner_positions"], arrays["positions"][arrays["triangles"]])
    [obj] = assets.opened(mapped(tmp_path, source, ".blend")[0])
    assert np.array_equal(scenes.vertices(obj), reading.obj(source))


@pytest.mark.parametrize("suffix", [".npz", ".blend"])
def test_landmarks_count_the_files_vertices(tmp_path, suffix):
    """Blender's importers drop the unused vertex in both files."""
    points = np.vstack([[9, 9, 9], files.MESH[0]]).astype(np.float32)
    write(tmp_path, {"a.obj": files.obj((points, files.MESH[1] + 1))})
    write(tmp_path, {"b.gltf": files.gltf((points * 2, files.MESH[1] + 1))})
    output, pair = tmp_path / f"o{suffix}", ["--landmarks", "5:9"]
    run_here("morph", tmp_path / "a.obj", "--target", tmp_path / "b.gltf", *pair, "-o", output)
    if suffix == ".npz":
        shape = np.load(output)["positions"]
    else:
        shape = scenes.key(assets.opened(output)[0], "SEM Morph Blob")
    assert np.allclose(shape[5], 2 * points[9], atol=1e-3)
    run_here("map", tmp_path / "b.gltf", "-o", tmp_path / "b.obj")
    assert np.allclose(reading.obj(tmp_path / "b.obj"), 2 * points)


def test_numbers_keep_their_axes(tmp_path):
    numbers = reading.obj(FAULTS / "octa.obj")
    assert np.array_equal(reading.obj(mapped(tmp_path, "octa.ply", ".obj")[0]), numbers)
    assert np.array_equal(reading.ply(mapped(tmp_path, "octa.obj", ".ply")[0])["xyz"][:6], numbers)
    for source, flags in ("octa.obj", []), ("octa.ply", ["--up", "y"]):
        glb = mapped(tmp_path, source, ".glb", "--no-colors", *flags)[0].replace(
            tmp_path / "in.glb"
        )
        back = reading.obj(mapped(tmp_path, glb, ".obj")[0])
        assert np.array_equal(np.unique(back.round(6), axis=0), np.unique(numbers, axis=0))


@pytest.mark.parametrize("suffix", [".npz", ".blend"])
def test_a_morph_to_the_same_model_in_another_format_does_not_turn(tmp_path, suffix):
    source, output = write(tmp_path, {"a.obj": files.obj()}) / "a.obj", tmp_path / f"o{suffix}"
    assets.opened(source)[0].name = "Twin"
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "a.glb"))
    [line] = run_here("morph", source, "--target", tmp_path / "a.glb", "-o", output)
    if suffix == ".npz":
        shape = np.load(output)["positions"]
    else:
        shape = scenes.key(assets.opened(output)[0], "SEM Morph Twin")
    assert np.allclose(shape, files.MESH[0], atol=0.03)
    assert line["fit"]["align"] == "place"


def test_a_small_sphere_is_fold_free_as_written(tmp_path):
    vertices, triangles = shapes.blob(1500)
    np.savez(tmp_path / "a.npz", vertices=vertices * 1e-5, triangles=triangles)
    sphere = reading.obj(mapped(tmp_path, tmp_path / "a.npz", ".obj", "--apply-shape")[0])
    measures.assert_bijective(sphere - scenes.centroid(vertices * 1e-5, triangles), triangles)


def test_survey_data_keeps_its_precision(tmp_path):
    vertices = reading.obj(FAULTS / "utm_10m.obj")
    arrays, line = mapped(tmp_path, "utm_10m.obj", ".npz")
    triangles = arrays["triangles"]
    assert np.array_equal(arrays["vertices"], vertices)
    error = measures.area_error(vertices[triangles], arrays["positions"][triangles])
    assert error == pytest.approx(line["report"]["weighted_sd"], rel=0.01)
    assert np.array_equal(reading.obj(mapped(tmp_path, "utm_10m.obj", ".obj")[0]), vertices)
    sphere = reading.ply(mapped(tmp_path, "utm_10m.obj", ".ply", "--apply-shape")[0])["xyz"]
    measures.assert_bijective(sphere - scenes.centroid(vertices, triangles), triangles)
    [obj] = assets.opened(mapped(tmp_path, "utm_10m.obj", ".blend", "--up", "z")[0])
    assert abs(scenes.in_world(obj, scenes.vertices(obj)) - vertices).max() < 1e-5


def test_a_double_sided_mesh_keeps_both_sides(tmp_path):
    faces = reading.obj(FAULTS / "double_sided.obj", "f")
    assert reading.obj(mapped(tmp_path, "double_sided.obj", ".obj")[0], "f") == faces
    [obj] = assets.opened(mapped(tmp_path, "double_sided.obj", ".blend")[0])
    assert scenes.triangles(obj).tolist() == faces
    glb = Glb(mapped(tmp_path, "double_sided.obj", ".glb")[0])
    assert len(glb.triangles()) == len(faces) == 256
    assert abs(measures.volume(glb.attributes["POSITION"], glb.triangles())) < 1e-5


def test_one_of_an_obj_files_objects_can_be_chosen(tmp_path):
    source, choice = FAULTS / "two_objects.obj", ["--object", "Second"]
    arrays, line = mapped(tmp_path, source, ".npz", *choice)
    assert line["object"] == "Second" and np.array_equal(
        arrays["vertices"], reading.obj(source)[6:]
    )
    output, _ = mapped(tmp_path, source, ".obj", *choice, "--apply-shape")
    assert reading.obj(output, "o") == ["First", "Second"]
    assert (reading.obj(output) == reading.obj(source)).all(axis=1).tolist() == [1] * 6 + [0] * 6
    objects = assets.opened(mapped(tmp_path, source, ".blend", *choice)[0])
    assert [obj.name for obj in objects if obj.data.shape_keys] == ["Second"] and len(objects) == 2
    assert "only First, Second" in run("check", source, "--object", "Third", code=1)[0]["message"]


@pytest.mark.parametrize("suffix", [".blend", ".glb"])
def test_each_instance_is_written(tmp_path, suffix):
    bpy.ops.wm.read_homefile(use_empty=True)
    twin = scenes.add(mesh=files.MESH).copy()
    bpy.context.collection.objects.link(twin)
    twin.location.x, source = 8, tmp_path / f"a{suffix}"
    (bpy.ops.export_scene.gltf if suffix == ".glb" else bpy.ops.wm.save_as_mainfile)(
        filepath=str(source)
    )
    arrays, _ = mapped(tmp_path, source, ".npz")
    first, second = (arrays["vertices"][arrays["objects"] == number] for number in (0, 1))
    assert np.allclose(abs(second - first), [8, 0, 0], atol=1e-6)
    assert [json.loads(report)["folds"] for report in arrays["reports"]] == [0, 0]
    run_here("remesh", source, "-o", tmp_path / "r.glb", "--faces", 96)
    assert [node["mesh"] for node in Glb(tmp_path / "r.glb").json["nodes"]] == [0, 0]
