"""glTF's container: JSON, and the arrays that it points to. What we do not touch stays as it is."""

from __future__ import annotations

import base64
import json
import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote_to_bytes

import numpy as np

from ...core.errors import MeshError
from ...core.mesh.input import check_size
from ...core.support.arrays import Floats
from .. import kinds, mtl
from ..errors import CUT_OFF, FileError
from ..support import text

COMPONENTS = {5120: "<i1", 5121: "<u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
IMAGES = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg", b"RIFF": "webp", b"\xabKTX": "ktx2"}
PACKED = re.compile("draco_mesh_compression|meshopt_compression")
UNPACK = "Unpack it first: npx @gltf-transform/cli copy IN.glb OUT.glb"
RELATIVE = re.compile(r"(?!\w\w+:).")  # a URI that has no scheme
VERTICES, INDICES = 34962, 34963  # what a view is bound as


@contextmanager
def explain_damage() -> Iterator[None]:
    """Any value in the JSON may be missing, or of the wrong kind."""
    try:
        yield
    except MeshError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, struct.error) as error:
        cause = f"{type(error).__name__}: {error}"[:120]
        raise FileError(f"We cannot read this as glTF ({cause}). Export it again.") from error


class Document:
    def __init__(self, path: Path, notes: list[str]) -> None:
        data, self._folder, self._notes = kinds.contents(path), path.parent, notes
        with explain_damage():
            source, blob = (
                _chunks(data) if data.startswith(b"glTF") else (text.normalize(data), b"")
            )
            self.needs_copy = not data.startswith(b"glTF") and source != data
            if not source.rstrip(b" \n\t\0").endswith(b"}") and source.lstrip().startswith(b"{"):
                raise FileError(f"The file's JSON does not end. {CUT_OFF}")
            self.json: Any = json.loads(source.rstrip(b"\0"), parse_float=_number)
            if not str(self.json["asset"]["version"]).startswith("2"):
                raise FileError("Only glTF 2 can be read. Convert the file first.")
            used = self.json.get("extensionsUsed", ())
            self.compression: str = next(filter(PACKED.search, used), "")
            self._views: list[bytes] = []
            self._spare: dict[str, list[int]] = {"accessors": [], "bufferViews": []}
            if not self.compression:
                buffers = [self._buffer(each, blob) for each in self.json.get("buffers", ())]
                for view in self.json.get("bufferViews", ()):
                    start = view.get("byteOffset", 0)
                    self._views.append(buffers[view["buffer"]][start : start + view["byteLength"]])

    def _buffer(self, buffer: Any, blob: bytes) -> bytes:
        uri = buffer.get("uri")
        if uri and uri.startswith("data:"):
            blob = base64.b64decode(uri.partition(",")[2])
        elif uri and (path := self._side_file(uri)):
            blob = path.read_bytes()
        elif uri:
            raise FileError(f"{uri} is missing, and holds the mesh. Put it beside the file.")
        if len(blob) < buffer["byteLength"]:
            raise FileError(f"The file's data is shorter than it says. {CUT_OFF}")
        return blob

    def _side_file(self, uri: str) -> Path | None:
        found = (
            mtl.side_file(self._folder, name) for name in (unquote_to_bytes(uri), uri.encode())
        )
        return next(filter(None, found), None)

    def raw(self, index: int) -> Floats:
        """An accessor's values (count, width), in their own type."""
        accessor = self.json["accessors"][index]
        kind, count = COMPONENTS[accessor["componentType"]], accessor["count"]
        width = (WIDTHS | {"MAT4": 16})[accessor["type"]]
        if "bufferView" in accessor:
            values = self._rows(accessor, kind, count, width)
        else:
            check_size(count, 0)
            values = np.zeros((count, width), kind)
        if sparse := accessor.get("sparse"):
            counter = COMPONENTS[sparse["indices"]["componentType"]]
            rows = self._rows(sparse["indices"], counter, sparse["count"], 1).ravel()
            values[rows] = self._rows(sparse["values"], kind, sparse["count"], width)
        return values

    def floats(self, index: int) -> Floats:
        values = self.raw(index)
        if self.json["accessors"][index].get("normalized") and values.dtype.kind != "f":
            return np.maximum(values / np.iinfo(values.dtype).max, -1)
        with np.errstate(invalid="ignore"):
            return values.astype(float)

    def _rows(self, place: Any, kind: str, count: int, width: int) -> Floats:
        size, view = np.dtype(kind).itemsize, place["bufferView"]
        strides = self.json["bufferViews"][view].get("byteStride") or size * width, size
        data, start = self._views[view], place.get("byteOffset", 0)
        if min(count, start, strides[0]) < 0 or count > len(data):
            raise ValueError("an accessor does not fit its data")
        return np.ndarray((count, width), kind, data, start, strides).copy()

    def describe(self, index: int) -> dict[str, Any]:
        """What an accessor says of itself, apart from where its values are."""
        kept = "normalized", "name", "extras"
        return {key: value for key, value in self.json["accessors"][index].items() if key in kept}

    def add(self, values: Floats, target: int | None = VERTICES, **more: Any) -> int:
        """A new accessor, of values (count, width). Floats are stored in single precision."""
        values = values.astype("<f4" if values.dtype.kind == "f" else values.dtype)
        rows = np.ascontiguousarray(values).view(np.uint8)
        view: dict[str, Any] = {"target": target} if target else {}
        if target == VERTICES and (padding := -rows.shape[1] % 4):
            rows = np.pad(rows, ((0, 0), (0, padding)))
            view["byteStride"] = rows.shape[1]
        accessor = {
            "bufferView": self._add_view(rows.tobytes(), view),
            "componentType": next(key for key, kind in COMPONENTS.items() if kind == values.dtype),
            "count": len(values),
            "type": list(WIDTHS)[values.shape[1] - 1],
        }
        if values.shape[1] == 3 and np.isfinite(values).all():  # positions must say so
            accessor |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        return self._place("accessors", accessor | more)

    def release(self, accessors: Iterable[int]) -> None:
        """Let new arrays take these ones' numbers, so that no other number in the file changes."""
        for index in accessors:
            self.json["accessors"][index] = {"componentType": 5126, "count": 1, "type": "SCALAR"}
            self._spare["accessors"].append(index)
        used = set(values_of(self.json, "bufferView"))
        views = self.json.get("bufferViews", ())
        self._spare["bufferViews"] = [
            index for index, view in enumerate(views) if index not in used and "target" in view
        ]

    def _place(self, table: str, entry: Any) -> int:
        entries = self.json.setdefault(table, [])
        index = self._spare[table].pop() if self._spare[table] else len(entries)
        entries[index : index + 1] = [entry]
        return index

    def _add_view(self, data: bytes, view: dict[str, Any]) -> int:
        index = self._place("bufferViews", view)
        self._views[index : index + 1] = [data]
        return index

    def write(self, path: Path, home: Path) -> None:
        """A .glb file holds its images. A .gltf file, once in `home`, points to the originals."""
        whole = path.suffix.lower() == ".glb"
        for image in self.json.get("images", ()):
            if RELATIVE.match(uri := image.get("uri", "")):
                found = mtl.image_path(self._folder, unquote_to_bytes(uri), self._notes)
                data = Path(found).read_bytes() if whole and Path(found).is_file() else b""
                if kind := next((IMAGES[mark] for mark in IMAGES if data.startswith(mark)), None):
                    del image["uri"]
                    image |= {"bufferView": self._add_view(data, {}), "mimeType": f"image/{kind}"}
                else:
                    image["uri"] = quote(mtl.relative(found, home), errors="surrogateescape")
        self._repoint_extensions(self.json, home)
        blob = bytearray()
        for view, data in zip(self.json["bufferViews"], self._views, strict=True):
            view |= {"buffer": 0, "byteOffset": len(blob), "byteLength": len(data)}
            blob += data + bytes(-len(data) % 4)
        self.json["buffers"] = [{"byteLength": len(blob)}]
        if not whole:
            side = path.with_name(f"{path.stem}.bin")
            side.write_bytes(blob)
            self.json["buffers"][0]["uri"] = quote(side.name, errors="surrogateescape")
            path.write_bytes(json.dumps(self.json, indent=1).encode())
            return
        source = json.dumps(self.json, separators=(",", ":")).encode()
        source += b" " * (-len(source) % 4)
        head = struct.pack(
            "<4s3I4s", b"glTF", 2, 28 + len(source) + len(blob), len(source), b"JSON"
        )
        path.write_bytes(head + source + struct.pack("<I4s", len(blob), b"BIN") + blob)

    def _repoint_extensions(self, tree: Any, home: Path, inside: bool = False) -> None:
        """Make the URIs of extensions' side files, such as lamps and sounds, lead from `home`."""
        for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
            if isinstance(value, dict | list) and key != "extras":
                self._repoint_extensions(value, home, inside or key == "extensions")
            elif inside and isinstance(value, str) and re.search("(?:^u|U)ri$", str(key)):
                if found := RELATIVE.match(value) and self._side_file(value):
                    tree[key] = quote(mtl.relative(str(found), home), errors="surrogateescape")
                elif RELATIVE.match(value):
                    self._notes.append(f"The side file {value} is missing.")


def values_of(tree: Any, key: str) -> Iterator[int]:
    """Every whole number that stands under `key`, at any depth."""
    if isinstance(tree, dict) and isinstance(tree.get(key), int):
        yield tree[key]
    for branch in tree.values() if isinstance(tree, dict) else tree:
        if isinstance(branch, dict | list):
            yield from values_of(branch, key)


def _number(digits: str) -> float:
    """An index may be written as 1.0."""
    value = float(digits)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _chunks(data: bytes) -> tuple[bytes, bytes]:
    if len(data) < 20:
        raise FileError(f"We cannot read a whole header. {CUT_OFF}")
    version, length, size = struct.unpack_from("<3I", data, 4)
    if version != 2:
        raise FileError("Only glTF 2 can be read. Convert the file first.")
    if len(data) < length:
        raise FileError(f"The file is shorter than its header says. {CUT_OFF}")
    return data[20 : 20 + size], data[28 + size : length]
