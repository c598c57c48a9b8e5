"""Click, cancel and undo in a real Blender window, and save screenshots.

With the extension installed, and the demo's .blend file at hand:

    xvfb-run -a -s "-screen 0 1280x1000x24 -nocursor -fbdir FOLDER" blender out/demo.blend \\
        --enable-event-simulate --python scripts/window_check.py -- FOLDER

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

blender: Any = bpy
FOLDER = Path(sys.argv[-1])
WIDTH, HEIGHT = 1280, 1000
PACKAGE = next(name for name in sys.modules if name.endswith(".sem_sphere"))
Run = importlib.import_module(f"{PACKAGE}.blender.interface.running").Run
status = importlib.import_module(f"{PACKAGE}.blender.data.status")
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


def screenshot(name: str, only_viewport: bool = False) -> None:
    raw = np.frombuffer((FOLDER / "Xvfb_screen0").read_bytes()[-WIDTH * HEIGHT * 4 :], np.uint8)
    pixels = raw.reshape(HEIGHT, WIDTH, 4)[::-1, :, [2, 1, 0, 3]] / np.float32(255)
    pixels[..., 3] = 1
    if only_viewport:
        area, sidebar = region("UI")
        top = sidebar.y + sidebar.height
        pixels = pixels[top - 640 : top, area.x + 60 : area.x + area.width]
    image = blender.data.images.new(name, pixels.shape[1], pixels.shape[0])
    image.pixels.foreach_set(pixels.ravel())
    image.save(filepath=str(FOLDER / f"{name}.png"))
    blender.data.images.remove(image)


def mapped() -> list[bool]:
    mesh = blender.context.view_layer.objects.active.data
    return [bool(mesh.shape_keys), "SEM UV" in mesh.uv_layers, "sem_sphere" in mesh]


def start_run() -> Iterator[Any]:
    yield from click_main_button()
    expect(Run.current, "the button starts a worker", quiet=True)


def scenario() -> Steps:
    yield 2.0
    area = region("UI")[0]
    area.spaces.active.show_region_ui = True
    in_viewport(blender.ops.sem.clear)
    in_viewport(blender.ops.view3d.view_selected)
    in_viewport(blender.ops.ed.undo_push)
    yield 1.0
    region("UI")[1].active_panel_category = "SEM"
    region("UI")[1].tag_redraw()
    yield 1.0
    screenshot("start")

    yield from start_run()
    process = Run.current._worker._process
    process.send_signal(signal.SIGSTOP)  # or it may finish before Esc arrives
    yield 0.6
    screenshot("running")
    yield from press("ESC")
    expect(Run.current is None and process.poll() is not None, "Esc ends the worker")
    expect(not any(mapped()), "a cancel leaves the mesh untouched")

    yield from start_run()
    Run.current._worker._process.kill()
    yield from until(lambda: Run.current is None)
    screenshot("died")
    expect(not any(mapped()), "a dead worker leaves the mesh untouched")
    yield from press("ESC")

    yield from start_run()
    blender.context.view_layer.objects.active.data.vertices[0].co.x += 0.001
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

    yield from previews_and_notices()
    yield from uses()
    yield from refusal()
    in_viewport(blender.ops.mesh.primitive_ico_sphere_add, subdivisions=7)
    yield from start_run()
    process = Run.current._worker._process
    blender.ops.wm.read_homefile()
    expect(Run.current is None and process.poll() is not None, "loading a file ends the worker")


def previews_and_notices() -> Steps:
    obj = blender.context.view_layer.objects.active
    for kind in "STRETCH", "PANORAMA", "CHECKER":
        in_viewport(blender.ops.sem.preview, kind=kind)
        yield 20.0  # shaders compile slowly without a graphics card
        screenshot(kind.lower())
    screenshot("panel", only_viewport=True)
    in_viewport(blender.ops.sem.preview, kind="CHECKER")
    expect(not obj.modifiers, "a second click takes the preview off")
    obj.data.shape_keys.key_blocks["SEM Sphere"].value = 0.6
    yield 1.5
    expect(not status.is_stale(obj, obj.data["sem_sphere"]), "the slider is no change to the mesh")
    yield from press("TAB")
    in_viewport(blender.ops.mesh.select_all, action="SELECT")
    in_viewport(blender.ops.transform.resize, value=(1, 1, 1.2))
    yield from press("TAB")
    yield 1.5
    expect(status.is_stale(obj, obj.data["sem_sphere"]), "an edit is noticed")
    screenshot("stale")
    obj.hide_set(True)


def uses() -> Steps:
    """The other operators that work in the background."""
    objects = blender.context.view_layer.objects
    in_viewport(blender.ops.mesh.primitive_monkey_add)
    source = objects.active
    in_viewport(blender.ops.sem.remesh, "INVOKE_DEFAULT", faces=3000)
    yield from until(lambda: Run.current is None)
    expect(objects.active != source, "a remesh makes a new active object")
    objects.active.sem_options.target = source
    in_viewport(blender.ops.sem.morph, "INVOKE_DEFAULT")
    yield from until(lambda: Run.current is None)
    expect(objects.active.data.shape_keys, "a morph adds a shape key")
    sidebar = region("UI")[1]
    for depth in 283, 257, 231:  # unfold the panels from the bottom up
        yield from press("LEFTMOUSE", sidebar.x + 100, sidebar.y + sidebar.height - depth)
    screenshot("uses")
    objects.active.hide_set(True)
    source.hide_set(True)


def refusal() -> Steps:
    in_viewport(blender.ops.mesh.primitive_torus_add, location=(0, 0, 1))
    yield from click_main_button()  # the refusal may come before the click has ended
    yield from until(lambda: Run.current is None)
    screenshot("refused")
    yield from press("ESC")
    in_viewport(blender.ops.sem.select_problem, index=0)
    yield 1.0
    screenshot("handle")
    expect(
        blender.context.view_layer.objects.active.data.total_edge_sel == 12, "a loop is selected"
    )
    yield from press("TAB")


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
