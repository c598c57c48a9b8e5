"""Time and memory as `david` grows, each in a fresh process."""

from __future__ import annotations

import sys
from typing import Any

import reference
from reference import print_head, print_row
from watching import COLUMNS, in_a_fresh_process, watched

from sem_addon import core

SCANS = 100_000, 1_000_000
# The job, the vertices of its source, and the faces that it makes or the vertices of its target.
JOBS = [
    ("sphere with SuperLU", 10_671, 0),
    *((job, count, 0) for job in ("sphere", "pelt") for count in (10_671, *SCANS)),
    *(("quads", 10_671, faces) for faces in (3000, 20_000, 500_000)),
    *(("quads", count, 20_000) for count in SCANS),
    *(("fit", 50_000, count) for count in SCANS),
]


def _alone(job: str, vertices: int, other: int) -> list[float]:
    """The area error and the shear, where the job has them, and then `watched`'s figures."""
    if job.endswith("SuperLU"):
        sys.modules["cvxopt"] = None  # type: ignore[assignment]
    mesh: Any = reference.refined(*reference.mesh("david"), vertices)
    call: Any = core.parameterize if job.startswith("sphere") else core.pelt
    options: dict[str, Any] = {}
    call(*reference.mesh("duck"))  # load the libraries before the clock starts
    if job == "quads":
        call, options = core.retopologize, {"pattern": job, "faces": other}
    elif job == "fit":
        target = reference.refined(*reference.mesh("maxplanck"), other)
        call, options = core.morph, {"fit": True}
        mesh = [core.parameterize(*each) for each in (mesh, target)]
    result, times = watched(call, *mesh, **options)
    report = getattr(result, "report", None)
    return [*(getattr(report, each, float("nan")) for each in ("weighted_sd", "shear")), *times]


def sizes(names: list[str]) -> None:
    print_head("job", "vertices", "faces or target", "area error", "shear", *COLUMNS)
    for job in JOBS:
        if not names or job[0] in names:
            print_row(*job, *in_a_fresh_process(_alone, *job))
