"""STL. It has no vertices of its own, so they count in the order in which they first appear."""

from __future__ import annotations

import re
import struct
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..core.support.arrays import Floats
from ..core.support.rows import rank_rows
from .errors import CUT_OFF, FileError
from .polygons import Polygons
from .support import text

FACET = np.dtype([("normal", "<f4", 3), ("points", "<f4", (3, 3)), ("spare", "<u2")])


def binary_size(data: bytes) -> int:
    return 84 + FACET.itemsize * struct.unpack_from("<I", data, 80)[0] if len(data) >= 84 else -1


def read(data: bytes, path: Path, notes: list[str]) -> Polygons:
    size = binary_size(data)
    whole = b""
    if len(data) != size:
        with suppress(FileError):  # it is binary
            whole = text.normalize(data).lower()
    is_text = whole.lstrip().startswith(b"solid") and b"\0" not in whole.rstrip(b"\0")
    if is_text or b"endfacet" in whole:
        points = _from_text(whole)
    elif 84 <= size <= len(data):  # some are padded
        with np.errstate(invalid="ignore"):
            points = np.frombuffer(data[84:size], FACET)["points"].reshape(-1, 3).astype(float)
    else:
        raise FileError(f"The file is shorter than an STL file's header says. {CUT_OFF}")
    firsts, places = rank_rows(points)
    order = np.argsort(firsts)
    return Polygons.of(points[firsts[order]], np.argsort(order)[places].reshape(-1, 3))


def _from_text(whole: bytes) -> Floats:
    if not re.search(rb"end[ \t]*solid", whole):
        raise FileError(f'The file has no closing "endsolid". {CUT_OFF}')
    body = re.sub(rb"solid(?!.*outer[ \t]+loop).*", b"", whole)  # a name may hold any word
    lines = re.findall(rb"\bvertex\b[ \t]*((?:(?!vertex|endloop)\S+[ \t]*)*)", body)
    if len(lines) != 3 * len(re.findall(rb"end[ \t]*loop", body)):
        raise FileError("A facet does not have three vertices. Export the file again.")
    return text.Rows.of(b"\n".join([*lines, b""]), whole, 3, "three numbers").columns(0, 3)
