"""Running the examples on a page of the manual."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from . import shapes
from .cli import files

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
IN_BLENDER = "import bpy, sem_addon\nsem_addon.register()\n"


def examples(text):
    """The page's Python as one script, and its uses of the command as another.

    Set-up commands and those for Blender's own program are left to tests/test_extension.py.
    """
    python, shell = (re.findall(rf"(?ms)^```{kind}\n(.*?)^```", text) for kind in ("python", "sh"))
    shell = [block for block in shell if re.search(r"(?m)^sem-sphere ", block)]
    return [
        (kind, "\n".join(found)) for kind, found in (("python", python), ("sh", shell)) if found
    ]


def run(example, folder):
    """Run one in a folder with the files that the examples speak of."""
    kind, script = example
    if kind == "sh" and sys.platform == "win32":
        pytest.skip("the shell examples are for bash")
    names = "creature.obj", "bear.obj", "scans/a.obj", "scans/b.obj"
    meshes = [shapes.blob(600, seed, reach=0.4) for seed in range(len(names))]
    np.savez(folder / "creature.npz", vertices=meshes[0][0], triangles=meshes[0][1])
    files.write(folder, dict(zip(names, map(files.obj, meshes), strict=True)))
    bust = 1.1 * meshes[0][0], meshes[0][1]
    files.write(folder, {"head.obj": files.obj(meshes[0]), "bust.obj": files.obj(bust)})
    files.write(folder, {"props.gltf": files.gltf()})
    command = ["bash", "-euc", script]
    if kind == "python":
        command = [sys.executable, "-c", (IN_BLENDER if "bpy" in script else "") + script]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = os.environ | {"PATH": path, "SLURM_ARRAY_TASK_ID": "1"}
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
