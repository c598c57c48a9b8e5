"""Accuracy, speed and memory on the reference meshes, printed as Markdown tables.

Run it on an idle machine. Each ratio compares timings from the same run.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from typing import Any

import numpy as np
import reference
from reference import judge_sphere, judge_uv, print_head, print_row, timed

from sem_addon.core import locate, parameterize, unwrap
from sem_addon.core.arrays import Floats, Ints
from sem_addon.core.topology import find_edges

TABLE = reference.table()
SMOOTH = [name for name, row in TABLE.items() if row["group"] == "smooth"]


def summary(label: str, values: list[float]) -> None:
    if values:
        mean = np.exp(np.mean(np.log(values)))
        figures = f"median {np.median(values):.3g}, from {min(values):.3g} to {max(values):.3g}"
        print(f"- {label}: geometric mean {mean:.3g}, {figures} ({len(values)} meshes)")


def solver(names: list[str]) -> None:
    """The default beside the baseline, and the atlas."""
    print_head(
        *("mesh", "vertices", "folds", "area error", "shear", "s"),
        *("baseline error", "baseline folds", "speed-up", "atlas error", "atlas fill", "atlas s"),
    )
    found: dict[str, list[float]] = {}
    for name in names or TABLE:
        mesh, row = reference.mesh(name), TABLE[name]
        sphere, seconds = timed(parameterize, *mesh)
        uvs, uv_seconds = timed(unwrap, sphere)
        ours, atlas = judge_sphere(*mesh, sphere.positions), judge_uv(*mesh, uvs)
        notes = {
            "area error": ours.weighted_sd,
            "area error over the trial's": ours.weighted_sd / float(row["trial_weighted_sd"]),
            "shear over the trial's": ours.shear / float(row["trial_shear"]),
            "atlas time over the sphere's": uv_seconds / seconds,
        }
        if len(mesh[0]) >= 500:
            notes["atlas error over its allowance"] = atlas.weighted_sd / max(
                0.03, 4 * ours.weighted_sd
            )
        beside: list[object] = ["fails", "", ""]
        if row["baseline_folds"] != "fails":
            with warnings.catch_warnings(action="ignore"):
                positions, their_seconds = timed(reference.tool("baseline.py", "plain_sem"), *mesh)
            theirs = judge_sphere(*mesh, positions)
            beside = [theirs.weighted_sd, theirs.folds, their_seconds / seconds]
            if len(mesh[0]) > 2000:
                notes["speed-up above 2,000 vertices"] = their_seconds / seconds
            if name in SMOOTH:
                notes["speed-up on smooth meshes"] = their_seconds / seconds
                notes["baseline's error over ours on smooth meshes"] = (
                    theirs.weighted_sd / ours.weighted_sd
                )
        for label, value in notes.items():
            found.setdefault(label, []).append(value)
        faults = ours.folds + atlas.folds + (ours.cover != 1)
        print_row(
            name,
            len(mesh[0]),
            faults,
            ours.weighted_sd,
            ours.shear,
            seconds,
            *beside,
            atlas.weighted_sd,
            atlas.cover,
            uv_seconds,
        )
    print()
    for label, values in found.items():
        summary(label, values)


def qualities(names: list[str]) -> None:
    print_head("mesh", "setting", "folds", "area error", "shear", "s")
    settings = [{"quality": each} for each in ("low_shear", "balanced", "exact")]
    for name in names or ["david", "armadillo"]:
        mesh = reference.mesh(name)
        for options in *settings, {"method": "sem"}, {"method": "conformal"}:
            sphere, seconds = timed(parameterize, *mesh, **options)
            verdict = judge_sphere(*mesh, sphere.positions)
            print_row(
                name, *options.values(), verdict.folds, verdict.weighted_sd, verdict.shear, seconds
            )


def subdivided(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    low, high, of_half = find_edges(triangles)
    (a, b, c), (ab, bc, ca) = triangles.T, len(vertices) + of_half.reshape(-1, 3).T
    finer = np.hstack([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]).T
    return np.vstack([vertices, (vertices[low] + vertices[high]) / 2]), finer


def _measure_alone(mesh: tuple[Floats, Ints], scipy_only: bool) -> list[object]:
    if scipy_only:
        sys.modules["cvxopt"] = None  # type: ignore[assignment]
    ticks = [time.perf_counter()]
    sphere, seconds = timed(
        parameterize, *mesh, progress=lambda *_: ticks.append(time.perf_counter())
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    verdict = judge_sphere(*mesh, sphere.positions)
    return [
        sphere.report.backend,
        len(mesh[0]),
        verdict.folds,
        verdict.weighted_sd,
        seconds,
        peak,
        float(np.diff(ticks).max()),
    ]


def scaling(names: list[str]) -> None:
    """One mesh subdivided up to a million vertices, each size in a fresh process."""
    print_head("backend", "vertices", "folds", "area error", "s", "peak GiB", "longest silence, s")
    meshes = [reference.mesh((names or ["david"])[0])]
    while 4 * len(meshes[-1][0]) < 1e6:
        meshes.append(subdivided(*meshes[-1]))
    vertices, triangles = meshes[-1]  # split faces at their centres to reach the million
    chosen = np.random.default_rng(0).permutation(len(triangles))[: 1_000_000 - len(vertices)]
    (a, b, c), centres = triangles[chosen].T, len(vertices) + np.arange(len(chosen))
    fans = np.hstack([[a, b, centres], [b, c, centres], [c, a, centres]]).T
    meshes.append(
        (
            np.vstack([vertices, vertices[triangles[chosen]].mean(axis=1)]),
            np.vstack([np.delete(triangles, chosen, axis=0), fans]),
        )
    )
    rows: list[Any] = []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for job in [(mesh, True) for mesh in meshes[:2]] + [(mesh, False) for mesh in meshes]:
            rows.append(pool.apply(_measure_alone, job))
            print_row(*rows[-1])
    exponent = np.log(rows[-1][4] / rows[2][4]) / np.log(rows[-1][1] / rows[2][1])
    print(f"\n- time grows as n^{exponent:.2f}")


def location(names: list[str]) -> None:
    print_head("mesh", "triangles", "s for a million queries")
    for name in names or ["lion", "scorpion"]:
        mesh = reference.mesh(name)
        queries = np.random.default_rng(0).normal(size=(1_000_000, 3))
        print_row(name, len(mesh[1]), timed(locate, parameterize(*mesh), queries)[1])


def remesh(names: list[str]) -> None:
    import benchmark_remesh

    benchmark_remesh.compare(names or [*SMOOTH, "armadillo", "horse", "hand"])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (solver, qualities, scaling, location, remesh)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(parts), help="default: all")
    parser.add_argument("meshes", nargs="*", help="names of reference meshes")
    arguments = parser.parse_args()
    if not reference.PRESENT:
        sys.exit(reference.ABSENT)
    unwrap(parameterize(*reference.mesh("duck")))  # load the libraries before any clock starts
    for name in [arguments.part] if arguments.part else parts:
        parts[name](arguments.meshes)
