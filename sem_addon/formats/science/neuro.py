"""FreeSurfer's surfaces and GIFTI, through nibabel."""

from __future__ import annotations

import gzip
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import MeshError
from ...core.mesh.input import check_size
from ..errors import CUT_OFF, FileError
from ..polygons import Polygons
from . import columns

STAMP = "created by SEM Sphere"  # nibabel's own would name the user
GEOMETRY = "NIFTI_INTENT_POINTSET", "NIFTI_INTENT_TRIANGLE"


def read_freesurfer(data: bytes, path: Path, notes: list[str]) -> Polygons:
    reader = _nibabel().freesurfer.read_geometry
    if data.startswith(b"\xff\xff\xff"):
        raise FileError(
            "This FreeSurfer file holds values, and no surface. Take lh.white or its like."
        )
    with _explain("a FreeSurfer surface"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the volume's geometry, which is optional
        check_size(*np.frombuffer(data.split(b"\n", 2)[2], ">i4", 2).tolist())
        vertices, triangles, volume, stamp = reader(path, read_metadata=True, read_stamp=True)
    mesh = Polygons.of(vertices, triangles.astype(np.int64))
    return replace(mesh, metadata={"freesurfer": (volume, stamp)})


def write_freesurfer(mesh: Polygons, path: Path, home: Path) -> None:
    volume, stamp = mesh.metadata.get("freesurfer", (None, STAMP))
    _nibabel().freesurfer.write_geometry(
        path, mesh.vertices, mesh.corners[mesh.loops], stamp, volume
    )


def read_gifti(data: bytes, path: Path, notes: list[str]) -> Polygons:
    nibabel = _nibabel()
    with _explain("GIFTI"):
        unpacked = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        image = nibabel.GiftiImage.from_bytes(unpacked)
    if not all(geometry := [image.get_arrays_from_intent(intent) for intent in GEOMETRY]):
        raise FileError("This GIFTI file holds values, and no surface. Take the .surf.gii file.")
    points, faces = (arrays[0] for arrays in geometry)
    if points.data.shape[1:] != (3,) or faces.data.shape[1:] != (3,):
        raise FileError("The file's points or triangles are no triples. Export it again.")
    properties: dict[str, Any] = {}
    arrays: dict[str, Any] = {}
    for number, array in enumerate(each for each in image.darrays if each not in (points, faces)):
        name = array.meta.get("Name") or f"array_{number}"
        name = f"{name}_{number}" if name in arrays else name
        if len(array.data) == len(points.data):
            properties |= columns.split(name, array.data)
            arrays[name] = _describe(array)
        else:
            notes.append(f'Left out the array "{name}", which is not one of the vertices.')
    kept = dict(image.meta), image.labeltable, _describe(points), _describe(faces), arrays
    mesh = Polygons.of(points.data.astype(float), faces.data.astype(np.int64))
    return replace(mesh, properties=properties, metadata={"gifti": kept})


def write_gifti(mesh: Polygons, path: Path, home: Path) -> None:
    gifti = _nibabel().gifti
    meta, labels, points, faces, arrays = mesh.metadata.get("gifti", ({}, None, {}, {}, {}))
    if mesh.metadata.get("is_sphere"):
        points = points | {"meta": points.get("meta", {}) | {"GeometricType": "Spherical"}}
    contents = [
        (mesh.vertices, points | {"intent": GEOMETRY[0]}),
        (mesh.corners[mesh.loops], faces | {"intent": GEOMETRY[1]}),
    ]
    for name, values in columns.join(mesh.properties).items():
        values = values[:, 0] if values.shape[1] == 1 else values
        contents.append((values, arrays.get(name, {"meta": {"Name": name}})))
    darrays = [
        gifti.GiftiDataArray(values.astype("f4" if values.dtype.kind == "f" else "i4"), **fields)
        for values, fields in contents
    ]
    data = gifti.GiftiImage(
        meta=gifti.GiftiMetaData(meta), labeltable=labels, darrays=darrays
    ).to_bytes()
    path.write_bytes(gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data)


def _describe(array: Any) -> dict[str, Any]:
    return {"intent": array.intent, "meta": dict(array.meta), "coordsys": array.coordsys}


def _nibabel() -> Any:
    try:
        return import_module("nibabel")
    except ImportError as error:
        raise FileError(
            "FreeSurfer's and GIFTI files need nibabel. Run: pip install nibabel"
        ) from error


@contextmanager
def _explain(kind: str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, MeshError):
        raise
    except Exception as error:  # nibabel, expat, zlib and NumPy each have their own
        raise FileError(
            f"The file cannot be read as {kind} ({str(error)[:100]}). {CUT_OFF}"
        ) from error
