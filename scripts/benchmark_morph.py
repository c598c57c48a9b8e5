"""The fitted morph on animals with known partners, as they face one way and turned at random."""

from __future__ import annotations

from itertools import permutations
from typing import Any

import numpy as np
import reference
from reference import print_head, print_row, timed
from scipy.spatial.transform import Rotation

from sem_addon.core import morph, parameterize

GIVEN = [0, 5, 7, 9, 11, 13]  # the nose, the feet and the tail's root. The others are judged
TUNED = "fourleg_381", "fourleg_396", "fourleg_398", "fourleg_399"  # settings were chosen on these
OTHERS = ("homer", "human"), ("human", "homer"), ("spot", "cow"), ("david", "maxplanck")
# The axes that become the side, up and front of those that do not face +Z.
AXES = {"spot": np.diag([-1.0, 1, -1]), "cow": np.array([[0, 0, 1.0], [0, 1, 0], [-1, 0, 0]])}


def face_forward(vertices: Any, marks: Any) -> Any:
    """An animal after the quarter turns that stand it on Y and point it along Z."""

    def nearest_axis(direction: Any) -> Any:
        return np.sign(direction) * (abs(direction) == abs(direction).max())

    nose, *feet, tail = vertices[marks[GIVEN]]
    up = nearest_axis(vertices.mean(axis=0) - np.mean(feet, axis=0))
    front = nearest_axis((nose - tail) * (up == 0))
    return vertices @ np.column_stack([np.cross(up, front), up, front])


def compare(_: list[str]) -> None:
    judge, names = reference.tool("judge_uses.py", "judge_morph"), reference.names_in("pairs")
    meshes, marks = {}, {}
    for seed, name in enumerate(names):
        vertices, triangles = reference.load("pairs", name)[:2]
        own = np.load(reference.FOLDER / "meshes" / "pairs" / f"{name}.npz")["landmarks"]
        turn = Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).as_matrix()
        meshes[name] = face_forward(vertices, own), triangles
        meshes[f"{name} turned"] = vertices @ turn, triangles
        marks[name] = marks[f"{name} turned"] = own
    for name in {name for pair in OTHERS for name in pair}:
        vertices, triangles = reference.mesh(name)
        meshes[name] = vertices @ AXES.get(name, np.eye(3)), triangles
    spheres = {name: parameterize(*mesh) for name, mesh in meshes.items()}

    def measure(a: str, b: str, count: int = 0, fit: bool = True) -> list[float]:
        pairs = np.c_[marks[a], marks[b]] if a in marks else np.zeros((21, 2), int)
        given = pairs[GIVEN[:count]]
        result, seconds = timed(morph, spheres[a], spheres[b], given, fit=fit)
        found = judge(meshes[a], meshes[b], result.positions, np.delete(pairs, GIVEN, axis=0))
        return [*found[:3], found.missed, seconds, found.error if a in marks else np.nan]

    def summarize(label: str, rows: list[list[float]]) -> None:
        print_row(label, len(rows), *np.median(rows, axis=0), np.max(rows, axis=0)[-1])

    print_head(
        "", "pairs", "backward", "shear", "area", "missed", "seconds", "error", "worst error"
    )
    every = {(a, b): measure(a, b) for a, b in permutations(names, 2)}
    summarize("all, facing one way", list(every.values()))
    summarize("the half not tuned on", [row for key, row in every.items() if not {*key} & {*TUNED}])
    ring = list(zip(names, names[1:] + names[:1], strict=True))
    turned = [(f"{a} turned", b) for a, b in ring]
    for label, own in ("ring", ring), ("ring, turned at random", turned):
        summarize(label, [measure(*pair) for pair in own])
    summarize("ring, 6 landmarks", [measure(*pair, len(GIVEN)) for pair in ring])
    summarize("ring, the sphere's morph", [measure(*pair, fit=False) for pair in ring])
    for a, b in OTHERS:
        summarize(f"{a} to {b}", [measure(a, b)])
