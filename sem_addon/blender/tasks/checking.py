"""Listing a mesh's problems, and selecting the elements of one."""

from __future__ import annotations

import bpy
import numpy as np

from ...core import summaries
from ...core.errors import MeshError, Problem
from ...core.settings import CheckSettings
from ..scene import read, status
from ..scene.objects import mesh_of
from ..storage import bulk, record
from ..writing import selection
from .task import Outcome, Task


def plan(
    obj: bpy.types.Object, evaluated: bool = False, settings: CheckSettings = CheckSettings()
) -> Task:
    from ...core import jobs

    snapshot = read.take(obj, evaluated)

    def apply(problems: list[Problem]) -> Outcome:
        status.remember(mesh_of(snapshot.find()), snapshot, problems)
        return Outcome(*summaries.of_check(problems), problems)

    return Task(snapshot, jobs.check, (snapshot.subject, settings.handles), apply)


def select(obj: bpy.types.Object, index: int) -> str:
    """Select and unhide one problem's elements, in Object Mode. Return the kind that they are."""
    from ...core.mesh.topology import edge_keys

    mesh = mesh_of(obj)
    found = status.findings(mesh)
    if not found or index >= len(found.problems) or found.fingerprint != read.fingerprint(mesh):
        raise MeshError("The mesh has changed since it was checked. Check it again.")
    problem, size = found.problems[index], len(mesh.vertices)
    ends = bulk.get(mesh.edges, "vertices", 2, np.int32)
    # Past the mesh's own elements come those of a Mirror modifier's half.
    pairs = problem.edges[(problem.edges < size).all(axis=1)]
    faces = found.polygons[problem.triangles[problem.triangles < len(found.polygons)]]
    every, wanted = (edge_keys(each[:, 0], each[:, 1], size) for each in (ends, pairs))
    edges = np.flatnonzero(np.isin(every, wanted))
    selection.select(mesh, np.r_[problem.vertices, problem.edges.ravel()], edges, faces)
    # Across a welded seam, a problem's edge may join vertices that no single edge of the mesh does.
    return "FACE" if len(faces) else "EDGE" if len(edges) >= len(pairs) > 0 else "VERT"


def select_spanning(obj: bpy.types.Object) -> None:
    """Select the faces that span the handles' cuts in the sphere's shape key."""
    mesh = mesh_of(obj)
    kept = record.read(mesh)
    if not (kept and kept.get("cuts", {}).get("corners")):
        raise MeshError("No handle of this mesh is cut. Map it with Handles set to Cut.")
    if kept["fingerprint"] != read.fingerprint(mesh):
        raise MeshError("The mesh has changed since it was mapped. Map it again.")
    starts = bulk.get(mesh.polygons, "loop_start", 1, np.int32)
    selection.select(mesh, faces=np.searchsorted(starts, kept["cuts"]["corners"], "right") - 1)
