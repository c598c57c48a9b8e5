import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sem_addon import core

from ... import measures, shapes


@settings(max_examples=6)
@given(st.integers(0, 99), st.sampled_from(["none", "x", "neg_z", 7]))
def test_it_leads_from_the_mesh_to_its_ball_without_a_jump(seed, sweep):
    vertices, triangles = shapes.blob(500, seed)
    sphere = core.parameterize(vertices, triangles)
    poses = core.transition(sphere, np.linspace(0, 1, 41), sweep=sweep)
    assert np.array_equal(poses[0], vertices)
    assert np.allclose(poses[-1], sphere.spheres.in_place()[0])
    steps = np.linalg.norm(np.diff(poses, axis=0), axis=2).mean(axis=1)
    assert steps.max() < 3 * steps.mean()
    assert np.allclose(core.transition(sphere, 0.5, sweep=sweep), poses[20])


def test_the_change_is_even_in_time():
    sphere = core.parameterize(*shapes.blob(1500, reach=3))
    steps = np.linalg.norm(np.diff(core.transition(sphere, np.linspace(0, 1, 5)), axis=0), axis=2)
    shares = steps.mean(axis=1) / steps.mean(axis=1).sum()
    assert shares.min() > 0.15
    assert shares.max() < 0.35


@pytest.mark.parametrize("sweep", ["z", "vertex"])
def test_a_sweep_starts_where_it_is_told(sweep):
    vertices, triangles = shapes.ball(600)
    vertices = vertices * [1, 1, 4]
    top, bottom = vertices[:, 2].argmax(), vertices[:, 2].argmin()
    start = int(top) if sweep == "vertex" else sweep
    moved = core.transition(core.parameterize(vertices, triangles), 0.25, sweep=start) - vertices
    assert moved[top, 2] < -0.2
    assert not moved[bottom].any()


def test_fine_relief_outlasts_the_middle():
    points, triangles = shapes.ball(8000)
    ripples = np.sin(45 * points[:, 0]) * (points[:, 1] > 0.8)
    sphere = core.parameterize(points * (1 + 0.01 * ripples[:, None]) * [1, 1, 1.5], triangles)
    pose = core.transition(sphere, 0.5)
    neighbours = np.zeros_like(pose)
    np.add.at(neighbours, triangles, pose[triangles].mean(axis=1, keepdims=True))
    heights = ((pose - neighbours / np.bincount(triangles.ravel())[:, None]) * points).sum(axis=1)
    assert np.corrcoef(heights[ripples != 0], ripples[ripples != 0])[0, 1] > 0.6


def test_each_part_becomes_its_own_ball_and_a_skipped_one_stays():
    ring, (points, faces) = shapes.torus(), shapes.ball(20)
    vertices, triangles = shapes.join(ring, shapes.blob(300), (points * [1, 1, 2] + 9, faces))
    sphere = core.parameterize(vertices, triangles, skip_failed=True)
    half, end = core.transition(sphere, [0.5, 1])
    assert np.allclose(half[: len(ring[0])], ring[0])
    assert measures.folds(end[-20:] - end[-20:].mean(axis=0), faces) == 0


@pytest.mark.parametrize(("t", "sweep"), [(1.5, "none"), (np.nan, "none"), (0.5, "up"), (0.5, 999)])
def test_bad_input_is_refused(t, sweep):
    with pytest.raises(ValueError, match=r"must be|cannot start"):
        core.transition(core.parameterize(*shapes.ball(50)), t, sweep=sweep)
