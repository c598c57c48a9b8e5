"""Reading what the command wrote, with neither Blender nor the product's own readers."""

import json
import struct
from pathlib import Path

import numpy as np

FAULTS = Path(__file__).with_name("faults")
PLY_TYPES = {"float": "f", "double": "d", "uchar": "B", "int": "i", "uint": "I", "ushort": "H"}


def obj(path, key="v"):
    rows = [
        line.split()[1:]
        for line in Path(path).read_text().splitlines()
        if line.split()[:1] == [key]
    ]
    if key == "f":
        return [[int(word.split("/")[0]) - 1 for word in row] for row in rows]
    return np.array(rows, float) if key.startswith("v") else [" ".join(row) for row in rows]


def obj_uvs(path):
    rows = [line.split()[1:] for line in Path(path).read_text().splitlines() if line[:2] == "f "]
    return obj(path, "vt")[[[int(word.split("/")[1]) - 1 for word in row] for row in rows]]


def ply(path):
    """Each property's values by name, and the header."""
    header, body = Path(path).read_bytes().split(b"end_header\n", 1)
    words, at, elements, found = iter(body.split()), 0, [], {}

    def take(kind):
        nonlocal at
        if b"format ascii" in header:
            return float(next(words))
        at += struct.calcsize(PLY_TYPES[kind])
        return struct.unpack_from(
            "<" + PLY_TYPES[kind], body, at - struct.calcsize(PLY_TYPES[kind])
        )[0]

    for line in map(str.split, header.decode().splitlines()):
        if line[0] == "element":
            elements.append((int(line[2]), []))
        elif line[0] == "property":
            elements[-1][1].append(line[1:])
    for count, properties in elements:
        for *kinds, name in properties * count:
            is_list = kinds[0] == "list"
            value = (
                [take(kinds[2]) for _ in range(int(take(kinds[1])))] if is_list else take(*kinds)
            )
            found.setdefault(name, []).append(value)
    return found | {"xyz": np.transpose([found[axis] for axis in "xyz"]), "header": header.decode()}


class Glb:
    def __init__(self, path):
        data = Path(path).read_bytes()
        [length, size] = struct.unpack_from("<2I", data, 8)
        assert length == len(data) and size % 4 == 0
        self.json, self.blob = json.loads(data[20 : 20 + size]), data[28 + size :]
        self.primitives = [each for mesh in self.json["meshes"] for each in mesh["primitives"]]
        self.attributes = {name: self[at] for name, at in self.primitives[0]["attributes"].items()}

    def view(self, index):
        view = self.json["bufferViews"][index]
        return self.blob[view.get("byteOffset", 0) :][: view["byteLength"]]

    def __getitem__(self, index):
        accessor = self.json["accessors"][index]
        kind = np.dtype({5121: "u1", 5123: "u2", 5125: "u4", 5126: "f4"}[accessor["componentType"]])
        width = {"SCALAR": 1, "MAT4": 16}.get(accessor["type"]) or int(accessor["type"][3])
        view = self.json["bufferViews"][accessor["bufferView"]]
        strides = view.get("byteStride", width * kind.itemsize), kind.itemsize
        data, start = self.view(accessor["bufferView"]), accessor.get("byteOffset", 0)
        return np.ndarray((accessor["count"], width), kind, data, start, strides)

    def triangles(self, primitive=0):
        return self[self.primitives[primitive]["indices"]].reshape(-1, 3).astype(int)
