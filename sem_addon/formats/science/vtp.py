"""VTK's XML polygon data, with its arrays as text, inline or appended, and compressed or not."""

from __future__ import annotations

import base64
import lzma
import re
import zlib
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...core.errors import MeshError
from ...core.mesh.input import check_size
from ...core.support.arrays import Floats
from ..errors import CUT_OFF, FileError
from ..polygons import Polygons, concatenate
from ..support import text
from .polydata import CELLS, PolyData
from .vtk import make_cells

DECOMPRESSORS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
LARGEST = 2**31  # bytes in one array


class _File:
    def __init__(self, data: bytes) -> None:
        found = re.search(rb"<AppendedData[^>]*?(raw|base64)[^>]*>\s*_", data)
        markup = data[: found.start()] + b"</VTKFile>" if found else text.normalize(data)
        self.root = ElementTree.fromstring(markup.decode(errors="replace").strip("\0\ufeff \t\r\n"))
        self._appended = data[found.end() :] if found else b""
        self._is_raw = bool(found) and found[1] == b"raw"  # type: ignore[index]
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._counter = self._type(self.root.get("header_type", "UInt32"))
        offsets = (int(each.get("offset", 0)) for each in self.root.iterfind(".//*[@offset]"))
        self._offsets = sorted({*offsets, self._appended.rfind(b"</AppendedData")})

    def array(self, element: Any) -> Floats:
        """Return the values (count, components) of a DataArray."""
        if element.get("type") == "String":
            letters = self._numbers(element, np.dtype(np.uint8), 1).tobytes()
            return np.array([*map(text.name_of, letters.split(b"\0")[:-1])], str)[:, None]
        width = int(element.get("NumberOfComponents", 1))
        return self._numbers(element, self._type(element.get("type")), width)

    def _numbers(self, element: Any, kind: np.dtype[Any], width: int) -> Floats:
        data = (element.text or "").encode()
        if element.get("format") == "ascii":
            values = text.numbers(data, data)
            return (
                (values if kind.kind == "f" else text.indices(values))
                .astype(kind)
                .reshape(-1, width)
            )
        is_appended = element.get("format") == "appended"
        if is_appended:
            start = int(element.get("offset"))
            data = self._appended[start : next(end for end in self._offsets if end > start)]
        if not (is_appended and self._is_raw):  # the header may be encoded on its own
            data = b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", data.strip())))
        return np.frombuffer(self._unpack(data), kind).reshape(-1, width)

    def _type(self, name: str) -> np.dtype[Any]:
        if not re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", name):
            raise FileError(f'Arrays of the type "{name[:40]}" cannot be read. Remove them.')
        return np.dtype(name.lower()).newbyteorder(self._order)  # type: ignore[arg-type]

    def _unpack(self, data: bytes) -> bytes:
        """Return the bytes that follow an array's header."""
        count, step = int(np.frombuffer(data, self._counter, 1)[0]), self._counter.itemsize
        if (compressor := self.root.get("compressor")) is None:
            return data[step : step + count]
        if compressor not in DECOMPRESSORS:
            raise FileError(
                "Only zlib and LZMA can be unpacked here. Save the file with one of those."
            )
        _, size, _, *lengths = np.frombuffer(data, self._counter, 3 + count).tolist()
        if size * count > LARGEST:
            raise FileError("An array is too large to be read. Decimate the mesh first.")
        ends = np.cumsum([(3 + count) * step, *lengths])
        blocks = (data[start:end] for start, end in pairwise(ends))
        return b"".join(DECOMPRESSORS[compressor]().decompress(block, size) for block in blocks)


def read(data: bytes, path: Path, notes: list[str]) -> Polygons:
    try:
        file = _File(data)
        pieces = [_read_piece(file, piece, notes) for piece in file.root.findall("PolyData/Piece")]
    except MeshError:
        raise
    except (
        ElementTree.ParseError,
        ValueError,
        TypeError,
        LookupError,
        StopIteration,
        zlib.error,
        lzma.LZMAError,
    ) as error:
        raise FileError(
            f"The file cannot be read as VTP ({str(error)[:100]}). {CUT_OFF}"
        ) from error
    if not pieces:
        raise FileError("This file holds no VTK polygon data. Extract its surface first.")
    return concatenate(pieces)


def _read_piece(file: _File, piece: Any, notes: list[str]) -> Polygons:
    def arrays(section: Any) -> dict[str, Floats]:
        elements = () if section is None else section.findall("*[@type]")
        return {each.get("Name", ""): file.array(each) for each in elements}

    count = int(piece.get("NumberOfPoints"))
    check_size(count, int(piece.get("NumberOfPolys", 0)))
    [points] = arrays(piece.find("Points")).values()
    found = PolyData(points.reshape(count, 3))
    for kind in CELLS:
        if int(piece.get(f"NumberOf{kind}", 0)):
            table = arrays(piece.find(kind))
            found.cells[kind] = make_cells(table["connectivity"][:, 0], table["offsets"][:, 0])
    found.data["FieldData"] = arrays(file.root.find("PolyData/FieldData"))
    for kind in "PointData", "CellData":
        if (section := piece.find(kind)) is not None:
            found.data[kind] = arrays(section)
            found.roles |= {(kind, role): name for role, name in section.items()}
    return found.to_mesh(notes)


def write(mesh: Polygons, path: Path, home: Path) -> None:
    def add(parent: Any, tag: str, arrays: dict[str, Floats], **attributes: str) -> None:
        section = ElementTree.SubElement(parent, tag, attributes)
        for name, values in arrays.items():
            kind = values.dtype.name.capitalize().replace("Uint", "UInt")
            data = values.astype(values.dtype.newbyteorder("<")).tobytes()
            if values.dtype.kind == "U":
                kind, data = "String", "\0".join([*values.ravel(), ""]).encode(errors="replace")
            fields = {"type": kind, "Name": name, "format": "binary"}
            fields |= {
                "NumberOfComponents": str(values.shape[1]),
                "NumberOfTuples": str(len(values)),
            }
            array = ElementTree.SubElement(
                section, "Array" if kind == "String" else "DataArray", fields
            )
            array.text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()

    found = PolyData.of(mesh)
    root = ElementTree.Element(
        "VTKFile", type="PolyData", version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    whole = ElementTree.SubElement(root, "PolyData")
    add(whole, "FieldData", found.data["FieldData"])
    piece = ElementTree.SubElement(
        whole, "Piece", NumberOfPoints=str(len(mesh.vertices)), NumberOfPolys=str(len(mesh.sizes))
    )
    for kind in "PointData", "CellData":
        roles = {role: name for (section, role), name in found.roles.items() if section == kind}
        add(piece, kind, found.data[kind], **roles)
    add(
        piece,
        "Points",
        {"Points": mesh.vertices.astype("f4" if text.is_single(mesh.vertices) else "f8")},
    )
    add(
        piece,
        "Polys",
        {"connectivity": mesh.corners[:, None], "offsets": np.cumsum(mesh.sizes)[:, None]},
    )
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)
