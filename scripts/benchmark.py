"""Accuracy, speed and memory on the reference meshes, printed as Markdown tables.

Run it on an idle machine. Each ratio compares timings from the same run.
"""

from __future__ import annotations

import argparse
import importlib
import sys
import warnings

import numpy as np
import reference
from reference import judge_sphere, judge_uv, print_head, print_row, summary, timed

from sem_addon.core import locate, parameterize, unwrap

TABLE = reference.table()
PARTS = {  # loaded on demand, since some need Blender
    "solver": "benchmark.solver",
    "qualities": "benchmark.qualities",
    "location": "benchmark.location",
    "speed": "benchmarks.speed.speed",
    "round": "benchmarks.round.copies",
    "fuse": "benchmarks.round.fused",
    "handles": "benchmarks.handles.handles",
    "symmetry": "benchmarks.handles.symmetry",
    "uvs": "benchmarks.uvs.compare",
    "outlines": "benchmarks.uvs.creatures",
    "pelts": "benchmarks.uvs.everywhere",
    "remesh": "benchmarks.remesh.compare",
    "flow": "benchmarks.remesh.compare_flow",
    "likeness": "benchmarks.remesh.compare_likeness",
    "decimate": "benchmarks.games.decimation",
    "large-decimate": "benchmarks.games.large",
    "lods": "benchmarks.games.levels",
    "bake": "benchmarks.baking.compare",
    "baked-glb": "benchmarks.baking.exports",
    "baked-assets": "benchmarks.baking.assets",
    "generated": "benchmarks.baking.generated",
    "tiled-bake": "benchmarks.baking.tiled",
    "large-bake": "benchmarks.baking.large",
    "morph": "benchmarks.morph.compare",
    "harmonics": "benchmarks.spectral.harmonics",
    "spectra": "benchmarks.spectral.spectra",
    "transition": "benchmarks.spectral.transition",
    "families": "benchmarks.spectral.families",
    "family-sizes": "benchmarks.spectral.family_sizes",
    "interfaces": "benchmarks.interfaces.interfaces",
    "sizes": "benchmarks.sizes.sizes",
    "parts": "benchmarks.sizes.many_parts",
}
SMOOTH = [name for name, row in TABLE.items() if row["group"] == "smooth"]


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
        ball = reference.tool("judge_looks.py", "judge_ball")(*mesh, sphere.positions)
        notes = {
            "area error": ours.weighted_sd,
            "area error by solid angle": ball.error,
            "roundness": ball.volume,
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


def location(names: list[str]) -> None:
    print_head("mesh", "triangles", "s for a million queries")
    for name in names or ["lion", "scorpion"]:
        mesh = reference.mesh(name)
        queries = np.random.default_rng(0).normal(size=(1_000_000, 3))
        print_row(name, len(mesh[1]), timed(locate, parameterize(*mesh), queries)[1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(PARTS), help="default: all")
    parser.add_argument("meshes", nargs="*", help="names of reference meshes")
    arguments = parser.parse_args()
    if not reference.PRESENT:
        sys.exit(reference.ABSENT)
    unwrap(parameterize(*reference.mesh("duck")))  # load the libraries before any clock starts
    for name in [arguments.part] if arguments.part else PARTS:
        module, function = PARTS[name].rsplit(".", 1)
        getattr(importlib.import_module(module), function)(arguments.meshes)
