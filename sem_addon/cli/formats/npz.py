"""NumPy's archives."""

from __future__ import annotations

import io
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.jobs.mapping import Mapping
from ...core.support.arrays import Floats
from ...core.surface.mesh import Mesh, validated
from ..errors import FileError
from . import kinds
from .axes import placed, stretch_of
from .polygons import Polygons

Arrays = dict[str, Floats]
RESULTS = {
    "vertices",
    "triangles",
    "polygons",
    "objects",
    "stretch",
    "positions",
    "corner_positions",
    "uvs",
}


def read(data: bytes, path: Path, notes: list[str]) -> Polygons:
    try:
        with np.load(io.BytesIO(data)) as arrays:
            vertices, triangles = arrays["vertices"], arrays["triangles"]
            further = {}
            for name in arrays.keys() - RESULTS:
                with suppress(ValueError):  # pickled objects are not loaded
                    further[name] = np.asarray(arrays[name])
    except MemoryError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy each have several of their own
        raise FileError(
            f'This is no .npz file with the arrays "vertices" and "triangles". {kinds.advice(data)}'
        ) from error
    numbers = triangles.dtype.kind in "iu" and vertices.dtype.kind in "fiu"
    if numbers and vertices.size and vertices.shape[1:] == triangles.shape[1:] == (3,):
        Polygons.of(vertices, triangles.astype(np.int64)).checked()  # it explains more
    mesh = Polygons.of(*validated(vertices, triangles)[:2])
    properties = {
        name: values
        for name, values in sorted(further.items())
        if values.shape == (len(vertices),) and values.dtype.kind in "fiub"
    }
    return replace(mesh, properties=properties)


def of_mesh(mesh: Mesh, uvs: Floats | None = None) -> Arrays:
    arrays = {"vertices": mesh.vertices, "triangles": mesh.triangles, "polygons": mesh.polygons}
    return arrays | ({} if uvs is None else {"uvs": uvs.astype(np.float32)})


def of_map(mesh: Mesh, result: Mapping, axes: Floats) -> Arrays:
    """What `map` adds. `axes` lead back to the file's."""
    return {
        "positions": result.stored.directions.astype(float) @ axes,
        "corner_positions": result.corner_positions(mesh.triangles) @ axes,
        "stretch": result.stretch[mesh.polygons],
        "reports": np.array([json.dumps(result.stored.report)]),
    }


def write(pieces: Sequence[tuple[Arrays, Floats]], path: Path) -> None:
    """Objects' arrays, and their places (4, 4).

    One object is written in its own axes, at its world size. Several are joined in world space.
    """
    vertices = polygons = 0
    moved = []
    for number, (piece, place) in enumerate(pieces):
        stretch = stretch_of(place)
        if len(pieces) == 1:
            place = np.pad(stretch, (0, 1))
        own = {
            "vertices": placed(piece["vertices"], place),
            "objects": np.full(len(piece["vertices"]), number),
            "triangles": piece["triangles"].astype(np.int64) + vertices,
            "polygons": piece["polygons"].astype(np.int64) + polygons,
        }
        if "corner_positions" in piece:  # directions
            turn = np.linalg.pinv(stretch) @ place[:3, :3]
            own |= {name: piece[name] @ turn for name in ("positions", "corner_positions")}
        elif "positions" in piece:
            own["positions"] = placed(piece["positions"], place)
        moved.append(piece | own)
        vertices, polygons = vertices + len(piece["vertices"]), own["polygons"].max() + 1
    shared = [name for name in moved[0] if all(name in piece for piece in moved)]
    arrays: Any = {name: np.concatenate([piece[name] for piece in moved]) for name in shared}
    with path.open("wb") as stream:
        np.savez_compressed(stream, **arrays)
