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

from sem_addon.core.arrays import Floats, Ints

FOLDER = Path(os.environ.get("SEM_REFERENCE", Path(__file__).resolve().parents[2] / "shared"))
PRESENT = (FOLDER / "meshes" / "reference.tsv").exists()
ABSENT = f"The reference meshes are not in {FOLDER}. Set SEM_REFERENCE to their folder."


def table() -> dict[str, dict[str, str]]:
    if not PRESENT:
        return {}
    with (FOLDER / "meshes" / "reference.tsv").open() as rows:
        return {row["name"]: row for row in csv.DictReader(rows, delimiter="\t")}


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
