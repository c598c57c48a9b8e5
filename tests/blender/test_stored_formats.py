"""Files that a release wrote. They are never regenerated."""

from pathlib import Path

import bpy
import numpy as np
import pytest

from sem_addon.blender.data import record, status
from sem_addon.core import jobs

from . import scenes
from .interface.test_interface import drawn


def test_format_1_opens_whole(monkeypatch):
    """A scaled blob with a hole and a second part, mapped with marked seams, and morphed."""
    path = Path(__file__).with_name("format_1.blend")
    with bpy.data.libraries.load(str(path)) as (theirs, ours):
        ours.scenes = theirs.scenes
    [scene] = ours.scenes
    obj = scene.objects["Blob"]
    bpy.context.collection.objects.link(obj)
    scenes.activate(obj)
    bpy.context.view_layer.update()
    assert scene.sem_options.quality == "EXACT"
    assert obj.sem_options.target.name == "Target" and obj.sem_options.landmarks[0].target == 5
    assert obj.data.shape_keys.key_blocks.keys() == ["Basis", "SEM Sphere", "SEM Morph Target"]
    assert "No folds" in drawn() and "Capped 1 hole" in drawn()
    status.refresh()
    assert not status.is_stale(obj, record.read(obj.data))

    sphere, before = scenes.key(obj), record.report_of(record.read(obj.data))
    assert scenes.column(obj.data.edges, "use_seam").any()
    monkeypatch.setattr(jobs, "map_mesh", lambda *_, **__: pytest.fail("solved again"))
    bpy.ops.sem.parameterize(uv_layout="CYLINDRICAL")
    assert np.allclose(scenes.key(obj), sphere, atol=1e-5)
    assert record.report_of(record.read(obj.data)) == before
    assert not scenes.column(obj.data.edges, "use_seam").any()  # they were known as ours
