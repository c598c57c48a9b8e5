import html
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import bpy
import numpy as np
import pytest

from .. import measures, shapes
from . import files
from .files import run, write

OBJ = files.obj()
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc and terminals")


def test_check_only_diagnoses(tmp_path):
    write(
        tmp_path,
        {
            "a.obj": files.obj((files.MESH[0], files.MESH[1][1:])),
            "b.obj": files.obj(shapes.torus()),
        },
    )
    holed, torus = run("check", tmp_path, "--handles", "refuse", code=3)
    assert (holed["status"], holed["problems"][0]["repair"]) == ("ok", "Capped 1 hole")
    assert (torus["status"], torus["problems"][0]["kind"]) == ("refused", "handles")
    assert files.listing(tmp_path) == ["a.obj", "b.obj"]
    run("map", tmp_path / "a.obj", "-o", tmp_path / "a.blend", "--strict", code=3)


def test_outputs_never_collide_and_can_be_skipped(tmp_path):
    write(tmp_path, {"x/a.obj": OBJ, "x/A.stl": files.binary_stl(), "y/a.obj": OBJ})
    command = "map", tmp_path / "x", tmp_path / "y/a.obj", "-o", tmp_path / "out", "--jobs", 2
    outputs = [Path(line["output"]) for line in run(*command)]
    assert len({path.name.lower() for path in outputs}) == 3
    outputs[0].unlink()
    assert sorted(line["status"] for line in run(*command, "--skip-existing")) == [
        "ok",
        "skipped",
        "skipped",
    ]


def test_an_input_is_never_overwritten_unasked(tmp_path):
    source = write(tmp_path, {"a.obj": OBJ}) / "a.obj"
    (tmp_path / "link.obj").hardlink_to(source)
    for output in [source], [tmp_path / "link.obj"], [tmp_path, "--format", "obj"]:
        assert "--overwrite-input" in run("map", source, "-o", *output, code=2)
    assert source.read_text() == OBJ
    run("map", source, "-o", source, "--overwrite-input")
    assert "\nvt " in source.read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["a.obj", "-o", "a.stl"], "must end in"),
        (["a.obj", "b.obj", "-o", "c.blend"], "need a folder"),
        (["a.obj", "-o", "a.blend", "--margin", "3"], "margin must be"),
        (["a.obj", "-o", "a.blend", "--jobs", "0"], "from 1 up"),
    ],
)
def test_bad_usage(arguments, words):
    assert words in run("map", *arguments, code=2)


def start_slow_batch(tmp_path):
    """A running command whose first file takes long, and that file's process."""
    write(
        tmp_path,
        {
            "in/a.obj": files.obj(shapes.blob(20_000, reach=0.1)),
            "in/b.obj": files.obj(shapes.tetrahedron()),
        },
    )
    (tmp_path / "temp").mkdir()
    slow = ["--method", "sem", "--tolerance", "0", "--max-sweeps", "100000"]
    command = [*files.COMMAND, "map", tmp_path / "in", "-o", tmp_path / "out", *slow]
    process = subprocess.Popen(
        command, stderr=subprocess.PIPE, env=os.environ | {"TMPDIR": str(tmp_path / "temp")}
    )
    while not (children := Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()):
        time.sleep(0.05)
    time.sleep(1.5)
    return process, int(children)


@on_linux
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_nothing_behind(tmp_path, number):
    process, child = start_slow_batch(tmp_path)
    process.send_signal(number)
    process.communicate(timeout=30)
    assert process.returncode == 130 and not Path(f"/proc/{child}").exists()
    assert files.listing(tmp_path / "out") == files.listing(tmp_path / "temp") == []


@on_linux
def test_a_crash_costs_only_its_own_file(tmp_path):
    process, child = start_slow_batch(tmp_path)
    os.kill(child, signal.SIGKILL)
    assert b"stopped unexpectedly" in process.communicate(timeout=60)[1]
    assert process.returncode == 1 and files.listing(tmp_path / "out") == ["b.blend"]


@on_linux
def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = os.openpty()
    source = write(tmp_path, {"a.obj": OBJ}) / "a.obj"
    subprocess.run([*files.COMMAND, "check", source], stderr=theirs, check=True)
    assert b"0/1 a.obj" in os.read(ours, 4096)


def test_the_other_subcommands(tmp_path):
    write(tmp_path, {"a.obj": OBJ, "b.obj": files.obj(shapes.ball(500))})
    source = tmp_path / "a.obj"
    run("remesh", source, "-o", tmp_path / "quads.obj", "--faces", 600, "--topology", "grid")
    faces = [line for line in (tmp_path / "quads.obj").read_text().splitlines() if line[:2] == "f "]
    assert len(faces) == 600 and {len(face.split()) for face in faces} == {5}
    run("morph", source, "--target", tmp_path / "b.obj", "-o", tmp_path / "morph.npz")
    assert np.allclose(
        np.linalg.norm(np.load(tmp_path / "morph.npz")["positions"], axis=1), 1, atol=0.02
    )
    run("geometry-image", source, "-o", tmp_path / "a.exr", "--size", 65)
    assert (tmp_path / "a.normals.exr").exists()
    run("mesh-from-image", tmp_path / "a.exr", "-o", tmp_path / "back.npz")
    back = np.load(tmp_path / "back.npz")
    assert measures.volume(back["vertices"], back["triangles"]) == pytest.approx(
        measures.volume(*files.MESH), rel=0.02
    )


def test_the_report_is_self_contained_and_escapes_names(tmp_path):
    name = "<b>&.obj" if os.name != "nt" else "&amp.obj"  # Windows allows no < in a name
    write(
        tmp_path, {name: "o <script>alert(1)</script>\n" + files.obj(shapes.blob(500, reach=0.2))}
    )
    run(
        "report",
        tmp_path / name,
        "-o",
        tmp_path / "report.html",
        "--sweeps",
        20,
        "--target",
        tmp_path / name,
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert html.escape(name) in page and "<b>" not in page and "<script" not in page
    assert page.count("src=") == page.count('src="data:image/png') == 5
    assert "<td>Pelt</td>" in page and "Atlas: The UVs" in page
    assert "<h2>Fitted morph</h2>" in page
    assert "Conformal" in page and "It ran 20 sweeps" in page


@on_linux
def test_one_child_does_file_after_file_and_outputs_are_not_private(tmp_path):
    write(tmp_path, {f"in/{number}.obj": files.obj(shapes.ball(20)) for number in range(5)})
    process = subprocess.Popen([*files.COMMAND, "map", tmp_path / "in", "-o", tmp_path / "out"])
    children = set()
    while process.poll() is None:
        children.update(
            Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        )
        time.sleep(0.01)
    assert (process.returncode, len(children)) == (0, 1)
    modes = [path.stat().st_mode for path in (tmp_path / "out").iterdir()]
    assert modes == [(tmp_path / "in/0.obj").stat().st_mode] * 5
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out/4.blend"))
    assert bpy.data.objects.keys() == bpy.data.meshes.keys() == ["4"]
