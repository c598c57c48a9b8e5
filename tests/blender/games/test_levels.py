"""Decimated remeshes and levels of detail, as objects."""

import bpy
import numpy as np
import pytest

from ... import shapes
from .. import looks, scenes


def show_only(shown):
    for obj in bpy.data.objects:
        obj.hide_render = obj != shown


def test_a_decimated_remesh_looks_like_its_source(tmp_path):
    looks.textured(mesh=shapes.blob(3000))[0].data.shade_smooth()
    before = looks.render_views(tmp_path)
    bpy.ops.sem.remesh(topology="DECIMATED", faces=500, texture_size=256)
    assert [len(face.vertices) for face in bpy.context.object.data.polygons] == [3] * 500
    assert abs(looks.render_views(tmp_path) - before).mean() < 0.005


def test_each_level_looks_like_the_source_in_its_very_material(tmp_path):
    source, _ = looks.textured(mesh=shapes.blob(3000))
    source.data.shade_smooth()
    before = looks.render_views(tmp_path)
    bpy.ops.sem.lods(ratio=0.3)
    chain = [bpy.data.objects[f"Blob_LOD{number}"] for number in range(3)]
    assert [obj for obj in bpy.data.objects if not obj.hide_render] == chain[:1]
    assert [len(obj.data.polygons) for obj in chain] == pytest.approx([5996, 1799, 540], abs=1)
    assert {obj.active_material for obj in chain} == {source.active_material}
    show_only(chain[2])
    assert abs(looks.render_views(tmp_path) - before).mean() < 0.005


def test_levels_keep_the_rig_and_the_shape_keys():
    source = scenes.add()
    scenes.rig(source)
    source.shape_key_add(name="Basis")
    key = source.shape_key_add(name="Tall")
    key.points.foreach_set("co", (scenes.vertices(source) * [1, 1, 2]).ravel())
    key.value = 1
    bounds = np.quantile(scenes.evaluated(source), [0, 1], axis=0)
    bpy.ops.sem.lods(levels=2)
    level = bpy.data.objects["Blob_LOD1"]
    level.hide_set(False)
    assert np.quantile(scenes.evaluated(level), [0, 1], axis=0) == pytest.approx(bounds, abs=0.06)


def test_hard_edges_and_painted_faces_stay_crisp():
    cube = scenes.primitive("cube")
    cube.modifiers.new("Finer", "SUBSURF").subdivision_type = "SIMPLE"
    cube.data.shade_smooth()
    cube.data.set_sharp_from_angle(angle=0.5)
    colors = cube.data.color_attributes.new("Paint", "FLOAT_COLOR", "CORNER")
    colors.data.foreach_set("color", np.repeat(np.arange(6) == 5, 16))  # the top
    bpy.ops.sem.lods(levels=2, ratio=1 / 16)
    mesh = bpy.data.objects["Cube_LOD1"].data
    normals = scenes.column(mesh.polygons, "normal").repeat(3, axis=0)
    assert scenes.column(mesh.corner_normals, "vector") == pytest.approx(normals, abs=1e-3)
    painted = scenes.column(mesh.color_attributes["Paint"].data, "color")
    assert painted[:, 0] == pytest.approx(normals[:, 2].clip(0), abs=1e-3)


def test_a_taken_name_is_refused():
    scenes.add("Blob_LOD1")
    scenes.add("Blob")
    with pytest.raises(RuntimeError, match='"Blob_LOD1" already'):
        bpy.ops.sem.lods()
