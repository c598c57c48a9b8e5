import bpy
import numpy as np
import pytest
from mathutils.bvhtree import BVHTree

from ... import measures, shapes
from .. import scenes


def distance_to(obj, points):
    tree = BVHTree.FromPolygons(scenes.vertices(obj).tolist(), scenes.triangles(obj).tolist())
    return max(tree.find_nearest(point)[3] for point in points.tolist())


def painted(name="Blob", seed=0):
    """Data that are known functions of position."""
    obj = scenes.add(name, shapes.blob(800, seed))
    points, mesh = scenes.vertices(obj), obj.data
    at_corners = points[scenes.column(mesh.loops, "vertex_index")]
    colors = np.c_[at_corners / 8 + 0.5, np.ones(len(at_corners))]
    mesh.color_attributes.new("Paint", "FLOAT_COLOR", "CORNER").data.foreach_set(
        "color", colors.ravel()
    )
    mesh.uv_layers.new(name="Front").uv.foreach_set("vector", at_corners[:, :2].ravel())
    group = obj.vertex_groups.new(name="Height")
    for index, point in enumerate(points):
        group.add([index], point[2] / 8 + 0.5, "REPLACE")
    for material in "Left", "Right":
        mesh.materials.append(bpy.data.materials.new(material))
    mesh.polygons.foreach_set(
        "material_index", (scenes.column(mesh.polygons, "center")[:, 0] > 0) * 1
    )
    obj.shape_key_add(name="Basis")
    obj.shape_key_add(name="Big").data.foreach_set("co", 2 * points.ravel())
    return obj


def assert_painted(obj, points, suffix=""):
    colors = scenes.column(obj.data.color_attributes[f"Paint{suffix}"].data, "color")
    assert np.allclose(colors[:, :3], points / 8 + 0.5, atol=1e-5)
    weights = [obj.vertex_groups[f"Height{suffix}"].weight(index) for index in range(len(points))]
    assert np.allclose(weights, points[:, 2] / 8 + 0.5, atol=1e-4)


@pytest.mark.parametrize(("pattern", "sides"), [("QUADS", 4), ("TRIANGLES", 3)])
def test_remesh_makes_a_new_object_with_the_data_carried_over(pattern, sides):
    source = painted()
    source.scale, source.location = (1, -2, 1), (3, 0, 0)
    before = scenes.state(source)
    bpy.ops.sem.remesh(
        pattern=pattern,
        faces=2000,
        copy_uvs=True,
        topology="GRID",
        placement="ON_SURFACE",
        bake=set(),
    )
    new = bpy.context.object
    assert new != source and scenes.state(source) == before and not new.data.validate()
    points, faces = scenes.vertices(new), scenes.column(new.data.polygons, "vertices")
    assert faces.shape[1] == sides and abs(len(faces) - 2000) <= 200
    measures.assert_sphere_topology(faces)
    assert distance_to(source, points) < 1e-5
    assert np.allclose(scenes.in_world(new, points), scenes.in_world(source, points), atol=1e-5)
    measures.assert_packed(scenes.uvs(new))
    assert_painted(new, points)
    assert np.allclose(scenes.key(new, "Big"), 2 * points, atol=1e-5)
    assert np.median(abs(scenes.uvs(new, "Front") - points[scenes.triangles(new), :2])) < 1e-5
    across = scenes.column(new.data.polygons, "center")[:, 0]
    clear = abs(across) > 0.2
    assert np.array_equal(
        scenes.column(new.data.polygons, "material_index")[clear], across[clear] > 0
    )
    assert [slot.name for slot in new.material_slots] == ["Left", "Right"]


def test_two_remeshes_can_be_joined_as_shapes():
    made = []
    for seed in 0, 1:
        scenes.add(mesh=shapes.blob(400, seed))
        bpy.ops.sem.remesh(faces=1000, topology="GRID", bake=set())
        made.append(bpy.context.object)
    made[0].select_set(True)
    bpy.ops.object.join_shapes()
    assert np.allclose(scenes.key(made[1], made[0].name), scenes.vertices(made[0]))


def test_morph_reaches_the_targets_local_shape_and_brings_its_data():
    target, source = painted("Target", 3), scenes.add()
    target.scale, target.location = (2, 1, 1), (9, 9, 9)
    before = scenes.state(target)
    for _ in range(2):
        bpy.ops.sem.morph(target="Target", landmarks="0:10, 599:790")
    assert source.data.shape_keys.key_blocks.keys() == ["Basis", "SEM Morph Target"]
    points = scenes.key(source, "SEM Morph Target")
    assert distance_to(target, points) < 1e-5
    assert np.allclose(points[[0, 599]], scenes.vertices(target)[[10, 790]], atol=1e-3)
    assert_painted(source, points, " (Target)")
    assert scenes.state(target) == before


def test_landmarks_from_the_panel_are_used():
    target, source = scenes.add("Target", shapes.blob(300, 2)), scenes.add()
    source.sem_options.target = target
    for obj, vertex in (source, 17), (target, 200):
        obj.data.vertices.foreach_set("select", np.arange(len(obj.data.vertices)) == vertex)
    bpy.ops.sem.add_landmark()
    bpy.ops.sem.morph()
    assert np.allclose(
        scenes.key(source, "SEM Morph Target")[17], scenes.vertices(target)[200], atol=1e-3
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": "Nobody"}, "no object named"),
        ({"target": "Blob"}, "another mesh"),
        ({"target": "Torus"}, 'target "Torus" cannot be a sphere'),
        ({"target": "Torus", "landmarks": "nose"}, "pairs of vertex numbers"),
    ],
)
def test_morph_refusals(options, words):
    scenes.primitive("torus")
    source = scenes.add()
    with pytest.raises(RuntimeError, match=words):
        bpy.ops.sem.morph(handles="REFUSE", **options)
    assert not source.data.shape_keys


@pytest.mark.parametrize("packed", [False, True])
def test_geometry_images_keep_full_precision_and_lead_back(tmp_path, packed):
    source = scenes.add("../a b")
    source.scale = 1, 2, 3
    for size in 9, 33:
        bpy.ops.sem.geometry_image(size=size, directory="" if packed else str(tmp_path))
    assert len(bpy.data.images) == 2
    assert len(list(tmp_path.glob("*.exr"))) == (0 if packed else 2)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    normals = np.reshape(bpy.data.images["../a b Normals"].pixels[:], (-1, 4))[:, :3]
    assert np.allclose(np.linalg.norm(normals, axis=1), 1, atol=1e-5)
    bpy.ops.sem.mesh_from_image(image="../a b Positions")
    back = bpy.context.object
    measures.assert_sphere_topology(scenes.triangles(back))
    assert distance_to(bpy.data.objects["../a b"], scenes.vertices(back)) < 1e-5


def test_match_pose_undoes_the_way_that_the_target_faces(capfd):
    vertices, triangles = shapes.blob(600)
    scenes.add("Turned", (vertices[:, [1, 2, 0]] + 5, triangles))
    source = scenes.add("Source", (vertices, triangles))
    bpy.ops.sem.morph(target="Turned")
    assert "by 120 degrees" in capfd.readouterr().out
    bpy.ops.sem.morph(target="Turned", match_pose=True)
    assert abs(scenes.key(source, "SEM Morph Turned") - vertices).max() < 0.05


def test_parts_that_a_map_skipped_are_not_dropped_later():
    ring = shapes.torus()
    scenes.add("Two", shapes.join(shapes.ball(200), (ring[0] + [6, 0, 0], ring[1])))
    bpy.ops.sem.parameterize(skip_failed=True, handles="REFUSE", uv_layout="NONE")
    with pytest.raises(RuntimeError, match="handle"):
        bpy.ops.sem.geometry_image(size=9, handles="REFUSE")
    with pytest.raises(RuntimeError, match="handle"):
        bpy.ops.sem.remesh(faces=400, topology="GRID", handles="REFUSE")
    bpy.ops.sem.remesh(faces=400, topology="GRID")
    assert (scenes.vertices(bpy.context.object)[:, 0] > 3).any()


def test_a_script_that_remeshes_in_edit_mode_goes_on_in_edit_mode():
    source = scenes.add("Ball", shapes.ball(100))
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.sem.remesh(faces=100)
    assert bpy.context.object != source and bpy.context.mode == "EDIT_MESH"
