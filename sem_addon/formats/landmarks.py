"""Files of landmarks: tables of numbers, and MeshLab's picked points."""

from __future__ import annotations

import re
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..core.errors import MeshError
from ..core.registration.landmarks.given import LandmarkSet, parse_landmarks
from ..core.support.arrays import Floats

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
Row = tuple[str, list[float]]  # a name, which may be empty, and the numbers


def read_landmarks(source: str, target: str = "") -> LandmarkSet:
    """Read pairs from text like "12:40, 7:3", from one file, or from a file for each mesh.

    In one file, a row has two vertex numbers, or the six coordinates of two points. In a mesh's own
    file it has three. Rows of one name that follow each other are a curve.
    """
    if target:
        ours, theirs = (_group(_read_rows(Path(each)), 3, each) for each in (source, target))
        if [len(each) > 1 for each in ours] != [len(each) > 1 for each in theirs]:
            raise MeshError(
                f'"{source}" and "{target}" must list the same points and curves, in one order.'
            )
        return _collect(list(zip(ours, theirs, strict=True)), [], source)
    if not re.search(r"[^\d\s:,;-]", source):
        return parse_landmarks(source)
    rows = _read_rows(Path(source))
    pairs = [numbers for _, numbers in rows if len(numbers) == 2]
    if any(not each.is_integer() or not 0 <= each < 1e9 for pair in pairs for each in pair):
        raise MeshError(f'"{source}" has a row of two numbers that are no vertex numbers.')
    groups = _group([row for row in rows if len(row[1]) != 2], 6, source)
    return _collect([(each[:, :3], each[:, 3:]) for each in groups], pairs, source)


def _collect(
    sides: list[tuple[Floats, Floats]], pairs: list[list[float]], name: str
) -> LandmarkSet:
    try:
        points = [(a[0], b[0]) for a, b in sides if len(a) == 1]
        given = LandmarkSet.of(points, [each for each in sides if len(each[0]) > 1])
    except ValueError as error:
        raise MeshError(f'"{name}" cannot be used. {error}') from error
    return given._replace(pairs=np.array(pairs, np.int64).reshape(-1, 2))


def _read_rows(path: Path) -> list[Row]:
    try:
        data = path.read_bytes()
        rows = _parse_picked_points(data) if path.suffix.lower() == ".pp" else _parse_table(data)
    except OSError as error:
        raise MeshError(
            f'Landmarks are pairs of vertex numbers like "12:40, 7:3", or a file, and "{path}" '
            f"cannot be read: {error.strerror}."
        ) from error
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise MeshError(f'"{path}" is not a file of picked points. Save it again.') from error
    if not rows:
        raise MeshError(f'"{path}" holds no landmarks.')
    return rows


def _parse_picked_points(data: bytes) -> list[Row]:
    points = [each.attrib for each in ElementTree.fromstring(data).iter("point")]
    return [
        ("", [float(each[axis]) for axis in "xyz"]) for each in points if each.get("active") != "0"
    ]


def _parse_table(data: bytes) -> list[Row]:
    """Split at spaces, commas and semicolons. Skip comments, and headings without numbers."""
    rows = []
    for line in data.decode("utf-8-sig", "replace").splitlines():
        cells = re.findall(r'"[^"]*"|[^\s,;:]+', line.partition("#")[0])
        if numbers := [float(each) for each in cells if NUMBER.fullmatch(each)]:
            rows.append((" ".join(each for each in cells if not NUMBER.fullmatch(each)), numbers))
    return rows


def _group(rows: list[Row], width: int, name: str) -> list[Floats]:
    """Make an array (k, width) of each curve, and one (1, width) of each point."""
    if wrong := [len(numbers) for _, numbers in rows if len(numbers) != width]:
        raise MeshError(
            f'"{name}" has a row of {wrong[0]} numbers. A file of pairs has two vertex numbers or '
            "six coordinates in a row. A file for one mesh has three, and needs Target Landmarks."
        )
    groups = []
    for label, run in groupby(rows, lambda row: row[0]):
        values = np.array([numbers for _, numbers in run])
        groups += [values] if label else list(values[:, None])
    return groups
