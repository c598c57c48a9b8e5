"""The manual's examples run, its links lead somewhere, and its reference misses no option."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sem_addon.core
from sem_addon.core import settings

from . import shapes
from .cli import files

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
IN_BLENDER = "import bpy, sem_addon\nsem_addon.register()\n"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def commands(page):
    """Set-up commands and those for Blender's own program are left to tests/test_extension.py."""
    return [block for block in blocks(page, "sh") if re.search(r"(?m)^sem-sphere ", block)]


@pytest.fixture
def folder(tmp_path):
    """The files that the examples speak of."""
    names = "creature.obj", "bear.obj", "scans/a.obj", "scans/b.obj"
    meshes = [shapes.blob(600, seed, reach=0.4) for seed in range(len(names))]
    np.savez(tmp_path / "creature.npz", vertices=meshes[0][0], triangles=meshes[0][1])
    return files.write(tmp_path, dict(zip(names, map(files.obj, meshes), strict=True)))


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = os.environ | {"PATH": path, "SLURM_ARRAY_TASK_ID": "1"}
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    "page", [each for each in PAGES if blocks(each, "python")], ids=lambda page: page.name
)
def test_python_examples(page, folder):
    script = "\n".join(blocks(page, "python"))
    run([sys.executable, "-c", IN_BLENDER * ("bpy" in script) + script], folder)


@pytest.mark.parametrize(
    "page", [each for each in PAGES if commands(each)], ids=lambda page: page.name
)
def test_shell_examples(page, folder):
    run(["bash", "-euc", "\n".join(commands(page))], folder)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


def test_the_reference_names_every_option_and_function():
    options = (ROOT / "docs" / "reference.md").read_text()
    for group in settings.Options.__subclasses__():
        for name, _, _ in group.declared():
            assert f"`{name}`" in options
    library = (ROOT / "docs" / "library.md").read_text()
    for name in sem_addon.core.__all__:
        assert f"`{name}" in library
