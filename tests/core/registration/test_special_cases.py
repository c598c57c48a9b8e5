"""Pairs that are hard to fit, each for a reason of its own."""

import numpy as np
import pytest

from ... import figures, shapes
from .fitting import fit

SAME = np.eye(3)
ABOUT = np.diag([-1.0, -1, 1])


def head(count, wide=1.0, rotation=SAME):
    vertices, triangles, _ = figures.head(count, wide)
    return vertices @ rotation, triangles, figures.head(40, wide)[0] @ rotation


def ball(reach):
    points, triangles = shapes.ball(1500)
    return points * (1 + reach * np.exp((points[:, 2:] - 1) / 0.02)), triangles, points[::99]


def biped(crotch, girth, reach):
    """Three tall, with its legs close together."""
    bones = [((0, 0, crotch + 0.2), (0, 0, 2.7), 1.9 * girth)]
    ends = [(x * 1.3 * girth + x * 0.03, 0, 0) for x in (1, -1)] + [
        (x * reach, 0, 2.3) for x in (1, -1)
    ]
    bones += [((x, 0, crotch + 0.2), (x, 0, 0), girth) for x, *_ in ends[:2]]
    bones += [((0, 0, 2.3), end, 0.13) for end in ends[2:]]
    return *figures.capsules(bones, 0.085), np.array(ends, float)


def pebble(count, bump, rotation=SAME, taper=0.0):
    """An ellipsoid with a row of small bumps, or a blunt end."""
    points, triangles = shapes.ball(count)
    sites = np.array([[np.sin(k), -np.cos(k), 0.2] for k in (-0.6, -0.2, 0.2, 0.6)])
    radii = 1 + bump * np.exp(-((points[:, None] - sites) ** 2).sum(2) / 0.012).sum(1)
    points = points * radii[:, None] * (1 + taper * points[:, 1:2] * [1, 0, 1])
    return (
        points * [1, 0.7, 1.4] @ rotation,
        triangles,
        shapes.ball(20)[0] * [1, 0.7, 1.4] @ rotation,
    )


def blob(stretch, bend):
    vertices, triangles = shapes.blob(1200, limbs=4, reach=1.3, width=0.3)
    vertices = vertices * stretch + bend * vertices[:, [2, 0, 1]] ** 2
    return vertices, triangles, vertices[::60]


def crotch(height, girth, reach):
    return *biped(height, girth, reach)[:2], np.array([[0, 0, height + 0.2 - 1.9 * girth]])


SHAPES = {
    "short legs": lambda: crotch(1.2, 0.2, 1.1),
    "long legs": lambda: crotch(2, 0.14, 1.5),
    "blob": lambda: blob(1, 0),
    "bent blob": lambda: blob([1.4, 1, 0.8], 0.15),
    "pebble": lambda: pebble(2500, 0.2),
    "pebble from behind": lambda: pebble(3000, 0.2, ABOUT),
    "egg": lambda: pebble(900, 0, SAME, 0.05),
    "egg from behind": lambda: pebble(1100, 0, ABOUT * [1.2, 1, 0.9], 0.05),
    "thin": lambda: figures.person(cell=0.11),
    "stout": lambda: figures.person((0.75, -0.8, 1.7), 0.5, 0.8, 0.11),
    "animal": figures.animal,
    "looking aside": lambda: figures.animal((0.7, -1.3, 1.9)),
    "head": lambda: head(2000),
    "finer head": lambda: head(3000),
    "ball": lambda: ball(0),
    "horned ball": lambda: ball(0.7),
}


def figure(source, target, name, align):
    """One of the report's, or the farthest that the surface round a mark lands from its partner."""
    (vertices, _, marks), wanted = source, target[2]
    result = fit(source, target, shift=99, align=align)
    if name != "error":
        return getattr(result.report, name)
    distances = np.linalg.norm(vertices - marks[:, None], axis=2)
    near = distances < distances.min(1)[:, None] + 0.1
    moves = near @ (result.positions - vertices) / near.sum(1)[:, None]
    return np.linalg.norm(marks + moves - wanted, axis=1).max()


# The source, the target, a figure, and what it must stay below.
CASES = {
    "a copy does not slide": ("head", "finer head", "error", 0.003),
    "a horn is covered": ("ball", "horned ball", "missed", 0.0036),
    "limbs find their partners": ("stout", "thin", "error", 0.24),
    "a head turns with its partner": ("animal", "looking aside", "error", 0.05),
    "small bumps tell front from back": ("pebble", "pebble from behind", "error", 0.17),
    "a slight gain turns nothing round": ("egg", "egg from behind", "turn", 5),
    "a bend is followed": ("blob", "bent blob", "error", 1.0),
    "the crotch goes to the crotch": ("short legs", "long legs", "error", 0.09),
}


@pytest.mark.parametrize("case", CASES)
def test_a_hard_pair_is_fitted(case):
    source, target, name, most = CASES[case]
    align = "auto" if source in ("pebble", "egg", "blob") else "facing"  # a search is slow
    assert figure(SHAPES[source](), SHAPES[target](), name, align) < most


def test_a_web_is_drawn_back_into_a_narrow_cleft():
    def fork(depth):
        prongs = [((x, 0, 0), (x, 0, 2), 0.25) for x in (0.35, -0.35)]
        palm = [((0, 0, depth + 0.25), (0, 0, 2), 0.25), ((0, 0, 2), (0, 0, 2.3), 0.5)]
        vertices, triangles = figures.capsules(prongs + palm, 0.1)
        vertices[:, 0] -= 0.8 * vertices[:, 0].clip(-0.1, 0.1)
        return vertices, triangles

    source = fork(0.3)
    points = fit(source, fork(1.1), shift=99, align="facing").positions
    x, y, z = points[source[1]].mean(axis=1).T
    sag = 1.1 - z[(abs(x) < 0.012) & (abs(y) < 0.15)].min()
    assert sag < 0.16
