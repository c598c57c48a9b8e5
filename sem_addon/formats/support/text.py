"""Text files as people save them, and rows of numbers to and from text."""

from __future__ import annotations

import io
import json
import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from ...core.support.arrays import Floats, Ints
from ..errors import CUT_OFF, FileError

LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}  # the letters of escaped bytes
BLANKS = np.isin(np.arange(256), list(b" \t\n\r\v\f"))


def normalize(data: bytes) -> bytes:
    """Return a text file as UTF-8 with line feeds. Bytes of a legacy code page stay as they are."""
    stream = io.TextIOWrapper(io.BytesIO(data), json.detect_encoding(data), "surrogateescape")
    try:
        return stream.read().removesuffix("\x1a").encode(errors="surrogateescape")
    except UnicodeError as error:
        raise FileError(f"The file is not whole text. {CUT_OFF}") from error


def name_of(data: bytes) -> str:
    """Return a name that can be shown, whatever its code page."""
    return data.decode(errors="surrogateescape").translate(LATIN_1).strip()


def refuse_line(text: bytes, row: bytes, cause: str) -> FileError:
    """An error that quotes the first line of `text` that ends in `row`."""
    found = re.search(rb"(?m)(?:^|(?<=[ \t]))" + re.escape(row.strip()) + rb"[ \t]*(?:#|$)", text)
    if found is None:
        return FileError(f'The line "{name_of(row)[:60]}" {cause}')
    number, start = text.count(b"\n", 0, found.start()), text.rfind(b"\n", 0, found.start()) + 1
    if found.end() == len(text) and "commas" not in cause:
        cause += f" {CUT_OFF}"
    return FileError(f'Line {number + 1:,} ("{name_of(text[start : found.end()])[:60]}") {cause}')


def strip_comments(data: bytes) -> bytes:
    return re.sub(rb"#(?<!1\.#).*", b"", data)


def words_per_line(data: bytes) -> Ints:
    """Of each line that has an ending."""
    letters = np.frombuffer(b"\n" + data, np.uint8)
    blank = BLANKS[letters]
    starts = np.flatnonzero(blank[:-1] & ~blank[1:])
    return np.diff(np.searchsorted(starts, np.flatnonzero(letters == ord("\n"))))


def numbers(data: bytes, text: bytes) -> Floats:
    """Every number in `data`. Errors quote the whole file, `text`."""
    if b"#" in data or b"(" in data:  # as Microsoft's C prints them
        data = re.sub(rb"1\.#[A-Z]+\d*|nan\(\w*\)", b"nan", data)
    try:
        return _parse(data)
    except ValueError:
        rows = data.split(b"\n")
    while len(rows) > 1:  # halve the way to the first wrong one
        front, back = rows[: len(rows) // 2], rows[len(rows) // 2 :]
        rows = back if _are_numbers(b"\n".join(front)) else front
    [row] = rows
    if re.search(rb"\d,\d", row):
        raise refuse_line(text, row, "has decimal commas. Export it with points.")
    raise refuse_line(text, row, "holds something that is no number.")


def indices(values: Floats) -> Ints:
    if not (abs(values) < 2**53).all() or (values != values.round()).any():
        raise FileError("An index or a count is no whole number. Export the file again.")
    return values.astype(np.int64)


class Rows(NamedTuple):
    """Lines of numbers, of any lengths, each with its ending."""

    values: Floats
    starts: Ints
    widths: Ints

    @classmethod
    def of(cls, data: bytes, text: bytes, least: int, wanted: str) -> Rows:
        values, widths = numbers(data, text), words_per_line(data)
        if len(short := np.flatnonzero(widths < least)):
            raise refuse_line(text, data.split(b"\n")[short[0]], f"does not hold {wanted}.")
        return cls(values, np.cumsum(widths) - widths, widths)

    def columns(self, first: int, count: int, blank: float = 0) -> Floats:
        wanted = np.arange(first, first + count)
        places = np.where(wanted < self.widths[:, None], self.starts[:, None] + wanted, -1)
        return np.append(self.values, blank)[places]


def is_single(values: Floats) -> bool:
    return bool(abs(values).max(initial=0) < 1e38 and (values.astype(np.float32) == values).all())


def digits(values: Floats) -> str:
    """The format of numbers that are to be read back as they are."""
    return " %.9g" if is_single(values) else " %r"


def format_rows(row: str, values: Floats) -> str:
    """`row % each` for each row of `values`."""
    return row * len(values) % tuple(values.ravel().tolist())


def format_faces(sizes: Ints, corners: Ints, head: str, corner: str, ends: Any = "") -> str:
    """A line for each face. `head` may hold its `{}` size, and `ends` is text for each."""
    kinds, kind = np.unique(sizes, return_inverse=True)
    rows = np.array([head.format(size) + corner * size for size in kinds], object)[kind]
    return "".join(rows + ends + "\n") % tuple(corners.ravel().tolist())


def _parse(data: bytes) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # NumPy 1 just stops at a wrong word
        values = np.fromstring(data + b" 0", sep=" ")
    if len(values) != words_per_line(data + b" 0\n").sum():
        raise ValueError
    return values[:-1]


def _are_numbers(data: bytes) -> bool:
    try:
        _parse(data)
    except ValueError:
        return False
    return True
