"""VTK's legacy files, of text or binary, up to version 5.1. We write 3.0, which all read."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from ...core.errors import MeshError
from ...core.mesh.input import check_size
from ...core.support.arrays import Floats
from ..errors import CUT_OFF, FileError
from ..polygons import Polygons, spans
from ..support import text
from ..support.ply_elements import Lists
from .polydata import PolyData

TYPES = {
    "char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "float": "f4",
    "double": "f8",
}
ALIASES = {
    "signed_char": "i1",
    "vtkidtype": "i4",
    "vtktypeint32": "i4",
    "vtktypeint64": "i8",
    "vtktypeuint64": "u8",
}
CELLS = {
    "VERTICES": "Verts",
    "LINES": "Lines",
    "POLYGONS": "Polys",
    "TRIANGLE_STRIPS": "Strips",
    "CELLS": "Polys",
}
SECTIONS = {"POINT_DATA": "PointData", "CELL_DATA": "CellData"}
# The attributes that are given by a name and a type, with their roles and their components.
ATTRIBUTES = {
    "VECTORS": ("Vectors", 3),
    "NORMALS": ("Normals", 3),
    "TENSORS": ("Tensors", 9),
    "GLOBAL_IDS": ("GlobalIds", 1),
    "PEDIGREE_IDS": ("PedigreeIds", 1),
}
LINE = re.compile(rb"(?is)\s*(?:METADATA[ \t\r]*\n.*?(?:\n[ \t\r]*\n|\Z)\s*)*([^\n]*)\n?")
FLAT_CELLS = 5, 7, 9  # an unstructured grid's triangles, polygons and quads


class _Body:
    """The part of a file after its header: lines of words, each followed by its numbers."""

    def __init__(self, data: bytes, start: int, binary: bool) -> None:
        self._data, self._at, self.binary = data, start, binary
        if not binary:
            blank = text.BLANKS[np.frombuffer(data + b" ", np.uint8)]
            self._ends = np.flatnonzero(~blank[:-1] & blank[1:]) + 1  # of the words

    def line(self) -> list[str]:
        """Return the words of the next line that has any. Blocks of metadata are passed over."""
        found = LINE.match(self._data, self._at)
        assert found is not None
        self._at = found.end()
        return text.name_of(found[1].strip(b"\0")).split()

    def follows(self, word: bytes) -> bool:
        return bool(re.compile(rb"(?i)\s*" + word).match(self._data, self._at))

    def numbers(self, kind: str, count: int, width: int = 1) -> Floats:
        """Return the next numbers (count, width)."""
        if kind.lower() in ("string", "utf8_string"):
            return np.array([self._string() for _ in range(count * width)], str).reshape(-1, width)
        if (code := (TYPES | ALIASES).get(kind.lower())) is None:
            raise FileError(f'Arrays of the type "{kind[:40]}" cannot be read. Remove them.')
        size, start = count * width, self._at
        if self.binary:
            self._at += size * int(code[1])
            if not start <= self._at <= len(self._data):
                raise FileError(f"The file is shorter than it says. {CUT_OFF}")
            return (
                np.frombuffer(self._data, f">{code}", size, start)
                .reshape(count, width)
                .astype(code)
            )
        last = np.searchsorted(self._ends, start, "right").item() + size - 1
        if size < 0 or last >= len(self._ends):
            raise FileError(f"The file has fewer numbers than it says. {CUT_OFF}")
        self._at = self._ends[last] if size else start
        values = text.numbers(self._data[start : self._at], self._data).reshape(count, width)
        with np.errstate(over="ignore"):
            return (values if code[0] == "f" else text.indices(values)).astype(code)

    def _string(self) -> str:
        """Return the next string. In a binary file, two bits say how long its length is."""
        if not self.binary:
            end = self._data.index(b"\n", self._at)
            word, self._at = self._data[self._at : end], end + 1
            return unquote(text.name_of(word))
        size = 8 >> (self._data[self._at] >> 6)
        start = self._at + size
        self._at = start + int.from_bytes(self._data[self._at : start]) % 2 ** (8 * size - 2)
        return text.name_of(self._data[start : self._at])

    def cells(self, count: int, size: int) -> Lists:
        check_size(0, count)
        if self.follows(b"OFFSETS"):
            offsets = self.numbers(self.line()[1], count)[:, 0]
            corners = self.numbers(self.line()[1], size)[:, 0]
            return make_cells(corners, offsets[1:])
        values = self.numbers("int", size)[:, 0].astype(np.int64)
        step = size // max(count, 1) or 1
        starts = np.arange(count) * step
        if count * step != size or (values[starts] != step - 1).any():  # they differ in size
            chain, at = values.tolist(), 0
            for index in range(count):
                starts[index], at = at, at + max(chain[at], 0) + 1
        return Lists(values[spans(starts + 1, values[starts])], values[starts])


def make_cells(corners: Floats, ends: Floats) -> Lists:
    """Return cells from their corners, and from where each ends among those."""
    sizes = np.diff(ends.astype(np.int64), prepend=0)
    if (sizes < 0).any() or sizes.sum() != len(corners):
        raise FileError("The file's cells do not fit their corners. Export it again.")
    return Lists(corners.astype(np.int64), sizes)


def read(data: bytes, path: Path, notes: list[str]) -> Polygons:
    binary = bool(re.match(rb"(?i).*\n.*\n\s*BINARY", data[:1000]))
    data = data.removeprefix(codecs.BOM_UTF8) if binary else text.normalize(data)
    header = re.match(rb"(?i)\s*#\s*vtk.*\n(.*)\n\s*(?:ASCII|BINARY)\s+DATASET\s+(\w+)", data)
    if header is None:
        raise FileError(
            'A VTK file starts with "# vtk DataFile", a title and its kind. This does not.'
        )
    if header[2].upper() not in (b"POLYDATA", b"UNSTRUCTURED_GRID"):
        raise FileError("This VTK file holds a volume. Extract its surface first.")
    try:
        found = _parse(_Body(data, header.end(), binary), notes)
    except (IndexError, ValueError) as error:
        if isinstance(error, MeshError):
            raise
        raise FileError(f"A section of the file is not whole. {CUT_OFF}") from error
    found.title = text.name_of(header[1])
    return found.to_mesh(notes)


def _parse(body: _Body, notes: list[str]) -> PolyData:
    found, section, count = PolyData(np.zeros((0, 3))), "FieldData", 0

    def keep(name: str, values: Floats, role: str = "") -> None:
        found.data.setdefault(section, {})[unquote(name)] = values
        if role:
            found.roles.setdefault((section, role), unquote(name))

    while words := body.line():
        key, *rest = words[0].upper(), *words[1:]
        if key == "POINTS":
            check_size(int(rest[0]), 0)
            found.points = body.numbers(rest[1] if body.binary else "double", int(rest[0]), 3)
        elif key in CELLS:
            found.cells[CELLS[key]] = body.cells(int(rest[0]), int(rest[1]))
        elif key == "CELL_TYPES":
            if not np.isin(body.numbers("int", int(rest[0])), FLAT_CELLS).all():
                raise FileError("This VTK file holds more than faces. Extract its surface first.")
        elif key in SECTIONS:
            section, count = SECTIONS[key], int(rest[0])
        elif key == "SCALARS":
            if body.follows(b"LOOKUP_TABLE"):
                body.line()
            keep(rest[0], body.numbers(rest[1], count, int([*rest, "1"][2])), "Scalars")
        elif key == "COLOR_SCALARS":
            colors = body.numbers("unsigned_char" if body.binary else "float", count, int(rest[1]))
            keep(
                rest[0],
                colors if body.binary else np.rint(255 * colors.clip(0, 1)).astype("u1"),
                "Scalars",
            )
        elif key == "LOOKUP_TABLE":
            body.numbers("unsigned_char" if body.binary else "float", int(rest[1]), 4)
            notes.append("Left out the file's table of colours.")
        elif key == "TEXTURE_COORDINATES":
            keep(rest[0], body.numbers(rest[2], count, int(rest[1])), "TCoords")
        elif key in ATTRIBUTES:
            role, width = ATTRIBUTES[key]
            keep(rest[0], body.numbers(rest[1], count, width), role)
        elif key == "FIELD":
            for _ in range(int(rest[1])):
                name, components, length, kind = body.line()
                keep(name, body.numbers(kind, int(length), int(components)))
        else:
            raise FileError(
                f'The line "{" ".join(words)[:60]}" is no part of a VTK surface. Export it again.'
            )
    return found


def write(mesh: Polygons, path: Path, home: Path) -> None:
    found, names = PolyData.of(mesh), {code: name for name, code in TYPES.items()}
    keywords = {role: (key, width) for key, (role, width) in ATTRIBUTES.items()}

    def rows(values: Floats) -> str:
        if values.dtype.kind == "U":
            return "".join(f"{quote(each, errors='replace')}\n" for each in values.ravel())
        number = text.digits(values) if values.dtype.kind == "f" else " %d"
        return text.format_rows((number * values.shape[1])[1:] + "\n", values)

    def arrays(section: str) -> list[str]:
        pieces, plain = [], []
        roles = {name: role for (kind, role), name in found.roles.items() if kind == section}
        for name, values in found.data[section].items():
            label, width = quote(name, "", errors="replace"), values.shape[1]
            kind = (
                "string" if values.dtype.kind == "U" else names.get(values.dtype.str[1:], "float")
            )
            keyword, wanted = keywords.get(roles.get(name, ""), ("", 0))
            if roles.get(name) == "Scalars" and kind == "unsigned_char" and width in (3, 4):
                pieces.append(f"COLOR_SCALARS {label} {width}\n{rows(values / np.float32(255))}")
            elif roles.get(name) == "Scalars" and width <= 4:
                pieces.append(
                    f"SCALARS {label} {kind} {width}\nLOOKUP_TABLE default\n{rows(values)}"
                )
            elif roles.get(name) == "TCoords":
                pieces.append(f"TEXTURE_COORDINATES {label} {width} {kind}\n{rows(values)}")
            elif width == wanted:
                pieces.append(f"{keyword} {label} {kind}\n{rows(values)}")
            else:
                plain.append(f"{label} {width} {len(values)} {kind}\n{rows(values)}")
        return [*pieces, f"FIELD FieldData {len(plain)}\n", *plain] if plain else pieces

    precision = "float" if text.is_single(mesh.vertices) else "double"
    pieces = [
        f"# vtk DataFile Version 3.0\n{found.title[:255]}\nASCII\nDATASET POLYDATA\n",
        *arrays("FieldData"),
        f"POINTS {len(mesh.vertices)} {precision}\n{rows(mesh.vertices)}",
        f"POLYGONS {len(mesh.sizes)} {len(mesh.sizes) + len(mesh.corners)}\n",
        text.format_faces(mesh.sizes, mesh.corners, "{}", " %d"),
    ]
    for (key, section), count in zip(
        SECTIONS.items(), (len(mesh.vertices), len(mesh.sizes)), strict=True
    ):
        if found.data[section]:
            pieces += [f"{key} {count}\n", *arrays(section)]
    path.write_bytes("".join(pieces).encode())
