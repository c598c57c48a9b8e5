"""The fitted morph on animals with known partners and on heads, and how often it doubts itself."""

from __future__ import annotations

from itertools import permutations
from typing import Any

import numpy as np
import reference
from reference import print_head, print_row, timed
from scipy.spatial.transform import Rotation

from sem_addon.core import morph, parameterize, register

GIVEN = [0, 5, 7, 9, 11, 13]  # the nose, the feet and the tail's root. The others are judged
TUNED = "fourleg_381", "fourleg_396", "fourleg_398", "fourleg_399"  # settings were chosen on these
OTHERS = ("homer", "human"), ("human", "homer"), ("spot", "cow"), ("david", "maxplanck")
# The axes that become the side, up and front of those that do not face +Z.
AXES = {"spot": np.diag([-1.0, 1, -1]), "cow": np.array([[0, 0, 1.0], [0, 1, 0], [-1, 0, 0]])}
# The vertices at the two eyes and the nose's tip, model-labelled from renders.
FACES = {
    "human": [6262, 2806, 332],
    "david": [3658, 101, 4553],
    "maxplanck": [3500, 6625, 7479],
    "igea": [89857, 27023, 31480],
    "nefertiti": [27214, 32603, 32694],
}
NECK = 1.54  # the height at which `human`'s head is cut off
BAD_ERROR = 0.05  # on animals
BAD_MISS = 0.2  # on heads, of the distance between the eyes


def face_forward(vertices: Any, marks: Any) -> Any:
    """An animal after the quarter turns that stand it on Y and point it along Z."""

    def nearest_axis(direction: Any) -> Any:
        return np.sign(direction) * (abs(direction) == abs(direction).max())

    nose, *feet, tail = vertices[marks[GIVEN]]
    up = nearest_axis(vertices.mean(axis=0) - np.mean(feet, axis=0))
    front = nearest_axis((nose - tail) * (up == 0))
    return vertices @ np.column_stack([np.cross(up, front), up, front])


def compare(_: list[str]) -> None:
    verdicts = {"animals": compare_animals(), "heads": compare_heads()}
    print_head("", "bad fits", "of them doubted", "good fits", "of them doubted")
    for label, (bad, doubted) in verdicts.items():
        print_row(label, *(int(each.sum()) for each in (bad, bad & doubted, ~bad, ~bad & doubted)))


def compare_heads() -> tuple[Any, Any]:
    """Fit each head onto each other, as their files have them. Return the bad and the doubted."""
    heads = {name: (*reference.mesh(name), marks) for name, marks in FACES.items()}
    vertices, triangles, marks = heads["human"]
    used, triangles = np.unique(triangles[(vertices[triangles, 1] > NECK).all(axis=1)], False, True)
    heads["human"] = vertices[used], triangles.reshape(-1, 3), np.searchsorted(used, marks).tolist()
    print_head("", "largest miss", "intersections", "doubts", "seconds")
    rows = []
    for a, b in permutations(heads, 2):
        result, seconds = timed(register, heads[a][:2], heads[b][:2])
        wanted = heads[b][0][heads[b][2]]
        misses = np.linalg.norm(result.positions[heads[a][2]] - wanted, axis=1)
        miss = misses.max() / np.linalg.norm(wanted[0] - wanted[1])
        print_row(f"{a} to {b}", miss, result.report.intersections, result.report.doubts, seconds)
        rows.append((miss > BAD_MISS, result.report.doubts > 0))
    bad, doubted = np.transpose(rows)
    return bad, doubted


def compare_animals() -> tuple[Any, Any]:
    """Fit each animal onto each other. Return which fits are bad, and which are doubted."""
    crossing = reference.tool("judge_shapes.py", "crossing")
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
    flawed = {name: crossing(*mesh) for name, mesh in meshes.items()}

    def measure(a: str, b: str, count: int = 0, fit: bool = True) -> list[float]:
        pairs = np.c_[marks[a], marks[b]] if a in marks else np.zeros((21, 2), int)
        given = pairs[GIVEN[:count]]
        if fit:
            result, seconds = timed(register, meshes[a], meshes[b], given)
        else:
            spheres = [parameterize(*meshes[each]) for each in (a, b)]
            result, seconds = timed(morph, *spheres, given, fit=False)
        found = judge(meshes[a], meshes[b], result.positions, np.delete(pairs, GIVEN, axis=0))
        cutting = np.mean(crossing(result.positions, meshes[a][1]) & ~flawed[a])
        doubts = result.report.doubts if fit else 0
        error = found.error if a in marks else np.nan
        return [*found[:3], found.missed, seconds, cutting, error, doubts]

    def summarize(label: str, rows: list[list[float]]) -> None:
        print_row(label, len(rows), *np.median(rows, axis=0)[:-1], *np.max(rows, axis=0)[-3:-1])

    medians = "backward", "shear", "area", "missed", "seconds", "cutting", "error"
    print_head("", "pairs", *medians, "most cutting", "worst error")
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
    *_, errors, doubts = np.transpose(list(every.values()))
    return errors > BAD_ERROR, doubts > 0
