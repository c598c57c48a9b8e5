"""A file that release 2 wrote, with every kind of data that it stores. It is never regenerated."""

from pathlib import Path

import bpy
import numpy as np
import pytest

import sem_addon
from sem_addon.blender.scene import status

from .. import measures
from . import scenes
from .interface.test_interface import drawn

PATH = str(Path(__file__).with_name("release_2.blend"))
SHOWN = {
    "Blob": "Facing backward",  # scaled, with density, seams, transferred textures and a fit
    "Blob Remesh": "Pelt UVs",
    "Target Remesh": "Atlas UVs",
    "Crate": "Pelt UVs",  # UVs alone
    "Half": "Atlas UVs",  # under Mirror and Subdivision
    "Holed": "Capped 1 hole",
    "Ring": "Select Spanning Faces",
    "Ring Cut": "cut open at the handles",
    "Rod": "No folds",
    "Skipped": "Skipped:",
}


@pytest.fixture
def objects():
    bpy.ops.wm.open_mainfile(filepath=PATH)
    return bpy.data.objects


def test_the_add_on_changes_nothing_in_it():
    def states():
        bpy.ops.wm.open_mainfile(filepath=PATH)
        return {obj.name: scenes.state(obj) for obj in bpy.data.objects}

    sem_addon.unregister()
    try:
        without = states()
    finally:
        sem_addon.register()
    assert states() == without and set(SHOWN) < set(without)


def test_every_result_is_shown_and_current(objects):
    for name, words in SHOWN.items():
        scenes.activate(objects[name])
        drawn()
        status.refresh()
        assert words in drawn() and "has changed" not in drawn() and "newer" not in drawn(), name


def test_the_saved_choices_keep_their_meaning(objects):
    saved = {"method": "CONFORMAL", "quality": "EXACT", "handles": "REFUSE", "symmetry": "Z"}
    saved |= {"uv_layout": "PELT", "pole": "VERTEX", "seam": "VERTEX", "topology": "GRID"}
    saved |= {"pattern": "TRIANGLES", "density": "Top", "exempt": "Top", "directory": "//images"}
    saved |= {"pole_vertex": 6, "seam_vertex": 6, "faces": 20_007, "size": 519, "max_sweeps": 207}
    saved |= {"radius": 1.25, "density_factor": 2, "sharp_angle": 30, "texture_size": 7}
    saved |= dict.fromkeys(["tolerance", "margin", "adaptivity", "stiffness"], 0.125)
    on = "strict skip_failed mark_seams together transfer_textures copy_uvs match_pose"
    saved |= dict.fromkeys([*on.split(), "use_modifiers", "morph_textures"], True)
    off = "shape_key colors use_seams relax copy_shape_keys copy_colors copy_groups fit"
    saved |= dict.fromkeys([*off.split(), "show_landmarks"], False)
    options = bpy.context.scene.sem_options
    assert {name: getattr(options, name) for name in saved} == saved
    assert (options.image.name, options.panorama.name) == ("Blob Positions", "Waves")


def test_its_fit_keeps_its_landmarks_and_can_be_made_again(objects):
    obj = scenes.activate(objects["Blob"])
    target, keys = scenes.vertices(objects["Target"]), obj.data.shape_keys.key_blocks.keys()
    assert bpy.ops.sem.select_poor() == {"FINISHED"}
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.sem.morph(fit=True)
    assert np.allclose(scenes.key(obj, "SEM Morph Target")[[3, 60]], target[[7, 90]], atol=0.02)
    assert obj.data.shape_keys.key_blocks.keys() == keys


def test_its_seams_and_images_are_known_as_ours(objects):
    obj = scenes.activate(objects["Blob"])
    assert scenes.column(obj.data.edges, "use_seam").any()
    images = len(bpy.data.images)
    bpy.ops.sem.parameterize(texture_size=16)
    assert not scenes.column(obj.data.edges, "use_seam").any()
    assert len(bpy.data.images) > images  # they followed the new UVs unasked


def test_its_geometry_image_gives_a_mesh(objects):
    bpy.ops.sem.mesh_from_image()
    measures.assert_sphere_topology(scenes.triangles(bpy.context.object))


def test_its_cut_ring_can_be_copied(objects):
    objects["Ring"].hide_set(False)
    scenes.activate(objects["Ring"])
    bpy.ops.sem.round_copy()
    report = bpy.context.object.data["sem_sphere"]["report"]
    assert (report["handles"], report["spanning"], report["folds"]) == (1, 0, 0)


def test_its_rod_shows_what_it_has_and_becomes_a_ball(objects):
    obj = scenes.activate(objects["Rod"])
    kept = obj.data["sem_sphere"].to_dict()
    assert "spherical_sd" not in kept["report"] and "not round" not in drawn()
    before = measures.roundness(
        scenes.column(obj.data.attributes["sem_direction"].data, "vector"), scenes.triangles(obj)
    )
    bpy.ops.sem.parameterize(
        **{name: kept["settings"][name].upper() for name in ("quality", "handles", "symmetry")}
    )
    assert obj.data["sem_sphere"]["report"]["roundness"] > 5 * before
