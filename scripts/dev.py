"""Set up a virtual environment if there is none, and run a development task in it.

python scripts/dev.py demo | test [PYTEST ARGUMENTS] | lint | windows | run SCRIPT [ARGUMENTS]
"""

from __future__ import annotations

import argparse
import ctypes.util
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Each bpy wheel is built for one Python: the oldest Blender supported, and the newest.
BLENDERS = {"3.11": "bpy==4.5.*", "3.13": "bpy"}
LIBRARIES = {
    "X11": "libx11-6",
    "Xrender": "libxrender1",
    "Xxf86vm": "libxxf86vm1",
    "Xfixes": "libxfixes3",
    "Xi": "libxi6",
    "xkbcommon": "libxkbcommon0",
    "SM": "libsm6",
    "GL": "libgl1",
    "EGL": "libegl1",
}


def run(*command: str | Path, **variables: str) -> None:
    if code := subprocess.run(command, cwd=ROOT, env=os.environ | variables).returncode:
        sys.exit(code)


def test(python: Path, *arguments: str) -> None:
    """Whole test files go to one process a core, so each keeps its numerics to one thread."""
    spread = "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile"
    run(python, "-m", "pytest", *spread, *arguments, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def find_python(version: str) -> str | None:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"), "versions")
    candidates = [[sys.executable], [f"python{version}"], ["py", f"-{version}"]]
    candidates += [[str(path)] for path in sorted(pyenv.glob(f"{version}.*/bin/python"))]
    probe = "import sys; print('%d.%d' % sys.version_info[:2], sys.executable)"
    for command in (each for each in candidates if shutil.which(each[0])):
        answer = subprocess.run([*command, "-c", probe], capture_output=True, text=True).stdout
        if answer.startswith(f"{version} "):
            return answer.strip().split(" ", 1)[1]
    return None


def install_libraries() -> None:
    """bpy links to these even with no screen."""
    missing = [package for name, package in LIBRARIES.items() if not ctypes.util.find_library(name)]
    if sys.platform != "linux" or not missing:
        return
    if os.geteuid() != 0 or not shutil.which("apt-get"):
        sys.exit(f"Blender needs system libraries. On Debian: sudo apt install {' '.join(missing)}")
    run("apt-get", "update", "-qq")
    run("apt-get", "install", "-y", "-qq", "--no-install-recommends", *missing)


def environment(version: str, lowest: bool = False) -> Path | None:
    """The Python of an up-to-date environment, or None if that version is not on this machine.

    The `lowest` has only the oldest NumPy and SciPy that we allow, and no cvxopt or Blender.
    """
    folder = ROOT / f".venv-{'lowest' if lowest else version}"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = folder / "installed.toml", (ROOT / "pyproject.toml").read_text()
    if stamp.exists() and stamp.read_text() == wanted:
        return python
    if (base := find_python(version)) is None:
        return None
    if lowest:
        packages = [
            each.replace(">=", "==") for each in tomllib.loads(wanted)["project"]["dependencies"]
        ]
    else:
        print(f"Setting up {folder.name}. Blender is a download of about 400 MB.", flush=True)
        install_libraries()
        packages = [BLENDERS[version], "--editable", ".[blender,science]", "--group", "lint"]
    run(base, "-m", "venv", folder)
    pip = python, "-m", "pip", "install", "--quiet"
    run(*pip, "pip>=25.1")  # for dependency groups
    run(*pip, *packages, "--group", "test")
    stamp.write_text(wanted)
    return python


def first_environment() -> Path:
    for version in BLENDERS:
        if python := environment(version):
            return python
    sys.exit(f"Blender's Python module needs Python {' or '.join(BLENDERS)}. Install one of them.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["demo", "test", "lint", "windows", "run"])
    parser.add_argument("rest", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    python = first_environment()
    if arguments.task == "lint":
        run(python, "-m", "ruff", "check", ".")
        run(python, "-m", "ruff", "format", "--check", ".")
        run(python, "-m", "mypy")
    elif arguments.task == "test":
        test(python, *arguments.rest)
        if not arguments.rest and (newest := environment("3.13")) and newest != python:
            test(newest, "tests/blender", "tests/cli", "tests/test_extension.py")
        if not arguments.rest and (lowest := environment("3.11", lowest=True)):
            test(lowest, "tests/core")
    else:
        script = {"demo": ["scripts/demo.py"], "windows": ["scripts/wine.py"], "run": []}
        run(python, *script[arguments.task], *arguments.rest)


if __name__ == "__main__":
    main()
