"""The meshes in a glTF document, and where its scene shows them."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.support.arrays import Floats, Ints
from ...core.support.libraries import Rotation
from ...core.support.srgb import to_srgb
from ..polygons import Polygons, concatenate
from .document import Document

TRIANGLES, STRIP, FAN = 4, 5, 6


@dataclass(eq=False)
class VertexPool:
    """Primitives that draw from the same vertices."""

    count: int
    primitives: list[Any] = field(default_factory=list)
    triangles: list[Ints] = field(default_factory=list)  # of each; none for points and lines


def vertex_pools(document: Document, mesh: Any) -> list[VertexPool]:
    found: dict[str, VertexPool] = {}
    for primitive in mesh["primitives"]:
        attributes = primitive["attributes"]
        if "POSITION" in attributes:
            count = document.json["accessors"][attributes["POSITION"]]["count"]
            key = json.dumps([attributes, primitive.get("targets")], sort_keys=True)
            pool = found.setdefault(key, VertexPool(len(document.raw(attributes["POSITION"]))))
            pool.primitives.append(primitive)
            pool.triangles.append(_triangles(document, primitive, count))
    return list(found.values())


def _triangles(document: Document, primitive: Any, count: int) -> Ints:
    chain = document.raw(primitive["indices"]) if "indices" in primitive else np.arange(count)
    chain, mode = chain.ravel().astype(np.int64), primitive.get("mode", TRIANGLES)
    if mode == TRIANGLES:
        return chain.reshape(-1, 3)
    at = np.arange(max(len(chain) - 2, 0) * (mode in (STRIP, FAN)))
    places = (at, at + 1 + at % 2, at + 2 - at % 2) if mode == STRIP else (0 * at, at + 1, at + 2)
    return chain[np.column_stack(places)]


def polygons(document: Document, mesh: Any) -> Polygons | None:
    """The pools' vertices end to end, with their colours. None if there are no faces."""
    pieces = []
    for pool in vertex_pools(document, mesh):
        attributes, colors = pool.primitives[0]["attributes"], None
        if "COLOR_0" in attributes:
            colors = np.c_[document.floats(attributes["COLOR_0"]), np.ones(pool.count)]
            colors = to_srgb(colors[:, :4])
        faces = np.vstack(pool.triangles)
        vertices, sizes = document.floats(attributes["POSITION"]), np.full(len(faces), 3)
        pieces.append(Polygons(vertices, faces.ravel(), sizes, colors=colors).validate())
    return concatenate(pieces) if any(len(piece.sizes) for piece in pieces) else None


def list_instances(document: Document) -> Iterator[tuple[Any, Floats, bool]]:
    """Each node that has a mesh, the matrix (4, 4) that takes the mesh into the world, and whether
    the file's scene shows it. In a library of meshes alone, each gets a node.
    """
    nodes = document.json.get("nodes", [])
    if not any("mesh" in node for node in nodes):
        nodes = make_nodes(document)
        yield from ((node, np.eye(4), True) for node in nodes)
        return
    scenes = document.json.get("scenes")
    roots = set(scenes[document.json.get("scene", 0)].get("nodes", ())) if scenes else None
    parents = {child: at for at, node in enumerate(nodes) for child in node.get("children", ())}

    def climb(index: int) -> tuple[Floats, bool]:
        matrix = np.eye(4)
        for _ in nodes:
            matrix = _matrix(nodes[index]) @ matrix
            if index not in parents:
                return matrix, roots is None or index in roots
            index = parents[index]
        raise ValueError("its nodes form a circle")

    for index, node in enumerate(nodes):
        if "mesh" in node and "skin" in node:  # its own place is ignored: its joints place it
            skin = document.json["skins"][node["skin"]]
            binds = skin.get("inverseBindMatrices")
            bind = np.eye(4) if binds is None else document.floats(binds)[0].reshape(4, 4).T
            yield node, climb(skin["joints"][0])[0] @ bind, climb(index)[1]
        elif "mesh" in node:
            world, shown = climb(index)
            for instance in _instances(document, node):
                yield node, world @ _matrix(instance), shown


def make_nodes(document: Document) -> list[Any]:
    return [{"mesh": index} for index in range(len(document.json.get("meshes", ())))]


def _instances(document: Document, node: Any) -> list[Any]:
    many = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
    columns = {name.lower(): document.floats(index) for name, index in many.items()}
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows] or [{}]


def _matrix(node: Any) -> Floats:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    matrix = np.eye(4)
    turn = Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))).as_matrix()
    matrix[:3] = np.c_[turn * node.get("scale", 1), node.get("translation", (0, 0, 0))]
    return matrix
