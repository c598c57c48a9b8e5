"""What a file is, by its contents."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

from . import stl
from .errors import CUT_OFF, FileError
from .names import suffix_of
from .support import text

# What it is, how it starts, and the endings that such a file may have: the usual one first.
KINDS = [
    ("a PLY file", rb"\s*ply\s", ".ply"),
    ("an OFF file", rb"(?:\s*#.*\n)*\s*(?:ST)?[CN]{0,2}OFF[\s\d]", ".off"),
    ("an STL file", rb"(?i)\s*solid\b.*\s+facet\s", ".stl"),
    ("a glTF file", rb"glTF", ".glb .gltf"),
    ("a glTF file", rb'(?s)\s*\{.*"(?:asset|accessors)"', ".gltf .glb"),
    ("an FBX file", rb"Kaydara FBX|; FBX", ".fbx"),
    ("a Blender file", rb"BLENDER[-_\d]", ".blend"),
    ("a USD file", rb"#usda", ".usda .usd"),
    ("a USD file", rb"PXR-USDC", ".usdc .usd"),
    ("a USDZ file", rb"(?s)PK\x03\x04.{26}[^\0]{1,200}?\.usd", ".usdz"),
    ("a NumPy archive", rb"(?s)PK\x03\x04.{26}[^\0]{1,200}?\.npy", ".npz"),
    ("a VTK file", rb"(?i)\s*#\s*vtk ", ".vtk"),
    ("a VTP file", rb'(?s)\s*<.{0,300}VTKFile[^>]*"PolyData"', ".vtp"),
    ("a GIFTI file", rb"(?s)\s*<.{0,400}<GIFTI", ".gii"),
    ("a FreeSurfer surface", rb"\xff\xff\xfe", ".surf"),
    ("an EXR image", rb"v/1\x01", ".exr"),
    ("an OBJ file", rb"(?:[ \t]*(?:(?:#|mtllib |usemtl |[ogs]\b).*)?\n)*[ \t]*v[ \t]+\S", ".obj"),
]
OTHERS = [
    ("a Git LFS pointer, not a mesh. Run git lfs pull", rb"version https://git-lfs", ""),
    ("a web page, not a mesh. Download the file itself", rb"(?i)\s*<(?:!doctype h|h)tml", ""),
    ("a zip archive. Unpack it first", rb"PK\x03\x04", ".npz .usdz"),
    ("compressed with gzip. Unpack it first", rb"\x1f\x8b\x08", ".blend .gii"),
    ("a picture, not a mesh", rb"\x89PNG|\xff\xd8\xff", ""),
]
ENDINGS = {b"Kaydara": b"\xf8\x5a\x8c\x6a", b"BLENDER": b"ENDB", b"PK": b"PK\x05\x06"}


def contents(path: Path) -> bytes:
    """The file's bytes, unless it is plainly not what its name says."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise FileError(f"The file cannot be read: {error.strerror}.") from error
    if not data or data.isspace():
        raise FileError("The file is empty.")
    suffix, head = suffix_of(path), data[:20_000]
    if len(data) == stl.binary_size(data):  # whose header may say anything
        found = [("an STL file", ".stl")]
    else:
        heads = [head]
        with suppress(FileError):  # it is binary
            heads.append(text.normalize(head))
        found = [
            (kind, ends)
            for kind, start, ends in KINDS
            if any(re.match(start, each) for each in heads)
        ]
    if found and not any(suffix in ends.split() for _, ends in found):
        kind, ends = found[0]
        raise FileError(
            f"This is {kind}, though its name ends in {path.suffix}. "
            f"Rename it to end in {ends.split()[0]}."
        )
    for kind, start, ends in OTHERS:
        if not found and re.match(start, head) and suffix not in ends.split():
            raise FileError(f"The file is {kind}.")
    return data


def advice(data: bytes) -> str:
    """For a file that could not be read. Only one that lacks its ending is called cut off."""
    cut = any(data.startswith(start) and end not in data[-200:] for start, end in ENDINGS.items())
    return CUT_OFF if cut else "Export it again."
