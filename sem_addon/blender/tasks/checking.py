"""Listing a mesh's problems, and selecting the elements of one."""

from __future__ import annotations

import bpy
import numpy as np

from ...core.errors import MeshError, Problem, counted
from ..data import bulk, read, status
from ..data.scene import mesh_of
from .task import Outcome, Task


def plan(obj: bpy.types.Object, evaluated: bool = False) -> Task:
    from ...core import jobs

    snapshot = read.take(obj, evaluated)

    def apply(problems: list[Problem]) -> Outcome:
        status.remember(mesh_of(snapshot.find()), snapshot, problems)
        fatal = [each for each in problems if not each.repair]
        if fatal:
            summary = "cannot be a sphere as it is"
        elif problems:
            summary = f"can be mapped, after {counted(len(problems), 'repair')} to a working copy"
        else:
            summary = "closed, in one piece, and without handles"
        return Outcome(
            summary, [each.message if each.repair else str(each) for each in problems], problems
        )

    return Task(snapshot, jobs.check, (snapshot.subject,), apply)


def select(obj: bpy.types.Object, index: int) -> str:
    """Select and unhide one problem's elements, in Object Mode. Return the kind that they are."""
    from ...core.topology import edge_keys

    mesh = mesh_of(obj)
    found = status.findings(mesh)
    if not found or index >= len(found.problems) or found.fingerprint != read.fingerprint(mesh):
        raise MeshError("The mesh has changed since it was checked. Check it again.")
    problem, size = found.problems[index], len(mesh.vertices)
    ends = bulk.get(mesh.edges, "vertices", 2, np.int32)
    owners = np.repeat(
        np.arange(len(mesh.polygons)), bulk.get(mesh.polygons, "loop_total", 1, np.int32)
    )
    faces = np.isin(np.arange(len(mesh.polygons)), found.polygons[problem.triangles])
    every, wanted = (edge_keys(each[:, 0], each[:, 1], size) for each in (ends, problem.edges))
    edges = np.isin(every, wanted)
    # Across a welded seam, a problem's edge may join vertices that no single edge of the mesh does.
    whole = edges.sum() >= len(problem.edges)
    edges[bulk.get(mesh.loops, "edge_index", 1, np.int32)[faces[owners]]] = True
    vertices = np.isin(
        np.arange(size), np.r_[problem.vertices, problem.edges.ravel(), ends[edges].ravel()]
    )
    for items, chosen in (mesh.vertices, vertices), (mesh.edges, edges), (mesh.polygons, faces):
        bulk.put(items, "hide", bulk.get(items, "hide", 1, bool) & ~chosen, bool)
        bulk.put(items, "select", chosen, bool)
    return "FACE" if faces.any() else "EDGE" if edges.any() and whole else "VERT"
