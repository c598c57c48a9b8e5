"""The search for faces that cut through others."""

from itertools import combinations

import numpy as np
import pytest

from sem_addon.core.mesh.queries.intersections import find_intersecting_faces, find_intersections
from tests import shapes

FLOOR = [[0.0, 0, 0], [4, 0, 0], [0, 4, 0]]


@pytest.mark.parametrize(
    ("other", "cuts"),
    [
        ([[1, 1, -1], [1, 1, 1], [2, 1, 1]], True),
        ([[5, 1, -1], [5, 1, 1], [6, 1, 1]], False),  # beside it
        ([[1, 1, 0], [1, 1, 1], [2, 1, 1]], False),  # standing on it
        ([[1, 1, 0], [2, 1, 0], [1, 2, 0]], False),  # in its plane
    ],
)
def test_two_triangles(other, cuts):
    found = find_intersecting_faces(np.array(FLOOR + other), np.arange(6).reshape(2, 3))
    assert found.tolist() == [cuts, cuts]


def _pierces(a, b):
    """Solve for the point where each edge of one triangle meets the other's plane."""
    for start, end in combinations(a, 2):
        s, t, along = np.linalg.solve(np.c_[b[1] - b[0], b[2] - b[0], start - end], start - b[0])
        if min(s, t, 1 - s - t, along, 1 - along) > 0:
            return True
    return False


@pytest.mark.parametrize("seed", range(3))
def test_a_random_soup_agrees_with_trying_every_pair(seed):
    random = np.random.default_rng(seed)
    corners = random.normal(size=(40, 1, 3)) + random.normal(size=(40, 3, 3))
    expected = [
        [a, b]
        for a, b in combinations(range(40), 2)
        if _pierces(corners[a], corners[b]) or _pierces(corners[b], corners[a])
    ]
    found = find_intersections(corners.reshape(-1, 3), np.arange(120).reshape(-1, 3))
    assert found.tolist() == expected


def test_a_sound_surface_has_none():
    assert not find_intersecting_faces(*shapes.blob()).any()


def test_a_search_among_some_faces_finds_their_pairs():
    points, triangles = shapes.ball()
    points, triangles = shapes.join((points, triangles), (points + 0.4, triangles))
    among = points[triangles[:, 0], 0] > 0.2
    every = find_intersections(points, triangles)
    expected = every[among[every].any(axis=1)]
    assert 0 < len(expected) < len(every)
    assert np.array_equal(find_intersections(points, triangles, among), expected)


def test_quads_cut_with_either_half():
    floor = [[0.0, 0, 0], [4, 0, 0], [4, 4, 0], [0, 4, 0]]
    wall = [[0.5, 3, -1], [1, 3, -1], [1, 3, 1], [0.5, 3, 1]]
    found = find_intersections(np.array(floor + wall), np.arange(8).reshape(2, 4))
    assert found.tolist() == [[0, 1]]
