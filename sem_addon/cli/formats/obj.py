"""Wavefront OBJ."""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...core.errors import counted
from ...core.mesh.topology import edge_keys
from ...core.support.arrays import Floats, Ints
from ..errors import FileError
from . import mtl, text
from .polygons import Polygons, opaque

TAGS = {"o": "Object", "g": "", "usemtl": "(null)", "s": "off"}  # and how each is said to be unset


class _Statements:
    """A file's lines by their first word, without an object for each of its millions."""

    def __init__(self, whole: bytes) -> None:
        data = b"\n" + whole.replace(b"\\\n", b" ").replace(b"\t", b" ") + b"\n"
        self._data = re.sub(rb"\n +", b"\n", data) if b"\n " in data else data
        self._letters = np.frombuffer(self._data, np.uint8)
        self._breaks = np.flatnonzero(self._letters == ord("\n"))

    def at(self, key: bytes) -> Ints:
        """The numbers of the lines that start with this word."""
        lines = np.arange(len(self._breaks) - 1)
        for place, letter in enumerate(key, 1):
            lines = lines[self._letters[self._breaks[lines] + place] == letter]
        return lines[text.BLANKS[self._letters[self._breaks[lines] + len(key) + 1]]]

    def rests(self, key: bytes) -> bytes:
        """What follows the word on those lines, each with its ending."""
        lines = self.at(key)
        starts = self._breaks[lines[np.diff(lines, prepend=-2) > 1]].tolist()
        ends = self._breaks[lines[np.diff(lines, append=len(self._breaks) + 1) > 1] + 1].tolist()
        runs = b"".join(self._data[start:end] for start, end in zip(starts, ends, strict=True))
        return (runs.replace(b"\n" + key, b"\n") + b"\n")[1:]

    def names(self, key: bytes) -> list[bytes]:
        return [name.strip() for name in self.rests(key).split(b"\n")[:-1]]


def read(data: bytes, path: Path, notes: list[str]) -> Polygons:
    whole = text.plain(data)
    statements = _Statements(whole)

    def lines(key: bytes) -> bytes:
        return text.uncommented(statements.rests(key))

    points = text.Rows.of(lines(b"v"), whole, 3, "three numbers")
    at, (sizes, references) = statements.at(b"f"), _faces(lines(b"f"), whole)
    last = whole[whole.rfind(b"\n") + 1 :]
    unended = last.split()[:1] == [b"f"] and len(sizes) > 0
    if unended and sizes[-1] < 3:
        raise text.refuse_line(whole, last, "is not a whole face.")

    def resolved(column: int, key: bytes) -> Ints:
        """Negative indices count back from where they stand."""
        so_far = np.searchsorted(statements.at(key), at).repeat(sizes)
        given = references[:, column]
        return np.where(given < 0, given + so_far, given - 1)

    def at_corners(column: int, key: bytes, width: int) -> Floats | None:
        rows = text.Rows.of(lines(key), whole, 1, "numbers").columns(0, width)
        if not len(rows) or not references[:, column].any():
            return None
        chosen = resolved(column, key)
        known = (chosen >= 0) & (chosen < len(rows))
        if wrong := np.count_nonzero(~known & (references[:, column] != 0)):
            notes.append(f'No "{key.decode()}" line exists for {counted(wrong, "corner")}.')
        return np.nan_to_num(rows[chosen * known] * known[:, None])

    tags = {}
    for tag in TAGS:
        if len(places := statements.at(tag.encode())):
            names = np.array(["", *map(text.name_of, statements.names(tag.encode()))], object)
            tags[tag] = names[np.searchsorted(places, at)]
    corners = resolved(0, b"v")
    if corners.max(initial=-1) >= len(points.widths) > 0:
        raise FileError(
            f"A face uses vertex {corners.max() + 1:,}, "
            f"but the file has only {len(points.widths):,}."
        )
    if others := sum(len(statements.at(key)) for key in (b"l", b"p", b"curv", b"surf")):
        notes.append(f"Left out {counted(others, 'line or curve', 'lines and curves')}.")
    coloured = (points.widths >= 6).any()
    mesh = Polygons(
        points.columns(0, 3),
        corners,
        sizes,
        at_corners(1, b"vt", 2),
        at_corners(2, b"vn", 3),
        opaque(points.columns(3, 3, blank=1)) if coloured else None,
        tags=tags,
        materials="".join(
            mtl.read(path.parent, name, notes)
            for name in dict.fromkeys(statements.names(b"mtllib"))
        ),
    )
    if unended and sizes.min() >= 3 and _ends_open(mesh):
        notes.append("The last line has no ending, and borders a hole. See that the file is whole.")
    return mesh


def _faces(data: bytes, whole: bytes) -> tuple[Ints, Ints]:
    """Each face's size, and each corner's vertex, UV and normal, or 0 where it has none."""
    sizes = text.words_per_line(data)
    if b"/" not in data:
        return sizes, np.pad(text.indices(text.numbers(data, whole))[:, None], ((0, 0), (0, 2)))
    letters = np.frombuffer(b" " + data + b" ", np.uint8)
    blank, slash = text.BLANKS[letters], letters == ord("/")
    words = np.flatnonzero(blank[:-1] & ~blank[1:])
    fields = np.flatnonzero((blank | slash)[:-1] & ~(blank | slash)[1:])
    corners = np.searchsorted(words, fields, "right") - 1
    slashes = np.flatnonzero(slash)
    columns = np.searchsorted(slashes, fields, "right") - np.searchsorted(slashes, words)[corners]
    references = np.zeros((len(words), 4), np.int64)
    values = text.numbers(data.replace(b"/", b" "), whole.replace(b"/", b" "))
    references[corners, np.minimum(columns, 3)] = text.indices(values)
    return sizes, references


def _ends_open(mesh: Polygons) -> bool:
    keys = edge_keys(mesh.corners, mesh.corners[mesh.following], len(mesh.vertices))
    return not np.isin(keys[mesh.starts[-1] :], keys[: mesh.starts[-1]]).all()


def write(mesh: Polygons, path: Path, home: Path) -> None:
    """`home` is the folder that the file will be moved to."""
    pieces = []
    if mesh.materials:
        library = path.with_name(f"{path.stem}.mtl")
        library.write_bytes(mtl.seen_from(mesh.materials, home).encode(errors="surrogateescape"))
        pieces.append(f"mtllib {library.name}\n")
    row, points = "v" + text.digits(mesh.vertices) * 3, mesh.vertices
    if mesh.colors is not None:
        row, points = row + " %.6g" * 3, np.column_stack([points, mesh.colors[:, :3]])
    pieces.append(text.printed(row + "\n", points))
    references = [mesh.corners]
    for key, values in ("vt", mesh.uvs), ("vn", mesh.normals):
        if values is not None:
            distinct, chosen = np.unique(values, axis=0, return_inverse=True)
            pieces.append(text.printed(f"{key}{text.digits(values) * values.shape[1]}\n", distinct))
            references.append(chosen.ravel())
    corner = " %d" + ("/" + "%d" * (mesh.uvs is not None) + "/%d" * (mesh.normals is not None))
    table = np.column_stack(references) + 1

    changes = {tag: names != np.r_[[""], names[:-1]] for tag, names in mesh.tags.items()}
    runs = np.flatnonzero(np.any([np.arange(len(mesh.sizes)) == 0, *changes.values()], axis=0))
    bounds = np.append(mesh.starts, len(table))
    for first, end in pairwise([*runs, len(mesh.sizes)]):
        new_object = "o" in changes and changes["o"][first]
        for tag in (each for each in TAGS if each in changes):
            name = mesh.tags[tag][first]
            if changes[tag][first] or (new_object and name):
                pieces.append(f"{tag} {' '.join(name.splitlines()) or TAGS[tag]}\n")
        rows = table[bounds[first] : bounds[end]]
        pieces.append(text.printed_faces(mesh.sizes[first:end], rows, "f", corner.rstrip("/")))
    path.write_bytes("".join(pieces).encode(errors="surrogateescape"))
