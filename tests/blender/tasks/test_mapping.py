import bpy
import numpy as np
import pytest

from sem_addon import core
from sem_addon.blender.writing import edit
from sem_addon.core import jobs

from ... import measures, shapes
from .. import scenes


def forbid_solving(monkeypatch):
    monkeypatch.setattr(jobs.spheres, "map_mesh", lambda *_, **__: pytest.fail("solved again"))


def test_one_call_writes_everything_and_agrees_with_the_library():
    obj = scenes.add()
    before = scenes.state(obj)["attributes"]
    assert bpy.ops.sem.parameterize() == {"FINISHED"}
    assert scenes.assert_round(obj) < 0.01
    measures.assert_packed(scenes.uvs(obj))
    after, expected = (
        scenes.state(obj)["attributes"],
        core.parameterize(scenes.vertices(obj), scenes.triangles(obj)),
    )
    assert before.items() <= after.items()
    assert np.allclose(after["sem_direction"], expected.positions, atol=1e-6)
    assert np.allclose(after["sem_stretch"], expected.stretch, atol=1e-4)
    assert obj.data.color_attributes["SEM Stretch"].domain == "POINT"
    record = obj.data["sem_sphere"]
    assert (record["version"], record["settings"]["quality"]) == (3, "balanced")
    assert record["report"]["weighted_sd"] == pytest.approx(expected.report.weighted_sd)
    assert sum(record["histogram"]) == pytest.approx(1)


def test_colours_are_orange_where_squeezed_and_blue_where_enlarged():
    obj = scenes.add()
    bpy.ops.sem.parameterize(method="CONFORMAL", uv_layout="NONE")
    layers = scenes.state(obj)["attributes"]
    colors, faces = np.array(layers["SEM Stretch"]), scenes.triangles(obj)
    squeezed, enlarged = (
        colors[faces[pick(layers["sem_stretch"])][0]] for pick in (np.argmax, np.argmin)
    )
    assert squeezed[0] > 5 * squeezed[2] and enlarged[2] > 5 * enlarged[0]
    assert not obj.data.uv_layers


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cube", {}),
        ("uv_sphere", {}),
        ("ico_sphere", {"subdivisions": 1}),
        ("cylinder", {}),
        ("cylinder", {"depth": 200, "radius": 0.1}),
        ("cylinder", {"vertices": 3}),
        ("cylinder", {"vertices": 500}),
        ("cone", {}),
        ("cone", {"vertices": 1000}),
        ("cone", {"vertices": 3}),
        ("plane", {}),
        ("grid", {}),
        ("circle", {"fill_type": "NGON"}),
    ],
)
def test_primitives(name, options):
    obj = scenes.primitive(name, **options)
    bpy.ops.sem.parameterize(uv_layout="ATLAS", margin=0, symmetry="NONE")
    if name in ("plane", "grid", "circle"):  # open, so only part of a sphere
        assert measures.folds(scenes.key(obj), scenes.triangles(obj)) == 0
    else:
        scenes.assert_round(obj)
    measures.assert_packed(scenes.uvs(obj))
    assert measures.areas(scenes.uvs(obj)).sum() > (0.95 if len(obj.data.vertices) >= 400 else 0.6)
    if len(obj.data.vertices) >= 400:
        corners = scenes.vertices(obj)[scenes.triangles(obj)]
        assert measures.area_error(corners, scenes.uvs(obj)) < 0.04
    for layout in "CYLINDRICAL", "EQUIRECTANGULAR":
        bpy.ops.sem.parameterize(uv_layout=layout)
        assert measures.areas(scenes.uvs(obj)).min() > 0


def test_suzanne():
    obj = scenes.primitive("monkey")
    bpy.ops.sem.parameterize()
    report = obj.data["sem_sphere"]["report"]
    assert (report["parts"], report["folds"]) == (3, 0) and report["weighted_sd"] < 0.04
    assert report["spherical_sd"] < 0.05
    measures.assert_packed(scenes.uvs(obj))
    assert measures.area_error(scenes.vertices(obj)[scenes.triangles(obj)], scenes.uvs(obj)) < 0.05


def test_the_users_data_is_untouched_and_a_second_run_replaces_ours():
    obj = scenes.primitive("uv_sphere")
    obj.data.materials.append(bpy.data.materials.new("Skin"))
    obj.data.color_attributes.new("Paint", "BYTE_COLOR", "CORNER")
    obj.data.color_attributes.active_color_name = "Paint"
    obj.shape_key_add(name="Rest")
    smile = obj.shape_key_add(name="Smile")
    smile.data[0].co.z += 1
    smile.value = 0.5
    smile.keyframe_insert("value", frame=1)
    before = scenes.state(obj)
    bpy.ops.sem.parameterize()
    first = scenes.state(obj)
    for part in "attributes", "keys":
        assert before[part].items() <= first[part].items()
    assert (first["materials"], first["active"]) == (before["materials"], before["active"])
    assert obj.data.shape_keys.animation_data.action
    bpy.ops.sem.parameterize(quality="LOW_SHEAR")
    assert scenes.state(obj) != first
    bpy.ops.sem.parameterize()
    assert scenes.state(obj) == first
    bpy.ops.sem.clear()
    assert scenes.state(obj) == before


@pytest.mark.parametrize("mode", ["OBJECT", "EDIT", "SCULPT"])
def test_one_undo_takes_it_all_back(mode):
    before = scenes.state(scenes.add())
    bpy.ops.ed.undo_push()
    bpy.ops.object.mode_set(mode=mode)
    bpy.ops.ed.undo_push()
    bpy.ops.sem.parameterize()
    assert bpy.context.object.mode == mode and bpy.context.object.data.shape_keys
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    bpy.ops.object.mode_set(mode="OBJECT")
    assert scenes.state(bpy.context.object) == before


def test_edit_mode_maps_the_unsaved_edits_and_hidden_faces():
    obj = scenes.primitive("cube")
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.subdivide(number_cuts=5)
    bpy.ops.mesh.hide()
    bpy.ops.sem.parameterize(symmetry="NONE")
    bpy.ops.object.mode_set(mode="OBJECT")
    assert scenes.assert_round(obj) < 0.01
    assert scenes.column(obj.data.polygons, "hide").sum() == 216


def test_results_survive_saving_and_are_reused(tmp_path, monkeypatch):
    obj = scenes.primitive("monkey")
    obj.name = "Äffchen 猿"
    bpy.ops.sem.parameterize()
    saved = scenes.state(obj)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    obj = bpy.context.object
    assert scenes.state(obj) == saved
    forbid_solving(monkeypatch)
    obj.location, obj.rotation_euler, obj.scale = (5, 0, 0), (1, 2, 3), (2, 2, 2)
    bpy.ops.sem.parameterize(uv_layout="CYLINDRICAL", pole="X")
    assert scenes.state(obj)["attributes"]["SEM UV"] != saved["attributes"]["SEM UV"]
    bpy.ops.sem.remesh(faces=300)


def test_an_edit_to_the_basis_is_solved_again():
    obj = scenes.add()
    bpy.ops.sem.parameterize()
    for point in obj.data.shape_keys.reference_key.data:
        point.co.z *= 3
    bpy.ops.sem.parameterize()
    faces = scenes.triangles(obj)
    assert measures.area_error(scenes.key(obj, "Basis")[faces], scenes.key(obj)[faces]) < 0.02


def eight_uv_maps():
    obj = scenes.add()
    for _ in range(8):
        obj.data.uv_layers.new()
    return obj


def name_taken():
    obj = scenes.add()
    obj.data.attributes.new("sem_stretch", "INT", "POINT")
    return obj


def flattened():
    obj = scenes.add()
    obj.scale.z = 0
    return obj


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (eight_uv_maps, "8 UV maps"),
        (name_taken, 'named "sem_stretch"'),
        (flattened, "scaled to zero"),
        (lambda: scenes.add(mesh=([], [])), "no faces"),
        (lambda: scenes.primitive("circle"), "no faces"),
        (lambda: scenes.primitive("torus"), "1 handle"),
    ],
)
def test_an_error_names_its_cause_and_changes_nothing(make, words):
    obj = make()
    before = scenes.state(obj)
    with pytest.raises(RuntimeError, match=words) as caught:
        bpy.ops.sem.parameterize(handles="REFUSE")
    assert "Traceback" not in str(caught.value)
    assert scenes.state(obj) == before


def test_a_linked_mesh_is_refused(tmp_path):
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {scenes.add().data})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (theirs, ours):
        ours.meshes = theirs.meshes
    scenes.add().data = ours.meshes[0]
    with pytest.raises(RuntimeError, match="Make Local"):
        bpy.ops.sem.parameterize()


@pytest.mark.parametrize("mapped_before", [False, True])
def test_a_failure_while_writing_is_rolled_back(monkeypatch, mapped_before):
    obj, write = scenes.add(), edit.Edit.shape_key
    if mapped_before:
        bpy.ops.sem.parameterize(quality="LOW_SHEAR", mark_seams=True)
    before = scenes.state(obj)

    def fail(*arguments):
        write(*arguments)
        raise MemoryError("at the last write")

    monkeypatch.setattr(edit.Edit, "shape_key", fail)
    with pytest.raises(RuntimeError, match="at the last write"):
        bpy.ops.sem.parameterize(mark_seams=True)
    assert scenes.state(obj) == before


@pytest.mark.parametrize("scale", [(1, 3, 0.5), (-1, 2, 1), (1e-3, 1e-3, 1e-3)])
def test_areas_count_as_seen_in_the_world(scale):
    obj = scenes.add()
    obj.scale, obj.rotation_euler, obj.location = scale, (0.4, 1, 2), (1e5, 0, 0)
    bpy.ops.sem.parameterize()
    assert scenes.assert_round(obj) < 0.02
    measures.assert_packed(scenes.uvs(obj))


def test_a_mesh_far_from_its_origin_stays_fold_free():
    vertices, triangles = shapes.tube(60, 8, 40)
    obj = scenes.add(mesh=(vertices + 1000, triangles))
    bpy.ops.sem.parameterize()
    faces = scenes.triangles(obj)
    assert (
        measures.folds(scenes.key(obj) - scenes.centroid(scenes.vertices(obj), faces), faces) == 0
    )


def test_all_selected_meshes_are_mapped_and_one_failure_stops_no_other():
    first, second, torus = scenes.add(), scenes.primitive("cube"), scenes.primitive("torus")
    twin = scenes.add("Twin")
    twin.data = first.data
    bpy.ops.object.light_add()
    bpy.ops.object.select_all(action="SELECT")
    assert bpy.ops.sem.parameterize(handles="REFUSE") == {"FINISHED"}
    assert scenes.assert_round(twin) < 0.01 and scenes.assert_round(second) < 0.02
    assert not torus.data.shape_keys


def test_failed_parts_can_be_skipped():
    obj = scenes.add(mesh=shapes.join(shapes.torus(), shapes.blob(200)))
    bpy.ops.sem.parameterize(skip_failed=True, handles="REFUSE", uv_layout="ATLAS")
    assert np.array_equal(scenes.key(obj)[:192], scenes.vertices(obj)[:192])
    measures.assert_packed(scenes.uvs(obj)[384:])


def test_modifiers_are_left_out_or_applied_on_a_copy(capfd):
    obj = scenes.primitive("cube")
    obj.modifiers.new("Smooth", "SUBSURF").render_levels = 3
    bpy.ops.sem.parameterize()
    assert "The base mesh was mapped" in capfd.readouterr().out
    obj.data.shape_keys.key_blocks["SEM Sphere"].value = 1
    before = scenes.state(obj)
    bpy.ops.sem.parameterize(use_modifiers=True, symmetry="NONE")
    copy = bpy.context.object
    assert copy != obj and len(copy.data.polygons) == 384
    assert copy.modifiers.keys() == ["SEM Ball Shading"]
    assert scenes.assert_round(copy) < 0.01
    assert scenes.state(obj) == before and len(bpy.data.meshes) == 2


def test_marked_seams_are_the_layouts_cuts_and_spare_the_users():
    obj = scenes.primitive("uv_sphere")
    obj.data.edges[5].use_seam = True
    bpy.ops.sem.parameterize(mark_seams=True, pole="X")
    bpy.ops.sem.parameterize(mark_seams=True)
    ours = scenes.column(obj.data.edges, "use_seam")
    obj.data.uv_layers.active = obj.data.uv_layers["SEM UV"]
    bpy.ops.sem.parameterize()
    assert np.flatnonzero(scenes.column(obj.data.edges, "use_seam")).tolist() == [5]
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.uv.select_all(action="SELECT")
    bpy.ops.uv.seams_from_islands()
    bpy.ops.object.mode_set(mode="OBJECT")
    assert ours.sum() > 20 and np.array_equal(ours, scenes.column(obj.data.edges, "use_seam"))


def test_the_selected_vertex_becomes_the_pole():
    obj = scenes.add()
    with pytest.raises(RuntimeError, match="exactly one vertex"):
        bpy.ops.sem.parameterize(pole="VERTEX")
    obj.data.vertices.foreach_set("select", np.arange(600) == 321)
    bpy.ops.sem.parameterize(pole="VERTEX", uv_layout="EQUIRECTANGULAR")
    assert (scenes.uvs(obj)[scenes.triangles(obj) == 321][:, 1] == 1).all()


def test_a_folded_sem_map_is_written_with_honest_figures_and_sound_uvs():
    obj = scenes.add(mesh=shapes.blob(500, limbs=5, reach=8, width=0.12))
    bpy.ops.sem.parameterize(method="SEM")
    assert obj.data["sem_sphere"]["report"]["folds"] > 0
    measures.assert_packed(scenes.uvs(obj))
