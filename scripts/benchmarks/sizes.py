"""Time and memory as `david` grows, and as pebbles multiply, each in a fresh process."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import reference
from reference import print_head, print_row
from watching import COLUMNS, in_a_fresh_process, watched

from sem_addon import core
from sem_addon.core.sphere.sampling.grids import geodesic_grid
from sem_addon.core.support.arrays import Floats, Ints

Arrays = tuple[Floats, Ints]
SCANS = 100_000, 1_000_000  # vertices
HEAPS = 200, 2000  # parts
FITTED_VERTICES = 50_000


def _fit_onto(target: Arrays) -> Callable[..., Any]:
    source = reference.refined(*reference.mesh("maxplanck"), FITTED_VERTICES)
    return partial(core.register, source, target)


def _map_with_superlu(mesh: Arrays) -> Callable[..., Any]:
    sys.modules["cvxopt"] = None  # type: ignore[assignment]
    return partial(core.parameterize, *mesh)


# Each makes the call that is timed. What it computes first, such as a sphere, is not.
JOBS: dict[str, Callable[[Arrays], Callable[..., Any]]] = {
    "sphere": lambda mesh: partial(core.parameterize, *mesh),
    "pelt": lambda mesh: partial(core.pelt, *mesh),
    "round copy": lambda mesh: partial(core.round_copy, *mesh),
    "fuse": lambda mesh: partial(core.round_copy, *mesh, fuse=True),
    "transition": lambda mesh: partial(
        core.transition, core.parameterize(*mesh), np.linspace(0, 1, 12)
    ),
    "harmonics": lambda mesh: partial(core.harmonics, core.parameterize(*mesh)),
    "remesh": lambda mesh: partial(core.retopologize, *mesh),
    "500,000 quads": lambda mesh: partial(core.retopologize, *mesh, faces=500_000),
    "levels": lambda mesh: partial(core.lods, *mesh),
    "fit": _fit_onto,
    "sphere with SuperLU": _map_with_superlu,
}
SIZES = {"500,000 quads": (10_671,), "sphere with SuperLU": SCANS[:1]}


def scan(vertices: int) -> Arrays:
    return reference.refined(*reference.mesh("david"), vertices)


def heap(parts: int) -> Arrays:
    """Make pebbles of 42 vertices, no two alike, of which most touch another."""
    points, triangles = geodesic_grid(80)
    random = np.random.default_rng(0)
    pebbles = points * random.uniform(0.8, 1.2, (parts, len(points), 1))
    pebbles *= random.uniform(0.3, 1, (parts, 1, 3))
    pebbles += random.uniform(0, 1.3 * parts ** (1 / 3), (parts, 1, 3))
    faces = triangles + len(points) * np.arange(parts)[:, None, None]
    return pebbles.reshape(-1, 3), faces.reshape(-1, 3)


def _alone(job: str, make: Callable[[int], Arrays], size: int) -> list[float]:
    """Return the area error and the shear, where the job has them, and `watched`'s figures."""
    core.pelt(*reference.mesh("duck"))  # load the libraries before the clock starts
    result, times = watched(JOBS[job](make(size)))
    report = getattr(result, "report", None)
    return [*(getattr(report, each, float("nan")) for each in ("weighted_sd", "shear")), *times]


def sizes(names: list[str]) -> None:
    print_head("job", "vertices", "area error", "shear", *COLUMNS)
    for job in names or JOBS:
        for size in SIZES.get(job, SCANS):
            print_row(job, size, *in_a_fresh_process(_alone, job, scan, size))


def many_parts(names: list[str]) -> None:
    print_head("job", "parts", "area error", "shear", *COLUMNS)
    for job in names or ["sphere", "pelt", "round copy", "fuse", "transition", "remesh", "levels"]:
        for size in HEAPS:
            print_row(job, size, *in_a_fresh_process(_alone, job, heap, size))
