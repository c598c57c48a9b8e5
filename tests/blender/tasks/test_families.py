import bpy
import numpy as np
import pytest
from scipy.spatial import cKDTree

from sem_addon.formats import plain
from sem_addon.formats.polygons import Polygons

from ... import shapes
from .. import scenes


def measure_edges(points, faces):
    return np.linalg.norm(points[faces] - points[np.roll(faces, 1, axis=1)], axis=2)


def test_the_selection_becomes_one_object_with_sliders():
    members = []
    for name, (mesh, find_origins) in zip(
        ("Ann", "Mode 1", "Cy"), shapes.relatives(3), strict=True
    ):
        members.append(obj := scenes.add(name, mesh))
        layer = obj.data.attributes.new("height", "FLOAT", "POINT")
        layer.data.foreach_set("value", find_origins(mesh[0])[:, 2])
    members[2].scale = (1.2, 1.2, 1.2)
    scenes.select(*members)
    before = [scenes.state(each) for each in members]
    assert bpy.ops.sem.shape_model(faces=600) == {"FINISHED"}
    mean = bpy.context.active_object
    keys = mean.data.shape_keys.key_blocks
    assert keys.keys() == ["Mean", "Mode 1", "Mode 2", "Ann", "Cy", "Mode 1.001"]
    assert not any(key.value for key in keys[1:])
    assert keys["Mode 1"].slider_min == -3
    assert [scenes.state(each) for each in members] == before
    ann, cy = (
        measure_edges(scenes.key(mean, name), scenes.triangles(mean)) for name in ("Ann", "Cy")
    )
    assert cy.mean() / ann.mean() == pytest.approx(1.2, abs=0.05)
    whole, own = (
        scenes.column(mean.data.attributes[name].data, "value") for name in ("height", "Cy height")
    )
    assert np.ptp(own) > 1.8
    assert abs(whole - own).mean() < 0.02
    others = np.vstack([scenes.in_world(each, scenes.vertices(each)) for each in members])
    bpy.context.view_layer.update()
    assert cKDTree(others).query(scenes.in_world(mean, scenes.vertices(mean)))[0].min() > 0.3


def test_one_mesh_is_no_family():
    scenes.add()
    with pytest.raises(RuntimeError, match="two meshes or more"):
        bpy.ops.sem.shape_model()


@pytest.mark.parametrize("name", ["lh.white", "a.surf.gii", "a.vtk", "a.vtp"])
def test_import_keeps_the_vertices_in_order(tmp_path, name):
    vertices, triangles = shapes.blob(200)
    plain.write(Polygons.of(vertices, triangles), tmp_path / name, tmp_path, True, [])
    bpy.ops.sem.import_surface(filepath=str(tmp_path / name))
    obj = bpy.context.active_object
    assert np.allclose(scenes.in_world(obj, scenes.vertices(obj)), vertices, atol=1e-6)
    assert np.array_equal(scenes.triangles(obj), triangles)
