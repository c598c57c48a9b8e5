"""Pelt UVs alone, for one object or for several in one square."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import bpy
import numpy as np

from ...core import summaries
from ...core.settings import DensitySettings, TextureSettings, UnwrapSettings
from ..scene import read, status
from ..scene.objects import mesh_of, require_editable
from ..storage import bulk, names, record
from ..writing import layouts
from ..writing.edit import editing, require_room
from . import texturing
from .task import Outcome, Task

if TYPE_CHECKING:
    from ...core.jobs.unwrapping import Unwrapped

PARTIAL = "Only the selected faces were unwrapped, and the figures are theirs."


def plan(
    objects: Sequence[bpy.types.Object],
    settings: UnwrapSettings,
    density: DensitySettings = DensitySettings(),
    texture: TextureSettings = TextureSettings(),
    selected: bool = False,
) -> Task:
    """The objects share one square. With `selected`, only their selected faces are unwrapped."""
    from ...core import jobs

    # In a shared square, one object's painted face is denser than the others too.
    painted = [obj for obj in objects if density.density in obj.vertex_groups] or objects
    protected = [obj for obj in objects if settings.protect in obj.vertex_groups] or objects
    snapshots, surveys, parts = [], [], []
    for obj in objects:
        require_editable(obj)
        require_room(obj, names.UV_MAP, "FLOAT2", "CORNER")
        whole = read.take(
            obj,
            density=density if obj in painted else DensitySettings(),
            halves=True,
            protect=settings.protect * (obj in protected),
        )
        snapshots.append(_selected_part(obj, whole) if selected else whole)
        parts.append(len(snapshots[-1].loops) < len(whole.loops))
        surveys.append(texturing.survey(obj, snapshots[-1], texture))

    def apply(results: list[Unwrapped]) -> Outcome:
        targets = [snapshot.find() for snapshot in snapshots]
        notes: list[str] = []
        lines: list[str] = []
        for obj, snapshot, found, partial, result in zip(
            targets, snapshots, surveys, parts, results, strict=True
        ):
            report = replace(result.report, notes=(*result.report.notes, *[PARTIAL] * partial))
            with editing(obj) as edit:
                layouts.write(edit, snapshot.loops, result.uvs, settings.mark_seams)
                entry = layouts.entry(obj, report, snapshot.origin)
                record.update(edit.mesh, entry)
            status.forget(edit.mesh)
            faces = snapshot.subject.mesh.polygons if partial else None
            notes += [
                *record.unpack(entry["uv"])["notes"],
                *texturing.follow(obj, found, result.images, texture, faces),
            ]
            if (active := edit.mesh.uv_layers.active) and active.name != names.UV_MAP:
                notes.append(f'The UVs are in "{names.UV_MAP}". "{active.name}" stays active.')
            lines.append(f"{obj.name}: " * bool(lines) + summaries.of_uvs(report.as_dict()))
        products = list(zip(targets, snapshots, results, strict=True))
        return Outcome("; ".join(lines), list(dict.fromkeys(notes)), products)

    subjects = [
        each.subject._replace(textured=found.textured)
        for each, found in zip(snapshots, surveys, strict=True)
    ]
    untextured = not any(found.textured or found.before for found in surveys)
    return Task(
        snapshots[0], jobs.unwrap, (subjects, settings), apply, tuple(snapshots[1:]), untextured
    )


def has_selected_faces(obj: bpy.types.Object) -> bool:
    return bool(bulk.get(mesh_of(obj).polygons, "select", 1, bool).any())


def _selected_part(obj: bpy.types.Object, snapshot: read.Snapshot) -> read.Snapshot:
    mesh, arrays = mesh_of(obj), snapshot.subject.mesh
    chosen = bulk.get(mesh.polygons, "select", 1, bool)[arrays.polygons]
    loops, used = snapshot.loops[chosen], np.zeros(len(mesh.edges), bool)
    used[bulk.get_attribute(mesh, ".corner_edge")[loops]] = True
    part = arrays._replace(triangles=arrays.triangles[chosen], polygons=arrays.polygons[chosen])
    seams = read.edges(mesh, read.their_seams(mesh) & used)
    return snapshot.having(mesh=part, seams=seams, stored=None)._replace(loops=loops)
