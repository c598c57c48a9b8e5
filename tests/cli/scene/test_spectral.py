"""`harmonics` and `transition`."""

import bpy
import numpy as np
import pytest

from sem_addon.core.spectral.expansion import Harmonics

from ... import shapes
from ...blender import scenes
from .. import assets, files
from ..files import run_here, write

MESH = shapes.blob(900, reach=0.4)


@pytest.mark.parametrize("name", ["a.obj", "a.gltf"])
def test_the_coefficients_rebuild_the_mesh_where_the_file_has_it(tmp_path, name):
    far = MESH[0] + [500, 0, 0] * np.array(name == "a.obj"), MESH[1]
    write(tmp_path, {"a.obj": files.obj(far), "a.gltf": files.gltf(far)})
    [line] = run_here("harmonics", tmp_path / name, "-o", tmp_path / "b.npz", "--degree", 20)
    found = np.load(tmp_path / "b.npz")
    assert np.allclose(
        Harmonics(found["coefficients"]).evaluate(found["directions"]), found["positions"]
    )
    assert np.allclose(found["positions"], far[0], atol=0.03)
    assert line["harmonics"]["spectrum"] == found["spectrum"].tolist()


@pytest.mark.parametrize("suffix", [".obj", ".blend"])
def test_a_mesh_comes_with_its_tables(tmp_path, suffix):
    write(tmp_path, {"a.obj": files.obj(MESH)})
    run_here("harmonics", tmp_path / "a.obj", "-o", tmp_path / f"b{suffix}", "--degree", 2)
    terms, powers = (
        np.loadtxt(tmp_path / f"b{suffix}.{name}.csv", delimiter=",", skiprows=1)
        for name in ("coefficients", "spectrum")
    )
    assert terms[:5, :2].tolist() == [[0, 0], [1, -1], [1, 0], [1, 1], [2, -2]]
    assert powers[1, 1] == pytest.approx((terms[1:4, 2:] ** 2).sum())


@pytest.mark.parametrize("suffix", [".glb", ".fbx"])
def test_a_transition_plays_in_an_exported_file(tmp_path, suffix):
    write(tmp_path, {"a.obj": files.obj(MESH)})
    run_here("transition", tmp_path / "a.obj", "-o", tmp_path / f"b{suffix}", "--frames", 20)
    [obj] = assets.opened(tmp_path / f"b{suffix}")
    first, last = map(round, bpy.data.actions[0].frame_range)
    spreads = []
    for frame in first, (first + last) // 2, last:
        bpy.context.scene.frame_set(frame)
        points = scenes.evaluated(obj)
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        spreads.append(np.linalg.norm(points - centre, axis=1).std())
    assert last - first == 20
    assert spreads[0] > 1.3 * spreads[1] > 10 * spreads[2]


def test_a_transition_leaves_the_hidden_source_of_a_ball_alone(tmp_path):
    write(tmp_path, {"a.obj": files.obj(MESH)})
    run_here("round-copy", tmp_path / "a.obj", "-o", tmp_path / "ball.blend")
    run_here("transition", tmp_path / "ball.blend", "-o", tmp_path / "shot.blend")
    objects = assets.opened(tmp_path / "shot.blend")
    keyed = {obj.hide_render: obj.data.shape_keys is not None for obj in objects}
    assert keyed == {True: False, False: True}
