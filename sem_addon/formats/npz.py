"""NumPy's archives."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import MeshError
from ..core.jobs.harmonics import Expanded
from ..core.jobs.mapping import Mapping
from ..core.mesh.input import Mesh, check_size, validate_mesh
from ..core.support.arrays import Floats
from . import kinds
from .errors import FileError
from .polygons import Polygons
from .support.axes import stretch_of, transform_points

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
    "sphere_uvs",
    "spectrum",
}


def read(data: bytes, path: Path, notes: list[str]) -> Polygons:
    try:
        with np.load(io.BytesIO(data)) as arrays:
            own = ["vertices"] if "triangles" not in arrays else ["vertices", "triangles"]
            shapes = [_read_shape(arrays.zip, name) for name in own]
            check_size(*(shape[0] if shape else 0 for shape in [*shapes, ()][:2]))
            vertices, triangles = arrays["vertices"], arrays.get("triangles", np.zeros((0, 3), int))
            further = {}
            for name in arrays.keys() - RESULTS:
                with suppress(ValueError, KeyError):  # pickles and other files are not loaded
                    if _read_shape(arrays.zip, name) == vertices.shape[:1]:
                        further[name] = arrays[name]
    except (MemoryError, MeshError, FileError):
        raise
    except Exception as error:  # zipfile, zlib and NumPy each have several of their own
        raise FileError(
            f'This is no .npz file with the arrays "vertices" and "triangles". {kinds.advice(data)}'
        ) from error
    numbers = triangles.dtype.kind in "iu" and vertices.dtype.kind in "fiu"
    if numbers and vertices.size and vertices.shape[1:] == triangles.shape[1:] == (3,):
        Polygons.of(vertices, triangles.astype(np.int64)).validate()  # it explains more
    if vertices.size and not triangles.size:  # a point cloud
        mesh = Polygons.of(validate_mesh(vertices, [[0, 0, 0]]).vertices, np.zeros((0, 3), int))
    else:
        mesh = Polygons.of(*validate_mesh(vertices, triangles)[:2])
    properties = {
        name: values
        for name, values in sorted(further.items())
        if values.shape == (len(vertices),) and values.dtype.kind in "fiub"
    }
    return replace(mesh, properties=properties)


def _read_shape(archive: Any, name: str) -> tuple[int, ...]:
    """An array's shape by its header, for which NumPy would set memory aside unchecked."""
    headers: Any = np.lib.format
    with archive.open(f"{name}.npy") as stream:
        first = headers.read_magic(stream) == (1, 0)
        shape, _, kind = getattr(headers, f"read_array_header_{1 if first else 2}_0")(stream)
    held = archive.getinfo(f"{name}.npy").file_size
    if not kind.hasobject and not 0 <= math.prod(shape) * max(kind.itemsize, 1) <= held:
        raise FileError(
            f'The header of the array "{name}" gives it the shape {shape}, but it holds only '
            f"{held:,} bytes. Save the file again."
        )
    return tuple(shape)


def of_mesh(mesh: Mesh, uvs: Floats | None = None) -> Arrays:
    arrays = {"vertices": mesh.vertices, "triangles": mesh.triangles, "polygons": mesh.polygons}
    return arrays | ({} if uvs is None else {"uvs": uvs.astype(np.float32)})


def of_map(mesh: Mesh, result: Mapping, axes: Floats) -> Arrays:
    """What `map` adds. `axes` lead back to the file's."""
    world = {} if result.sphere_uvs is None else {"sphere_uvs": result.sphere_uvs.astype("f4")}
    return world | {
        "positions": result.stored.directions.astype(float) @ axes,
        "corner_positions": result.corner_positions(mesh.triangles) @ axes,
        "stretch": result.stretch[mesh.polygons],
        "reports": np.array([json.dumps(result.stored.report)]),
    }


def of_harmonics(result: Expanded) -> Arrays:
    """Return what `harmonics` adds, besides the rebuilt `positions`."""
    series = result.series
    return {
        "coefficients": series.coefficients,
        "spectrum": series.spectrum,
        "directions": result.directions,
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
            "vertices": transform_points(piece["vertices"], place),
            "objects": np.full(len(piece["vertices"]), number),
            "triangles": piece["triangles"].astype(np.int64) + vertices,
            "polygons": piece["polygons"].astype(np.int64) + polygons,
        }
        if "corner_positions" in piece:  # directions
            turn = np.linalg.pinv(stretch) @ place[:3, :3]
            own |= {name: piece[name] @ turn for name in ("positions", "corner_positions")}
        elif "positions" in piece:
            own["positions"] = transform_points(piece["positions"], place)
        moved.append(piece | own)
        vertices, polygons = vertices + len(piece["vertices"]), own["polygons"].max() + 1
    shared = [name for name in moved[0] if all(name in piece for piece in moved)]
    arrays: Any = {name: np.concatenate([piece[name] for piece in moved]) for name in shared}
    with path.open("wb") as stream:
        np.savez_compressed(stream, **arrays)
