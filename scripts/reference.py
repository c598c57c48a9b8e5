"""The reference folder: other people's meshes, an independent judge and a plain baseline.

It is not part of the repository. It is looked for in $SEM_REFERENCE, or else in ../shared.
"""

from __future__ import annotations

import csv
import os
import runpy
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sem_addon.core.mesh.topology import find_edges
from sem_addon.core.support.arrays import Floats, Ints

FOLDER = Path(os.environ.get("SEM_REFERENCE", Path(__file__).resolve().parents[2] / "shared"))
PRESENT = (FOLDER / "meshes" / "reference.tsv").exists()
ABSENT = f"The reference meshes are not in {FOLDER}. Set SEM_REFERENCE to their folder."


def rows(name: str) -> list[dict[str, str]]:
    with (FOLDER / "meshes" / f"{name}.tsv").open() as lines:
        return list(csv.DictReader(lines, delimiter="\t"))


def table() -> dict[str, dict[str, str]]:
    return {row["name"]: row for row in rows("reference")} if PRESENT else {}


def mesh(name: str) -> tuple[Floats, Ints]:
    """A reference mesh by name, or any .npz file of `vertices` and `triangles`."""
    with np.load(
        name if name.endswith(".npz") else FOLDER / "meshes" / "closed" / f"{name}.npz"
    ) as arrays:
        return arrays["vertices"].astype(float), arrays["triangles"].astype(np.int64)


@cache
def tool(script: str, function: str) -> Any:
    if str(FOLDER) not in sys.path:  # the judges import each other
        sys.path.append(str(FOLDER))
    return runpy.run_path(str(FOLDER / script))[function]


def judge_sphere(vertices: Floats, triangles: Ints, positions: Floats) -> Any:
    """As stored: in single precision."""
    return tool("judge.py", "judge_sphere")(vertices, triangles, positions.astype(np.float32))


def judge_uv(vertices: Floats, triangles: Ints, uvs: Floats) -> Any:
    return tool("judge.py", "judge_uv")(vertices, triangles, uvs.astype(np.float32))


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def print_row(*cells: object) -> None:
    """One row of a Markdown table."""
    print(
        "|",
        " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


def print_head(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def load(folder: str, name: str) -> tuple[Floats, Ints, Ints | None]:
    with np.load(FOLDER / "meshes" / folder / f"{name}.npz") as arrays:
        vertices, triangles = arrays["vertices"].astype(float), arrays["triangles"].astype(np.int64)
        return vertices, triangles, arrays.get("polygons")


def names_in(folder: str) -> list[str]:
    return sorted(path.stem for path in (FOLDER / "meshes" / folder).glob("*.npz"))


def refined(vertices: Floats, triangles: Ints, count: int) -> tuple[Floats, Ints]:
    """The mesh split at its edges while that fits, then at some faces' centres, to `count`."""
    while 4 * len(vertices) < count:
        low, high, of_halfedge = find_edges(triangles)
        (a, b, c), (ab, bc, ca) = triangles.T, len(vertices) + of_halfedge.reshape(-1, 3).T
        triangles = np.hstack([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]).T
        vertices = np.vstack([vertices, (vertices[low] + vertices[high]) / 2])
    chosen = np.random.default_rng(0).permutation(len(triangles))[: count - len(vertices)]
    (a, b, c), centres = triangles[chosen].T, len(vertices) + np.arange(len(chosen))
    fans = np.hstack([[a, b, centres], [b, c, centres], [c, a, centres]]).T
    vertices = np.vstack([vertices, vertices[triangles[chosen]].mean(axis=1)])
    return vertices, np.vstack([np.delete(triangles, chosen, axis=0), fans])


def summary(label: str, values: list[float]) -> None:
    if values:
        mean = np.exp(np.mean(np.log(values)))
        figures = f"median {np.median(values):.3g}, from {min(values):.3g} to {max(values):.3g}"
        print(f"- {label}: geometric mean {mean:.3g}, {figures} ({len(values)} meshes)")
