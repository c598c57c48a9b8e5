"""PLY's container: elements, each a table of properties, whatever they mean."""

from __future__ import annotations

import codecs
import re
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.support.arrays import Floats, Ints
from ..errors import CUT_OFF, FileError
from ..polygons import spans
from . import text

TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
TYPES |= {"float": "f4", "double": "f8"}
NAMES = {code: name for name, code in TYPES.items()}
TYPES |= {np.dtype(code).name: code for code in [*NAMES, "i8", "u8"]}
ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


class Lists(NamedTuple):
    values: Floats
    sizes: Ints


class _Property(NamedTuple):
    name: str
    kind: str
    counter: str | None  # the type of a list's length


class Element(NamedTuple):
    scalars: dict[str, Floats]
    lists: dict[str, Lists]


def read(data: bytes) -> tuple[dict[str, Element], list[bytes]]:
    """The elements, and the header's comments."""
    binary = re.search(rb"[\r\n]\s*format\s+binary", data[:10_000])
    data = data.removeprefix(codecs.BOM_UTF8) if binary else text.normalize(data)
    if not data.lstrip().lower().startswith(b"ply"):
        raise FileError('A PLY file starts with "ply", and this one does not.')
    ending = rb"\r?\n" if data.lstrip()[3:5] != b"\rf" else rb"\r"
    end = re.search(rb"[\r\n][ \t]*end_header[ \t]*" + ending, data)
    if end is None:
        raise FileError(f"The file has no whole PLY header. {CUT_OFF}")
    form, layout, comments = _header(data[: end.start()])
    body = data[end.end() :]
    short = f"The file is shorter than its header says. {CUT_OFF}"
    if form == "ascii":  # as doubles, it is read like the binary forms
        body = text.numbers(body, data).tobytes()
        short = f"The file has fewer rows than its header says. {CUT_OFF}"
    elements, at = {}, 0
    for name, count, properties in layout:
        stored = [
            _Property(each.name, "f8", each.counter and "f8") if form == "ascii" else each
            for each in properties
        ]
        try:
            elements[name], at = _element(body, at, count, stored, ORDERS[form])
        except (struct.error, EOFError) as error:
            raise FileError(short) from error
        if form == "ascii":
            _narrow(elements[name].scalars, properties)
    if form == "ascii" and at < len(body):
        raise FileError("The file has more numbers than its header says. Export it again.")
    return elements, comments


def _header(header: bytes) -> tuple[str, list[tuple[str, int, list[_Property]]], list[bytes]]:
    form, layout, comments = "", list[tuple[str, int, list[_Property]]](), []
    for line in header.strip().splitlines()[1:]:
        match text.name_of(line).split():
            case ["format", word, *_] if word in ORDERS:
                form = word
            case ["element", name, count] if re.fullmatch(r"[0-9]{1,15}", count):
                layout.append((name, int(count), []))
            case ["property", "list", size, kind, name] if layout and {size, kind} <= TYPES.keys():
                layout[-1][2].append(_Property(name, TYPES[kind], TYPES[size]))
            case ["property", kind, name] if layout and kind in TYPES:
                layout[-1][2].append(_Property(name, TYPES[kind], None))
            case ["format" | "element" | "property", *_]:
                raise FileError(f'The header\'s line "{text.name_of(line)[:60]}" is not valid PLY.')
            case ["comment", *_]:
                comments.append(line.strip()[len("comment") :].strip())
    if not form:
        raise FileError('The PLY header has no "format" line. Export the file again.')
    return form, layout, comments


def _element(
    body: bytes, at: int, count: int, properties: Sequence[_Property], order: str
) -> tuple[Element, int]:
    """The element that starts at byte `at`, and its end."""
    element, raw = Element({}, {}), np.frombuffer(body, np.uint8)
    if not properties:
        return element, at
    if count > len(body):
        raise EOFError

    def values(places: Ints, kind: str) -> Floats:
        size = np.dtype(kind).itemsize
        if not len(places):
            return np.zeros(0, kind)
        if places.max() + size > len(raw):
            raise EOFError
        windows = np.lib.stride_tricks.sliding_window_view(raw, size)
        return windows[places].view(order + kind).ravel().astype(kind)

    # Most rows are as long as the first. Only where that fails must they be walked one by one.
    first = _walk(body, at, min(count, 1), properties, order)
    bounds = at + (first[-1] - at) * np.arange(count + 1)
    places = bounds[:-1]
    for _, kind, counter in properties if count else ():
        if bounds[-1] > len(raw) or (counter and len(np.unique(values(places, counter))) > 1):
            bounds = np.array(_walk(body, at, count, properties, order))
            break
        length = int(values(places[:1], counter)[0]) if counter else 1
        places = places + (np.dtype(counter).itemsize if counter else 0)
        places = places + length * np.dtype(kind).itemsize

    places = bounds[:-1]
    for name, kind, counter in properties:
        size = np.dtype(kind).itemsize
        if counter is None:
            element.scalars[name], places = values(places, kind), places + size
        else:
            sizes = values(places, counter).astype(np.int64)
            places = places + np.dtype(counter).itemsize
            items = places.repeat(sizes) + size * spans(0 * sizes, sizes)
            element.lists[name], places = Lists(values(items, kind), sizes), places + size * sizes
    return element, int(bounds[-1])


def _walk(
    body: bytes, at: int, count: int, properties: Sequence[_Property], order: str
) -> list[int]:
    """Where each row starts, and the last one ends."""
    codes = {"i8": "q", "u8": "Q"}
    steps = [
        (
            np.dtype(kind).itemsize,
            counter and struct.Struct(order + codes.get(counter, np.dtype(counter).char)),
        )
        for _, kind, counter in properties
    ]
    bounds = [at]
    for _ in range(count):
        for size, counter in steps:
            if counter:
                [length] = counter.unpack_from(body, at)
                if not 0 <= length < 2**31 or length % 1:
                    raise FileError("A list's length is no whole number. Export the file again.")
                at += counter.size + size * int(length)
            else:
                at += size
        if at > len(body):
            raise EOFError
        bounds.append(at)
    return bounds


def _narrow(scalars: dict[str, Floats], properties: Sequence[_Property]) -> None:
    """Text gets the declared type, if that is a whole number's and holds it."""
    for name, kind, counter in properties:
        if counter is None and kind[0] != "f":
            with np.errstate(invalid="ignore"):
                cast = scalars[name].astype(kind)
            scalars[name] = cast if (cast == scalars[name]).all() else scalars[name]


def encode(elements: Mapping[str, Element], comments: Sequence[str]) -> bytes:
    """A binary file. Lists come first in their rows, where simple readers look for them."""
    header = ["ply", "format binary_little_endian 1.0", *(f"comment {each}" for each in comments)]
    bodies = []
    for name, (scalars, lists) in elements.items():
        columns, lines = [], []  # each column's values, and how many of them each row has
        for label, (values, sizes) in lists.items():
            counter = "u1" if sizes.max(initial=0) < 256 else "u4"
            lines.append(f"property list {NAMES[counter]} {NAMES[values.dtype.str[1:]]} {label}")
            columns += [(sizes.astype(counter), np.ones_like(sizes)), (values, sizes)]
        for label, values in scalars.items():
            values = values if values.dtype.str[1:] in NAMES else values.astype(float)
            lines.append(f"property {NAMES[values.dtype.str[1:]]} {'_'.join(label.split())}")
            columns.append((values, np.ones(len(values), np.int64)))
        widths = np.sum([sizes * values.itemsize for values, sizes in columns], axis=0)
        body, places = np.empty(widths.sum(), np.uint8), np.cumsum(widths) - widths
        for values, sizes in columns:
            little = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
            body[spans(places, sizes * values.itemsize)] = little.view(np.uint8)
            places = places + sizes * values.itemsize
        header += [f"element {name} {len(widths)}", *lines]
        bodies.append(body.tobytes())
    return b"".join(
        ["\n".join([*header, "end_header\n"]).encode(errors="surrogateescape"), *bodies]
    )
