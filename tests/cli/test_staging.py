"""The command replaces no file that it was not asked to write, and leaves no litter."""

import errno
import os
import shutil
import stat

import pytest

from sem_addon.cli import staging

from . import files
from .files import run, write
from .reading import FAULTS

RED = "newmtl Red\nKd 1 0 0\n"
OBJ = "mtllib b.mtl\nusemtl Red\n" + files.obj()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("suffix", [".obj", ".gltf", ".usda"])
def test_textures_that_are_there_stay(tmp_path, suffix):
    command = "unwrap", FAULTS / "textured.obj", "--transfer-textures", "--texture-size"
    run(*command, 8, "-o", output := tmp_path / f"b{suffix}")
    before = contents(tmp_path / "b_textures")
    run(*command, 16, "-o", output)
    assert contents(tmp_path / "b_textures") == before
    written = (tmp_path / f"b{suffix}".replace(".obj", ".mtl")).read_text()
    assert "b_textures_2/" in written
    assert "b_textures/" not in written


def test_a_second_run_reuses_its_own_side_files(tmp_path):
    command = "unwrap", FAULTS / "textured.obj", "--texture-size", 8, "-o", tmp_path / "b.obj"
    run(*command)
    first = files.listing(tmp_path)
    run(*command)
    assert files.listing(tmp_path) == first


@pytest.mark.parametrize("reader", ["a.obj", "backup.obj"])
def test_a_material_file_that_another_mesh_reads_stays(tmp_path, reader):
    write(tmp_path, {"a.obj": OBJ.replace("b.mtl", "a.mtl"), "a.mtl": RED.replace("1 0", "0 1")})
    write(tmp_path, {"b.obj": OBJ, reader: OBJ, "b.mtl": RED})
    run("unwrap", tmp_path / "a.obj", "-o", tmp_path / "b.obj")
    assert (tmp_path / "b.mtl").read_text() == RED
    assert (tmp_path / "b.obj").read_text().startswith("mtllib b_2.mtl")


def test_a_read_only_output_stays(tmp_path):
    write(tmp_path, {"a.obj": files.obj(), "b.obj": "mine"})
    (tmp_path / "b.obj").chmod(stat.S_IRUSR)
    [line] = run("unwrap", tmp_path / "a.obj", "-o", tmp_path / "b.obj", code=1)
    assert "read-only" in line["message"]
    assert (tmp_path / "b.obj").read_text() == "mine"


def test_a_killed_commands_folder_goes_and_a_running_ones_stays(tmp_path):
    write(tmp_path, {"a.obj": files.obj(), "b.obj": "", ".sem-mine/notes.txt": ""})
    with staging.hidden_folder(tmp_path) as running:
        killed = tmp_path / f".sem-{'0' * 12}"
        write(killed, {"b.obj": "half", staging.LOCK: ""})
        for folder in running, killed:
            os.utime(folder, (0, 0))
        run("unwrap", tmp_path / "a.obj", "-o", tmp_path / "b.obj", "--skip-existing")
        assert {each.name for each in tmp_path.glob(".*")} == {running.name, ".sem-mine"}


@pytest.mark.parametrize("suffix", [".glb", ".fbx", ".obj"])
def test_a_write_that_the_system_stops_gives_its_reason(tmp_path, suffix):
    if not shutil.which("prlimit"):
        pytest.skip("needs prlimit")
    source = write(tmp_path, {"a.off": files.off(files.shapes.ball(900))}) / "a.off"
    [line] = run(
        "unwrap", source, "-o", tmp_path / f"b{suffix}", code=1, before=["prlimit", "--fsize=30000"]
    )
    assert os.strerror(errno.EFBIG) in line["message"]
    assert files.listing(tmp_path) == ["a.off"]


@pytest.mark.skipif(os.name != "nt", reason="only Windows holds open files")
def test_a_file_that_another_program_holds_is_named_as_such(tmp_path):
    import _winapi

    write(tmp_path, {"a.obj": files.obj(), "b.obj": "mine"})
    handle = _winapi.CreateFile(str(tmp_path / "b.obj"), _winapi.GENERIC_READ, 0, 0, 3, 0, 0)
    [line] = run("unwrap", tmp_path / "a.obj", "-o", tmp_path / "b.obj", code=1)
    _winapi.CloseHandle(handle)
    assert "another program" in line["message"]
