"""What a mesh keeps of its last fitted morph: the figures, and where the fit is poor."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core.errors import MeshError
from ..storage import bulk, names
from . import selection
from .edit import Edit, remove_attribute

if TYPE_CHECKING:
    from ...core.registration.register import Morph


def write(edit: Edit, key: str, result: Morph) -> None:
    """For the shape key just written. A morph without a fit outdates that key's figures."""
    mesh = edit.mesh
    if result.report is not None:
        edit.attribute(names.POOR, "BOOLEAN", "POINT", result.poor)
        mesh[names.FIT] = result.report.as_dict() | {"key": key, "poor": int(result.poor.sum())}
    elif figures(mesh, key):
        del mesh[names.FIT]
        if names.POOR in mesh.attributes:
            remove_attribute(mesh, names.POOR)


def figures(mesh: bpy.types.Mesh, key: str) -> Any:
    """Those of this shape key, or None."""
    kept: Any = mesh.get(names.FIT)
    return kept.to_dict() if hasattr(kept, "to_dict") and kept.get("key") == key else None


def select_poor(mesh: bpy.types.Mesh) -> None:
    if names.POOR not in mesh.attributes:
        raise MeshError("This mesh has no fitted morph. Turn on Fit, and morph it first.")
    selection.select(mesh, np.flatnonzero(bulk.get_attribute(mesh, names.POOR)))
