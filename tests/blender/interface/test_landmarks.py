"""Placing landmarks with rays. scripts/window_check.py clicks and drags in a real window."""

import bpy
import numpy as np
import pytest
from mathutils import Vector

from sem_addon.blender.interface import landmarking
from sem_addon.blender.scene import landmarks

from .. import scenes


def two_heads():
    target = scenes.primitive("monkey", location=(4, 0, 0))
    target.scale = 1, 2, 1
    source = scenes.primitive("monkey")
    source.sem_options.target = target
    bpy.context.view_layer.update()
    return source, target


def click(source, x, z):
    return landmarking.put(source, Vector((x, -9, z)), Vector((0, 1, 0)))


def pairs(obj):
    return [(pair.source, pair.target) for pair in obj.sem_options.landmarks]


def test_a_click_on_each_mesh_makes_a_pair_in_either_order():
    source, _ = two_heads()
    assert click(source, 2, 5) is None and not pairs(source)
    assert [click(source, x, 0.7) for x in (0.1, 0.3, 4.3)] == [(0, "source")] * 2 + [(0, "target")]
    assert [click(source, x, -0.8) for x in (4.2, 0.2)] == [(1, "target"), (1, "source")]
    for (a, b), place in zip(pairs(source), [(0.3, 0.7), (0.2, -0.8)], strict=True):
        assert a == b and np.allclose(scenes.vertices(source)[a, ::2], place, atol=0.12)


def test_meshes_in_one_place_take_turns():
    source, target = two_heads()
    target.location.x = 0
    bpy.context.view_layer.update()
    assert {click(source, 0.3, 0.7) for _ in range(2)} == {(0, "source"), (0, "target")}


def test_a_half_placed_pair_is_left_out_of_a_morph():
    source, _ = two_heads()
    click(source, 0.3, 0.7)
    assert pairs(source)[0][1] == -1 and bpy.ops.sem.morph() == {"FINISHED"}


@pytest.mark.parametrize("modifier", ["SUBSURF", "ARMATURE"])
def test_a_marker_lies_on_the_displayed_surface(modifier):
    obj = scenes.primitive("cube", location=(0, 0, 5))
    scenes.rig(obj) if modifier == "ARMATURE" else obj.modifiers.new("Smooth", "SUBSURF")
    position, normal = landmarks.place(obj, 3)
    assert np.allclose(position, scenes.in_world(obj, scenes.evaluated(obj))[3], atol=1e-5)
    assert landmarks.pick(obj, position + 2 * normal + Vector((0.01, 0, 0)), -normal)[1] == 3
    assert landmarks.place(obj, 8) is None


def test_mirroring_adds_each_missing_image_once():
    source, _ = two_heads()
    points = scenes.vertices(source)
    ear, middle = points[:, 0].argmax(), abs(points[:, 0]).argmin()
    for vertex in ear, middle:
        pair = source.sem_options.landmarks.add()
        pair.source = pair.target = vertex
    for _ in range(2):
        bpy.ops.sem.mirror_landmarks()
    [_, _, (a, b)] = pairs(source)
    assert a == b and np.allclose(points[a], points[ear] * (-1, 1, 1))
