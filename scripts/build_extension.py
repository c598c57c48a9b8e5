"""Write the extension to dist/: one zip per platform, with SciPy inside, and cvxopt if it can."""

from __future__ import annotations

import argparse
import importlib.util
import json
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import dev

ROOT = dev.ROOT
# Blender has NumPy. These run on its 1.26 and its 2.x.
SCIPY, CVXOPT = "scipy==1.17.1", "cvxopt==1.3.3"
# For FreeSurfer's and GIFTI files. Later releases of nibabel need NumPy 2.
PURE = "nibabel==5.4.2", "packaging==25.0", "typing_extensions==4.15.0"


class Platform(NamedTuple):
    tags: tuple[str, ...]
    pythons: tuple[str, ...] = tuple(dev.BLENDERS)
    requirements: tuple[str, ...] = (SCIPY, CVXOPT)


PLATFORMS = {
    "windows-x64": Platform(("win_amd64",)),
    "windows-arm64": Platform(("win_arm64",), requirements=(SCIPY,)),  # cvxopt has no wheel
    "linux-x64": Platform(("manylinux_2_28_x86_64", "manylinux2014_x86_64")),
    # The oldest tag is preferred, so SciPy loads on old systems. cvxopt has only a new one.
    "macos-arm64": Platform(("macosx_12_0_arm64", "macosx_15_0_arm64")),
    # Blender 4.5 is the last for Intel Macs.
    "macos-x64": Platform(("macosx_11_0_x86_64", "macosx_15_0_x86_64"), pythons=("3.11",)),
}


def download(platform: str, cache: Path) -> list[Path]:
    wheels, (tags, pythons, requirements) = [], PLATFORMS[platform]
    for python in pythons:
        for requirement in (*requirements, *(PURE if python == pythons[0] else ())):
            folder = cache / platform / python / requirement
            pip = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:"]
            pip += [requirement, "--python-version", python, "--dest", str(folder)]
            log = ""
            for tag in tags:
                if not any(folder.glob("*.whl")):
                    log = subprocess.run(
                        [*pip, "--platform", tag], capture_output=True, text=True
                    ).stderr
            if not (found := list(folder.glob("*.whl"))):
                sys.exit(f"{log}\nNo wheel of {requirement} for {platform} and Python {python}.")
            wheels += found
    return wheels


def blender_tool() -> list[str]:
    """Blender's own builder and validator, from the bpy wheel."""
    spec = importlib.util.find_spec("bpy")
    homes = [Path(spec.origin).parent] if spec and spec.origin else []
    if not homes:
        homes = list(dev.first_environment().parents[1].glob("**/site-packages/bpy"))
    tool = next(homes[0].glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py"))
    return [sys.executable, str(tool)]


def build(platform: str, output: Path, cache: Path) -> Path:
    tool, wheels = blender_tool(), download(platform, cache)
    manifest = (ROOT / "blender_manifest.toml").read_text()
    listed = [f"./wheels/{wheel.name}" for wheel in wheels]
    changes: dict[str, str | Sequence[str]] = {"platforms": [platform], "wheels": listed}
    for key, value in changes.items():
        manifest = re.sub(rf"(?m)^{key} = .*$", f"{key} = {json.dumps(value)}", manifest)
    version = re.findall(r'(?m)^version = "(.*)"', manifest)[0]
    archive = output / f"sem_sphere-{version}-{platform.replace('-', '_')}.zip"
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        stage = Path(scratch, "sem_sphere")
        shutil.copytree(ROOT / "sem_addon", stage, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "LICENSE", stage)
        python = sys.executable if importlib.util.find_spec("markdown") else dev.first_environment()
        subprocess.run([python, ROOT / "scripts" / "build_manual.py", stage / "manual"], check=True)
        (stage / "blender_manifest.toml").write_text(manifest)
        (stage / "wheels").mkdir()
        for wheel in wheels:
            shutil.copy(wheel, stage / "wheels")
        building = ["build", "--source-dir", str(stage), "--output-filepath", str(archive)]
        for arguments in building, ["validate", str(archive)]:
            subprocess.run([*tool, *arguments], check=True)
    # The validator passes a zip that lacks the wheels it lists.
    with zipfile.ZipFile(archive) as built:
        if missing := {name[2:] for name in listed} - set(built.namelist()):
            sys.exit(f"{archive} lacks {missing}.")
    return archive


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", choices=list(PLATFORMS), action="append", help="default: all")
    parser.add_argument("--output", type=Path, default=ROOT / "dist")
    arguments = parser.parse_args()
    for platform in arguments.platform or PLATFORMS:
        print(build(platform, arguments.output, ROOT / "build" / "wheels"))


if __name__ == "__main__":
    main()
