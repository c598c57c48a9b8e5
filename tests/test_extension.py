"""What users install: the built zip in a clean Blender profile, and the built wheel."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import build_extension
import nibabel
import pytest
from packaging.requirements import Requirement

from . import shapes
from .cli import files

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="installs the Linux build")
ROOT = Path(__file__).parents[1]

AS_AN_ARTIST = """
import importlib.util, json, sys
import bpy

assert importlib.util.find_spec("scipy") is None and importlib.util.find_spec("sem_addon") is None
bpy.ops.extensions.package_install_files(
    filepath=sys.argv[1], repo="user_default", enable_on_install=True
)
name = "bl_ext.user_default.sem_sphere"
assert name in bpy.context.preferences.addons


def click():
    bpy.ops.mesh.primitive_monkey_add()
    settings = sys.modules[f"{name}.core.settings"]
    options = settings.MapSettings(), settings.LayoutSettings()
    task = sys.modules[f"{name}.blender.tasks.mapping"].plan(bpy.context.object, *options)
    sys.modules[f"{name}.blender.interface.running"].wait_for_worker(task)
    assert "scipy" not in sys.modules
    return bpy.context.object.data


click()
bpy.ops.preferences.addon_disable(module=name)
bpy.ops.preferences.addon_enable(module=name)
mesh = click()
assert "SEM Sphere" in mesh.shape_keys.key_blocks and "SEM UV" in mesh.uv_layers
assert "SEM Stretch" in mesh.color_attributes

assert bpy.ops.sem.parameterize() == {"FINISHED"}
found = mesh["sem_sphere"]["report"].to_dict() | {"scipy": sys.modules["scipy"].__file__}
bpy.ops.sem.import_surface(filepath="lh.white")
found["imported"] = len(bpy.context.object.data.vertices)
open("found.json", "w").write(json.dumps(found))
"""


def environment(folder, *packages):
    """A Python that sees only these of our installed packages, and their compiled libraries."""
    venv.create(folder, symlinks=sys.platform != "win32")
    places = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    for name in packages:
        for path in Path(sysconfig.get_path("platlib")).glob(f"{name}*"):
            share(path, Path(places["platlib"], path.name))
    return Path(places["scripts"], "python")


def share(path, place):
    if sys.platform != "win32":
        place.symlink_to(path)
    else:  # which keeps links for administrators
        (shutil.copytree if path.is_dir() else shutil.copy)(path, place)


def run(*command, folder, **variables):
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=folder, env=clean | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(sys.platform == "darwin", reason="has no build for this Python to take")
def test_the_zip_works_in_a_clean_profile_without_scipy(tmp_path):
    platform = "windows-x64" if sys.platform == "win32" else "linux-x64"
    archive = os.environ.get("SEM_ZIP") or build_extension.build(
        platform, tmp_path, ROOT / "build" / "wheels"
    )
    wheels = [name for name in zipfile.ZipFile(archive).namelist() if name.endswith(".whl")]
    assert len(wheels) == 7 and sum("cp313" in name for name in wheels) == 2
    assert b'href="docs/first-steps.html"' in zipfile.ZipFile(archive).read("manual/index.html")
    nibabel.freesurfer.write_geometry(tmp_path / "lh.white", *shapes.ball(50), "a test")
    blender_needs = "bpy", "numpy", "requests", "urllib3", "idna", "certifi", "charset_normalizer"
    python = environment(
        tmp_path / "python", *blender_needs, "zstandard", "cattr", "attr", "typing_ext"
    )
    files.write(tmp_path, {"artist.py": AS_AN_ARTIST})
    profile = tmp_path / "profile"
    profile.mkdir()
    run(python, "artist.py", archive, folder=tmp_path, BLENDER_USER_RESOURCES=str(profile))
    found = json.loads((tmp_path / "found.json").read_text())
    assert found["scipy"].startswith(str(profile))
    assert (found["backend"], found["folds"]) == ("CHOLMOD", 0)
    assert found["imported"] == 50


@pytest.mark.parametrize(
    ("system", "machine", "version", "expected"),
    [
        ("linux", "x86_64", "#1 SMP", True),
        ("win32", "AMD64", "10.0.26100", True),
        ("win32", "ARM64", "10.0.26100", False),
        ("darwin", "arm64", "Darwin Kernel Version 23.6.0", False),
        ("darwin", "arm64", "Darwin Kernel Version 24.1.0", True),
    ],
)
def test_cvxopt_is_required_only_where_it_has_a_wheel(system, machine, version, expected):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    place = {"sys_platform": system, "platform_machine": machine, "platform_version": version}
    assert any(Requirement(each).marker.evaluate(place) for each in extras["fast"]) == expected
    assert not any("cvxopt" in each for each in extras["blender"])


@on_linux
def test_the_wheel_gives_the_command_outside_the_checkout_and_without_blender(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "sem_addon", source / "sem_addon")
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    pip = sys.executable, "-m", "pip"
    run(*pip, "wheel", "--no-deps", source, folder=tmp_path)
    shutil.rmtree(source)
    python = environment(tmp_path / "python", "bpy", "numpy", "scipy")
    wheel = next(tmp_path.glob("sem_sphere-*.whl"))
    run(*pip, "--python", python, "install", "--no-deps", wheel, folder=tmp_path)
    files.write(tmp_path, {"in.obj": files.obj()})
    command = python.with_name("sem-sphere"), "map", "in.obj", "-o", "out.blend", "--json"
    report = json.loads(run(*command, folder=tmp_path))["report"]
    assert (report["backend"], report["folds"]) == ("SuperLU", 0)
    assert (tmp_path / "out.blend").exists()

    python = environment(tmp_path / "small", "numpy", "scipy")
    run(*pip, "--python", python, "install", "--no-deps", wheel, folder=tmp_path)
    command = python.with_name("sem-sphere")
    files.write(tmp_path, {"in.off": files.off()})
    run(command, "map", "in.off", "-o", "out.npz", folder=tmp_path)
    run(
        command,
        "remesh",
        "out.npz",
        "-o",
        "out.off",
        "--faces=96",
        "--topology=grid",
        folder=tmp_path,
    )
    assert (tmp_path / "out.off").read_text().startswith("OFF\n98 96 0\n")
    refused = subprocess.run(
        [command, "map", "in.off", "-o", "a.glb"], cwd=tmp_path, capture_output=True
    )
    assert refused.returncode == 2 and b"needs Blender" in refused.stderr
