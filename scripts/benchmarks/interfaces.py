"""Every job through every interface, at its defaults, on a small, a usual and a large mesh.

A peer does the nearest thing to the library's call, and need not reach its quality.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import bpy
import numpy as np
import reference
from reference import print_head, print_row, timed

import sem_addon
from benchmarks.games import decimate_in_blender
from benchmarks.remesh import instant_meshes
from benchmarks.uvs import xatlas
from sem_addon import core
from sem_addon.blender.interface.workers import wait_for_worker
from sem_addon.blender.storage import bulk
from sem_addon.blender.tasks.task import Task
from sem_addon.blender.writing.successors import add_object
from sem_addon.core.pool import get_ready
from sem_addon.core.support.arrays import Floats, Ints
from sem_addon.formats import plain
from sem_addon.formats.polygons import Polygons
from sem_addon.worker import Spare

blender: Any = bpy
Arrays = tuple[Floats, Ints]
MESHES = "screwdriver", "mushroom", "moai"
WARMING = 1.5  # seconds that a user takes to click, in which the spare worker starts


class Job(NamedTuple):
    call: Callable[[Arrays], object]  # the nearest thing in the library
    operator: str
    command: str
    suffix: str = ".obj"
    peer: Callable[[Arrays], object] | None = None


def _map(mesh: Arrays) -> core.SphereMap:
    return core.parameterize(*mesh, handles="cut")


def _map_by_the_paper(mesh: Arrays) -> object:
    return reference.tool("baseline.py", "plain_sem")(*mesh)


def _levels_by_decimate(mesh: Arrays) -> object:
    return [decimate_in_blender(*mesh, len(mesh[1]) // share) for share in (2, 4, 8)]


JOBS = {
    "map": Job(_map, "parameterize", "map", peer=_map_by_the_paper),
    "unwrap": Job(
        lambda mesh: core.pelt(*mesh), "unwrap", "unwrap", peer=lambda mesh: xatlas(*mesh)
    ),
    "round copy": Job(lambda mesh: core.round_copy(*mesh), "round_copy", "round-copy", ".glb"),
    "transition": Job(
        lambda mesh: core.transition(_map(mesh), np.linspace(0, 1, 12)),
        "transition",
        "transition",
        ".glb",
    ),
    "harmonics": Job(lambda mesh: core.harmonics(_map(mesh)), "harmonics", "harmonics"),
    "remesh": Job(
        lambda mesh: core.retopologize(*mesh).faces, "remesh", "remesh", ".glb", instant_meshes
    ),
    "levels": Job(lambda mesh: core.lods(*mesh), "lods", "lods", ".glb", _levels_by_decimate),
    "geometry image": Job(
        lambda mesh: core.geometry_image(_map(mesh)), "geometry_image", "geometry-image", ".exr"
    ),
    "morph": Job(lambda mesh: core.register(mesh, _relative(mesh)), "morph", "morph"),
}


def interfaces(names: list[str]) -> None:
    """Print the seconds. `names` may be those of jobs and of meshes."""
    sem_addon.register()
    meshes = [name for name in names if name not in JOBS] or MESHES
    print_head("job", "mesh", "vertices", "library", "operator", "click", "command", "peer")
    for label in [name for name in names if name in JOBS] or JOBS:
        for name in meshes:
            job, mesh = JOBS[label], reference.mesh(name)
            seconds = timed(job.call, mesh)[1], _operate(job, mesh), _click(job, mesh)
            peer = timed(job.peer, mesh)[1] if job.peer else ""
            print_row(label, name, len(mesh[0]), *seconds, _command(job, mesh), peer)


def _relative(mesh: Arrays) -> Arrays:
    return reference.tool("judge_shapes.py", "relatives")(mesh[0], 1)[0], mesh[1]


def _operate(job: Job, mesh: Arrays) -> float:
    blender.ops.wm.read_homefile(use_empty=True)
    options = {"target": "Target"} if job.operator == "morph" else {}
    if options:
        add_object(bulk.new_mesh("Target", *_relative(mesh)))
    add_object(bulk.new_mesh("Mesh", *mesh))
    with redirect_stdout(None):  # its reports
        return timed(getattr(blender.ops.sem, job.operator), **options)[1]


def _click(job: Job, mesh: Arrays) -> float:
    """Time the operator with its call in a worker, as in a window."""
    Spare.prepare(get_ready)
    time.sleep(WARMING)
    with patch.object(Task, "run", wait_for_worker):
        return _operate(job, mesh)


def _command(job: Job, mesh: Arrays) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, arrays in ("in", mesh), ("target", _relative(mesh)):
            plain.write(Polygons.of(*arrays), folder / f"{name}.obj", folder, True, [])
        command = [sys.executable, "-m", "sem_addon.cli", job.command, folder / "in.obj"]
        command += ["-o", folder / f"out{job.suffix}"]
        command += ["--target", folder / "target.obj"] if job.operator == "morph" else []
        return timed(subprocess.run, command, check=True, capture_output=True)[1]
