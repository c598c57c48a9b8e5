"""The record: what was computed for a mesh, with which settings, from which geometry."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np

from ...core.arrays import Floats
from . import names

if TYPE_CHECKING:
    from ...core.jobs import Mapping

VERSION = 1


def read(mesh: bpy.types.Mesh) -> Any:
    """The mesh's record, or None if it has none that this release understands."""
    record = mesh.get(names.RECORD)
    return record if hasattr(record, "to_dict") and record.get("version") == VERSION else None


def build(
    result: Mapping, layout: dict[str, Any], fingerprint: str, scale: Floats
) -> dict[str, Any]:
    report = result.stored.report
    # Custom properties cannot hold every nesting of lists, so the report's lists are JSON text.
    lists = {name: json.dumps(value) for name, value in report.items() if isinstance(value, list)}
    return {
        "version": VERSION,
        "settings": result.stored.settings,
        "layout": layout,
        "report": report | lists,
        "histogram": result.histogram,
        "fingerprint": fingerprint,
        "scale": scale.ravel().tolist(),
        "extra": result.stored.extra.ravel().tolist(),
    }


def report_of(record: Any) -> dict[str, Any]:
    report = record["report"].to_dict()
    return report | {name: json.loads(report[name]) for name in ("repairs", "notes", "history")}


def same_proportions(a: Any, b: Any) -> bool:
    """Whether two scale matrices differ by no more than a uniform factor."""
    first, second = (np.ravel(scale) / (np.linalg.norm(scale) or 1) for scale in (a, b))
    return bool(abs(first - second).max() < 1e-5)
