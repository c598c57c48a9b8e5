"""Remeshing a selection, or tiles that share a border, and remeshes that are seen subdivided."""

import bpy
import numpy as np
import pytest
from scipy.spatial import cKDTree

from ... import measures, shapes
from .. import scenes

BLOB = shapes.blob(900, limbs=2)


def rework(obj, chosen, **options):
    obj.data.vertices.foreach_set("select", chosen)
    for each in (*obj.data.edges, *obj.data.polygons):
        each.select = bool(chosen[each.vertices[:],].all())
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.sem.remesh(faces=200, **options)
    bpy.ops.object.mode_set(mode="OBJECT")
    return bpy.context.object


def shown(obj):
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    return scenes.column(mesh.vertices, "co").astype(float)


@pytest.mark.parametrize("pattern", ["QUADS", "TRIANGLES"])
@pytest.mark.parametrize("height", [0.0, 0.3, 0.5])
def test_the_new_faces_meet_the_rest_on_its_own_vertices(pattern, height):
    obj = scenes.add("Blob", BLOB)
    new = rework(obj, BLOB[0][:, 2] > height, pattern=pattern)
    rest = BLOB[0][BLOB[0][:, 2] <= height]
    assert cKDTree(scenes.vertices(new)).query(rest)[0].max() < 1e-6
    measures.assert_sphere_topology(scenes.triangles(new))
    assert scenes.column(new.data.polygons, "select").sum() == pytest.approx(200, rel=0.25)
    assert len(obj.data.vertices) == len(BLOB[0])


def test_a_reworked_part_keeps_the_data_and_the_modifiers():
    obj = scenes.primitive("uv_sphere")
    heights = scenes.vertices(obj)[:, 2]
    scenes.group(obj, "Height", (heights + 1) / 2)
    obj.shape_key_add(name="Basis")
    obj.shape_key_add(name="Tall").data.foreach_set(
        "co", (scenes.vertices(obj) * [1, 1, 2]).ravel()
    )
    paint = obj.data.color_attributes.new("Paint", "BYTE_COLOR", "CORNER")
    paint.data.foreach_set("color", np.tile([1.0, 0, 0, 1], len(paint.data)))
    obj.modifiers.new("Smooth", "SUBSURF")
    new = rework(obj, heights > 0.1)
    heights = scenes.vertices(new)[:, 2]
    weights = [sum(each.weight for each in vertex.groups) for vertex in new.data.vertices]
    latitudes = np.arcsin(heights.clip(-1, 1))[scenes.column(new.data.loops, "vertex_index")]
    uvs = scenes.column(new.data.uv_layers["UVMap"].data, "uv")
    assert [each.name for each in new.modifiers] == ["Smooth"]
    assert np.allclose(weights, (heights + 1) / 2, atol=0.02)
    assert np.allclose(scenes.key(new, "Tall")[:, 2], 2 * heights, atol=0.03)
    assert np.allclose(
        scenes.column(new.data.color_attributes["Paint"].data, "color"), [1, 0, 0, 1]
    )
    assert np.median(abs(uvs[:, 1] - latitudes / np.pi - 0.5)) < 0.01
    assert sorted(bpy.data.objects.keys()) == ["Sphere", "Sphere Remesh"]
    assert new.users_collection == obj.users_collection


def test_a_selection_is_not_fused():
    with pytest.raises(RuntimeError, match="only as Fitted"):
        rework(scenes.add("Blob", BLOB), BLOB[0][:, 2] > 0, fuse=True)


def test_tiles_of_different_sizes_and_places_still_share_their_border():
    tiles = []
    for place, cuts in (0, 12), (2, 24):
        tile = scenes.primitive(
            "grid", x_subdivisions=cuts, y_subdivisions=24, location=(place, 0, 0)
        )
        points = scenes.vertices(tile)
        points[:, 2] = 0.2 * np.sin(3 * points[:, 1] + points[:, 0] + place)
        tile.data.vertices.foreach_set("co", points.ravel())
        tiles.append(tile)
    scenes.select(*tiles)
    bpy.ops.sem.remesh(faces=150, bake=set())
    placed = [scenes.in_world(obj, scenes.vertices(obj)) for obj in bpy.context.selected_objects]
    left, right = (each[abs(each[:, 0] - 1) < 1e-4] for each in placed)
    assert len(left) == len(right) > 8
    assert cKDTree(left).query(right)[0].max() < 1e-5


def test_a_cage_shows_its_source_under_its_modifier():
    scenes.primitive("cylinder", vertices=128)
    bpy.ops.sem.remesh(faces=300, placement="CAGE", texture_size=64)
    points = shown(bpy.context.object)
    depths = np.maximum(np.hypot(*points[:, :2].T), abs(points[:, 2])) - 1
    assert len(points) > 15 * 300 * 0.9
    assert abs(depths).mean() < 0.001
    assert np.quantile(abs(depths), 0.99) < 0.005


def test_multires_holds_the_detail_that_the_faces_lack():
    points, triangles = shapes.ball(6000)
    points = points * (1 + 0.03 * np.sin(14 * points).prod(axis=1, keepdims=True))
    scenes.add("Bumpy", (points, triangles)).scale = 2, 2, 2
    bpy.ops.sem.remesh(faces=150, multires=3, bake=set())
    new = bpy.context.object
    assert new.modifiers["Multires"].total_levels == 3
    assert measures.distances(shown(new)[::50], points, triangles).max() < 1e-4
    assert sorted(bpy.data.objects.keys()) == ["Bumpy", "Bumpy Remesh"]


def test_too_many_levels_are_refused():
    scenes.add("Blob", BLOB)
    with pytest.raises(RuntimeError, match="limit is 12,000,000"):
        bpy.ops.sem.remesh(multires=6)


def test_no_vertex_has_more_bones_than_the_source_had():
    obj = scenes.add("Ball", shapes.ball())
    points = scenes.vertices(obj)
    bpy.ops.object.armature_add()
    rig = bpy.context.object
    bpy.ops.object.mode_set(mode="EDIT")
    for name in "Left", "Right":
        rig.data.edit_bones.new(name).tail = 0, 0, 1
    bpy.ops.object.mode_set(mode="OBJECT")
    obj.modifiers.new("Rig", "ARMATURE").object = rig
    scenes.group(obj, "Left", 1.0 * (points[:, 0] < 0))
    scenes.group(obj, "Right", 1.0 * (points[:, 0] >= 0))
    scenes.group(obj, "Mask", np.full(len(points), 0.5))
    scenes.select(obj)
    bpy.ops.sem.remesh(faces=300, bake=set())
    found = {
        tuple(sorted(each.weight for each in v.groups)) for v in bpy.context.object.data.vertices
    }
    assert found == {(0.5, 1.0)}
