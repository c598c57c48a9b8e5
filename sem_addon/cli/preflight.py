"""Looking at a file before Blender's importer does.

The importers silently lose the first line after a byte-order mark, find nothing in UTF-16, read
"1,5" as other numbers, and accept much of a truncated file.
"""

from __future__ import annotations

import codecs
import os
import re
import struct
import tempfile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

CUT_OFF = "It may have been cut off: export or download it again."
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
PLY_BYTES = {b"char": 1, b"short": 2, b"int": 4, b"float": 4, b"double": 8}


class FileError(Exception):
    """A file cannot be read or written. The text names the cause."""


class Checked(NamedTuple):
    path: Path  # the file, or a plain copy of it
    faces: int | None  # how many it declares
    notes: list[str]


def preflight(path: Path) -> Checked:
    try:
        original = path.read_bytes()
    except OSError as error:
        raise FileError(f"The file cannot be read: {error.strerror}.") from error
    if not original.strip():
        raise FileError("The file is empty.")
    if original.startswith(b"version https://git-lfs"):
        raise FileError("The file is a Git LFS pointer, not a mesh. Run git lfs pull.")
    suffix, notes = path.suffix.lower(), list[str]()
    data, faces = original, None
    if suffix == ".obj":
        data = _plain_text(original)
        faces = _check_obj(data, path, notes)
    elif suffix == ".stl":
        data, faces = _check_stl(original)
    elif suffix == ".ply":
        data, faces = _check_ply(original)
    elif suffix == ".gltf":
        data = _plain_text(original)
    if data == original:
        return Checked(path.absolute(), faces, notes)
    copy = Path(tempfile.mkdtemp(), path.name)
    copy.write_bytes(_repoint(data, path.resolve(), copy.resolve()))
    return Checked(copy, faces, notes)


def _repoint(data: bytes, path: Path, copy: Path) -> bytes:
    """Keep the side files within reach of the copy."""
    home = os.path.relpath(path.parent, copy.parent) if path.anchor == copy.anchor else path.parent
    suffix, prefix = path.suffix.lower(), os.fsencode(Path(home).as_posix()) + b"/"
    if suffix == ".obj":
        return re.sub(rb"(?m)^mtllib[ \t]+", lambda found: found[0] + prefix, data)
    if suffix == ".gltf":
        return re.sub(
            rb'"uri"\s*:\s*"(?!data:)', lambda found: found[0] + quote(prefix).encode(), data
        )
    return data


def _plain_text(data: bytes) -> bytes:
    """UTF-8 without a mark, and lines that end in a line feed."""
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding is not None:
        data = data.decode(encoding, "replace").encode()
    return data if b"\n" in data else data.replace(b"\r", b"\n")


def _refuse_line(data: bytes, pattern: bytes, cause: str) -> None:
    if found := re.search(pattern, data, re.MULTILINE):
        number = data.count(b"\n", 0, found.start()) + 1
        text = data[found.start() :].split(b"\n", 1)[0].strip()[:60].decode(errors="replace")
        raise FileError(f'Line {number} ("{text}") {cause}')


def _check_numbers(data: bytes, keyword: bytes) -> None:
    start, number = rb"^[ \t]*" + keyword, rb"[ \t]+[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
    _refuse_line(data, start + rb"[ \t][^#\n]*\d,\d", "has decimal commas. Export it with points.")
    wrong = start + rb"(?=\s|\Z)(?!(?:" + number + rb"){3}(?:[\s#]|\Z)|.*\\\r?$)"
    _refuse_line(data, wrong, f"does not hold three numbers. {CUT_OFF}")


def _check_obj(data: bytes, path: Path, notes: list[str]) -> int:
    _check_numbers(data, b"v")
    _refuse_line(data, rb"^f(?:[ \t]+[-\d/]+){0,2}\s*\Z", f"is not a whole face. {CUT_OFF}")
    faces = re.findall(rb"(?m)^[ \t]*f([ \t][^#\n]*)", data)
    vertices = len(re.findall(rb"(?m)^[ \t]*v[ \t]", data))
    highest = max(map(int, re.findall(rb"[ \t](\d+)", b"".join(faces))), default=0)
    if highest > vertices:
        raise FileError(f"A face uses vertex {highest:,}, but the file has only {vertices:,}.")
    if not data.endswith(b"\n"):
        notes.append("The file's last line has no ending. If the mesh has holes, it was cut off.")
    for name in re.findall(rb"(?m)^mtllib[ \t]+(.*\S)", data):
        if not (path.parent / os.fsdecode(name.strip(b'"'))).exists():
            notes.append(f"{name.decode(errors='replace')} is missing, so materials are blank.")
    return len(faces)


def _check_stl(data: bytes) -> tuple[bytes, int]:
    declared = struct.unpack_from("<I", data, 80)[0] if len(data) >= 84 else -1
    size = 84 + 50 * declared
    if len(data) == size:
        return data, declared
    text = _plain_text(data).lstrip()
    if text[:5].lower() != b"solid" or b"\0" in text:
        if 84 < size < len(data):  # padding, which would make the importer take it for text
            return data[:size], declared
        raise FileError(f"The file is shorter than an STL file's header says. {CUT_OFF}")
    text = text.lower()
    if b"endsolid" not in text:
        raise FileError(f'The file has no closing "endsolid". {CUT_OFF}')
    _check_numbers(text, b"vertex")
    return text, text.count(b"endfacet")


def _check_ply(data: bytes) -> tuple[bytes, int]:
    binary = b"format binary" in data[:200]
    data = data.removeprefix(codecs.BOM_UTF8) if binary else _plain_text(data)
    end = re.search(rb"end_header[ \t]*\r?\n", data)
    if not data.startswith(b"ply") or end is None:
        raise FileError(f"The file has no whole PLY header. {CUT_OFF}")
    header, body = data[: end.end()], data[end.end() :]
    counts = {name: int(count) for name, count in re.findall(rb"element\s+(\w+)\s+(\d+)", header)}
    if not binary:
        rows = [row for row in body.splitlines() if row.strip()]
        last = rows[-1].split() if rows else [b"0"]
        partial = list(counts)[-1:] == [b"face"] and last[0].isdigit() and len(last) <= int(last[0])
        if len(rows) < sum(counts.values()) or partial:
            raise FileError(f"The file has fewer rows than its header says. {CUT_OFF}")
        _refuse_line(data, rb"^-?\d[^\n]*\d,\d", "has decimal commas. Export it with points.")
        data = b"\n".join([*map(bytes.strip, header.splitlines()), *rows, b""])
    elif len(body) < _least_bytes(header):
        raise FileError(f"The file is shorter than its header says. {CUT_OFF}")
    return data, counts.get(b"face", 0)


def _least_bytes(header: bytes) -> int:
    """The size of a binary PLY's body if every face is a triangle."""

    def size(kind: bytes) -> int:
        bits = re.search(rb"\d+", kind)
        return int(bits[0]) // 8 if bits else PLY_BYTES.get(kind.removeprefix(b"u"), 1)

    total = count = 0
    for words in map(bytes.split, header.splitlines()):
        if words[:1] == [b"element"]:
            count = int(words[2])
        elif words[:2] == [b"property", b"list"]:
            total += count * (size(words[2]) + 3 * size(words[3]) * (b"vertex_ind" in words[4]))
        elif words[:1] == [b"property"]:
            total += count * size(words[1])
    return total
