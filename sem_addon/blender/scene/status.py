"""What the panel knows about meshes without looking at them: problems, and whether they changed.

Nothing here is saved. It is keyed by session id, and dropped when a file is loaded.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import bpy
from bpy.app.handlers import persistent

from ...core.errors import Problem
from ..storage import record, weights
from . import read
from .objects import mesh_of

QUIET = 0.3  # seconds without an update before a mesh is looked at again


class Findings(NamedTuple):
    problems: Sequence[Problem]
    fingerprint: str
    polygons: Any  # the polygon of each triangle that a problem may name


class Said(NamedTuple):
    """What a job's last run reported."""

    warnings: Sequence[str] = ()  # on what it left out, or failed to do
    summaries: Sequence[str] = ()
    notes: Sequence[str] = ()


said: dict[str, Said] = {}  # by the operator
_findings: dict[int, Findings] = {}
_fingerprints: dict[int, str] = {}
_weights: dict[int, dict[str, str]] = {}  # digests of the vertex groups that a record names
_suspects: set[int] = set()


def remember(mesh: bpy.types.Mesh, snapshot: read.Snapshot, problems: Sequence[Problem]) -> None:
    polygons = snapshot.subject.mesh.polygons
    _findings[mesh.session_uid] = Findings(problems, snapshot.fingerprint, polygons)
    _fingerprints[mesh.session_uid] = snapshot.fingerprint


def forget(mesh: bpy.types.Mesh) -> None:
    _findings.pop(mesh.session_uid, None)
    _fingerprints.pop(mesh.session_uid, None)
    _weights.pop(mesh.session_uid, None)


def findings(mesh: bpy.types.Mesh) -> Findings | None:
    found = _findings.get(mesh.session_uid)
    return found if found and not _differs(mesh, found.fingerprint) else None


def is_stale(obj: bpy.types.Object, kept: Any) -> bool:
    """Whether the mesh, its proportions or its density have changed since this result."""
    changed = _differs(mesh_of(obj), kept["fingerprint"])
    if group := kept.get("density"):
        digest = _weights.get(mesh_of(obj).session_uid, {}).get(group, kept["weights"])
        changed |= group not in obj.vertex_groups or digest != kept["weights"]
    return changed or not record.same_proportions(kept["scale"], read.scale_of(obj))


def _differs(mesh: bpy.types.Mesh, fingerprint: str) -> bool:
    if mesh.session_uid not in _fingerprints and mesh.session_uid not in _suspects:
        _suspect(mesh.session_uid)
    return _fingerprints.get(mesh.session_uid, fingerprint) != fingerprint


def _suspect(uid: int) -> None:
    _suspects.add(uid)
    if bpy.app.timers.is_registered(refresh):
        bpy.app.timers.unregister(refresh)
    bpy.app.timers.register(refresh, first_interval=QUIET)


def refresh() -> None:
    """Take the fingerprints of the meshes that may have changed. Edit Mode's wait until it ends."""
    for mesh in bpy.data.meshes:
        if mesh.session_uid in _suspects and not mesh.is_editmode:
            _suspects.remove(mesh.session_uid)
            _fingerprints[mesh.session_uid] = read.fingerprint(mesh)
            _weights[mesh.session_uid] = _density_digests(mesh)
    redraw()


def _density_digests(mesh: bpy.types.Mesh) -> dict[str, str]:
    kept = record.read(mesh) or {}
    groups = {each.get("density") for each in (kept, kept.get("uv", {}))} - {None, ""}
    obj = next((each for each in bpy.data.objects if each.data == mesh), None) if groups else None
    found = weights.every(obj, mesh) if obj else ()
    return {name: weights.digest(values) for name, values in found if name in groups}


def redraw(viewport: bool = False) -> None:
    """The sidebars, and with `viewport` the scene as well."""
    for manager in bpy.data.window_managers:
        for area in (area for window in manager.windows for area in window.screen.areas):
            for region in area.regions if area.type == "VIEW_3D" else ():
                if region.type == "UI" or viewport:
                    region.tag_redraw()


@persistent
def on_update(_scene: Any, graph: bpy.types.Depsgraph) -> None:
    for update in graph.updates if _fingerprints or _suspects else ():
        data = getattr(update.id and update.id.original, "data", None)
        uid = data.session_uid if isinstance(data, bpy.types.Mesh) else 0
        if update.is_updated_geometry and (uid in _fingerprints or uid in _suspects):
            _suspect(uid)


@persistent
def doubt_all(*_: Any) -> None:
    for uid in _fingerprints:
        _suspect(uid)


@persistent
def reset(*_: Any) -> None:
    for known in said, _findings, _fingerprints, _weights, _suspects:
        known.clear()
    if bpy.app.timers.is_registered(refresh):
        bpy.app.timers.unregister(refresh)
