"""Beside a pelt, the main button writes the sphere as a UV map of its own."""

import bpy
import numpy as np

from .. import scenes

NAME = "SEM Sphere UV"


def test_it_is_the_cylindrical_layout_and_never_the_active_map():
    obj = scenes.add()
    bpy.ops.sem.parameterize(uv_layout="PELT")
    world, layers = scenes.uvs(obj, NAME), obj.data.uv_layers
    assert layers.active.name == "SEM UV"
    assert not layers[NAME].active_render
    bpy.ops.sem.parameterize(uv_layout="CYLINDRICAL")
    assert np.allclose(scenes.uvs(obj), world)
    assert NAME not in layers


def test_it_goes_with_the_results():
    obj = scenes.primitive("cube")
    before = scenes.state(obj)
    bpy.ops.sem.parameterize(uv_layout="PELT")
    assert NAME in obj.data.uv_layers
    bpy.ops.sem.clear()
    assert scenes.state(obj) == before


def test_without_room_for_it_the_rest_is_written(capfd):
    obj = scenes.primitive("cube")
    for number in range(6):
        obj.data.uv_layers.new(name=f"Map{number}")
    bpy.ops.sem.parameterize(uv_layout="PELT")
    assert obj.data.uv_layers.keys()[-2:] == ["Map5", "SEM UV"]
    assert f'Warning: Cube: This mesh has no room for "{NAME}"' in capfd.readouterr().out
