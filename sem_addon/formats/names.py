"""Which format a file's name stands for. The command plans with this, so it is light."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

FREESURFER = ".surf"  # the suffix by which we know its surfaces, which have none of their own
SCIENCE = ".vtk", ".vtp", ".gii", FREESURFER
GLTF = ".glb", ".gltf"
USD = ".usd", ".usda", ".usdc", ".usdz"
ONE_SHAPE = ".obj", ".ply", ".off", *SCIENCE
PLAIN = *ONE_SHAPE, ".stl", ".npz", ".coef"  # one mesh, and no word on which way is up
NO_UVS = ".off", *SCIENCE
NO_MATERIALS = ".ply", ".npz", *NO_UVS
MESH_OUTPUTS = ".blend", *GLTF, *ONE_SHAPE, ".npz", ".fbx", *USD
MESH_INPUTS = *MESH_OUTPUTS, ".stl", ".coef"
FREESURFER_NAME = re.compile(r"(?i)[lr]h\..+|.+\.(white|pial|inflated|sphere|orig|smoothwm)")
FREESURFER_MAGIC = b"\xff\xff\xfe"


def suffix_of(path: Path) -> str:
    """Return the suffix of the file's format, in small letters."""
    if path.name.lower().endswith(".gii.gz"):
        return ".gii"
    if (suffix := path.suffix.lower()) in (*MESH_INPUTS, ".exr", ".html"):
        return suffix
    return FREESURFER if FREESURFER_NAME.fullmatch(path.name) or is_freesurfer(path) else suffix


def stem_of(path: Path) -> str:
    """Return the file's name without the ending that tells its format."""
    if suffix_of(path) == FREESURFER != path.suffix.lower():
        return path.name
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def is_freesurfer(path: Path) -> bool:
    """Say by its first bytes whether a file is a FreeSurfer surface."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(3) == FREESURFER_MAGIC
    return False
