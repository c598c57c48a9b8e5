"""The fitted remesh and the fitted morph through their operators."""

import bpy
import numpy as np
import pytest

from sem_addon import core

from ... import measures, shapes
from .. import scenes
from ..interface.test_interface import drawn
from .test_uses import assert_painted, distance_to, painted


def fitted(**options):
    bpy.ops.sem.remesh(placement="ON_SURFACE", **options)
    return bpy.context.object


@pytest.mark.parametrize(("pattern", "sides"), [("QUADS", 4), ("TRIANGLES", 3)])
def test_a_fitted_remesh_carries_the_data_over(pattern, sides):
    source = painted()
    source.scale = 1, -2, 1
    before = scenes.state(source)
    new = fitted(pattern=pattern, faces=1500, copy_shape_keys=True)
    points, faces = scenes.vertices(new), scenes.column(new.data.polygons, "vertices")
    assert scenes.state(source) == before and not new.data.validate()
    assert faces.shape[1] == sides and abs(len(faces) - 1500) <= 150
    assert distance_to(source, points) < 1e-5
    measures.assert_packed(scenes.uvs(new))
    shear = measures.shear(scenes.in_world(new, points)[scenes.triangles(new)], scenes.uvs(new))
    assert new.data["sem_sphere"]["uv"]["shear"] == pytest.approx(shear, abs=0.01)
    assert_painted(new, points)
    assert np.allclose(scenes.key(new, "Big"), 2 * points, atol=1e-5)


def test_a_fitted_remesh_keeps_a_handle_and_needs_no_sphere():
    scenes.primitive("torus")
    mesh = fitted(faces=600).data
    assert len(mesh.vertices) - len(mesh.edges) + len(mesh.polygons) == 0


@pytest.mark.parametrize("faces", [700, 800, 900])
def test_marked_edges_become_a_sharp_loop(faces):
    source = scenes.primitive("uv_sphere")
    heights = scenes.vertices(source)[scenes.column(source.data.edges, "vertices"), 2]
    height = heights[heights > 0.5].min()
    source.data.edges.foreach_set("use_edge_sharp", (abs(heights - height) < 1e-4).all(axis=1))
    new = fitted(faces=faces)
    ends = scenes.column(new.data.edges, "vertices")[
        scenes.column(new.data.edges, "use_edge_sharp")
    ]
    assert len(ends) > 20 and set(np.bincount(ends.ravel())) == {0, 2}
    assert np.allclose(scenes.vertices(new)[ends, 2], height, atol=1e-4)


def test_a_painted_region_gets_the_smaller_faces_that_the_library_gives():
    source = scenes.add(mesh=shapes.ball(1500))
    points, faces = scenes.vertices(source), scenes.triangles(source)
    scenes.group(source, "Face", points[:, 2] > 0)
    new = scenes.vertices(fitted(faces=1000, density="Face"))
    expected = core.retopologize(
        points, faces, "quads", 1000, placement="on_surface", density=1 + 3 * (points[:, 2] > 0)
    )
    assert np.allclose(new, expected.vertices, atol=1e-6)
    assert (new[:, 2] > 0.4).sum() > 2 * (new[:, 2] < -0.4).sum()


def test_too_many_faces_are_refused_and_the_source_stays_in_view():
    source = scenes.add()
    with pytest.raises(RuntimeError, match="at most 500,000"):
        fitted(faces=600_000)
    assert source.visible_get() and len(bpy.data.objects) == 1


def test_a_fit_agrees_with_the_library_and_shows_where_it_is_poor():
    target = scenes.add("Target", shapes.blob(500, 3, limbs=5, reach=2, width=0.2))
    source = scenes.add(mesh=shapes.ball(300))
    source.sem_options.target = target
    bpy.ops.sem.morph(fit=True, stiffness=0.3, landmarks="0:10")
    spheres = (
        core.parameterize(scenes.vertices(each), scenes.triangles(each))
        for each in (source, target)
    )
    expected = core.morph(*spheres, [(0, 10)], fit=True, stiffness=0.3)
    assert np.allclose(scenes.key(source, "SEM Morph Target"), expected.positions, atol=1e-4)
    assert source.data["sem_morph"]["shear"] == pytest.approx(expected.report.shear)
    assert expected.poor.any() and "Facing backward" in drawn() and "Select Poor Fit" in drawn()
    bpy.ops.sem.select_poor()
    bpy.ops.object.mode_set(mode="OBJECT")
    assert np.array_equal(scenes.column(source.data.vertices, "select"), expected.poor)
    bpy.ops.sem.morph(fit=False)
    assert "Facing backward" not in drawn() and ".sem_poor" not in source.data.attributes


def test_an_exempt_group_is_not_pressed_onto_the_target():
    target = scenes.add("Target", shapes.ball(400))
    points, faces = shapes.ball(500)
    mouth = points[:, 2] > 0.85
    points[mouth, 2] = 0.85 - 3 * (points[mouth, 2] - 0.85)
    source = scenes.add(mesh=(points, faces))
    with pytest.raises(RuntimeError, match='no vertex group named "Mouth"'):
        bpy.ops.sem.morph(target="Target", fit=True, exempt="Mouth")
    scenes.group(source, "Mouth", mouth)
    bpy.ops.sem.morph(target="Target", fit=True, exempt="Mouth")
    shape = scenes.key(source, "SEM Morph Target")
    assert distance_to(target, shape[mouth]) > 0.2
    assert distance_to(target, shape[~mouth & (points[:, 2] < 0.5)]) < 0.02
