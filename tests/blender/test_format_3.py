"""A file with the record in format 3: a mapped ring, and a round copy. It is never regenerated."""

from pathlib import Path

import bpy
import numpy as np
import pytest

from sem_addon.blender.scene import status
from sem_addon.core import jobs

from . import scenes
from .interface.test_interface import drawn
from .tasks.test_rounding import assert_ball


@pytest.fixture
def objects():
    with bpy.data.libraries.load(str(Path(__file__).with_name("format_3.blend"))) as (theirs, ours):
        ours.objects = theirs.objects
    for obj in ours.objects:
        bpy.context.collection.objects.link(obj)
    return bpy.data.objects


def test_its_sphere_is_current_and_reused(objects, monkeypatch):
    obj = scenes.activate(objects["Ring"])
    drawn()
    status.refresh()
    assert (
        "Roundness" in drawn() and "spans the handles" in drawn() and "has changed" not in drawn()
    )
    sphere = scenes.key(obj)
    monkeypatch.setattr(jobs.spheres, "map_mesh", lambda *_, **__: pytest.fail("solved again"))
    bpy.ops.sem.parameterize(symmetry="NONE", uv_layout="NONE")
    assert np.allclose(scenes.key(obj), sphere, atol=1e-5)


def test_its_round_copy_shades_as_a_ball(objects):
    assert_ball(scenes.activate(objects["Cube Round"]))
