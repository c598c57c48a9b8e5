"""Run the tests, and with them the zip, on Windows' own Python and Blender under Wine.

    python scripts/dev.py windows [PYTEST ARGUMENTS]

It needs Debian or its like, root, micromamba and 3 GB in build/windows/. Wine lives in a Debian 13
of its own there, since older ones cannot load Blender.
"""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import build_extension

CLONE = Path(__file__).resolve().parents[1]
HOME = CLONE / "build" / "windows"
SYSTEM = HOME / "debian"
PYTHON = SYSTEM / "py"
PACKAGES = "numpy==1.26.* scipy cvxopt bpy==4.5.* matplotlib nibabel pytest colorama hypothesis"
VARIABLES = {
    # Wine's own ucrtbase lacks functions that NumPy needs, so conda-forge's goes first.
    "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe,winedbg.exe=;ucrtbase=n,b",
    "WINEPATH": r"Z:\py;Z:\py\Library\bin",
    "WINEDEBUG": "-all",
    "PYTHONPATH": r"Z:\clone",
    "SEM_ZIP": r"Z:\clone\build\windows\extension.zip",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "HOME": "/root",
    "LANG": "C.UTF-8",
    "PATH": "/usr/sbin:/usr/bin",
}


def run(*command: str | Path) -> None:
    subprocess.run(command, check=True)


def run_inside(*command: str) -> int:
    """Run a command in Wine's Debian, with the clone at /clone. Its mounts end with it."""
    mounts = {"/proc": "proc", "/dev": "dev", "/sys": "sys", str(CLONE): "clone"}
    steps = [["mount", "--bind", source, str(SYSTEM / place)] for source, place in mounts.items()]
    variables = [f"{name}={value}" for name, value in VARIABLES.items()]
    steps.append(["chroot", str(SYSTEM), "env", "-i", "--chdir=/clone", *variables, *command])
    script = " && ".join(map(shlex.join, steps))
    return subprocess.run(["unshare", "--mount", "sh", "-c", script]).returncode


def install() -> None:
    """Install Wine, and Windows' builds of Python and of our packages."""
    shutil.rmtree(SYSTEM, ignore_errors=True)
    SYSTEM.mkdir(parents=True)
    run("apt-get", "update", "-qq")
    run("apt-get", "install", "-y", "-qq", "debootstrap")
    run("debootstrap", "--variant=minbase", "trixie", SYSTEM)
    wine = "install", "-y", "-qq", "--no-install-recommends", "wine", "wine64"
    run("chroot", SYSTEM, "apt-get", *wine)
    python = "--platform", "win-64", "--channel", "conda-forge", "python=3.11"
    run("micromamba", "create", "--yes", "--quiet", "--prefix", PYTHON, *python)
    for folder in "lib", "bin":  # Linux's, which Wine would confuse with Windows' Lib
        shutil.rmtree(PYTHON / folder, ignore_errors=True)
    target = "--target", PYTHON / "Lib" / "site-packages", "--python-version", "3.11"
    wheels = "--platform", "win_amd64", "--only-binary=:all:", *PACKAGES.split()
    run(sys.executable, "-m", "pip", "install", "--quiet", *target, *wheels)
    (SYSTEM / "clone").mkdir()
    run_inside("wine", "wineboot", "--init")


def main() -> int:
    if sys.platform != "linux" or os.geteuid() != 0 or not shutil.which("micromamba"):
        sys.exit("This needs Linux, root and micromamba. On Windows, run `dev.py test` instead.")
    stamp = HOME / "installed.txt"
    if not stamp.exists() or stamp.read_text() != PACKAGES:
        install()
        stamp.write_text(PACKAGES)
    archive = build_extension.build("windows-x64", HOME, CLONE / "build" / "wheels")
    archive.replace(HOME / "extension.zip")
    return run_inside("wine", "/py/python.exe", "-m", "pytest", *sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
