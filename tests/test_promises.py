"""Each release's public surface still holds. Additions pass; a removal or a new default fails."""

import json
import subprocess
import tomllib
from pathlib import Path

import pytest

import sem_addon

from . import public_surface
from .cli import files


@pytest.fixture(params=[1, 2])
def pinned(request):
    return json.loads(Path(__file__).with_name(f"release_{request.param}.json").read_text())


@pytest.fixture(scope="module")
def today():
    return public_surface.describe()


def test_nothing_is_removed_and_no_default_changes(today, pinned):
    assert {name: today.get(name, "removed") for name in pinned} == pinned


def test_nothing_new_is_required_of_an_old_call(today, pinned):
    for name in today.keys() - pinned.keys():
        if name.startswith("core.") and name.split("(")[0] in pinned:
            assert today[name][1] != "required", name
        elif name.startswith("sem-sphere ") and today[name] is not True:
            old_command = f"sem-sphere {name.split()[1]} inputs" in pinned
            assert not (old_command and today[name][1]), name


def test_the_command_and_the_manifest_name_one_version(pytestconfig):
    manifest = tomllib.loads((pytestconfig.rootpath / "blender_manifest.toml").read_text())
    printed = subprocess.run([*files.COMMAND, "--version"], capture_output=True, text=True).stdout
    assert (
        printed == f"sem-sphere {manifest['version']}\n" == f"sem-sphere {sem_addon.__version__}\n"
    )
