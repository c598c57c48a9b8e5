"""Presets are saved by the panel, read by the panel and the command, and never run."""

import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sem_addon import presets
from sem_addon.cli.arguments import parse
from sem_addon.cli.errors import UsageError
from sem_addon.core.settings import RemeshSettings

SAVE_AND_LOAD = """
import bpy, sem_addon
from sem_addon import presets
sem_addon.register()
options = bpy.context.scene.sem_options
options.faces, options.topology, options.bake, options.one_budget = 777, "GRID", set(), True
options.fuse = True
bpy.ops.sem.save_preset(name="Game Prop")
bpy.ops.sem.load_preset()
assert (options.faces, options.topology) == (20000, "FITTED")
bpy.ops.sem.load_preset(filepath=str(presets.find("Game Prop")))
assert (options.faces, options.topology, options.bake) == (777, "GRID", set())
"""


def remesh_options(*flags):
    return parse(["remesh", "a.obj", "-o", "b", *map(str, flags)]).settings[RemeshSettings]


def test_the_command_takes_what_the_panel_saved(tmp_path, monkeypatch):
    monkeypatch.setenv("BLENDER_USER_RESOURCES", str(tmp_path))
    subprocess.run([sys.executable, "-c", SAVE_AND_LOAD], check=True, capture_output=True)
    saved = RemeshSettings(faces=777, topology="grid", bake=frozenset(), together=True)
    assert remesh_options("--preset", "game prop") == saved
    assert remesh_options("--faces", 99, "--preset", next(tmp_path.rglob("*.py"))).faces == 99
    with pytest.raises(UsageError, match="The presets are: panel, Game_Prop"):
        remesh_options("--preset", "other")


def test_the_preset_panel_is_the_defaults():
    assert remesh_options("--preset", "panel") == remesh_options() == RemeshSettings()


@pytest.mark.parametrize("line", ["open({!r}, 'w')", "op.faces = open({!r}, 'w').write('')"])
def test_code_is_refused_and_not_run(tmp_path, line):
    path, trace = tmp_path / "a.py", tmp_path / "trace"
    path.write_text("import bpy\n" + line.format(str(trace)))
    with pytest.raises(UsageError, match=r"Line 2 .* is code"):
        remesh_options("--preset", path)
    assert not trace.exists()


def test_a_bad_value_is_blamed_on_the_preset(tmp_path):
    (tmp_path / "a.py").write_text("options.sharp_angle = 999")
    with pytest.raises(UsageError, match="The preset's --sharp-angle must be"):
        remesh_options("--preset", tmp_path / "a.py")


@given(st.text() | st.integers() | st.booleans() | st.sets(st.text()))
def test_any_value_comes_back_as_it_was(tmp_path, value):
    (tmp_path / "a.py").write_bytes(f"options.x = {value!r}".encode())
    assert presets.read(tmp_path / "a.py") == {"x": value}
