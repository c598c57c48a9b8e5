"""The one reader: what objects render as, at rest."""

import bpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sem_addon.blender.scene import flattening, read
from sem_addon.blender.scene.strokes import read_strokes

from .. import scenes


def flat_points(obj):
    mesh = flattening.flatten(obj)
    return scenes.column(mesh.vertices, "co").reshape(-1, 3)


def everything():
    """All that reading must leave as it was."""
    fields = "hide_viewport", "hide_render", "show_only_shape_key", "show_instancer_for_viewport"
    return {
        obj.name: (
            [getattr(obj, field) for field in fields],
            (obj.visible_get(), obj.select_get(), len(obj.users_collection)),
            [(each.show_viewport, getattr(each, "levels", 0)) for each in obj.modifiers],
        )
        for obj in bpy.data.objects
    }


def studs(obj):
    """Nodes that put a unit cube on each vertex, as instances, and only in renders."""
    group, given, result = scenes.node_modifier(obj)
    spread, cube, join, viewport, switch = (
        group.nodes.new(f"GeometryNode{kind}")
        for kind in ("InstanceOnPoints", "MeshCube", "JoinGeometry", "IsViewport", "Switch")
    )
    switch.input_type = "GEOMETRY"
    for start, end in (given, spread), (spread, join), (given, join), (viewport, switch):
        group.links.new(start.outputs[0], end.inputs[0])
    group.links.new(cube.outputs[0], spread.inputs["Instance"])
    group.links.new(join.outputs[0], switch.inputs["False"])
    group.links.new(given.outputs[0], switch.inputs["True"])
    group.links.new(switch.outputs[0], result.inputs[0])


@settings(max_examples=10)
@given(st.integers(0, 2), st.integers(0, 2), st.booleans(), st.booleans(), st.integers(0, 2))
def test_the_renders_settings_count_and_the_viewports_stay(levels, fine, shown, renders, hidden):
    bpy.ops.wm.read_homefile(use_empty=True)
    obj = scenes.primitive("cube")
    modifier = obj.modifiers.new("Smooth", "SUBSURF")
    modifier.levels, modifier.render_levels = levels, fine
    modifier.show_viewport, modifier.show_render = shown, renders
    obj.hide_set(hidden == 1)
    obj.hide_viewport = hidden == 2
    before = everything()
    assert len(flat_points(obj)) == 6 * 4 ** (fine * renders) + 2
    assert everything() == before


def test_an_operand_has_its_render_level_too():
    tool = scenes.primitive("cube", size=1)
    smooth = tool.modifiers.new("Smooth", "SUBSURF")
    smooth.levels, smooth.render_levels = 0, 2
    obj = scenes.primitive("cube", size=4)
    obj.modifiers.new("Hollow", "BOOLEAN").object = tool
    assert len(flat_points(obj)) == 8 + 98


def test_instances_count_as_a_render_has_them():
    obj = scenes.primitive("cube", location=(5, 0, 0))
    studs(obj)
    points = flat_points(obj)
    assert len(points) == 8 + 64
    assert abs(points).max() == pytest.approx(1.5)


def test_a_collections_instance_leaves_out_what_does_not_render():
    kit = bpy.data.collections.new("Kit")
    for x in 0, 3, 6:
        obj = scenes.primitive("cube", location=(x, 0, 0))
        bpy.context.collection.objects.unlink(obj)
        kit.objects.link(obj)
        obj.hide_viewport, obj.hide_render = x == 3, x == 6
    bpy.ops.object.collection_instance_add(collection="Kit")
    assert flat_points(bpy.context.object)[:, 0].max() == pytest.approx(4)


def test_a_disabled_object_has_its_scale_after_reopening(tmp_path):
    obj = scenes.primitive("cube")
    obj.scale, obj.hide_viewport = (1, 2, 3), True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    assert np.allclose(read.take(bpy.data.objects["Cube"]).subject.scale, np.diag([1, 2, 3]))


def test_a_guide_curve_lies_where_it_is_displayed():
    bpy.ops.curve.primitive_bezier_circle_add(radius=2, location=(0, 0, 1))
    ring = bpy.context.object
    ring.data.bevel_depth, ring.hide_viewport = 0.3, True
    ring.modifiers.new("Twice", "MIRROR").mirror_object = onto = scenes.primitive("cube")
    ring.modifiers["Twice"].use_axis = False, False, True
    lines = read_strokes(ring.name, onto)
    assert sorted(round(line[:, 2].mean(), 4) for line in lines) == [-1, 1]
    assert np.allclose(np.linalg.norm(np.vstack(lines)[:, :2], axis=1), 2, atol=0.01)
    assert len(bpy.data.objects) == 2


def test_strokes_follow_their_layers_parent_and_hide_with_its_group():
    onto = scenes.primitive("cube")
    bpy.ops.object.grease_pencil_add(type="EMPTY")
    pencil = bpy.context.object
    for height in 1, 2, 3:
        layer = pencil.data.layers.new(f"At {height}")
        drawing = layer.frames.new(1).drawing
        drawing.add_strokes([2])
        for x, point in enumerate(drawing.strokes[0].points):
            point.position = x, 0, height
    layers, drafts = pencil.data.layers, pencil.data.layer_groups.new("Drafts")
    layers.move_to_layer_group(layers["At 1"], drafts)
    drafts.hide = layers[0].hide = True
    bpy.ops.object.empty_add()
    layers["At 3"].parent = bpy.context.object
    bpy.context.object.location.z = 10
    assert sorted(line[0, 2] for line in read_strokes(pencil.name, onto)) == [2, 13]
