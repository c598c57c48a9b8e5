"""What a fitted remesh follows in Blender, and the remesh of a whole selection."""

import bpy
import numpy as np
import pytest

from ... import shapes
from .. import scenes

HEIGHT = 0.5


def remesh(faces=300, **options):
    bpy.ops.sem.remesh(topology="FITTED", faces=faces, placement="ON_SURFACE", **options)
    return bpy.context.object


def ball():
    """With a loop of edges at HEIGHT, which are returned too."""
    obj = scenes.primitive("uv_sphere", segments=24, ring_count=12)
    ends = scenes.column(obj.data.edges, "vertices")
    return obj, (abs(scenes.vertices(obj)[ends, 2] - HEIGHT) < 1e-4).all(axis=1)


def loop_at(obj, height, tolerance=1e-4):
    """The edges at that height, which must close."""
    ends = scenes.column(obj.data.edges, "vertices")
    on = (abs(scenes.vertices(obj)[ends, 2] - height) < tolerance).all(axis=1)
    assert set(np.bincount(ends[on].ravel())) == {0, 2}
    return on


def test_a_followed_seam_keeps_its_mark_and_crease_and_is_not_sharp():
    obj, loop = ball()
    obj.data.edges.foreach_set("use_seam", loop)
    obj.data.attributes.new("crease_edge", "FLOAT", "EDGE").data.foreach_set("value", 0.5 * loop)
    new = remesh(follow_seams=True, symmetry="X")
    on, edges = loop_at(new, HEIGHT), new.data.edges
    assert (scenes.column(edges, "use_seam") == on).all()
    assert (scenes.column(new.data.attributes["crease_edge"].data, "value") == 0.5 * on).all()
    assert not scenes.column(edges, "use_edge_sharp").any()


def test_no_face_straddles_two_materials():
    obj, _ = ball()
    for name in "Low", "High":
        obj.data.materials.append(bpy.data.materials.new(name))
    for face in obj.data.polygons:
        face.material_index = int(face.center.z > HEIGHT)
    new = remesh(bake=set())
    for face in new.data.polygons:
        heights = scenes.vertices(new)[face.vertices[:], 2] - HEIGHT
        assert (heights * (1 if face.material_index else -1) > -1e-4).all()


def curve():
    bpy.ops.curve.primitive_bezier_circle_add()
    bpy.context.object.data.bevel_depth = 0.2
    return bpy.context.object


def grease_pencil():
    bpy.ops.object.grease_pencil_add(type="EMPTY")
    drawing = bpy.context.object.data.layers[0].frames[0].drawing
    drawing.add_strokes([40])
    for point, angle in zip(drawing.strokes[0].points, np.linspace(0, 6.2, 40), strict=True):
        point.position = np.cos(angle), np.sin(angle), 0
    return bpy.context.object


@pytest.mark.parametrize("draw", [curve, grease_pencil])
def test_a_loop_follows_the_guides_wherever_the_objects_stand(draw):
    guides = draw()
    obj = scenes.add("Ball", shapes.ball(2000))
    obj.location, obj.scale = (3, 0, 0), (2, 2, 2)
    guides.location, guides.scale = (3, 0, 1.2), (1.6, 1.6, 1.6)
    curves = len(bpy.data.curves)
    new = remesh(guides=guides.name)
    assert loop_at(new, 0.6, 0.02).sum() > 12 and len(bpy.data.curves) == curves
    assert not scenes.column(new.data.edges, "use_edge_sharp").any()


def test_guides_of_the_wrong_kind_are_refused():
    obj, _ = ball()
    with pytest.raises(RuntimeError, match="no curve or Grease Pencil object named"):
        remesh(guides=obj.name)
    assert not obj.hide_render


@pytest.mark.parametrize(("together", "counts"), [(False, [500, 500]), (True, [400, 100])])
def test_the_whole_selection_is_remeshed(together, counts):
    small, large = scenes.add("Small", shapes.ball()), scenes.add("Large", shapes.ball())
    large.scale = 2, 2, 2
    small.select_set(True)
    assert remesh(500, together=together).name == "Large Remesh"
    made = sorted(bpy.context.selected_objects, key=lambda obj: obj.name)
    assert [len(obj.data.polygons) for obj in made] == pytest.approx(counts, rel=0.12)
    assert small.hide_render and large.hide_render
