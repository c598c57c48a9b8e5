"""What the morph takes from its target in Blender: points, attributes, curves and its look."""

import bpy
import numpy as np
import pytest

from ... import shapes
from .. import scenes

VERTICES, TRIANGLES = shapes.ball(500)


def pair(faces=TRIANGLES):
    data = bpy.data.meshes.new("Scan")
    data.from_pydata((VERTICES * [1.3, 1, 0.8]).tolist(), [], np.array(faces).tolist())
    target = bpy.data.objects.new("Scan", data)
    bpy.context.collection.objects.link(target)
    return scenes.add("Ball", shapes.ball(200)), target


def test_a_mesh_without_faces_is_a_cloud_whose_colours_arrive():
    source, target = pair([])
    colors = target.data.color_attributes.new("Col", "FLOAT_COLOR", "POINT")
    colors.data.foreach_set("color", np.c_[VERTICES / 2 + 0.5, np.ones(500)].ravel())
    bpy.ops.sem.morph(target="Scan")
    directions = scenes.key(source, "SEM Morph Scan") / [1.3, 1, 0.8]
    arrived = scenes.column(source.data.attributes["Col (Scan)"].data, "color")[:, :3]
    assert abs(np.linalg.norm(directions, axis=1) - 1).max() < 0.03
    assert abs(arrived - (directions / 2 + 0.5)).max() < 0.06
    with pytest.raises(RuntimeError, match="Turn on Fit"):
        bpy.ops.sem.morph(target="Scan", fit=False)


def test_values_are_blended_and_the_labels_of_faces_are_kept():
    source, target = pair()
    attributes = target.data.attributes
    attributes.new("height", "FLOAT", "POINT").data.foreach_set("value", VERTICES[:, 2])
    sides = np.where(VERTICES[TRIANGLES, 0].mean(axis=1) > 0, 9, 4)
    attributes.new("side", "INT", "FACE").data.foreach_set("value", sides.tolist())
    bpy.ops.sem.morph(target="Scan")
    shape = scenes.key(source, "SEM Morph Scan")
    heights, labels = (
        scenes.column(source.data.attributes[f"{name} (Scan)"].data, "value")
        for name in ("height", "side")
    )
    across = shape[scenes.triangles(source), 0].mean(axis=1)
    assert np.allclose(0.8 * heights, shape[:, 2], atol=1e-4)
    assert np.array_equal((labels == 9)[abs(across) > 0.15], (across > 0)[abs(across) > 0.15])


def test_the_look_is_baked_where_the_fit_lands():
    source, target = pair()
    colors = target.data.color_attributes.new("Col", "FLOAT_COLOR", "POINT")
    colors.data.foreach_set("color", np.c_[VERTICES > 0, np.ones(500)].ravel())
    target.location.x = 9
    bpy.ops.sem.morph(target="Scan", bake_look=True, texture_size=128)
    shader = source.active_material.node_tree.nodes["Principled BSDF"]
    image = shader.inputs["Base Color"].links[0].from_node.image
    pixels = np.reshape(image.pixels[:], (128, 128, 4))
    u, v = (128 * scenes.uvs(source).mean(axis=1)).astype(int).T
    centres = scenes.key(source, "SEM Morph Scan")[scenes.triangles(source)].mean(axis=1)
    clear = abs(centres) > 0.25
    assert np.array_equal((pixels[v, u, :3] > 0.5)[clear], (centres > 0)[clear])


def test_selected_loops_are_paired_all_round():
    objects = [scenes.primitive("uv_sphere", segments=count, ring_count=8) for count in (24, 12)]
    for obj, height in zip(objects, (0, np.sin(np.pi / 8)), strict=True):
        heights = scenes.vertices(obj)[scenes.column(obj.data.edges, "vertices"), 2]
        obj.data.edges.foreach_set("select", (abs(heights - height) < 1e-4).all(axis=1))
    scenes.activate(objects[0])
    objects[0].sem_options.target = objects[1]
    bpy.ops.sem.add_landmark_curve()
    pairs = np.array([(each.source, each.target) for each in objects[0].sem_options.landmarks])
    ours, theirs = (scenes.vertices(obj)[pairs[:, k], :2] for k, obj in enumerate(objects))
    assert len(pairs) == 12
    assert np.allclose(ours * np.cos(np.pi / 8), theirs, atol=1e-3)
    objects[1].data.edges.foreach_set("select", [True] * len(objects[1].data.edges))
    with pytest.raises(RuntimeError, match="without branches"):
        bpy.ops.sem.add_landmark_curve()


def test_the_panels_file_of_landmarks_is_in_local_coordinates(tmp_path):
    source, target = pair()
    target.scale = 2, 2, 2
    ends = scenes.vertices(source)[0], scenes.vertices(target)[5]
    np.savetxt(tmp_path / "marks.txt", np.concatenate(ends)[None])
    source.sem_options.target = target
    source.sem_options.landmark_file = str(tmp_path / "marks.txt")
    bpy.ops.sem.morph()
    assert np.allclose(scenes.key(source, "SEM Morph Scan")[0], ends[1], atol=1e-3)
