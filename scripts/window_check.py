"""Click, cancel and undo in a real Blender window, and save screenshots.

With the extension installed, and the demo's .blend file at hand:

    xvfb-run -a -s "-screen 0 1280x1000x24 -nocursor -fbdir FOLDER" blender out/demo.blend \\
        --enable-event-simulate --python scripts/window_check.py -- FOLDER [SCENE ...]

Blender's own screenshots are black under Xvfb, so the pixels come from its frame buffer.
"""

from __future__ import annotations

import importlib
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Euler, Vector

blender: Any = bpy
FOLDER, *WANTED = map(Path, sys.argv[sys.argv.index("--") + 1 :])
WIDTH, HEIGHT = 1280, 1000
PACKAGE = next(name for name in sys.modules if name.endswith(".sem_sphere"))
Run = importlib.import_module(f"{PACKAGE}.blender.interface.workers").Run
status = importlib.import_module(f"{PACKAGE}.blender.scene.status")
landmarks = importlib.import_module(f"{PACKAGE}.blender.scene.landmarks")
registration = importlib.import_module(f"{PACKAGE}.blender.interface.registration")
Steps = Iterator[float]  # seconds to let the interface run


def window() -> Any:
    return blender.context.window_manager.windows[0]


def region(kind: str) -> tuple[Any, Any]:
    area = next(area for area in window().screen.areas if area.type == "VIEW_3D")
    return area, next(each for each in area.regions if each.type == kind)


def in_viewport(operator: Any, *arguments: Any, **options: Any) -> None:
    area, view = region("WINDOW")
    with blender.context.temp_override(window=window(), area=area, region=view):
        operator(*arguments, **options)


def press(key: str, x: int = 400, y: int = 500, **modifiers: bool) -> Steps:
    window().event_simulate("MOUSEMOVE", "NOTHING", x=x, y=y)
    yield 0.3
    for value in "PRESS", "RELEASE":
        window().event_simulate(key, value, x=x, y=y, **modifiers)
        yield 0.15
    yield 0.2


def click_main_button() -> Steps:
    sidebar = region("UI")[1]
    yield from press("LEFTMOUSE", sidebar.x + sidebar.width // 3, sidebar.y + sidebar.height - 55)


def until(condition: Callable[[], Any], seconds: float = 120) -> Steps:
    last = started = time.monotonic()
    longest = 0.0
    while not condition():
        expect(last - started < seconds, "it ends in time", quiet=True)
        yield 0.05
        longest, last = max(longest, time.monotonic() - last), time.monotonic()
    print(f"waited {last - started:.1f} s; longest gap in the interface {longest:.2f} s")
    yield 1.0


def expect(condition: Any, claim: str, quiet: bool = False) -> None:
    if not condition:
        raise RuntimeError(f"not true: {claim}")
    if not quiet:
        print(f"ok: {claim}")


def screen() -> Any:
    raw = np.frombuffer((FOLDER / "Xvfb_screen0").read_bytes()[-WIDTH * HEIGHT * 4 :], np.uint8)
    pixels = raw.reshape(HEIGHT, WIDTH, 4)[::-1, :, [2, 1, 0, 3]] / np.float32(255)
    pixels[..., 3] = 1
    return pixels


def screenshot(name: str, only_viewport: bool = False) -> None:
    pixels = screen()
    if only_viewport:
        area, sidebar = region("UI")
        top = sidebar.y + sidebar.height
        pixels = pixels[top - 640 : top, area.x + 60 : area.x + area.width]
    image = blender.data.images.new(name, pixels.shape[1], pixels.shape[0])
    image.pixels.foreach_set(pixels.ravel())
    image.save(filepath=str(FOLDER / f"{name}.png"))
    blender.data.images.remove(image)


def active() -> Any:
    return blender.context.view_layer.objects.active


def on_screen(point: Any) -> tuple[int, int]:
    area, view = region("WINDOW")
    x, y = location_3d_to_region_2d(view, area.spaces.active.region_3d, point)[:]
    return round(view.x + x), round(view.y + y)


def empty_stage(distance: float = 7, aside: float = 0.7) -> Steps:
    """No objects, seen from the front and a little above."""
    blender.data.batch_remove(list(blender.data.objects))
    view = region("WINDOW")[0].spaces.active.region_3d
    view.view_location, view.view_distance = (aside, 0, 0), distance
    view.view_rotation = Euler((1.4, 0, 0)).to_quaternion()
    yield from open_tab("SEM")


def open_tab(name: str) -> Steps:
    yield 1.0
    region("UI")[1].active_panel_category = name
    region("UI")[1].tag_redraw()
    yield 1.0


def unfolded(tab: str, *names: str) -> Steps:
    """Show these panels on a tab of their own, since no call unfolds a panel."""
    for name in names:
        panel = next(each for each in registration.CLASSES if each.__name__ == f"SEM_PT_{name}")
        fields = {"bl_category": tab, "bl_label": panel.bl_label, "draw": panel.draw}
        fields |= {"bl_space_type": "VIEW_3D", "bl_region_type": "UI"}
        if hasattr(panel, "poll"):
            fields["poll"] = classmethod(panel.poll.__func__)
        blender.utils.register_class(type(f"CHECK_PT_{tab}_{name}", (blender.types.Panel,), fields))
    yield from open_tab(tab)


def run(operator: Any, **options: Any) -> Steps:
    """As a click does, with the panel's options."""
    in_viewport(operator, "INVOKE_DEFAULT", True, **options)
    yield from until(lambda: Run.current is None)


def mapped() -> list[bool]:
    mesh = active().data
    return [bool(mesh.shape_keys), "SEM UV" in mesh.uv_layers, "sem_sphere" in mesh]


def start_run() -> Iterator[Any]:
    """Click the main button, and stop as soon as its job runs: a small one ends at once."""
    for pause in click_main_button():
        for _ in range(round(pause / 0.01)):
            yield 0.01
            if Run.current:
                return
    expect(Run.current, "the button starts a worker", quiet=True)


def scenario() -> Steps:
    yield 2.0
    area = region("UI")[0]
    area.spaces.active.show_region_ui = True
    in_viewport(blender.ops.sem.clear)
    in_viewport(blender.ops.view3d.view_selected)
    in_viewport(blender.ops.ed.undo_push)
    yield from open_tab("SEM")
    for scene in SCENES:
        if not WANTED or Path(scene.__name__) in WANTED:
            yield from scene()


def main_button() -> Steps:
    screenshot("start")
    yield from start_run()
    process = Run.current.workers[0]._process
    process.send_signal(signal.SIGSTOP)  # or it may finish before Esc arrives
    yield 0.6
    screenshot("running")
    yield from press("ESC")
    expect(Run.current is None and process.poll() is not None, "Esc ends the worker")
    expect(not any(mapped()), "a cancel leaves the mesh untouched")

    yield from start_run()
    Run.current.workers[0]._process.kill()
    yield from until(lambda: Run.current is None)
    screenshot("died")
    expect(not any(mapped()), "a dead worker leaves the mesh untouched")
    yield from press("ESC")

    yield from start_run()
    active().data.vertices[0].co.x += 0.001
    yield from until(lambda: Run.current is None)
    expect(not any(mapped()), "nothing is written to a mesh that was edited meanwhile")
    yield from press("ESC")

    for mode in "OBJECT", "EDIT":
        if mode == "EDIT":
            yield from press("TAB")
        yield from start_run()
        yield from until(lambda: Run.current is None)
        expect(all(mapped()), f"a click in {mode} mode writes the results")
        yield from press("Z", ctrl=True)
        expect(not any(mapped()), "one undo takes them back")
    yield from press("Z", ctrl=True, shift=True)
    expect(all(mapped()), "redo brings them back")


def redo_panel() -> Steps:
    yield from empty_stage()
    in_viewport(blender.ops.mesh.primitive_uv_sphere_add, "EXEC_DEFAULT", True)
    for number in range(6):
        active().data.uv_layers.new(name=f"Map{number}")
    yield from start_run()
    yield from until(lambda: Run.current is None)
    expect(blender.context.active_operator.bl_idname == "SEM_OT_parameterize", "F9 is on our job")
    expect(
        status.said["sem.parameterize"].warnings, "the missing world map is a warning in the panel"
    )
    yield from press("F9")
    screenshot("f9")
    yield from press("ESC")
    expect(all(mapped()), "F9 leaves the result")
    in_viewport(blender.ops.wm.call_menu, name="SEM_MT_presets")
    yield 1.0
    screenshot("presets")
    yield from press("ESC")
    expect("scipy" not in sys.modules, "clicks leave SciPy out of Blender's process")


def loading() -> Steps:
    yield from empty_stage()
    in_viewport(blender.ops.mesh.primitive_ico_sphere_add, subdivisions=7)
    yield from start_run()
    process = Run.current.workers[0]._process
    blender.ops.wm.read_homefile()
    expect(Run.current is None and process.poll() is not None, "loading a file ends the worker")


def previews_and_notices() -> Steps:
    obj = active()
    yield from run(blender.ops.sem.parameterize)
    last = plain = screen()[100:800, 100:700]
    for kind in "STRETCH", "PANORAMA", "CHECKER":
        in_viewport(blender.ops.sem.preview, kind=kind)
        yield 3.0
        screenshot(kind.lower())
        expect(abs(screen()[100:800, 100:700] - last).mean() > 0.005, f"{kind} shows in Solid mode")
        last = screen()[100:800, 100:700]
    screenshot("panel", only_viewport=True)
    view = region("WINDOW")[0].spaces.active
    view.region_3d.view_perspective, view.shading.type = "ORTHO", "MATERIAL"
    yield 20.0  # shaders compile slowly without a graphics card
    screenshot("orthographic")
    view.region_3d.view_perspective, view.shading.type = "PERSP", "SOLID"
    yield 2.0
    in_viewport(blender.ops.sem.preview, kind="CHECKER")
    yield 2.0
    expect(abs(screen()[100:800, 100:700] - plain).mean() < 0.002, "a second click takes it off")
    in_viewport(blender.ops.sem.preview, kind="CHECKER")
    obj.data.shape_keys.key_blocks["SEM Sphere"].value = 0.6
    yield 1.5
    expect(not status.is_stale(obj, obj.data["sem_sphere"]), "the slider is no change to the mesh")
    screenshot("halfway")
    yield from press("TAB")
    in_viewport(blender.ops.mesh.select_all, action="SELECT")
    in_viewport(blender.ops.transform.resize, value=(1, 1, 1.2))
    yield from press("TAB")
    yield 1.5
    expect(status.is_stale(obj, obj.data["sem_sphere"]), "an edit is noticed")
    screenshot("stale")


def elsewhere() -> Steps:
    yield from empty_stage()
    in_viewport(blender.ops.mesh.primitive_cube_add, location=(3, 0, 0))
    other = active()
    in_viewport(blender.ops.mesh.primitive_monkey_add)
    in_viewport(blender.ops.sem.remesh, "INVOKE_DEFAULT", True, faces=1000)
    active().select_set(False)
    other.select_set(True)
    blender.context.view_layer.objects.active = other
    in_viewport(blender.ops.object.mode_set, "EXEC_DEFAULT", True, mode="EDIT")
    yield from until(lambda: Run.current is None)
    expect("Suzanne Remesh" in blender.data.objects, "a job ends while another mesh is edited")
    expect(active() == other and other.mode == "EDIT", "the user stays in Edit Mode there")
    in_viewport(blender.ops.mesh.select_all, action="SELECT")
    in_viewport(blender.ops.ed.undo_push)
    yield from run(blender.ops.sem.unwrap)
    expect(other.mode == "EDIT" and "SEM UV" in other.data.uv_layers, "so does an unwrap there")
    yield from press("Z", ctrl=True)
    expect("SEM UV" not in active().data.uv_layers, "one undo takes the unwrap back")
    expect("Suzanne Remesh" in blender.data.objects, "and leaves the remesh")
    yield from press("TAB")


def markers() -> Steps:
    yield from empty_stage(9, 3.2)
    in_viewport(blender.ops.mesh.primitive_monkey_add, location=(3, 0, 0))
    target = active()
    target.modifiers.new("Smooth", "SUBSURF")
    in_viewport(blender.ops.object.modifier_apply, modifier="Smooth")
    in_viewport(blender.ops.mesh.primitive_ico_sphere_add, subdivisions=5)
    active().sem_options.target = target
    in_viewport(blender.ops.ed.undo_push)
    yield from unfolded("Morph", "morph", "landmarks", "morph_fit", "morph_data")
    in_viewport(blender.ops.sem.landmark_tool)

    def pairs() -> list[tuple[int, int]]:
        return [(pair.source, pair.target) for pair in active().sem_options.landmarks]

    def marker(index: int) -> tuple[int, int]:
        return on_screen(landmarks.place(active(), pairs()[index][0])[0])

    spots = [(0, -1, 0), (3, -0.8, -0.2), (0.8, -0.4, 0.4), (4.1, 0.3, 0.3)]
    for spot in *spots, (3, -0.6, -0.8), (0, -0.6, -0.8):
        yield from press("LEFTMOUSE", *on_screen(spot))
    placed = pairs()
    expect(len(placed) == 3 and min(map(min, placed)) >= 0, "six clicks make three pairs")
    (x, y), simulate = marker(1), window().event_simulate
    for kind, value, rise in (
        ("MOUSEMOVE", "NOTHING", 0),
        ("LEFTMOUSE", "PRESS", 0),
        ("MOUSEMOVE", "NOTHING", -25),
        ("LEFTMOUSE", "RELEASE", -25),
    ):
        simulate(kind, value, x=x, y=y + rise)
        yield 0.4
    expect(len(pairs()) == 3 and Vector(marker(1)).y < y - 15, "a drag moves a marker")
    yield from press("Z", ctrl=True)
    expect(pairs() == placed, "undo moves it back")
    yield from press("LEFTMOUSE", *marker(0), ctrl=True)
    expect(pairs() == placed[1:], "Ctrl-click deletes a pair")
    yield from press("Z", ctrl=True)
    expect(pairs() == placed, "undo brings it back")
    in_viewport(blender.ops.sem.mirror_landmarks)
    expect(len(pairs()) == 4, "the ear's pair is mirrored")
    yield 1.0
    screenshot("markers")
    screenshot("landmarks", only_viewport=True)
    in_viewport(blender.ops.sem.landmark_tool)
    yield from run(blender.ops.sem.morph)
    active().data.shape_keys.key_blocks[-1].value = 1
    yield 1.5
    screenshot("morphed")
    in_viewport(blender.ops.sem.select_poor)
    yield 1.5
    screenshot("poor")
    poor = active().data["sem_morph"]["poor"]
    expect(active().data.total_vert_sel == poor, "the poor places of the fit are selected")
    yield from press("TAB")


def mirrored_suzanne() -> Steps:
    yield from empty_stage(5)
    in_viewport(blender.ops.mesh.primitive_monkey_add)
    yield from press("TAB")
    in_viewport(blender.ops.mesh.bisect, plane_no=(1, 0, 0), clear_inner=True)
    yield from press("TAB")
    obj = active()
    obj.modifiers.new("Mirror", "MIRROR")
    obj.modifiers.new("Smooth", "SUBSURF").levels = 2
    yield from start_run()
    yield from until(lambda: Run.current is None)
    expect(all(mapped()), "half a Suzanne under Mirror and Subdivision is mapped")
    in_viewport(blender.ops.sem.preview, kind="CHECKER")
    for value in 0, 1:
        obj.data.shape_keys.key_blocks["SEM Sphere"].value = value
        yield 2.0
        screenshot(f"suzanne_{value}")


def mug() -> Steps:
    yield from empty_stage(8, 1.5)
    mesh = blender.ops.mesh
    in_viewport(mesh.primitive_cylinder_add, radius=0.8, location=(0, 0, 0.25))
    hollow = active()
    in_viewport(
        mesh.primitive_torus_add,
        major_radius=0.6,
        minor_radius=0.15,
        rotation=(1.571, 0, 0),
        location=(1.1, 0, 0),
    )
    handle = active()
    in_viewport(mesh.primitive_cylinder_add)
    for tool, operation in (handle, "UNION"), (hollow, "DIFFERENCE"):
        modifier = active().modifiers.new("Shape", "BOOLEAN")
        modifier.object, modifier.operation = tool, operation
    active().modifiers.new("Even", "REMESH").voxel_size = 0.06
    in_viewport(blender.ops.object.convert, target="MESH")
    blender.data.batch_remove([hollow, handle])
    yield from start_run()
    yield from until(lambda: Run.current is None)
    expect(active().data["sem_sphere"]["report"]["handles"] == 1, "a click cuts the mug's handle")
    in_viewport(blender.ops.sem.preview, kind="CHECKER")
    yield 2.0
    screenshot("mug")
    in_viewport(blender.ops.sem.select_spanning)
    yield 1.5
    screenshot("mug_spanning")
    expect(active().data.total_face_sel, "the spanning faces are selected")
    yield from press("TAB")
    yield from run(blender.ops.sem.round_copy)
    in_viewport(blender.ops.sem.preview, kind="CHECKER")
    active().data.shape_keys.key_blocks["SEM Sphere"].value = 1
    yield from unfolded("Map", "details", "map_options", "solver")
    screenshot("mug_cut")
    active().data.shape_keys.key_blocks["SEM Sphere"].value = 0
    yield from unfolded(
        "Uses", "remesh", *(f"remesh_{each}" for each in ("faces", "lines", "objects", "data"))
    )
    yield from run(blender.ops.sem.remesh, faces=2000)
    active().show_wire = True
    yield 1.0
    screenshot("mug_remeshed")
    yield from unfolded(
        "Shapes", "round", "transition", "harmonics", "shape_model", "unwrap", "bake"
    )
    screenshot("jobs")
    yield from unfolded("Shared", "shared", "shared_uvs", "shared_images", "image")
    screenshot("shared")


def refusal() -> Steps:
    yield from empty_stage()
    blender.context.scene.sem_options.handles = "REFUSE"
    in_viewport(blender.ops.mesh.primitive_torus_add)
    yield from click_main_button()  # the refusal may come before the click has ended
    yield from until(lambda: Run.current is None)
    screenshot("refused")
    yield from press("ESC")
    in_viewport(blender.ops.sem.select_problem, index=0)
    yield 1.0
    screenshot("handle")
    expect(active().data.total_edge_sel == 12, "a loop is selected")
    yield from press("TAB")


SCENES = (
    main_button,
    redo_panel,
    previews_and_notices,
    elsewhere,
    markers,
    mirrored_suzanne,
    mug,
    refusal,
    loading,
)


def drive(steps: Steps = scenario()) -> float | None:  # noqa: B008
    try:
        return next(steps)
    except StopIteration:
        code = 0
    except Exception:
        traceback.print_exc()
        screenshot("failure")
        code = 1
    sys.stdout.flush()
    os._exit(code)


blender.context.preferences.view.show_splash = False
blender.app.timers.register(drive, persistent=True)
