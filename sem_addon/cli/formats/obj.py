"""Wavefront OBJ."""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import counted
from ...core.topology import edge_keys
from ..errors import FileError
from . import mtl, text
from .polygons import Polygons, opaque

TAGS = {"o": "Object", "g": "", "usemtl": "(null)", "s": "off"}  # and how each is said to be unset


def read(data: bytes, path: Path, notes: list[str]) -> Polygons:
    whole = text.plain(data)
    statements = re.findall(rb"(?m)^[ \t]*(\w{1,6})\b[ \t]*(.*)", whole.replace(b"\\\n", b" "))
    keys, rests = np.array(statements, object).reshape(-1, 2).T
    keys = keys.astype("S6")

    def lines(key: bytes) -> list[bytes]:
        found = rests[keys == key].tolist()
        return re.sub(rb"(?<!1\.)#.*", b"", b"\n".join(found)).split(b"\n") if found else []

    points = text.Rows.of(lines(b"v"), whole, 3, "three numbers")
    faces, at = lines(b"f"), np.flatnonzero(keys == b"f")
    sizes, references = _faces(faces, whole)
    if len(sizes) and sizes[-1] < 3 and not whole.endswith(b"\n"):
        raise text.refuse_line(whole, faces[-1], "is not a whole face.")

    def resolved(column: int, key: bytes) -> Ints:
        """Negative indices count back from where they stand."""
        so_far = np.searchsorted(np.flatnonzero(keys == key), at).repeat(sizes)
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
        if len(places := np.flatnonzero(keys == tag.encode())):
            names = np.array(["", *map(text.name_of, rests[places])], object)
            tags[tag] = names[np.searchsorted(places, at)]
    corners = resolved(0, b"v")
    if corners.max(initial=-1) >= len(points.widths) > 0:
        raise FileError(
            f"A face uses vertex {corners.max() + 1:,}, "
            f"but the file has only {len(points.widths):,}."
        )
    if others := np.isin(keys, [b"l", b"p", b"curv", b"surf"]).sum():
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
            mtl.read(path.parent, name, notes) for name in dict.fromkeys(rests[keys == b"mtllib"])
        ),
    )
    if not whole.endswith(b"\n") and keys[-1:] == b"f" and sizes.min() >= 3 and _ends_open(mesh):
        notes.append("The last line has no ending, and borders a hole. See that the file is whole.")
    return mesh


def _faces(lines: list[bytes], whole: bytes) -> tuple[Ints, Ints]:
    """Each face's size, and each corner's vertex, UV and normal, or 0 where it has none."""
    data = b"\n".join(lines)
    sizes = text.words_per_line(data)[: len(lines)]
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
