"""Adding UVs, colours and a morph target to a glTF mesh, and changing nothing else.

A vertex has one UV there, so those on our seams get copies, after all the vertices that were.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.mesh.geometry import area_vectors, sum_rows
from ...core.support.arrays import Floats, Ints
from ...core.support.rows import rank_rows
from ...core.support.srgb import to_linear
from ..polygons import Additions, split_vertices
from .document import INDICES, Document, values_of
from .meshes import TRIANGLES, VertexPool, polygons, vertex_pools


def graft(document: Document, index: int, new: Additions, weight: float, notes: list[str]) -> None:
    """`weight` is how far the new shape is shown."""
    mesh = document.json["meshes"][index]
    whole, every = polygons(document, mesh), vertex_pools(document, mesh)
    assert whole is not None
    names = {name for each in mesh["primitives"] for name in each["attributes"]}
    bare = "COLOR_0" not in names and not any(
        True
        for _ in values_of(mesh["primitives"], "material")  # also those of variants
    )
    if new.colors is not None and not bare:
        notes.append(f"{new.colors_are} were left out, as they would change how it looks.")
    uv_set = sum(name.startswith("TEXCOORD_") for name in names)
    if new.uvs is not None and uv_set:
        notes.append(f"Our UVs are TEXCOORD_{uv_set}.")
    if new.sphere_uvs is not None:
        notes.append(f"The sphere's world map is TEXCOORD_{uv_set + 1}.")
    layouts = [each * [1, -1] + [0, 1] for each in (new.uvs, new.sphere_uvs) if each is not None]
    if new.shape is not None:
        slot = _name_target(document, index, new.key, weight)
        normals = _normals(whole.vertices, new.shape, whole.corners.reshape(-1, 3))

    first = corner = 0
    for pool in every:
        corners = np.vstack(pool.triangles).ravel()
        rows, attributes = np.arange(pool.count), pool.primitives[0]["attributes"]
        added, target = {}, {}
        if layouts:
            ours = [each[corner : corner + len(corners)].astype(np.float32) for each in layouts]
            rows, split = split_vertices(pool.count, corners, np.hstack(ours))
            _renumber(document, pool, rows, split)
            for number in range(uv_set + len(ours)):  # sets may leave no gaps
                if f"TEXCOORD_{number}" not in attributes:
                    values = np.zeros((len(rows), 2))
                    values[split] = ours[number - uv_set] if number >= uv_set else 0
                    added[f"TEXCOORD_{number}"] = document.add(values)
        if new.colors is not None and bare:
            added["COLOR_0"] = document.add(to_linear(new.colors[first + rows]))
        if new.shape is not None:
            target["POSITION"] = document.add((new.shape - whole.vertices)[first + rows])
            if "NORMAL" in attributes:
                before = document.floats(attributes["NORMAL"])
                target["NORMAL"] = document.add(normals[first + rows] - before)
        for primitive in pool.primitives:
            primitive["attributes"] |= added
            if target:
                primitive.setdefault("targets", [])[slot : slot + 1] = [target]
        first, corner = first + pool.count, corner + len(corners)


def _normals(rest: Floats, shape: Floats, triangles: Ints) -> Floats:
    """The shape's, smooth across the seams at which vertices are doubled."""
    places = rank_rows(rest)[1]
    faces = area_vectors(shape, triangles).repeat(3, axis=0)
    sums = sum_rows(places[triangles].ravel(), faces, len(rest))[places]
    return sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-300)


def _tables(primitive: Any) -> list[dict[str, int]]:
    return [primitive["attributes"], *primitive.get("targets", ())]


def _uses(primitives: list[Any]) -> Iterator[int]:
    yield from (at for each in primitives for table in _tables(each) for at in table.values())
    yield from (each["indices"] for each in primitives if "indices" in each)


def _renumber(document: Document, pool: VertexPool, rows: Ints, corners: Ints) -> None:
    """Give every attribute the rows `rows`, and the triangles the corners `corners`."""
    if len(rows) == pool.count:
        return
    old = {
        index: (document.raw(index), document.describe(index))
        for table in _tables(pool.primitives[0])
        for index in table.values()
    }
    pairs = zip(pool.primitives, pool.triangles, strict=True)
    drawn = [(primitive, faces.size) for primitive, faces in pairs if len(faces)]
    uses = Counter(_uses([each for mesh in document.json["meshes"] for each in mesh["primitives"]]))
    uses.update(values_of(document.json.get("animations", []), "output"))
    uses.subtract(_uses(pool.primitives))
    replaced = {*old, *(each["indices"] for each, _ in drawn if "indices" in each)}
    document.release(sorted(index for index in replaced if not uses[index]))

    new = {index: document.add(values[rows], **more) for index, (values, more) in old.items()}
    for table in (table for primitive in pool.primitives for table in _tables(primitive)):
        table.update({name: new[index] for name, index in table.items()})
    corners = corners.astype("<u2" if len(rows) < 65535 else "<u4")
    for primitive, size in drawn:
        primitive["indices"], corners = document.add(corners[:size, None], INDICES), corners[size:]
        if "mode" in primitive:
            primitive["mode"] = TRIANGLES


def _name_target(document: Document, index: int, name: str, weight: float) -> int:
    """The place of the morph target of this name. Lists of weights grow with a new one."""
    mesh = document.json["meshes"][index]
    count = len(mesh["primitives"][0].get("targets", ()))
    extras = mesh.setdefault("extras", {})
    names = extras.setdefault("targetNames", []) if isinstance(extras, dict) else []
    names[:] = [*names[:count], *(f"target_{number}" for number in range(len(names), count))]
    slot = names.index(name) if name in names else count
    names[slot : slot + 1] = [name]
    mesh.setdefault("weights", [0.0] * count)
    users = {
        at: node
        for at, node in enumerate(document.json.get("nodes", ()))
        if node.get("mesh") == index
    }
    for owner in mesh, *users.values():
        if "weights" in owner:
            owner["weights"][slot : slot + 1] = [weight]
    pointers = {f"/meshes/{index}/weights", *(f"/nodes/{at}/weights" for at in users)}
    for animation in document.json.get("animations", ()) if 0 < count == slot else ():
        for channel in animation["channels"]:
            if _pointer_of(channel["target"]) in pointers:
                sampler = animation["samplers"][channel["sampler"]]
                weights = document.floats(sampler["output"]).reshape(-1, count)
                steps = (
                    [0, weight, 0] if sampler.get("interpolation") == "CUBICSPLINE" else [weight]
                )
                weights = np.c_[weights, np.resize(steps, len(weights))].reshape(-1, 1)
                longer = sampler | {"output": document.add(weights, None)}
                if sum(each["sampler"] == channel["sampler"] for each in animation["channels"]) > 1:
                    channel["sampler"] = len(animation["samplers"])
                animation["samplers"][channel["sampler"] : channel["sampler"] + 1] = [longer]
    return slot


def _pointer_of(target: Any) -> str:
    """What an animation's channel moves, as a JSON pointer."""
    extension = target.get("extensions", {}).get("KHR_animation_pointer", {})
    return str(extension.get("pointer", f"/nodes/{target.get('node')}/{target['path']}"))
