"""Tables 1 and 2 of Huang, Liao and Lin (arXiv:2207.13943), beside ours, as Markdown.

Each mesh is resampled with our triangle remesher at three resolutions: the paper's vertex counts
for its kind of model, or those of --vertices.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import reference
from reference import print_head, print_row

from sem_addon.core import Report, SolverError, analyze_convergence, parameterize, remesh
from sem_addon.core.sphere.convergence.analysis import Convergence

# n, n1, m1, n2, m2 of Table 1, then mean - 1, SD and 4 pi - E of Table 2. igea is the Venus head.
PAPER = {
    "apple": (
        (10316, 5207, 182, 5201, 183, 3.4e-4, 5.2e-3, 7.5e-3),
        (18269, 9231, 251, 9228, 251, 2.0e-4, 4.9e-3, 4.1e-3),
        (40777, 20632, 398, 20554, 397, 9.2e-5, 3.3e-3, 1.8e-3),
    ),
    "brain": (
        (9699, 4974, 182, 4967, 184, 4.3e-4, 8.2e-3, 7.4e-3),
        (17253, 8791, 256, 8896, 250, 2.5e-4, 6.6e-3, 4.1e-3),
        (38587, 19736, 356, 19793, 354, 1.4e-4, 6.5e-3, 1.6e-3),
    ),
    "david": (
        (9691, 4895, 169, 4889, 170, 4.9e-4, 1.1e-2, 6.8e-3),
        (17125, 8741, 230, 8714, 224, 2.6e-4, 8.0e-3, 3.9e-3),
        (38484, 19636, 337, 19598, 339, 1.1e-4, 5.5e-3, 1.7e-3),
    ),
    "igea": (
        (8768, 4420, 183, 4429, 185, 4.3e-4, 8.6e-3, 8.2e-3),
        (15543, 7876, 219, 7816, 218, 2.6e-4, 7.4e-3, 4.5e-3),
        (34807, 17629, 378, 17521, 370, 1.1e-4, 4.6e-3, 2.1e-3),
    ),
}
COUNTS = (10_000, 18_000, 40_000)
# The paper gives no radius. A share r^2 / (1 + r^2) of the sphere is interior, and its n1 / n is
# about 0.505.
RADIUS = 1.01


class Run(NamedTuple):
    name: str
    report: Report
    found: Convergence
    theirs: tuple[float, ...]  # empty if the paper has no such model


def study(name: str, counts: list[int] | None, radius: float, sweeps: int) -> list[Run]:
    sphere, runs = parameterize(*reference.mesh(name)), []
    published = [] if counts else list(PAPER.get(name, ()))
    for level, count in enumerate(counts or [int(row[0]) for row in published] or COUNTS):
        print(f"{name} at {count:,} vertices", file=sys.stderr, flush=True)
        resampled = remesh(sphere, "triangles", 2 * count)
        mesh = resampled.vertices, resampled.faces
        try:
            report = parameterize(*mesh, method="sem", radius=radius, max_sweeps=sweeps).report
            found = analyze_convergence(*mesh, sweeps=sweeps, radius=radius, products=())
        except SolverError as error:
            print(error, file=sys.stderr)
            continue
        runs.append(Run(Path(name).stem, report, found, published[level] if published else ()))
    return runs


def beside(ours: list[float], theirs: tuple[float, ...], style: str) -> list[str]:
    cells = [format(value, style) for value in ours]
    for place, value in enumerate(theirs):
        cells[place] += f" ({value:{style}})"
    return cells


def print_tables(studies: list[list[Run]]) -> None:
    every = [run for runs in studies for run in runs]
    print("The paper's values are in brackets.")
    print_head("mesh", "n", "n1", "m1", "n2", "m2")
    for run in every:
        print_row(run.name, *beside(list(run.found.sizes.values()), run.theirs[:5], "d"))
    print_head("mesh", "n", "mean - 1", "SD", "4 pi - E", "folds", "verdict", "spectral radius")
    for name, report, found, theirs in every:
        figures = beside([report.mean - 1, report.sd, 4 * np.pi - report.energy], theirs[5:], ".1e")
        radius = f"{found.sweep_radius:.4f}"
        print_row(name, found.sizes["n"], *figures, report.folds, found.verdict, radius)
    print()
    for runs in (runs for runs in studies if len(runs) > 1):
        sizes = [run.found.sizes["n"] for run in runs]
        gaps = [4 * np.pi - run.report.energy for run in runs]
        trend = "is not positive throughout"
        if min(gaps) > 0:
            trend = f"goes as n^{np.polyfit(np.log(sizes), np.log(gaps), 1)[0]:.2f}"
        print(f"- {runs[0].name}: 4 pi - E {trend}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("meshes", nargs="*", default=list(PAPER), help="reference names or .npz")
    parser.add_argument("--vertices", type=int, nargs="+", metavar="N")
    parser.add_argument("--radius", type=float, default=RADIUS)
    parser.add_argument("--sweeps", type=int, default=300)
    arguments = parser.parse_args()
    if not reference.PRESENT and not all(name.endswith(".npz") for name in arguments.meshes):
        sys.exit(reference.ABSENT)
    options = arguments.vertices, arguments.radius, arguments.sweeps
    print_tables([study(name, *options) for name in arguments.meshes])
