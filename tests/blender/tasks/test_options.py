"""Handles, symmetry, modifiers and painted density."""

import bpy
import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from sem_addon.blender.scene import status
from sem_addon.blender.writing import layouts
from sem_addon.core import jobs

from ... import measures, shapes
from .. import scenes
from ..interface.test_interface import drawn


def solves(monkeypatch):
    """A list that grows with each solve."""
    calls, solve = [], jobs.spheres.map_mesh
    monkeypatch.setattr(jobs.spheres, "map_mesh", lambda *a, **k: calls.append(1) or solve(*a, **k))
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


def test_the_uses_take_a_cut_sphere_and_say_so(monkeypatch, capfd):
    scenes.add("Target")
    obj = ring()
    with pytest.raises(RuntimeError, match="Handles"):
        bpy.ops.sem.geometry_image(size=9, handles="REFUSE")
    bpy.ops.sem.parameterize(handles="CUT")
    calls = solves(monkeypatch)
    for run in (
        lambda: bpy.ops.sem.geometry_image(size=9),
        lambda: bpy.ops.sem.morph(target="Target", fit=False),
        lambda: bpy.ops.sem.remesh(faces=200, topology="GRID"),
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
        ({"symmetry": "NONE"}, 4),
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


def half_monkey():
    obj = scenes.primitive("monkey")
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.bisect(plane_no=(1, 0, 0), clear_inner=True)
    bpy.ops.object.mode_set(mode="OBJECT")
    return obj, obj.modifiers.new("Mirror", "MIRROR")


def displayed(obj):
    """A plain object of what the viewport shows."""
    graph = bpy.context.evaluated_depsgraph_get()
    return bpy.data.objects.new("Shown", bpy.data.meshes.new_from_object(obj.evaluated_get(graph)))


def test_a_named_axis_gives_a_symmetric_sphere_or_shows_the_unmatched_vertices():
    obj = scenes.primitive("monkey")
    bpy.ops.sem.parameterize(symmetry="X", uv_layout="NONE")
    points = scenes.vertices(obj)
    distances, partners = cKDTree(points).query(points * (-1, 1, 1))
    apart = cKDTree(points).query(points, 2)[0][:, 1] > 0
    assert distances.max() < 1e-6
    assert np.allclose(
        (scenes.key(obj)[partners] * (-1, 1, 1))[apart], scenes.key(obj)[apart], atol=1e-5
    )
    bpy.ops.sem.clear()
    obj.data.vertices[100].co.z += 0.02
    for operator in bpy.ops.sem.parameterize, bpy.ops.sem.unwrap:
        with pytest.raises(RuntimeError, match="not symmetric across X"):
            operator(symmetry="X")
        assert "not symmetric across X" in drawn() and not obj.data.shape_keys
    bpy.ops.sem.select_problem(index=0)
    bpy.ops.object.mode_set(mode="OBJECT")
    assert set(np.flatnonzero(scenes.column(obj.data.vertices, "select"))) == {100, partners[100]}


def test_a_mirror_modifier_completes_the_half_sphere(monkeypatch, capfd):
    obj = scenes.primitive("cube")
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.subdivide(number_cuts=5)
    bpy.ops.mesh.bisect(plane_no=(1, 0, 0), clear_inner=True)
    bpy.ops.object.mode_set(mode="OBJECT")
    obj.modifiers.new("Mirror", "MIRROR")
    obj.scale, calls = (2, 1, 1), solves(monkeypatch)
    for layout in "ATLAS", "PELT":
        bpy.ops.sem.parameterize(uv_layout=layout)
    assert len(calls) == 1 and "left out" not in capfd.readouterr().out
    rest = displayed(obj)
    obj.data.shape_keys.key_blocks["SEM Sphere"].value = 1
    before, after = (scenes.vertices(each) * (2, 1, 1) for each in (rest, displayed(obj)))
    faces = scenes.triangles(rest)
    assert len(before) == len(after) == 218
    measures.assert_bijective(after, faces)
    assert measures.area_error(before[faces], after[faces]) < 0.045


@pytest.mark.parametrize("layout", ["ATLAS", "AUTO", None])
def test_a_mirror_that_flips_uvs_gets_room_for_them(layout):
    obj, mirror = half_monkey()
    mirror.use_mirror_u = True
    bpy.ops.sem.parameterize(uv_layout=layout) if layout else bpy.ops.sem.unwrap(symmetry="X")
    sides = scenes.uvs(obj)[..., 0] - 0.5
    measures.assert_packed(scenes.uvs(obj))
    assert sides.max() < 1e-6 or sides.min() > -1e-6


def test_a_subdivided_cage_is_sound_as_displayed_or_offers_the_copy():
    obj, _ = half_monkey()
    obj.modifiers.new("Smooth", "SUBSURF").levels = 2
    bpy.ops.sem.parameterize(uv_layout="AUTO")
    obj.data.shape_keys.key_blocks["SEM Sphere"].value = 1
    shown, record = displayed(obj), obj.data["sem_sphere"]
    assert (record["mirror"], record["cage"]) == (0, 1)
    faces, points = scenes.triangles(shown), scenes.vertices(shown)
    parts = connected_components(
        coo_matrix((np.ones(faces.size), (faces.ravel(), faces[:, [1, 2, 0]].ravel()))),
        directed=False,
    )[1]
    head = faces[parts[faces[:, 0]] == np.bincount(parts).argmax()]
    folds = measures.folds(points - scenes.centroid(points, head), head)
    assert not folds or record["report"]["cage_folds"]
    own = scenes.vertices(shown)[faces].mean(axis=1)[:, 0] > 0
    flips = measures.areas(scenes.uvs(shown)[own]) <= 0
    assert flips.any() == bool(record["uv"]["cage_flips"])
    assert ("folds under subdivision" in drawn()) == bool(record["report"]["cage_folds"])
    offered = record["report"]["cage_folds"] or record["uv"]["cage_flips"]
    assert drawn().count("\nMap a Copy with Modifiers") == bool(offered)


def test_uv_flips_are_counted_on_what_subdivision_displays():
    obj = scenes.primitive("grid", x_subdivisions=4, y_subdivisions=4)
    obj.modifiers.new("Smooth", "SUBSURF").levels = 2
    obj.modifiers.new("Many", "ARRAY")
    bpy.ops.sem.unwrap()
    assert obj.data["sem_sphere"]["uv"]["cage_flips"] == 0
    middle = scenes.column(obj.data.loops, "vertex_index") == 12
    for corner in np.flatnonzero(middle):
        obj.data.uv_layers["SEM UV"].uv[corner].vector.x += 3
    obj.data.update()
    assert 2 <= layouts.flips_when_subdivided(obj) <= 8 and obj.modifiers["Many"].show_viewport
