"""Handles, symmetry, modifiers and painted density."""

import bpy
import numpy as np
import pytest

from sem_addon.blender.data import status
from sem_addon.core import jobs

from ... import measures, shapes
from .. import scenes
from ..interface.test_interface import drawn


def solves(monkeypatch):
    """A list that grows with each solve."""
    calls, solve = [], jobs.map_mesh
    monkeypatch.setattr(jobs, "map_mesh", lambda *a, **k: calls.append(1) or solve(*a, **k))
    return calls


def ring():
    return scenes.primitive("torus", major_segments=24, minor_segments=8)


def folded(obj):
    """The polygons that are turned over on the shape key's sphere."""
    faces = scenes.triangles(obj)
    points = scenes.key(obj) - scenes.centroid(scenes.vertices(obj), faces)
    owners = scenes.column(obj.data.loop_triangles, "polygon_index")
    return set(owners[np.linalg.det(points[faces]) <= 0])


def test_the_faces_that_span_a_cut_are_counted_and_selected():
    obj = ring()
    bpy.ops.sem.parameterize(handles="CUT")
    measures.assert_packed(scenes.uvs(obj))
    assert "Select Spanning Faces" in drawn()
    bpy.ops.sem.select_spanning()
    assert obj.mode == "EDIT"
    bpy.ops.object.mode_set(mode="OBJECT")
    selected = {face.index for face in obj.data.polygons if face.select}
    assert 0 < len(selected) == obj.data["sem_sphere"]["report"]["spanning"] <= 16
    assert folded(obj) <= selected


def test_a_cut_copy_has_a_whole_sphere_and_the_users_data():
    obj = ring()
    scenes.group(obj, "Height", scenes.vertices(obj)[:, 2] + 0.5)
    obj.shape_key_add(name="Basis")
    obj.shape_key_add(name="Big").data.foreach_set("co", 2 * scenes.vertices(obj).ravel())
    bpy.ops.sem.parameterize(handles="CUT")
    before = scenes.state(obj)
    bpy.ops.sem.cut_copy()
    copy = bpy.context.object
    points, faces = scenes.vertices(copy), scenes.triangles(copy)
    assert scenes.state(obj) == before and len(points) == len(obj.data.vertices) + 8
    assert not folded(copy) and measures.area_error(points[faces], scenes.key(copy)[faces]) < 0.1
    assert np.array_equal(scenes.uvs(copy), scenes.uvs(obj))
    assert np.allclose(scenes.key(copy, "Big"), 2 * points)
    weights = [copy.vertex_groups["Height"].weight(index) for index in range(len(points))]
    assert np.allclose(weights, points[:, 2] + 0.5)
    status.refresh()
    assert "Spanning" not in drawn() and "has changed" not in drawn()


def test_the_uses_take_a_cut_sphere_and_say_so(monkeypatch, capfd):
    scenes.add("Target")
    obj = ring()
    with pytest.raises(RuntimeError, match="Handles"):
        bpy.ops.sem.geometry_image(size=9)
    bpy.ops.sem.parameterize(handles="CUT")
    calls = solves(monkeypatch)
    for run in (
        lambda: bpy.ops.sem.geometry_image(size=9),
        lambda: bpy.ops.sem.morph(target="Target"),
        lambda: bpy.ops.sem.remesh(faces=200),
    ):
        capfd.readouterr()
        run()
        assert "handle" in capfd.readouterr().out
    assert len(calls) == 1 and obj.data.shape_keys  # for the target


def test_check_heeds_the_handles_option():
    ring()
    bpy.ops.sem.check(handles="CUT")
    assert "Mapping repairs these" in drawn()


@pytest.mark.parametrize("operator", ["parameterize", "unwrap"])
def test_a_painted_region_gets_more_texels(operator):
    obj = scenes.add(mesh=shapes.ball(600))
    top = scenes.vertices(obj)[:, 2] > 0.3
    scenes.group(obj, "Face", top)
    getattr(bpy.ops.sem, operator)(density="Face", density_factor=3)
    faces = scenes.triangles(obj)
    ratios = measures.areas(scenes.uvs(obj)) / measures.areas(scenes.vertices(obj)[faces])
    inside, outside = (np.median(ratios[side[faces].all(axis=1)]) for side in (top, ~top))
    assert inside / outside == pytest.approx(3, rel=0.05)
    assert obj.data["sem_sphere"]["uv"]["weighted_sd"] < 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"density": "Nose"}, 'no vertex group named "Nose"'),
        *(({"density_factor": bad}, "density_factor must be") for bad in (0, -1, np.inf, np.nan)),
    ],
)
def test_a_bad_density_is_refused(options, words):
    obj = scenes.add()
    scenes.group(obj, "Face", [1])
    with pytest.raises(RuntimeError, match=words) as caught:
        bpy.ops.sem.parameterize(**{"density": "Face"} | options)
    assert "Traceback" not in str(caught.value) and not obj.data.shape_keys


def test_a_sphere_is_current_only_for_its_options_and_weights(monkeypatch):
    obj, calls = scenes.add(mesh=shapes.blob(200)), solves(monkeypatch)
    scenes.group(obj, "Face", np.arange(200) < 50)
    for options, solved in (
        ({"density": "Face"}, 1),
        ({"density": "Face"}, 1),
        ({"density": "Face", "density_factor": 2}, 2),
        ({}, 3),
        ({"symmetry": "AUTO"}, 4),
        ({"density": "Face"}, 5),
    ):
        bpy.ops.sem.parameterize(uv_layout="NONE", **options)
        assert len(calls) == solved
    bpy.ops.sem.geometry_image(size=9)
    assert len(calls) == 6
    drawn()
    status.refresh()
    assert "has changed" not in drawn()
    scenes.group(obj, "Face", np.arange(200) < 60)
    obj.data.update()
    bpy.context.view_layer.update()
    status.refresh()
    assert "has changed" in drawn()
    bpy.ops.sem.parameterize(uv_layout="NONE", density="Face")
    assert len(calls) == 7
