"""We add our results, and all else paints, plays and exports as before."""

import bpy
import numpy as np
import pytest

from sem_addon import presets
from sem_addon.blender.interface import registration, running
from sem_addon.blender.storage import names
from sem_addon.blender.tasks import mapping, remeshing
from sem_addon.core.settings import LayoutSettings, MapSettings, RemeshSettings

from ... import shapes
from .. import scenes
from ..interface.test_interface import drawn, finish


def test_the_stretch_colours_are_neither_painted_on_nor_exported(tmp_path):
    obj = scenes.add()
    obj.data.materials.append(bpy.data.materials.new("Skin"))
    bpy.ops.sem.parameterize(method="CONFORMAL")
    bpy.ops.wm.ply_export(filepath=str(tmp_path / "a.ply"))
    assert b"property uchar red" not in (tmp_path / "a.ply").read_bytes()
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "a.glb"))
    bpy.ops.object.mode_set(mode="VERTEX_PAINT")
    assert obj.data.color_attributes.active_color_name not in ("", "SEM Stretch")
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "a.glb"))
    multiplied = bpy.context.object.data.color_attributes[:1]
    assert all((scenes.column(each.data, "color") == 1).all() for each in multiplied)


def test_a_morphs_colours_do_not_become_the_rendered_ones():
    scenes.add("Target").data.color_attributes.new("Paint", "BYTE_COLOR", "POINT")
    colors = scenes.add().data.color_attributes
    bpy.ops.sem.morph(target="Target")
    assert colors.keys() == ["Paint (Target)"] and not colors.default_color_name


def test_the_shape_key_and_the_colours_can_be_left_out():
    obj = scenes.add()
    bpy.ops.sem.parameterize()
    bpy.ops.sem.parameterize(shape_key=False, colors=False, quality="LOW_SHEAR")
    assert not obj.data.shape_keys and not obj.data.color_attributes
    assert "SEM UV" in obj.data.uv_layers and "No folds" in drawn()
    obj.modifiers.new("Smooth", "SMOOTH")
    assert bpy.ops.object.modifier_apply(modifier="Smooth") == {"FINISHED"}


def test_absolute_shape_keys_play_as_before(capfd):
    scenes.add("Target")
    obj = scenes.add()
    obj.shape_key_add()
    obj.shape_key_add().data[0].co.x += 1
    obj.data.shape_keys.use_relative = False

    def played():
        for time in 0, 5, 10, 15, 40:
            obj.data.shape_keys.eval_time = time
            yield scenes.evaluated(obj).tolist()

    before = list(played())
    bpy.ops.sem.parameterize()
    assert "No shape key was added" in capfd.readouterr().out and "SEM UV" in obj.data.uv_layers
    with pytest.raises(RuntimeError, match="absolute shape keys"):
        bpy.ops.sem.morph(target="Target")
    assert list(played()) == before


def test_long_names_that_begin_alike_stay_apart():
    targets = [scenes.add("ä" * 28 + end, shapes.blob(200)) for end in ("a", "b")]
    for target in targets:
        target.vertex_groups.new(name="Head").add([0], 1, "REPLACE")
    obj = scenes.add(mesh=shapes.blob(200))
    for target in *targets, targets[0]:
        bpy.ops.sem.morph(target=target.name)
    assert len(obj.data.shape_keys.key_blocks) == 3 and len(obj.vertex_groups) == 2
    assert names.fit("x" * 59, " SEM") == "x" * 59 + " SEM"


@pytest.mark.parametrize("mode", ["OBJECT", "EDIT"])
@pytest.mark.parametrize("job", ["map", "remesh"])
def test_a_finished_job_leaves_the_user_where_they_went(mode, job):
    other, obj = scenes.primitive("cube"), scenes.add()
    if job == "map":
        task = mapping.plan(obj, MapSettings(), LayoutSettings())
    else:
        task = remeshing.plan(obj, RemeshSettings(faces=100))
    run = running.Run("", [task])
    scenes.activate(other)
    bpy.ops.object.mode_set(mode=mode)
    [answer] = finish(run)
    with run.delivering(bpy.context):
        task.apply(answer)
    assert bpy.context.object == other and other.mode == mode
    assert bpy.context.selected_objects == [other]
    assert obj.data.shape_keys if job == "map" else "Blob Remesh" in bpy.data.objects


def test_pairing_vertices_in_edit_mode_can_be_undone():
    target, obj = scenes.add("Target"), scenes.add()
    obj.sem_options.target = target
    for each in obj, target:
        for items in each.data.polygons, each.data.edges:
            items.foreach_set("select", [False] * len(items))
        each.data.vertices.foreach_set("select", np.arange(600) == 17)
    bpy.ops.ed.undo_push()
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.ed.undo_push()
    bpy.ops.sem.add_landmark()
    bpy.ops.ed.undo_push()
    assert len(obj.sem_options.landmarks) == 1
    bpy.ops.ed.undo()
    assert not bpy.data.objects["Blob"].sem_options.landmarks


def test_the_panel_takes_the_new_geometry_image():
    scenes.add()
    bpy.ops.sem.geometry_image(size=9)
    assert bpy.context.scene.sem_options.image.name == "Blob Positions"


def test_a_copy_with_modifiers_is_at_rest_and_still_rigged(capfd):
    obj = scenes.primitive("cube")
    rig = scenes.rig(obj)
    obj.modifiers.new("Smooth", "SUBSURF").levels = 2
    posed = scenes.evaluated(obj)
    obj.shape_key_add(name="Basis")
    smile = obj.shape_key_add(name="Smile")
    smile.data[0].co.z, smile.value = 3, 1
    bpy.ops.sem.parameterize()
    assert "Map a Copy with Modifiers" in capfd.readouterr().out
    assert (
        bpy.ops.sem.parameterize.get_rna_type().properties["use_modifiers"].name
        == "Map a Copy with Modifiers"
    )
    bpy.ops.sem.parameterize(use_modifiers=True)
    copy = bpy.context.object
    assert [each.object for each in copy.modifiers if each.name != "SEM Ball Shading"] == [rig]
    assert abs(scenes.vertices(copy).mean(axis=0)).max() < 1e-6
    assert np.allclose(scenes.evaluated(copy), posed, atol=1e-5)
    assert smile.value == 1 and not obj.show_only_shape_key
    assert all(each.show_viewport for each in obj.modifiers if each.name != "SEM Ball Shading")


@pytest.mark.parametrize("name", registration.OFFERED)
def test_an_operators_defaults_are_the_panels(name):
    options, renamed = bpy.context.scene.sem_options, presets.PANEL_NAMES.get(name, {})
    for each in getattr(bpy.ops.sem, name).get_rna_type().properties[1:]:
        default = each.default_flag if each.is_enum_flag else each.default
        assert getattr(options, renamed.get(each.identifier, each.identifier), default) == default


def test_f9_opens_no_operator_before_ours():
    """Blender redoes the last operator that is registered, after undoing all that came since."""
    kinds = [getattr(bpy.ops.sem, name).bl_options for name in dir(bpy.ops.sem)]
    assert all("REGISTER" in kind for kind in kinds if "UNDO" in kind)
