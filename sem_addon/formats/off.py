"""The Object File Format: OFF, and its kinds with colours, normals and UVs."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from .errors import CUT_OFF, FileError
from .polygons import Polygons, spans, to_rgba
from .support import text

HEADER = re.compile(rb"(?i)\s*(ST)?(C)?(N)?(C)?(4|n|4n)?OFF([ \t]+BINARY)?")


def read(data: bytes, path: Path, notes: list[str]) -> Polygons:
    whole = text.normalize(data)
    body = text.strip_comments(whole) + b"\n"
    header = HEADER.match(body)  # it is optional, and the counts may follow on its line
    has_uvs, color, has_normals, late_color, dimensions, binary = (
        header.groups() if header else [None] * 6
    )
    if dimensions or binary:
        raise FileError("Only OFF files of text, in three dimensions, can be read. Convert it.")
    lines = re.findall(rb"\S.*\n", body[header.end() if header else 0 :])
    counts = re.fullmatch(rb"(\d{1,15})\s+(\d{1,15})(\s+\d+)?\s*", lines[0]) if lines else None
    if counts is None:
        raise FileError('An OFF file starts with "OFF" and its counts, and this one does not.')
    vertices, faces = int(counts[1]), int(counts[2])
    if len(lines) <= vertices + faces:
        raise FileError(f"The file has fewer rows than its header says. {CUT_OFF}")
    points = text.Rows.of(b"".join(lines[1 : 1 + vertices]), whole, 3, "three numbers")
    rest = lines[1 + vertices : 1 + vertices + faces]
    rows = text.Rows.of(b"".join(rest), whole, 1, "a face")
    sizes = text.indices(rows.columns(0, 1)[:, 0])
    if len(short := np.flatnonzero((sizes < 0) | (sizes >= rows.widths))):
        raise text.refuse_line(whole, rest[short[0]], "is not a whole face.")
    if extra := len(lines) - 1 - vertices - faces:
        notes.append(f"Left out {extra:,} rows after those that the header counts.")
    corners = text.indices(rows.values[spans(rows.starts + 1, sizes)])

    at, width = corners.clip(0, max(vertices - 1, 0)), points.widths.min(initial=12)
    first, last = 3 + 3 * bool(has_normals), width - 2 * bool(has_uvs)
    tails = text.Rows(rows.values, rows.starts + 1 + sizes, rows.widths - 1 - sizes)
    has_colors = (color or late_color) and last - first >= 3
    if (tails.widths == 1).any():
        notes.append("Left out the faces' indices into a colour map.")
    return Polygons(
        points.columns(0, 3),
        corners,
        sizes,
        points.columns(last, 2)[at] if has_uvs and vertices else None,
        points.columns(3, 3)[at] if has_normals and vertices else None,
        to_rgba(points.columns(first, min(last - first, 4))) if has_colors else None,
        to_rgba(tails.columns(0, 4, np.nan)) if (tails.widths >= 3).any() else None,
    )


def write(mesh: Polygons, path: Path, home: Path) -> None:
    face_colors, mesh = mesh.face_colors, mesh.fill_gaps()
    kind, row, columns = "OFF", text.digits(mesh.vertices) * 3, [mesh.vertices]
    if mesh.normals is not None and (normals := mesh.per_vertex(mesh.normals)) is not None:
        kind, row, columns = "N" + kind, row + text.digits(normals) * 3, [*columns, normals]
    if mesh.colors is not None:
        kind, row, columns = "C" + kind, row + " %d" * 4, [*columns, np.rint(255 * mesh.colors)]
    if mesh.uvs is not None and (uvs := mesh.per_vertex(mesh.uvs)) is not None:
        kind, row, columns = "ST" + kind, row + text.digits(uvs) * 2, [*columns, uvs]
    ends = np.array("", object)
    if face_colors is not None:
        ends, given = np.full(len(mesh.sizes), "", object), ~np.isnan(face_colors[:, 0])
        ends[given] = text.format_rows(
            " %d %d %d %d\n", np.rint(255 * face_colors[given])
        ).splitlines()
    pieces = [
        f"{kind}\n{len(mesh.vertices)} {len(mesh.sizes)} 0\n",
        text.format_rows(row[1:] + "\n", np.column_stack(columns)),
        text.format_faces(mesh.sizes, mesh.corners, "{}", " %d", ends),
    ]
    path.write_bytes("".join(pieces).encode())
