"""Landmarks as points in space and as curves."""

import numpy as np
import pytest
from hypothesis import given, settings

from sem_addon.core import MeshError, morph, parameterize, register
from sem_addon.core.registration.landmarks.curves import match_curves

from ... import shapes

BALL, OTHER = shapes.ball(500), shapes.ball(700)


def circle(height, count=30, start=0.0, way=1):
    angles = start + way * np.linspace(0, 2 * np.pi, count)
    radius = np.sqrt(1 - height**2)
    return np.c_[radius * np.cos(angles), radius * np.sin(angles), np.full(count, height)]


@settings(max_examples=10)
@given(start=shapes.floats(0, 6), turns=shapes.integers(0, 1))
def test_loops_are_matched_wherever_they_start_and_whichever_way_they_run(start, turns):
    pairs = match_curves(circle(0), 2 * circle(0, 50, start, (-1) ** turns), np.eye(3))
    assert abs(2 * pairs[:, 0] - pairs[:, 1]).max() < 0.05


def test_open_curves_are_matched_end_to_end_by_length():
    line = np.array([[0.0, 0, 0], [1, 0, 0], [4, 0, 0]])
    pairs = match_curves(line, np.array([[8.0, 1, 0], [0, 1, 0]]), np.eye(3))
    assert np.allclose(pairs[:3, 1], [[0, 1, 0], [2, 1, 0], [8, 1, 0]])


def test_points_between_vertices_are_met():
    points = np.array([[[0, 0, 1], [0, 0.6, 0.8]], [[1, 0, 0], [0.8, 0.6, 0]]])
    result = register(BALL, OTHER, points)
    nearest = (points[:, 0] @ BALL[0].T).argmax(axis=1)
    assert result.misses.max() < 0.02
    assert np.linalg.norm(result.positions[nearest] - points[:, 1], axis=1).max() < 0.15


def test_an_edge_loop_lands_on_its_curve():
    vertices, triangles = shapes.globe(15, 32)
    height = vertices[abs(vertices[:, 2] - 0.7).argmin(), 2]
    ring = np.flatnonzero(np.isclose(vertices[:, 2], height))
    loop = vertices[np.r_[ring, ring[0]]]
    result = register((vertices, triangles), OTHER, curves=[(loop, circle(0.3, 40, 2.0, -1))])
    assert abs(result.positions[ring, 2] - 0.3).max() < 0.01
    assert not result.report.intersections


def test_the_spheres_take_points_too():
    points = [[BALL[0][0], OTHER[0][300]]]
    result = morph(parameterize(*BALL), parameterize(*OTHER), points, fit=False)
    assert np.linalg.norm(result.positions[0] - OTHER[0][300]) < 0.01


def test_bad_landmarks_are_named():
    with pytest.raises(MeshError, match=r"point 2 is .* of the target's size away"):
        register(BALL, OTHER, [[[0, 0, 1], [0, 0, 1]], [[1, 0, 0], [9, 0, 0]]])
    with pytest.raises(MeshError, match="closed curve is paired with an open one"):
        register(BALL, OTHER, curves=[(circle(0), circle(0)[:9])])
    with pytest.raises(ValueError, match="pairs of polylines"):
        register(BALL, OTHER, curves=[circle(0)])
