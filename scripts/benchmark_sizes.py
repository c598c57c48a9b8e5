"""Time and memory as `david` grows, each in a fresh process."""

from __future__ import annotations

import sys
from typing import Any

import reference
from reference import print_head, print_row
from watching import COLUMNS, in_a_fresh_process, watched

from sem_addon import core

# The job, the vertices of its source, and the faces that it makes or the vertices of its target.
JOBS = [
    ("sphere with SuperLU", 10_671, 0),
    *(("sphere", count, 0) for count in (10_671, 170_706)),
    *(("pelt", count, 0) for count in (10_671, 500_000)),
    *(("quads", 10_671, faces) for faces in (500, 20_000, 500_000)),
    ("triangles", 10_671, 500_000),
    ("quads", 1_000_000, 20_000),
    ("fit", 50_000, 1_000_000),
]


def _alone(job: str, vertices: int, other: int) -> list[Any]:
    if job.endswith("SuperLU"):
        sys.modules["cvxopt"] = None  # type: ignore[assignment]
    mesh: Any = reference.refined(*reference.mesh("david"), vertices)
    call: Any = core.parameterize if job.startswith("sphere") else core.pelt
    options: dict[str, Any] = {}
    call(*reference.mesh("duck"))  # load the libraries before the clock starts
    if job in ("quads", "triangles"):
        call, options = core.retopologize, {"pattern": job, "faces": other}
    elif job == "fit":
        target = reference.refined(*reference.mesh("maxplanck"), other)
        call, options = core.morph, {"fit": True}
        mesh = [core.parameterize(*each) for each in (mesh, target)]
    return watched(call, *mesh, **options)[1]


def sizes(names: list[str]) -> None:
    print_head("job", "vertices", "faces or target", *COLUMNS)
    for job in JOBS:
        if not names or job[0] in names:
            print_row(*job, *in_a_fresh_process(_alone, *job))
