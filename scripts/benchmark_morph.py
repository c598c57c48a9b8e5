"""The fitted morph beside the sphere's, on a ring of animals with known partners."""

from __future__ import annotations

import numpy as np
import reference
from reference import print_head, print_row, timed

from sem_addon.core import morph, parameterize

GIVEN = [0, 5, 7, 9, 11, 13]  # the nose, the feet and the tail's root. The others are judged
OTHERS = ("homer", "human"), ("spot", "cow"), ("david", "maxplanck"), ("hand", "hand_vulcan")


def compare(_: list[str]) -> None:
    judge, names = reference.tool("judge_uses.py", "judge_morph"), reference.names_in("pairs")
    meshes = {name: reference.load("pairs", name)[:2] for name in names}
    meshes |= {name: reference.mesh(name) for pair in OTHERS for name in pair}
    spheres = {name: timed(parameterize, *mesh) for name, mesh in meshes.items()}
    marks = {
        name: np.load(reference.FOLDER / "meshes" / "pairs" / f"{name}.npz")["landmarks"]
        for name in names
    }

    def row(a: str, b: str, count: int, fit: bool) -> list[float]:
        pairs = np.c_[marks[a], marks[b]] if a in marks else np.zeros((21, 2), int)
        result, seconds = timed(morph, spheres[a][0], spheres[b][0], pairs[GIVEN[:count]], fit=fit)
        found = judge(meshes[a], meshes[b], result.positions, np.delete(pairs, GIVEN, axis=0))
        error = found.error if a in marks else np.nan
        return [*found[:3], found.missed, error, seconds / (spheres[a][1] + spheres[b][1])]

    print_head(
        "pairs",
        "landmarks",
        "morph",
        "backward",
        "shear",
        "area",
        "missed",
        "error",
        "time",
        "worst backward",
        "nearer than the sphere's",
    )
    for label, step in ("ring", 1), ("reversed", -1):
        ring = list(zip(names, names[step:] + names[:step], strict=True))
        for count in len(GIVEN), 0:
            plain, fitted = (
                np.array([row(*pair, count, fit) for pair in ring]) for fit in (False, True)
            )
            print_row(label, count, "sphere", *np.median(plain, axis=0), plain[:, 0].max())
            nearer = f"{(fitted[:, 4] < plain[:, 4]).sum()} of {len(ring)}"
            print_row(
                label, count, "fitted", *np.median(fitted, axis=0), fitted[:, 0].max(), nearer
            )
    for a, b in OTHERS:
        print_row(f"{a} to {b}", 0, "fitted", *row(a, b, 0, True))
