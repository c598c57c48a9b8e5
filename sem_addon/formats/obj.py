"""Wavefront OBJ."""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..core.errors import format_count
from ..core.mesh.topology import edge_keys
from ..core.support.arrays import Floats, Ints
from ..core.support.rows import rank_rows
from . import mtl
from .errors import FileError
from .polygons import MASK, Polygons, to_rgba
from .support import text

TAGS = {"o": "Object", "g": "", "usemtl": "(null)", "s": "off"}  # and how each is said to be unset


class _Statements:
    """A file's lines by their first word, without an object for each of its millions."""

    def __init__(self, whole: bytes) -> None:
        data = b"\n" + _join_continued_lines(whole).replace(b"\t", b" ") + b"\n"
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
    whole = text.normalize(data)
    statements = _Statements(whole)

    def lines(key: bytes) -> bytes:
        return text.strip_comments(statements.rests(key))

    points = text.Rows.of(lines(b"v"), whole, 3, "three numbers")
    at, (sizes, references) = statements.at(b"f"), _faces(lines(b"f"), whole)
    last = whole[whole.rfind(b"\n") + 1 :]
    unended = last.split()[:1] == [b"f"] and len(sizes) > 0
    if unended and sizes[-1] < 3:
        raise text.refuse_line(whole, last, "is not a whole face.")

    def resolve(column: int, key: bytes) -> Ints:
        """Negative indices count back from where they stand."""
        so_far = np.searchsorted(statements.at(key), at).repeat(sizes)
        given = references[:, column]
        return np.where(given < 0, given + so_far, given - 1)

    def at_corners(column: int, key: bytes, width: int) -> Floats | None:
        rows = text.Rows.of(lines(key), whole, 1, "numbers").columns(0, width)
        if not len(rows) or not references[:, column].any():
            return None
        chosen = resolve(column, key)
        known = (chosen >= 0) & (chosen < len(rows))
        if wrong := np.count_nonzero(~known & (references[:, column] != 0)):
            notes.append(f'No "{key.decode()}" line exists for {format_count(wrong, "corner")}.')
        return np.where(known[:, None], np.nan_to_num(rows[chosen * known]), np.nan)

    tags = {}
    for tag in TAGS:
        if len(places := statements.at(tag.encode())):
            names = np.array(["", *map(text.name_of, statements.names(tag.encode()))], object)
            tags[tag] = names[np.searchsorted(places, at)]
    corners = resolve(0, b"v")
    if corners.max(initial=-1) >= len(points.widths) > 0:
        raise FileError(
            f"A face uses vertex {corners.max() + 1:,}, "
            f"but the file has only {len(points.widths):,}."
        )
    if others := sum(len(statements.at(key)) for key in (b"l", b"p", b"curv", b"surf")):
        notes.append(f"Left out {format_count(others, 'line or curve', 'lines and curves')}.")
    colors, properties = _read_colors(statements, points, notes)
    mesh = Polygons(
        points.columns(0, 3),
        corners,
        sizes,
        at_corners(1, b"vt", 2),
        at_corners(2, b"vn", 3),
        colors,
        tags=tags,
        materials=mtl.read_libraries(
            path, statements.names(b"mtllib"), tags.get("usemtl", ()), notes
        ),
        properties=properties,
    )
    if unended and sizes.min() >= 3 and _ends_open(mesh):
        notes.append("The last line has no ending, and borders a hole. See that the file is whole.")
    return mesh


def _join_continued_lines(whole: bytes) -> bytes:
    """A backslash at its end continues a line, but not a comment, which may name a folder."""

    def join(found: re.Match[bytes]) -> bytes:
        line = whole[whole.rfind(b"\n", 0, found.start()) + 1 : found.start()]
        return found[0] if re.search(rb"(?:^|\s)#", line) else b" "

    return re.sub(rb"\\[ \t]*\n", join, whole)


def _read_colors(
    statements: _Statements, points: text.Rows, notes: list[str]
) -> tuple[Floats | None, dict[str, Floats]]:
    """The vertices' colours (n, 4), from their own lines or ZBrush's polypaint, and its mask.

    A run of `#MRGB` lines has eight hex digits for each of the vertices just before it.
    """
    given = points.columns(3, 3, np.nan)
    colors, mask = to_rgba(np.where(given < 0, np.nan, given)), None
    runs: dict[int, list[bytes]] = {}
    ends = np.searchsorted(statements.at(b"v"), statements.at(b"#MRGB"))
    for end, line in zip(ends.tolist(), statements.names(b"#MRGB"), strict=True):
        runs.setdefault(end, []).extend(line.split())
    for end, words in runs.items():
        digits = b"".join(words)
        if len(digits) % 8 or len(digits) > 8 * end or re.search(rb"[^\da-fA-F]", digits):
            notes.append("Left out polypaint (#MRGB) that does not match the vertices.")
            continue
        rows = np.frombuffer(bytes.fromhex(digits.decode()), np.uint8).reshape(-1, 4)
        mask = np.full(len(colors), 255, np.uint8) if mask is None else mask
        mask[end - len(rows) : end] = rows[:, 0]
        colors[end - len(rows) : end] = np.column_stack([rows[:, 1:] / 255, np.ones(len(rows))])
    return None if np.isnan(colors).all() else colors, {} if mask is None else {MASK: mask}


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
        library.write_bytes(mtl.rebase_paths(mesh.materials, home).encode(errors="surrogateescape"))
        pieces.append(f"mtllib {library.name}\n")
    pieces.append(_format_vertices(mesh))
    table = np.column_stack([mesh.corners + 1, np.zeros((len(mesh.corners), 2), np.int64)])
    for column, key, values in (1, "vt", mesh.uvs), (2, "vn", mesh.normals):
        if values is not None:  # a face has them at all its corners, or at none
            given = np.logical_or.reduceat(~np.isnan(values[:, 0]), mesh.starts)[mesh.owners]
            values = np.nan_to_num(values[given])
            firsts, chosen = rank_rows(values)
            distinct = values[firsts]
            row = f"{key}{text.digits(distinct) * values.shape[1]}\n"
            pieces.append(text.format_rows(row, distinct))
            table[given, column] = chosen + 1

    present = table[mesh.starts] > 0
    changes = {tag: names != np.r_[[""], names[:-1]] for tag, names in mesh.tags.items()}
    new_form = np.diff(present, axis=0, prepend=False).any(axis=1)
    runs = np.flatnonzero(np.any([new_form, *changes.values()], axis=0))
    bounds = np.append(mesh.starts, len(table))
    for first, end in pairwise([*runs, len(mesh.sizes)]):
        new_object = "o" in changes and changes["o"][first]
        for tag in (each for each in TAGS if each in changes):
            name = mesh.tags[tag][first]
            if changes[tag][first] or (new_object and name):
                pieces.append(f"{tag} {' '.join(name.splitlines()) or TAGS[tag]}\n")
        rows = table[bounds[first] : bounds[end], present[first]]
        corner = " " + "/".join("%d" if each else "" for each in present[first]).rstrip("/")
        pieces.append(text.format_faces(mesh.sizes[first:end], rows, "f", corner))
    path.write_bytes("".join(pieces).encode(errors="surrogateescape"))


def _format_vertices(mesh: Polygons) -> str:
    """Polypaint goes back as it came, since ZBrush reads no colours from the `v` lines."""
    row = "v" + text.digits(mesh.vertices) * 3
    if mesh.colors is None:
        return text.format_rows(row + "\n", mesh.vertices)
    painted = ~np.isnan(mesh.colors[:, 0])
    runs, pieces = np.flatnonzero(np.diff(painted, prepend=not painted[0])), []
    for run in (slice(*ends) for ends in pairwise([*runs, len(painted)])):
        points, colors = mesh.vertices[run], mesh.colors[run, :3]
        if painted[run.start] and MASK not in mesh.properties:
            pieces.append(
                text.format_rows(row + " %.6g" * 3 + "\n", np.column_stack([points, colors]))
            )
            continue
        pieces.append(text.format_rows(row + "\n", points))
        if painted[run.start]:
            values = np.rint(np.column_stack([mesh.properties[MASK][run], 255 * colors]))
            digits = values.clip(0, 255).astype(np.uint8).tobytes().hex()
            pieces += [f"#MRGB {digits[at : at + 512]}\n" for at in range(0, len(digits), 512)]
    return "".join(pieces)
