"""Files that a release wrote. They are never regenerated."""

from pathlib import Path

import bpy
import numpy as np
import pytest

from sem_addon.blender.scene import status
from sem_addon.blender.storage import record
from sem_addon.core import jobs

from .. import measures
from . import scenes
from .interface.test_interface import drawn

THEN = {"handles": "REFUSE", "symmetry": "NONE"}  # as these spheres were made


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
    monkeypatch.setattr(jobs.spheres, "map_mesh", lambda *_, **__: pytest.fail("solved again"))
    bpy.ops.sem.parameterize(uv_layout="CYLINDRICAL", **THEN)
    assert np.allclose(scenes.key(obj), sphere, atol=1e-5)
    after = record.report_of(record.read(obj.data))
    assert after.items() > before.items() and 0 < after["spherical_sd"] < 0.1
    assert not scenes.column(obj.data.edges, "use_seam").any()  # they were known as ours


@pytest.fixture
def saved_scene():
    """Release 1, with its panel set, a morph with landmarks, a remesh and the checker left on."""
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).with_name("release_1.blend")))
    return bpy.context.scene


def test_the_saved_choices_keep_their_meaning(saved_scene):
    saved = {
        "method": "CONFORMAL",
        "quality": "EXACT",
        "uv_layout": "NONE",
        "pole": "VERTEX",
        "seam": "NEG_Z",
        "pattern": "TRIANGLES",
        "margin": pytest.approx(0.03),
        "faces": 320,
        "size": 65,
        "copy_uvs": True,
        "match_pose": True,
        "strict": True,
    }
    assert {name: getattr(saved_scene.sem_options, name) for name in saved} == saved


def test_a_saved_morph_keeps_its_landmarks_and_its_sphere(saved_scene, monkeypatch):
    obj = scenes.activate(saved_scene.objects["Blob"])
    assert [(pair.source, pair.target) for pair in obj.sem_options.landmarks] == [(3, 7), (60, 90)]
    before, target = scenes.key(obj, "SEM Morph Target"), scenes.vertices(obj.sem_options.target)
    assert np.allclose(before[[3, 60]], target[[7, 90]], atol=1e-3)
    bpy.ops.sem.morph(fit=False)
    assert obj.data.shape_keys.key_blocks.keys() == ["Basis", "SEM Sphere", "SEM Morph Target"]
    assert np.allclose(scenes.key(obj, "SEM Morph Target")[[3, 60]], target[[7, 90]], atol=1e-3)

    uvs = scenes.uvs(obj)
    monkeypatch.setattr(jobs.spheres, "map_mesh", lambda *_, **__: pytest.fail("solved again"))
    bpy.ops.sem.parameterize(quality="LOW_SHEAR", uv_layout="EQUIRECTANGULAR", **THEN)
    assert np.allclose(scenes.uvs(obj), uvs, atol=1e-4)


def test_a_saved_remesh_is_whole(saved_scene):
    remesh = saved_scene.objects["Blob Remesh"]
    assert [len(face.vertices) for face in remesh.data.polygons] == [4] * 96
    assert remesh.material_slots.keys() == ["Skin"]
    measures.assert_packed(scenes.uvs(remesh))
