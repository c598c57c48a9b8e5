"""The record: what was computed for a mesh, with which settings, from which geometry.

The sphere's entries lie at its top, and the UVs' under "uv". Either may be missing.
"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core.support.arrays import Ints
from . import migrations, names

if TYPE_CHECKING:
    from ...core.jobs.mapping import Mapping

VERSION = 3
LISTS = "repairs", "notes", "history"  # custom properties cannot nest them, so they are JSON text
# The origin of a result that depends on no weights or modifiers.
PLAIN = {"density": "", "density_factor": 1.0, "weights": "", "mirror": -1, "cage": 0}


def read(mesh: bpy.types.Mesh) -> Any:
    """Return the mesh's record in today's format, or None if it has none that we know."""
    stored: Any = mesh.get(names.RECORD)
    if not hasattr(stored, "to_dict") or stored.get("version") not in (1, 2, VERSION):
        return None
    return migrations.upgrade_record(stored.to_dict())


def update(mesh: bpy.types.Mesh, entries: dict[str, Any]) -> None:
    mesh[names.RECORD] = (read(mesh) or {}) | entries | {"version": VERSION}


def of_sphere(
    result: Mapping, layout: dict[str, Any], origin: dict[str, Any], loops: Ints
) -> dict[str, Any]:
    """`loops` are the polygon corners behind the triangles' corners."""
    corners, first = np.unique(loops.ravel()[result.cuts.corners], return_index=True)
    return origin | {
        "settings": result.stored.settings,
        "layout": layout,
        "report": _pack(result.stored.report),
        "histogram": result.histogram,
        "extra": result.stored.extra.ravel().tolist(),
        "cuts": {
            "corners": corners.tolist(),
            "directions": result.cuts.directions[first].ravel().tolist(),
            "shape": result.cuts.shape[first].ravel().tolist(),
        },
    }


def of_uvs(figures: dict[str, Any], origin: dict[str, Any]) -> dict[str, Any]:
    return {"uv": origin | _pack(figures)}


def unpack(figures: Any) -> Any:
    """Stored figures with their lists as lists. None stays None."""
    return figures and figures | {
        name: json.loads(figures[name]) for name in LISTS if name in figures
    }


def report_of(record: Any) -> Any:
    return unpack(record.get("report"))


def is_same_origin(a: Any, b: Any) -> bool:
    """Whether two results come from the same geometry, proportions, weights and modifiers."""
    keys = "fingerprint", "density_factor", "weights", "mirror", "cage"
    return all(a.get(key) == b[key] for key in keys) and same_proportions(a["scale"], b["scale"])


def same_proportions(a: Any, b: Any) -> bool:
    """Whether two scale matrices differ by no more than a uniform factor."""
    first, second = (np.ravel(scale) / (np.linalg.norm(scale) or 1) for scale in (a, b))
    return bool(abs(first - second).max() < 1e-5)


def _pack(figures: dict[str, Any]) -> dict[str, Any]:
    return figures | {name: json.dumps(figures[name]) for name in LISTS if name in figures}
