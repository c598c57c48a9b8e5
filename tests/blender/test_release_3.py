"""A file that release 3 wrote, with every kind of data that it stores. It is never regenerated."""

from pathlib import Path

import bpy
import numpy as np
import pytest

import sem_addon
from sem_addon.blender.scene import status

from .. import measures
from . import scenes
from .interface.test_interface import drawn
from .tasks.test_rounding import assert_ball

PATH = str(Path(__file__).with_name("release_3.blend"))
SHOWN = {
    "Blob": "Facing backward",  # scaled, with density, seams, transferred textures and a fit
    "Blob Remesh": "Pelt UVs",  # baked
    "Target Remesh": "Atlas UVs",
    "Crate": "Pelt UVs",  # UVs alone
    "Half": "Pelt UVs",  # under Mirror and Subdivision
    "Holed": "Capped 1 hole",
    "Ring": "Select Spanning Faces",
    "Cube Round": "Roundness",
    "Pair Round": "Pelt UVs",  # fused
}


@pytest.fixture
def objects():
    bpy.ops.wm.open_mainfile(filepath=PATH)
    return bpy.data.objects


def test_the_add_on_changes_nothing_in_it():
    def states():
        bpy.ops.wm.open_mainfile(filepath=PATH)
        return {name: scenes.state(bpy.data.objects[name]) for name in SHOWN if "Pair" not in name}

    sem_addon.unregister()
    try:
        without = states()
    finally:
        sem_addon.register()
    assert states() == without


@pytest.mark.parametrize("name", SHOWN)
def test_each_result_is_shown_and_current(objects, name):
    scenes.activate(objects[name])
    drawn()
    status.refresh()
    assert SHOWN[name] in drawn()
    assert "has changed" not in drawn()


def test_the_saved_choices_keep_their_meaning(objects):
    saved = {"quality": "EXACT", "handles": "REFUSE", "symmetry": "Z", "uv_layout": "PELT"}
    saved |= {"topology": "GRID", "sizing": "EVEN", "align": "PLACE", "gap": 0.125, "faces": 777}
    saved |= {"bake": {"AO"}, "maps": {"NORMAL", "AO"}, "protect": "Top", "guides": "Ring"}
    saved |= dict.fromkeys(["partial", "fuse", "fuse_remesh", "one_budget"], True)
    saved |= dict.fromkeys(
        ["upright", "symmetrize", "follow_seams", "follow_materials", "fit"], False
    )
    options = bpy.context.scene.sem_options
    assert {name: getattr(options, name) for name in saved} == saved


def test_its_fit_can_be_made_again_from_its_landmarks(objects):
    obj = scenes.activate(objects["Blob"])
    target, keys = scenes.vertices(objects["Target"]), obj.data.shape_keys.key_blocks.keys()
    bpy.ops.sem.morph()
    assert np.allclose(scenes.key(obj, "SEM Morph Target")[[3, 60]], target[[7, 90]], atol=0.05)
    assert obj.data.shape_keys.key_blocks.keys() == keys


def test_its_sphere_is_reused(objects):
    obj = scenes.activate(objects["Ring"])
    sphere = scenes.key(obj)
    bpy.ops.sem.parameterize()
    assert np.allclose(scenes.key(obj), sphere, atol=1e-5)


def test_its_seams_are_known_as_ours_and_its_images_follow(objects):
    obj = scenes.activate(objects["Blob"])
    material = obj.active_material
    assert scenes.column(obj.data.edges, "use_seam").any()
    bpy.ops.sem.parameterize(uv_layout="ATLAS", texture_size=16)
    assert not scenes.column(obj.data.edges, "use_seam").any()
    assert obj.active_material != material


def test_its_round_copy_shades_as_a_ball(objects):
    assert_ball(scenes.activate(objects["Cube Round"]))


def test_its_geometry_image_gives_a_mesh(objects):
    bpy.ops.sem.mesh_from_image()
    measures.assert_sphere_topology(scenes.triangles(bpy.context.object))
