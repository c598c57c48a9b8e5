"""A remesh looks and moves as its source did, and a morph brings its target's textures."""

import bpy
import numpy as np
import pytest

from ... import shapes
from .. import looks, scenes
from . import test_texturing as kinds


@pytest.mark.parametrize(
    ("topology", "prepare"),
    [
        ("GRID", kinds.plain),
        ("GRID", kinds.normal_map),
        ("FITTED", kinds.normal_map),
        ("FITTED", kinds.two_materials),
    ],
)
def test_a_remesh_shows_the_textures_and_does_not_flicker(tmp_path, topology, prepare):
    source, node = looks.textured()
    prepare(source, node)
    before, materials = looks.render(tmp_path, True), source.data.materials[:]
    bpy.ops.sem.remesh(faces=3000, topology=topology, texture_size=256, bake=set())
    assert bpy.context.object.data.uv_layers.keys() == ["SEM UV"]
    assert source.hide_render and not source.visible_get() and source.data.materials[:] == materials
    assert looks.difference(before, looks.render(tmp_path, True)) < 0.02


def test_a_remesh_keeps_the_uvs_that_a_procedural_material_needs(tmp_path):
    source = scenes.add()
    looks.projected(source)
    tree, node = looks.emitting(source, "ShaderNodeTexMagic")
    tree.links.new(tree.nodes.new("ShaderNodeTexCoord").outputs["UV"], node.inputs[0])
    before = looks.render(tmp_path, True)
    bpy.ops.sem.remesh(faces=3000)
    assert looks.difference(before, looks.render(tmp_path, True)) < 0.02


def test_a_remesh_keeps_the_rig_and_the_parent_bone():
    source = scenes.add()
    rig = scenes.rig(source)
    source.parent, source.parent_type, source.parent_bone = rig, "BONE", "Bone"
    source.modifiers.new("Smooth", "SUBSURF").show_viewport = False
    bpy.ops.sem.remesh(faces=600)
    new = bpy.context.object
    rig.pose.bones[0].location.z = 3
    assert (new.parent, new.parent_bone, new.modifiers.keys()) == (rig, "Bone", ["Rig"])
    source.hide_set(False)
    rest, posed = scenes.vertices(source), scenes.in_world(source, scenes.evaluated(source))
    motion = np.linalg.lstsq(np.c_[rest, np.ones(len(rest))], posed, rcond=None)[0]
    expected = scenes.vertices(new) @ motion[:3] + motion[3]
    assert np.allclose(scenes.in_world(new, scenes.evaluated(new)), expected, atol=1e-4)


def test_copied_shape_keys_keep_their_drivers_and_keyframes():
    control, source = scenes.primitive("cube"), scenes.add()
    source.shape_key_add(name="Rest")
    driven, keyed = source.shape_key_add(name="Driven"), source.shape_key_add(name="Keyed")
    driver = driven.driver_add("value").driver
    driver.type, target = "SUM", driver.variables.new().targets[0]
    target.id, target.data_path = control, "location.x"
    for frame, keyed.value in (1, 0), (10, 0.75):
        keyed.keyframe_insert("value", frame=frame)
    bpy.ops.sem.remesh(faces=100, copy_shape_keys=True)
    control.location.x = 0.25
    bpy.context.scene.frame_set(10)
    keys = bpy.context.object.data.shape_keys.key_blocks
    assert keys.keys() == ["Rest", "Driven", "Keyed"]
    assert [key.value for key in keys[1:]] == pytest.approx([0.25, 0.75])


def test_attributes_and_colour_roles_carry_over_or_are_named(capfd):
    source = scenes.add()
    mesh = source.data
    for name in "First", "Second":
        mesh.color_attributes.new(name, "FLOAT_COLOR", "POINT")
    mesh.color_attributes.active_color_name = mesh.color_attributes.default_color_name = "Second"
    mesh.attributes.new("Height", "FLOAT", "POINT").data.foreach_set(
        "value", scenes.vertices(source)[:, 2].copy()
    )
    mesh.attributes.new("crease_edge", "FLOAT", "EDGE")
    bpy.ops.sem.remesh(faces=300, placement="ON_SURFACE")
    new = bpy.context.object
    assert "left out: crease_edge" in capfd.readouterr().out
    assert new.data.color_attributes.default_color_name == "Second"
    heights = scenes.column(new.data.attributes["Height"].data, "value")
    assert np.allclose(heights, scenes.vertices(new)[:, 2], atol=1e-5)


@pytest.mark.parametrize(("fit", "prepare"), [(False, kinds.plain), (True, kinds.two_materials)])
def test_a_morph_carries_the_targets_textures_onto_the_sources_uvs(tmp_path, fit, prepare):
    target, node = looks.textured("Target")
    prepare(target, node)
    before = looks.render(tmp_path, True)
    source, target.hide_render = scenes.add(mesh=shapes.blob(1500, 1, reach=0.3)), True
    with pytest.raises(RuntimeError, match="Unwrap it first"):
        bpy.ops.sem.morph(target="Target", transfer_textures=True)
    bpy.ops.sem.unwrap()
    bpy.ops.sem.morph(target="Target", fit=fit, transfer_textures=True, texture_size=256)
    source.data.shape_keys.key_blocks[1].value = 1
    assert looks.difference(before, looks.render(tmp_path, True)) < 0.02
