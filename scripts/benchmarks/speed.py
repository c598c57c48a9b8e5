"""`core.parameterize` on groups of meshes, as Markdown."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import reference
from reference import load, names_in, print_head, print_row, timed

from sem_addon.core import parameterize
from sem_addon.core.support.arrays import Floats, Ints

Arrays = tuple[Floats, Ints, Ints | None]


class Run(NamedTuple):
    seconds: float
    error: float  # the worse of the flat one and that by solid angle
    shear: float
    folds: int


def fault(name: str) -> Arrays:
    lines = [line.split() for line in (reference.FOLDER / "faults" / f"{name}.obj").open()]
    vertices = np.array([words[1:4] for words in lines if words[:1] == ["v"]], float)
    faces = [[word.split("/")[0] for word in words[1:]] for words in lines if words[:1] == ["f"]]
    return vertices, np.array(faces, np.int64) - 1, None


def run(mesh: Arrays) -> Run:
    """The best of up to three runs, as many as fit in a second."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 1:
        sphere, seconds = timed(parameterize, mesh[0], mesh[1], polygons=mesh[2])
        times.append(seconds)
    flat = reference.judge_sphere(mesh[0], mesh[1], sphere.positions).weighted_sd
    ball = reference.tool("judge_looks.py", "judge_ball")(mesh[0], mesh[1], sphere.positions).error
    return Run(min(times), max(flat, ball), sphere.report.shear, sphere.report.folds)


def measure(group: str, meshes: dict[str, Arrays]) -> None:
    print_head(group, "vertices", "seconds", "area error", "shear", "folds")
    runs = []
    for name, mesh in meshes.items():
        runs.append(run(mesh))
        print_row(name, len(mesh[0]), *runs[-1])
    seconds, errors, shears, folds = np.transpose(runs)
    print(
        f"\n- {group}: {seconds.sum():.3g} s in all, and the longest takes {seconds.max():.3g} s. "
        f"Median area error {np.median(errors):.3g} and shear {np.median(shears):.3g}; "
        f"{folds.sum():.0f} folds"
    )


def speed(names: list[str]) -> None:
    """The groups "characters", "smooth", "closed" and "faults", or those that are named."""
    smooth = [name for name, row in reference.table().items() if row["group"] == "smooth"]
    groups = {
        "characters": {
            name: load("closed", name) for name in ("human", "hand", "horse", "armadillo")
        }
        | {name: load("pairs", name) for name in names_in("pairs")},
        "smooth": {name: load("closed", name) for name in smooth},
        "closed": {name: load("closed", name) for name in reference.table()},
        "faults": {name: fault(name) for name in ("ball", "floaters", "no_slivers", "slivers")},
    }
    for group in names or groups:
        measure(group, groups[group])
