"""A program that follows the last release's manual still works."""

import json
import subprocess
import tomllib
from pathlib import Path

import pytest

import sem_addon

from . import manual, public_surface
from .cli import files

LAST = Path(__file__).with_name("release_3")
PAGES = dict(
    each.split("\n", 1) for each in LAST.with_suffix(".md").read_text("utf-8").split("\n## ")[1:]
)


def test_the_last_releases_names_are_there_and_need_nothing_new():
    pinned, today = json.loads(LAST.with_suffix(".json").read_bytes()), public_surface.describe()
    assert {name: today.get(name, "removed") for name in pinned} == pinned
    for name in today.keys() - pinned.keys():
        is_old_function = name.startswith("core.") and name.split("(")[0] in pinned
        is_old_command = f"{' '.join(name.split()[:2])} inputs" in pinned
        if (is_old_function or is_old_command) and today[name] is not True:
            assert not today[name][-1], f"{name} is new, and required"


@pytest.mark.parametrize("page", PAGES)
def test_the_last_releases_examples_run(page, tmp_path):
    """Those that today's manual still has are run as its own."""
    todays = [
        example for each in manual.PAGES for example in manual.examples(each.read_text("utf-8"))
    ]
    examples = manual.examples(PAGES[page])
    assert examples
    for example in examples:
        if example not in todays:
            manual.run(example, tmp_path)


def test_the_command_and_the_manifest_name_one_version(pytestconfig):
    manifest = tomllib.loads((pytestconfig.rootpath / "blender_manifest.toml").read_text())
    printed = subprocess.run([*files.COMMAND, "--version"], capture_output=True, text=True).stdout
    assert (
        printed == f"sem-sphere {manifest['version']}\n" == f"sem-sphere {sem_addon.__version__}\n"
    )
