"""`core.parameterize` beside release 2, taken from git and run in turn with it, as Markdown."""

from __future__ import annotations

import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import reference
from reference import load, names_in, print_head, print_row, timed
from watching import COLUMNS, in_a_fresh_process, watched

from sem_addon.core.sphere.sampling.grids import geodesic_grid
from sem_addon.core.support.arrays import Floats, Ints

RELEASE_2 = "137af24"
OLD, NEW = "release_2.core", "sem_addon.core"
Arrays = tuple[Floats, Ints, Ints | None]


class Run(NamedTuple):
    seconds: float
    error: float  # the worse of the flat one and that by solid angle
    shear: float
    folds: int


@contextmanager
def release_2() -> Iterator[Any]:
    """Make release 2's package importable as `release_2`, and give its core."""
    command = ["git", "archive", "--prefix=release_2/", f"{RELEASE_2}:sem_addon"]
    archive = subprocess.run(
        command, cwd=Path(__file__).parents[1], capture_output=True, check=True
    )
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        sys.path.append(folder)
        try:
            yield importlib.import_module(OLD)
        finally:
            sys.path.remove(folder)


def fault(name: str) -> Arrays:
    lines = [line.split() for line in (reference.FOLDER / "faults" / f"{name}.obj").open()]
    vertices = np.array([words[1:4] for words in lines if words[:1] == ["v"]], float)
    faces = [[word.split("/")[0] for word in words[1:]] for words in lines if words[:1] == ["f"]]
    return vertices, np.array(faces, np.int64) - 1, None


def run(package: str, mesh: Arrays) -> Run:
    """The best of up to three runs, as many as fit in a second."""
    parameterize = importlib.import_module(package).parameterize
    times: list[float] = []
    while len(times) < 3 and sum(times) < 1:
        sphere, seconds = timed(parameterize, mesh[0], mesh[1], polygons=mesh[2])
        times.append(seconds)
    flat = reference.judge_sphere(mesh[0], mesh[1], sphere.positions).weighted_sd
    ball = reference.tool("judge_looks.py", "judge_ball")(mesh[0], mesh[1], sphere.positions).error
    return Run(min(times), max(flat, ball), sphere.report.shear, sphere.report.folds)


def compare(group: str, meshes: dict[str, Arrays]) -> None:
    print_head(group, "vertices", "s", "before", "speed-up", "error", "before", "shear", "before")
    pairs = []
    for name, mesh in meshes.items():
        old, new = run(OLD, mesh), run(NEW, mesh)
        pairs.append([old, new])
        times = new.seconds, old.seconds, old.seconds / new.seconds
        print_row(name, len(mesh[0]), *times, new.error, old.error, new.shear, old.shear)
    before, after = np.array(pairs).transpose(1, 2, 0)
    slower, error, shear = np.exp(np.log(after[:3] / before[:3]).mean(axis=1))
    worse = int((after[1] > before[1] + np.maximum(before[1] / 4, 0.005)).sum())
    print(
        f"\n- {group}: {before[0].sum() / after[0].sum():.3g} times as fast in total and "
        f"{1 / slower:.3g} in geometric mean; the longest takes {after[0].max():.3g} s. Area error "
        f"{error:.3g} and shear {shear:.3g} times release 2's; {worse} clearly worse; "
        f"{after[3].sum():.0f} folds"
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
    with release_2():
        for group in names or groups:
            compare(group, groups[group])


def _alone(mesh: tuple[Floats, Ints]) -> list[float]:
    sphere, times = watched(importlib.import_module(NEW).parameterize, *mesh)
    return [sphere.report.weighted_sd, sphere.report.shear, *times]


def many_parts(names: list[str]) -> None:
    """Pebbles of 42 vertices in one object, no two alike."""
    points, triangles = geodesic_grid(80)
    print_head("parts", "area error", "shear", *COLUMNS)
    for count in map(int, names or ["250", "500", "1000", "2000"]):
        random = np.random.default_rng(0)
        pebbles = points * random.uniform(0.8, 1.2, (count, len(points), 1))
        pebbles *= random.uniform(0.3, 1, (count, 1, 3))
        pebbles += random.normal(0, 50, (count, 1, 3))
        faces = triangles + len(points) * np.arange(count)[:, None, None]
        mesh = pebbles.reshape(-1, 3), faces.reshape(-1, 3)
        print_row(count, *in_a_fresh_process(_alone, mesh))
