"""A new object stands in for its sources in a render."""

import bpy
import numpy as np
import pytest

from .. import scenes
from ..interface.test_interface import drawn

LIGHT = {"faces": 150, "bake": set()}
JOBS = pytest.mark.parametrize(("job", "options"), [("remesh", LIGHT), ("round_copy", {})])


def shown(obj):
    return scenes.in_world(obj, scenes.evaluated(obj))


@JOBS
def test_it_has_the_shape_of_the_render_level_and_keeps_the_rig(job, options):
    obj = scenes.primitive("cube")
    rig = scenes.rig(obj)
    obj.modifiers.new("Smooth", "SUBSURF").levels = 0
    getattr(bpy.ops.sem, job)(**options)
    new = bpy.context.object
    assert np.linalg.norm(scenes.vertices(new), axis=1).max() < 0.9
    assert [each.object for each in new.modifiers if each.type != "NODES"] == [rig]
    assert np.allclose(shown(new).mean(axis=0), shown(obj).mean(axis=0), atol=0.05)
    assert len(bpy.data.objects) == 3


@JOBS
def test_a_second_result_renders(job, options):
    obj = scenes.primitive("ico_sphere")
    for _ in range(2):
        obj.hide_set(False)
        scenes.activate(obj)
        getattr(bpy.ops.sem, job)(**options)
    assert not bpy.context.object.hide_render


@JOBS
def test_text_is_taken_as_it_renders(job, options):
    bpy.ops.object.text_add(location=(3, 0, 0), rotation=(1, 0, 0))
    text = bpy.context.object
    text.data.body, text.data.extrude = "I", 0.2
    bpy.context.view_layer.update()
    corners = scenes.in_world(text, np.array(text.bound_box))
    getattr(bpy.ops.sem, job)(**options)
    assert np.allclose(shown(bpy.context.object).max(axis=0), corners.max(axis=0), atol=0.02)
    assert text.hide_render


def furry(**options):
    obj = scenes.primitive("ico_sphere", subdivisions=3, **options)
    obj.modifiers.new("Fur", "PARTICLE_SYSTEM")
    hair = obj.particle_systems[0].settings
    hair.type, hair.count = "HAIR", 30
    return obj


def test_hair_grows_on_the_remesh():
    source = furry()
    bpy.ops.sem.remesh(**LIGHT)
    new = bpy.context.object.evaluated_get(bpy.context.evaluated_depsgraph_get())
    roots = [each.hair_keys[0].co.length for each in new.particle_systems[0].particles]
    assert np.allclose(roots, np.ones(30), atol=0.06)
    assert source.hide_render


def test_the_hair_of_a_fused_part_goes_on_rendering_alone():
    part = furry(radius=0.5, location=(1, 0, 0))
    scenes.select(part, scenes.primitive("cube"))
    bpy.ops.sem.remesh(fuse=True, **LIGHT)
    assert not part.hide_render
    assert not part.show_instancer_for_render


def test_a_fused_skin_has_each_parts_bend_and_moves_as_the_main_body():
    body = scenes.primitive("cube")
    rod = scenes.primitive("cylinder", radius=0.3, depth=3, location=(0, 0, 2), vertices=8)
    rod.modifiers.new("Cuts", "SUBSURF").subdivision_type = "SIMPLE"
    rod.modifiers["Cuts"].levels = 2
    rod.modifiers.new("Lean", "SIMPLE_DEFORM").angle = 2
    for obj, shift in (rod, 5), (body, 1):
        obj.keyframe_insert("location", frame=1)
        obj.location.x += shift
        obj.keyframe_insert("location", frame=2)
    bpy.context.scene.frame_set(1)
    both = np.vstack([shown(body), shown(rod)])
    scenes.select(rod, body)
    bpy.ops.sem.remesh(fuse=True, faces=600, bake=set())
    skin = bpy.context.object
    before = shown(skin)
    assert skin.name == "Cylinder Remesh"
    assert np.allclose(np.ptp(before, axis=0), np.ptp(both, axis=0), atol=0.15)
    bpy.context.scene.frame_set(2)
    assert np.allclose(shown(skin) - before, [1, 0, 0], atol=1e-5)


def test_fused_parts_keep_their_own_rendered_colours():
    cubes = [scenes.primitive("cube", location=(1.5 * k, 0, 0)) for k in range(2)]
    for obj, name, domain, color in zip(
        cubes, ("Col", "Tint"), ("POINT", "CORNER"), np.eye(4)[:2], strict=True
    ):
        layer = obj.data.color_attributes.new(name, "FLOAT_COLOR", domain)
        layer.data.foreach_set("color", np.tile(color, len(layer.data)))
        obj.data.attributes.default_color_name = name
    scenes.select(*cubes)
    bpy.ops.sem.remesh(fuse=True, **LIGHT)
    skin = bpy.context.object
    colors = scenes.column(
        skin.data.color_attributes[skin.data.attributes.default_color_name].data, "color"
    )
    x = scenes.vertices(skin)[:, 0]
    assert np.allclose(colors[x < 0.3, :3], [1, 0, 0], atol=1e-4)
    assert np.allclose(colors[x > 1.2, :3], [0, 1, 0], atol=1e-4)


def test_a_dropped_uv_map_is_a_warning_that_stays_in_the_panel(capfd):
    obj = scenes.primitive("cube")
    for number in range(7):
        obj.data.uv_layers.new(name=f"Map{number}")
    bpy.ops.sem.remesh(copy_uvs=True, **LIGHT)
    assert 'Warning: Cube: The UV map "Map6" was left out' in capfd.readouterr().out
    assert "Map6" in drawn()
    bpy.ops.sem.dismiss(job="sem.remesh")
    assert "was left out" not in drawn()


@pytest.mark.parametrize("halved", [False, True])
def test_a_morph_reaches_the_whole_of_a_mirrored_target(halved):
    target = scenes.mirrored_half()
    target.name = "Goal"
    for vertex in target.data.vertices:
        vertex.co.x *= 2
    obj = scenes.mirrored_half() if halved else scenes.primitive("ico_sphere", subdivisions=3)
    bpy.ops.sem.morph(target="Goal")
    obj.data.shape_keys.key_blocks[-1].value = 1
    points = scenes.evaluated(obj)
    assert points[:, 0].min() < -1.8
    assert np.allclose(np.linalg.norm(points / [2, 1, 1], axis=1), 1, atol=0.06)
