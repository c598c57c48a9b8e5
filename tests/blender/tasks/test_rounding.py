"""Round Copy looks like its source at 0, and like a ball at 1."""

import bpy
import numpy as np
import pytest

from sem_addon.blender.scene import status

from ... import measures, shapes
from .. import looks, scenes
from ..interface.test_interface import drawn


def turn_up(obj, value=1.0, name="SEM Sphere"):
    obj.data.shape_keys.key_blocks[name].value = value
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get())


def assert_ball(obj):
    """As it is displayed at 1: round, even, and shaded along its radii."""
    shown, faces = turn_up(obj), scenes.triangles(obj)
    rest = scenes.in_world(obj, scenes.vertices(obj))
    ball = scenes.in_world(obj, scenes.key(obj)) - scenes.centroid(rest, faces)
    assert measures.folds(ball, faces) == 0 and measures.roundness(ball, faces) > 0.99
    assert measures.solid_error(rest[faces], ball[faces]) < 0.015
    normals = scenes.column(shown.data.corner_normals, "vector") @ np.linalg.inv(
        np.array(obj.matrix_world)[:3, :3]
    )
    radii = ball[scenes.column(shown.data.loops, "vertex_index")]
    cosines = (
        (normals * radii).sum(axis=1)
        / np.linalg.norm(normals, axis=1)
        / np.linalg.norm(radii, axis=1)
    )
    assert np.quantile(cosines, 0.005) > np.cos(np.radians(0.5))
    turn_up(obj, 0)


def show_normals(obj):
    tree, node = (
        obj.active_material.node_tree,
        obj.active_material.node_tree.nodes.new("ShaderNodeNewGeometry"),
    )
    mix = tree.nodes.new("ShaderNodeMixRGB")
    tree.links.new(tree.nodes["Image Texture"].outputs[0], mix.inputs[1])
    tree.links.new(node.outputs["Normal"], mix.inputs[2])
    tree.links.new(mix.outputs[0], tree.nodes["Material Output"].inputs[0])


def prop(kind="cylinder", **options):
    """Textured, with sharp edges and smooth sides, and showing its normals too."""
    obj = scenes.primitive(kind, **options)
    bpy.ops.object.shade_smooth_by_angle()
    looks.emitting(obj, "ShaderNodeTexImage")[1].image = looks.waves()
    show_normals(obj)
    return obj


def test_it_renders_as_its_source_and_becomes_a_smooth_ball(tmp_path):
    obj = prop(vertices=12)
    obj.scale = 1, 1, 1.5
    before, state = looks.render(tmp_path, whole=True), scenes.state(obj)
    bpy.ops.sem.round_copy()
    copy = bpy.context.object
    assert copy.name == "Cylinder Round" and obj.hide_render and scenes.state(obj) == state
    assert looks.difference(before, looks.render(tmp_path, whole=True)) < 0.002
    assert_ball(copy)
    status.refresh()
    assert "even areas." in drawn() and "has changed" not in drawn()
    bpy.ops.sem.clear()
    assert not copy.modifiers and not copy.data.shape_keys and not copy.animation_data


def test_it_keeps_colours_weights_keys_seams_and_the_rig():
    obj = scenes.primitive("torus", major_segments=10, minor_segments=5)
    armature = scenes.rig(obj)
    scenes.group(obj, "Height", scenes.vertices(obj)[:, 2] + 0.5)
    obj.shape_key_add(name="Basis")
    obj.shape_key_add(name="Big").data.foreach_set("co", 2 * scenes.vertices(obj).ravel())
    paint = obj.data.color_attributes.new("Paint", "FLOAT_COLOR", "CORNER")
    paint.data.foreach_set("color", np.repeat(np.arange(50) % 2, 16).astype("f"))
    obj.data.edges[0].use_seam = True
    seam = np.linalg.norm(np.diff(scenes.vertices(obj)[list(obj.data.edges[0].vertices)], axis=0))
    bpy.ops.sem.round_copy()
    copy = bpy.context.object
    points = scenes.vertices(copy)
    assert (
        copy.modifiers["Rig"].object == armature
        and copy.data.color_attributes.active_color_name == "Paint"
    )
    assert np.allclose(scenes.key(copy, "Big"), 2 * points, atol=1e-5)
    weights = [copy.vertex_groups["Height"].weight(index) for index in range(len(points))]
    assert np.allclose(weights, points[:, 2] + 0.5, atol=1e-3)
    assert set(
        scenes.column(copy.data.color_attributes["Paint"].data, "color").round(4).ravel()
    ) == {0, 1}
    ends = points[[list(edge.vertices) for edge in copy.data.edges if edge.use_seam]]
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum() / seam in (
        pytest.approx(1),
        pytest.approx(2),
    )  # on a cut
    copy.modifiers["Rig"].show_viewport = False
    assert_ball(copy)


def test_vertices_that_a_shape_key_parts_stay_apart():
    obj = scenes.add("Box", shapes.soup(*shapes.box()[:2]))
    obj.shape_key_add(name="Basis")
    opened = scenes.vertices(obj) + np.where(np.arange(36) < 6, -1, 0)[:, None] * [1, 0, 0]
    obj.shape_key_add(name="Open").data.foreach_set("co", opened.ravel())
    bpy.ops.sem.round_copy()
    copy = bpy.context.object
    assert measures.areas(scenes.key(copy, "Open")[scenes.triangles(copy)]).sum() == pytest.approx(
        6
    )
    assert_ball(copy)


def test_modifiers_are_applied_and_the_shape_keys_survive_them():
    obj = scenes.primitive("cube")
    obj.shape_key_add(name="Basis")
    obj.shape_key_add(name="Big").data.foreach_set("co", 2 * scenes.vertices(obj).ravel())
    turn_up(obj, 0, "Big")
    obj.modifiers.new("Smooth", "SUBSURF")
    shown = scenes.evaluated(obj)
    bpy.ops.sem.round_copy()
    copy = bpy.context.object
    assert bpy.data.objects.keys() == ["Cube", "Cube Round"] and len(bpy.data.meshes) == 2
    assert np.allclose(abs(scenes.vertices(copy)).max(), abs(shown).max())
    assert np.allclose(scenes.key(copy, "Big"), 2 * scenes.vertices(copy), atol=1e-5)
    assert_ball(copy)


def test_the_panel_offers_it_for_a_coarse_mesh_only():
    scenes.primitive("cube")
    bpy.ops.sem.parameterize(uv_layout="NONE")
    assert "too coarse to be round" in drawn() and "not round" in drawn()
    scenes.add()
    bpy.ops.sem.parameterize(uv_layout="NONE")
    assert "too coarse" not in drawn()


def two_objects():
    ball = scenes.primitive("ico_sphere", subdivisions=3, location=(0, 0, -1.2), radius=0.7)
    looks.emitting(ball, "ShaderNodeRGB")[1].outputs[0].default_value = 1, 0, 0, 1
    cube = scenes.primitive("cube")
    cube.data.uv_layers[0].name = "Other"
    looks.emitting(cube, "ShaderNodeTexImage")[1].image = looks.waves()
    for obj in ball, cube:
        tree = obj.active_material.node_tree
        shader = tree.nodes["Principled BSDF"]
        tree.links.new(
            tree.nodes["Material Output"].inputs[0].links[0].from_socket,
            shader.inputs["Base Color"],
        )
        tree.links.new(shader.outputs[0], tree.nodes["Material Output"].inputs[0])
    scenes.activate(ball)
    cube.select_set(True)
    return ball, cube


def test_fused_objects_become_one_ball_that_looks_like_them(tmp_path):
    ball, cube = two_objects()
    before = looks.render(tmp_path, whole=True)
    bpy.ops.sem.round_copy(fuse=True, texture_size=256)
    copy = bpy.context.object
    assert set(bpy.data.objects.keys()) == {"Camera", "Cube", "Icosphere", "Icosphere Round"}
    assert ball.hide_render and cube.hide_render and len(copy.material_slots) == 1
    assert looks.difference(before, looks.render(tmp_path, whole=True)) < 0.03
    assert copy.data["sem_sphere"]["report"]["parts"] == 1
    assert_ball(copy)


@pytest.mark.parametrize("topology", ["FITTED", "GRID"])
def test_a_fused_remesh_is_one_closed_surface(topology):
    two_objects()
    bpy.ops.sem.remesh(fuse=True, faces=400, topology=topology, texture_size=64)
    assert set(bpy.data.objects.keys()) == {"Cube", "Icosphere", "Icosphere Remesh"}
    measures.assert_sphere_topology(scenes.triangles(bpy.context.object))
