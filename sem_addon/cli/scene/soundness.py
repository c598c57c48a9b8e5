"""Broken numbers in FBX and USD files, which the importers would mend in silence, or crash on."""

from __future__ import annotations

import importlib
from typing import Any

import bpy
import numpy as np

from ...formats.errors import FileError
from ...formats.polygons import Polygons


def check_fbx(filepath: str) -> None:
    """For the binary form."""
    try:
        root, _ = importlib.import_module("io_scene_fbx.parse_fbx").parse(filepath)
    except Exception:  # the importer says what is wrong
        return
    for thing in (thing for each in root.elems if each.id == b"Objects" for thing in each.elems):
        fields = {field.id: field.props for field in thing.elems}
        if fields.get(b"Vertices") and fields.get(b"PolygonVertexIndex"):
            # A face's last index is negated.
            marked = np.array(fields[b"PolygonVertexIndex"][0], np.int64)
            sizes = np.diff(np.flatnonzero(marked < 0), prepend=-1)
            _check(fields[b"Vertices"][0], np.where(marked < 0, ~marked, marked), sizes)


def check_usd(filepath: str) -> None:
    utilities: Any = bpy.utils
    utilities.expose_bundled_modules()
    try:
        usd = importlib.import_module("pxr.Usd")
        stage = usd.Stage.Open(filepath)
    except Exception:  # the importer says what is wrong
        return
    for thing in stage.Traverse(usd.TraverseInstanceProxies()):
        if thing.GetTypeName() == "Mesh":
            names = "points", "faceVertexIndices", "faceVertexCounts"
            _check(*(thing.GetAttribute(name).Get(usd.TimeCode.EarliestTime()) for name in names))


def _check(points: Any, corners: Any, sizes: Any) -> None:
    if all(each is not None and len(each) for each in (points, corners, sizes)):
        if np.sum(sizes) != len(corners) or np.min(sizes) < 0 or np.size(points) % 3:
            raise FileError("A mesh's counts do not match its data. Export the file again.")
        Polygons(np.reshape(points, (-1, 3)), np.array(corners), np.array(sizes)).validate()
