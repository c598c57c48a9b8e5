"""The panel and the worker without a window. scripts/window_check.py drives a real one."""

import os
import subprocess
import sys
import time
from types import SimpleNamespace

import bpy
import pytest

from sem_addon.blender.interface import registration, running
from sem_addon.blender.scene import status
from sem_addon.blender.storage import bulk
from sem_addon.blender.tasks import mapping
from sem_addon.core import MeshError
from sem_addon.core.pool import get_ready
from sem_addon.core.settings import LayoutSettings, MapSettings
from sem_addon.worker import Spare, Worker, WorkerDied

from ... import shapes
from .. import scenes

ICONS = bpy.types.UILayout.bl_rna.functions["label"].parameters["icon"].enum_items.keys()


class Layout:
    """Records what is drawn, and checks each call against Blender's own description of it."""

    def __init__(self):
        self.texts = []

    def __getattr__(self, name):
        parameters = bpy.types.UILayout.bl_rna.functions[name].parameters.keys()

        def call(*arguments, **options):
            assert set(options) <= set(parameters) and options.get("icon", "NONE") in ICONS
            if name in ("prop", "prop_search", "template_ID"):
                assert arguments[1] in arguments[0].bl_rna.properties
            if name == "operator":
                self.texts.append(getattr(bpy.ops.sem, arguments[0][4:]).get_rna_type().name)
            self.texts.append(options.get("text", ""))
            return self

        return call


def drawn():
    layout, real = Layout(), bpy.context
    context = SimpleNamespace(
        active_object=real.active_object,
        scene=real.scene,
        mode=real.mode,
        workspace=real.workspace,
        preferences=real.preferences,
        region=SimpleNamespace(width=2000),
    )
    for panel in (each for each in registration.CLASSES if issubclass(each, bpy.types.Panel)):
        if not hasattr(panel, "poll") or panel.poll(context):
            panel.draw(SimpleNamespace(layout=layout), context)
    return "\n".join(layout.texts)


def test_the_panel_shows_the_figures_without_reading_the_mesh(monkeypatch):
    assert "Select a mesh" in drawn()
    scenes.primitive("monkey").modifiers.new("Smooth", "SUBSURF")
    bpy.ops.sem.parameterize()
    bpy.ops.sem.preview(kind="PANORAMA")
    monkeypatch.setattr(bulk, "get", lambda *_: pytest.fail("read the mesh"))
    text = drawn()
    for words in (
        "folds under subdivision",
        "Area error",
        "within 1%",
        "Mesh to Sphere",
        "Capped 4 holes",
        "base mesh",
    ):
        assert words in text


def test_the_panel_notices_a_change():
    obj = scenes.add()
    bpy.ops.sem.parameterize()
    assert "has changed" not in drawn()
    status.refresh()
    assert "has changed" not in drawn()
    obj.data.shape_keys.reference_key.data[0].co.x += 1
    obj.data.update()
    bpy.context.view_layer.update()
    status.refresh()
    assert "has changed" in drawn()


def test_a_record_from_the_future_is_not_misread():
    scenes.add().data["sem_sphere"] = {"version": 99}
    assert "newer SEM Sphere" in drawn()


def test_check_lists_problems_and_a_click_selects_them():
    vertices, triangles = shapes.blob(100)
    triangles[7] = triangles[7, ::-1]
    obj = scenes.add(mesh=shapes.join((vertices, triangles), shapes.torus(24, 8)))
    assert bpy.ops.sem.check(handles="REFUSE") == {"FINISHED"}
    for words in "1 handle", "1 triangle facing inwards", "Map the Other Parts":
        assert words in drawn()
    bpy.ops.sem.select_problem(index=0)
    assert (obj.mode, obj.data.total_edge_sel, obj.data.total_face_sel) == ("EDIT", 8, 0)
    bpy.ops.sem.select_problem(index=1)
    bpy.ops.object.mode_set(mode="OBJECT")
    assert [face.index for face in obj.data.polygons if face.select] == [7]
    obj.data.vertices[0].co.x += 1
    with pytest.raises(RuntimeError, match="Check it again"):
        bpy.ops.sem.select_problem(index=0)


def task_for(obj):
    return mapping.plan(obj, MapSettings(handles="refuse"), LayoutSettings())


def finish(run):
    while not run.advance():
        time.sleep(0.02)
    run.stop()
    return [run.answers[index] for index in range(len(run.tasks))]


def test_a_worker_gives_the_same_result_and_passes_refusals_on():
    near, far, torus = scenes.add(), scenes.add(), scenes.primitive("torus")
    task_for(near).run()
    tasks = [task_for(torus), task_for(far)]
    refusal, result = finish(running.Run("", tasks))
    assert isinstance(refusal, MeshError) and len(refusal.edges) == 12
    tasks[1].apply(result)
    assert scenes.state(far) == scenes.state(near)


def test_a_spare_worker_and_its_helper_give_the_same_result(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    near, far = (scenes.add(mesh=shapes.blob(600, reach=2)) for _ in range(2))
    task_for(near).run()
    Spare.prepare(get_ready)
    running.wait_for_worker(task_for(far))
    assert far.data["sem_sphere"]["uv"]["layout"] == "pelt"
    assert abs(scenes.uvs(far) - scenes.uvs(near)).max() < 1e-4
    assert Spare.take(print, ()) is None


def test_a_job_shows_what_it_last_said_until_that_is_dismissed():
    scenes.add()
    bpy.ops.sem.harmonics(degree=3)
    assert "harmonics to degree 3" in drawn()
    bpy.ops.sem.dismiss(job="sem.harmonics")
    assert "harmonics to degree 3" not in drawn()


def test_every_option_is_drawn_once(monkeypatch):
    scenes.add().modifiers.new("Smooth", "SUBSURF")
    shown = []
    monkeypatch.setattr(Layout, "prop", lambda _, owner, name, *a, **k: shown.append(name), False)
    monkeypatch.setattr(Layout, "prop_search", Layout.prop, False)
    drawn()
    options = set(bpy.context.scene.sem_options.bl_rna.properties.keys()) - {"rna_type", "name"}
    elsewhere = {"image", "panorama", "relax", "pole_vertex", "seam_vertex", "sweep_vertex"}
    assert options - set(shown) == elsewhere
    assert {name for name in shown if shown.count(name) > 1} == {"gap"}


@pytest.mark.parametrize("change", ["edited", "deleted"])
def test_nothing_is_written_to_a_mesh_that_changed_meanwhile(change):
    obj = scenes.add()
    task, mesh = task_for(obj), obj.data
    if change == "edited":
        mesh.vertices[3].co.x += 0.01
    else:
        bpy.data.objects.remove(obj)
    with pytest.raises(MeshError, match=f"{change} meanwhile"):
        task.run()
    assert not mesh.shape_keys and not mesh.uv_layers


def test_a_dead_worker_is_a_clear_error():
    task = task_for(scenes.add())
    worker = Worker(task.function, task.arguments)
    worker._process.kill()
    with pytest.raises(WorkerDied, match="stopped unexpectedly"):
        worker.result()


def test_loading_a_file_ends_the_worker():
    run = running.Run("sem.parameterize", [task_for(scenes.add())])
    assert "Cancel" in drawn() and not bpy.ops.sem.parameterize.poll()
    [worker] = run.workers.values()
    bpy.ops.wm.read_homefile(use_empty=True)
    assert running.Run.current is None and not worker.alive()


@pytest.mark.skipif(sys.platform != "linux", reason="looks the worker up in /proc")
def test_a_worker_does_not_outlive_a_parent_that_is_killed(tmp_path):
    code = """
import os, time
from functools import partial
from sem_addon.core import parameterize
from sem_addon.worker import Worker
from tests import shapes
endless = partial(parameterize, method="sem", tolerance=0, max_sweeps=100_000)
worker = Worker(endless, shapes.blob(30_000, reach=0.1))
while worker.progress()[0] != "Sweeping":
    time.sleep(0.01)
print(worker._process.pid, flush=True)
os._exit(0)
"""
    variables = os.environ | {"TMPDIR": str(tmp_path)}
    pid = int(subprocess.check_output([sys.executable, "-c", code], env=variables, timeout=60))

    def alive():
        try:
            with open(f"/proc/{pid}/stat") as stat:
                return stat.read().split()[2] != "Z"
        except FileNotFoundError:
            return False

    for _ in range(60):
        time.sleep(0.05 * alive())
    assert not alive() and not list(tmp_path.iterdir())


def test_the_menus_offer_the_operators():
    for menu, draw in registration.MENUS.items():
        assert draw in getattr(bpy.types, menu).draw._draw_funcs
    layout = Layout()
    registration.SEM_MT_object.draw(SimpleNamespace(layout=layout), None)
    assert {"Map to Sphere", "Remesh", "Morph to Target"} <= set(layout.texts)
