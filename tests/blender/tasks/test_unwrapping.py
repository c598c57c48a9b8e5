import bmesh
import bpy
import numpy as np
import pytest

from ... import measures, shapes
from .. import scenes
from ..interface.test_interface import drawn


def corners(obj):
    return scenes.in_world(obj, scenes.vertices(obj))[scenes.triangles(obj)]


def select_faces(obj, chosen):
    for items in obj.data.vertices, obj.data.edges, obj.data.polygons:
        items.foreach_set("select", [False] * len(items))
    for face in obj.data.polygons:
        face.select = bool(chosen[face.index])


def test_unwrap_writes_uvs_alone_and_their_true_figures():
    obj = scenes.primitive("torus", major_segments=16, minor_segments=8)
    before = scenes.state(obj)
    assert bpy.ops.sem.unwrap() == {"FINISHED"}
    after, uvs, figures = scenes.state(obj), scenes.uvs(obj), obj.data["sem_sphere"]["uv"]
    measures.assert_packed(uvs)
    assert after["attributes"].keys() - before["attributes"].keys() == {"SEM UV"}
    assert not after["keys"] and after["active"] == before["active"]
    assert figures["weighted_sd"] == pytest.approx(measures.area_error(corners(obj), uvs), abs=1e-4)
    assert figures["shear"] == pytest.approx(measures.shear(corners(obj), uvs), abs=1e-3)
    assert figures["fill"] == pytest.approx(measures.areas(uvs).sum(), abs=1e-4)
    assert "Pelt UVs" in drawn() and "No folds" not in drawn()
    bpy.ops.sem.clear()
    assert scenes.state(obj) == before


def test_objects_in_one_square_share_a_density():
    small, large = scenes.primitive("cube"), scenes.add(mesh=shapes.blob(200))
    large.scale = 2, 2, 2
    small.select_set(True)
    bpy.ops.sem.unwrap(together=True)
    uvs = np.vstack([scenes.uvs(small), scenes.uvs(large)])
    measures.assert_packed(uvs)
    assert measures.area_error(np.vstack([corners(small), corners(large)]), uvs) < 0.03
    bpy.ops.sem.unwrap()
    assert min(measures.areas(scenes.uvs(each)).sum() for each in (small, large)) > 0.3


def test_edit_mode_unwraps_the_selected_faces_and_leaves_the_rest():
    idle, obj = scenes.primitive("cube"), scenes.primitive("uv_sphere", segments=12, ring_count=8)
    upper = scenes.column(obj.data.polygons, "center")[:, 2] > 0
    select_faces(obj, upper)
    select_faces(idle, [False] * 6)
    idle.select_set(True)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.sem.unwrap()
    assert obj.mode == idle.mode == "EDIT"
    assert sum(face.select for face in bmesh.from_edit_mesh(obj.data).faces) == upper.sum()
    bpy.ops.mesh.select_all(action="DESELECT")
    with pytest.raises(RuntimeError, match="No face is selected"):
        bpy.ops.sem.unwrap()
    bpy.ops.object.mode_set(mode="OBJECT")
    chosen = upper[scenes.column(obj.data.loop_triangles, "polygon_index")]
    measures.assert_packed(scenes.uvs(obj)[chosen])
    assert np.array_equal(scenes.uvs(obj)[~chosen], scenes.uvs(obj, "UVMap")[~chosen])
    assert "SEM UV" not in idle.data.uv_layers


@pytest.mark.parametrize("operator", ["unwrap", "parameterize"])
def test_the_artists_seams_are_cut_and_stay_marked(operator):
    obj = scenes.primitive("uv_sphere", segments=12, ring_count=8)
    heights = scenes.vertices(obj)[scenes.column(obj.data.edges, "vertices"), 2]
    equator = (abs(heights) < 1e-4).all(axis=1)
    obj.data.edges.foreach_set("use_seam", equator)
    options = {"uv_layout": "AUTO"} if operator == "parameterize" else {}
    getattr(bpy.ops.sem, operator)(mark_seams=True, **options)
    uvs = scenes.uvs(obj)
    upper = corners(obj).mean(axis=1)[:, 2] > 0
    above, below = ({tuple(uv) for uv in uvs[side].reshape(-1, 2)} for side in (upper, ~upper))
    assert not above & below
    assert scenes.column(obj.data.edges, "use_seam")[equator].all()
    bpy.ops.sem.clear()
    assert np.array_equal(scenes.column(obj.data.edges, "use_seam"), equator)


def test_the_verdict_speaks_of_the_uvs():
    obj = scenes.primitive("cylinder", depth=20, radius=0.2)
    bpy.ops.sem.parameterize(uv_layout="ATLAS")
    assert obj.data["sem_sphere"]["uv"]["layout"] == "atlas"
    assert "will streak a texture" in drawn()
    bpy.ops.sem.parameterize(uv_layout="AUTO")
    assert obj.data["sem_sphere"]["uv"]["layout"] == "pelt"
    assert measures.shear(corners(obj), scenes.uvs(obj)) < 1.2
    assert "with little shear" in drawn()


def test_unwrapping_keeps_the_stored_sphere():
    obj = scenes.add(mesh=shapes.blob(200))
    bpy.ops.sem.parameterize()
    report = obj.data["sem_sphere"]["report"].to_dict()
    bpy.ops.sem.unwrap()
    assert obj.data["sem_sphere"]["report"].to_dict() == report
    assert obj.data["sem_sphere"]["uv"]["layout"] == "pelt"


def test_one_bad_mesh_leaves_a_shared_square_unwritten():
    empty, obj = scenes.primitive("circle"), scenes.add()
    empty.select_set(True)
    with pytest.raises(RuntimeError, match='"Circle" cannot be unwrapped'):
        bpy.ops.sem.unwrap(together=True)
    assert not obj.data.uv_layers


@pytest.mark.parametrize(
    ("operator", "options"), [("unwrap", {}), ("parameterize", {"uv_layout": "AUTO"})]
)
def test_protect_names_a_vertex_group_and_up_is_the_worlds(operator, options):
    obj = scenes.add(mesh=shapes.ball(400))
    obj.rotation_euler.x = np.pi / 2
    back = scenes.vertices(obj)[:, 2] < -0.3
    obj.vertex_groups.new(name="Back").add(np.flatnonzero(back).tolist(), 1, "REPLACE")
    run = getattr(bpy.ops.sem, operator)
    with pytest.raises(RuntimeError, match="for Protect"):
        run(protect="Missing", **options)
    run(protect="Back", upright=True, mark_seams=True, **options)
    seams = [edge.vertices[:] for edge in obj.data.edges if edge.use_seam]
    assert seams and not back[seams].any()
    own = back[scenes.triangles(obj)].all(axis=1)
    assert (
        np.corrcoef(corners(obj)[own, :, 2].ravel(), scenes.uvs(obj)[own, :, 1].ravel())[0, 1] > 0.8
    )
