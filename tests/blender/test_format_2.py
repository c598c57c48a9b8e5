"""A file with the record in format 2. It is never regenerated."""

from pathlib import Path

import bpy
import pytest

from sem_addon.blender.scene import status
from sem_addon.blender.storage import record

from . import scenes
from .interface.test_interface import drawn


def opened(name):
    with bpy.data.libraries.load(str(Path(__file__).with_name("format_2.blend"))) as (theirs, ours):
        ours.scenes = theirs.scenes
    obj = ours.scenes[0].objects[name]
    bpy.context.collection.objects.link(obj)
    bpy.context.view_layer.update()
    scenes.activate(obj)
    drawn()
    status.refresh()
    assert record.read(obj.data)["version"] == 2 and "has changed" not in drawn()
    return obj, ours.scenes[0].sem_options


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        (
            "Ring",
            {"handles": "CUT", "density": "Top", "density_factor": 2},
            "Select Spanning Faces",
        ),
        ("Half", {}, "Atlas UVs"),  # under Mirror and Subdivision
    ],
)
def test_its_coarse_spheres_are_current_until_a_run_rounds_them(name, options, words):
    obj, _ = opened(name)
    assert words in drawn() and "roundness" not in obj.data["sem_sphere"]["report"]
    bpy.ops.sem.parameterize(uv_layout="NONE", **options)
    assert obj.data["sem_sphere"]["version"] == 3 and words in drawn()
    assert obj.data["sem_sphere"]["report"]["roundness"] > 0.7


def test_its_uvs_its_fit_and_the_panels_choices_are_read():
    _, options = opened("Blob")
    assert "Pelt UVs" in drawn() and "Facing backward" in drawn() and "No folds" not in drawn()
    chosen = options.uv_layout, options.handles, options.symmetry, options.topology
    assert chosen == ("PELT", "REFUSE", "Y", "GRID")


def test_format_1_is_migrated_and_its_colours_step_back():
    with bpy.data.libraries.load(str(Path(__file__).with_name("format_1.blend"))) as (_, ours):
        ours.objects = ["Blob"]
    [obj] = ours.objects
    bpy.context.collection.objects.link(obj)
    assert scenes.activate(obj).data.color_attributes.active_color_name == "SEM Stretch"
    bpy.ops.sem.parameterize(handles="REFUSE", symmetry="NONE")
    kept = obj.data["sem_sphere"]
    assert (kept["version"], kept["settings"]["handles"], kept["mirror"]) == (3, "refuse", -1)
    assert not obj.data.color_attributes.active_color_name
